"""One step of every particle: where it goes, and what the floorplan makes of that.

A cloud is a table with a row per quantity and a column per particle, so that most loops run on vector instructions.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rpdr.arrays import Floats, compiled
from rpdr.matching.lookups import UNLIKELY, WALL, breaches, field_cell, habit_cost, index, may_breach
from rpdr.matching.model import Model, Move
from rpdr.matching.terrain import CLEARANCE, DEPTH, KIND, Terrain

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

_SHARPEST = 1.3  # rad; a sharper turn in one step says no more about the place
_BREACH_FADING = 0.98  # per step


@compiled
def stride(cloud: Cloud, noise: Cloud, move: Move, slip: float, north_walk: float, model: Model) -> None:
    """Let each particle's errors drift, and give it the length and the direction that they make of `move`.

    slip: m of white noise on the length. north_walk: rad per √m by which `TURN` drifts.
    """
    _fade(cloud[BIAS], noise[0], move.length / model.bias_span)
    _fade(cloud[WANDER], noise[1], move.length / model.wander_span)
    _fade(cloud[GAIT], noise[2], move.length / model.gait_span)
    _fade(cloud[SCALE], noise[3], move.length / model.scale_span)
    turn, bias, wander, gait, scale = cloud[TURN], cloud[BIAS], cloud[WANDER], cloud[GAIT], cloud[SCALE]
    length, east, north, walk, along = cloud[LENGTH], cloud[EAST], cloud[NORTH], noise[4], noise[5]
    drift, misread = north_walk * math.sqrt(move.length), model.gait * move.direction_sigma
    for i in range(len(turn)):
        turn[i] += drift * walk[i]
    for i in range(len(turn)):
        east[i] = move.direction + turn[i] + model.bias * bias[i] + model.wander * wander[i] + misread * gait[i]
    for i in range(len(turn)):
        east[i], north[i] = _cos_sin(east[i])
    for i in range(len(turn)):
        stretch = model.scale * scale[i] * (1 + model.scale_tails * scale[i] * scale[i]) - model.shrink
        length[i] = move.length * (1 + stretch + stretch * stretch / 2) + slip * along[i]


@compiled
def walk(cloud: Cloud, spent: Floats, sideways: Floats, terrain: Terrain, model: Model) -> None:
    """Move each particle by its step and `sideways` metres, and add to `spent` the cost of the walls in its way."""
    ground, per_cell = terrain.ground, 1 / terrain.size
    rows, columns = ground.shape[1], ground.shape[2]
    for i in range(len(spent)):
        level, u, v = (
            int(cloud[LEVEL, i]),
            (cloud[X, i] - terrain.west) * per_cell,
            (cloud[Y, i] - terrain.south) * per_cell,
        )
        cloud[X, i] += cloud[LENGTH, i] * cloud[EAST, i] - sideways[i] * cloud[NORTH, i]
        cloud[Y, i] += cloud[LENGTH, i] * cloud[NORTH, i] + sideways[i] * cloud[EAST, i]
        cloud[BREACHES, i] *= _BREACH_FADING
        du, dv = (cloud[X, i] - terrain.west) * per_cell - u, (cloud[Y, i] - terrain.south) * per_cell - v
        behind = ground[level, index(v, rows), index(u, columns), CLEARANCE]
        ahead = ground[level, index(v + dv, rows), index(u + du, columns), CLEARANCE]
        if may_breach(math.sqrt(du * du + dv * dv), behind, ahead):
            breach = breaches(ground, level, u, v, du, dv)
            cloud[BREACHES, i] += breach > 0
            spent[i] += model.breach * breach


@compiled
def judge(
    cloud: Cloud, spent: Floats, metres: float, veer: float, terrain: Terrain, costs: Floats, model: Model
) -> None:
    """Add to `spent` how unusual each particle's step was at its place. veer: rad by which the walker is turning."""
    ground, fields, per_cell = terrain.ground, terrain.fields, 1 / terrain.size
    rows, columns = ground.shape[1], ground.shape[2]
    steadiness, turning = 1 / (1 + (veer / model.alignment_veer) ** 2), min(abs(veer), _SHARPEST) - model.turning_floor
    inward = math.copysign(model.hugging_reach, veer)
    ahead, aside = model.turning_sight * math.cos(veer), model.turning_sight * math.sin(veer)
    for i in range(len(spent)):
        level, x, y = int(cloud[LEVEL, i]), cloud[X, i] - terrain.west, cloud[Y, i] - terrain.south
        east, north, (row, column) = cloud[EAST, i], cloud[NORTH, i], field_cell(x, y, fields.shape)
        cell = ground[level, index(y * per_cell, rows), index(x * per_cell, columns)]
        habit = habit_cost(fields[level, row, column], east, north, steadiness, model)
        spent[i] += metres * (costs[cell[KIND], cell[DEPTH]] + habit)
        if turning > 0:  # people turn close round a wall's corner, or because of what lay ahead on their old course
            inside = index((y + inward * east) * per_cell, rows), index((x - inward * north) * per_cell, columns)
            x, y = x + ahead * east + aside * north, y + ahead * north - aside * east
            kind = ground[level, index(y * per_cell, rows), index(x * per_cell, columns), KIND]
            blocked = kind != cell[KIND] and (kind <= WALL or kind == UNLIKELY)
            hugging = ground[level, inside[0], inside[1], KIND] == WALL
            spent[i] -= turning * (model.turning * blocked + model.hugging * hugging)


@compiled
def _fade(errors: Floats, noise: Floats, spans: float) -> None:
    """One step of a Gauss-Markov process whose variance stays 1."""
    kept = math.exp(-spans)
    fresh = math.sqrt(1 - kept * kept)
    for i in range(len(errors)):
        errors[i] = kept * errors[i] + fresh * noise[i]


@compiled
def _cos_sin(angle: float) -> tuple[float, float]:
    """Good to 0.0002, by series for a quarter of the angle. Unlike the library's, it runs on vector instructions."""
    turns = angle / (2 * math.pi)
    a = (turns - np.floor(turns + 0.5)) * (math.pi / 2)
    cos, sin = 1 - a * a * (1 / 2 - a * a * (1 / 24 - a * a / 720)), a * (1 - a * a * (1 / 6 - a * a / 120))
    cos, sin = cos * cos - sin * sin, 2 * cos * sin
    return cos * cos - sin * sin, 2 * cos * sin
