"""The model's answers, cut into steps."""

from dataclasses import dataclass

import numpy as np

from rpdr.arrays import Flags, Floats, Integers
from rpdr.motion.model import Motion
from rpdr.motion.rhythm import step_phase, whole_crossings
from rpdr.orientation.world import WorldSignals
from rpdr.steps import Cycles, detect_steps

_LEAST_LENGTH = 0.05  # m
_SAME_STEP = 0.45  # s, within which two detectors mean the same step


@dataclass(frozen=True)
class BoutSettings:
    """What makes a run of cycles a walk. The figures are from evaluation/fitting/fusion.py."""

    possible: float = 0.25  # the probability of walking below which a cycle is never a step
    sure: float = 0.99  # and above which it needs no second opinion
    sure_cycles: int = 2  # a walk has this many that are sure,
    confirmed_cycles: int = 18  # or this many in a row that R-PDR's detector confirms


DEFAULTS = BoutSettings()


def model_steps(
    signals: WorldSignals,
    motion: Motion,
    settings: BoutSettings = DEFAULTS,
    wanted: tuple[float, float] = (-np.inf, np.inf),
) -> Cycles:
    """One step per bounce of the body, where the model is sure of walking. Where it is in doubt, physics decides.

    wanted: the times between which that second opinion is worth its cost.
    """
    if len(motion.t) == 0:
        return Cycles(np.empty(0), np.empty(0))
    phase = step_phase(signals.t, signals.acc[:, 2], np.interp(signals.t, motion.t, motion.cadence))
    edges = whole_crossings(signals.t, phase)
    cycles = Cycles(edges[:-1], edges[1:])
    walking = _means(motion, motion.walking, cycles)
    possible, sure = walking > settings.possible, walking > settings.sure
    steps, in_doubt = sure, possible & ~sure
    if in_doubt[cycles.between(*wanted)].any():
        steps = sure | (in_doubt & _near(cycles.end, detect_steps(signals).end))
    long_enough = _count_in_run(steps, steps) >= settings.confirmed_cycles
    return cycles[steps & (long_enough | (_count_in_run(possible, sure) >= settings.sure_cycles))]


def model_lengths(motion: Motion, cycles: Cycles) -> tuple[Floats, Floats]:
    """Each step's length and its standard deviation, m."""
    length = np.maximum(_means(motion, motion.speed, cycles) * (cycles.end - cycles.begin), _LEAST_LENGTH)
    return length, length * _means(motion, motion.speed_sigma, cycles)


def model_directions(motion: Motion, cycles: Cycles) -> tuple[Floats, Floats]:
    """Each step's direction, anticlockwise from east, and its standard deviation, rad."""
    east, north = (_means(motion, part(motion.direction), cycles) for part in (np.cos, np.sin))
    return np.arctan2(north, east), _means(motion, motion.direction_sigma, cycles)


def _near(times: Floats, others: Floats) -> Flags:
    return np.searchsorted(others, times + _SAME_STEP) > np.searchsorted(others, times - _SAME_STEP)


def _count_in_run(inside: Flags, counted: Flags) -> Integers:
    """For each entry of a run of `inside`, how many of that run are `counted`. Zero outside the runs."""
    run = np.cumsum(~inside)
    return inside * np.bincount(run[inside & counted], minlength=len(run) + 1)[run]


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
