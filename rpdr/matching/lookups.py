"""What compiled matchers ask of a `Terrain`. Each takes single arrays: handing on the whole tuple is ten times slower.

Places are from the terrain's corner: x and y in metres, u and v in cells. The rim of the tables is outside the
building, and stands for all beyond.
"""

import math

import numpy as np

from rpdr.arrays import Floats, compiled
from rpdr.floorplan.plan import Cell
from rpdr.matching.model import Model
from rpdr.matching.terrain import (
    AXIS_COS,
    AXIS_SIN,
    AXIS_STRENGTH,
    FIELD_SIZE,
    KIND,
    OPENNESS,
    STRAIGHT,
    Ground,
)

OUTSIDE, WALL, DOOR, UNLIKELY = int(Cell.OUTSIDE), int(Cell.WALL), int(Cell.DOOR), int(Cell.UNLIKELY)
STAIRS = int(Cell.STAIRS)
_BREAKING_IN = 0.3  # of a breach: whoever is outside will come in, and plans often lack the entrance
_CORRIDOR = 0.3  # the `OPENNESS` of a corridor 2 m wide
AT_CONNECTOR = 2.0  # m; farther from stairs and lifts, nobody changes level


@compiled
def index(place: float, count: int) -> int:
    """The cell that holds `place`, of `count` in a row. Unsigned, which spares Numba's test for negative indices."""
    return np.uint32(min(max(place, 0.0), count - 1.0))  # type: ignore[return-value]


@compiled
def field_cell(x: float, y: float, shape: tuple[int, ...]) -> tuple[int, int]:
    return index(y / FIELD_SIZE, shape[1]), index(x / FIELD_SIZE, shape[2])


@compiled
def may_breach(cells: float, clearance: int, other: int) -> bool:
    """Whether a line this many cells long could reach a wall, given the `CLEARANCE` at its two ends."""
    return cells > 0.94 / STRAIGHT * (float(clearance) + other) - 2  # chamfer distances are up to 6% long


@compiled
def breaches(ground: Ground, level: int, u: float, v: float, du: float, dv: float) -> float:
    """1 if a straight line enters a wall or leaves the building but by a door, less if it breaks in, and else 0.

    Visits every cell that the line touches.
    """
    column, row = math.floor(u), math.floor(v)
    east, north = 1 if du > 0 else -1, 1 if dv > 0 else -1
    per_column, per_row = 1 / max(abs(du), 1e-9), 1 / max(abs(dv), 1e-9)
    next_column = (column + 1 - u if du > 0 else u - column) * per_column
    next_row = (row + 1 - v if dv > 0 else v - row) * per_row
    before = WALL  # leaving a wall is free
    for _ in range(abs(math.floor(u + du) - column) + abs(math.floor(v + dv) - row) + 1):
        kind = int(ground[level, min(max(row, 0), ground.shape[1] - 1), min(max(column, 0), ground.shape[2] - 1), KIND])
        if kind <= WALL and before != WALL and (kind == WALL or (before != OUTSIDE and before != DOOR)):
            return _BREAKING_IN if before == OUTSIDE else 1.0
        before = kind
        sideways = next_column < next_row  # as a factor: a branch here could not be predicted
        column, next_column = column + sideways * east, next_column + sideways * per_column
        row, next_row = row + (not sideways) * north, next_row + (not sideways) * per_row
    return 0.0


@compiled
def habit_cost(field: Floats, east: float, north: float, steadiness: float, model: Model) -> float:
    """Per metre in a unit direction: people follow the walls, the more so the less they turn, and shun wide spaces."""
    cos2, sin2 = east * east - north * north, 2 * east * north
    cos4 = (cos2 * cos2 - sin2 * sin2) * field[AXIS_COS] + 2 * cos2 * sin2 * field[AXIS_SIN]
    sharpness = 8 * model.alignment_width**2
    fit = sharpness / (sharpness + 1 - cos4) - math.sqrt(sharpness / (sharpness + 2))  # 0 on average all round
    exposure = max(field[OPENNESS] - _CORRIDOR, 0.0)
    return model.openness * exposure - steadiness * model.alignment * field[AXIS_STRENGTH] * fit
