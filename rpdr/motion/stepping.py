"""The model's answers, cut into steps."""

from dataclasses import dataclass

import numpy as np

from rpdr.arrays import Flags, Floats
from rpdr.motion.model import Motion
from rpdr.motion.rhythm import step_phase, whole_crossings
from rpdr.orientation.world import WorldSignals
from rpdr.steps import Cycles, validate_steps

_LEAST_LENGTH = 0.05  # m


@dataclass(frozen=True)
class BoutSettings:
    """What makes a run of cycles a walk. The figures are from evaluation/fitting/fusion.py."""

    likely: float = 0.6  # the probability of walking that each cycle needs
    sure: float = 0.97
    sure_cycles: int = 2  # how many of the run's must be sure
    possible: float = 0.2
    doubtful_cycles: int = 10  # a run this long, all possible but not taken, goes to R-PDR's validation


DEFAULTS = BoutSettings()


def model_steps(signals: WorldSignals, motion: Motion, settings: BoutSettings = DEFAULTS) -> Cycles:
    """One step per bounce of the body, where the model is sure of walking. Where it is long in doubt, physics decides."""
    if len(motion.t) == 0:
        return Cycles(np.empty(0), np.empty(0))
    phase = step_phase(signals.t, signals.acc[:, 2], np.interp(signals.t, motion.t, motion.cadence))
    edges = whole_crossings(signals.t, phase)
    cycles = Cycles(edges[:-1], edges[1:])
    walking = _means(motion, motion.walking, cycles)
    steps = _count_in_run(walking > settings.likely, walking > settings.sure) >= settings.sure_cycles
    doubtful = (walking > settings.possible) & ~steps
    referred = _count_in_run(doubtful, doubtful) >= settings.doubtful_cycles
    steps[referred] = validate_steps(signals, cycles[referred])
    return cycles[steps]


def model_lengths(motion: Motion, cycles: Cycles) -> tuple[Floats, Floats]:
    """Each step's length and its standard deviation, m."""
    length = np.maximum(_means(motion, motion.speed, cycles) * (cycles.end - cycles.begin), _LEAST_LENGTH)
    return length, length * _means(motion, motion.speed_sigma, cycles)


def model_directions(motion: Motion, cycles: Cycles) -> tuple[Floats, Floats]:
    """Each step's direction, anticlockwise from east, and its standard deviation, rad."""
    east, north = (_means(motion, part(motion.direction), cycles) for part in (np.cos, np.sin))
    return np.arctan2(north, east), _means(motion, motion.direction_sigma, cycles)


def _count_in_run(inside: Flags, counted: Flags) -> Floats:
    """For each entry of a run of `inside`, how many of that run are `counted`. Zero outside the runs."""
    run = np.cumsum(~inside)
    return inside * np.bincount(run, inside & counted)[run]


def _means(motion: Motion, values: Floats, cycles: Cycles) -> Floats:
    """The mean of `values`, which has one entry per frame of `motion`, over each cycle."""
    if len(cycles) == 0:
        return np.empty(0)
    half_frame = 0.5 * (motion.t[1] - motion.t[0])
    edges = np.append(motion.t - half_frame, motion.t[-1] + half_frame)
    integral = np.append(0, np.cumsum(values)) * 2 * half_frame
    return (np.interp(cycles.end, edges, integral) - np.interp(cycles.begin, edges, integral)) / (
        cycles.end - cycles.begin
    )
