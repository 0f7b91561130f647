"""What the validation tree may ask about a candidate. Nothing here depends on which way the device or walker faces."""

import numpy as np

from rpdr.arrays import Floats
from rpdr.steps.strides import BINS, OWN_STRIDE, STEP, STEP_BINS, STRIDE, STRIDE_BINS, Strides, harmonics

_TINY = 1e-6  # keeps the ratios of a device at rest finite
_LEAST_SWEEP = 0.2  # rad per step, of even a steady hand
_BEYOND_REPETITION = 1.5  # above the greatest, so that even perfect repetition excuses only so much
_PEAK_TO_PEAK = 2 * np.sqrt(2)  # of a sinusoid, in standard deviations

# Linear maps from the bins of two strides to those of the step's own, with time in steps.
_OWN = np.eye(BINS)[:, OWN_STRIDE]
_CURVATURE = np.diff(np.eye(BINS), 2)[:, OWN_STRIDE.start - 1 : OWN_STRIDE.stop - 1]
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

    acc_power = _power(wave)
    covariance = (wave @ angle.transpose(0, 2, 1)).reshape(-1, 9) / STRIDE_BINS
    correlation = np.sqrt(9 * _power(covariance) / (acc_power.sum(axis=1) * _power(angle).sum(axis=1) + _TINY))
    bounce = np.sqrt(acc_power[:, 2]) + _TINY

    amplitudes = np.abs(harmonics(strides.acc)[:, :, : STEP + 1])
    surge, lift = 2 * (period / (2 * np.pi)) ** 2 * [np.hypot(*amplitudes[:, :2, STEP].T), amplitudes[:, 2, STEP]]

    gyr = strides.gyr[:, :, OWN_STRIDE]
    moments = (gyr @ gyr.transpose(0, 2, 1)).reshape(-1, 9) / STRIDE_BINS
    swing_power = moments[:, 0] + moments[:, 4]
    spin_power = swing_power + moments[:, 8]
    sweep = np.sqrt(spin_power) * period
    return {
        "horizontal_displacement": horizontal,  # m
        "vertical_displacement": vertical,  # m
        "correlation": correlation,  # of acceleration with orientation
        "period": period,  # s
        "bounce": bounce,  # m/s²
        "impact": np.sqrt(_power(strides.acc[:, 2] @ _CURVATURE)) / bounce,  # how sharply the heel strikes
        "limp": amplitudes[:, 2, STRIDE] / bounce,  # how unlike the two steps of a stride are
        "sway": np.hypot(*amplitudes[:, :2, STRIDE].T),  # m/s² from side to side, or of a swinging limb
        "surge": surge,  # m of horizontal displacement at the step's own frequency
        "lift": lift,  # m of vertical displacement at that frequency
        "nod": period * np.linalg.norm(harmonics(strides.gyr)[:, :, STEP], axis=1),  # rad of rotation at it
        "sweep": sweep,  # rad turned through in a step
        "tumble": np.sqrt(np.maximum(spin_power - np.sqrt(9 * _power(moments)), 0)) * period,  # rad, off its main axis
        "swing_per_bounce": np.sqrt(swing_power) / bounce,  # rad s/m
        "lever": horizontal / (sweep + _LEAST_SWEEP),  # m; long when it is pushed about, not swung on a limb
    }


def describe_waving(motion: dict[str, Floats]) -> dict[str, Floats]:
    """Combinations of the other features that walking keeps small, wherever the device is, and waving does not."""
    heave = motion["vertical_displacement"] * motion["period"]
    # A device in a loose pocket turns as much as a waved one, but the heel jolts it, and it turns alike each stride.
    softness, unsteadiness = 1 / (motion["impact"] + _TINY), _BEYOND_REPETITION - motion["bounce_repetition"]
    return {
        "heave": heave,  # a body that rises far falls fast
        "offbeat_heave": heave / (motion["lift"] + _TINY),  # and does so once a step
        "twirling": motion["tumble"] * motion["swing_per_bounce"] * softness,
        "loose_rocking": motion["nod"] * softness * unsteadiness,
        "rigid_rocking": motion["nod"] * motion["correlation"] * softness**2,
        "even_correlation": motion["correlation"] * (1 - motion["limp"]),  # a swinging arm is correlated, but limps
        "pushing": np.hypot(motion["surge"], motion["lift"]) * motion["lever"],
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
