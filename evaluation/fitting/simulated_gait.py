"""Fit the simulator's gait to motion capture, and write rpdr/simulation/gait.json.

    python -m evaluation.fitting.simulated_gait

Each straight stride's acceleration and angular rate are turned into the walker's frame (forward, left, up) and
expanded in harmonics of the stride. Integrating them gives the phone's offset and rotation about its steady motion.
Steps in the capture room are short, so the power of the step length with which the bounce grows is set by `length`.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, hilbert, sosfiltfilt, welch
from scipy.spatial.transform import Rotation, Slerp

from evaluation.corpus import Case, cases
from rpdr.arrays import Floats

OUTPUT = Path(__file__).parents[2] / "rpdr" / "simulation" / "gait.json"
PLACEMENTS = {"hand": "texting", "pocket": "frontpocket"}
HARMONICS = np.arange(1, 9)  # of the stride
RATE = 50.0  # Hz
SLOWEST = 0.4  # m/s
MOST_TURN = np.radians(50)  # in one stride
LONGEST_DROPOUT = 0.2  # s without motion capture
LEFT_SWAY, BOUNCE, THIGH_SWING = 1, 2, 4  # channels


@dataclass(frozen=True)
class Stride:
    length: float  # m per step
    harmonics: Floats  # (harmonic, 6) complex: offset in m, then rotation in rad


def strides(case: Case) -> Iterator[Stride]:
    recording, truth = case.recording(), case.table("truth.csv.gz")
    t = np.arange(truth["t"][0], min(truth["t"][-1], recording.t[-1]), 1 / RATE)
    attitude = Slerp(truth["t"], Rotation.from_quat(np.column_stack([truth[f"q{axis}"] for axis in "xyzw"])))(t)
    acc, gyr = (
        attitude.apply(np.column_stack([np.interp(t, recording.t, axis) for axis in sensor.T]))
        for sensor in (recording.acc, recording.gyr)
    )
    velocity = gaussian_filter1d(np.interp(t, truth["t"], truth["x"] + 1j * truth["y"]), 0.5 * RATE, order=1) * RATE
    direction = np.unwrap(np.angle(velocity))
    to_walker = Rotation.from_rotvec(np.outer(-direction, [0, 0, 1]))
    channels = np.hstack([to_walker.apply(acc), to_walker.apply(gyr)])
    dropout = np.diff(truth["t"], append=np.inf)[np.searchsorted(truth["t"], t, "right") - 1]
    phase = stride_phase(acc[:, 2])
    for first in np.arange(np.ceil(phase[0]), phase[-1] - 1, 0.5):
        span = slice(*np.searchsorted(phase, [first, first + 1]))
        speed, seconds = np.abs(velocity[span]), (span.stop - span.start) / RATE
        if speed.min() < SLOWEST or np.ptp(direction[span]) > MOST_TURN or dropout[span].max() > LONGEST_DROPOUT:
            continue
        waves = np.exp(-2j * np.pi * np.outer(HARMONICS, phase[span] - first))
        found = 2 * waves @ (channels[span] - channels[span].mean(axis=0)) / waves.shape[1]
        found /= (2j * np.pi * HARMONICS[:, None] / seconds) ** np.array([2, 2, 2, 1, 1, 1])
        yield Stride(speed.mean() * seconds / 2, found)


def stride_phase(vertical: Floats) -> Floats:
    """Strides since the start, at a whole or half number where the vertical acceleration peaks."""
    frequency, power = welch(vertical, RATE, nperseg=512)
    cadence = frequency[np.argmax(power * (frequency > 1.2) * (frequency < 2.3))]
    band = butter(2, [0.75 * cadence, 1.25 * cadence], "bandpass", fs=RATE, output="sos")
    return np.maximum.accumulate(np.unwrap(np.angle(hilbert(sosfiltfilt(band, vertical)))) / (4 * np.pi))


def same_foot(found: list[Stride], channel: int) -> list[Stride]:
    """The half of the strides that begin on the same foot, told by the sign of one channel's first harmonic."""
    first = np.array([stride.harmonics[0, channel] for stride in found])
    axis = np.exp(0.5j * np.angle(np.sum(first**2)))
    return [stride for stride, value in zip(found, first, strict=True) if (value / axis).real > 0]


def full_pace(case: Case) -> tuple[float, float]:
    """The step length of a long straight walk, and the amplitude of the phone's bounce, both in metres."""
    recording = case.recording()
    t = np.arange(recording.t[0], recording.t[-1], 1 / RATE)
    vertical = np.interp(t, recording.t, np.linalg.norm(recording.acc, axis=1))
    phase = stride_phase(vertical)
    steps = 2 * np.ptp(phase)
    amplitude = 2 * abs(np.mean((vertical - vertical.mean()) * np.exp(-4j * np.pi * phase)))
    return float(case.labels["metres"]) / steps, amplitude / (2 * np.pi * steps / np.ptp(t)) ** 2


def fit(placement: str) -> dict[str, object]:
    channel = THIGH_SWING if placement == "pocket" else LEFT_SWAY
    chosen = [case for case in cases("mocap") if case.labels["placement"] == PLACEMENTS[placement]]
    found = same_foot([stride for case in chosen for stride in strides(case)], channel)
    harmonics = np.mean([stride.harmonics for stride in found], axis=0)
    length = float(np.mean([stride.length for stride in found]))
    walks = [full_pace(case) for case in cases("length") if case.labels["placement"] == placement]
    longer, bouncier = np.log(np.median(walks, axis=0) / (length, abs(harmonics[1, BOUNCE])))
    return {
        "strides": len(found),
        "step_length": round(length, 3),
        "bounce_growth": round(bouncier / longer, 2),
        "cosines": harmonics.real.round(6).tolist(),
        "sines": (-harmonics.imag).round(6).tolist(),
    }


if __name__ == "__main__":
    OUTPUT.write_text(json.dumps({placement: fit(placement) for placement in PLACEMENTS}) + "\n")
