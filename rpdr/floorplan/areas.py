"""One level's lines, points and untyped polygons become the areas that they stand for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from rpdr.floorplan.findings import Findings
from rpdr.floorplan.shapes import Shape, geometries, grow, polygons, union
from rpdr.floorplan.vocabulary import Role

_ROUTE_WIDTH = 2.4  # m: a corridor's
_STAIRS_WIDTH = 2.0  # m, of stairs or a lift drawn as a line or a point
_HELD = 0.5  # the share of the other polygons that an outline holds
_LARGEST_HELD = 0.9  # of an outline's area; more is a duplicate of it
_CONNECTED = 0.6  # the share of their area in one piece, from which untyped polygons are floor and not islands on it
_AISLE = 3.0  # m of floor around islands that have no outline


def as_areas(shapes: Sequence[Shape], findings: Findings) -> list[Shape]:
    """Afterwards only walls and doors are lines, and only doors are points."""
    return [area for shape in _name_untyped(shapes, findings) for area in _widen(shape, findings)]


def _name_untyped(shapes: Sequence[Shape], findings: Findings) -> list[Shape]:
    named = [shape for shape in shapes if shape.role is not None]
    areas = [shape for shape in shapes if shape.role is None and shape.dimension == 2]
    rest = [shape for shape in shapes if shape.role is None and shape.dimension < 2]
    roles = {shape.role for shape in named}
    if not areas and not roles - {Role.STAIRS, Role.LIFT, Role.ROUTE}:
        findings.notes.append("lines are a network of routes")
        return named + [replace(shape, role=Role.ROUTE) if shape.dimension else shape for shape in rest]
    if not areas:
        return named + rest
    if Role.OUTLINE not in roles and (outlines := _outlines(areas, shapes)):
        named += [replace(shape, role=Role.OUTLINE) for shape in areas if shape.label in outlines]
        areas = [shape for shape in areas if shape.label not in outlines]
        roles.add(Role.OUTLINE)
    if roles & {Role.ROOM, Role.CORRIDOR}:
        for shape in areas:
            findings.repaired(
                "polygons of no known kind may be entered anywhere; the option kinds names them", shape.label
            )
        return named + areas + rest
    if Role.OUTLINE not in roles:
        pieces = polygons(union(grow(geometries(shape.geometry for shape in areas), 0.2)))
        if roles or np.max(shapely.area(pieces)) > _CONNECTED * np.sum(shapely.area(pieces)):
            findings.notes.append("polygons of no kind are floor")
            return named + [replace(shape, role=Role.ROOM) for shape in areas] + rest
        named.append(Shape(Role.OUTLINE, grow(union(pieces).convex_hull, _AISLE)))
    findings.notes.append("polygons of no kind are shops")
    return named + [replace(shape, role=Role.SHOP) for shape in areas] + rest


def _outlines(areas: Sequence[Shape], shapes: Sequence[Shape]) -> set[str]:
    """The labels of the outermost areas, if between them they hold most of the other shapes."""
    filled = shapely.polygons(shapely.get_exterior_ring(geometries(shape.geometry for shape in areas)))
    everything = geometries(shape.geometry for shape in shapes)
    outer, inner = shapely.STRtree(shapely.point_on_surface(everything)).query(filled, "contains")
    larger = shapely.area(everything[inner]) < _LARGEST_HELD * shapely.area(filled[outer])
    held = {shapes[i] for i in inner[larger]}
    holders = {areas[i] for i in outer[larger]} - held
    return {shape.label for shape in holders} if len(held) > _HELD * (len(shapes) - len(holders)) else set()


def _widen(shape: Shape, findings: Findings) -> list[Shape]:
    role, geometry = shape.role, shape.geometry
    if shape.dimension == 2 or role is Role.DOOR or (role is Role.WALL and shape.dimension == 1):
        return [shape]
    if role is Role.ROUTE and shape.dimension == 1:
        return [replace(shape, geometry=geometry.buffer(_ROUTE_WIDTH / 2, quad_segs=3))]
    if role not in (None, Role.WALL) and shape.dimension == 1 and geometry.is_ring:
        return [replace(shape, geometry=shapely.Polygon(geometry))]
    if role in (Role.STAIRS, Role.LIFT, Role.CORRIDOR):
        return [replace(shape, geometry=grow(geometry, _STAIRS_WIDTH / 2))]
    findings.ignored["lines and points that are no wall, door or route"] += 1
    return []
