"""The error-state Kalman filter that both the live and the offline estimate use.

The error has six parts: a small rotation about east, north and up that is still to be applied to the attitude, and
the error of the gyroscope's bias along the device's axes. Every observation sees one part directly.
"""

import math

from rpdr.arrays import Floats, compiled
from rpdr.orientation.blocks import AXES, GAP, GYR_POWER, SPAN
from rpdr.orientation.rotations import Rotation, Vector, dot, turned, vector_at
from rpdr.orientation.settings import Settings

STATES = 6
YAW = 2
BIAS = 3
UNKNOWN_ANGLE = 10.0  # rad²
_GAP_TURN_RATE = 0.5  # rad/s: how fast a walker may have turned while nothing was recorded


@compiled
def bias_coupling(coupling: Floats, attitude: Rotation, blocks: Floats, k: int) -> None:
    """Fill in the (3, 3) rotation error that each bias error leaves over block k, which begins at `attitude`."""
    for j in range(3):
        axis = turned(attitude, vector_at(blocks, k, AXES + 3 * j))
        for i in range(3):
            coupling[i, j] = -axis[i] * blocks[k, SPAN]


@compiled
def process_noise(blocks: Floats, k: int, settings: Settings) -> Vector:
    """The variance that block k adds to tilt, to yaw and to the bias."""
    span, gap = blocks[k, SPAN], blocks[k, GAP]
    if gap > 0:
        return UNKNOWN_ANGLE, min((_GAP_TURN_RATE * gap) ** 2, UNKNOWN_ANGLE), 0.0
    turning = settings.turn_walk**2 * blocks[k, GYR_POWER]
    tilt, yaw = settings.tilt_walk**2 + turning, settings.yaw_walk**2 + turning
    return tilt * span, yaw * span, settings.bias_walk**2 * span


@compiled
def predict(covariance: Floats, coupling: Floats, noise: Vector) -> None:
    """P ← F P Fᵀ + Q, where F = [[I, coupling], [0, I]]."""
    for i in range(3):
        for j in range(STATES):
            for m in range(3):
                covariance[i, j] += coupling[i, m] * covariance[BIAS + m, j]
    for i in range(3):
        for j in range(i + 1):
            for m in range(3):
                covariance[i, j] += covariance[i, BIAS + m] * coupling[j, m]
            covariance[j, i] = covariance[i, j]
        for m in range(3):
            covariance[BIAS + m, i] = covariance[i, BIAS + m]
        covariance[i, i] += noise[1] if i == YAW else noise[0]
        covariance[BIAS + i, BIAS + i] += noise[2]


@compiled
def observe(error: Floats, covariance: Floats, part: int, value: float, variance: float) -> None:
    """The Kalman update for a measurement of one part of the error. An infinite variance changes nothing."""
    weight = 1 / (covariance[part, part] + variance)
    innovation = value - error[part]
    row = covariance[part]
    seen = (row[0], row[1], row[2], row[3], row[4], row[5])
    for i in range(STATES):
        error[i] += seen[i] * weight * innovation
        for j in range(i + 1):
            covariance[i, j] -= seen[i] * seen[j] * weight
            covariance[j, i] = covariance[i, j]


@compiled
def observe_gravity(error: Floats, covariance: Floats, gravity: Vector, variance: float) -> None:
    """gravity: as the current attitude places it in the world. Its lean is the tilt error."""
    length = math.sqrt(dot(gravity, gravity))
    if length > 0:
        for part in range(2):
            observe(error, covariance, part, (-gravity[0] if part else gravity[1]) / length, variance)


@compiled
def smooth_back(later: Floats, filtered: Floats, coupling: Floats, noise: Vector, work: Floats) -> None:
    """One Rauch-Tung-Striebel step: later ← P Fᵀ (F P Fᵀ + Q)⁻¹ later, where P is `filtered`.

    later: the next block's smoothed state less its predicted one. work: (6, 6), overwritten.
    """
    for i in range(STATES):
        for j in range(STATES):
            work[i, j] = filtered[i, j]
    predict(work, coupling, noise)
    for i in range(STATES):  # Gaussian elimination, which needs no pivoting on a covariance
        for j in range(i + 1, STATES):
            factor = work[i, j] / work[i, i]
            later[j] -= factor * later[i]
            for m in range(j, STATES):
                work[j, m] -= factor * work[i, m]
    for i in range(STATES - 1, -1, -1):
        for j in range(i + 1, STATES):
            later[i] -= work[i, j] * later[j]
        later[i] /= work[i, i]
    for j in range(STATES):
        work[0, j] = later[j]
    for j in range(3):
        for i in range(3):
            work[0, BIAS + j] += coupling[i, j] * later[i]
    for i in range(STATES):
        later[i] = 0.0
        for j in range(STATES):
            later[i] += filtered[i, j] * work[0, j]
