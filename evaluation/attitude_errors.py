"""Attitudes against motion capture."""

import numpy as np

from rpdr.arrays import Floats, Quaternions

SETTLING = 5.0  # s at the start that are not scored


def attitude_errors(t: Floats, quaternion: Quaternions, truth: dict[str, Floats]) -> Floats:
    """(n, 2) degrees of tilt and of yaw at each moment of the truth. Nothing is aligned."""
    scored = (truth["t"] > SETTLING) & (truth["t"] < t[-1])
    times = truth["t"][scored]
    later = np.searchsorted(t, times)
    before, after = quaternion[later - 1], quaternion[later]
    share = ((times - t[later - 1]) / (t[later] - t[later - 1]))[:, None]
    w, x, y, z = (before + share * (after * np.sign((before * after).sum(axis=1, keepdims=True)) - before)).T
    a, b, c, d = (truth[part][scored] for part in ("qw", "qx", "qy", "qz"))
    # The error is estimate · truth⁻¹, which splits into a turn about the vertical and one about a level axis.
    scalar, vertical = w * a + x * b + y * c + z * d, z * a - w * d - x * c + y * b
    level = np.hypot(x * a - w * b - y * d + z * c, y * a - w * c - z * b + x * d)
    tilt, yaw = np.arctan2(level, np.hypot(scalar, vertical)), np.arctan2(abs(vertical), abs(scalar))
    return np.degrees(2 * np.column_stack([tilt, yaw]))
