"""What joins the levels: stairs and lifts that lie above one another."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations, pairwise

import shapely

from rpdr.floorplan.findings import Findings
from rpdr.floorplan.plan import Cell, Level, Node, Opening
from rpdr.floorplan.shapes import Shape, geometries
from rpdr.floorplan.vocabulary import Role

_SHAFTS = (Role.STAIRS, Role.LIFT)
_SAME_SHAFT = 0.5  # the share of their joint area that a lift and a room have in common
_REACH = {Cell.LIFT: 0.0, Cell.STAIRS: 2.0}  # m; a flight may be drawn beside the one below it


def complete_shafts(levels: dict[int, list[Shape]], findings: Findings) -> None:
    """Add the stairs and lifts that a plan shows on one level only."""
    _recognise_lifts(levels, findings)
    drawn = {number: [shape for shape in own if shape.role in _SHAFTS] for number, own in levels.items()}
    for pair in pairwise(levels):
        for here, there in (pair, pair[::-1]):
            if not drawn[there]:
                floor = shapely.STRtree(geometries(shape.geometry for shape in levels[there]))
                for shaft in (shaft for shaft in drawn[here] if len(floor.query(shaft.geometry, "intersects"))):
                    levels[there].append(shaft)
                    findings.repaired("levels with no stairs or lift drawn were given the next level's", str(there))


def _recognise_lifts(levels: dict[int, list[Shape]], findings: Findings) -> None:
    """Plans often mark a lift on one level only. A room with the same footprint on another is that lift."""
    lifts = geometries(shape.geometry for shapes in levels.values() for shape in shapes if shape.role is Role.LIFT)
    tree = shapely.STRtree(lifts)
    for shapes in levels.values():
        own = {id(shape.geometry) for shape in shapes}
        for i, shape in enumerate(shapes):
            if shape.role is not Role.ROOM:
                continue
            for lift in lifts[tree.query(shape.geometry, "intersects")]:
                common = lift.intersection(shape.geometry).area
                if id(lift) not in own and common > _SAME_SHAFT * (lift.area + shape.geometry.area - common):
                    shapes[i] = replace(shape, role=Role.LIFT)
                    findings.repaired("rooms in line with a lift on another level were taken for it", shape.label)


def vertical_links(levels: Mapping[int, Level]) -> Iterator[Opening]:
    """Each flight of stairs with those on the next level up, and each lift with its next stop."""
    numbers = sorted(levels)
    for kind, reach in _REACH.items():
        found = {n: [(i, s.geometry) for i, s in enumerate(levels[n].spaces) if s.kind is kind] for n in numbers}
        trees = {n: shapely.STRtree(geometries(geometry for _, geometry in found[n])) for n in numbers}
        linked: set[Node] = set()
        for low, high in combinations(numbers, 2):
            if kind is Cell.STAIRS and numbers.index(high) != numbers.index(low) + 1:
                continue
            for i, geometry in found[low]:
                if (low, i) not in linked:
                    for j in sorted(trees[high].query(geometry, "dwithin", reach)):
                        linked.add((low, i))
                        inside = geometry.representative_point()
                        width = 2 * shapely.maximum_inscribed_circle(geometry).length
                        yield Opening((low, i), (high, found[high][j][0]), (inside.x, inside.y), width)
