"""The direction of each step."""

import numpy as np

from rpdr.arrays import Floats
from rpdr.orientation.world import WorldSignals
from rpdr.steps import Cycles, smooth

__all__ = ["measure_directions", "smooth_directions", "step_directions"]


def measure_directions(signals: WorldSignals, cycles: Cycles) -> tuple[Floats, Floats]:
    jerk = np.gradient(smooth(signals.acc[:, 2], 15))
    east, north = (np.interp(cycles.end - 0.25, signals.t, smooth(jerk * signals.acc[:, i], 101)) for i in (0, 1))
    return np.arctan2(north, east), np.full(len(cycles), 0.4)


def smooth_directions(
    signals: WorldSignals, cycles: Cycles, direction: Floats, sigma: Floats, settings: None = None
) -> tuple[Floats, Floats]:
    return direction, sigma


def step_directions(signals: WorldSignals, cycles: Cycles) -> tuple[Floats, Floats]:
    if signals.reference == "none":
        return np.full(len(cycles), np.nan), np.full(len(cycles), np.nan)
    return smooth_directions(signals, cycles, *measure_directions(signals, cycles))
