"""What a drawing of lines means: walls enclose a floor, treads make a staircase, and a swing marks a door."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from rpdr.floorplan.findings import Findings
from rpdr.floorplan.shapes import (
    Shape,
    close_gaps,
    drop_slivers,
    fill_holes,
    geometries,
    grow,
    polygons,
    union,
    walls_of,
)
from rpdr.floorplan.vocabulary import Role

_WIDEST_ENTRANCE = 3.0  # m of gap in an outer wall
_ENCLOSED = 0.5  # the share of their convex hull that walls must enclose to be a building's outline
_BARE_WALLS = 5  # a floor less than this many times its walls' area is only the walls
_NARROWEST_ROOM = 0.8  # m; anything narrower between lines is the inside of a wall
_DEEPEST_TREAD = 0.7  # m
_SHORTEST_FLIGHT = 2.5  # m; a shorter line is a tread
_PEN = 0.02  # m
_LEAF = (0.5, 1.6)  # m: the narrowest and widest door leaf
_JAMB = 0.25  # m between a leaf and its wall


def enclosure(shapes: Sequence[Shape]) -> list[Shape]:
    """The floor within the outer walls, and the cavities of walls that are drawn as two lines."""
    walls = walls_of(shapes)
    areas = [shape.geometry for shape in shapes if shape.dimension == 2 and shape.role is not Role.WALL]
    doors = grow(geometries(shape.geometry for shape in shapes if shape.role is Role.DOOR), _JAMB)
    drawn = union([walls, *areas])
    floor = grow(fill_holes(grow(union([drawn, *doors]), _WIDEST_ENTRANCE / 2)), -_WIDEST_ENTRANCE / 2)
    if floor.area < _ENCLOSED * drawn.convex_hull.area and floor.area < _BARE_WALLS * walls.area:
        floor = drawn.convex_hull
    courtyards = union(fill_holes(area).difference(area) for area in areas if area.interiors)
    faces = polygons(fill_holes(walls).difference(drawn))
    cavities = faces[shapely.is_empty(grow(faces, -_NARROWEST_ROOM / 2))]
    outline = polygons(floor.difference(courtyards))
    return [*(Shape(Role.OUTLINE, part) for part in outline), *(Shape(Role.WALL, part) for part in cavities)]


def merge_treads(shapes: Sequence[Shape], role: Role) -> list[Shape]:
    """The lines of a staircase, or of a lift's car, become one area. A line by itself is left as it is."""
    lines = [shape for shape in shapes if shape.role is role and shape.dimension == 1]
    if not lines:
        return list(shapes)
    inked = union(grow(geometries(line.geometry for line in lines), _PEN))
    areas = polygons(drop_slivers(fill_holes(close_gaps(inked, _DEEPEST_TREAD)), _NARROWEST_ROOM))
    if not len(areas):
        return list(shapes)
    beside = shapely.dwithin(union(areas), geometries(line.geometry for line in lines), _DEEPEST_TREAD)
    used = {line for line, near in zip(lines, beside, strict=True) if near or line.geometry.length < _SHORTEST_FLIGHT}
    return [*(shape for shape in shapes if shape not in used), *(Shape(role, area) for area in areas)]


def read_swings(shapes: Sequence[Shape], findings: Findings) -> list[Shape]:
    """Where doors are drawn as swings, each becomes its closed leaf, and the other lines on their layer are dropped."""
    lines = [shape for shape in shapes if shape.role is Role.DOOR and shape.dimension == 1]
    swings = {line: leaves for line in lines if (leaves := _leaves(line.geometry))}
    if not swings:
        return list(shapes)
    walls = walls_of(shapes)
    shapely.prepare(walls)
    doors = []
    for line, leaves in swings.items():
        closed = [leaf for leaf in leaves if walls.dwithin(shapely.get_point(leaf, 1), _JAMB)]
        if closed:  # in a corner, the open leaf lies along a wall and the closed one across a gap
            doors.append(replace(line, geometry=max(closed, key=lambda leaf: walls.distance(leaf.centroid))))
    findings.ignored["leaves, frames and windows beside door swings"] += len(lines) - len(doors)
    dropped = set(lines)
    return [*(shape for shape in shapes if shape not in dropped), *doors]


def _leaves(line: BaseGeometry) -> list[BaseGeometry]:
    """If the line is about a quarter circle of a door's size, the radii from its hinge to its two ends."""
    points = shapely.get_coordinates(line)
    if len(points) < 4 or line.is_closed:
        return []
    relative = points - points[0]
    hinge = np.linalg.lstsq(2 * relative, (relative**2).sum(axis=1), rcond=None)[0] + points[0]
    radii = np.hypot(*(points - hinge).T)
    round_enough = np.ptp(radii) < _JAMB / 2 and _LEAF[0] < radii[0] < _LEAF[1]
    if not (round_enough and np.pi / 4 < line.length / radii[0] < 3 * np.pi / 4):
        return []
    return [shapely.LineString([hinge, end]) for end in points[[0, -1]]]
