"""From clouds of particles to one path: hindsight by tracing ancestors, a centre and a radius, and no cut corners."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from rpdr.arrays import Floats, Integers, compiled
from rpdr.matching.fixes import Fix
from rpdr.matching.model import RADIUS_SHARE, Estimate, Model, Move
from rpdr.matching.particles import ParticleFilter
from rpdr.matching.propagation import Particles
from rpdr.matching.terrain import Terrain, breaches

_LAG = 60  # steps of hindsight; with much more, all particles would descend from one
_BLOCK = 30  # steps settled at a time
_LINEAGES = 400
_DETOURS = 32  # lineages that the path may borrow from to get round a wall
_CUT = 1e3  # m of detour that is better than a cut through a wall
_MEDIAN_ROUNDS = 12


class Smoothed(NamedTuple):
    estimates: list[Estimate]  # the start, and then every step
    cuts: Integers  # the steps that cross a wall all the same, or change level where the plan has no way to


def smooth(cloud: ParticleFilter, moves: list[Move], fixes: list[list[Fix]]) -> Smoothed:
    """Run a filter over the steps, and estimate each from the particles whose descendants survived."""
    history = deque([(cloud.particles, cloud.parents)])
    estimates: list[Estimate] = []
    detours: list[Floats] = []

    def settle(count: int) -> None:
        lineages, trail = cloud.draw(_LINEAGES), []
        for particles, parents in reversed(history):
            trail.append(particles.take(lineages))
            lineages = parents[lineages]
        for samples in trail[::-1][:count]:
            estimates.append(summarise(samples, cloud.terrain, cloud.model))
            few = samples[:: _LINEAGES // _DETOURS]
            detours.append(np.column_stack([few["x"], few["y"]]))
            history.popleft()

    for move, seen in zip(moves, fixes, strict=True):
        cloud.advance(move, seen)
        history.append((cloud.particles, cloud.parents))
        if len(history) == _LAG + _BLOCK:
            settle(_BLOCK)
    settle(len(history))
    return keep_off_walls(estimates, np.stack(detours), cloud.terrain)


def summarise(samples: Particles, terrain: Terrain, model: Model, live: bool = False) -> Estimate:
    """The point nearest on average to equally likely particles on their commonest level, and how far they lie."""
    level = int(np.bincount(samples["level"]).argmax())
    distances = np.empty(len(samples))
    x, y, length, direction = _centre(samples, level, distances)
    distances.sort()
    radius = math.hypot(model.radius_gain * distances[int(RADIUS_SHARE * len(samples))], model.radius_floor)
    height = terrain.elevations[level] + samples["height"][samples["level"] == level].mean()
    return Estimate(x, y, float(height), length, direction, level, radius)


def keep_off_walls(estimates: list[Estimate], detours: Floats, terrain: Terrain) -> Smoothed:
    """The path closest to `estimates` that crosses no wall, and the steps at which there is none.

    An average of lawful paths need not be lawful: it may cut a corner, or pass through a pillar that they go round.
    detours: (len(estimates), n, 2) points to choose from instead.
    """
    wanted = np.array(estimates)
    choices = np.concatenate([wanted[:, None, :2], detours], axis=1)
    levels = wanted[:, 5].astype(np.int64)
    chosen, cut = _lawful_path(choices, levels, terrain)
    points = choices[np.arange(len(chosen)), chosen].tolist()
    moved = [estimate._replace(x=x, y=y) for estimate, (x, y) in zip(estimates, points, strict=True)]
    return Smoothed(moved, np.flatnonzero(cut) - 1)


@compiled
def _centre(samples: Particles, level: int, distances: Floats) -> tuple[float, float, float, float]:
    """The geometric median (Weiszfeld 1937), and the mean step. Unlike the mean, it stays with the larger of two groups."""
    x = y = length = east = north = 0.0
    for attempt in range(_MEDIAN_ROUNDS):
        sum_x = sum_y = total = 0.0
        for i in range(len(samples)):
            p = samples[i]
            distances[i] = math.sqrt((p.x - x) ** 2 + (p.y - y) ** 2)
            weight = (p.level == level) / (distances[i] + 0.1 if attempt else 1.0)
            sum_x, sum_y, total = sum_x + weight * p.x, sum_y + weight * p.y, total + weight
        x, y = sum_x / total, sum_y / total
    for i in range(len(samples)):
        length += samples[i].length / len(samples)
        east, north = east + math.cos(samples[i].direction), north + math.sin(samples[i].direction)
    return x, y, length, math.atan2(north, east)


@compiled
def _lawful_path(choices: Floats, levels: Integers, terrain: Terrain) -> tuple[Integers, Integers]:
    """Viterbi over (steps, n, 2) `choices`, of which the first at each step is the one wanted."""
    steps, count = choices.shape[:2]
    costs, before = np.zeros((steps, count)), np.zeros((steps, count), dtype=np.int64)
    for k in range(steps):
        for j in range(count):
            x, y = choices[k, j, 0], choices[k, j, 1]
            best = np.inf if k else 0.0
            for i in range(count if k else 0):
                x0, y0 = choices[k - 1, i, 0], choices[k - 1, i, 1]
                cost = costs[k - 1, i] + 0.1 * math.sqrt((x - x0) ** 2 + (y - y0) ** 2) * (i + j > 0)
                if cost < best:
                    cost += _CUT * (levels[k] == levels[k - 1] and breaches(terrain, levels[k], x0, y0, x, y))
                if cost < best:
                    best, before[k, j] = cost, i
            costs[k, j] = best + math.sqrt((x - choices[k, 0, 0]) ** 2 + (y - choices[k, 0, 1]) ** 2)
    chosen, cut = np.zeros(steps, dtype=np.int64), np.zeros(steps, dtype=np.int64)
    for j in range(count):
        if costs[-1, j] < costs[-1, chosen[-1]]:
            chosen[-1] = j
    for k in range(steps - 1, 0, -1):
        chosen[k - 1] = before[k, chosen[k]]
        cut[k] = costs[k, chosen[k]] - costs[k - 1, chosen[k - 1]] >= _CUT
    return chosen, cut
