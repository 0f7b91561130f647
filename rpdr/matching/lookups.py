"""What compiled matchers ask of a `Terrain`. Each takes single arrays: handing on the whole tuple is ten times slower.

Places are in cells from the terrain's corner. The rim of the tables is outside the building, and stands for all beyond.
"""

import math

import numpy as np

from rpdr.arrays import compiled
from rpdr.floorplan.plan import Cell
from rpdr.matching.terrain import KIND, STRAIGHT, Ground

OUTSIDE, WALL, DOOR, UNLIKELY = int(Cell.OUTSIDE), int(Cell.WALL), int(Cell.DOOR), int(Cell.UNLIKELY)
STAIRS = int(Cell.STAIRS)
AT_CONNECTOR = 2.0  # m; farther from stairs and lifts, nobody changes level


@compiled
def index(place: float, count: int) -> int:
    """The cell that holds `place`, of `count` in a row. Unsigned, which spares Numba's test for negative indices."""
    return np.uint32(min(max(place, 0.0), count - 1.0))  # type: ignore[return-value]


@compiled
def may_breach(cells: float, clearance: int) -> bool:
    """Whether a line this many cells long, with an end in a cell of this `CLEARANCE`, could reach a wall."""
    return cells > 0.94 / STRAIGHT * clearance - 1  # chamfer distances are up to 6% long


@compiled
def breaches(ground: Ground, level: int, u: float, v: float, du: float, dv: float) -> bool:
    """Whether a straight line enters a wall, or leaves the building but by a door. Visits every cell that it touches."""
    column, row = math.floor(u), math.floor(v)
    per_column, per_row = 1 / max(abs(du), 1e-9), 1 / max(abs(dv), 1e-9)
    next_column = (column + 1 - u if du > 0 else u - column) * per_column
    next_row = (row + 1 - v if dv > 0 else v - row) * per_row
    before = WALL  # leaving a wall is free
    for _ in range(abs(math.floor(u + du) - column) + abs(math.floor(v + dv) - row) + 1):
        kind = int(ground[level, min(max(row, 0), ground.shape[1] - 1), min(max(column, 0), ground.shape[2] - 1), KIND])
        if kind <= WALL and before != WALL and (kind == WALL or (before != OUTSIDE and before != DOOR)):
            return True
        before = kind
        if next_column < next_row:
            column, next_column = column + (1 if du > 0 else -1), next_column + per_column
        else:
            row, next_row = row + (1 if dv > 0 else -1), next_row + per_row
    return False


@compiled
def alignment(axis_cos: float, axis_sin: float, east: float, north: float, width: float) -> float:
    """1 for a unit direction parallel or square to the axes, 1/2 at `width` rad from that, less its mean all round."""
    cos2, sin2 = east * east - north * north, 2 * east * north
    cos4 = (cos2 * cos2 - sin2 * sin2) * axis_cos + 2 * cos2 * sin2 * axis_sin
    sharpness = 8 * width**2
    return sharpness / (sharpness + 1 - cos4) - math.sqrt(sharpness / (sharpness + 2))
