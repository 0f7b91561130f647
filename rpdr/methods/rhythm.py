"""From peaks to steps, by the one thing that sets walking apart from handling a phone: it keeps time."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from rpdr.arrays import Floats, Integers
from rpdr.methods.stretch import samples
from rpdr.orientation.world import RATE

NEIGHBOURS = 9  # intervals, whose median is the usual one
TOO_SOON = 0.6  # of the usual interval: a second peak within one step
TOLERANCE = 0.3  # of the usual interval: a wait this close to one is on the beat, and to two hides a faint step


def highest_peaks(signal: Floats, interval: float) -> Integers:
    """The samples of the local maxima that have no higher one within `interval` s."""
    is_peak = np.r_[False, (signal[1:-1] > signal[:-2]) & (signal[1:-1] >= signal[2:]), False]
    heights = np.where(is_peak, signal, -np.inf)
    return np.flatnonzero(is_peak & (heights == maximum_filter1d(heights, 2 * samples(interval) - 1)))


def keep_rhythm(peaks: Integers, signal: Floats, *, run: int, pause: float) -> Integers:
    """One peak of `signal` per beat, in runs with no wait longer than `pause` s and `run` or more peaks in time."""
    if len(peaks) < run:
        return peaks[:0]
    early = np.flatnonzero(_relative_intervals(peaks) < TOO_SOON)
    peaks = np.delete(peaks, early + (signal[peaks[early + 1]] <= signal[peaks[early]]))
    intervals = _relative_intervals(peaks)
    skipped = np.flatnonzero(np.abs(intervals - 2) < TOLERANCE)
    on_beat = np.insert(np.r_[False, np.abs(intervals - 1) < TOLERANCE], skipped + 1, False)
    peaks = np.insert(peaks, skipped + 1, (peaks[skipped] + peaks[skipped + 1]) // 2)
    runs = np.cumsum(np.diff(peaks, prepend=peaks[0]) > samples(pause))
    return peaks[np.bincount(runs, on_beat)[runs] >= run - 1]


def step_periods(ends: Integers) -> Floats:
    """The usual seconds per step, at each of the steps that `keep_rhythm` gives."""
    usual = _usual_intervals(ends) / RATE
    return np.r_[usual[:1], usual]


def _usual_intervals(peaks: Integers) -> Floats:
    return median_filter(np.diff(peaks).astype(float), NEIGHBOURS, mode="mirror")


def _relative_intervals(peaks: Integers) -> Floats:
    return np.diff(peaks) / _usual_intervals(peaks)
