"""When the last steps fit the plan badly, look nearby for a place where they fit better."""

import cmath
import math
from collections import deque
from collections.abc import Callable

from rpdr.matching.crf import Search, legs_of
from rpdr.matching.model import Heading, Model, Move
from rpdr.matching.terrain import Terrain
from rpdr.matching.whereabouts import Whereabouts

Trial = Callable[[Whereabouts, list[Move]], float]  # the log likelihood of steps from a start, as the filter sees it

_STEPS = 60  # that are judged, and searched for
_LOST = 16.0  # their cost, from which a search is worth its time
_RELOCATION = 16.0  # cost of being somewhere else altogether: more than one missing door, less than two
_LEAP = 5.0  # further cost of a place at the limit of the reach
_WAIT = 20  # steps between searches
_REACH = 15.0  # m around the estimate
_MOST_DOUBLINGS = 4  # of the wait and the reach, while the filter stays lost
_BEAM = 30_000
_SUREST = 5.0  # log odds beyond which the place found is dropped, or no surer


class Rescue:
    def __init__(self, terrain: Terrain, heading: Heading, model: Model) -> None:
        self._terrain, self._heading, self._model = terrain, heading, model
        self._moves: deque[Move] = deque(maxlen=_STEPS)
        self._fits: deque[float] = deque(maxlen=_STEPS)
        self._waited = self._doublings = 0

    @property
    def _misfit(self) -> float:
        return -sum(self._fits)

    def is_due(self, move: Move, fit: float) -> bool:
        """Note a step and its log likelihood on the plan, and say whether to search."""
        self._moves.append(move)
        self._fits.append(fit)
        self._waited += 1
        if self._misfit < _LOST and self._waited > _STEPS:
            self._doublings = 0
        return self._misfit >= _LOST and self._waited >= _WAIT << max(self._doublings - 1, 0)

    def search(self, place: complex, turn: float, evidence: Trial) -> tuple[Whereabouts, float] | None:
        """Where else the walker may be, and the probability of that. place, turn: the filter's own belief."""
        legs = legs_of(self._moves)
        began = place - cmath.rect(1, turn) * sum(leg.displacement for leg in legs)
        near = (began.real, began.imag, _REACH * 2**self._doublings)
        search = Search(self._terrain, self._heading, self._model, near, remember=True, beam=_BEAM)
        for leg in legs:
            search.advance(leg)
        self._waited, self._doublings = 0, min(self._doublings + 1, _MOST_DOUBLINGS)
        best = search.routes(1)
        leap = _LEAP * abs(complex(*best.points[0, -1]) - place) / near[2]
        odds = evidence(Whereabouts.at_start(best, 0), list(self._moves)) + self._misfit - _RELOCATION - leap
        return None if odds < -_SUREST else (search.whereabouts(), 1 / (1 + math.exp(-min(odds, _SUREST))))
