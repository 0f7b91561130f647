"""What the validation tree may ask about a candidate. Nothing here depends on which way the device or walker faces."""

import numpy as np

from rpdr.arrays import Floats
from rpdr.steps.strides import BINS, OWN_STRIDE, STEP_BINS, STRIDE_BINS, Strides

_TINY = 1e-6  # keeps the ratios of a device at rest finite
_LEAST_SWEEP = 0.2  # rad per step, of even a steady hand
_PEAK_TO_PEAK = 2 * np.sqrt(2)  # of a sinusoid, in standard deviations

# Linear maps from the bins of two strides to those of the step's own, with time in steps.
_OWN = np.eye(BINS)[:, OWN_STRIDE]
_CENTRE = np.eye(STRIDE_BINS) - 1 / STRIDE_BINS
_INTEGRATE = (np.triu(np.ones((STRIDE_BINS, STRIDE_BINS))) - np.eye(STRIDE_BINS) / 2) / STEP_BINS @ _CENTRE


def describe_motion(strides: Strides) -> dict[str, Floats]:
    """Over each step's own stride. The first three are the paper's.

    An accelerometer cannot feel a steady velocity, so displacement is measured from a point that keeps pace.
    """
    period = strides.period
    wave = _mapped(strides.acc, _OWN @ _CENTRE)
    angle = _mapped(strides.gyr, _OWN @ _CENTRE @ _INTEGRATE)
    # Gravity that tilt leaks sideways is left for REPUT to remove; a vertical offset is the sensor's scale error.
    sideways = _power(_mapped(strides.acc, _OWN @ _INTEGRATE @ _INTEGRATE))[:, :2].sum(axis=1)
    upwards = _power(wave[:, 2] @ (_INTEGRATE @ _INTEGRATE))
    horizontal, vertical = _PEAK_TO_PEAK * period**2 * np.sqrt([sideways, upwards])

    acc_power, gyr_power = _power(wave), _power(strides.gyr[:, :, OWN_STRIDE])
    bounce, swing, spin = np.sqrt([acc_power[:, 2], gyr_power[:, :2].sum(axis=1), gyr_power.sum(axis=1)])
    covariance = (wave @ angle.transpose(0, 2, 1)).reshape(-1, 9) / STRIDE_BINS
    variances = acc_power.sum(axis=1) * _power(angle).sum(axis=1)
    return {
        "horizontal_displacement": horizontal,  # m
        "vertical_displacement": vertical,  # m
        "correlation": np.sqrt((covariance**2).sum(axis=1) / (variances + _TINY)),  # acceleration with orientation
        "period": period,  # s
        "bounce": bounce,  # m/s²
        "bounce_share": bounce**2 / (acc_power.sum(axis=1) + _TINY),
        "spin": spin,  # rad/s
        "swing_per_bounce": swing / (bounce + _TINY),  # rad s/m; high when the device is turned on the spot
        "lever": horizontal / (spin * period + _LEAST_SWEEP),  # m; long when it is pushed about, not swung on a limb
    }


def describe_repetition(strides: Strides) -> dict[str, Floats]:
    """How like the stride before the step the stride after it is, from -1 to 1."""
    acc = strides.acc - _mapped(strides.acc, np.full((BINS, 1), 1 / BINS))
    shared = np.einsum("nak,nak->na", acc[:, :, :STRIDE_BINS], acc[:, :, STRIDE_BINS:]) / STRIDE_BINS
    power = _power(acc) + _TINY
    return {"repetition": shared.sum(axis=1) / power.sum(axis=1), "bounce_repetition": shared[:, 2] / power[:, 2]}


def _mapped(binned: Floats, matrix: Floats) -> Floats:
    return (binned.reshape(-1, BINS) @ matrix).reshape(len(binned), 3, matrix.shape[1])


def _power(binned: Floats) -> Floats:
    return np.einsum("...k,...k->...", binned, binned) / binned.shape[-1]
