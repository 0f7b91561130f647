"""A whole walk on a floorplan: search for its start if need be, follow it from there, and say what stays in doubt."""

import math
from collections.abc import Sequence
from itertools import chain

import numpy as np

from rpdr.arrays import Floats, Integers, wrap_angle
from rpdr.matching.crf import Routes, Search, Whereabouts, legs_of
from rpdr.matching.fixes import Fix
from rpdr.matching.model import MODEL, RADIUS_SHARE, Model, Move
from rpdr.matching.particles import ParticleFilter
from rpdr.matching.placement import Placement, ambiguity_warning, cut_warning
from rpdr.matching.setting import Setting
from rpdr.matching.smoother import smooth
from rpdr.matching.detours import Path, keep_off_walls
from rpdr.matching.terrain import Terrain, terrain_of
from rpdr.progress import progress

PARTICLES = 4000
_TRIAL_PARTICLES = 1500
_TRIALS = 5  # routes that the particle filter tries out
_ROUTES = 300
_APART = 3.0  # m between places that count as different
_SEARCHED_LEGS = 200  # at most, to find the start
_CANDIDATE_ODDS = 0.1  # against the best, for a start to be listed
_CANDIDATES = 10
_FOUND_START = 1.0  # m per axis by which a start that was searched for is off
_ROUTE_RADIUS = 3.0  # m that hold the true position 9 times in 10 when the route is right


def by_plan(
    moves: list[Move], fixes: list[list[Fix]], setting: Setting, matcher: str, seed: int, model: Model = MODEL
) -> Placement:
    assert setting.plan is not None
    terrain, routes, ends = terrain_of(setting.plan), None, np.zeros(1, dtype=int)
    if matcher == "crf" or setting.start is None or len(setting.levels) > 1 or not setting.heading.known:
        routes, ends = _search(moves, fixes, setting, terrain, model, whole=matcher == "crf")
    if routes is None:
        assert setting.start is not None
        where = Whereabouts.at(*setting.start, setting.levels[0], model.start)
        path = smooth(ParticleFilter(terrain, where, setting.heading, PARTICLES, seed, model), moves, fixes)
    elif matcher == "crf":
        path = _along(routes, ends, moves, setting, terrain)
    else:
        routes = _tried(routes, moves[: ends[-1]], fixes[: ends[-1]], setting, terrain, seed, model)
        where = _start_of(routes, int(routes.probability.argmax()), setting, model)
        path = smooth(ParticleFilter(terrain, where, setting.heading, PARTICLES, seed, model), moves, fixes)

    rows, candidates = path.rows, ()
    rows[:, 2] -= rows[0, 2]
    warnings = [cut_warning([moves[k].t for k in path.cuts])] if len(path.cuts) else []
    if routes is not None:
        rival = _distance_to_rivals(routes, rows[ends, :2])
        rows[:, -1] = np.maximum(rows[:, -1], np.interp(np.arange(len(rows)), ends, np.where(rival > _APART, rival, 0)))
        candidates = _candidates(routes, setting)
        warnings += [ambiguity_warning(candidates)] if candidates else []
    start = setting.start or (float(rows[0, 0]), float(rows[0, 1]))
    heights_known = len(setting.numbers) > 1 and (terrain.surveyed or math.isnan(moves[0].rise))
    return Placement(start, rows[1:], setting.plan.frame.north_known, tuple(warnings), candidates, heights_known)


def _search(
    moves: list[Move], fixes: list[list[Fix]], setting: Setting, terrain: Terrain, model: Model, whole: bool
) -> tuple[Routes, Integers]:
    """The likely routes, and the number of steps behind each of their points."""
    near = None if setting.start is None else (*setting.start, model.start)
    search = Search(terrain, not setting.heading.known, model, near, setting.levels, remember=True)
    ends = [0]
    for leg in progress(legs_of(moves)[: None if whole else _SEARCHED_LEGS], "Searching the plan"):
        search.advance(leg, list(chain.from_iterable(fixes[ends[-1] : ends[-1] + leg.steps])))
        ends.append(ends[-1] + leg.steps)
    return search.routes(_ROUTES, _APART), np.array(ends)


def _start_of(routes: Routes, i: int, setting: Setting, model: Model) -> Whereabouts:
    x, y = setting.start or routes.points[i, 0]
    sigma = _FOUND_START if setting.start is None else model.start
    return Whereabouts.at(x, y, routes.level[i, 0], sigma, None if setting.heading.known else routes.turn[i, 0])


def _distinct(routes: Routes, order: Sequence[int], count: int) -> list[int]:
    """The first `count` routes in `order` whose starts differ in place, level or bearing."""
    chosen: list[int] = []
    for i in order:
        if len(chosen) < count and not _same_start(routes, i)[chosen].any():
            chosen.append(i)
    return chosen


def _same_start(routes: Routes, i: int) -> np.ndarray:
    near = np.hypot(*(routes.points[:, 0] - routes.points[i, 0]).T) < _APART
    parallel = abs(wrap_angle(routes.turn[:, 0] - routes.turn[i, 0])) < np.pi / 6
    return near & parallel & (routes.level[:, 0] == routes.level[i, 0])


def _tried(
    routes: Routes,
    moves: list[Move],
    fixes: list[list[Fix]],
    setting: Setting,
    terrain: Terrain,
    seed: int,
    model: Model,
) -> Routes:
    """The routes, with the probability of the best few shared out anew by how well particles fare from their starts."""
    trials = _distinct(routes, range(len(routes.probability)), _TRIALS)
    if len(trials) == 1:
        return routes
    evidence = np.empty(len(trials))
    for j, i in enumerate(trials):
        where = _start_of(routes, i, setting, model)
        cloud = ParticleFilter(terrain, where, setting.heading, _TRIAL_PARTICLES, seed, model, recover=False)
        for move, seen in zip(moves, fixes, strict=True):
            cloud.advance(move, seen)
        evidence[j] = cloud.log_evidence
    groups = np.array([_same_start(routes, i) for i in trials])
    groups &= groups.cumsum(axis=0) == 1
    before = groups @ routes.probability
    after = np.sqrt(before * np.exp(evidence - evidence.max()))  # the two matchers have an equal say
    gains = after / after.sum() * before.sum() / before
    return routes._replace(probability=routes.probability * np.where(groups.any(axis=0), gains @ groups, 1.0))


def _distance_to_rivals(routes: Routes, points: Floats) -> Floats:
    """For each of a path's points, the distance within which the routes lie 9 times in 10."""
    distances = np.linalg.norm(routes.points - points, axis=-1)
    order = distances.argsort(axis=0)
    rank = (routes.probability[order].cumsum(axis=0) >= RADIUS_SHARE).argmax(axis=0)
    return np.take_along_axis(np.sort(distances, axis=0), rank[None], axis=0)[0]


def _candidates(routes: Routes, setting: Setting) -> tuple[tuple[float, float, int], ...]:
    assert setting.plan is not None
    likely = np.flatnonzero(routes.probability >= _CANDIDATE_ODDS * routes.probability.max())
    chosen = _distinct(routes, likely[np.argsort(-routes.probability[likely], kind="stable")].tolist(), _CANDIDATES)
    points = routes.points[chosen, 0] if setting.start is None else np.tile(setting.start, (len(chosen), 1))
    places = setting.plan.frame.to_plan(points).tolist()
    found = tuple((x, y, setting.numbers[level]) for (x, y), level in zip(places, routes.level[chosen, 0], strict=True))
    return found if len(found) > 1 else ()


def _along(routes: Routes, ends: Integers, moves: list[Move], setting: Setting, terrain: Terrain) -> Path:
    """The steps laid along the best route: in their own shape where walls allow, else on its straight edges."""
    every = np.arange(len(moves) + 1)
    reckoned = np.cumsum([0, *(move.length * np.exp(1j * move.direction) for move in moves)])
    walked = np.cumsum([0, *(move.length + 1e-6 for move in moves)])
    nodes = routes.points[0] @ [1, 1j]
    straight = np.interp(walked, walked[ends], nodes)
    turned = np.cumsum(np.r_[0, np.diff(reckoned) * np.exp(1j * routes.turn[0][np.searchsorted(ends, every[1:]) - 1])])
    slip = np.pad(nodes - turned[ends], 1, mode="edge")
    shaped = turned + np.interp(walked, walked[ends], (slip[:-2] + slip[1:-1] + slip[2:]) / 3)
    if setting.start is not None:
        shaped[0] = straight[0] = complex(*setting.start)
    level = routes.level[0][np.searchsorted(ends, every)]
    strides = np.diff(shaped, prepend=shaped[0])
    columns = (shaped.real, shaped.imag, terrain.elevations[level], abs(strides), np.angle(strides), level)
    rows = np.column_stack([*columns, np.full(len(every), _ROUTE_RADIUS)])
    return keep_off_walls(rows, np.column_stack([straight.real, straight.imag])[:, None], terrain)
