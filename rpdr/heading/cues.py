"""What the motion of two strides says about the direction of travel. Horizontal vectors are east + i north.

A walker surges once a step and sways once a stride, and limbs swing once a stride: each harmonic therefore gets a
principal axis of its own. A line is held as the square of its direction, which is the same for both of its ends.
"""

from dataclasses import dataclass

import numpy as np

from rpdr.arrays import Floats
from rpdr.steps.strides import STEP, STRIDE, THIRD, Phasors, Strides, harmonics

WAYS_OF_CARRYING = ("steady", "leg", "arm", "running")

# Amplitudes below which a signal's direction and phase count for little.
FAINT_ACCELERATION = 0.3  # m/s²
FAINT_ROTATION = 0.1  # rad/s

# Where one way of carrying gives way to the next.
LEG_SWING = 0.5  # rad/s, at the stride's frequency
RUNNING_BOUNCE = 6.5  # m/s²
RUNNING_CADENCE = 2.25  # steps/s
ARM_SWAY = 0.5  # m/s², by which an arm's swing exceeds the jolts of a leg


@dataclass(frozen=True, eq=False)
class Cues:
    """Per step. The modulus of a cue, at most 1, says how well it fits."""

    pointers: dict[str, Phasors]
    lines: dict[str, Phasors]
    carrying: Floats  # (n, ways): how far each of `WAYS_OF_CARRYING` applies; rows sum to 1


def find_cues(strides: Strides) -> Cues:
    acc, gyr = harmonics(strides.acc), harmonics(strides.gyr)
    sway, swing, bounce = _amplitude(acc[:, :2]), _amplitude(gyr[:, :2]), np.abs(acc[:, 2])
    along = acc[:, :2] / np.hypot(sway, FAINT_ACCELERATION)[:, None]
    up = acc[:, 2:] / np.hypot(bounce, FAINT_ACCELERATION)[:, None]
    # Whatever pitches about an axis moves at right angles to it.
    pitch = np.stack([-gyr[:, 1], gyr[:, 0]], axis=1) / np.hypot(swing, FAINT_ROTATION)[:, None]
    twist = gyr[:, 2:, STRIDE] / np.hypot(np.abs(gyr[:, 2:, STRIDE]), FAINT_ROTATION)
    along_up, pitch_up = along * up.conj(), pitch * up.conj()
    return Cues(
        pointers={
            "surge": _vector(
                along_up[:, :, STEP].imag
            ),  # the body speeds up a quarter of a step before it is pushed up
            "nod": _vector(pitch_up[:, :, STEP].imag),
            "swing_rise": _vector(along_up[:, :, STRIDE].real),  # a hand rises further in front than behind
            "swing_turn": _vector(pitch_up[:, :, STRIDE].imag),
            "swing_twist": 1j * _vector((pitch[:, :, STRIDE] * twist.conj()).real),  # its axis leans off the level
        },
        lines={
            "surge_axis": _shared_axis(along[:, :, STEP], along[:, :, STEP]),
            "sway_axis": _shared_axis(along[:, :, STRIDE], along[:, :, STRIDE]),
            "jolt_axis": _shared_axis(along[:, :, THIRD], along[:, :, THIRD]),
            "nod_axis": _shared_axis(pitch[:, :, STEP], pitch[:, :, STEP]),
            "swing_axis": _shared_axis(pitch[:, :, STRIDE], pitch[:, :, STRIDE]),
            "lagging_axis": _shared_axis(along[:, :, STRIDE], pitch[:, :, STRIDE]),
            "pendulum_axis": _shared_axis(along[:, :, STRIDE], 1j * pitch[:, :, STRIDE]),
        },
        carrying=_ways_of_carrying(sway, swing, bounce, strides.period),
    )


def _ways_of_carrying(sway: Floats, swing: Floats, bounce: Floats, period: Floats) -> Floats:
    running = _exceeds(bounce[:, STEP], RUNNING_BOUNCE, 8) * _exceeds(1 / period, RUNNING_CADENCE, 20)
    arm = _exceeds(sway[:, STRIDE], sway[:, STEP] + sway[:, THIRD] / 2 + ARM_SWAY, 5)
    leg = _exceeds(swing[:, STRIDE], LEG_SWING, 4)
    walking = 1 - running
    return np.column_stack([walking * (1 - arm) * (1 - leg), walking * (1 - arm) * leg, walking * arm, running])


def _exceeds(value: Floats, threshold: Floats | float, sharpness: int) -> Floats:
    """A soft `value > threshold`."""
    return 1 - 1 / (1 + (value / threshold) ** sharpness)


def _amplitude(horizontal: Phasors) -> Floats:
    power = horizontal.real**2 + horizontal.imag**2
    return np.sqrt(power[:, 0] + power[:, 1])


def _vector(horizontal: Floats) -> Phasors:
    return horizontal[:, 0] + 1j * horizontal[:, 1]


def _shared_axis(one: Phasors, other: Phasors) -> Phasors:
    """The line along which two oscillations move in step. Of an oscillation with itself, this is PCA in closed form."""
    return _vector(one.real) * _vector(other.real) + _vector(one.imag) * _vector(other.imag)
