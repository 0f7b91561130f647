"""The Pedestrian Tracking System (Chen 2009): a hand-held accelerometer and compass, with no gyroscope."""

from collections.abc import Sequence

import numpy as np

from rpdr.arrays import Floats, Integers, Vectors
from rpdr.methods.compass import compass_direction, dot, forward_axis, walk_by_compass
from rpdr.methods.constants import Constants, fitted
from rpdr.methods.step_patterns import Bounds, Decomposition, Patterns, decompose, filter_noise, find_patterns
from rpdr.methods.stretch import Stretch, make_steps, moving_mean
from rpdr.recording import Recording
from rpdr.trajectory import Steps

STRIDE_BOUNDS = (0.2, 1.3)  # m; a quadratic knows no limits


def track_pts(recording: Recording, height: float | None = None, *, constants: Constants | None = None) -> Steps:
    """Steps by pattern, lengths by regression, direction by compass and holding angle. It does not use `height`."""
    chosen = constants or fitted("pts")

    def walk(stretch: Stretch) -> Steps:
        parts = decompose(stretch.acc, **chosen["gravity"])
        patterns = find_patterns(parts, **chosen["windows"])
        steps = filter_noise(patterns, **chosen["noise"])
        direction = None
        if stretch.mag is not None:
            direction = compass_direction(forward_acceleration(parts, **chosen["holding"]), parts.up, stretch.mag)
        return make_steps(stretch.t, patterns.end[steps], strides(patterns, steps, **chosen["stride"]), direction)

    return walk_by_compass(recording, walk, "pts")


def stride_terms(patterns: Patterns, steps: Integers, swing: Bounds, fundamental: Bounds) -> Floats:
    """(steps, 6): the terms of eq. 5.3, with ΔA_sum and X1 held within the ranges that the fit saw, m/s²."""
    x = np.clip((patterns.rise + patterns.fall)[steps], *swing)
    y = np.clip(patterns.fundamental[steps], *fundamental)
    return np.column_stack([np.ones(len(x)), x, y, x * y, x**2, y**2])


def strides(
    patterns: Patterns, steps: Integers, *, coefficients: Sequence[float], swing: Bounds, fundamental: Bounds
) -> Floats:
    """Each step's length in metres, by quadratic regression (eq. 5.3)."""
    return np.clip(stride_terms(patterns, steps, swing, fundamental) @ coefficients, *STRIDE_BOUNDS)


def forward_acceleration(parts: Decomposition, *, window: float, lower: float, upper: float) -> Vectors:
    """Where the walker goes, in device axes (eq. 6.11): its angle from the forward axis is the holding angle.

    The mean over `window` s of the horizontal accelerations between `lower` and `upper` m/s², backward ones reversed.
    """
    axis = forward_axis(parts.up)
    size = np.sqrt(dot(parts.horizontal, parts.horizontal))
    sign = np.sign(dot(parts.horizontal, axis)) * ((lower < size) & (size < upper))
    return moving_mean(sign[:, None] * parts.horizontal, window) + 1e-6 * axis  # with no such sample, the axis itself
