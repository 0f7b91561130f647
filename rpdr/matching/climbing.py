"""Particles on stairs and in lifts: shorter steps, height, and the change of level."""

import math

from rpdr.arrays import Floats, compiled
from rpdr.matching.lookups import AT_CONNECTOR, STAIRS, WALL, field_cell, index
from rpdr.matching.model import TREAD_DEPTH, Model, Move
from rpdr.matching.propagation import BREACHES, CLIMB, HEIGHT, LENGTH, LEVEL, TREAD, Cloud, X, Y
from rpdr.matching.terrain import KIND, TO_CONNECTOR, Terrain

_TREAD_SPREAD = 0.25  # of the logarithm of a tread's depth
_ON_RAMP = 0.97  # standard deviations of `TREAD`: one particle in six takes stairs for a ramp or an escalator
_RISER = 0.2  # m per step with no barometer, give or take a factor of two: plans often draw only one flight of two
_FLAT = 0.05  # m of rise per step that is noise
_FLAT_ON_STAIRS = 0.15  # cost per step of being on stairs while the barometer stands still
_GREATEST_RISE = 2.0  # m of a ride that count: the short steps into a lift are often missed
_ASTRAY = 6.0  # cost per m of rise far from stairs and lifts
_RIDE = 5.0  # s of standing, at least, in a lift or on an escalator
_STOREY_SPREAD = (0.3, 0.08)  # of the logarithm of a storey's height: guessed, and given
_ON_FLOOR = 2.0  # m within which a height is taken to be the barometer's error
_OFF_FLOOR = 0.05  # cost per step and m² of height, away from stairs and lifts
_SETTLING = 0.9  # per step, of a height that is the barometer's error


@compiled
def climb(cloud: Cloud, spent: Floats, noise: Cloud, move: Move, terrain: Terrain, model: Model) -> None:
    """Shorten the steps on stairs, move the particles up and down, and add to `spent` what that costs.

    noise: (2, particles) standard normal.
    """
    ground, fields, elevations = terrain.ground, terrain.fields, terrain.elevations
    measured, spread = not math.isnan(move.rise), _STOREY_SPREAD[int(terrain.surveyed)]
    for i in range(len(spent)):
        level, x, y = int(cloud[LEVEL, i]), cloud[X, i] - terrain.west, cloud[Y, i] - terrain.south
        near = field_cell(x, y, fields.shape)
        away, height = fields[level, near[0], near[1], TO_CONNECTOR], float(cloud[HEIGHT, i])
        if away > AT_CONNECTOR:
            cloud[CLIMB, i], cloud[TREAD, i] = noise[0, i], noise[1, i]
            if height == 0 and not abs(move.rise) > 0:
                continue
        row, column = index(y / terrain.size, ground.shape[1]), index(x / terrain.size, ground.shape[2])
        on_stairs = away == 0 and ground[level, row, column, KIND] == STAIRS and cloud[TREAD, i] < _ON_RAMP
        if on_stairs:
            cloud[LENGTH, i] = min(cloud[LENGTH, i], TREAD_DEPTH * math.exp(_TREAD_SPREAD * cloud[TREAD, i]))

        if measured:
            height, cost = _by_barometer(height, move.rise * (1 + spread * cloud[CLIMB, i]), away, on_stairs)
            spent[i] += cost * (len(elevations) > 1 or on_stairs)
        elif away > AT_CONNECTOR:
            height = 0.0
        elif move.pause > _RIDE and away == 0 and noise[0, i] > 0:
            anywhere = int(abs(noise[1, i]) * 1e4) % len(elevations)  # a normal number's last digits are uniform
            height = elevations[anywhere] - elevations[level]
        elif on_stairs:
            height += math.copysign(_RISER * min(0.6 + abs(cloud[CLIMB, i]), 2.0), cloud[CLIMB, i])

        nearest = _nearest_level(elevations, elevations[level] + height) if abs(height) > _ON_FLOOR / 2 else level
        if nearest != level:
            left = height + elevations[level] - elevations[nearest]
            joined = max(away, fields[nearest, near[0], near[1], TO_CONNECTOR]) <= AT_CONNECTOR
            if joined and ground[nearest, row, column, KIND] > WALL:
                cloud[LEVEL, i], height = nearest, left
            elif (
                measured and abs(left) < _ON_FLOOR
            ):  # the barometer says that it has arrived, by a way that the plan lacks
                cloud[LEVEL, i], height = nearest, left
                cloud[BREACHES, i] += 1
                spent[i] += model.breach / 2
        cloud[HEIGHT, i] = height


@compiled
def _by_barometer(height: float, rise: float, away: float, on_stairs: bool) -> tuple[float, float]:
    """The height after a step, and the cost of rising like that `away` metres from stairs and lifts."""
    if abs(rise) > _FLAT:
        return height + rise, min(abs(rise) - _FLAT, _GREATEST_RISE) * min(away * away / 2, _ASTRAY)
    if away <= AT_CONNECTOR:
        return height + rise, _FLAT_ON_STAIRS * on_stairs
    settling = _SETTLING if abs(height) < _ON_FLOOR else 1.0
    return settling * (height + rise), _OFF_FLOOR * min(height * height, _ON_FLOOR**2)


@compiled
def _nearest_level(elevations: Floats, elevation: float) -> int:
    nearest = 0
    for level in range(len(elevations)):
        if abs(elevations[level] - elevation) < abs(elevations[nearest] - elevation):
            nearest = level
    return nearest
