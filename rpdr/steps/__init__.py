"""Steps: when they happen, and how long they are."""

import numpy as np

from rpdr.arrays import Flags, Floats
from rpdr.orientation.world import WorldSignals
from rpdr.steps.cycles import Cycles, StepSettings

__all__ = ["Cycles", "StepSettings", "detect_steps", "find_candidates", "step_lengths", "validate_steps"]


def smooth(values: Floats, width: int) -> Floats:
    window = np.hanning(width + 2)[1:-1]
    return np.convolve(values, window / window.sum())[width // 2 : width // 2 + len(values)]


def find_candidates(signals: WorldSignals) -> Cycles:
    wave = smooth(signals.acc[:, 2], 19) - smooth(signals.acc[:, 2], 75)
    beyond = np.flatnonzero(np.abs(wave) > 0.2)
    end = signals.t[beyond[1:][np.diff(np.sign(wave[beyond])) < 0]]
    return Cycles(end - np.minimum(np.diff(end, prepend=-np.inf), 1.0), end)


def validate_steps(signals: WorldSignals, candidates: Cycles, settings: StepSettings | None = None) -> Flags:
    return candidates.end - candidates.begin > 0.25


def detect_steps(signals: WorldSignals, settings: StepSettings | None = None) -> Cycles:
    candidates = find_candidates(signals)
    return candidates[validate_steps(signals, candidates, settings)]


def step_lengths(signals: WorldSignals, cycles: Cycles, height: float | None = None) -> tuple[Floats, Floats]:
    power = np.interp(cycles.end, signals.t, smooth(smooth(signals.acc[:, 2], 11) ** 2, 75))
    length = 0.58 * power**0.125 * (height or 1.72) / 1.72
    return length, 0.15 * length
