"""A simulated walk: its recording and its truth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rpdr import geo
from rpdr.arrays import Floats, Quaternions, Vectors
from rpdr.errors import OptionError
from rpdr.recording import Recording
from rpdr.simulation.beats import plan_beats
from rpdr.simulation.events import Carry, Event
from rpdr.simulation.motion import PLACEMENTS, move
from rpdr.simulation.sensors import sense

_LOWEST_MOTION_RATE = 100.0  # Hz; differences over longer intervals would flatten the gait's harmonics


@dataclass(frozen=True, eq=False)
class SimulatedWalk:
    recording: Recording
    t: Floats  # s, when each step ends
    position: Vectors  # m east, north and up after each step, in the route's coordinates
    length: Floats  # m, of each step
    path: Vectors  # where the walker is at each sample
    quaternion: Quaternions  # the phone's orientation at each sample


def simulate_walk(
    route: ArrayLike,
    placement: str = "hand",
    events: Sequence[Event] = (),
    *,
    step_length: float = 0.7,
    cadence: float = 1.8,
    rate: float = 100.0,
    noise: float = 1.0,
    place: tuple[float, float] | None = None,
    seed: int = 0,
) -> SimulatedWalk:
    """Walk a route, rounding its corners by a few decimetres, with two seconds of standing at each end.

    route: (n, 2) or (n, 3) metres east, north and up. A steep leg is stairs, and a vertical one a lift.
    placement: where the phone is at first: "hand" or "pocket".
    step_length, cadence, rate: metres, steps per second and samples per second.
    noise: scales the sensors' noise and bias; 0 gives ideal sensors.
    place: longitude and latitude, for the compass's declination. Without it, y is magnetic north.
    """
    points = _checked_route(route)
    for name in (placement, *(event.placement for event in events if isinstance(event, Carry))):
        if name not in PLACEMENTS:
            raise OptionError(f"the placement {name!r} cannot be simulated; choose from {', '.join(PLACEMENTS)}")
    if not all(0 < value < math.inf for value in (step_length, cadence, rate)) or not all(e.at >= 0 for e in events):
        raise OptionError("step_length, cadence and rate must be above zero, and no event may precede the start")
    walker, sensors = np.random.default_rng(seed).spawn(2)
    beats = plan_beats(points, events, step_length, cadence, walker)
    every = math.ceil(_LOWEST_MOTION_RATE / rate)
    t = np.arange(-1, int(beats.t[-1] * rate * every)) / (rate * every)
    motion = move(t, points, beats, placement, events, walker)
    recording = sense(t, motion, every, geo.declination(place) if place else 0.0, noise, sensors)

    # The body glides on for a moment after the last step before a stop; that step is credited with it.
    ends = beats.t[beats.stepped]
    settled = beats.t[np.flatnonzero(beats.stepped) + ~np.r_[beats.stepped[1:], False][beats.stepped]]
    position = np.column_stack([np.interp(settled, t, axis) for axis in motion.walker.T])
    length = np.hypot(*np.diff(position[:, :2], axis=0, prepend=points[:1, :2]).T)
    quaternion = np.roll(motion.attitude[1:-1:every].as_quat(), 1, axis=1)
    return SimulatedWalk(recording, ends, position, length, motion.walker[1:-1:every], quaternion)


def _checked_route(route: ArrayLike) -> Vectors:
    try:
        points = np.array(route, dtype=float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not len(points) or not np.isfinite(points).all():
        raise OptionError("the route is not a list of points; give rows of x, y or x, y, z in metres")
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
