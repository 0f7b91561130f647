"""A live walker on a floorplan: searched for until the place is clear, and then followed by particles."""

import math

import numpy as np
from rpdr.matching.propagation import EAST, LENGTH, NORTH, POSE, TURN
from rpdr.matching.crf import Search, Whereabouts, is_leg, leg_of
from rpdr.matching.fixes import Fix
from rpdr.matching.model import MODEL, Estimate, Model, Move
from rpdr.matching.particles import ParticleFilter
from rpdr.matching.placement import cut_warning
from rpdr.matching.setting import Setting
from rpdr.matching.smoother import summarise
from rpdr.matching.terrain import terrain_of

PARTICLES = 2000
_SAMPLES = 200  # particles that an estimate is made from
_CLEAR = 5.0  # m: the radius at which the search has found the walker
_CLEAR_LEGS = 10  # in a row
_MOST_LEGS = 250  # after which the particles take over all the same
_CUT = 0.8  # fading breaches of the average particle
_SEARCHING = "the walk fits the plan in several places so far; give start and level, or walk farther"


class Follower:
    def __init__(self, setting: Setting, seed: int, model: Model = MODEL) -> None:
        assert setting.plan is not None
        self._setting, self._seed, self._model = setting, seed, model
        self._terrain = terrain_of(setting.plan)
        self._search: Search | None = None
        self._cloud: ParticleFilter | None = None
        if setting.start is not None and setting.heading.known:
            self._cloud = self._scatter(Whereabouts.on_levels(*setting.start, setting.levels, model.start))
        self._moves: list[Move] = []  # since the search's last leg
        self._fixes: list[Fix] = []
        self._legs = self._clear_legs = 0
        self._ground: float | None = None  # the elevation of the start
        self._first_cut: float | None = None
        self._radius = 0.0
        self.candidates: tuple[tuple[float, float, int], ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        searching = (_SEARCHING,) if self._search is not None and self._radius > _CLEAR else ()
        return searching + (() if self._first_cut is None else (cut_warning([self._first_cut]),))

    def advance(self, move: Move, fixes: list[Fix], measured_height: float) -> Estimate:
        if self._cloud is None:
            near = None if self._setting.start is None else (*self._setting.start, self._model.start)
            self._search = Search(
                self._terrain, not self._setting.heading.known, self._model, near, self._setting.levels
            )
            self._cloud = self._scatter(self._search.whereabouts())
        self._cloud.advance(move, fixes)
        if self._search is not None:
            self._keep_searching(self._search, move, fixes)
        samples = self._cloud.cloud[None, :POSE].take(self._cloud.draw(_SAMPLES), axis=2)
        *pose, level, spread = summarise(samples, self._terrain.elevations)[0].tolist()
        estimate = Estimate._make([*pose, int(level), math.hypot(spread, self._model.radius_floor)])
        self._radius = estimate.radius
        if self._first_cut is None and self._search is None and self._cloud.breaches > _CUT:
            self._first_cut = move.t
        self._ground = estimate.height if self._ground is None else self._ground
        by_levels = len(self._setting.numbers) > 1 and math.isnan(move.rise)
        return estimate._replace(height=estimate.height - self._ground if by_levels else measured_height)

    def _keep_searching(self, search: Search, move: Move, fixes: list[Fix]) -> None:
        """The particles only bridge the steps of one leg; at its end they are drawn anew from the search."""
        self._moves.append(move)
        self._fixes += fixes
        if not is_leg(self._moves):
            return
        search.advance(leg_of(self._moves), self._fixes)
        self._moves, self._fixes = [], []
        self._cloud = self._scatter(search.whereabouts())
        cloud = self._cloud.cloud
        cloud[LENGTH], cloud[EAST], cloud[NORTH] = move.length, np.cos(move.direction + cloud[TURN]), np.sin(move.direction + cloud[TURN])
        self._legs += 1
        self._clear_legs = self._clear_legs + 1 if self._radius < _CLEAR else 0
        if self._clear_legs >= _CLEAR_LEGS or self._legs >= _MOST_LEGS:
            self._search = None

    def _scatter(self, where: Whereabouts) -> ParticleFilter:
        return ParticleFilter(self._terrain, where, self._setting.heading, PARTICLES, self._seed, self._model)
