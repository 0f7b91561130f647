"""When the last steps fit the plan badly, look nearby for a place where they fit better."""

import cmath
import math
from collections import deque

from rpdr.matching.crf import Search, Whereabouts, legs_of
from rpdr.matching.model import Heading, Model, Move
from rpdr.matching.terrain import Terrain

_STEPS = 60  # that are judged, and searched for
_LOST = 14.0  # their cost, from which a search is worth its time
_RELOCATION = 20.0  # cost of being somewhere else altogether: more than one missing door, less than two
_WAIT = 20  # steps between searches
_REACH = 15.0  # m around the estimate
_MOST_DOUBLINGS = 4  # of the wait and the reach, while the filter stays lost
_BEAM = 30_000
_SUREST = 5.0  # log odds that a search can give or refuse the place that it found


class Rescue:
    def __init__(self, terrain: Terrain, heading: Heading, model: Model) -> None:
        self._terrain, self._heading, self._model = terrain, heading, model
        self._moves: deque[Move] = deque(maxlen=_STEPS)
        self._evidence = deque([0.0], maxlen=_STEPS + 1)
        self._waited = self._doublings = 0

    @property
    def _misfit(self) -> float:
        return self._evidence[0] - self._evidence[-1]

    def is_due(self, move: Move, log_evidence: float) -> bool:
        """Note a step and the filter's evidence after it, and say whether to search."""
        self._moves.append(move)
        self._evidence.append(log_evidence)
        self._waited += 1
        if self._misfit < _LOST and self._waited > _STEPS:
            self._doublings = 0
        return self._misfit >= _LOST and self._waited >= _WAIT << max(self._doublings - 1, 0)

    def search(self, place: complex, turn: float) -> tuple[Whereabouts, float]:
        """Where else the walker may be, and the probability of that. place, turn: the filter's own belief."""
        legs = legs_of(self._moves)
        began = place - cmath.rect(1, turn) * sum(leg.displacement for leg in legs)
        near = (began.real, began.imag, _REACH * 2**self._doublings)
        search = Search(self._terrain, self._heading, self._model, near, beam=_BEAM)
        for leg in legs:
            search.advance(leg)
        self._waited, self._doublings = 0, min(self._doublings + 1, _MOST_DOUBLINGS)
        odds = min(max(self._misfit - search.cost - _RELOCATION, -_SUREST), _SUREST)
        return search.whereabouts(), 1 / (1 + math.exp(-odds))
