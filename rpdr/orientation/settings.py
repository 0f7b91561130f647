"""The orientation filter's tuning."""

from typing import NamedTuple


class Settings(NamedTuple):
    """A named tuple, so that compiled code can read it. The figures are from evaluation/fit_orientation.py."""

    riot: bool = True  # False observes gravity in the latest acceleration alone, as a plain Kalman filter does
    gravity_sigma: float = 0.02  # rad·√s: noise of the gravity observation
    tilt_walk: float = 0.003  # rad/√s: how fast integrated tilt goes astray
    yaw_walk: float = 0.002  # rad/√s
    turn_walk: float = 0.002  # rad/√s per rad/s: what the gyroscope's scale errors add to both
    bias_sigma: float = 0.01  # rad/s: the bias of a raw gyroscope
    trimmed_bias_sigma: float = 0.0005  # rad/s: the bias that is left where the phone has calibrated it
    bias_walk: float = 2e-5  # rad/s/√s
    compass_sigma: float = 0.25  # rad·√s: noise of the compass in an undisturbed field
    field_tolerance: float = 0.1  # the change in the field, as a share of it, that halves the compass's weight
    yaw_tolerance: float = 0.4  # rad: the disagreement with the gyroscope that does the same


DEFAULTS = Settings()
