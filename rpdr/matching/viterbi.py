"""One Viterbi step of the conditional random field: every state's ways on, and the best way into each new state.

The graph's nodes are a square lattice over each level, and an edge joins two nodes in sight of one another. A state
is a node and a heading bias. As in MapCraft (Xiao et al. 2014), an edge's features are its agreement with the measured
length and direction, and the bias's change. What rounding to a node leaves over is carried on, so that it adds no drift.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpdr.arrays import Floats, compiled
from rpdr.matching.model import Model
from rpdr.matching.propagation import alignment
from rpdr.matching.terrain import STAIRS, Terrain, breaches, clearance, connector_distance, field_index, ground_at

STATE = np.dtype(
    [
        ("row", "i4"),
        ("column", "i4"),
        ("level", "i2"),
        ("turn", "i2"),  # an index into the lattice's turns
        ("spare_x", "f4"),  # m from the node
        ("spare_y", "f4"),
        ("height", "f4"),  # m above the level's floor, by the barometer
        ("cost", "f4"),
        ("breaches", "i4"),
        ("parent", "i4"),
    ]
)
States = NDArray[np.void]
WAYS_ON = 11  # from a state, on one level: the node measured, its eight neighbours, and a change of bias either way
MARGIN = 22.0  # cost above the best beyond which a state is dropped

_BIAS_CHANGE = 1.0  # cost per bin
_LEVEL_CHANGE = 1.0
_AT_CONNECTOR = 1.5  # m
_ON_STAIRS = 0.6  # of the measured length
_HEIGHT_TOLERANCE = (3.0, 1.5)  # m between the barometer and a level's elevation: guessed, and given


class Lattice(NamedTuple):
    spacing: float  # m; node (0, 0) lies half of this inside the plan's corner
    rows: int
    columns: int
    turns: Floats  # rad: the heading biases, in order
    turn_costs: Floats  # per leg


class Leg(NamedTuple):
    """A few steps as one move."""

    displacement: complex  # m east + i·north
    along_sigma: float  # m
    across_sigma: float
    rise: float  # m; NaN with no barometer
    steps: int


@compiled
def expand(
    states: States, found: States, leg: Leg, lattice: Lattice, terrain: Terrain, costs: Floats, model: Model
) -> int:
    """Fill `found` with the states after `leg`, and return their number. `states` starts with the best."""
    spacing, turns, levels = lattice.spacing, len(lattice.turns), len(terrain.elevations)
    slots = np.zeros((levels, lattice.rows, lattice.columns, turns), dtype=np.int32)  # 1 + the place in `found`
    count, limit, metres = 0, np.inf, max(abs(leg.displacement), 1e-6)
    for parent in range(len(states)):
        state = states[parent]
        x, y = terrain.west + (state.column + 0.5) * spacing, terrain.south + (state.row + 0.5) * spacing
        angle = lattice.turns[state.turn]
        way = leg.displacement * complex(math.cos(angle), math.sin(angle)) / metres
        for level in range(levels):
            climbing, height = _level_cost(terrain, model, state.level, level, x, y, state.height + leg.rise)
            fit = alignment(terrain.axes[field_index(terrain, level, x, y)], way.real, way.imag)
            base = state.cost + climbing + lattice.turn_costs[state.turn] - model.alignment * fit * metres
            if base > limit or climbing == np.inf:
                continue
            cell, depth = ground_at(terrain, level, x, y)
            aim = complex(state.spare_x, state.spare_y) + way * metres * (_ON_STAIRS if cell == STAIRS else 1.0)
            east, north = math.floor(aim.real / spacing + 0.5), math.floor(aim.imag / spacing + 0.5)
            for option in range(WAYS_ON):
                slip_x, slip_y = ((option + 1) % 3 - 1, (option // 3 + 1) % 3 - 1) if option < 9 else (0, 0)
                swerve = 0 if option < 9 else 2 * option - 19
                slip = complex(slip_x, slip_y) * way.conjugate() * spacing
                cost = base + ((slip.real / leg.along_sigma) ** 2 + (slip.imag / leg.across_sigma) ** 2) / 2
                row = min(max(state.row + north + slip_y, 0), lattice.rows - 1)
                column = min(max(state.column + east + slip_x, 0), lattice.columns - 1)
                dx, dy = (column - state.column) * spacing, (row - state.row) * spacing
                cost += _BIAS_CHANGE * abs(swerve) + metres * costs[ground_at(terrain, level, x + dx, y + dy)]
                key = (level, row, column, (state.turn + swerve + turns) % turns)
                to_beat = min(limit, found[slots[key] - 1].cost) if slots[key] else limit
                if cost >= to_beat or (count == len(found) and not slots[key]):
                    continue
                near_edge = math.sqrt(dx**2 + dy**2) > clearance(terrain, depth)
                breached = near_edge and breaches(terrain, level, x, y, x + dx, y + dy)
                cost += model.breach * breached
                if cost >= to_beat:
                    continue
                if not slots[key]:
                    count += 1
                    slots[key] = count
                new = found[slots[key] - 1]
                new.level, new.row, new.column, new.turn = key
                new.spare_x, new.spare_y = aim.real - east * spacing, aim.imag - north * spacing
                new.height, new.cost, new.breaches, new.parent = height, cost, state.breaches + breached, parent
                limit = min(limit, cost + MARGIN)
    return count


@compiled
def _level_cost(
    terrain: Terrain, model: Model, before: int, level: int, x: float, y: float, height: float
) -> tuple[float, float]:
    """The cost of being on `level` next, and the height above it. height: above the level `before`, or NaN."""
    above = height + terrain.elevations[before] - terrain.elevations[level]
    cost = 0.0
    if level != before:
        away = max(connector_distance(terrain, int(before), x, y), connector_distance(terrain, level, x, y))
        cost = _LEVEL_CHANGE if away <= _AT_CONNECTOR else model.breach if abs(above) < abs(height) else np.inf
    if math.isnan(above) or len(terrain.elevations) == 1:
        return cost, 0.0
    tolerance = _HEIGHT_TOLERANCE[int(terrain.surveyed)]
    settling = 0.8 if abs(above) < tolerance and connector_distance(terrain, level, x, y) > _AT_CONNECTOR else 1.0
    return cost + min((above / tolerance) ** 2, 4.0) / 2, above * settling
