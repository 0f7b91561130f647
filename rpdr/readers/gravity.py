"""Putting gravity back into acceleration that was recorded without it, so that steps can still be counted."""

import numpy as np

from rpdr.arrays import GRAVITY, Vectors

_WINDOW = 4.0  # s, in which the vertical is taken to stay put in the device
_STEP_BAND = (1.3, 3.0)  # Hz; below it lies the swing of an arm or a leg, at the rate of strides


def with_gravity(acc: Vectors, rate: float) -> Vectors:
    """`acc` with gravity along the axis that bounces most at the rate of steps, which is near the vertical."""
    samples = int(np.clip(_WINDOW * rate, 1, len(acc)))
    starts = np.arange(0, len(acc) - samples + 1, max(samples // 2, 1))
    frequency = np.fft.rfftfreq(samples, 1 / rate)
    band = (frequency > _STEP_BAND[0]) & (frequency < _STEP_BAND[1])
    taper = np.hanning(samples)[:, None]
    spectra = np.array([np.fft.rfft(acc[start : start + samples] * taper, axis=0)[band] for start in starts])
    power = np.einsum("wfi,wfj->wij", spectra, spectra.conj()).real
    padded = np.pad(power, ((1, 1), (0, 0), (0, 0)))
    power = padded[:-2] + power + padded[2:] + 0.05 * power.mean(axis=0)  # at rest, keep the usual axis
    axes = np.linalg.eigh(np.nan_to_num(power))[1][:, :, -1]
    axes[1:] *= np.cumprod(np.where((axes[1:] * axes[:-1]).sum(axis=1) < 0, -1, 1))[:, None]
    up = np.column_stack([np.interp(np.arange(len(acc)), starts + samples / 2, axis) for axis in axes.T])
    up /= np.linalg.norm(up, axis=1, keepdims=True)
    bounce = (acc * up).sum(axis=1)
    heel_strikes = np.sum((bounce - bounce.mean()) ** 3)  # they are sharper than the fall before them, and point up
    return acc + np.copysign(GRAVITY, heel_strikes) * up
