"""The error-state Kalman filter that both the live and the offline estimate use.

The error has six parts: a small rotation about east, north and up that is still to be applied to the attitude, and
the error of the gyroscope's bias along the device's axes.
"""

import math

import numpy as np

from rpdr.orientation.blocks import true_turn
from rpdr.orientation.records import Record, Records, Rotation, Vector, helper, put_rotation, rotation, row, vector
from rpdr.orientation.rotations import (
    IDENTITY,
    ZERO,
    dot,
    facing_north,
    inverse,
    levelled,
    normalised,
    product,
    rotation_by,
    turned,
)
from rpdr.orientation.settings import Settings

PARTS = 6
YAW = 2
BIAS = 3
UNKNOWN_ANGLE = 10.0  # rad²
_BLIND_TURN_RATE = 0.5  # rad/s: how fast the device may have turned while the gyroscope recorded nothing

STATE = np.dtype(
    [
        ("attitude", float, 4),
        ("bias", float, 3),  # rad/s
        ("covariance", float, (PARTS, PARTS)),
        # The last block's step, which the smoother retraces:
        ("coupling", float, (3, 3)),  # the rotation error that each bias error left
        ("noise", float, PARTS),  # the variance that was added
        ("error", float, PARTS),  # the correction that was made
        ("shared", float, PARTS),  # working space: P Hᵀ
    ]
)

# What was observed in a block. Vectors are in the device's frame at its end. An infinite variance observes nothing.
SEEN = np.dtype(
    [
        ("gravity", float, 3),
        ("lag", float, (3, 3)),  # s: a row per device axis, of how an error in its bias has turned `gravity`
        ("gravity_variance", float),  # rad²
        ("unfilled", float),  # the factor on its variance while RIOT's window is not yet full
        ("north", float, 3),
        ("north_variance", float),  # rad²
        ("bias", float, 3),  # rad/s
        ("bias_variance", float),  # (rad/s)²
    ]
)


def new_state(settings: Settings) -> Records:
    state = np.zeros(1, STATE)
    state["attitude"] = IDENTITY
    state["covariance"] = np.diag(np.repeat([0.0, settings.bias_sigma**2], 3))
    return state


@helper
def predict(state: Record, block: Record, settings: Settings) -> None:
    """Turn the attitude by the gyroscope, and grow the covariance."""
    attitude = normalised(product(rotation(state.attitude), true_turn(block, vector(state.bias))))
    put_rotation(state.attitude, attitude)
    tilt, yaw = _angle_noise(block, settings)
    for j in range(3):
        axis = turned(attitude, row(block.axes, j))
        for i in range(3):
            state.coupling[i, j] = -axis[i] * block.span
        state.noise[j], state.noise[BIAS + j] = yaw if j == YAW else tilt, settings.bias_walk**2 * block.span
    propagate(state, state)


@helper
def _angle_noise(block: Record, settings: Settings) -> tuple[float, float]:
    """The variance that a block adds to tilt and to yaw."""
    if block.gap > 0:
        return UNKNOWN_ANGLE, min((_BLIND_TURN_RATE * block.gap) ** 2, UNKNOWN_ANGLE)
    turning = _BLIND_TURN_RATE**2 if block.dropout else (settings.spin_walk * block.gyr_power) ** 2
    return (settings.tilt_walk**2 + turning) * block.span, (settings.yaw_walk**2 + turning) * block.span


@helper
def propagate(state: Record, step: Record) -> None:
    """P ← F P Fᵀ + Q, where F = [[I, coupling], [0, I]]. P is `state`'s, and F and Q are `step`'s."""
    covariance, coupling = state.covariance, step.coupling
    for i in range(3):
        for j in range(PARTS):
            for m in range(3):
                covariance[i, j] += coupling[i, m] * covariance[BIAS + m, j]
    for i in range(3):
        for j in range(i + 1):
            for m in range(3):
                covariance[i, j] += covariance[i, BIAS + m] * coupling[j, m]
            covariance[j, i] = covariance[i, j]
        for m in range(3):
            covariance[BIAS + m, i] = covariance[i, BIAS + m]
    for i in range(PARTS):
        covariance[i, i] += step.noise[i]


@helper
def correct(state: Record, seen: Record) -> None:
    """Weigh in a block's observations, and apply the error that they show."""
    attitude = rotation(state.attitude)
    if state.covariance[YAW, YAW] >= UNKNOWN_ANGLE and seen.north_variance < math.inf:
        attitude = facing_north(attitude, vector(seen.north))  # so large an error is beyond a linear update
    put_rotation(state.attitude, attitude)
    about_east, about_north = _tilt_error(attitude, vector(seen.gravity))
    for part in range(PARTS):
        state.error[part] = 0.0
    for part in range(PARTS):
        if part < YAW:
            value, variance = about_north if part else about_east, seen.gravity_variance * seen.unfilled
        elif part == YAW:
            value, variance = yaw_error(attitude, vector(seen.north)), seen.north_variance
        else:
            value, variance = seen.bias[part - BIAS] - state.bias[part - BIAS], seen.bias_variance
        if variance < math.inf:
            _observe(state, part, _lag(attitude, seen, part) if part < YAW else ZERO, value, variance)
    apply_error(state)


@helper
def doubt_tilt(state: Record, seen: Record, settings: Settings) -> None:
    """A large lean is a fault, such as a clipped gyroscope: let it be corrected at once, not learnt as a bias."""
    if state.covariance[0, 0] >= UNKNOWN_ANGLE:
        put_rotation(state.attitude, levelled(rotation(state.attitude), vector(seen.gravity)))
    about_east, about_north = _tilt_error(rotation(state.attitude), vector(seen.gravity))
    lean = math.sqrt(about_east**2 + about_north**2)
    excess = max(lean - settings.tilt_tolerance, 0.0) if settings.riot else 0.0  # a plain reading leans at every step
    for part in range(YAW):
        state.noise[part] += excess**2
        state.covariance[part, part] += excess**2


@helper
def _tilt_error(attitude: Rotation, gravity: Vector) -> tuple[float, float]:
    """The turn about east and north, in rad, that would bring `gravity` upright."""
    east, north, up = turned(attitude, gravity)
    lean = math.sqrt(east**2 + north**2)
    scale = math.atan2(lean, up) / lean if lean > 0 else 0.0
    return north * scale, -east * scale


@helper
def yaw_error(attitude: Rotation, north: Vector) -> float:
    """The turn about the vertical, in rad, that would make `attitude` agree with the compass."""
    field = turned(attitude, north)
    return math.atan2(field[0], field[1])


@helper
def _lag(attitude: Rotation, seen: Record, part: int) -> Vector:
    """How far an error in each bias has turned the observed gravity about east (part 0) or north (1)."""
    axis = turned(inverse(attitude), (1.0 - part, 0.0 + part, 0.0))
    return dot(row(seen.lag, 0), axis), dot(row(seen.lag, 1), axis), dot(row(seen.lag, 2), axis)


@helper
def _observe(state: Record, part: int, lag: Vector, value: float, variance: float) -> None:
    """The Kalman update for a measurement of one part of the error plus `lag` · the bias's error."""
    p, shared = state.covariance, state.shared
    for i in range(PARTS):
        shared[i] = p[i, part] + dot(lag, (p[i, BIAS], p[i, BIAS + 1], p[i, BIAS + 2]))
    weight = 1 / (shared[part] + dot(lag, (shared[BIAS], shared[BIAS + 1], shared[BIAS + 2])) + variance)
    innovation = value - state.error[part] - dot(lag, (state.error[BIAS], state.error[BIAS + 1], state.error[BIAS + 2]))
    for i in range(PARTS):
        state.error[i] += shared[i] * weight * innovation
        for j in range(i + 1):
            p[i, j] -= shared[i] * shared[j] * weight
            p[j, i] = p[i, j]


@helper
def apply_error(state: Record) -> None:
    """Tilt first and yaw second, so that a large turn in yaw does not tilt."""
    tilt, yaw = rotation_by((state.error[0], state.error[1], 0.0)), rotation_by((0.0, 0.0, state.error[YAW]))
    put_rotation(state.attitude, product(yaw, product(tilt, rotation(state.attitude))))
    for axis in range(3):
        state.bias[axis] += state.error[BIAS + axis]
