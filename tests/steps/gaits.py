"""World signals with a known answer: sums of sinusoids, and simulated or real walks."""

import numpy as np
from scipy.spatial.transform import Rotation

from rpdr.arrays import GRAVITY
from rpdr.orientation import WorldSignals, estimate_attitude, world_signals
from rpdr.orientation.world import RATE
from rpdr.steps import Cycles


def signals_of(recording):
    (signals,) = world_signals(recording, estimate_attitude(recording))
    return signals


def sinusoidal(cadence=1.8, seconds=20.0, bounce=2.0, swing=0.0, direction=0.0, start=0.0):
    """A body that bounces and surges once a step and sways once a stride; the device pitches by `swing` rad/s."""
    t = np.arange(round(seconds * RATE)) / RATE
    phase = 2 * np.pi * cadence * t
    horizontal = np.exp(1j * direction) * (0.5 * bounce * np.cos(phase) + 0.4j * np.sin(phase / 2))
    pitch = 1j * np.exp(1j * direction) * swing * np.sin(phase / 2)
    acc = np.column_stack([horizontal.real, horizontal.imag, bounce * np.sin(phase)])
    gyr = np.column_stack([pitch.real, pitch.imag, 0 * t])
    return WorldSignals(start + t, acc, gyr, np.tile([1.0, 0, 0, 0], (len(t), 1)), "magnetic")


def even_cycles(cadence=1.8, first=2.0, last=18.0):
    end = np.arange(first, last, 1 / cadence)
    return Cycles(end - 1 / cadence, end)


def tilted(signals, rotation_vector):
    """As an orientation filter with this error would give them."""
    up = np.array([0, 0, GRAVITY])
    acc = Rotation.from_rotvec(rotation_vector).apply(signals.acc + up) - up
    return WorldSignals(signals.t, acc, signals.gyr, signals.quaternion, signals.reference)


def window(signals, begin, end):
    part = (signals.t >= begin) & (signals.t <= end)
    gyr = None if signals.gyr is None else signals.gyr[part]
    return WorldSignals(signals.t[part], signals.acc[part], gyr, signals.quaternion[part], signals.reference)
