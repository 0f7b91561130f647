"""The ways in which a walk fits a floorplan, as the search found them, and how far they leave its place in doubt."""

from typing import NamedTuple

import numpy as np

from rpdr.arrays import Flags, Floats, Integers, Points, wrap_angle
from rpdr.matching.detours import Path, keep_off_walls
from rpdr.matching.model import RADIUS_SHARE, Move
from rpdr.matching.terrain import Terrain

APART = 4.0  # m between places that count as different
_ASKEW = np.pi / 6  # rad between bearings that count as different
_ROUTE_RADIUS = 4.0  # m that hold the true position 9 times in 10 when the route is right


class Routes(NamedTuple):
    """Paths through the graph to different ends, the best first. Each has its start, and then the end of every leg."""

    points: Floats  # (routes, legs + 1, 2)
    level: Integers  # (routes, legs + 1)
    turn: Floats  # (routes, legs + 1) rad added to the steps' directions
    probability: Floats  # (routes,)
    steps: Integers  # (legs + 1,) that lie behind each point


def by_start(routes: Routes, most: int) -> Flags:
    """(groups, routes): the routes that start alike in place, level and bearing, the likeliest route's group first."""
    left = np.ones(len(routes.probability), dtype=bool)
    groups: list[Flags] = []
    while left.any() and len(groups) < most:
        i = (routes.probability * left + left).argmax()
        near = np.hypot(*(routes.points[:, 0] - routes.points[i, 0]).T) < APART
        parallel = abs(wrap_angle(routes.turn[:, 0] - routes.turn[i, 0])) < _ASKEW
        groups.append(left & near & parallel & (routes.level[:, 0] == routes.level[i, 0]))
        left = left & ~groups[-1]
    return np.array(groups)


def leaders(routes: Routes, groups: Flags) -> Integers:
    """The likeliest route of each group."""
    return (routes.probability * groups + groups).argmax(axis=1)


def distance_to_rivals(routes: Routes, path: Points) -> Floats:
    """For the start and each step of a path, the distance within which the routes lie 9 times in 10, or 0 if small."""
    distances = np.linalg.norm(routes.points - path[routes.steps], axis=-1)
    order = distances.argsort(axis=0)
    rank = (routes.probability[order].cumsum(axis=0) >= RADIUS_SHARE).argmax(axis=0)
    reach = np.take_along_axis(np.sort(distances, axis=0), rank[None], axis=0)[0]
    return np.interp(np.arange(len(path)), routes.steps, np.where(reach > APART, reach, 0.0))


def along_best(routes: Routes, moves: list[Move], start: tuple[float, float] | None, terrain: Terrain) -> Path:
    """The steps laid along the best route: in their own shape where walls allow, else on its straight edges."""
    ends, nodes = routes.steps, routes.points[0] @ np.array([1, 1j])
    leg = np.searchsorted(ends, np.arange(len(moves) + 1))
    length, direction = np.array([(0.0, 0.0), *((move.length, move.direction) for move in moves)]).T
    walked, reckoned = np.cumsum(length + 1e-6), np.cumsum(length * np.exp(1j * (direction + routes.turn[0, leg])))
    slip = np.pad(nodes - reckoned[ends], 1, mode="edge")  # averaged, to even out the rounding to nodes
    shaped = reckoned + np.interp(walked, walked[ends], (slip[:-2] + slip[1:-1] + slip[2:]) / 3)
    straight = np.interp(walked, walked[ends], nodes)
    if start is not None:
        shaped[0] = straight[0] = complex(*start)
    level, strides = routes.level[0, leg], np.diff(shaped, prepend=shaped[0])
    columns = (shaped.real, shaped.imag, terrain.elevations[level], abs(strides), np.angle(strides), level)
    rows = np.column_stack([*columns, np.full(len(leg), _ROUTE_RADIUS)])
    return keep_off_walls(rows, np.column_stack([straight.real, straight.imag])[:, None], terrain)
