"""RIOT (R-PDR section III): gravity is the mean of recent acceleration, once that is turned into the current frame.

The window is held in a frame that only the gyroscope moves, so a step costs one addition and one subtraction.
"""

import numpy as np

from rpdr.arrays import Quaternions, Vectors
from rpdr.orientation.blocks import SPAN
from rpdr.orientation.records import (
    Record,
    Records,
    Rotation,
    Vector,
    helper,
    put_row,
    put_vector,
    row,
    vector,
)
from rpdr.orientation.rotations import ZERO, dot, inverse, length, plus, scaled, turned
from rpdr.orientation.settings import Settings
from rpdr.orientation.world import rotate

WINDOW = 4.0  # s, as in the paper
LENGTH = round(WINDOW / SPAN)  # blocks
_FIRST_SAMPLE = 0.01  # s that the lone first sample counts for
_USUAL_SHAKING = 1.0  # (m/s²)²; assumed for that sample
_CONJUGATE = np.array([1.0, -1.0, -1.0, -1.0])

RIOT = np.dtype(
    [
        ("count", np.int64),  # blocks since the window was last emptied
        ("ring", float, (LENGTH, 3)),  # each one's integral of acceleration, m/s
        ("total", float, 3),
        ("shaking", float),  # (m/s²)²: the recent mean square of acceleration that is not steadily upward
    ]
)


@helper
def observe_gravity(riot: Record, frame: Rotation, block: Record, settings: Settings, seen: Record) -> None:
    """frame: the device's attitude by the gyroscope alone. The more the device shakes, the less sure the result."""
    if block.gap > 0 or block.dropout:
        riot.count, riot.shaking = 0, 0.0 if block.dropout else _USUAL_SHAKING
        put_vector(riot.total, ZERO)
    gravity = turned(inverse(frame), _slide(riot, turned(frame, vector(block.acc)), max(block.span, _FIRST_SAMPLE)))
    if riot.count > 1 and length(gravity) > 0:
        shaking = max(block.acc_power - (dot(vector(block.acc), gravity) / length(gravity)) ** 2, 0.0)
        riot.shaking += (shaking - riot.shaking) / min(riot.count - 1, LENGTH)
    put_vector(seen.gravity, gravity if settings.riot else vector(block.acc))
    seen.gravity_variance = (settings.gravity_sigma**2 + settings.shaking_sigma**2 * riot.shaking) / SPAN


@helper
def _slide(riot: Record, acc: Vector, span: float) -> Vector:
    """Move the window on by a block, and return its integral."""
    slot = riot.count % LENGTH
    total = plus(vector(riot.total), acc, span)
    if riot.count >= LENGTH:
        total = plus(total, row(riot.ring, slot), -1.0)
    put_row(riot.ring, slot, scaled(acc, span))
    put_vector(riot.total, total)
    riot.count += 1
    return total


def centred_gravity(blocks: Records, frames: Quaternions) -> Vectors:
    """Gravity in the device's frame, from a window on both sides of each block, where `frames`' drift cancels."""
    first = np.flatnonzero((blocks["gap"] > 0) | blocks["dropout"])
    lengths, k = np.diff(first, append=len(blocks)), np.arange(len(blocks))
    begin = np.maximum(k + 1 - LENGTH // 2, np.repeat(first, lengths))
    end = np.minimum(k + 1 + LENGTH // 2, np.repeat(first + lengths, lengths))
    frames, sums = np.ascontiguousarray(frames), np.zeros((len(blocks) + 1, 3))
    np.cumsum(rotate(frames, blocks["acc"] * np.maximum(blocks["span"], _FIRST_SAMPLE)[:, None]), axis=0, out=sums[1:])
    return rotate(frames * _CONJUGATE, sums[end] - sums[begin])
