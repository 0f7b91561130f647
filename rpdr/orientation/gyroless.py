"""Orientation without a gyroscope: gravity and the magnetic field, each low-passed in the device's frame."""

import numpy as np

from rpdr.arrays import Floats, Quaternions, Vectors, compiled
from rpdr.orientation.records import row
from rpdr.orientation.rotations import facing_north, levelled
from rpdr.recording import MAX_INTERVAL

TIME_CONSTANT = 0.5  # s, of each of two poles: slow enough to leave nine tenths of a stride in the acceleration
_STRONGEST_FIELD = 85.0  # µT
_FIELD_NOISE = 2.0  # µT; readings that vary by less say nothing of the hard iron


class LowPass:
    """A critically damped low-pass filter of vectors on an uneven clock. It begins, and resumes, as a running mean."""

    def __init__(self) -> None:
        self._state = np.array([-np.inf, *[0.0] * 7])  # the last time, the samples so far, and each pole's output

    def __call__(self, t: Floats, values: Vectors) -> Vectors:
        return _low_pass(self._state, t, values)


def low_pass_both_ways(t: Floats, values: Vectors) -> Vectors:
    """`LowPass` forwards and then backwards, which cancels its delay."""
    return LowPass()(-t[::-1], LowPass()(t, values)[::-1].copy())[::-1].copy()


@compiled
def _low_pass(state: Floats, t: Floats, values: Vectors) -> Vectors:
    smoothed = np.empty((len(t), 3))
    for i in range(len(t)):
        dt = min(t[i] - state[0], 2 * MAX_INTERVAL)
        state[0], state[1] = t[i], 1.0 if dt > MAX_INTERVAL else state[1] + 1
        gain = dt / (TIME_CONSTANT + dt / 2)
        first, second = min(max(gain, 1 / state[1]), 1.0), min(max(gain, 4 / state[1]), 1.0)
        for axis in range(3):
            state[2 + axis] += first * (values[i, axis] - state[2 + axis])
            state[5 + axis] += second * (state[2 + axis] - state[5 + axis])
            smoothed[i, axis] = state[5 + axis]
    return smoothed


@compiled
def follow(last: Floats, gravity: Vectors, field: Vectors) -> Quaternions:
    """Attitudes that keep `gravity` up and `field` north. Given no rows of field, they never twist about the vertical.

    last: (4,), the attitude before these samples; updated.
    """
    attitudes = np.empty((len(gravity), 4))
    attitude = last[0], last[1], last[2], last[3]
    for i in range(len(gravity)):
        attitude = levelled(attitude, row(gravity, i))
        if len(field):
            attitude = facing_north(attitude, row(field, i))
        attitudes[i, 0], attitudes[i, 1], attitudes[i, 2], attitudes[i, 3] = attitude
    last[0], last[1], last[2], last[3] = attitude
    return attitudes


def is_uncalibrated(mag: Vectors) -> bool:
    """Whether the readings are, as a rule, stronger than a building makes the Earth's field."""
    return bool(np.median(np.linalg.norm(mag, axis=1)) > _STRONGEST_FIELD)


def without_hard_iron(mag: Vectors) -> Vectors:
    """The readings about the centre of the sphere that they lie on. Where they do not vary, that is their mean."""
    centred = mag - mag.mean(axis=0)
    scatter = centred.T @ centred / len(mag) + _FIELD_NOISE**2 * np.eye(3)
    return centred - np.linalg.solve(scatter, centred.T @ (centred**2).sum(axis=1) / (2 * len(mag)))
