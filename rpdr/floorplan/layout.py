"""One level's shapes become its floor, its walls, and spaces that do not overlap."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from rpdr.floorplan.doors import DOOR_REACH, doorways
from rpdr.floorplan.findings import Findings
from rpdr.floorplan.plan import Cell, Space
from rpdr.floorplan.shapes import (
    THIN_WALL,
    Shape,
    close_gaps,
    drop_slivers,
    geometries,
    grow,
    polygons,
    union,
    walls_of,
)
from rpdr.floorplan.vocabulary import Role

HAIRLINE = 0.3  # m: narrower gaps between spaces are slips of the pen
SMALLEST_ROOM = 2.0  # m²: anything less that is walled in is a duct or a cavity
_SMALLEST_SPACE = 0.05  # m²
_ALONG_AN_EDGE = np.linspace(0.05, 0.95, 7)  # where a wall is looked for

# Where shapes overlap, the earlier role has the floor; among equals, the smaller shape.
_KINDS: dict[Role | None, Cell] = {
    Role.LIFT: Cell.LIFT,
    Role.STAIRS: Cell.STAIRS,
    Role.FURNITURE: Cell.UNLIKELY,
    Role.SHOP: Cell.UNLIKELY,
    Role.ROOM: Cell.ROOM,
    Role.CORRIDOR: Cell.OPEN,
    Role.ROUTE: Cell.OPEN,
    None: Cell.UNLIKELY,
}
_PRECEDENCE = {role: rank for rank, role in enumerate(_KINDS)}


@dataclass(frozen=True, eq=False)
class Layout:
    floor: BaseGeometry  # walls included
    walls: BaseGeometry
    spaces: tuple[Space, ...]
    bare: frozenset[int] = frozenset()  # the spaces that are only floor on which nothing was drawn

    @property
    def has_room_to_walk(self) -> bool:
        return sum(space.geometry.area for space in self.spaces if space.kind is not Cell.DOOR) >= SMALLEST_ROOM


def lay_out(shapes: Sequence[Shape], findings: Findings) -> Layout:
    """shapes: areas, but for walls and doors, which may be lines, and doors, which may be points."""
    doors = [shape for shape in shapes if shape.role is Role.DOOR]
    areas = sorted(
        (shape for shape in shapes if shape.role in _KINDS), key=lambda s: (_PRECEDENCE[s.role], s.geometry.area)
    )
    walls = barriers = walls_of(shapes)
    kinds = [_KINDS[area.role] for area in areas]
    if not _walls_are_drawn(areas, doors, walls):
        walls = barriers = close_gaps(union([walls, *_imply_walls(areas, kinds, doors, findings)]), HAIRLINE)
        if doors:  # such plans often leave a blank where the wall is, which a door must bridge
            covered = union(area.geometry for area in areas)
            barriers = walls.union(drop_slivers(close_gaps(covered, DOOR_REACH).difference(covered), THIN_WALL / 2))

    gaps = doorways(doors, barriers, findings)
    voids = union(shape.geometry for shape in shapes if shape.role is Role.VOID)
    outlines = [shape.geometry for shape in shapes if shape.role is Role.OUTLINE]
    drawn = union([*(area.geometry for area in areas), *gaps, walls])
    floor = close_gaps(union([drawn, *outlines]) if outlines else drawn, HAIRLINE).difference(voids)
    walls = walls.difference(union(gaps))

    spaces = [Space(Cell.DOOR, door.name, gap) for door, gap in zip(doors, gaps, strict=True)]
    spaces += [Space(kind, area.name, area.geometry) for area, kind in zip(areas, kinds, strict=True)]
    spaces = _without_overlaps(spaces, [*polygons(walls), *polygons(voids)])
    bare = polygons(drop_slivers(floor.difference(drawn), HAIRLINE) if outlines else shapely.Polygon())
    return Layout(
        floor,
        walls,
        (*spaces, *(Space(Cell.OPEN, "", part) for part in bare)),
        frozenset(range(len(spaces), len(spaces) + len(bare))),
    )


def _walls_are_drawn(areas: Sequence[Shape], doors: Sequence[Shape], walls: BaseGeometry) -> bool:
    """Whether walls run along most of the rooms' edges and beside most doors. If so, an edge without one is open."""
    edges = geometries(area.geometry.exterior for area in areas if area.role is Role.ROOM)
    if walls.is_empty or not len(edges):
        return not walls.is_empty
    probes = shapely.line_interpolate_point(edges[:, None], _ALONG_AN_EDGE, normalized=True)
    shapely.prepare(walls)
    hung = shapely.dwithin(walls, geometries(door.geometry for door in doors), DOOR_REACH)
    return bool(shapely.dwithin(walls, probes, HAIRLINE).mean() > 0.5 and 2 * hung.sum() >= len(doors))


def _imply_walls(
    areas: Sequence[Shape], kinds: list[Cell], doors: Sequence[Shape], findings: Findings
) -> list[BaseGeometry]:
    """Wall in each room that has a door. One that has none is marked in `kinds` as enterable anywhere."""
    door_tree = shapely.STRtree(geometries(door.geometry for door in doors))
    rooms_only = not any(area.role in (Role.CORRIDOR, Role.ROUTE) for area in areas) and not doors
    walls = []
    for i, area in enumerate(areas):
        if area.role not in (Role.ROOM, Role.STAIRS, Role.LIFT):
            continue
        edge = area.geometry.boundary
        if any(_opens(doors[j], edge) for j in door_tree.query(edge, "dwithin", DOOR_REACH)):
            walls.append(grow(edge, THIN_WALL / 2))
            continue
        if area.role is Role.ROOM and not rooms_only:
            kinds[i] = Cell.UNLIKELY
        if area.role is Role.ROOM and len(areas) > 1:
            findings.let_in("anywhere", area.label)
    return walls


def _opens(door: Shape, edge: BaseGeometry) -> bool:
    """Whether a door is in this edge, and not just in the next room's, near the corner."""
    middle = door.geometry.centroid
    if edge.distance(middle) <= DOOR_REACH / 2 or edge.crosses(door.geometry):
        return True
    facing = shapely.get_point(shapely.shortest_line(edge, middle), 0)
    return edge.dwithin(middle, DOOR_REACH) and not shapely.extract_unique_points(edge).dwithin(facing, DOOR_REACH)


def _without_overlaps(spaces: Sequence[Space], solid: Sequence[BaseGeometry]) -> list[Space]:
    """Each space less what is solid and less the spaces before it, in as many pieces as that leaves."""
    everything = geometries([*solid, *(space.geometry for space in spaces)])
    tree = shapely.STRtree(everything)
    shapely.prepare(everything[: len(solid)])
    pieces = []
    for i, space in enumerate(spaces, start=len(solid)):
        remaining = space.geometry
        near = np.sort(tree.query(remaining))
        for other in everything[near[near < i]]:
            if other.intersects(remaining):
                remaining = remaining.difference(other)
            if remaining.is_empty:
                break
        parts = [remaining] if remaining.geom_type == "Polygon" else polygons(remaining)
        pieces += [Space(space.kind, space.name, part) for part in parts if part.area > _SMALLEST_SPACE]
    return pieces
