"""Liu et al. 2015: peaks of the filtered acceleration, and a step-length coefficient from a small network."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import convolve1d, median_filter
from scipy.signal import find_peaks, firwin

from rpdr.arrays import GRAVITY, Floats, Integers
from rpdr.methods.compass import walk_parallel
from rpdr.methods.constants import DEFAULT_HEIGHT, Constants, fitted
from rpdr.methods.stretch import Stretch, acceleration_ranges, samples, step_beginnings
from rpdr.orientation.world import RATE
from rpdr.recording import Recording
from rpdr.trajectory import Steps

CADENCE_STEPS = 5  # cadence is the median over this many steps, so that one missed step does not halve it


def track_adaptive_length(
    recording: Recording, height: float | None = None, *, constants: Constants | None = None
) -> Steps:
    """Steps and their lengths as in the paper. It gives no heading, so the walker goes where the phone points."""
    chosen = constants or fitted("adaptive-length")

    def measure(stretch: Stretch) -> tuple[Integers, Floats]:
        filtered = hamming_filter(stretch.magnitude, **chosen["filter"])
        ends = threshold_peaks(filtered, **chosen["peaks"])
        inputs = np.column_stack([np.full(len(ends), height or DEFAULT_HEIGHT), cadences(ends)])
        return ends, network(inputs, **chosen["network"]) * unscaled_lengths(filtered, ends, **chosen["formula"])

    return walk_parallel(recording, measure)


def hamming_filter(magnitude: Floats, *, window: float, cutoff: float) -> Floats:
    """The low-pass FIR filter of section III, `window` s long and cut off at `cutoff` Hz, centred so as not to lag."""
    return convolve1d(magnitude, firwin(samples(window) | 1, cutoff, window="hamming", fs=RATE))


def threshold_peaks(filtered: Floats, *, above_gravity: float, interval: float) -> Integers:
    """The samples of the peaks that pass eq. 2: more than `above_gravity` m/s² (σ), and `interval` s apart (τ)."""
    peaks: Integers = find_peaks(filtered, height=GRAVITY + above_gravity, distance=samples(interval))[0]
    return peaks


def cadences(ends: Integers) -> Floats:
    """Steps per second, at each step."""
    return RATE / median_filter(ends - step_beginnings(ends), CADENCE_STEPS, mode="mirror")


def unscaled_lengths(filtered: Floats, ends: Integers, *, exponent: float) -> Floats:
    """Eq. 3 without its coefficient K: a root of each step's range of acceleration."""
    return acceleration_ranges(filtered, ends) ** exponent


def network(
    inputs: Floats, *, low: Sequence[float], high: Sequence[float], hidden: ArrayLike, output: ArrayLike
) -> Floats:
    """A perceptron with one hidden layer of tanh units (eq. 6). inputs: (n, features).

    Each input is held between its `low` and `high`, the range that the fit saw, which maps to -1 and 1.
    hidden: (features + 1, units) and output: (units + 1,), each with its thresholds last.
    """
    first, second = np.asarray(hidden), np.asarray(output)
    scaled = np.clip(2 * (inputs - np.asarray(low)) / np.subtract(high, low) - 1, -1, 1)
    return np.tanh(scaled @ first[:-1] + first[-1]) @ second[:-1] + second[-1]
