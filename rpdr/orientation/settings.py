"""The orientation filter's tuning."""

from typing import NamedTuple


class Settings(NamedTuple):
    """A named tuple, so that compiled code can read it. evaluation/fitting/orientation.py cross-validates it."""

    riot: bool = True  # False observes gravity in the latest acceleration alone, as a plain Kalman filter does
    gravity_sigma: float = 0.01  # rad·√s: noise of the gravity observation at rest
    shaking_sigma: float = 0.04  # rad·√s per m/s²: what the device's shaking adds to it
    tilt_tolerance: float = 0.12  # rad: a larger disagreement with gravity is corrected at once

    tilt_walk: float = 0.003  # rad/√s: how fast integrated tilt goes astray
    yaw_walk: float = 0.003  # rad/√s
    spin_walk: float = 0.003  # rad/√s per (rad/s)²: what fast turning adds to both

    bias_sigma: float = 0.08  # rad/s: the bias of a raw gyroscope
    trimmed_sigma: float = 0.0005  # rad/s: the least that a phone's own calibration leaves
    bias_spread: float = 1.3  # the variance of the bias about any axis, per square of that about the level ones
    bias_walk: float = 4e-5  # rad/s/√s

    compass_sigma: float = 0.3  # rad·√s: noise of the compass in the usual field
    field_tolerance: float = 0.5  # the change in the field, as a share of its level part, that halves its weight
    yaw_tolerance: float = 0.5  # rad: the disagreement with the gyroscope that does the same
    still_factor: float = 10.0  # what standing still adds to its variance, as a multiple

    iron_sigma: float = 6.0  # µT: the hard iron that a phone's own calibration leaves
    iron_window: float = 2.0  # s over which the surrounding field is taken as constant
    iron_memory: float = 25.0  # s for which a turn's evidence on the hard iron holds
    iron_time: float = 2.0  # s for which an error in the hard iron counts against the compass


DEFAULTS = Settings()
