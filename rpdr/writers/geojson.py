"""GeoJSON (RFC 7946): the path as a line, then a point per step."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from rpdr.arrays import Points
from rpdr.readers.text import read_json
from rpdr.trajectory import Track
from rpdr.writers.columns import Stored, columns_from_records, metadata_of, step_records


def write_geojson(track: Track, path: Path) -> None:
    features = []
    if lines := [line.tolist() for line in geographic_lines(track)]:
        single = len(lines) == 1
        geometry = {"type": "LineString" if single else "MultiLineString", "coordinates": lines[0] if single else lines}
        features.append(_feature(geometry, {"kind": "path", "steps": len(track), "distance": np.nansum(track.length)}))
    for step in step_records(track):
        place = [step.pop("lon"), step.pop("lat")]
        point = None if None in place else {"type": "Point", "coordinates": place}
        features.append(_feature(point, {"kind": "step", **step}))
    head = json.dumps({"type": "FeatureCollection", "rpdr": metadata_of(track)}).removesuffix("}")
    body = ",\n".join(json.dumps(feature, allow_nan=False) for feature in features)
    path.write_text(f'{head}, "features": [\n{body}\n]}}\n', encoding="utf-8")


def _feature(geometry: dict[str, Any] | None, properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def geographic_lines(track: Track) -> list[Points]:
    """The path from its start, as longitude and latitude, cut where it crosses the antimeridian (section 3.1.9)."""
    if track.lon is None or track.lat is None:
        return []
    points = np.column_stack([track.lon, track.lat])
    if track.origin is not None:
        points = np.vstack([track.origin, points])
    points = points[np.isfinite(points).all(axis=1)]
    lines = np.split(points, np.flatnonzero(abs(np.diff(points[:, 0])) > 180) + 1)
    for i in range(len(lines) - 1):
        (lon, lat), (next_lon, next_lat) = lines[i][-1], lines[i + 1][0]
        edge = np.copysign(180, lon)
        crossing = np.interp(180, [abs(lon), 360 - abs(next_lon)], [lat, next_lat])
        lines[i], lines[i + 1] = np.vstack([lines[i], [edge, crossing]]), np.vstack([[-edge, crossing], lines[i + 1]])
    return [line for line in lines if len(line) > 1]


def read_geojson(path: Path) -> Stored:
    document = read_json(path)
    steps = []
    for feature in document["features"]:
        properties = feature["properties"] or {}
        if properties.get("kind") == "step":
            lon, lat = feature["geometry"]["coordinates"][:2] if feature["geometry"] else (None, None)
            steps.append({**properties, "lon": lon, "lat": lat})
    return Stored(columns_from_records(steps), document.get("rpdr", {}))
