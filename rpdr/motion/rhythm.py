"""From a rough cadence to exact step times, by locking on to the body's bounce."""

import numpy as np

from rpdr.arrays import Floats, compiled

_BINS_PER_STEP = 8
_WINDOW_STEPS = 4  # a Hann window this long has a null at the stride's harmonics, which differ left from right


def step_phase(t: Floats, bounce: Floats, cadence: Floats) -> Floats:
    """Steps taken, as a smooth count that is whole at each peak of `bounce`.

    The cadence (steps per second, per sample) need only be right to a quarter: the bounce is demodulated at that rate,
    and the phase of what is left is the correction.
    """
    rough = np.concatenate([[0], np.cumsum(cadence[1:] * np.diff(t))])
    window = np.hanning(_WINDOW_STEPS * _BINS_PER_STEP + 1)
    half = len(window) // 2
    residue = np.convolve(_demodulated(rough, bounce), window)[half:-half]
    correction = np.unwrap(np.angle(residue)) / (2 * np.pi)
    bins = np.arange(len(correction)) / _BINS_PER_STEP
    return np.maximum.accumulate(rough + np.interp(rough, bins, correction))


def whole_crossings(t: Floats, phase: Floats) -> Floats:
    """The times at which `phase` passes a whole number."""
    return np.interp(np.arange(np.ceil(phase[0]), phase[-1]), phase, t)


@compiled
def _demodulated(rough: Floats, bounce: Floats) -> np.ndarray:
    """The sum of bounce · exp(-2πi · rough), in bins that are even in `rough`."""
    bins = np.zeros(int(rough[-1] * _BINS_PER_STEP) + 2, np.complex128)
    for i in range(len(rough)):
        position, angle = rough[i] * _BINS_PER_STEP, 2 * np.pi * (rough[i] % 1)
        below = int(position)
        value = bounce[i] * complex(np.cos(angle), -np.sin(angle))
        bins[below] += (below + 1 - position) * value
        bins[below + 1] += (position - below) * value
    return bins
