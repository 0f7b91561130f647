"""Simulated recordings whose attitude is known in closed form."""

import numpy as np
from scipy.spatial.transform import Rotation

from rpdr.arrays import GRAVITY
from rpdr.recording import Recording

FIELD = np.array([0.0, 22.0, -40.0])  # µT


def record(angles, seconds, *, shaking=0.0, bias=(0, 0, 0), field=None, noise=1.0, rate=100):
    """A recording, and its true attitude. angles(t): yaw, pitch and roll. shaking: m/s², at a walker's pace."""
    t = np.arange(0, seconds, 1 / rate)

    def attitude(times):
        return Rotation.from_euler("ZXY", np.column_stack(np.broadcast_arrays(times, *angles(times))[1:]))

    true, step = attitude(t), 1e-4
    gyr = (attitude(t - step).inv() * attitude(t + step)).as_rotvec() / (2 * step)
    force = shaking * np.column_stack([0.5 * np.cos(5.6 * t), np.cos(11.2 * t), np.sin(11.2 * t)]) + [0, 0, GRAVITY]
    errors = noise * np.random.default_rng(0).normal(size=(3, len(t), 3))
    acc, mag = true.inv().apply(force), true.inv().apply(FIELD if field is None else field(t))
    return Recording(t, acc + 0.02 * errors[0], gyr + bias + 0.002 * errors[1], mag + 0.3 * errors[2]), true


def wandering(t):
    """A hand-held phone on a winding walk."""
    return 1 + 2 * np.sin(0.15 * t) + 0.05 * np.sin(5.6 * t), 0.5 + 0.2 * np.sin(0.7 * t), 0.15 * np.sin(5.6 * t)


def errors(quaternion, true):
    """Tilt and signed yaw error at each sample, degrees."""
    x, y, z, w = (Rotation.from_quat(quaternion, scalar_first=True) * true.inv()).as_quat(canonical=True).T
    return np.degrees(2 * np.arctan2(np.hypot(x, y), np.hypot(w, z))), np.degrees(2 * np.arctan2(z, w))


def part(recording, which):
    sensors = (recording.t, recording.acc, recording.gyr, recording.mag)
    return Recording(*(None if values is None else values[which] for values in sensors))
