"""From clouds of particles to one path: hindsight by tracing ancestors, and a centre and a radius for each step."""

import math
from collections import deque

import numpy as np

from rpdr.arrays import Floats, Integers, compiled
from rpdr.matching.detours import Path, keep_off_walls
from rpdr.matching.fixes import Fix
from rpdr.matching.model import RADIUS_SHARE, Column, Move
from rpdr.matching.particles import ParticleFilter
from rpdr.matching.propagation import EAST, HEIGHT, LENGTH, LEVEL, NORTH, POSE, Cloud, X, Y
from rpdr.progress import progress

_LAG = 60  # steps of hindsight; with much more, all particles would descend from one
_BLOCK = 40  # steps settled at a time
_LINEAGES = 384
_DETOURS = 32  # lineages that the path may borrow from to get round a wall
_LEAVING = 4  # steps over which the path moves from a given start to the particles
_MEDIAN_ROUNDS = 10


def smooth(
    walkers: ParticleFilter, moves: list[Move], fixes: list[list[Fix]], start: tuple[float, float] | None
) -> Path:
    """Run a filter over the steps, and estimate each from the particles whose descendants survived."""
    history: deque[tuple[Cloud, Integers | None]] = deque([(walkers.cloud[:POSE].copy(), None)])
    blocks: list[Floats] = []
    detours: list[Floats] = []

    def settle(count: int) -> None:
        """Estimate the oldest steps. The last of them stays, to be estimated again with the next block."""
        lineages, trail = walkers.draw(_LINEAGES), []
        for poses, parents in reversed(history):
            trail.append((poses, lineages))
            lineages = lineages if parents is None else parents.take(lineages)
        samples = np.stack([poses.take(chosen, axis=1, mode="clip") for poses, chosen in trail[: -count - 1 : -1]])
        rows = summarise(samples, walkers.terrain.elevations)
        if blocks:  # spread over the last block what more hindsight has changed, so that the seam does not show
            blocks[-1][:, :2] += np.linspace(0, rows[0, :2] - blocks[-1][-1, :2], len(blocks[-1]))
            blocks[-1], detours[-1] = blocks[-1][:-1], detours[-1][:-1]
        blocks.append(rows)
        detours.append(samples[:, [X, Y], :: _LINEAGES // _DETOURS].transpose(0, 2, 1).copy())
        for _ in range(count - 1):
            history.popleft()

    for move, seen in progress(zip(moves, fixes, strict=True), "Following the plan", len(moves)):
        walkers.advance(move, seen)
        history.append((walkers.cloud[:POSE].copy(), walkers.parents))
        if len(history) == _LAG + _BLOCK:
            settle(_BLOCK)
    settle(len(history))
    rows, choices = np.vstack(blocks), np.vstack(detours)
    if start is not None:  # the particles may find it a little off, but the path must leave from there
        rows[:_LEAVING, :2] += np.linspace(start - rows[0, :2], 0, _LEAVING, endpoint=False)[: len(rows)]
        choices[0] = start
    path = keep_off_walls(rows, choices, walkers.terrain)
    path.rows[:, Column.RADIUS] = np.hypot(path.rows[:, Column.RADIUS], walkers.model.radius_floor)
    return path


def summarise(samples: Cloud, elevations: Floats) -> Floats:
    """Rows of `Estimate` from (steps, POSE, n) equally likely particles, with their own spread for the radius."""
    rows, distances = (
        np.empty((len(samples), len(Column))),
        np.empty((len(samples), samples.shape[2]), dtype=np.float32),
    )
    _centres(samples, elevations, rows, distances)
    distances.sort()
    rows[:, Column.RADIUS] = distances[:, int(RADIUS_SHARE * samples.shape[2])]
    return rows


@compiled
def _centres(samples: Cloud, elevations: Floats, rows: Floats, distances: Floats) -> None:
    """Per step: the commonest level, the median place on it, each particle's distance from that, and the mean step."""
    count = samples.shape[2]
    for k in range(len(samples)):
        poses, row = samples[k], rows[k]
        level = _commonest(poses[LEVEL], len(elevations))
        x, y = _median(poses[X], poses[Y], poses[LEVEL], level, distances[k])
        height = length = east = north = 0.0
        for i in range(count):
            height += elevations[int(poses[LEVEL, i])] + poses[HEIGHT, i]
            length, east, north = length + poses[LENGTH, i], east + poses[EAST, i], north + poses[NORTH, i]
        row[0], row[1], row[2], row[3] = x, y, height / count, max(length / count, 0.0)
        row[4], row[5] = math.atan2(north, east), level


@compiled
def _commonest(levels: Floats, count: int) -> int:
    best = most = 0
    for level in range(count):
        votes = 0
        for i in range(len(levels)):
            votes += levels[i] == level
        if votes > most:
            best, most = level, votes
    return best


@compiled
def _median(xs: Floats, ys: Floats, levels: Floats, level: int, distances: Floats) -> tuple[float, float]:
    """The point nearest on average to those on `level` (Weiszfeld 1937). It keeps to the larger of two groups."""
    x = y = 0.0
    for attempt in range(_MEDIAN_ROUNDS):
        sum_x = sum_y = total = 0.0
        for i in range(len(xs)):
            distances[i] = distance = math.sqrt((xs[i] - x) ** 2 + (ys[i] - y) ** 2)
            weight = (levels[i] == level) / (distance + 0.1 if attempt else 1.0)
            sum_x, sum_y, total = sum_x + weight * xs[i], sum_y + weight * ys[i], total + weight
        x, y = sum_x / total, sum_y / total
    return x, y
