"""A floorplan as the tables that compiled matchers read. They are built once per plan, and shared."""

import threading
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import shapely
from numpy.typing import NDArray

from rpdr.arrays import Flags, Floats, Integers, Points, compiled
from rpdr.floorplan.plan import Cell, Floorplan, Level
from rpdr.matching.model import Model

Ground = NDArray[np.uint8]
KIND, DEPTH, CLEARANCE = range(3)  # the layers of `Terrain.ground`
AXIS_COS, AXIS_SIN, AXIS_STRENGTH, TO_CONNECTOR, OPENNESS = range(5)  # the layers of `Terrain.fields`
FIELD_SIZE = 1.0  # m per cell of the fields
STRAIGHT, _DIAGONAL = 3, 4  # chamfer distances to a neighbouring cell (Borgefors 1986)

_FARTHEST = 255
_STOREY = 3.8  # m between levels whose elevations are not given
_NEARBY = 3.0  # m: the standard deviation of the Gaussian over which the fields are averaged
_AXIS_DOUBT = 0.02  # m of wall per m², against which sparse walls count for less
_IN_WALL = 3.0  # cost per m


class Terrain(NamedTuple):
    """ground: [level, north, east, layer] holds each cell's `Cell`, and its chamfer distances to the edge of the wall,
    floor, shop or outside that it is in, and to the nearest wall or edge of the building.

    fields: [level, north, east, layer] holds four times the direction of the walls nearby, and how well they agree;
    the metres to stairs or a lift; and the share of free floor nearby.
    """

    west: float
    south: float
    size: float  # m per cell of the ground
    ground: Ground
    fields: NDArray[np.float32]
    elevations: Floats  # m, per level
    surveyed: bool  # whether the elevations were given
    has_connectors: bool


_TERRAINS: WeakKeyDictionary[Floorplan, Terrain] = WeakKeyDictionary()
_BUILDING = threading.Lock()


def terrain_of(plan: Floorplan) -> Terrain:
    with _BUILDING:
        if plan not in _TERRAINS:
            _TERRAINS[plan] = _build(plan)
        return _TERRAINS[plan]


def ground_costs(terrain: Terrain, model: Model) -> Floats:
    """[kind, depth] cost per metre walked."""
    metres = (np.arange(_FARTHEST + 1) / STRAIGHT + 0.5) * terrain.size
    brushing = model.brushing * np.clip(1 - metres / model.brushing_depth, 0, 1)
    costs = np.tile(brushing, (len(Cell), 1))
    costs[[Cell.ROOM, Cell.DOOR]] += model.room
    costs[Cell.UNLIKELY] = model.brushing + model.unlikely * np.clip(metres / model.unlikely_depth, 0, 1)
    costs[Cell.OUTSIDE], costs[Cell.WALL] = model.outside, _IN_WALL
    return costs


def cells_at(terrain: Terrain, level: Integers | int, points: Points) -> NDArray[np.uint8]:
    """The `Cell` at each point."""
    columns, rows = np.floor((points - (terrain.west, terrain.south)) / terrain.size).astype(int).T
    height, width = terrain.ground.shape[1:3]
    return terrain.ground[level, rows.clip(0, height - 1), columns.clip(0, width - 1), KIND]


def connector_distances(terrain: Terrain, level: Integers, points: Points) -> Floats:
    columns, rows = np.floor((points - (terrain.west, terrain.south)) / FIELD_SIZE).astype(int).T
    height, width = terrain.fields.shape[1:3]
    return terrain.fields[level, rows.clip(0, height - 1), columns.clip(0, width - 1), TO_CONNECTOR]


def _build(plan: Floorplan) -> Terrain:
    numbers = sorted(plan.levels)
    levels = [plan.levels[number] for number in numbers]
    (west, south), size = levels[0].grid.corner, levels[0].grid.size
    ground = np.empty((len(levels), *levels[0].grid.cells.shape, 3), dtype=np.uint8)
    for layers, level in zip(ground, levels, strict=True):
        layers[..., KIND] = cells = level.grid.cells
        floor = np.minimum(cells, np.uint8(Cell.OPEN))
        layers[..., DEPTH] = _to_edge(np.where(cells == Cell.UNLIKELY, cells, floor))
        layers[..., CLEARANCE] = _to_edge(floor)
    fields = np.stack([_fields(level) for level in levels])
    given = {number: level.elevation for number, level in plan.levels.items() if level.elevation is not None}
    elevations, surveyed = _elevations(numbers, given), len(given) == len(numbers)
    connected = bool(fields[..., TO_CONNECTOR].min() == 0)
    return Terrain(float(west), float(south), float(size), ground, fields, elevations, surveyed, connected)


def _elevations(numbers: list[int], given: dict[int, float]) -> Floats:
    """Those not given are interpolated, or a usual storey from the nearest that is."""
    known = sorted(given)
    offsets = np.interp(numbers, known, [given[number] - _STOREY * number for number in known]) if known else 0.0
    return _STOREY * np.array(numbers, dtype=float) + offsets


def _to_edge(kinds: Ground) -> Ground:
    edge = np.zeros(kinds.shape, dtype=bool)
    for before, after in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        differs = kinds[before] != kinds[after]
        edge[before] |= differs
        edge[after] |= differs
    return _distance_to(edge)


def _distance_to(places: Flags) -> Ground:
    return _chamfer(~places * np.uint8(_FARTHEST))


def _fields(level: Level) -> NDArray[np.float32]:
    cells, per_field = level.grid.cells, round(FIELD_SIZE / level.grid.size)
    starts = [np.arange(0, count, per_field) for count in cells.shape]

    def share(chosen: Flags) -> Floats:
        counts = np.add.reduceat(np.add.reduceat(chosen, starts[1], 1, dtype=np.uint8), starts[0], 0, dtype=np.float32)
        return counts / per_field**2

    connectors = share((cells == Cell.STAIRS) | (cells == Cell.LIFT)) > 0
    free = _blurred(share((cells > Cell.WALL) & (cells != Cell.UNLIKELY)))
    votes, lengths = (_blurred(part) for part in _wall_votes(level, free.shape))
    axes = np.angle(votes)
    layers = np.cos(axes), np.sin(axes), abs(votes) / (lengths + _AXIS_DOUBT) * (share(cells != Cell.OUTSIDE) > 0)
    return np.stack([*layers, _distance_to(connectors) * (FIELD_SIZE / STRAIGHT), free], axis=-1, dtype=np.float32)


def _blurred(field: np.ndarray) -> np.ndarray:
    """By NumPy: importing SciPy's filter takes longer than matching a short walk."""
    reach = round(4 * _NEARBY / FIELD_SIZE)
    bell = np.exp(-((np.arange(-reach, reach + 1) * FIELD_SIZE / _NEARBY) ** 2) / 2)
    for axis in (0, 1):
        field = np.apply_along_axis(np.convolve, axis, field, bell / bell.sum())
    return field[reach:-reach, reach:-reach]


def _wall_votes(level: Level, shape: tuple[int, ...]) -> tuple[np.ndarray, Floats]:
    """Per field cell, the sum of length·exp(4i·direction) over its walls and shop fronts, and of their lengths."""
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
    return votes, lengths


@compiled
def _chamfer(distance: Ground) -> Ground:
    """Spread distances from the zeros, in place: SciPy's transform needs thirty times the memory."""
    rows, columns = distance.shape
    for way in (1, -1):
        for i in range(1, rows):
            row = i if way == 1 else rows - 1 - i
            for j in range(1, columns):
                column = j if way == 1 else columns - 1 - j
                ahead = column + way if j < columns - 1 else column
                straight = min(distance[row, column - way], distance[row - way, column]) + STRAIGHT
                diagonal = min(distance[row - way, column - way], distance[row - way, ahead]) + _DIAGONAL
                if min(straight, diagonal) < distance[row, column]:
                    distance[row, column] = min(straight, diagonal)
    return distance
