"""A sample of a recording, second by second: enough to judge its units by, at a cost that does not grow with it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rpdr.arrays import Floats, Integers, Vectors
from rpdr.recording import MAX_INTERVAL, Recording

_COUNT = 100  # glimpses, spread evenly over the recording
_SECONDS = 1.0  # of each: a stride, over which the walker's own acceleration cancels
_MOST_SAMPLES = 100  # in each


@dataclass(frozen=True, eq=False)
class Glimpses:
    rows: Integers  # (glimpses, samples)
    interval: float  # s between the samples of a glimpse

    def of(self, values: Vectors) -> Floats:
        """(3, glimpses, samples): the axes come first, so that sums over them are quick."""
        return np.ascontiguousarray(np.moveaxis(values.take(self.rows, axis=0), 2, 0))


def take_glimpses(t: Floats, rate: float) -> Glimpses:
    samples = int(np.clip(round(rate * _SECONDS), 2, len(t)))
    stride = -(-samples // _MOST_SAMPLES)
    starts = np.linspace(0, len(t) - samples, min(_COUNT, len(t) // samples)).astype(int)
    rows = starts[:, None] + np.arange(0, samples, stride)
    unbroken = t[rows[:, -1]] - t[rows[:, 0]] < _SECONDS + MAX_INTERVAL
    return Glimpses(rows[unbroken] if unbroken.any() else rows, stride / rate)


def size(vectors: Floats) -> Floats:
    """The lengths of vectors whose axes come first."""
    return np.sqrt((vectors * vectors).sum(axis=0))


def sample_rate(t: Floats) -> float:
    """Samples per second, of sorted times: taken over long spans, so that neither coarse stamps nor gaps mislead."""
    if len(t) < 2 or t[-1] == t[0]:
        return float("inf")
    intervals = np.diff(t[:: max(len(t) // 64, 1)]) / max(len(t) // 64, 1)
    moving = intervals[intervals > 0]
    if len(moving) == 0:
        return (len(t) - 1) / float(t[-1] - t[0])
    usual = intervals[intervals <= 3 * np.median(moving)]
    return 1 / float(usual.mean())


def remark(recording: Recording, warning: str, **changes: Any) -> Recording:
    """The recording with `changes` made, and `warning` among its warnings once."""
    if warning in recording.warnings:
        return replace(recording, **changes) if changes else recording
    return replace(recording, warnings=(*recording.warnings, warning), **changes)
