"""Places where the walker may be, and particles drawn from them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rpdr.arrays import Floats, Integers, Points
from rpdr.matching.model import Heading, Model
from rpdr.matching.propagation import BREACHES, EAST, LENGTH, LEVEL, POSE, ROWS, TURN, Cloud, X, Y, walk
from rpdr.matching.routes import Routes
from rpdr.matching.terrain import Terrain
from rpdr.matching.weights import systematic_draw

_FOUND_START = 1.0  # m per axis by which the start of a route is off


class Whereabouts(NamedTuple):
    points: Points
    level: Integers
    turn: Floats | None  # rad to add to the steps' directions there, where that was found
    probability: Floats
    sigma: float  # m around each point
    in_sight: bool = True  # whether that spread stops at walls

    @classmethod
    def at(cls, x: float, y: float, level: int, sigma: float, turn: float | None = None) -> Whereabouts:
        turns = None if turn is None else np.array([turn])
        return cls(np.array([[x, y]]), np.array([level]), turns, np.ones(1), sigma)

    @classmethod
    def at_start(cls, routes: Routes, i: int) -> Whereabouts:
        x, y = routes.points[i, 0]
        return cls.at(x, y, routes.level[i, 0], _FOUND_START, routes.turn[i, 0])

    @classmethod
    def on_levels(cls, x: float, y: float, levels: Sequence[int], sigma: float) -> Whereabouts:
        """One place on any of `levels`, of which the first is twice as likely as another."""
        odds = np.r_[2.0, np.ones(len(levels) - 1)]
        return cls(np.tile([x, y], (len(levels), 1)), np.array(levels), None, odds / odds.sum(), sigma)


def scatter(
    where: Whereabouts, count: int, heading: Heading, terrain: Terrain, model: Model, random: np.random.Generator
) -> Cloud:
    """Equally likely particles, each with errors of its own."""
    chosen = systematic_draw(where.probability, count, random.random())
    cloud = np.zeros((ROWS, count), dtype=np.float32)
    cloud[[X, Y]], cloud[LEVEL] = where.points[chosen].T, where.level[chosen]
    cloud[EAST:BREACHES] = random.standard_normal((BREACHES - EAST, count), dtype=np.float32)

    cloud[LENGTH], spent = where.sigma, np.zeros(count, dtype=np.float32)
    walk(cloud, spent, np.zeros_like(spent), terrain, model)  # by sigma times the random `EAST` and `NORTH`
    stopped = (spent > 0) & where.in_sight
    cloud[X, stopped], cloud[Y, stopped] = where.points[chosen[stopped]].T
    cloud[LENGTH:POSE] = cloud[BREACHES] = 0

    if where.turn is not None:
        cloud[TURN] = where.turn[chosen]
    elif heading.by_compass:
        cloud[TURN] = model.offset * cloud[TURN] ** 3
    elif heading.known:
        cloud[TURN] *= heading.sigma
    else:
        cloud[TURN] = random.uniform(-np.pi, np.pi, count)
    return cloud
