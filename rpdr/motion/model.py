"""The network's answers for a stretch of signals, in physical units."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from rpdr.arrays import Floats
from rpdr.motion.inputs import SAMPLES_PER_FRAME, frame_ticks, steady
from rpdr.motion.network import DILATIONS, REACH, Weights, forward, speed_of
from rpdr.orientation.world import WorldSignals

SHIPPED_WEIGHTS = Path(__file__).with_name("weights.npz")
FORMAT_VERSION = 1
_ORDINARY_HEIGHT = 1.75  # m
_HEIGHT_POWER = 0.7  # how speed grows with height, for the same signals
_FRAMES_AT_ONCE = 1024  # keeps the work in the processor's cache


@dataclass(frozen=True, eq=False)
class Motion:
    """The walker's velocity and its uncertainty, five times a second."""

    t: Floats  # s
    walking: Floats  # probability
    cadence: Floats  # steps per second, if walking
    speed: Floats  # m/s
    speed_sigma: Floats  # as a fraction of the speed
    direction: Floats  # rad, anticlockwise from east
    direction_sigma: Floats  # rad


@cache
def load_weights(path: Path) -> Weights:
    with np.load(path, allow_pickle=False) as archive:
        return {name: archive[name] for name in archive.files if name != "version"}


def height_factor(height: float | None) -> float:
    return 1.0 if height is None else (height / _ORDINARY_HEIGHT) ** _HEIGHT_POWER


def estimate_motion(signals: WorldSignals, height: float | None = None, weights: Path = SHIPPED_WEIGHTS) -> Motion:
    """Run the model on one stretch. Each answer depends on the 4.5 s to either side, or as much of them as there is."""
    ticks = frame_ticks(signals.t)
    if len(ticks) < max(DILATIONS):
        return Motion(*np.empty((7, 0)))
    steadied, centres = steady(signals), ticks[:, SAMPLES_PER_FRAME // 2]
    has_gyroscope = np.float32(signals.gyr is not None)
    answers = np.empty((7, len(ticks)))
    for first in range(0, len(ticks), _FRAMES_AT_ONCE):
        before = min(first, REACH)
        samples = steadied.channels.T[:, ticks[first - before : first + _FRAMES_AT_ONCE + REACH]]
        *scalars, direction = forward(np, load_weights(weights), np.ascontiguousarray(samples), has_gyroscope)
        answers[:, first : first + _FRAMES_AT_ONCE] = np.vstack([*scalars, direction])[:, before:][:, :_FRAMES_AT_ONCE]
    walking, log_cadence, stretch, log_speed_sigma, log_direction_sigma, along, across = answers
    # Dilated layers let odd and even frames disagree where the model is in doubt.
    walking = np.convolve(np.pad(walking, 1, "edge"), (0.25, 0.5, 0.25), "valid")
    return Motion(
        t=signals.t[centres],
        walking=0.5 + 0.5 * np.tanh(0.5 * walking),
        cadence=np.exp(log_cadence),
        speed=speed_of(np, stretch.clip(0), log_cadence) * height_factor(height),
        speed_sigma=np.exp(log_speed_sigma),
        direction=np.arctan2(across, along) + steadied.yaw[centres],
        direction_sigma=np.exp(log_direction_sigma),
    )
