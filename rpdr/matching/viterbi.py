"""One Viterbi step of the conditional random field: every state's ways on, and the best way into each new state.

The graph's nodes are a square lattice over each level, and an edge joins two nodes in sight of one another. A state
is a node and a heading bias. As in MapCraft (Xiao et al. 2014), an edge's features are its agreement with the measured
length and direction, and the bias's change. What rounding to a node leaves over is carried on, so it adds no drift.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpdr.arrays import Floats, Integers, compiled
from rpdr.matching.lookups import AT_CONNECTOR, STAIRS, breaches, field_cell, habit_cost, index, may_breach
from rpdr.matching.model import Model
from rpdr.matching.terrain import CLEARANCE, DEPTH, KIND, TO_CONNECTOR, Terrain

STATE = np.dtype(
    [
        ("key", "i8"),  # the next four in one number
        ("row", "i4"),
        ("column", "i4"),
        ("level", "i2"),
        ("turn", "i2"),  # an index into the lattice's turns
        ("spare_x", "f4"),  # m from the node
        ("spare_y", "f4"),
        ("height", "f4"),  # m above the level's floor, by the barometer
        ("cost", "f4"),
        ("parent", "i4"),
    ]
)
States = NDArray[np.void]
MARGIN = 22.0  # cost above the best beyond which a state is dropped

# East, north and bias, from where a leg was measured to lead: there, to its eight neighbours, or with another bias.
_WAYS_ON = (*((east, north, 0) for east in (0, -1, 1) for north in (0, -1, 1)), (0, 0, -1), (0, 0, 1))
_WIDEST = 1_000_003  # nodes; the lattice has no edge, but no walk is this long
_SETTLING = 0.8  # per leg, of a height that is the barometer's error
_BIAS_CHANGE = 1.0  # cost per bin
_LEVEL_CHANGE = 1.0
_ON_STAIRS = 0.6  # of the measured length
_HEIGHT_TOLERANCE = (3.0, 1.5)  # m between the barometer and a level's elevation: guessed, and given


class Lattice(NamedTuple):
    spacing: float  # m; node (0, 0) lies half of this inside the plan's corner
    turns: Floats  # rad: the heading biases, in order
    rotations: np.ndarray  # the same, as complex numbers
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
    states: States,
    found: States,
    slots: Integers,
    leg: Leg,
    lattice: Lattice,
    terrain: Terrain,
    costs: Floats,
    model: Model,
) -> int:
    """Fill `found` with the states after `leg`, and return their number.

    states: the best first. slots: zeros, a power of two of them, for a hash table of 1 + the places in `found`.
    """
    ground, fields, elevations, turns = terrain.ground, terrain.fields, terrain.elevations, len(lattice.turns)
    spacing, cells = lattice.spacing, lattice.spacing / terrain.size
    count, limit, metres = 0, np.inf, max(abs(leg.displacement), 1e-6)
    for parent in range(len(states)):
        state = states[parent]
        u, v = (state.column + 0.5) * cells, (state.row + 0.5) * cells
        near = field_cell(u * terrain.size, v * terrain.size, fields.shape)
        way = leg.displacement * lattice.rotations[state.turn] / metres
        for level in range(len(elevations)):
            field, storey = fields[level, near[0], near[1]], elevations[level] - elevations[state.level]
            away = max(field[TO_CONNECTOR], fields[state.level, near[0], near[1], TO_CONNECTOR])
            base, height = _level_cost(state.height + leg.rise, storey, away, terrain.surveyed, model.breach)
            base += state.cost + lattice.turn_costs[state.turn]
            base += metres * habit_cost(field, way.real, way.imag, 1.0, model)
            if base >= limit:
                continue
            here = ground[level, index(v, ground.shape[1]), index(u, ground.shape[2])]
            aim = complex(state.spare_x, state.spare_y) + way * metres * (_ON_STAIRS if here[KIND] == STAIRS else 1.0)
            east, north = math.floor(aim.real / spacing + 0.5), math.floor(aim.imag / spacing + 0.5)
            for slip_x, slip_y, swerve in _WAYS_ON:
                row, column = state.row + north + slip_y, state.column + east + slip_x
                du, dv, turn = (column - state.column) * cells, (row - state.row) * cells, (state.turn + swerve) % turns
                there = ground[level, index(v + dv, ground.shape[1]), index(u + du, ground.shape[2])]
                cost = base + _edge_cost(complex(slip_x, slip_y) * spacing, swerve, way, leg)
                cost += metres * costs[there[KIND], there[DEPTH]]
                key = ((level * _WIDEST + row) * _WIDEST + column) * turns + turn
                slot = _slot(slots, found, key) if cost < limit else 0
                to_beat = min(limit, found[slots[slot] - 1].cost) if slots[slot] else limit
                if cost < to_beat and may_breach(math.sqrt(du * du + dv * dv), here[CLEARANCE], there[CLEARANCE]):
                    cost += model.breach * breaches(ground, level, u, v, du, dv)
                if cost >= to_beat or (count == len(found) and not slots[slot]):
                    continue
                if not slots[slot]:
                    slots[slot] = count = count + 1
                new = found[slots[slot] - 1]
                new.key, new.level, new.row, new.column, new.turn = key, level, row, column, turn
                new.spare_x, new.spare_y = aim.real - east * spacing, aim.imag - north * spacing
                new.height, new.cost, new.parent = height, cost, parent
                limit = min(limit, cost + MARGIN)
    return count


@compiled
def _edge_cost(slip: complex, swerve: int, way: complex, leg: Leg) -> float:
    """The features for length, direction and bias. slip: m from where the leg was measured to lead, along `way`."""
    error = slip * way.conjugate()
    return ((error.real / leg.along_sigma) ** 2 + (error.imag / leg.across_sigma) ** 2) / 2 + _BIAS_CHANGE * abs(swerve)


@compiled
def _slot(slots: Integers, found: States, key: int) -> int:
    """Where in the hash table the state with this key is, or belongs."""
    slot = (key * 2654435761 >> 16) & (len(slots) - 1)
    while slots[slot] and found[slots[slot] - 1].key != key:
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@compiled
def _level_cost(height: float, storey: float, away: float, surveyed: bool, breach: float) -> tuple[float, float]:
    """The cost of being on a level `storey` metres up next, and the height above that one.

    height: above the present level, or NaN. away: metres from stairs or a lift between the two.
    """
    above, cost = height - storey, 0.0
    if storey != 0:
        cost = _LEVEL_CHANGE if away < AT_CONNECTOR else breach if abs(above) < abs(height) else np.inf
    if math.isnan(above):
        return cost, 0.0
    tolerance = _HEIGHT_TOLERANCE[int(surveyed)]
    settling = _SETTLING if abs(above) < tolerance and away > AT_CONNECTOR else 1.0
    return cost + min((above / tolerance) ** 2, 4.0) / 2, above * settling
