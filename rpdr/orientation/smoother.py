"""One pass of the Kalman filter forwards over all blocks, and of the smoother back."""

import math

import numpy as np

from rpdr.arrays import Floats, Quaternions, Vectors, compiled
from rpdr.orientation.blocks import GAP, SPAN, TURN, mean_of_fixed
from rpdr.orientation.kalman import (
    BIAS,
    STATES,
    YAW,
    bias_coupling,
    observe,
    observe_gravity,
    predict,
    process_noise,
    smooth_back,
)
from rpdr.orientation.rotations import (
    IDENTITY,
    Rotation,
    Vector,
    facing_north,
    levelled,
    normalised,
    plus,
    product,
    put_rotation,
    put_vector,
    rotation_at,
    rotation_by,
    scaled,
    turned,
    vector_at,
)
from rpdr.orientation.settings import Settings

# The columns of a block's observations. Vectors are in the device's frame at the block's end.
GRAVITY_SEEN = 0  # (3)
GRAVITY_VARIANCE = 3  # rad²
NORTH_SEEN = 4  # (3)
NORTH_VARIANCE = 7  # rad²; infinite where the compass is ignored
BIAS_SEEN = 8  # (3) rad/s
BIAS_VARIANCE = 11  # (rad/s)²; infinite unless the device is at rest
OBSERVATIONS = 12


@compiled
def advanced(attitude: Rotation, bias: Vector, blocks: Floats, k: int) -> Rotation:
    """The attitude after block k, by the gyroscope less its bias."""
    undo = rotation_by(scaled(mean_of_fixed(blocks, k, bias), -blocks[k, SPAN]))
    return normalised(product(product(attitude, undo), rotation_at(blocks, k, TURN)))


@compiled
def filter_block(
    state: Floats,
    covariance: Floats,
    coupling: Floats,
    error: Floats,
    blocks: Floats,
    k: int,
    seen: Floats,
    settings: Settings,
) -> None:
    """Advance `state`, a (1, 7) attitude and bias, over block k, and correct it by the (1, 12) observations `seen`.

    Leaves the block's coupling and the correction that was made, for the smoother.
    """
    attitude, bias = rotation_at(state, 0, 0), vector_at(state, 0, 4)
    gravity, north = vector_at(seen, 0, GRAVITY_SEEN), vector_at(seen, 0, NORTH_SEEN)
    bias_coupling(coupling, attitude, blocks, k)
    predict(covariance, coupling, process_noise(blocks, k, settings))
    attitude = advanced(attitude, bias, blocks, k)
    if blocks[k, GAP] > 0:
        attitude = levelled(attitude, gravity)
        if blocks[k, GAP] > 1e8:
            attitude = facing_north(attitude, north)
    error[:] = 0.0
    observe_gravity(error, covariance, turned(attitude, gravity), seen[0, GRAVITY_VARIANCE])
    if seen[0, NORTH_VARIANCE] < math.inf:
        east_part, north_part, _ = turned(attitude, north)
        observe(error, covariance, np.int64(YAW), math.atan2(east_part, north_part), seen[0, NORTH_VARIANCE])
    if seen[0, BIAS_VARIANCE] < math.inf:
        for axis in range(3):
            observe(error, covariance, BIAS + axis, seen[0, BIAS_SEEN + axis] - bias[axis], seen[0, BIAS_VARIANCE])
    put_rotation(state, 0, 0, corrected(attitude, error))
    put_vector(state, 0, 4, plus(bias, (error[3], error[4], error[5]), 1.0))


@compiled
def corrected(attitude: Rotation, error: Floats) -> Rotation:
    """Tilt first and yaw second, so that a large turn in yaw does not tilt."""
    tilt, yaw = rotation_by((error[0], error[1], 0.0)), rotation_by((0.0, 0.0, error[YAW]))
    return product(yaw, product(tilt, attitude))


@compiled
def smooth(blocks: Floats, seen: Floats, bias_sigma: float, settings: Settings) -> tuple[Quaternions, Vectors, Floats]:
    """The smoothed attitude and gyroscope bias at each block's end, and the bias's last covariance."""
    count = len(blocks)
    attitudes, biases, errors = np.empty((count, 4)), np.empty((count, 3)), np.empty((count, STATES))
    covariances, couplings = np.empty((count, STATES, STATES)), np.empty((count, 3, 3))
    state, covariance = np.zeros((1, 7)), np.zeros((STATES, STATES))
    put_rotation(state, 0, 0, IDENTITY)
    for axis in range(3):
        covariance[BIAS + axis, BIAS + axis] = bias_sigma**2
    for k in range(count):
        filter_block(state, covariance, couplings[k], errors[k], blocks, k, seen[k : k + 1], settings)
        put_rotation(attitudes, k, 0, rotation_at(state, 0, 0))
        put_vector(biases, k, 0, vector_at(state, 0, 4))
        for i in range(STATES):
            for j in range(STATES):
                covariances[k, i, j] = covariance[i, j]

    later, work = np.zeros(STATES), np.empty((STATES, STATES))
    for k in range(count - 2, -1, -1):
        for i in range(STATES):
            later[i] += errors[k + 1, i]
        smooth_back(later, covariances[k], couplings[k + 1], process_noise(blocks, k + 1, settings), work)
        put_rotation(attitudes, k, 0, corrected(rotation_at(attitudes, k, 0), later))
        put_vector(biases, k, 0, plus(vector_at(biases, k, 0), (later[3], later[4], later[5]), 1.0))
    return attitudes, biases, covariance
