"""A whole walk on a floorplan: search for its start if need be, follow it from there, and say what stays in doubt."""

import math
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from rpdr.floorplan.plan import Floorplan
from rpdr.matching import advice
from rpdr.matching.crf import Search, legs_of
from rpdr.matching.detours import Path, doubt_near_cuts
from rpdr.matching.fixes import Fix
from rpdr.matching.model import COMPASS_ASTRAY, COMPASS_RANGE, MODEL, RADIUS_SHARE, Column, Heading, Model, Move
from rpdr.matching.particles import ParticleFilter, log_evidence
from rpdr.matching.placement import Candidates, Placement
from rpdr.matching.routes import Routes, along_best, by_start, distance_to_rivals, leaders
from rpdr.matching.setting import Setting
from rpdr.matching.smoother import smooth
from rpdr.matching.terrain import connector_distances, terrain_of
from rpdr.matching.whereabouts import Whereabouts
from rpdr.progress import progress

PARTICLES = 12_000
_AMONG_WALLS = 32_000  # particles: walls thin out their ancestors, and with few the track varies with the seed
_AFFORDABLE = 10_000_000  # steps times particles, up to which there are more than `PARTICLES`
_TRIAL_STEPS = 400  # over which starts and bearings are compared
_TRIALS = 6  # starts that the particle filter tries out
_ROUTES = 300
_SEARCHED_LEGS = 200  # at most, to find the start
_CANDIDATES = 10
_CANDIDATE_ODDS = 0.02  # against the best, for a start to be listed


@dataclass(frozen=True)
class MappedWalk:
    moves: list[Move]
    fixes: list[list[Fix]]  # per move
    plan: Floorplan
    setting: Setting
    seed: int
    model: Model = MODEL


def by_plan(walk: MappedWalk, matcher: str) -> Placement:
    setting, terrain = walk.setting, terrain_of(walk.plan)
    routes: Routes | None = None
    if matcher == "crf":
        routes = _search(walk, most_legs=None)
        path = along_best(routes, walk.moves, setting.start, terrain)
    elif (where := _certain_start(walk)) is not None:
        path = _follow(walk, where)
    else:
        routes = _tried(walk, _search(walk, _SEARCHED_LEGS))
        path = _follow(walk, _start_of(walk, routes, int(routes.probability.argmax())))

    candidates: Candidates = ()
    rows = path.rows
    rows[:, Column.HEIGHT] -= rows[0, Column.HEIGHT]
    rows[:, Column.RADIUS] += doubt_near_cuts(path)
    warnings = [advice.wall_crossed([walk.moves[k].t for k in path.cuts])] if len(path.cuts) else []
    warnings += [advice.LEVELS_GUESSED] if _levels_guessed(walk, path) else []
    if routes is not None:
        rows[:, Column.RADIUS] += distance_to_rivals(routes, rows[:, :2])
        candidates = _candidates(walk, routes)
        warnings += [advice.ambiguous(candidates)] if candidates else _north_advice(walk, path)
    start = setting.start or (float(rows[0, Column.X]), float(rows[0, Column.Y]))
    heights_known = len(setting.numbers) > 1 and (terrain.surveyed or math.isnan(walk.moves[0].rise))
    return Placement(start, rows[1:], walk.plan.frame.north_known, tuple(warnings), candidates, heights_known)


def _follow(walk: MappedWalk, where: Whereabouts) -> Path:
    walled = any(not level.walls.is_empty for level in walk.plan.levels.values())
    count = max(PARTICLES, min(_AMONG_WALLS * walled, _AFFORDABLE // len(walk.moves)))
    walkers = ParticleFilter(terrain_of(walk.plan), where, walk.setting.heading, count, walk.seed, walk.model)
    return smooth(walkers, walk.moves, walk.fixes, walk.setting.start)


def _evidence(walk: MappedWalk, where: Whereabouts, heading: Heading) -> float:
    """The log likelihood of the first steps, from this start."""
    steps = islice(zip(walk.moves, walk.fixes, strict=True), _TRIAL_STEPS)
    return log_evidence(terrain_of(walk.plan), where, heading, steps, walk.seed, walk.model)


def _certain_start(walk: MappedWalk) -> Whereabouts | None:
    """The start, unless its place, level or bearing is unknown, or the plan contradicts the compass."""
    start, levels, heading = walk.setting.start, walk.setting.levels, walk.setting.heading
    if start is None or len(levels) > 1 or not heading.known:
        return None
    where = Whereabouts.at(*start, levels[0], walk.model.start)
    if heading.by_compass:
        without = _evidence(walk, where, Heading(math.inf, heading.held)) + math.log(COMPASS_ASTRAY)
        if without > _evidence(walk, where, heading):
            return None
    return where


def _search(walk: MappedWalk, most_legs: int | None) -> Routes:
    setting, done = walk.setting, 0
    near = None if setting.start is None else (*setting.start, walk.model.start)
    search = Search(terrain_of(walk.plan), setting.heading, walk.model, near, setting.levels, remember=True)
    for leg in progress(legs_of(walk.moves)[:most_legs], "Searching the plan"):
        search.advance(leg, list(chain.from_iterable(walk.fixes[done : done + leg.steps])))
        done += leg.steps
    return search.routes(_ROUTES)


def _start_of(walk: MappedWalk, routes: Routes, i: int) -> Whereabouts:
    found, start = Whereabouts.at_start(routes, i), walk.setting.start
    return found if start is None else found._replace(points=np.array([start]), sigma=walk.model.start)


def _tried(walk: MappedWalk, routes: Routes) -> Routes:
    """The routes, with the probability of the best few shared out anew by how well particles fare from their starts."""
    groups = by_start(routes, _TRIALS)
    if len(groups) == 1:
        return routes
    starts = (_start_of(walk, routes, i) for i in leaders(routes, groups))
    evidence = np.array([_evidence(walk, where, walk.setting.heading) for where in starts])
    before = groups @ routes.probability
    after = np.sqrt(before * np.exp(evidence - evidence.max()))  # the two matchers have an equal say
    gains = after / after.sum() * before.sum() / before
    return routes._replace(probability=routes.probability * np.where(groups.any(axis=0), gains @ groups, 1.0))


def _candidates(walk: MappedWalk, routes: Routes) -> Candidates:
    """The likely starts in the plan's coordinates, the chosen one first; none if that one is all but certain."""
    groups = by_start(routes, _CANDIDATES)
    shares = groups @ routes.probability
    if shares[0] >= RADIUS_SHARE:
        return ()
    chosen = leaders(routes, groups[shares >= min(_CANDIDATE_ODDS * shares[0], shares[1:].max())])
    points = routes.points[chosen, 0] if walk.setting.start is None else np.tile(walk.setting.start, (len(chosen), 1))
    places = zip(walk.plan.frame.to_plan(points).tolist(), routes.level[chosen, 0], strict=True)
    return tuple(dict.fromkeys((x, y, walk.setting.numbers[level]) for (x, y), level in places))


def _levels_guessed(walk: MappedWalk, path: Path) -> bool:
    if len(walk.setting.numbers) == 1 or not math.isnan(walk.moves[0].rise):
        return False
    return (
        connector_distances(terrain_of(walk.plan), path.rows[:, Column.LEVEL].astype(int), path.rows[:, :2]).min() == 0
    )


def _north_advice(walk: MappedWalk, path: Path) -> list[str]:
    """What the plan has told about the compass, or the compass about the plan."""
    turns = path.rows[1:, Column.DIRECTION] - [move.direction for move in walk.moves]
    turn = float(np.angle(np.exp(1j * turns).sum()))
    if walk.setting.heading.by_compass:
        return [advice.compass_overruled(turn)] if abs(turn) > COMPASS_RANGE else []
    return [advice.north_found(turn)] if walk.setting.heading.held and not walk.setting.heading.known else []
