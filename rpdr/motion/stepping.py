"""The model's answers, cut into steps."""

import numpy as np

from rpdr.arrays import Floats
from rpdr.motion.model import Motion
from rpdr.motion.rhythm import step_phase, whole_crossings
from rpdr.orientation.world import WorldSignals
from rpdr.steps import Cycles

WALKING = 0.5  # the mean probability of walking that makes a cycle a step
_LEAST_LENGTH = 0.05  # m


def model_steps(signals: WorldSignals, motion: Motion, threshold: float = WALKING) -> Cycles:
    """One step per bounce of the body, wherever the model says that it is walking."""
    if len(motion.t) == 0:
        return Cycles(np.empty(0), np.empty(0))
    phase = step_phase(signals.t, signals.acc[:, 2], np.interp(signals.t, motion.t, motion.cadence))
    edges = whole_crossings(signals.t, phase)
    cycles = Cycles(edges[:-1], edges[1:])
    return cycles[_means(motion, motion.walking, cycles) > threshold]


def model_lengths(motion: Motion, cycles: Cycles) -> tuple[Floats, Floats]:
    """Each step's length and its standard deviation, m."""
    length = np.maximum(_means(motion, motion.speed, cycles) * (cycles.end - cycles.begin), _LEAST_LENGTH)
    return length, length * _means(motion, motion.speed_sigma, cycles)


def model_directions(motion: Motion, cycles: Cycles) -> tuple[Floats, Floats]:
    """Each step's direction, anticlockwise from east, and its standard deviation, rad."""
    east, north = (_means(motion, part(motion.direction), cycles) for part in (np.cos, np.sin))
    return np.arctan2(north, east), _means(motion, motion.direction_sigma, cycles)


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
