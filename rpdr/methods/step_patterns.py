"""PTS's stepping module (Chen 2009, chapter 4): trough, peak, trough in the vertical acceleration."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rpdr.arrays import GRAVITY, Floats, Integers, Vectors
from rpdr.methods.compass import dot, norm, unit
from rpdr.methods.rhythm import highest_peaks
from rpdr.methods.stretch import moving_mean, samples
from rpdr.orientation.world import RATE

Bounds = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The acceleration along and across gravity (section 4.1), in device axes."""

    up: Vectors  # unit vectors
    vertical: Floats  # m/s², without gravity
    horizontal: Vectors  # m/s²


@dataclass(frozen=True, eq=False)
class Patterns:
    """Candidates for steps, with what the noise filter and the stride module read from each."""

    peak: Integers  # sample of P0
    end: Integers  # sample of P2
    duration: Floats  # T, s
    rise: Floats  # ΔA1, m/s²
    fall: Floats  # ΔA2, m/s²
    sway: Floats  # I^h, m/s: the integral of the horizontal acceleration's size
    fundamental: Floats  # X1, scaled to m/s²: the amplitude of one cosine that spans the pattern


def decompose(acc: Vectors, *, window: float, tolerance: float, smoothing: float) -> Decomposition:
    """Split by gravity: the mean over `window` s of the samples within `tolerance` m/s² of 1 g (eq. 4.1 and 4.2).

    smoothing: s over which the vertical part is averaged, twice, against the ringing of heel strikes.
    """
    calm = np.abs(norm(acc) - GRAVITY) < tolerance
    weight = np.where(calm, 1.0, 1e-4)[:, None]  # where no sample is calm, this leaves the plain mean
    gravity = moving_mean(weight * acc, window) / moving_mean(weight, window)
    up = unit(gravity)
    along = dot(acc, up)
    vertical = moving_mean(moving_mean(along - dot(gravity, up), smoothing), smoothing)
    return Decomposition(up, vertical, acc - along[:, None] * up)


def find_patterns(parts: Decomposition, *, inner: float, outer: float) -> Patterns:
    """The double sliding window (section 4.3): a peak of the `inner` s, between the troughs of the `outer` s."""
    vertical, half = parts.vertical, samples(outer / 2)
    peak = highest_peaks(vertical, inner / 2)
    windows = sliding_window_view(np.pad(vertical, half, constant_values=np.inf), 2 * half + 1)[peak]
    left, right = windows[:, : half + 1].argmin(axis=1), half + windows[:, half:].argmin(axis=1)
    begin, end = peak - half + left, peak - half + right
    swept = np.cumsum(norm(parts.horizontal)) / RATE
    return Patterns(
        peak,
        end,
        duration=(end - begin) / RATE,
        rise=vertical[peak] - vertical[begin],
        fall=vertical[peak] - vertical[end],
        sway=swept[end] - swept[begin],
        fundamental=_first_harmonic(windows, left, right),
    )


def _first_harmonic(windows: Floats, left: Integers, right: Integers) -> Floats:
    """|X1| of eq. 4.8 over each row's samples from `left` up to `right`, times 2 / N."""
    count = np.maximum(right - left, 1)[:, None]
    phase = (np.arange(windows.shape[1]) - left[:, None]) / count
    inside = np.where((phase >= 0) & (phase < 1), windows, 0.0)
    return 2 * np.abs((inside * np.exp(-2j * np.pi * phase)).sum(axis=1)) / count[:, 0]


def filter_noise(
    patterns: Patterns, *, duration: Bounds, swing: Bounds, ratio: Bounds, sway: Bounds, fundamental: Bounds
) -> Integers:
    """Which patterns are steps: those that meet the five conditions of section 4.4, in the units of `Patterns`."""
    conditions = [
        (patterns.duration, duration),
        (patterns.rise, swing),
        (patterns.fall, swing),
        (patterns.rise / np.maximum(patterns.fall, 1e-9), ratio),
        (patterns.sway, sway),
        (patterns.fundamental, fundamental),
    ]
    normal = np.all([(low < value) & (value < high) for value, (low, high) in conditions], axis=0)
    peak, end = patterns.peak.tolist(), patterns.end.tolist()
    steps: list[int] = []
    for i in np.flatnonzero(normal).tolist():
        if not steps or peak[i] > end[steps[-1]]:  # the search goes on from a step's second trough
            steps.append(i)
    return np.array(steps, dtype=int)
