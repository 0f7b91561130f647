"""All the work that is done per sample: samples are summed into blocks, and blocks' attitudes spread back over samples.

The filters run once per block. A block is a row of a table, and its vectors are in the device's frame as it stood
when the block began. The first sample of a recording, and the first after a gap, is a block of its own.
"""

import math

import numpy as np

from rpdr.arrays import Floats, Quaternions, Vectors, compiled
from rpdr.orientation.rotations import (
    IDENTITY,
    Rotation,
    Vector,
    cross,
    dot,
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
from rpdr.recording import MAX_INTERVAL

BLOCK = 0.2  # s
_JITTER = 1e-4  # s; rounding in the clock must not decide which block a sample is in

# The columns of a block.
END = 0  # s
SPAN = 1  # s; 0 for a first sample
GAP = 2  # s since the previous sample, for a first sample; else 0
TURN = 3  # (4) the device at the block's end, by the gyroscope as it reads
ACC = 7  # (3) mean, m/s²
MAG = 10  # (3) mean, µT
AXES = 13  # (3, 3) the mean of each device axis: how a bias fixed in the device adds to a mean
GYR = 22  # (3) mean in the device's own turning frame, rad/s
GYR_POWER = 25  # mean square, (rad/s)²
ACC_POWER = 26  # mean square, (m/s²)²
COLUMNS = 27

# What is carried from one call to the next: the open block's sums, and then
_LAST_GYR = COLUMNS
_DUE = COLUMNS + 3  # s, when the open block closes


def new_carry() -> Floats:
    carry = np.zeros((1, _DUE + 1))
    carry[0, END] = -np.inf
    return carry


def sum_blocks(carry: Floats, t: Floats, acc: Vectors, gyr: Vectors, mag: Vectors) -> tuple[Floats, Quaternions]:
    """The blocks that these samples close, and each sample's rotation since the last block closed."""
    most = 2 + np.count_nonzero(t[1:] - t[:-1] > MAX_INTERVAL) + (t[-1] - t[0]) / BLOCK if len(t) else 0
    blocks, turns = np.empty((int(min(len(t), most + 1)), COLUMNS)), np.empty((len(t), 4))
    return blocks[: _sum_blocks(carry, t, acc, gyr, mag, blocks, turns)], turns


@compiled
def _sum_blocks(
    carry: Floats, t: Floats, acc: Vectors, gyr: Vectors, mag: Vectors, blocks: Floats, turns: Quaternions
) -> int:
    count = 0
    for i in range(len(t)):
        dt, rate = t[i] - carry[0, END], vector_at(gyr, i, 0)
        first = dt > MAX_INTERVAL
        if first:
            carry[0, :COLUMNS] = 0.0
            carry[0, GAP], carry[0, _DUE] = min(dt, 1e9), t[i] - _JITTER
            turn, dt = IDENTITY, 1.0
        else:
            turn = product(rotation_at(carry, 0, TURN), increment(vector_at(carry, 0, _LAST_GYR), rate, dt))
        carry[0, END] = t[i]
        put_vector(carry, 0, _LAST_GYR, rate)
        _add_sample(carry, turn, vector_at(acc, i, 0), rate, vector_at(mag, i, 0), dt)
        if t[i] >= carry[0, _DUE]:
            for column in range(COLUMNS):
                blocks[count, column] = carry[0, column] / carry[0, SPAN] if column >= ACC else carry[0, column]
            for column in range(SPAN, COLUMNS):
                carry[0, column] = 0.0
            put_rotation(blocks, count, TURN, turn)
            if first:
                blocks[count, SPAN] = 0.0
            carry[0, _DUE] += BLOCK * (1 + math.floor((t[i] - carry[0, _DUE]) / BLOCK))
            count += 1
            turn = IDENTITY
        put_rotation(carry, 0, TURN, turn)
        put_rotation(turns, i, 0, turn)
    return count


@compiled
def increment(before: Vector, after: Vector, dt: float) -> Rotation:
    """The rotation between two gyroscope samples: the trapezoid rule, and Bortz's term for an axis that moves."""
    return rotation_by(plus(scaled(plus(before, after, 1.0), dt / 2), cross(before, after), dt * dt / 12))


@compiled
def _add_sample(sums: Floats, turn: Rotation, acc: Vector, gyr: Vector, mag: Vector, dt: float) -> None:
    sums[0, SPAN] += dt
    sums[0, GYR_POWER] += dot(gyr, gyr) * dt
    sums[0, ACC_POWER] += dot(acc, acc) * dt
    x, y = turned(turn, (1.0, 0.0, 0.0)), turned(turn, (0.0, 1.0, 0.0))
    z = cross(x, y)
    for axis in range(3):
        sums[0, ACC + axis] += (x[axis] * acc[0] + y[axis] * acc[1] + z[axis] * acc[2]) * dt
        sums[0, MAG + axis] += (x[axis] * mag[0] + y[axis] * mag[1] + z[axis] * mag[2]) * dt
        sums[0, GYR + axis] += gyr[axis] * dt
        sums[0, AXES + axis] += x[axis] * dt
        sums[0, AXES + 3 + axis] += y[axis] * dt
        sums[0, AXES + 6 + axis] += z[axis] * dt


@compiled
def mean_of_fixed(blocks: Floats, k: int, v: Vector) -> Vector:
    """The mean over block k of a vector that is fixed in the device."""
    x, y, z = vector_at(blocks, k, AXES), vector_at(blocks, k, AXES + 3), vector_at(blocks, k, AXES + 6)
    return plus(plus(scaled(x, v[0]), y, v[1]), z, v[2])


@compiled
def spread(t: Floats, turns: Quaternions, anchors: Floats) -> None:
    """Replace each sample's turn within its block by its attitude.

    anchors: (m, 8) at each block's end: the time, the attitude, and the rate in rad/s that corrects the next block.
    """
    k = 0
    for i in range(len(t)):
        while k + 1 < len(anchors) and anchors[k + 1, 0] <= t[i]:
            k += 1
        correction = rotation_by(scaled(vector_at(anchors, k, 5), t[i] - anchors[k, 0]))
        put_rotation(turns, i, 0, product(product(rotation_at(anchors, k, 1), correction), rotation_at(turns, i, 0)))
