"""GPX 1.1 and KML 2.2. What they have no element for goes where each allows extensions."""

import json
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, ParseError, SubElement, fromstring, indent

import numpy as np

from rpdr.errors import RecordingError
from rpdr.readers.members import file_member
from rpdr.readers.text import decode_text
from rpdr.trajectory import Track
from rpdr.writers.columns import FORMAT, Stored, columns_from_records, metadata_of, step_records
from rpdr.writers.geojson import geographic_lines

_GPX = "http://www.topografix.com/GPX/1/1"
_KML = "http://www.opengis.net/kml/2.2"
_EXTENSIONS = "urn:rpdr:track"
_KML_LINE_COLOUR = "ffeb6325"  # alpha, blue, green, red


def write_gpx(track: Track, path: Path) -> None:
    root = Element("gpx", {"version": "1.1", "creator": "rpdr", "xmlns": _GPX, "xmlns:rpdr": _EXTENSIONS})
    _add(root, "metadata/extensions/rpdr:metadata", json.dumps(metadata_of(track)))
    walk = _add(root, "trk")
    _add(walk, "type", "walking")
    segment = _add(walk, "trkseg")
    for step in step_records(track):
        lon, lat = step.pop("lon"), step.pop("lat")
        point = SubElement(segment, "trkpt", lat=_decimal(lat), lon=_decimal(lon))
        if "time" in step:
            _add(point, "time", step.pop("time"))
        extensions = _add(point, "extensions")
        for name, value in step.items():
            _add(extensions, f"rpdr:{name}", value)
    _write(root, path)


def read_gpx(path: Path) -> Stored:
    root = read_xml(path)
    steps = [
        {value.tag.rpartition("}")[2]: value.text for value in point.iterfind(f".//{{{_EXTENSIONS}}}*")} | point.attrib
        for point in root.iterfind(".//{*}trkpt")
    ]
    return Stored(columns_from_records(steps), json.loads(root.findtext(f".//{{{_EXTENSIONS}}}metadata", "{}")))


def write_kml(track: Track, path: Path) -> None:
    root = Element("kml", xmlns=_KML)
    document = _add(root, "Document")
    _add(document, "name", "Walk")
    _add_data(document, {FORMAT: json.dumps(metadata_of(track))})
    for line in geographic_lines(track):
        placemark = _add(document, "Placemark")
        _add(placemark, "name", "Path")
        style = _add(placemark, "Style/LineStyle")
        _add(style, "color", _KML_LINE_COLOUR)
        _add(style, "width", 3)
        _add(placemark, "LineString/coordinates", " ".join(f"{_decimal(lon)},{_decimal(lat)}" for lon, lat in line))
    folder = _add(document, "Folder")
    _add(folder, "name", "Steps")
    _add(folder, "visibility", 0)  # a pin per step would bury the path
    for step in step_records(track):
        lon, lat = step.pop("lon"), step.pop("lat")
        placemark = _add(folder, "Placemark")
        _add(placemark, "visibility", 0)
        if "time" in step:
            _add(placemark, "TimeStamp/when", step.pop("time"))
        _add_data(placemark, step)
        if lon is not None and lat is not None:
            _add(placemark, "Point/coordinates", f"{_decimal(lon)},{_decimal(lat)}")
    _write(root, path)


def read_kml(path: Path) -> Stored:
    root = read_xml(path)
    steps = []
    for placemark in root.iterfind(".//{*}Folder/{*}Placemark"):
        lon, lat = placemark.findtext("{*}Point/{*}coordinates", "nan,nan").split(",")[:2]
        values = {data.get("name", ""): data.findtext("{*}value") or None for data in placemark.iterfind(".//{*}Data")}
        steps.append(values | {"lon": lon, "lat": lat})
    metadata = root.findtext(f".//{{*}}Data[@name='{FORMAT}']/{{*}}value", "{}")
    return Stored(columns_from_records(steps), json.loads(metadata))


def read_xml(path: Path) -> Element:
    text = decode_text(file_member(path).read(), str(path)).strip()
    if "<!ENTITY" in text:  # no GPX or KML needs one, and they can expand without end
        raise RecordingError(f"{path}: declares XML entities, which are not read; export it again without them")
    try:
        return fromstring(text)
    except ParseError as error:
        raise RecordingError(f"{path}: not valid XML ({error}); export it again") from error


def _add(parent: Element, tags: str, text: object = None) -> Element:
    """Append nested elements, "outer/inner", and return the innermost."""
    for tag in tags.split("/"):
        parent = SubElement(parent, tag)
    parent.text = None if text is None else str(text)
    return parent


def _add_data(parent: Element, values: dict[str, object]) -> None:
    extended = _add(parent, "ExtendedData")
    for name, value in values.items():
        _add(SubElement(extended, "Data", name=name), "value", value)


def _decimal(degrees: float) -> str:
    """XML Schema's decimals have no exponent, which `str` would write near the equator or Greenwich."""
    return np.format_float_positional(degrees, trim="0")


def _write(root: Element, path: Path) -> None:
    indent(root)
    ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)
