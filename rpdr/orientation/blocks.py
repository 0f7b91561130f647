"""All the work that is done per sample: samples are summed into blocks, and blocks' attitudes spread back over samples.

The filters run once per block. The first sample of a recording, and the first after a gap, is a block of its own.
"""

import math

import numpy as np

from rpdr.arrays import Floats, Quaternions, Vectors, compiled
from rpdr.orientation.records import (
    Record,
    Records,
    Rotation,
    Vector,
    helper,
    put_rotation,
    put_row,
    put_vector,
    rotation,
    row,
    vector,
)
from rpdr.orientation.rotations import (
    IDENTITY,
    ZERO,
    combined,
    cross,
    dot,
    inverse,
    plus,
    product,
    rotation_by,
    scaled,
    turned,
)
from rpdr.recording import MAX_INTERVAL

SPAN = 0.2  # s, of a block
_JITTER = 1e-4  # s; rounding in the clock must not decide which block a sample is in
_STRAIGHT = 3e-4  # rad/s; a working gyroscope's second differences are larger than this, by its noise alone
_MOVING = 0.03  # rad/s; below this, straight readings may just be a quiet gyroscope at rest

# Vectors are means over the block, in the device's frame as it stands at the block's end.
BLOCK = np.dtype(
    [
        ("end", float),  # s
        ("span", float),  # s; 0 for a first sample
        ("gap", float),  # s since the previous sample, for a first sample; else 0
        ("turn", float, 4),  # since the previous block, by the gyroscope as it reads
        ("acc", float, 3),  # m/s²
        ("mag", float, 3),  # µT
        ("axes", float, (3, 3)),  # a row per device axis: how an offset that is fixed in the device adds to a mean
        ("gyr", float, 3),  # rad/s, the plain mean of the readings
        ("gyr_power", float),  # (rad/s)², their mean square
        ("acc_power", float),  # (m/s²)²
        ("leap", float),  # µT²: the largest squared change from one magnetometer reading to the next
        ("dropout", bool),  # the gyroscope's readings are a line that was drawn across missing ones
        ("no_field", bool),  # some of the magnetometer's readings are missing: they are all zeros
    ],
    align=True,
)

# What is carried from one call to the next.
CARRY = np.dtype(
    [
        ("sums", BLOCK),  # of the open block, in the frame at its beginning
        ("due", float),  # s, when it closes
        ("mag", float, 3),  # the last readings
        ("gyr", float, 3),
        ("change", float, 3),  # and how the gyroscope's differed from the one before
        ("slope", float),  # the block's largest squared first difference of the readings
        ("bend", float),  # and second difference
    ],
    align=True,
)

# The attitude at a block's end, and the rate in rad/s that corrects the gyroscope until the next.
ANCHOR = np.dtype([("t", float), ("attitude", float, 4), ("rate", float, 3)])


def new_carry() -> Records:
    carry = np.zeros(1, CARRY)
    carry["sums"]["end"], carry["sums"]["turn"] = -np.inf, IDENTITY
    return carry


def sum_blocks(
    carry: Records, t: Floats, acc: Vectors, gyr: Vectors, mag: Vectors | None
) -> tuple[Records, Quaternions]:
    """The blocks that these samples close, and each sample's rotation since the last block closed."""
    most = 3 + np.count_nonzero(t[1:] - t[:-1] > MAX_INTERVAL) + (t[-1] - t[0]) / SPAN if len(t) else 0
    blocks, turns = np.empty(int(min(len(t), most)), BLOCK), np.empty((len(t), 4))
    count = _sum_blocks(carry, t, acc, gyr, acc[:0] if mag is None else mag, blocks, turns)
    return blocks[:count], turns


@compiled
def _sum_blocks(
    carries: Records, t: Floats, acc: Vectors, gyr: Vectors, mag: Vectors, blocks: Records, turns: Quaternions
) -> int:
    carry, count = carries[0], 0
    sums = carry.sums
    for i in range(len(t)):
        dt, rate, field = t[i] - sums.end, row(gyr, i), row(mag, i) if len(mag) else ZERO
        if dt > MAX_INTERVAL:
            _clear(carry)  # but for the turn up to the gap
            sums.gap, carry.due, dt = dt, t[i] - _JITTER, 1.0
        else:
            put_rotation(sums.turn, product(rotation(sums.turn), increment(vector(carry.gyr), rate, dt)))
        sums.end = t[i]
        _add_sample(sums, row(acc, i), rate, field, dt)
        _note_shape(carry, rate, field)
        if t[i] >= carry.due:
            _close(carry, blocks[count])
            carry.due += SPAN * (1 + math.floor((t[i] - carry.due) / SPAN))
            count += 1
        turns[i, 0], turns[i, 1], turns[i, 2], turns[i, 3] = rotation(sums.turn)
    return count


@helper
def increment(before: Vector, after: Vector, dt: float) -> Rotation:
    """The rotation between two gyroscope samples: the trapezoid rule, and Bortz's term for an axis that moves."""
    return rotation_by(plus(scaled(plus(before, after, 1.0), dt / 2), cross(before, after), dt * dt / 12))


@helper
def _add_sample(sums: Record, acc: Vector, gyr: Vector, mag: Vector, dt: float) -> None:
    sums.span += dt
    sums.no_field |= dot(mag, mag) == 0
    sums.gyr_power += dot(gyr, gyr) * dt
    sums.acc_power += dot(acc, acc) * dt
    x, y = turned(rotation(sums.turn), (1.0, 0.0, 0.0)), turned(rotation(sums.turn), (0.0, 1.0, 0.0))
    z = cross(x, y)
    for i in range(3):
        sums.acc[i] += (x[i] * acc[0] + y[i] * acc[1] + z[i] * acc[2]) * dt
        sums.mag[i] += (x[i] * mag[0] + y[i] * mag[1] + z[i] * mag[2]) * dt
        sums.gyr[i] += gyr[i] * dt
        sums.axes[0, i] += x[i] * dt
        sums.axes[1, i] += y[i] * dt
        sums.axes[2, i] += z[i] * dt


@helper
def _note_shape(carry: Record, gyr: Vector, mag: Vector) -> None:
    leap = plus(mag, vector(carry.mag), -1.0)
    carry.sums.leap = max(carry.sums.leap, dot(leap, leap))
    put_vector(carry.mag, mag)
    change = plus(gyr, vector(carry.gyr), -1.0)
    bend = plus(change, vector(carry.change), -1.0)
    carry.slope, carry.bend = max(carry.slope, dot(change, change)), max(carry.bend, dot(bend, bend))
    put_vector(carry.gyr, gyr)
    put_vector(carry.change, change)


@helper
def _close(carry: Record, block: Record) -> None:
    sums = carry.sums
    back, share = inverse(rotation(sums.turn)), 1 / sums.span
    block.end, block.span, block.gap = sums.end, 0.0 if sums.gap else sums.span, sums.gap
    block.gyr_power, block.acc_power = sums.gyr_power * share, sums.acc_power * share
    block.dropout = carry.slope > 0 and carry.bend < _STRAIGHT**2 and block.gyr_power > _MOVING**2
    block.no_field, block.leap = sums.no_field, sums.leap
    put_rotation(block.turn, rotation(sums.turn))
    put_vector(block.gyr, scaled(vector(sums.gyr), share))
    put_vector(block.acc, scaled(turned(back, vector(sums.acc)), share))
    put_vector(block.mag, scaled(turned(back, vector(sums.mag)), share))
    for axis in range(3):
        put_row(block.axes, axis, scaled(turned(back, row(sums.axes, axis)), share))
    put_rotation(sums.turn, IDENTITY)
    _clear(carry)


@helper
def _clear(carry: Record) -> None:
    sums = carry.sums
    sums.span = sums.gap = sums.gyr_power = sums.acc_power = sums.leap = carry.slope = carry.bend = 0.0
    sums.no_field = False
    for i in range(3):
        sums.acc[i] = sums.mag[i] = sums.gyr[i] = sums.axes[0, i] = sums.axes[1, i] = sums.axes[2, i] = 0.0


@helper
def true_turn(block: Record, bias: Vector) -> Rotation:
    """The block's turn, less what the gyroscope's bias added to it."""
    return product(rotation(block.turn), rotation_by(scaled(combined(block.axes, bias), -block.span)))


@compiled
def spread(t: Floats, turns: Quaternions, anchors: Records) -> None:
    """Replace each sample's turn within its block by its attitude."""
    k = 0
    for i in range(len(t)):
        while k + 1 < len(anchors) and anchors[k + 1].t <= t[i]:
            k += 1
        anchor, turn = anchors[k], (turns[i, 0], turns[i, 1], turns[i, 2], turns[i, 3])
        corrected = product(rotation(anchor.attitude), rotation_by(scaled(vector(anchor.rate), t[i] - anchor.t)))
        turns[i, 0], turns[i, 1], turns[i, 2], turns[i, 3] = product(corrected, turn)
