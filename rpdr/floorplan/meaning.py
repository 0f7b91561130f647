"""Features become shapes: valid geometry in local metres, each with a role and its levels."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import shapely
from shapely.geometry.base import BaseGeometry

from rpdr.errors import FloorplanError, OptionError
from rpdr.floorplan.dialects import choose_reading, is_imdf
from rpdr.floorplan.features import Feature
from rpdr.floorplan.findings import Findings, some
from rpdr.floorplan.options import PlanOptions
from rpdr.floorplan.shapes import Geometries, Shape, polygons
from rpdr.floorplan.storeys import parse_levels
from rpdr.floorplan.vocabulary import Role

_OTHER_LEVEL_PROPERTIES = ("levels", "floor", "storey", "story", "etage", "geschoss", "ebene", "floor_number")
_CAD_PROPERTIES = {"entityhandle", "linetype", "subclasses"}  # as GDAL converts DXF
_PRECISION = 0.005  # m: detail finer than this is the noise of digitising, and only costs time


def interpret(
    features: Sequence[Feature],
    local: Geometries,
    given_levels: Sequence[int | None],
    source: str,
    options: PlanOptions,
    findings: Findings,
) -> Iterator[Shape]:
    """local, given_levels: for each feature, its geometry in metres and the level that the user gave its file."""
    _check_properties(features, source, options)
    role_of, levels_of = choose_reading(features, options, findings), _level_reading(features, source, options)
    _check_given_levels(features, given_levels)
    roles = _walls_of_cad(features, [role_of(feature) for feature in features], findings)
    valid = shapely.is_valid(local)
    for feature, role, geometry, sound, given in zip(features, roles, local, valid, given_levels, strict=True):
        if role is Role.IGNORE:
            findings.ignored["nothing to walk on or into"] += 1
            continue
        levels = levels_of(feature) if given is None else (given,)
        for part in [geometry] if sound else _repaired(geometry, role, feature.label, findings):
            yield Shape(role, _simplified(part), levels, feature.name, feature.label, feature.file)


def _walls_of_cad(features: Sequence[Feature], roles: list[Role | None], findings: Findings) -> list[Role | None]:
    """A CAD drawing has walls, whatever its layers are called."""
    unnamed = {
        feature: str(feature.properties.get("layer"))[:40]
        for feature, role in zip(features, roles, strict=True)
        if role is None and feature.properties.keys() & _CAD_PROPERTIES and feature.geometry.geom_type == "LineString"
    }
    if not unnamed or {Role.WALL, Role.ROUTE, Role.ROOM} & set(roles):
        return roles
    layers = some([repr(layer) for layer in unnamed.values()])
    findings.warnings.append(f"no layer is named as walls, so {layers} were taken for them (see the option kinds)")
    return [Role.WALL if feature in unnamed else role for feature, role in zip(features, roles, strict=True)]


def _check_properties(features: Sequence[Feature], source: str, options: PlanOptions) -> None:
    for option, key in (("kind_property", options.kind_property), ("level_property", options.level_property)):
        if key is not None and not any(key.strip().lower() in feature.properties for feature in features):
            found = some([key for feature in features for key in feature.properties], 12) or "none"
            raise OptionError(f"{source}: no feature has the {option} {key!r}; its properties are: {found}")


def _check_given_levels(features: Sequence[Feature], given_levels: Sequence[int | None]) -> None:
    """Giving a level to a file of several would press them into one."""
    seen: dict[str, tuple[int, ...]] = {}
    for feature, given in zip(features, given_levels, strict=True):
        own = given is not None and parse_levels(feature.properties.get("level"))
        if own and len(own) == 1 and seen.setdefault(f"{feature.file} {given}", own) != own:
            raise OptionError(f"{feature.file}: it has several levels of its own; give it without the level {given}")


def _level_reading(
    features: Sequence[Feature], source: str, options: PlanOptions
) -> Callable[[Feature], tuple[int, ...]]:
    keys = [options.level_property.strip().lower()] if options.level_property else _level_properties(features)
    ordinals = None
    if options.level_property is None and is_imdf(features):
        ordinals = {feature.id: feature.properties.get("ordinal") for feature in features if feature.layer == "level"}

    def levels_of(feature: Feature) -> tuple[int, ...]:
        properties = feature.properties
        if ordinals is None:
            values = [next((properties[key] for key in keys if key in properties), None), properties.get("repeat_on")]
        else:
            values = [ordinals.get(str(properties.get("level_id", feature.id)), "an unknown level_id")]
        levels: set[int] = set()
        for value in values:
            parsed = parse_levels(value)
            if parsed is None:
                raise FloorplanError(
                    f"{source}: {feature.label} is on level {value!r:.40}, which is no number; "
                    "correct it, or name another property with the option level_property"
                )
            levels.update(parsed)
        return tuple(sorted(levels))

    return levels_of


def _level_properties(features: Sequence[Feature]) -> list[str]:
    """A property such as `floor` may hold a material, so it counts only where most features have a level in it."""
    stated = Counter(
        key
        for feature in features
        for key in feature.properties.keys() & _OTHER_LEVEL_PROPERTIES
        if parse_levels(feature.properties[key])
    )
    return ["level", *(key for key in _OTHER_LEVEL_PROPERTIES if stated[key] > len(features) / 2)]


def _repaired(geometry: BaseGeometry, role: Role | None, label: str, findings: Findings) -> list[BaseGeometry]:
    parts = list(polygons(shapely.make_valid(geometry, method="structure", keep_collapsed=False)))
    if parts:
        findings.repaired("self-crossing polygons were repaired", label)
    elif role in (Role.WALL, Role.DOOR) and geometry.length > 0:
        findings.repaired("walls and doors with no area were read as lines", label)
        parts = [geometry.exterior]
    else:
        findings.ignored["no extent"] += 1
        if geometry.geom_type == "Polygon":
            findings.repaired("polygons with no area were skipped", label)
    return parts


def _simplified(geometry: BaseGeometry) -> BaseGeometry:
    """The quick way to simplify can split a shape or erase it; such a shape keeps its detail."""
    simple = geometry.simplify(_PRECISION, preserve_topology=False)
    return simple if simple.geom_type == geometry.geom_type and simple.length > 0 and simple.is_valid else geometry
