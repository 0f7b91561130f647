"""What the methods share: the sensors on an even clock, and the way from counted steps to `Steps`."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from rpdr.arrays import Floats, Integers, Vectors
from rpdr.orientation.world import RATE, resample
from rpdr.recording import Recording
from rpdr.trajectory import Steps, YawReference

LONGEST_STEP = 1.0  # s; what lies further before a step's end belongs to a pause
SHORTEST_STRETCH = 1.0  # s; less is too little to filter
GRAVITY_WINDOW = 2.0  # s, whose mean stands for gravity
RANGE_SMOOTHING = 0.2  # s; without it a step's range of acceleration measures the heel strike's ringing
# These methods estimate no uncertainty of their own, so each step carries a nominal one.
LENGTH_SIGMA = 0.15  # of the length
DIRECTION_SIGMA = np.radians(20.0)


@dataclass(frozen=True, eq=False)
class Stretch:
    """A part of a recording with no gap, at `RATE`, in the device's own axes."""

    t: Floats  # s
    acc: Vectors  # m/s², with gravity
    gyr: Vectors | None  # rad/s
    mag: Vectors | None  # µT

    @property
    def magnitude(self) -> Floats:
        """The size of the acceleration, m/s²: the same however the device is turned."""
        return np.sqrt(np.einsum("ij,ij->i", self.acc, self.acc))


def stretches(recording: Recording) -> list[Stretch]:
    """The recording cut at its gaps and resampled."""
    found = []
    for part in recording.segments():
        t = recording.t[part]
        if t[-1] - t[0] >= SHORTEST_STRETCH:
            ticks = np.arange(np.ceil(t[0] * RATE), np.floor(t[-1] * RATE) + 1) / RATE
            gyr, mag = (None if s is None else resample(t, s[part], ticks) for s in (recording.gyr, recording.mag))
            found.append(Stretch(ticks, resample(t, recording.acc[part], ticks), gyr, mag))
    return found


def samples(seconds: float) -> int:
    """How many samples last that long: one at least."""
    return max(round(seconds * RATE), 1)


def moving_mean(values: Floats, seconds: float) -> Floats:
    """The centred mean along the first axis. The ends are mirrored."""
    return uniform_filter1d(values, samples(seconds) | 1, axis=0)


def without_gravity(magnitude: Floats) -> Floats:
    """The size of the acceleration less its own slow mean, m/s²."""
    return magnitude - moving_mean(moving_mean(magnitude, GRAVITY_WINDOW), GRAVITY_WINDOW)


def step_beginnings(ends: Integers) -> Integers:
    """The sample at which each step begins: the end of the one before, unless a pause or the start comes between."""
    return np.maximum(ends - samples(LONGEST_STEP), np.r_[0, ends][:-1])


def over_steps(operation: np.ufunc, values: Floats, ends: Integers) -> Floats:
    """Each step's samples reduced to one value, as by `np.add` or `np.maximum`."""
    edges = np.column_stack([step_beginnings(ends), ends + 1]).ravel()
    return operation.reduceat(np.r_[values, values[-1]], edges)[::2]


def acceleration_ranges(magnitude: Floats, ends: Integers) -> Floats:
    """Each step's highest acceleration minus its lowest, m/s²."""
    smooth = moving_mean(magnitude, RANGE_SMOOTHING)
    return over_steps(np.maximum, smooth, ends) - over_steps(np.minimum, smooth, ends)


def make_steps(t: Floats, ends: Integers, length: Floats, direction: Floats) -> Steps:
    """Steps that end at the samples `ends`, each in the mean of its samples' `direction` (NaN where unknown)."""
    mean = np.angle(over_steps(np.add, np.exp(1j * direction), ends))
    return Steps(t[ends], length, mean, LENGTH_SIGMA * length, np.full(len(ends), DIRECTION_SIGMA))


def walk_stretches(recording: Recording, walk: Callable[[Stretch], Steps], reference: YawReference) -> Steps:
    """Run a method on each stretch of a recording, and join the results."""
    return replace(Steps.join([walk(stretch) for stretch in stretches(recording)]), reference=reference)
