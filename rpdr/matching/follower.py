"""A live walker on a floorplan: searched for until the place is clear, and then followed by particles."""

import math

import numpy as np

from rpdr.floorplan.plan import Floorplan
from rpdr.matching import advice
from rpdr.matching.crf import Search, is_leg, leg_of
from rpdr.matching.fixes import Fix
from rpdr.matching.model import COMPASS_ASTRAY, MODEL, Estimate, Heading, Move
from rpdr.matching.particles import ParticleFilter
from rpdr.matching.propagation import EAST, LENGTH, NORTH, POSE, TURN
from rpdr.matching.setting import Setting
from rpdr.matching.smoother import summarise
from rpdr.matching.terrain import terrain_of
from rpdr.matching.whereabouts import Whereabouts

PARTICLES = 2500
_SAMPLES = 256  # particles that an estimate is made from
_CLEAR = 5.0  # m: the radius at which the search has found the walker
_CLEAR_LEGS = 10  # in a row
_MOST_LEGS = 250  # after which the particles take over all the same
_DOUBTING_STEPS = 300  # during which the compass may turn out wrong
_SETTLED = 25.0  # log odds at which that question is closed sooner
_CUT = 0.8  # fading breaches of the average particle, from which a wall was surely crossed


class Follower:
    def __init__(self, plan: Floorplan, setting: Setting, seed: int) -> None:
        self._terrain, self._setting, self._seed = terrain_of(plan), setting, seed
        self._walkers: ParticleFilter | None = None  # made at the first step: a search is slow to set up
        self._doubters: ParticleFilter | None = None  # that ignore the compass
        self._search: Search | None = None
        self._moves: list[Move] = []  # since the search's last leg
        self._fixes: list[Fix] = []
        self._steps = self._legs = self._clear_legs = 0
        self._radius = 0.0
        self._ground: float | None = None  # the elevation of the start
        self._first_cut: float | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        searching = (advice.SEARCHING,) if self._search is not None and self._radius > _CLEAR else ()
        return searching + (() if self._first_cut is None else (advice.wall_crossed([self._first_cut]),))

    def advance(self, move: Move, fixes: list[Fix], measured_height: float) -> Estimate:
        self._walkers = self._walkers or self._begin()
        self._walkers.advance(move, fixes)
        self._steps += 1
        if self._search is not None:
            self._keep_searching(self._search, move, fixes)
        leading = self._walkers if self._doubters is None else self._doubt(self._walkers, self._doubters, move, fixes)

        samples = leading.cloud[None, :POSE].take(leading.draw(_SAMPLES), axis=2)
        x, y, height, length, direction, level, spread = summarise(samples, self._terrain.elevations)[0].tolist()
        self._radius = math.hypot(spread, MODEL.radius_floor)
        if self._first_cut is None and self._search is None and leading.breaches > _CUT:
            self._first_cut = move.t
        self._ground = height if self._ground is None else self._ground
        by_levels = len(self._setting.numbers) > 1 and math.isnan(move.rise)
        height = height - self._ground if by_levels else measured_height
        return Estimate(x, y, height, length, direction, int(level), self._radius)

    def _begin(self) -> ParticleFilter:
        start, levels, heading = self._setting.start, self._setting.levels, self._setting.heading
        if start is None or not heading.known:
            self._search = Search(self._terrain, heading, near=start and (*start, MODEL.start), levels=levels)
            return self._scatter(self._search.whereabouts(), heading)
        where = Whereabouts.on_levels(*start, levels, MODEL.start)
        if heading.by_compass:
            self._doubters = self._scatter(where, Heading(math.inf, heading.held))
        return self._scatter(where, heading)

    def _doubt(self, walkers: ParticleFilter, doubters: ParticleFilter, move: Move, fixes: list[Fix]) -> ParticleFilter:
        """The likelier of the two. Once that is settled, it alone goes on."""
        doubters.advance(move, fixes)
        odds = doubters.log_evidence + math.log(COMPASS_ASTRAY) - walkers.log_evidence
        leading = doubters if odds > 0 else walkers
        if abs(odds) > _SETTLED or self._steps >= _DOUBTING_STEPS:
            self._walkers, self._doubters = leading, None
        return leading

    def _keep_searching(self, search: Search, move: Move, fixes: list[Fix]) -> None:
        """The particles only bridge the steps of one leg; at its end they are drawn anew from the search."""
        self._moves.append(move)
        self._fixes += fixes
        if not is_leg(self._moves):
            return
        search.advance(leg_of(self._moves), self._fixes)
        self._moves, self._fixes = [], []
        self._walkers = self._scatter(search.whereabouts(), self._setting.heading)
        cloud = self._walkers.cloud
        direction = move.direction + cloud[TURN]
        cloud[LENGTH], cloud[EAST], cloud[NORTH] = move.length, np.cos(direction), np.sin(direction)
        self._legs += 1
        self._clear_legs = self._clear_legs + 1 if self._radius < _CLEAR else 0
        if self._clear_legs >= _CLEAR_LEGS or self._legs >= _MOST_LEGS:
            self._search = None

    def _scatter(self, where: Whereabouts, heading: Heading) -> ParticleFilter:
        return ParticleFilter(self._terrain, where, heading, PARTICLES, self._seed)
