"""RIOT (R-PDR section III): gravity is the mean of recent acceleration, once that is turned into the current frame.

The window is held in a frame that only the gyroscope moves, so a step costs one addition and one subtraction.
The gyroscope's bias turns that frame, which makes the mean lag; the filter is told by how much.
"""

import numpy as np

from rpdr.arrays import Quaternions, Vectors
from rpdr.orientation.blocks import SPAN
from rpdr.orientation.records import (
    Record,
    Records,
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
    ZERO,
    combined,
    dot,
    inverse,
    normalised,
    plus,
    product,
    rotation_by,
    scaled,
    turned,
    unit,
)
from rpdr.orientation.settings import Settings
from rpdr.orientation.world import rotate

WINDOW = 4.0  # s, as in the paper
LENGTH = round(WINDOW / SPAN)  # blocks
_FIRST_SAMPLE = 0.01  # s that the lone first sample counts for
_USUAL_SHAKING = 2.0  # (m/s²)²; assumed for that sample
_CONJUGATE = np.array([1.0, -1.0, -1.0, -1.0])

RIOT = np.dtype(
    [
        ("frame", float, 4),  # the device's attitude by the gyroscope as it reads; the vectors below are in it
        ("swept", float, (3, 3)),  # s: each device axis's integral, by which a bias about it has turned that frame
        ("count", np.int64),  # blocks since the window was last emptied
        ("ring", float, (LENGTH, 4, 3)),  # each one's `swept` and acceleration
        ("total", float, (4, 3)),
        ("shaking", float),  # (m/s²)²: the recent mean square of acceleration that is not steadily upward
    ]
)


@helper
def observe_gravity(riot: Record, bias: Vector, block: Record, settings: Settings, seen: Record) -> None:
    """The window's mean, less what `bias` has turned it by. The more the device shakes, the less sure it is."""
    if block.gap > 0 or block.dropout:
        riot.count = 0
    put_rotation(riot.frame, normalised(product(rotation(riot.frame), rotation(block.turn))))
    _slide(riot, block)
    back, held = inverse(rotation(riot.frame)), min(riot.count, LENGTH)
    for axis in range(3):
        put_row(seen.lag, axis, turned(back, plus(row(riot.swept, axis), row(riot.total, axis), -1 / held)))
    gravity = turned(rotation_by(combined(seen.lag, bias)), turned(back, row(riot.total, 3)))
    upward = dot(vector(block.acc), unit(gravity))
    if riot.count == 1:
        riot.shaking = 0.0 if block.dropout else _USUAL_SHAKING
    else:
        riot.shaking += (max(block.acc_power - upward**2, 0.0) - riot.shaking) / min(riot.count - 1, LENGTH)
    put_vector(seen.gravity, gravity)
    seen.gravity_variance = (settings.gravity_sigma**2 + settings.shaking_sigma**2 * riot.shaking) / SPAN
    seen.unfilled = 1.0 if block.dropout else LENGTH / held
    if not settings.riot:
        put_vector(seen.gravity, vector(block.acc))
        for axis in range(3):
            put_row(seen.lag, axis, ZERO)


@helper
def _slide(riot: Record, block: Record) -> None:
    frame, slot = rotation(riot.frame), riot.count % LENGTH
    for i in range(4):
        if i < 3:
            axis = turned(frame, row(block.axes, i))
            put_row(riot.swept, i, plus(row(riot.swept, i), axis, block.span))
            new = plus(row(riot.swept, i), axis, -block.span / 2)
        else:
            new = scaled(turned(frame, vector(block.acc)), max(block.span, _FIRST_SAMPLE))
        for j in range(3):
            kept = riot.total[i, j] - riot.ring[slot, i, j] * (riot.count >= LENGTH) if riot.count else 0.0
            riot.total[i, j], riot.ring[slot, i, j] = kept + new[j], new[j]
    riot.count += 1


def centred_gravity(blocks: Records, frames: Quaternions) -> Vectors:
    """Gravity in the device's frame, from a window on both sides of each block, where `frames`' drift cancels."""
    first = np.flatnonzero((blocks["gap"] > 0) | blocks["dropout"])
    lengths, k = np.diff(first, append=len(blocks)), np.arange(len(blocks))
    begin = np.maximum(k + 1 - LENGTH // 2, np.repeat(first, lengths))
    end = np.minimum(k + 1 + LENGTH // 2, np.repeat(first + lengths, lengths))
    frames, sums = np.ascontiguousarray(frames), np.zeros((len(blocks) + 1, 3))
    np.cumsum(rotate(frames, blocks["acc"] * np.maximum(blocks["span"], _FIRST_SAMPLE)[:, None]), axis=0, out=sums[1:])
    return rotate(frames * _CONJUGATE, sums[end] - sums[begin])
