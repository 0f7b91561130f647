"""What a phone's sensors read during a motion. The errors are those of an ordinary phone after its own calibration."""

import numpy as np

from rpdr.arrays import GRAVITY, Floats
from rpdr.recording import Recording
from rpdr.simulation.motion import Motion

_FIELD, _DIP = 48.0, np.radians(63)  # µT and rad, as in central Europe
_SEA_LEVEL, _SCALE_HEIGHT = 1013.25, 8434.0  # hPa and m, of the standard atmosphere near the ground

# One standard deviation of the noise in a sample, and of the constant bias.
_ERRORS = {"acc": (0.03, 0.04), "gyr": (0.003, 0.002), "mag": (0.5, 0.7), "pressure": (0.02, 0.5)}
_WEATHER = 0.5 / 3600  # hPa/s


def sense(
    t: Floats, motion: Motion, every: int, declination: float, noise: float, random: np.random.Generator
) -> Recording:
    """every: one in how many of the motion's samples is recorded. declination: rad east of true north."""
    dt, kept = t[1] - t[0], np.s_[1:-1:every]
    to_device = motion.attitude[kept].inv()
    acceleration = np.diff(motion.phone, 2, axis=0)[::every] / dt**2
    field = _FIELD * np.array([np.cos(_DIP) * np.sin(declination), np.cos(_DIP) * np.cos(declination), -np.sin(_DIP)])
    weather = noise * random.normal(0, _WEATHER) * t[kept]
    ideal = {
        "acc": to_device.apply(acceleration + np.array([0, 0, GRAVITY])),
        "gyr": (motion.attitude[:-2:every].inv() * motion.attitude[2::every]).as_rotvec() / (2 * dt),
        "mag": to_device.apply(field),
        "pressure": _SEA_LEVEL * np.exp(-motion.phone[kept, 2] / _SCALE_HEIGHT) + weather,
    }
    acc, gyr, mag, pressure = (
        values + noise * (random.normal(0, spread, values.shape) + random.normal(0, bias, values.shape[1:]))
        for values, (spread, bias) in ((ideal[sensor], _ERRORS[sensor]) for sensor in _ERRORS)
    )
    return Recording(t[kept], acc, gyr, mag, pressure, name="the simulated walk")
