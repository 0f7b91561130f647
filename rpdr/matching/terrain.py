"""A floorplan as the tables that compiled matchers read. They are built once per plan, and shared."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import shapely
from numpy.typing import NDArray

from rpdr.arrays import Floats, Integers, Points, compiled
from rpdr.floorplan.plan import Cell, Floorplan, Level
from rpdr.matching.model import Model

OUTSIDE, WALL, DOOR, UNLIKELY = int(Cell.OUTSIDE), int(Cell.WALL), int(Cell.DOOR), int(Cell.UNLIKELY)
STAIRS, LIFT = int(Cell.STAIRS), int(Cell.LIFT)
FIELD_SIZE = 1.0  # m per cell of the smooth fields
_STRAIGHT, _DIAGONAL = 3, 4  # chamfer distances to a neighbouring cell (Borgefors 1986)
_FARTHEST = 255
_STOREY = 3.8  # m between levels whose elevations are not given
_AXIS_REACH = 3.0  # m over which the directions of walls are averaged
_AXIS_DOUBT = 0.02  # m of wall per m², against which sparse walls count for less
_IN_WALL = 3.0  # cost per m


class Terrain(NamedTuple):
    west: float
    south: float
    size: float  # m per cell
    cells: NDArray[np.uint8]  # [level, north, east] of `Cell`
    depth: NDArray[np.uint8]  # chamfer distance to the edge of the wall, floor, shop or outside that the cell is in
    axes: NDArray[np.complex64]  # a field: exp(4i·direction) of the walls nearby, shorter where they disagree
    to_connector: NDArray[np.uint8]  # a field: chamfer distance to stairs or a lift
    elevations: Floats  # m, per level
    surveyed: bool  # whether the elevations were given


_TERRAINS: WeakKeyDictionary[Floorplan, Terrain] = WeakKeyDictionary()


def terrain_of(plan: Floorplan) -> Terrain:
    if plan not in _TERRAINS:
        _TERRAINS[plan] = _build(plan)
    return _TERRAINS[plan]


def ground_costs(terrain: Terrain, model: Model) -> Floats:
    """[cell, depth] cost per metre walked."""
    metres = (np.arange(_FARTHEST + 1) / _STRAIGHT + 0.5) * terrain.size
    costs = np.tile(model.brushing * np.clip(1 - metres / model.brushing_depth, 0, 1), (len(Cell), 1))
    costs[UNLIKELY] = np.interp(metres, [0, model.unlikely_depth], [model.brushing, model.brushing + model.unlikely])
    costs[OUTSIDE], costs[WALL] = model.outside, _IN_WALL
    return costs


def cells_at(terrain: Terrain, level: Integers | int, points: Points) -> NDArray[np.uint8]:
    """The `Cell` at each point."""
    columns, rows = np.floor((points - (terrain.west, terrain.south)) / terrain.size).astype(int).T
    height, width = terrain.cells.shape[1:]
    inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
    return np.where(inside, terrain.cells[level, rows * inside, columns * inside], OUTSIDE)


def _build(plan: Floorplan) -> Terrain:
    numbers = sorted(plan.levels)
    levels = [plan.levels[number] for number in numbers]
    (west, south), size = levels[0].grid.corner, levels[0].grid.size
    cells = np.stack([level.grid.cells for level in levels])
    shape = tuple(int(count * size / FIELD_SIZE) + 1 for count in cells.shape[1:])
    given = {number: level.elevation for number, level in plan.levels.items() if level.elevation is not None}
    return Terrain(
        float(west),
        float(south),
        float(size),
        cells,
        np.stack([_depth(level) for level in cells]),
        np.stack([_axes(level, shape) for level in levels]),
        np.stack([_to_connector(level, size, shape) for level in cells]),
        _elevations(numbers, given),
        len(given) == len(numbers),
    )


def _elevations(numbers: list[int], given: dict[int, float]) -> Floats:
    """Those not given are interpolated, or a usual storey from the nearest that is."""
    known = sorted(given)
    offsets = np.interp(numbers, known, [given[number] - _STOREY * number for number in known]) if known else 0.0
    return _STOREY * np.array(numbers, dtype=float) + offsets


def _depth(cells: NDArray[np.uint8]) -> NDArray[np.uint8]:
    kinds = np.array([kind if kind in (OUTSIDE, WALL, UNLIKELY) else Cell.OPEN for kind in Cell], dtype=np.uint8)[cells]
    distance = np.full(cells.shape, _FARTHEST, dtype=np.uint8)
    for before, after in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        edge = kinds[before] != kinds[after]
        distance[before][edge] = distance[after][edge] = 0
    distance[[0, -1]] = distance[:, [0, -1]] = 0
    return _chamfer(distance)


def _to_connector(cells: NDArray[np.uint8], size: float, shape: tuple[int, ...]) -> NDArray[np.uint8]:
    distance = np.full(shape, _FARTHEST, dtype=np.uint8)
    rows, columns = (
        (index * size / FIELD_SIZE).astype(int) for index in np.nonzero((cells == STAIRS) | (cells == LIFT))
    )
    distance[rows, columns] = 0
    return _chamfer(distance)


def _axes(level: Level, shape: tuple[int, ...]) -> NDArray[np.complex64]:
    from scipy.ndimage import gaussian_filter

    areas = [level.walkable, *(space.geometry for space in level.spaces if space.kind == Cell.UNLIKELY)]
    rings = shapely.get_rings(shapely.get_parts(shapely.get_parts(areas)))
    corners, ring = shapely.get_coordinates(shapely.segmentize(rings, FIELD_SIZE), return_index=True)
    points = (corners - level.grid.corner) @ np.array([1, 1j]) / FIELD_SIZE
    joined = ring[1:] == ring[:-1]
    sides, middles = np.diff(points)[joined], ((points[1:] + points[:-1]) / 2)[joined]
    where = (middles.imag.astype(int).clip(0, shape[0] - 1), middles.real.astype(int).clip(0, shape[1] - 1))
    votes, lengths = np.zeros(shape, dtype=np.complex64), np.zeros(shape, dtype=np.float32)
    np.add.at(votes, where, abs(sides) * np.exp(4j * np.angle(sides)))
    np.add.at(lengths, where, abs(sides))
    reach = _AXIS_REACH / FIELD_SIZE
    return (gaussian_filter(votes, reach) / (gaussian_filter(lengths, reach) + _AXIS_DOUBT)).astype(np.complex64)


@compiled
def _chamfer(distance: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Spread distances from the zeros, in place: SciPy's transform needs thirty times the memory."""
    rows, columns = distance.shape
    for way in (1, -1):
        for i in range(rows):
            row = i if way == 1 else rows - 1 - i
            behind = min(max(row - way, 0), rows - 1)
            for j in range(columns):
                column = j if way == 1 else columns - 1 - j
                back, ahead = min(max(column - way, 0), columns - 1), min(max(column + way, 0), columns - 1)
                straight = min(distance[row, back], distance[behind, column]) + _STRAIGHT
                diagonal = min(distance[behind, back], distance[behind, ahead]) + _DIAGONAL
                if min(straight, diagonal) < distance[row, column]:
                    distance[row, column] = min(straight, diagonal)
    return distance


@compiled
def ground_at(terrain: Terrain, level: int, x: float, y: float) -> tuple[int, int]:
    """The `Cell` at a place, and its depth."""
    row, column = (y - terrain.south) / terrain.size, (x - terrain.west) / terrain.size
    if 0 <= row < terrain.cells.shape[1] and 0 <= column < terrain.cells.shape[2]:
        return int(terrain.cells[level, int(row), int(column)]), int(terrain.depth[level, int(row), int(column)])
    return OUTSIDE, 0


@compiled
def field_index(terrain: Terrain, level: int, x: float, y: float) -> tuple[int, int, int]:
    row = min(max(int((y - terrain.south) / FIELD_SIZE), 0), terrain.axes.shape[1] - 1)
    return int(level), row, min(max(int((x - terrain.west) / FIELD_SIZE), 0), terrain.axes.shape[2] - 1)


@compiled
def connector_distance(terrain: Terrain, level: int, x: float, y: float) -> float:
    return terrain.to_connector[field_index(terrain, level, x, y)] * (FIELD_SIZE / _STRAIGHT)


@compiled
def clearance(terrain: Terrain, depth: int) -> float:
    """Metres that can surely be walked from a cell of this depth without reaching another kind of ground."""
    return (0.94 * depth / _STRAIGHT - 1) * terrain.size  # chamfer distances are up to 6% long


@compiled
def breaches(terrain: Terrain, level: int, x0: float, y0: float, x1: float, y1: float) -> bool:
    """Whether a straight line enters a wall, or leaves the building but by a door. Visits every cell that it touches."""
    cells = terrain.cells
    u, v = (x0 - terrain.west) / terrain.size, (y0 - terrain.south) / terrain.size
    du, dv = (x1 - x0) / terrain.size, (y1 - y0) / terrain.size
    column, row = math.floor(u), math.floor(v)
    per_column, per_row = 1 / max(abs(du), 1e-9), 1 / max(abs(dv), 1e-9)
    next_column = (column + 1 - u if du > 0 else u - column) * per_column
    next_row = (row + 1 - v if dv > 0 else v - row) * per_row
    before = WALL  # leaving a wall is free
    for _ in range(abs(math.floor(u + du) - column) + abs(math.floor(v + dv) - row) + 1):
        inside = 0 <= row < cells.shape[1] and 0 <= column < cells.shape[2]
        kind = int(cells[level, row, column]) if inside else OUTSIDE
        if before != WALL and (kind == WALL or (kind == OUTSIDE and before != OUTSIDE and before != DOOR)):
            return True
        before = kind
        if next_column < next_row:
            column, next_column = column + (1 if du > 0 else -1), next_column + per_column
        else:
            row, next_row = row + (1 if dv > 0 else -1), next_row + per_row
    return False
