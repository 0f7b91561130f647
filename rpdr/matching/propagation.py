"""One step of every particle: where it goes, and what the floorplan makes of that.

A cloud is a table with a row per quantity and a column per particle, so that most loops run on vector instructions.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rpdr.arrays import Floats, Integers, compiled
from rpdr.matching.lookups import UNLIKELY, WALL, alignment, breaches, index, may_breach
from rpdr.matching.model import Model, Move
from rpdr.matching.terrain import (
    AXIS_COS,
    AXIS_SIN,
    AXIS_STRENGTH,
    CLEARANCE,
    DEPTH,
    FIELD_SIZE,
    KIND,
    OPENNESS,
    Terrain,
)

Cloud = NDArray[np.float32]
X, Y, LEVEL, HEIGHT = range(4)  # m; an index; m above that level's floor
LENGTH, EAST, NORTH = range(4, 7)  # the last step, and its unit direction
POSE = 7  # the rows so far are all that hindsight needs
TURN = 7  # rad from the steps' frame to the plan's
BIAS, WANDER, GAIT, SCALE = range(8, 12)  # the model's errors, in standard deviations
CLIMB, TREAD = range(12, 14)  # standard normal: how it will take the next stairs, and how deep their treads are
BREACHES = 14  # walls crossed, fading
ROWS = 15
DRAWS = 9  # standard normal numbers per particle and step

_BREACH_FADING = 0.98  # per step


@compiled
def stride(cloud: Cloud, noise: Cloud, move: Move, model: Model, north_walk: float) -> None:
    """Let each particle's errors drift, and give it the length and the direction that they make of `move`."""
    _fade(cloud[BIAS], noise[0], move.length / model.bias_span)
    _fade(cloud[WANDER], noise[1], move.length / model.wander_span)
    _fade(cloud[GAIT], noise[2], move.length / model.gait_span)
    _fade(cloud[SCALE], noise[3], move.length / model.scale_span)
    turn, bias, wander, gait, scale = cloud[TURN], cloud[BIAS], cloud[WANDER], cloud[GAIT], cloud[SCALE]
    length, east, north, walk, along = cloud[LENGTH], cloud[EAST], cloud[NORTH], noise[4], noise[5]
    drift, misread = north_walk * math.sqrt(move.length), model.gait * move.direction_sigma
    slip = math.sqrt((model.length_noise * move.length_sigma) ** 2 + model.jitter**2)
    for i in range(len(turn)):
        turn[i] += drift * walk[i]
    for i in range(len(turn)):
        compass = model.bias * _heavy(bias[i], model.tails) + model.wander * _heavy(wander[i], model.tails)
        east[i] = move.direction + turn[i] + compass + misread * gait[i]
    for i in range(len(turn)):
        east[i], north[i] = _cos_sin(east[i])
    for i in range(len(turn)):
        stretch = model.scale * _heavy(scale[i], model.scale_tails) + model.shrink
        length[i] = move.length * (1 + stretch + stretch * stretch / 2) + slip * along[i]


@compiled
def walk(
    cloud: Cloud,
    spent: Floats,
    sideways: Floats,
    move: Move,
    veer: float,
    terrain: Terrain,
    costs: Floats,
    model: Model,
) -> None:
    """Move each particle by its step, and add to `spent` what that costs. veer: rad by which the walker is turning."""
    ground, fields, per_cell = terrain.ground, terrain.fields, 1 / terrain.size
    rows, columns, per_field = ground.shape[1], ground.shape[2], terrain.size / FIELD_SIZE
    sway = math.sqrt((model.direction_noise * move.direction_sigma * move.length) ** 2 + model.jitter**2)
    turning = model.turning * max(abs(veer) - 0.15, 0.0)
    ahead, aside = model.look * per_cell * math.cos(veer), model.look * per_cell * math.sin(veer)
    aligned = model.alignment / (1 + (veer / model.veer) ** 2)
    for i in range(len(spent)):
        level, east, north = np.uint32(cloud[LEVEL, i]), cloud[EAST, i], cloud[NORTH, i]
        dx = cloud[LENGTH, i] * east - sway * sideways[i] * north
        dy = cloud[LENGTH, i] * north + sway * sideways[i] * east
        u0, v0 = (cloud[X, i] - terrain.west) * per_cell, (cloud[Y, i] - terrain.south) * per_cell
        cloud[X, i] += dx
        cloud[Y, i] += dy
        u, v = (cloud[X, i] - terrain.west) * per_cell, (cloud[Y, i] - terrain.south) * per_cell
        row, column = index(v, rows), index(u, columns)
        cloud[BREACHES, i] *= _BREACH_FADING
        behind = ground[level, index(v0, rows), index(u0, columns), CLEARANCE]
        if may_breach(math.sqrt(dx * dx + dy * dy) * per_cell, behind, ground[level, row, column, CLEARANCE]):
            breach = breaches(ground, int(level), u0, v0, u - u0, v - v0)
            cloud[BREACHES, i] += breach > 0
            spent[i] += model.breach * breach
        cost = costs[ground[level, row, column, KIND], ground[level, row, column, DEPTH]]
        if turning > 0:
            kind = ground[
                level,
                index(v + ahead * north - aside * east, rows),
                index(u + ahead * east + aside * north, columns),
                KIND,
            ]
            spent[i] -= turning * (kind <= WALL or kind == UNLIKELY)
        row, column = index(v * per_field, fields.shape[1]), index(u * per_field, fields.shape[2])
        axis_cos, axis_sin = fields[level, row, column, AXIS_COS], fields[level, row, column, AXIS_SIN]
        fit = fields[level, row, column, AXIS_STRENGTH] * alignment(
            axis_cos, axis_sin, east, north, model.alignment_width
        )
        spent[i] += move.length * (
            cost - aligned * fit + model.openness * max(fields[level, row, column, OPENNESS] - 0.3, 0.0)
        )


@compiled
def reweigh(weights: Floats, likelihood: Floats, breached: Floats) -> tuple[float, float]:
    """Multiply `weights` by `likelihood` and normalise them. Returns their sum before that, and the mean of `breached`."""
    total = mean = 0.0
    for i in range(len(weights)):
        weights[i] *= likelihood[i]
        total += weights[i]
        mean += weights[i] * breached[i]
    for i in range(len(weights)):
        weights[i] /= total
    return total, mean / total


@compiled
def favour(weights: Floats, breached: Floats, above: float, share: float, chances: Floats) -> float:
    """Fill `chances` with the weights, raised so that those `breached` `above` a limit have `share` at least.

    Returns the effective sample size of the chances.
    """
    held = squares = 0.0
    for i in range(len(weights)):
        held += weights[i] * (breached[i] > above)
    rogue, lawful = (share / held, (1 - share) / (1 - held)) if 1e-30 < held < share else (1.0, 1.0)
    for i in range(len(weights)):
        chances[i] = weights[i] * (rogue if breached[i] > above else lawful)
        squares += chances[i] * chances[i]
    return 1 / squares


@compiled
def systematic_draw(weights: Floats, count: int, offset: float) -> Integers:
    """Indices in proportion to weights that sum to 1, by one random `offset` in [0, 1) (Kitagawa 1996)."""
    chosen = np.zeros(count + 1, dtype=np.int32)
    reached = 0.0
    for i in range(len(weights) - 1):  # mark where each index takes over; the loops have no branch to mispredict
        reached += weights[i] * count
        chosen[index(reached + offset, count + 1)] = i + 1
    latest = 0
    for k in range(count):
        chosen[k] = latest = max(latest, chosen[k])
    return chosen[:count]


@compiled
def _fade(errors: Floats, noise: Floats, spans: float) -> None:
    """One step of a Gauss-Markov process whose variance stays 1."""
    kept = math.exp(-spans)
    fresh = math.sqrt(1 - kept * kept)
    for i in range(len(errors)):
        errors[i] = kept * errors[i] + fresh * noise[i]


@compiled
def _heavy(normal: float, tails: float) -> float:
    return normal * (1 + tails * normal * normal)


@compiled
def _cos_sin(angle: float) -> tuple[float, float]:
    """Good to 0.0002, by series for a quarter of the angle. Unlike the library's, it runs on vector instructions."""
    turns = angle / (2 * math.pi)
    a = (turns - np.floor(turns + 0.5)) * (math.pi / 2)
    cos, sin = 1 - a * a * (1 / 2 - a * a * (1 / 24 - a * a / 720)), a * (1 - a * a * (1 / 6 - a * a / 120))
    cos, sin = cos * cos - sin * sin, 2 * cos * sin
    return cos * cos - sin * sin, 2 * cos * sin
