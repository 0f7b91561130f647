"""What each feature means, in each of the ways in which plans say it."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from rpdr.floorplan.features import Feature
from rpdr.floorplan.findings import Findings, some
from rpdr.floorplan.options import PlanOptions
from rpdr.floorplan.vocabulary import Role, plain, role_of

Reading = Callable[[Feature], Role | None]

_KIND_PROPERTIES = ("type", "kind", "class", "category", "layer", "role", "usage", "use", "function", "typ", "indoor")
_OTHERS = "*"  # in the option `kinds`: every feature of no known kind
_TELLING_SHARE = 0.5  # of the features, whose value must be a known word for any other property to be their kind

_OSM_INDOOR = {"room": Role.ROOM, "corridor": Role.CORRIDOR, "area": Role.CORRIDOR, "level": Role.OUTLINE}
_OSM_WAYS = ("footway", "corridor", "path", "pedestrian")
_OSM_ROOMS = (Role.STAIRS, Role.LIFT, Role.CORRIDOR, Role.VOID)

# IMDF 1.0's unit categories; the others are rooms.
_IMDF_UNITS = {
    **dict.fromkeys(("walkway", "lobby", "platform", "footbridge", "movingwalkway", "unenclosedarea"), Role.CORRIDOR),
    **dict.fromkeys(("parking", "road", "terrace", "vestibule"), Role.CORRIDOR),
    **dict.fromkeys(("stairs", "steps", "escalator", "ramp"), Role.STAIRS),
    **dict.fromkeys(("column", "structure", "brick", "concrete", "drywall", "glass", "wood"), Role.WALL),
    **dict.fromkeys(("opentobelow", "shaft"), Role.VOID),
    "elevator": Role.LIFT,
    "vegetation": Role.FURNITURE,
}
_IMDF_TYPES = {"opening": Role.DOOR, "level": Role.OUTLINE, "fixture": Role.FURNITURE, "kiosk": Role.SHOP}


def is_imdf(features: Sequence[Feature]) -> bool:
    return any(feature.layer == "unit" and "level_id" in feature.properties for feature in features)


def choose_reading(features: Sequence[Feature], options: PlanOptions, findings: Findings) -> Reading:
    """How to tell the role of this plan's features. The user's own words come first."""
    if options.kind_property is not None:
        keys, guess = [options.kind_property.strip().lower()], None
    elif is_imdf(features):
        keys, guess = ["category"], _imdf_role
    elif _is_osm(features):
        keys, guess = ["room", "indoor"], _osm_role
    else:
        keys, guess = _kind_properties(features, options.meanings), None
    dialect = {_imdf_role: "IMDF", _osm_role: "OpenStreetMap indoor tags", None: ""}[guess]
    findings.notes.append(dialect or (f"kinds from the property {', '.join(keys)}" if keys else "no kinds stated"))

    stated = (
        {plain(f.properties[key]) for f in features for key in keys if key in f.properties} if options.kinds else ()
    )
    if unused := [value for value in options.meanings if value not in stated and value != _OTHERS]:
        findings.warnings.append(f"the option kinds names values that no feature has: {some(unused)}")

    def reading(feature: Feature) -> Role | None:
        values = [feature.properties[key] for key in keys if feature.properties.get(key) is not None]
        told = next(filter(None, (options.meanings.get(plain(value)) for value in values)), None)
        if told or guess:
            return told or (guess and guess(feature))
        return next(filter(None, map(role_of, values)), None) or _role_of_file(feature) or options.meanings.get(_OTHERS)

    return reading


def _role_of_file(feature: Feature) -> Role | None:
    """Layers exported one to a file are called walls.geojson and doors.geojson, and floors floor-1.geojson."""
    role = role_of(feature.layer) if feature.layer.isalpha() and feature.layer.endswith("s") else None
    return role or (Role.OUTLINE if feature.layer == "outline" else None)


def _kind_properties(features: Sequence[Feature], meanings: Mapping[str, Role]) -> list[str]:
    """The properties that tell kinds, the most telling first. A shop that is called "Wall" is still a shop."""
    values = Counter(
        (key, value)
        for feature in features
        for key, value in feature.properties.items()
        if isinstance(value, str | int)
    )
    known: Counter[str] = Counter()
    for (key, value), count in values.items():
        if meanings and plain(value) in meanings:
            known[key] += len(features)
        elif role_of(value, exactly=key not in _KIND_PROPERTIES):
            known[key] += count
    telling = [key for key, count in known.most_common() if count > _TELLING_SHARE * len(features)]
    usual = [key for key, _ in known.most_common() if key in _KIND_PROPERTIES]
    return usual if set(usual) & set(telling) and not meanings else list(dict.fromkeys([*usual, *telling]))


def _is_osm(features: Sequence[Feature]) -> bool:
    return any(
        str(feature.properties.get("indoor")) in _OSM_INDOOR or str(feature.properties.get("highway")) in _OSM_WAYS
        for feature in features
    )


def _osm_role(feature: Feature) -> Role:
    """After OpenStreetMap's Simple Indoor Tagging."""
    tags = {key: plain(value) for key, value in feature.properties.items() if value is not None}
    indoor, highway, room = tags.get("indoor", ""), tags.get("highway"), role_of(tags.get("room"))
    point, levelled = feature.geometry.geom_type == "Point", "level" in tags or "repeat_on" in tags
    if highway == "elevator" or tags.get("building:part") == "elevator":
        return Role.LIFT
    if indoor == "door" or (point and any("door" in key or key == "entrance" for key in tags)):
        return Role.DOOR  # door=no is a doorway without a leaf
    if point:
        return Role.IGNORE
    if highway == "steps" or tags.get("stairs", "no") != "no":
        return Role.STAIRS
    if indoor in ("wall", "column") or tags.get("barrier") in ("wall", "fence", "handrail", "railing"):
        return Role.WALL
    if indoor in ("room", "area") and room is not None and room in _OSM_ROOMS:
        return room
    if indoor in _OSM_INDOOR:
        return _OSM_INDOOR[indoor]
    if highway in _OSM_WAYS:
        return Role.ROUTE
    if "platform" in (tags.get("railway"), tags.get("public_transport")):
        return Role.CORRIDOR
    if tags.get("building", "roof") != "roof":
        return Role.OUTLINE
    return Role.SHOP if levelled and ("shop" in tags or "amenity" in tags) else Role.IGNORE


def _imdf_role(feature: Feature) -> Role:
    if feature.layer == "unit":
        return _IMDF_UNITS.get(plain(feature.properties.get("category")), Role.ROOM)
    if feature.layer == "fixture" and feature.properties.get("category") == "wall":
        return Role.WALL
    return _IMDF_TYPES.get(feature.layer, Role.IGNORE)
