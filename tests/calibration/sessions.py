"""Simulated calibration sessions, and known distortions."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from rpdr.arrays import GRAVITY
from rpdr.recording import Recording

GYR_BIAS = np.array([0.02, -0.01, 0.015])
ACC_BIAS, ACC_SCALE = np.array([0.2, -0.15, 0.3]), np.array([1.02, 0.97, 1.01])
HARD_IRON = np.array([80.0, -150.0, 40.0])
SOFT_IRON = np.array([[1.1, 0.05, -0.03], [0.05, 0.92, 0.04], [-0.03, 0.04, 1.0]])
SOFT_IRON /= np.cbrt(np.linalg.det(SOFT_IRON))

SIX_SIDES = Rotation.from_euler("xy", [[0, 0], [90, 0], [180, 0], [270, 0], [0, 90], [0, 270]], degrees=True)


def session(poses, rest=4.0, turn=2.0):
    """A phone that rests in each pose and is turned to the next."""
    times = np.cumsum(np.tile([turn, rest], len(poses))) - turn
    attitude = Slerp(times, poses[np.repeat(np.arange(len(poses)), 2)])
    t = np.arange(0.01, times[-1] - 0.02, 0.02)
    gyr, back = (attitude(t - 0.005).inv() * attitude(t + 0.005)).as_rotvec() / 0.01, attitude(t).inv()
    noise = np.random.default_rng(0).normal(size=(3, len(t), 3))
    acc, mag = back.apply([0, 0, GRAVITY]), back.apply([0, 22, -40])
    return Recording(t, acc + 0.02 * noise[0], gyr + 0.002 * noise[1], mag + 0.3 * noise[2])


def thorough():
    return session(Rotation.concatenate([SIX_SIDES, Rotation.random(14, random_state=0)]))


def distorted(recording):
    acc, mag = recording.acc * ACC_SCALE + ACC_BIAS, recording.mag @ SOFT_IRON + HARD_IRON
    return replace(recording, acc=acc, gyr=recording.gyr + GYR_BIAS, mag=mag)
