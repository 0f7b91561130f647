"""The gyroscope's bias from rest, and the accelerometer's bias and scale from still poses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rpdr.arrays import GRAVITY, Floats, Vectors
from rpdr.calibration.profile import CalibrationError, Correction
from rpdr.calibration.sides import SIDES, missing_sides
from rpdr.recording import Recording

_WINDOW = 0.5  # s, judged still or not as a whole
_ACC_NOISE = 0.15  # m/s², RMS over the three axes: above a phone's noise, and below a hand's tremor
_GYR_NOISE = 0.02  # rad/s; likewise
_LARGEST_BIAS = 0.2  # rad/s; a steady reading above this is a turn
_POSE_SECONDS = 1.0
_REST_SECONDS = 3.0
_SLIP = {"acc": 0.06, "mag": 1.0}  # m/s², µT: what a spell's two halves may differ by before the phone has turned
_BIAS_AGREEMENT = 0.005  # rad/s between spells of rest
_SAME_POSE = np.cos(np.radians(10))
_MOST_DILUTION = 10.0  # of a pose's error into the fit's; the six faces give 0.7
_MOST_MISFIT = 0.1  # m/s²


@dataclass(frozen=True)
class Spell:
    """A stretch in which the phone lay still, with its mean readings."""

    seconds: float
    acc: Floats
    gyr: Floats | None
    turned: bool  # too slowly to shake, but gravity or the field moved


def fit_gyroscope(recordings: Sequence[Recording]) -> Correction:
    spells = [spell for recording in recordings for spell in still_spells(recording, _REST_SECONDS)]
    rests = [spell for spell in spells if spell.gyr is not None and not spell.turned]
    if not rests:
        fault = "turned slowly while it seemed to rest" if spells else f"never rested for {_REST_SECONDS:g} s"
        raise CalibrationError(f"the phone {fault}; leave it on a table for 10 s without touching it")
    rates, seconds = np.array([rest.gyr for rest in rests]), np.array([rest.seconds for rest in rests])
    agree = np.linalg.norm(rates[:, None] - rates, axis=2) < _BIAS_AGREEMENT
    majority = agree[np.argmax(agree @ seconds)]
    return Correction(np.average(rates[majority], axis=0, weights=seconds[majority]))


def fit_accelerometer(recordings: Sequence[Recording]) -> Correction:
    """The offset and the gain per axis that make every pose read 1 g."""
    poses = _distinct([spell.acc for recording in recordings for spell in still_spells(recording, _POSE_SECONDS)])
    ups = poses / np.linalg.norm(poses, axis=1, keepdims=True)
    sensitivity = np.hstack([ups**2, ups])
    if len(poses) < len(SIDES) or np.linalg.svd(sensitivity, compute_uv=False)[-1] < 1 / _MOST_DILUTION:
        raise CalibrationError(
            f"the phone never lay still with its {missing_sides(ups)} up; rest it on each of its six sides for 3 s"
        )
    # The ellipsoid Σ (aᵢxᵢ² + bᵢxᵢ) = 1, with its squares completed.
    terms = np.linalg.lstsq(np.hstack([poses**2, poses]), np.ones(len(poses)), rcond=None)[0]
    squares, offset = terms[:3], -terms[3:] / (2 * terms[:3])
    correction = Correction(offset, np.diag(GRAVITY * np.sqrt(abs(squares / (1 + squares @ offset**2)))))
    misfit = abs(np.linalg.norm(correction.apply(poses), axis=1) - GRAVITY).max()
    if not misfit < _MOST_MISFIT or squares.min() <= 0:
        raise CalibrationError("the still poses contradict each other; record one phone on a table that does not move")
    return correction


def still_spells(recording: Recording, least_seconds: float) -> Iterator[Spell]:
    for part in recording.segments():
        t = recording.t[part]
        edges = part.start + np.unique(np.searchsorted(t, np.arange(t[0], t[-1] + _WINDOW, _WINDOW)))
        still = [False, *(_is_still(recording, slice(*pair)) for pair in pairwise(edges)), False]
        for begin, end in edges[np.flatnonzero(np.diff(still))].reshape(-1, 2):
            seconds = float(recording.t[min(end, part.stop - 1)] - recording.t[begin])
            if seconds >= least_seconds - _WINDOW / 2:
                yield _spell(recording, slice(begin, end), seconds)


def _is_still(recording: Recording, window: slice) -> bool:
    acc = recording.acc[window]
    if len(acc) < 3 or acc.var(axis=0).sum() > _ACC_NOISE**2 or np.linalg.norm(acc[0]) < GRAVITY / 2:
        return False
    if recording.gyr is None:
        return True
    gyr = recording.gyr[window]
    return bool(gyr.var(axis=0).sum() < _GYR_NOISE**2 and np.linalg.norm(gyr.mean(axis=0)) < _LARGEST_BIAS)


def _spell(recording: Recording, part: slice, seconds: float) -> Spell:
    def slipped(readings: Vectors | None, limit: float) -> bool:
        if readings is None:
            return False
        early, late = np.array_split(readings[part], 2)
        return bool(np.linalg.norm(late.mean(axis=0) - early.mean(axis=0)) > limit)

    turned = any(slipped(getattr(recording, sensor), limit) for sensor, limit in _SLIP.items())
    gyr = None if recording.gyr is None else recording.gyr[part].mean(axis=0)
    return Spell(seconds, recording.acc[part].mean(axis=0), gyr, turned)


def _distinct(poses: list[Floats]) -> Vectors:
    """The first of each group of poses that are much the same: repeating one tells nothing of the others."""
    kept = np.empty((0, 3))
    for pose in poses:
        if (kept @ pose < _SAME_POSE * np.linalg.norm(kept, axis=1) * np.linalg.norm(pose)).all():
            kept = np.vstack([kept, pose])
    return kept
