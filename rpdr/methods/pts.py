"""The Pedestrian Tracking System (Chen 2009): a hand-held accelerometer and compass, with no gyroscope."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rpdr.arrays import Floats, Integers, Vectors
from rpdr.methods.compass import compass_direction, dot, forward_axis, norm, walk_by_compass
from rpdr.methods.constants import DEFAULT_HEIGHT, Constants, fitted
from rpdr.methods.rhythm import keep_rhythm, step_periods
from rpdr.methods.step_patterns import Bounds, Decomposition, Patterns, decompose, filter_noise, find_patterns
from rpdr.methods.stretch import Stretch, make_steps, moving_mean, samples
from rpdr.recording import Recording
from rpdr.trajectory import Steps

HOLDING_WINDOW = 12.0  # s: the 600 samples of section 6.5.2

NOT_STEADY = "pts took much of the movement for shaking, since it expects a phone held steadily in the hand; try auto"


def track_pts(recording: Recording, height: float | None = None, *, constants: Constants | None = None) -> Steps:
    """Steps by pattern, lengths by regression, direction by compass and holding angle."""
    chosen = constants or fitted("pts")

    def walk(stretch: Stretch) -> Steps:
        parts = decompose(stretch.acc, **chosen["gravity"])
        patterns = find_patterns(parts, **chosen["windows"])
        ends, variables = find_steps(parts, patterns, chosen)
        terms = quadratic_terms(variables, chosen["stride_variables"])
        length = (height or DEFAULT_HEIGHT) * terms @ chosen["stride"]["coefficients"]
        direction = compass_direction(forward_acceleration(parts, **chosen["holding"]), parts.up, stretch.mag)
        shakes = np.count_nonzero(patterns.sway > chosen["noise"]["sway"][1])
        warnings = (NOT_STEADY,) if shakes > chosen["rhythm"]["run"] + len(ends) / 4 else ()
        return replace(make_steps(stretch.t, ends, length, direction), warnings=warnings)

    return walk_by_compass(recording, walk, "pts")


def find_steps(parts: Decomposition, patterns: Patterns, constants: Constants) -> tuple[Integers, dict[str, Floats]]:
    """The samples at which steps end, and each step's candidates for the stride regression (table 5.1)."""
    normal = filter_noise(patterns, **constants["noise"])
    ends = keep_rhythm(patterns.peak[normal], parts.vertical, **constants["rhythm"])
    own = normal[np.searchsorted(patterns.peak[normal], ends)]  # a faint step borrows the next one's pattern
    return ends, {
        "duration": step_periods(ends),
        "swing": patterns.rise[own] + patterns.fall[own],
        "sway": patterns.sway[own],
        "fundamental": patterns.fundamental[own],
    }


def quadratic_terms(variables: Mapping[str, Sequence[float] | Floats], ranges: Mapping[str, Bounds]) -> Floats:
    """(steps, 6): the terms of eq. 5.3 in the two variables that `ranges` names.

    Each is held within its range, which maps to -1 and 1, since a quadratic knows no limits.
    """
    x, y = (np.interp(variables[name], bounds, (-1, 1)) for name, bounds in ranges.items())
    return np.column_stack([np.ones(len(x)), x, y, x * y, x**2, y**2])


def forward_acceleration(parts: Decomposition, *, lower: float, upper: float, lead: float, trust: float) -> Vectors:
    """Where the walker goes, in device axes (eq. 6.11): its angle from the forward axis is the holding angle.

    It is the mean of the horizontal accelerations between `lower` and `upper` m/s², with the backward ones reversed.
    The paper tells those by the forward axis, which draws the answer to that axis. Here the bounce that comes `lead` s
    later tells them, and the axis only settles which end is ahead, and adds `trust` m/s² of its own.
    """
    axis, size = forward_axis(parts.up), norm(parts.horizontal)
    sign = np.sign(np.roll(parts.vertical, -samples(lead))) * ((lower < size) & (size < upper))
    line = moving_mean(sign[:, None] * parts.horizontal, HOLDING_WINDOW)
    return np.sign(dot(line, axis))[:, None] * line + trust * axis
