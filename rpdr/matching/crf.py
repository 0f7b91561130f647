"""A search of the whole floorplan for the walk: a conditional random field, decoded by beam Viterbi."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Sequence

import numpy as np

from rpdr.arrays import Floats, Integers, Points
from rpdr.matching.fixes import Fix
from rpdr.matching.lookups import UNLIKELY, WALL
from rpdr.matching.model import COMPASS_ASTRAY, COMPASS_RANGE, MODEL, Heading, Model, Move
from rpdr.matching.routes import APART, Routes
from rpdr.matching.terrain import Terrain, cells_at, ground_costs
from rpdr.matching.viterbi import MARGIN, STATE, Lattice, Leg, States, expand
from rpdr.matching.whereabouts import Whereabouts

Circle = tuple[float, float, float]  # x, y and radius

LEG_LENGTH = 2.0  # m walked in one move of the search
TEMPERATURE = 1.5  # costs are divided by this to give probabilities: the best path alone overstates its case
_SPACING = 0.7  # m between nodes: less than a door
_MOST_NODES = 300_000  # beyond this the lattice is coarsened
_TURNS = 60  # heading biases, all round
_COMPASS_SPREAD = 0.3  # rad
_BIAS_LEGS = 100  # after which a bias has been paid for once more
_FIRST_BEAM, _LAST_BEAM, _BEAM_FADING = 120_000, 6_000, 0.9  # states kept; per leg
_SLIP = 0.3  # m per leg, on top of the steps' own errors
_UNLIKELY_START = 3.0  # cost
_FIX_OUTLIER = 8.0  # the greatest cost of one fix
_FORGET_EVERY = 25  # legs


def leg_of(moves: Sequence[Move]) -> Leg:
    displacement = sum((cmath.rect(move.length, move.direction) for move in moves), 0j)
    along = math.hypot(_SLIP, *(move.length_sigma for move in moves), MODEL.scale * abs(displacement))
    across = math.hypot(_SLIP, *(move.length * move.direction_sigma for move in moves))
    return Leg(displacement, along, across, float(sum(move.rise for move in moves)), len(moves))


def is_leg(moves: Sequence[Move]) -> bool:
    return sum(move.length for move in moves) >= LEG_LENGTH


def legs_of(moves: Iterable[Move]) -> list[Leg]:
    legs, gathered = [], []
    for move in moves:
        gathered.append(move)
        if is_leg(gathered):
            legs.append(leg_of(gathered))
            gathered = []
    return [*legs, leg_of(gathered)] if gathered else legs


class Search:
    """near: about where the walk starts; None for anywhere. beam: the states kept at first."""

    def __init__(
        self,
        terrain: Terrain,
        heading: Heading,
        model: Model = MODEL,
        near: Circle | None = None,
        levels: Sequence[int] | None = None,
        remember: bool = False,
        beam: int = _FIRST_BEAM,
    ) -> None:
        self._terrain, self._model, self._costs = terrain, model, ground_costs(terrain, model)
        self._lattice = _lattice(terrain, heading)
        self._beam = float(beam)
        self.states = self._starts(heading, near, levels)
        self._steps = [0]  # behind each layer of the history
        self._history: list[States] | None = [] if remember else None

    def advance(self, leg: Leg, fixes: Sequence[Fix] = ()) -> None:
        leg = leg if len(self._terrain.elevations) > 1 else leg._replace(rise=math.nan)
        found = np.empty(4 * len(self.states) + _LAST_BEAM, dtype=STATE)
        slots = np.zeros(1 << (2 * len(found)).bit_length(), dtype=np.int32)
        found = found[: expand(self.states, found, slots, leg, self._lattice, self._terrain, self._costs, self._model)]
        for fix in fixes:
            misfit = ((self._points(found) - (fix.x, fix.y)) ** 2).sum(axis=1) / (fix.sigma**2 + LEG_LENGTH**2)
            found["cost"] += fix.news * np.minimum(misfit / 2, _FIX_OUTLIER)
        if self._history is not None:
            self._history.append(self.states)
            self._steps.append(self._steps[-1] + leg.steps)
        self._beam = max(_LAST_BEAM, _BEAM_FADING * self._beam)
        self.states = _best(found, int(self._beam))
        if self._history and len(self._history) % _FORGET_EVERY == 0:
            _forget_dead_ends([*self._history, self.states], self._history)

    def whereabouts(self) -> Whereabouts:
        """Where the legs so far may have led."""
        states = self.states
        spare = np.column_stack([states["spare_x"], states["spare_y"]]) / 2
        turn, probability = self._lattice.turns[states["turn"]], _probability(states["cost"])
        return Whereabouts(self._points(states) + spare, states["level"], turn, probability, self._lattice.spacing)

    def routes(self, count: int) -> Routes:
        """The best paths to places that differ. Needs `remember`."""
        nodes = max(1, round(APART / self._lattice.spacing))
        places = np.column_stack([self.states["level"], self.states["row"] // nodes, self.states["column"] // nodes])
        trail = [self.states[np.sort(np.unique(places, axis=0, return_index=True)[1])[:count]]]
        for states in reversed(self._history or []):
            trail.append(states[trail[-1]["parent"]])
        paths = np.stack(trail[::-1], axis=1)
        turn, probability = self._lattice.turns[paths["turn"]], _probability(trail[0]["cost"])
        return Routes(self._points(paths), paths["level"], turn, probability, np.array(self._steps))

    def _points(self, states: States) -> Points:
        nodes = np.stack([states["column"], states["row"]], axis=-1)
        return (nodes + 0.5) * self._lattice.spacing + (self._terrain.west, self._terrain.south)

    def _starts(self, heading: Heading, near: Circle | None, levels: Sequence[int] | None) -> States:
        lattice, terrain = self._lattice, self._terrain
        first, last = np.zeros(2), np.array(terrain.ground.shape[2:0:-1]) * terrain.size
        if near is not None:
            centre = np.subtract(near[:2], (terrain.west, terrain.south))
            first, last = centre - near[2], centre + near[2]
        columns, rows = (
            np.arange(a // lattice.spacing, b // lattice.spacing + 1) for a, b in zip(first, last, strict=True)
        )
        grid = np.array(np.meshgrid(levels or range(len(terrain.elevations)), rows, columns)).reshape(3, -1)
        nodes = np.zeros(grid.shape[1], dtype=STATE)
        nodes["level"], nodes["row"], nodes["column"] = grid
        cells = cells_at(terrain, nodes["level"], self._points(nodes))
        nodes["cost"] = _UNLIKELY_START * (cells == UNLIKELY)
        if near is not None:
            nodes["cost"] += ((self._points(nodes) - near[:2]) ** 2).sum(axis=1) / near[2] ** 2
        nodes = nodes[cells > WALL] if (cells > WALL).any() else nodes
        turn_costs = _turn_costs(lattice.turns, heading)
        likely = (abs(lattice.turns) < COMPASS_RANGE) & heading.known
        states = np.concatenate([_at_turns(nodes, np.flatnonzero(turns), self._beam) for turns in (likely, ~likely)])
        states["cost"] += turn_costs[states["turn"]]
        return _best(states, len(states))


def _at_turns(nodes: States, turns: Integers, most: float) -> States:
    """Each node with each bias. Neighbouring starts soon reach the same states, so a sparser set may do."""
    stride = 1 + int(math.sqrt(len(nodes) * len(turns) / most))
    nodes = nodes[
        ((nodes["row"] - nodes["row"][0]) % stride == 0) & ((nodes["column"] - nodes["column"][0]) % stride == 0)
    ]
    states = np.repeat(nodes, len(turns))
    states["turn"] = np.tile(turns, len(nodes))
    return states


def _turn_costs(turns: Floats, heading: Heading) -> Floats:
    """Of each heading bias: Student's t about the compass, down to the odds that it has gone astray."""
    return np.minimum(2.5 * np.log1p((turns / _COMPASS_SPREAD) ** 2), -math.log(COMPASS_ASTRAY)) * heading.known


def _lattice(terrain: Terrain, heading: Heading) -> Lattice:
    levels, height, width = terrain.ground.shape[:3]
    spacing = max(_SPACING, terrain.size * math.sqrt(levels * height * width / _MOST_NODES))
    turns = np.linspace(-np.pi, np.pi, _TURNS, endpoint=False)
    return Lattice(spacing, turns, np.exp(1j * turns), _turn_costs(turns, heading) / _BIAS_LEGS)


def _best(states: States, count: int) -> States:
    """At most `count` states within the margin, the best first, with its cost made 0."""
    cost = states["cost"] - states["cost"].min()
    order = np.argsort(cost)[: min(count, int((cost <= MARGIN).sum()))]
    states = states.take(order)
    states["cost"] = cost[order]
    return states


def _probability(cost: Floats) -> Floats:
    odds = np.exp((cost.min() - cost.astype(float)) / TEMPERATURE)
    return odds / odds.sum()


def _forget_dead_ends(layers: list[States], history: list[States]) -> None:
    """Keep of `history` only the states from which the last of `layers` descends, so that memory stays small."""
    for k in range(len(history) - 1, -1, -1):
        ancestors, renumbered = np.unique(layers[k + 1]["parent"], return_inverse=True)
        if len(ancestors) == len(layers[k]) and k < len(history) - _FORGET_EVERY:
            return
        layers[k + 1]["parent"] = renumbered
        layers[k] = history[k] = layers[k][ancestors]
