"""Steps: when they happen, and how long they are."""

import numpy as np

from rpdr.arrays import Flags, Floats
from rpdr.orientation.world import WorldSignals
from rpdr.steps.candidates import find_candidates
from rpdr.steps.cycles import Cycles, StepSettings
from rpdr.steps.validation import validate_steps

__all__ = ["Cycles", "StepSettings", "detect_steps", "find_candidates", "step_lengths", "validate_steps"]


def smooth(values: Floats, width: int) -> Floats:
    window = np.hanning(width + 2)[1:-1]
    return np.convolve(values, window / window.sum())[width // 2 : width // 2 + len(values)]


def detect_steps(signals: WorldSignals, settings: StepSettings | None = None) -> Cycles:
    candidates = find_candidates(signals)
    return candidates[validate_steps(signals, candidates, settings)]


def step_lengths(signals: WorldSignals, cycles: Cycles, height: float | None = None) -> tuple[Floats, Floats]:
    power = np.interp(cycles.end, signals.t, smooth(smooth(signals.acc[:, 2], 11) ** 2, 75))
    length = 0.58 * power**0.125 * (height or 1.72) / 1.72
    return length, 0.15 * length
