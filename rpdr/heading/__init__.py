"""The direction of each step: measured from the gait, then steadied by the device's yaw.

Directions are radians anticlockwise from east, as `WorldSignals` has it.
"""

from rpdr.arrays import Floats
from rpdr.heading.offset import smooth_directions
from rpdr.heading.pca import measure_directions
from rpdr.orientation.world import WorldSignals
from rpdr.steps import Cycles

__all__ = ["step_directions"]


def step_directions(signals: WorldSignals, cycles: Cycles) -> tuple[Floats, Floats]:
    """Each step's direction and its sigma, with hindsight. NaN where the signals have no yaw."""
    return smooth_directions(signals, cycles, *measure_directions(signals, cycles))
