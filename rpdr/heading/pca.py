"""PCA heading (Xiao et al. 2014, §V): the line of travel from principal axes, and its forward end from their phase."""

import numpy as np

from rpdr.arrays import Floats
from rpdr.heading.cues import WAYS_OF_CARRYING, Cues, find_cues
from rpdr.orientation.world import WorldSignals
from rpdr.steps import Cycles
from rpdr.steps.fitted import fitted
from rpdr.steps.reput import correct_tilt
from rpdr.steps.strides import OWN_STRIDE, Phasors, cut_strides

Weights = dict[str, list[float]]  # per cue, for each way of carrying

_ANGLES = np.linspace(0, 2 * np.pi, 48, endpoint=False)
_WAVES = np.array([np.cos(_ANGLES), np.sin(_ANGLES), np.cos(2 * _ANGLES), np.sin(2 * _ANGLES)], np.float32)
_CONCENTRATION_RANGE = (0.05, 0.999)  # sigmas from 140° to 2.6°


def measure_directions(signals: WorldSignals, cycles: Cycles, weights: Weights | None = None) -> tuple[Floats, Floats]:
    """Each step's direction (rad anticlockwise from east) and its sigma, from the two strides around it alone.

    NaN where the signals have no yaw. `weights` replaces those that evaluation/fitting/heading.py fitted.
    """
    return measure_with_steadiness(signals, cycles, weights)[0]


def measure_with_steadiness(
    signals: WorldSignals, cycles: Cycles, weights: Weights | None = None
) -> tuple[tuple[Floats, Floats], Floats]:
    """`measure_directions`, and how far, from 0 to 1, the device is carried steadily rather than on a swinging limb."""
    if len(cycles) == 0 or signals.reference == "none":
        return (np.full(len(cycles), np.nan), np.full(len(cycles), np.nan)), np.ones(len(cycles))
    weights = weights or fitted(__file__)["without_gyroscope" if signals.gyr is None else "with_gyroscope"]
    cues = find_cues(cut_strides(signals, cycles))
    pointer, line = weigh_cues(cues, weights)
    # Measured from the pointer, the angles at which the density is sampled turn with the world.
    ahead = np.exp(1j * np.angle(pointer))
    mean = circular_moments(np.abs(pointer) + 0j, line / ahead**2)[0][:, 0]
    sigma = np.sqrt(-2 * np.log(np.clip(np.abs(mean), *_CONCENTRATION_RANGE)))
    return (np.angle(mean * ahead), sigma), cues.carrying[:, WAYS_OF_CARRYING.index("steady")]


def weigh_cues(cues: Cues, weights: Weights) -> tuple[Phasors, Phasors]:
    """The weighted sum of the pointers, and that of the lines."""
    pointer, line = (
        (np.column_stack(list(kind.values())) * (cues.carrying @ np.array([weights[name] for name in kind]).T)).sum(1)
        for kind in (cues.pointers, cues.lines)
    )
    return pointer, line


def circular_moments(pointer: Phasors, line: Phasors) -> tuple[Phasors, Floats]:
    """Of the density exp(Re(pointer e^-iθ) + Re(line e^-2iθ)): (n, 2) means of e^iθ and e^2iθ, and its log mean."""
    exponent = np.column_stack([pointer, line]).astype(np.complex64).view(np.float32) @ _WAVES
    peak = exponent.max(axis=1, keepdims=True)
    density = np.exp(np.maximum(exponent - peak, -30))
    total = density.sum(axis=1, keepdims=True)
    moments = (density @ _WAVES.T / total).astype(np.float64).view(np.complex128)
    return moments, (peak + np.log(total / len(_ANGLES)))[:, 0]


def plain_pca_directions(signals: WorldSignals, cycles: Cycles) -> Floats:
    """The usual recipe, as a rival: one line through each stride's horizontal acceleration, after REPUT.

    Its forward end is the one towards which the device speeds up while the upward acceleration grows.
    """
    strides = correct_tilt(cut_strides(signals, cycles))
    horizontal = (strides.acc[:, 0] + 1j * strides.acc[:, 1])[:, OWN_STRIDE]
    line = np.sqrt((horizontal**2).sum(axis=1))
    surge = find_cues(strides).pointers["surge"]
    return np.angle(np.where((surge * line.conj()).real > 0, line, -line))
