"""The particle filter: a cloud of walkers, each with its own heading bias and length scale.

Particles that cross a wall are not dropped but made very unlikely, and a share of the cloud is kept for them. So when
the plan is wrong and every lawful particle dies, those that went through the missing door take over.
"""

import math
from collections.abc import Iterable
from functools import cache

import numpy as np

from rpdr.arrays import Floats, Integers, wrap_angle
from rpdr.matching.climbing import climb
from rpdr.matching.fixes import Fix
from rpdr.matching.model import MODEL, NORTH_WALK, Heading, Model, Move
from rpdr.matching.propagation import (
    BREACHES,
    DRAWS,
    EAST,
    LENGTH,
    LEVEL,
    NORTH,
    POSE,
    TURN,
    X,
    Y,
    judge,
    stride,
    walk,
)
from rpdr.matching.rescue import Rescue
from rpdr.matching.terrain import Terrain, ground_costs
from rpdr.matching.weights import favour, reweigh, systematic_draw
from rpdr.matching.whereabouts import Whereabouts, scatter

_NOISE_POOL = 1 << 18  # normal numbers, read from a random place at each step: far quicker than drawing them anew
_TRIAL_PARTICLES = 3000
_RESAMPLE_BELOW = 0.5  # of the particles, as the effective sample size
_ROGUE_SHARE = 0.1  # of the cloud, kept for particles that have lately crossed more walls than the rest
_ROGUE_MARGIN = 0.4  # fading breaches
_FIXES_PER_STEP = 20  # the last of a long wait
_FIX_FREEDOM = 4.0  # degrees of freedom of a fix's Student-t error
_OUTLIER_SPREAD = 150.0  # m: a wrong fix is as dense as a right one would be with this standard deviation
_FIX_SLACK = 3.0  # m beyond three standard deviations, within which a particle bears a fix out
_KIDNAPPED = 1e-3  # the probability that a fix far from the whole cloud is right
_STANDING = 2.0  # s between steps, after which a change of direction was made on the spot
_DEAREST = 60.0  # cost of one step; beyond it, single precision would underflow
_COURSE_GAIN = 0.5  # per step, by which the course follows the steps' directions


class ParticleFilter:
    """recover: whether to search the plan again when lost."""

    def __init__(
        self,
        terrain: Terrain,
        where: Whereabouts,
        heading: Heading,
        count: int,
        seed: int,
        model: Model = MODEL,
        recover: bool = True,
    ) -> None:
        self.terrain, self.model, self._heading = terrain, model, heading
        self._costs = ground_costs(terrain, model)
        self._random = np.random.default_rng(seed)
        self._noise = _noise_pool(max(_NOISE_POOL, 2 * count * DRAWS))
        self._chances = np.empty(count)
        self._rescue = Rescue(terrain, heading, model) if recover else None
        self._course = math.nan
        self.cloud = scatter(where, count, heading, terrain, model, self._random)
        self.weights = np.full(count, 1 / count)
        self.parents: Integers | None = None  # of each particle among those of the step before, unless it is itself
        self.log_evidence = 0.0  # how well the steps so far fit the plan and the fixes
        self.breaches = 0.0  # walls that the average particle has lately crossed

    def advance(self, move: Move, fixes: list[Fix]) -> None:
        """Take one step, and the fixes since the one before."""
        self._resample()
        fit = self._pay(self._step(move))
        for fix in fixes[-_FIXES_PER_STEP:]:
            self._observe(fix, move)
        if self._rescue is not None and self._rescue.is_due(move, fit):
            best = self.cloud[:, self.weights.argmax()].tolist()
            if found := self._rescue.search(complex(best[X], best[Y]), best[TURN], self._trial):
                self._inject(*found, share=0.5)

    def draw(self, count: int) -> Integers:
        """Indices of particles drawn by weight."""
        return systematic_draw(self.weights, count, 0.5)

    def _step(self, move: Move) -> Floats:
        """Move the particles, and return what it cost each."""
        cloud, terrain, model, count = self.cloud, self.terrain, self.model, len(self.weights)
        offset = int(self._random.random() * (len(self._noise) - DRAWS * count))
        noise, spent = self._noise[offset : offset + DRAWS * count].reshape(DRAWS, count), np.zeros(count, np.float32)
        veer = self._veer(move)
        jitter = math.hypot(model.jitter, model.turn_jitter * veer)
        slip = math.hypot(jitter, model.length_noise * move.length_sigma)
        sway = math.hypot(jitter, model.direction_noise * move.direction_sigma * move.length)
        stride(cloud, noise, move, slip, NORTH_WALK / 2 if self._heading.held else NORTH_WALK, model)
        if terrain.has_connectors or len(terrain.elevations) > 1:
            climb(cloud, spent, noise[-2:], move, terrain, model)
        walk(cloud, spent, sway * noise[-3], terrain, model)
        judge(cloud, spent, move.length, veer if move.pause < _STANDING else 0.0, terrain, self._costs, model)
        return spent

    def _veer(self, move: Move) -> float:
        veer = 0.0 if math.isnan(self._course) else wrap_angle(move.direction - self._course)
        self._course = move.direction - (1 - _COURSE_GAIN) * veer
        return veer

    def _pay(self, costs: Floats) -> float:
        """Weigh the particles by their costs, and return the log likelihood of the whole cloud."""
        likelihood = np.exp(-costs.clip(-_DEAREST, _DEAREST), dtype=np.float32)
        evidence, self.breaches = reweigh(self.weights, likelihood, self.cloud[BREACHES])
        self.log_evidence += math.log(evidence)
        return math.log(evidence)

    def _resample(self) -> None:
        count, chances, self.parents = len(self.weights), self._chances, None
        effective = favour(self.weights, self.cloud[BREACHES], self.breaches + _ROGUE_MARGIN, _ROGUE_SHARE, chances)
        if effective < _RESAMPLE_BELOW * count:
            self.parents = parents = systematic_draw(chances, count, self._random.random())
            self.cloud = self.cloud.take(parents, axis=1, mode="clip")
            self.weights = self.weights.take(parents) / (count * chances.take(parents) + 1e-300)

    def _observe(self, fix: Fix, move: Move) -> None:
        cloud = self.cloud[:POSE].astype(float)
        to_go = (1 - move.share_done(fix.t)) * cloud[LENGTH]
        east, north = cloud[X] - to_go * cloud[EAST] - fix.x, cloud[Y] - to_go * cloud[NORTH] - fix.y
        squares, outlier = east**2 + north**2, math.log1p((_OUTLIER_SPREAD / fix.sigma) ** 2)
        if self.weights @ (squares < (3 * fix.sigma + _FIX_SLACK) ** 2) > _KIDNAPPED / 2:
            cost = (_FIX_FREEDOM / 2 + 1) * np.log1p(squares / (_FIX_FREEDOM * fix.sigma**2))
            self._pay(fix.news * np.minimum(cost, outlier))
        else:  # too unlikely to matter, unless the next fixes agree
            self.log_evidence -= fix.news * outlier
            level = int(cloud[LEVEL, self.weights.argmax()])
            around = Whereabouts.at(fix.x, fix.y, level, fix.sigma)._replace(in_sight=False)
            self._inject(around, _KIDNAPPED, share=_ROGUE_SHARE / 2)

    def _trial(self, where: Whereabouts, moves: list[Move]) -> float:
        return log_evidence(self.terrain, where, self._heading, ((move, []) for move in moves), 0, self.model)

    def _inject(self, where: Whereabouts, weight: float, share: float) -> None:
        """Make the cloud anew, with `share` of its particles and `weight` of its probability somewhere else."""
        fresh = int(share * len(self.weights))
        kept = len(self.weights) - fresh
        chosen: Integers = np.r_[systematic_draw(self.weights, kept, self._random.random()), self.draw(fresh)]
        self.cloud = self.cloud.take(chosen, axis=1)
        self.parents = chosen if self.parents is None else self.parents[chosen]
        newcomers = scatter(where, fresh, self._heading, self.terrain, self.model, self._random)
        newcomers[LENGTH:POSE] = self.cloud[LENGTH:POSE, kept:]
        newcomers[BREACHES] = self.breaches
        self.cloud[:, kept:] = newcomers
        underdogs = slice(kept, None) if weight < 0.5 else slice(kept)
        self.cloud[BREACHES, underdogs] += 1  # so that they keep their share of the cloud for a while
        self.weights = np.repeat([(1 - weight) / kept, weight / fresh], [kept, fresh])
        self.breaches = float(self.weights @ self.cloud[BREACHES])


def log_evidence(
    terrain: Terrain,
    where: Whereabouts,
    heading: Heading,
    steps: Iterable[tuple[Move, list[Fix]]],
    seed: int,
    model: Model,
) -> float:
    """How well steps and their fixes fit the plan from one start."""
    walkers = ParticleFilter(terrain, where, heading, _TRIAL_PARTICLES, seed, model, recover=False)
    for move, fixes in steps:
        walkers.advance(move, fixes)
    return walkers.log_evidence


@cache
def _noise_pool(size: int) -> Floats:
    return np.random.default_rng(0).standard_normal(size, dtype=np.float32)
