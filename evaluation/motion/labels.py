"""What each set of the corpus can teach, in one form. Cadence and most of `walking` are model-labelled."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import binary_closing, gaussian_filter1d, label, uniform_filter1d
from scipy.spatial.transform import Rotation

from evaluation.corpus import Case, cases
from evaluation.motion.cadence import track_cadence
from rpdr.arrays import Flags, Floats
from rpdr.geo import declination, to_metres
from rpdr.motion.network import SPEED_POWER
from rpdr.orientation import estimate_attitude
from rpdr.orientation.world import RATE, WorldSignals

CLEAR = 0.45  # `track_cadence`'s clarity that is surely walking
# A negative length may weigh a direction, but is not to be learnt.
LEG = ("begin", "end", "metres", "direction", "position_sigma", "compass_sigma")  # s, m and rad; NaN: unknown
LEG_SECONDS = 4.0  # into which a straight walk is cut
# Each person in `carry` walks up and down one corridor. Its bearing is the hand-held phones' mean, and its length is
# the mean of what a model trained without that label measures: it teaches how people differ, not the overall scale.
CORRIDOR = 50 * np.exp(1j * np.radians(92))


@dataclass(frozen=True, eq=False)
class Labels:
    """`walking` (0 or 1) and `cadence` are per sample, and NaN where unknown."""

    walking: Floats
    cadence: Floats
    legs: Floats = field(default_factory=lambda: np.empty((0, len(LEG))))


def labels_of(case: Case, signals: WorldSignals) -> Labels:
    if case.set in ("nonwalk", "everyday"):
        return Labels(np.zeros(len(signals.t)), np.full(len(signals.t), np.nan))
    return _LABELLERS[case.set](case, signals)


def _legs(begin: Floats, end: Floats, moved: np.ndarray, position_sigma: float, compass_degrees: float) -> Floats:
    """moved: east + i north, m."""
    columns = begin, end, abs(moved), np.angle(moved), position_sigma, np.radians(compass_degrees)
    return np.column_stack(np.broadcast_arrays(*columns))


def _known(yes: Flags, no: Flags) -> Floats:
    return np.where(yes, 1.0, np.where(no, 0.0, np.nan))


def _bounce(signals: WorldSignals) -> Floats:
    """RMS vertical acceleration over about a step, m/s²."""
    vertical = gaussian_filter1d(signals.acc[:, 2], 0.04 * RATE) - gaussian_filter1d(signals.acc[:, 2], 0.5 * RATE)
    return np.sqrt(gaussian_filter1d(vertical**2, 0.2 * RATE))


def _by_rhythm(signals: WorldSignals) -> tuple[Floats, Floats]:
    """Walking where the rhythm is clear, standing where the bounce dies away, and unknown in between."""
    cadence, clarity = track_cadence(signals)
    bounce = _bounce(signals)
    relative = bounce / np.percentile(bounce, 70)
    walking = _known((clarity > CLEAR) & (relative > 0.35), (clarity < 0.3) & (relative < 0.22) & (bounce < 0.35))
    return walking, np.where(walking == 1, cadence, np.nan)


def _one_bout(signals: WorldSignals) -> tuple[Floats, Floats, Flags]:
    """For a recording of one unbroken walk: `walking`, the cadence, and the samples of the walk."""
    cadence, clarity = track_cadence(signals)
    runs, _ = label(binary_closing(np.pad(clarity > 0.25, 200), np.ones(round(3 * RATE)))[200:-200])
    inside = np.flatnonzero(runs == np.argmax(np.bincount(runs, clarity)[1:]) + 1)
    bounce, near = _bounce(signals), round(4 * RATE)
    first = inside[np.argmax(bounce[inside] > 0.35 * np.median(bounce[inside[:near]]))]
    last = inside[-1 - np.argmax(bounce[inside[::-1]] > 0.4 * np.median(bounce[inside[-near:]]))]
    depth = np.minimum(signals.t - signals.t[first], signals.t[last] - signals.t)
    return _known(depth > 0, depth < -0.6), np.where(depth > 0.4, cadence, np.nan), depth >= 0


def _steps(case: Case, signals: WorldSignals) -> Labels:
    times = case.table("steps.csv")["t"]
    period = np.median(np.diff(times))
    regular = np.flatnonzero(abs(np.diff(times) / period - 1) < 0.5)
    depth = np.minimum(signals.t - times[regular[0]] + period / 2, times[regular[-1] + 1] + period / 2 - signals.t)
    counted = np.interp(signals.t, times, np.arange(len(times)))
    switched = gaussian_filter1d(np.gradient(counted) * RATE, 0.8 * RATE)
    heard, _ = track_cadence(signals)
    cadence = np.where(abs(heard / (switched + 1e-6) - 1) < 0.25, heard, switched)  # the switches jitter
    return Labels(_known(depth > 0, depth < -0.3), np.where(depth > 1.5, cadence, np.nan))


def _carry(case: Case, signals: WorldSignals) -> Labels:
    walking, cadence, bout = _one_bout(signals)
    if abs(np.nanmean(cadence) * bout.sum() / RATE / int(case.labels["steps"]) - 1) > 0.1:
        walking, cadence = np.where(bout, 1.0, np.nan), np.full_like(cadence, np.nan)
    edges, share = _progress(signals, bout)
    legs = _legs(edges[:-1], edges[1:], share * CORRIDOR * _way_along_corridor(case), 0.3, 14)
    if np.isnan(cadence).all():
        legs[:, LEG.index("metres")] *= -1
    return Labels(walking, cadence, legs)


def _way_along_corridor(case: Case) -> int:
    """1 or -1. Runs alternate, and a phone held in front points the way."""
    held = next(
        other
        for other in cases("carry")
        if other.labels["person"] == case.labels["person"] and other.labels["placement"] == "hand"
    )
    attitude = Rotation.from_quat(estimate_attitude(held.recording()).quaternion, scalar_first=True)
    runs_apart = int(case.name.split("-")[1]) - int(held.name.split("-")[1])
    return int(np.sign(np.median(attitude.apply([0, 1, 0])[:, 1]))) * (-1 if runs_apart % 2 else 1)


def _progress(signals: WorldSignals, bout: Flags) -> tuple[Floats, Floats]:
    """Edges of legs, and the share of one unbroken walk that each covers."""
    cadence, _ = track_cadence(signals)
    covered = np.cumsum(bout * gaussian_filter1d(cadence, 0.5 * RATE) ** SPEED_POWER)
    edges = np.arange(signals.t[0], signals.t[-1], LEG_SECONDS)
    return edges, np.diff(np.interp(edges, signals.t, covered / covered[-1]))


def _length(case: Case, signals: WorldSignals) -> Labels:
    walking, cadence, bout = _one_bout(signals)
    edges, share = _progress(signals, bout)
    return Labels(walking, cadence, _legs(edges[:-1], edges[1:], share * float(case.labels["metres"]), 0.1, 0))


def _mocap(case: Case, signals: WorldSignals) -> Labels:
    truth = case.table("truth.csv.gz")
    t = signals.t
    seen = np.interp(t, truth["t"][1:], np.diff(truth["t"]), left=9, right=9) < 0.2
    seen = uniform_filter1d(seen.astype(float), round(1.2 * RATE)) > 0.9
    position = np.interp(t, truth["t"], truth["x"] + 1j * truth["y"])
    velocity = np.gradient(uniform_filter1d(position, round(1.1 * RATE))) * RATE  # a stride's mean removes arm swing

    # Turn the truth by our own yaw error, so that the compass's faults are not taught.
    ours = Rotation.from_quat(
        signals.quaternion[np.searchsorted(t, truth["t"]).clip(max=len(t) - 1)], scalar_first=True
    )
    true = Rotation.from_quat(np.column_stack([truth["q" + axis] for axis in "wxyz"]), scalar_first=True)
    w, _, _, z = (ours * true.inv()).as_quat(scalar_first=True).T
    yaw_error = gaussian_filter1d(np.interp(t, truth["t"], (w + 1j * z) ** 2), 2 * RATE)
    path = np.cumsum(velocity * yaw_error / abs(yaw_error)) / RATE

    edges = np.arange(0, len(t), round(RATE))
    legs = _legs(t[edges[:-1]], t[edges[1:]], np.diff(path[edges]), 0.04, 2)
    cadence, clarity = track_cadence(signals)
    walking = _known(seen & (abs(velocity) > 0.4), seen & (abs(velocity) < 0.12) & (_bounce(signals) < 0.25))
    cadence = np.where((walking == 1) & (clarity > 0.35), cadence, np.nan)
    return Labels(walking, cadence, legs[seen[edges[:-1]] & seen[edges[1:]]])


def _magnetic_path(table: dict[str, Floats]) -> np.ndarray:
    origin = (table["lon"][0], table["lat"][0])
    return to_metres(table["lon"], table["lat"], origin) @ [1, 1j] * np.exp(1j * declination(origin))


def _outdoor(case: Case, signals: WorldSignals) -> Labels:
    gps = case.table("gps.csv")
    gps = {name: column[gps["accuracy"] <= 15] for name, column in gps.items()}
    if case.labels["motion"] == "cycling":
        riding = np.interp(signals.t, gps["t"], gps["speed"], left=0, right=0) > 2.5
        return Labels(np.where(riding, 0.0, np.nan), np.full(len(riding), np.nan))
    path = _magnetic_path(gps)
    first = np.unique(np.searchsorted(gps["t"], np.arange(gps["t"][0] + 10, gps["t"][-1] - 15, 4)))
    last = np.searchsorted(gps["t"], gps["t"][first] + 12).clip(max=len(path) - 1)
    legs = _legs(gps["t"][first], gps["t"][last], path[last] - path[first], 1.3, 7)
    return Labels(*_by_rhythm(signals), legs[legs[:, 1] - legs[:, 0] < 16])


def _waypoints(case: Case, signals: WorldSignals) -> Labels:
    truth = case.table("truth.csv")
    walking, cadence = _by_rhythm(signals)
    if case.set == "museum":
        waving = signals.t < truth["t"][0] - 3
        walking[waving], cadence[waving] = 0, np.nan
    return Labels(walking, cadence, _legs(truth["t"][:-1], truth["t"][1:], np.diff(_magnetic_path(truth)), 0.5, 6))


def _foot(case: Case, signals: WorldSignals) -> Labels:
    """Not a phone, but the nearest that the corpus comes to one strapped to an ankle."""
    swinging = uniform_filter1d(np.linalg.norm(signals.acc, axis=1), round(1.2 * RATE))  # m/s², over a stride
    return Labels(_known(swinging > 4, swinging < 0.3), np.full(len(swinging), np.nan))


_LABELLERS: dict[str, Callable[[Case, WorldSignals], Labels]] = {
    "steps": _steps,
    "carry": _carry,
    "length": _length,
    "mocap": _mocap,
    "outdoor": _outdoor,
    "mall": _waypoints,
    "museum": _waypoints,
    "foot": _foot,
}
