"""The particle filter: a cloud of walkers, each with its own heading bias and length scale.

Particles that cross a wall are not dropped but made very unlikely, and a share of the cloud is kept for them. So when
the plan is wrong and every lawful particle dies, those that went through the missing door take over.
"""

import math
from collections import deque
from functools import cache
from typing import NamedTuple

import numpy as np

from rpdr.arrays import Floats, Integers, Points, wrap_angle
from rpdr.matching.crf import Search, Whereabouts, legs_of
from rpdr.matching.fixes import Fix
from rpdr.matching.model import MODEL, NORTH_WALK, Heading, Model, Move
from rpdr.matching.propagation import DRAWS, PARTICLE, Particles, propagate, reweigh, systematic_draw
from rpdr.matching.terrain import WALL, Terrain, cells_at, ground_costs

_NOISE_POOL = 1 << 19  # normal numbers, read from a random place at each step: far quicker than drawing them anew
_RESAMPLE_BELOW = 0.5  # of the particles, as the effective sample size
_ROGUE_SHARE = 0.12  # of the cloud, kept for particles that have lately crossed more walls than the rest
_ROGUE_MARGIN = 0.4  # fading breaches
_LOST = 1.6  # fading breaches of the average particle
_SEARCH_STEPS = 80  # that are searched for when lost
_SEARCH_EVERY = 30  # steps, at most
_SEARCH_REACH = 15.0  # m around the estimate, doubled at each search that does not help
_FIXES_PER_STEP = 20  # the last of a long wait
_FIX_FREEDOM = 4.0  # degrees of freedom of a fix's Student-t error
_FIX_OUTLIER = 8.0  # the greatest cost of one fix
_KIDNAPPED = 1e-3  # the probability that a fix far from the whole cloud is right


class ParticleFilter:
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
        self.terrain, self.model, self._heading, self._recover = terrain, model, heading, recover
        self._costs = ground_costs(terrain, model)
        self._random = np.random.default_rng(seed)
        self._noise = _noise_pool(max(_NOISE_POOL, 2 * count * DRAWS))
        self._recent: deque[Move] = deque(maxlen=_SEARCH_STEPS)
        self._since_search, self._reach = 0, _SEARCH_REACH
        self._log_weights = np.full(count, -math.log(count))
        self.particles = self._scatter(where, count)
        self.weights = np.full(count, 1 / count)
        self.parents = np.arange(count)  # of each particle, among those of the step before
        self.log_evidence = 0.0  # how well the steps so far fit the plan and the fixes
        self.breaches = 0.0  # walls that the average particle has lately crossed

    def advance(self, move: Move, fixes: list[Fix]) -> None:
        """Take one step, and the fixes since the one before. `particles` and `parents` become new arrays."""
        self.parents = self._resample()
        before, self.particles = self.particles, np.empty_like(self.particles)
        count, north_walk = len(before), 0.0 if self._heading.held else NORTH_WALK
        offset = int(self._random.random() * (len(self._noise) - count * DRAWS))
        noise = self._noise[offset : offset + count * DRAWS].reshape(count, DRAWS)
        tables = (self.terrain, self._costs, self.model)
        propagate(before, self.parents, self.particles, self._log_weights, noise, move, *tables, north_walk)
        self._reweigh()
        for fix in fixes[-_FIXES_PER_STEP:]:
            self._observe(fix, move)
        self._recent.append(move)
        self._since_search += 1
        if self._recover and self.breaches > _LOST and self._since_search >= _SEARCH_EVERY:
            self._search_again()

    def draw(self, count: int) -> Integers:
        """Indices of particles drawn by weight."""
        return systematic_draw(self.weights, count, 0.5)

    def sample(self, count: int) -> Particles:
        return self.particles.take(self.draw(count))

    def _reweigh(self) -> None:
        evidence, self.breaches = reweigh(self.particles, self._log_weights, self.weights)
        self.log_evidence += evidence

    def _resample(self) -> Integers:
        count = len(self.weights)
        rogue = self.particles["breaches"] > self.breaches + _ROGUE_MARGIN
        held = self.weights @ rogue
        boost = _ROGUE_SHARE / held if 1e-30 < held < _ROGUE_SHARE else 1.0
        chances = self.weights * (1 + (boost - 1) * rogue)
        total = chances.sum()
        chances /= total
        if chances @ chances < 1 / (_RESAMPLE_BELOW * count):
            return np.arange(count)
        parents = systematic_draw(chances, count, self._random.random())
        self._log_weights = math.log(total / count) - math.log(boost) * rogue[parents]
        return parents

    def _observe(self, fix: Fix, move: Move) -> None:
        p = self.particles
        to_go = np.float32(1 - move.share_done(fix.t)) * p["length"]
        east, north = p["x"] - to_go * np.cos(p["direction"]) - fix.x, p["y"] - to_go * np.sin(p["direction"]) - fix.y
        misfit = (east**2 + north**2) / (_FIX_FREEDOM * fix.sigma**2)
        cost = np.minimum((_FIX_FREEDOM / 2 + 1) * np.log1p(misfit), _FIX_OUTLIER)
        far = self.weights @ cost > 0.95 * _FIX_OUTLIER
        self._log_weights -= fix.news * cost
        self._reweigh()
        if far:  # too unlikely to matter, unless the next fixes agree
            level = int(p["level"][self.weights.argmax()])
            self._inject(Whereabouts.at(fix.x, fix.y, level, fix.sigma), _ROGUE_SHARE / 2, _KIDNAPPED, rogue=True)

    def _search_again(self) -> None:
        """Look nearby for a place where the last steps fit without crossing walls, and let it compete."""
        best, legs = self.particles[self.weights.argmax()], legs_of(self._recent)
        turn = complex(math.cos(best["north"]), math.sin(best["north"]))
        began = complex(best["x"], best["y"]) - turn * sum(leg.displacement for leg in legs)
        search = Search(self.terrain, not self._heading.known, self.model, (began.real, began.imag, self._reach))
        for leg in legs:
            search.advance(leg)
        if search.lawful:
            self._inject(search.whereabouts(), 0.5, 0.5, rogue=False)
        self._reach = 2 * self._reach if self._since_search < 3 * _SEARCH_EVERY else _SEARCH_REACH
        self._since_search = 0

    def _inject(self, where: Whereabouts, share: float, weight: float, rogue: bool) -> None:
        """Make the cloud anew, with `share` of its particles and `weight` of its probability somewhere else."""
        count = len(self.weights)
        fresh = int(share * count)
        kept = systematic_draw(self.weights, count - fresh, self._random.random())
        chosen = np.r_[kept, self.draw(fresh)]
        self.particles, self.parents = self.particles[chosen], self.parents[chosen]
        newcomers = self._scatter(where, fresh)
        for name in ("length", "direction"):
            newcomers[name] = self.particles[name][-fresh:]
        newcomers["breaches"] = self.breaches + 1 if rogue else 1
        self.particles[-fresh:] = newcomers
        self._log_weights = np.log(np.repeat([(1 - weight) / len(kept), weight / fresh], [len(kept), fresh]))
        self._reweigh()

    def _scatter(self, where: Whereabouts, count: int) -> Particles:
        random, model = self._random, self.model
        chosen = systematic_draw(where.probability, count, random.random())
        particles = np.zeros(count, dtype=PARTICLE)
        particles["level"] = where.level[chosen]
        particles["x"], particles["y"] = self._spread(where.points[chosen], where.level[chosen], where.sigma).T
        for error in ("bias", "wander", "gait", "scale", "climb", "tread"):
            particles[error] = random.standard_normal(count)
        particles["roughness"] = np.exp(model.roughness * random.standard_normal(count))
        if self._heading.known:
            particles["north"] = self._heading.sigma * random.standard_normal(count)
        else:
            particles["north"] = random.uniform(-np.pi, np.pi, count) if where.turn is None else where.turn[chosen]
        if self._heading.known and where.turn is not None:
            found = wrap_angle(where.turn[chosen]) / (model.bias * particles["roughness"])
            particles["bias"] = (found + particles["bias"]) / math.sqrt(2)
        return particles

    def _spread(self, points: Points, level: Integers, sigma: float) -> Points:
        """Points moved at random, but not into a wall, nor in or out of the building."""
        moved = points + sigma * self._random.standard_normal(points.shape)
        kinds = (np.minimum(cells_at(self.terrain, level, where), WALL + 1) for where in (points, moved))
        before, after = kinds
        return np.where(((before == after) | (before == WALL))[:, None], moved, points)


@cache
def _noise_pool(size: int) -> Floats:
    return np.random.default_rng(0).standard_normal(size, dtype=np.float32)
