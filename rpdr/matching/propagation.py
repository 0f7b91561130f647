"""One step of every particle: where it goes, and what the floorplan makes of that."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rpdr.arrays import Floats, Integers, compiled
from rpdr.matching.model import Model, Move
from rpdr.matching.terrain import STAIRS, Terrain, breaches, clearance, connector_distance, field_index, ground_at

PARTICLE = np.dtype(
    [
        ("x", "f4"),
        ("y", "f4"),
        ("level", "i4"),
        ("height", "f4"),  # m above its level's floor
        ("north", "f4"),  # rad from the steps' frame to the plan's, where that is unknown
        ("bias", "f4"),  # this and the next three are the model's errors, in standard deviations
        ("wander", "f4"),
        ("gait", "f4"),
        ("scale", "f4"),
        ("roughness", "f4"),
        ("climb", "f4"),  # standard normal: how it will take the next stairs
        ("tread", "f4"),  # standard normal: how deep their treads are
        ("breaches", "f4"),  # walls crossed, fading
        ("length", "f4"),  # of its last step
        ("direction", "f4"),
    ]
)
Particles = NDArray[np.void]
DRAWS = 10  # standard normal numbers per particle and step
BREACH_FADING = 0.98  # per step

_TREAD = 0.34  # m
_TREAD_SPREAD = 0.25  # of its logarithm
_RISER = 0.3  # m per step with no barometer; generous, as plans often draw only one flight of two
_FLAT = 0.05  # m of rise per step that is noise
_RIDE = 5.0  # s of standing, at least, in a lift or on an escalator
_AT_CONNECTOR = 2.5  # m; farther from stairs and lifts, nobody changes level
_STOREY_SPREAD = (0.3, 0.05)  # of the logarithm of a storey's height: guessed, and given
_ON_FLOOR = 2.0  # m within which a height is taken to be the barometer's error
_ONE_IN_SIX = 0.97  # standard deviations


@compiled
def propagate(
    before: Particles,
    parents: Integers,
    after: Particles,
    log_weights: Floats,
    noise: Floats,
    move: Move,
    terrain: Terrain,
    costs: Floats,
    model: Model,
    north_walk: float,
) -> None:
    """Fill `after` with the particles `before[parents]` one step on, and take the step's cost off `log_weights`.

    noise: (particles, DRAWS) standard normal.
    """
    bias, wander = _fading(move.length / model.bias_span), _fading(move.length / model.wander_span)
    gait, scale = _fading(move.length / model.gait_span), _fading(move.length / model.scale_span)
    north_step = north_walk * math.sqrt(move.length)
    for i in range(len(after)):
        after[i] = before[parents[i]]
        p = after[i]
        p.north += north_step * noise[i, 0]
        p.bias = bias[0] * p.bias + bias[1] * noise[i, 0]
        p.wander = wander[0] * p.wander + wander[1] * noise[i, 1]
        p.gait = gait[0] * p.gait + gait[1] * noise[i, 2]
        p.scale = scale[0] * p.scale + scale[1] * noise[i, 3]
        p.breaches *= BREACH_FADING
        misread = move.direction_sigma * (model.gait * p.gait + model.direction_noise * noise[i, 4])
        p.direction = move.direction + p.north + p.roughness * (model.bias * p.bias + model.wander * p.wander + misread)
        stretch = p.roughness * model.scale * p.scale
        length = move.length * (1 + stretch + stretch**2 / 2) + model.length_noise * move.length_sigma * noise[i, 5]

        cost = 0.0
        if len(terrain.elevations) > 1:
            cost += _change_level(p, move, terrain, model, noise[i, 8])
        if connector_distance(terrain, p.level, p.x, p.y) > _AT_CONNECTOR:
            p.climb, p.tread = noise[i, 8], noise[i, 9]
        cell, depth = ground_at(terrain, p.level, p.x, p.y)
        if cell == STAIRS and p.tread < _ONE_IN_SIX:  # the others are on a ramp or an escalator
            length = min(length, _TREAD * math.exp(_TREAD_SPREAD * p.tread))
        p.length = max(length, 0.0)

        east, north = math.cos(p.direction), math.sin(p.direction)
        dx, dy = p.length * east + model.jitter * noise[i, 6], p.length * north + model.jitter * noise[i, 7]
        x, y = p.x, p.y
        p.x, p.y = x + dx, y + dy
        if math.sqrt(dx**2 + dy**2) > clearance(terrain, depth) and breaches(terrain, p.level, x, y, p.x, p.y):
            p.breaches += 1
            cost += model.breach
        fit = alignment(terrain.axes[field_index(terrain, p.level, x, y)], east, north)
        cost += move.length * (costs[ground_at(terrain, p.level, p.x, p.y)] - model.alignment * fit)
        log_weights[i] -= cost


@compiled
def alignment(axes: complex, east: float, north: float) -> float:
    """Up to 0.8 for a unit direction parallel or square to the walls nearby, and 0 on average over all directions."""
    doubled = complex(east, north) * complex(east, north)
    agreement = math.sqrt(axes.real**2 + axes.imag**2) + 1e-6
    closeness = 0.5 + 0.5 * (doubled * doubled * axes.conjugate()).real / agreement  # cos² of twice the angle between
    return agreement * (closeness**8 - 0.196)


@compiled
def _fading(spans: float) -> tuple[float, float]:
    """The weights of a Gauss-Markov error's last value and of fresh noise, which keep its variance at 1."""
    kept = math.exp(-spans)
    return kept, math.sqrt(1 - kept**2)


@compiled
def _change_level(p: Any, move: Move, terrain: Terrain, model: Model, draw: float) -> float:
    """Move a particle up or down, and return the cost."""
    elevations, cost = terrain.elevations, 0.0
    away = connector_distance(terrain, p.level, p.x, p.y)
    if not math.isnan(move.rise):
        p.height += move.rise * math.exp(_STOREY_SPREAD[int(terrain.surveyed)] * p.climb)
        cost = min(max(abs(move.rise) - _FLAT, 0.0) * min(away**2 / 2, 4.0), model.breach)
        if abs(move.rise) < _FLAT and away > _AT_CONNECTOR:
            cost += 0.1 * min(p.height**2, _ON_FLOOR**2)
            p.height *= 0.9 if abs(p.height) < _ON_FLOOR else 1.0
    elif away > _AT_CONNECTOR:
        p.height = 0.0
        return 0.0
    elif move.pause > _RIDE and away < 1:
        chance = 0.5 + 0.499 * math.tanh(0.85 * draw)  # about uniform
        p.height = elevations[int(chance * len(elevations))] - elevations[p.level]
    elif ground_at(terrain, p.level, p.x, p.y)[0] == STAIRS and p.tread < _ONE_IN_SIX:
        p.height += _RISER * p.climb / max(abs(p.climb), 1e-3) * min(0.5 + abs(p.climb), 2.0)

    nearest, above_ground = p.level, elevations[p.level] + p.height
    for level in range(len(elevations)):
        if abs(elevations[level] - above_ground) < abs(elevations[nearest] - above_ground):
            nearest = level
    if nearest == p.level:
        return cost
    connected = max(away, connector_distance(terrain, nearest, p.x, p.y)) <= _AT_CONNECTOR
    if not (connected and ground_at(terrain, nearest, p.x, p.y)[0] > 1):
        if math.isnan(move.rise) or abs(elevations[nearest] - above_ground) > _ON_FLOOR / 2:
            return cost
        p.breaches += 1  # the barometer says that it has arrived, by a way that the plan lacks
        cost += model.breach / 2
    p.level, p.height = nearest, above_ground - elevations[nearest]
    return cost


@compiled
def reweigh(particles: Particles, log_weights: Floats, weights: Floats) -> tuple[float, float]:
    """Normalise `log_weights` and fill `weights`. Returns the log of their sum before, and the mean of `breaches`."""
    top, total, breached = -np.inf, 0.0, 0.0
    for value in log_weights:
        top = max(top, value)
    for i in range(len(weights)):
        weights[i] = math.exp(np.float32(log_weights[i] - top))
        total += weights[i]
        breached += weights[i] * particles[i].breaches
    log_total = top + math.log(total)
    for i in range(len(weights)):
        weights[i] /= total
        log_weights[i] -= log_total
    return log_total, breached / total


@compiled
def systematic_draw(weights: Floats, count: int, offset: float) -> Integers:
    """Indices in proportion to weights that sum to 1, by one random `offset` in [0, 1) (Kitagawa 1996)."""
    chosen = np.empty(count, dtype=np.int64)
    i, reached = 0, weights[0] * count
    for k in range(count):
        while reached <= k + offset and i < len(weights) - 1:
            i += 1
            reached += weights[i] * count
        chosen[k] = i
    return chosen
