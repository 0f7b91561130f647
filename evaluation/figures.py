"""The errors behind every accuracy figure, case by case. `track(case, **options)` is the system under test."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from evaluation.corpus import Case, cases
from rpdr.arrays import Floats
from rpdr.geo import to_metres
from rpdr.metrics import positions_at
from rpdr.trajectory import Track

Tracking = Callable[..., Track]
RIDING = 2.5  # m/s by GPS
GOOD_FIX = 15.0  # m


@dataclass(frozen=True)
class Figure:
    """One number: `errors` of each of `cases`, pooled by `reduce`."""

    title: str
    cases: Callable[[], list[Case]]
    errors: Callable[[Tracking, Case], Floats]
    reduce: Callable[[Floats], float] = np.mean

    def value(self, track: Tracking, chosen: Iterable[Case] | None = None) -> float:
        chosen = self.cases() if chosen is None else chosen
        return float(self.reduce(np.concatenate([self.errors(track, case) for case in chosen])))

    def by_placement(self, track: Tracking) -> dict[str, float]:
        """With every case together under "all"."""
        groups: dict[str, list[Floats]] = {"all": []}
        for case in self.cases():
            errors = self.errors(track, case)
            for group in {"all", case.labels.get("placement", "all")}:
                groups.setdefault(group, []).append(errors)
        return {group: float(self.reduce(np.concatenate(errors))) for group, errors in sorted(groups.items())}


def path_at(times: Floats, track: Track, origin: tuple[float, float] | None = None) -> np.ndarray:
    """East + i north, m, from `origin` (longitude, latitude) or else from the track's start."""
    if len(track) == 0:
        return np.zeros(len(times), complex)
    after = np.column_stack([track.x, track.y]) if origin is None else to_metres(track.lon, track.lat, origin)
    return positions_at(times, track.t, after) @ [1, 1j]


def count_errors(track: Tracking, case: Case) -> Floats:
    return np.array([100 * abs(len(track(case)) / int(case.labels["steps"]) - 1)])


def false_steps(track: Tracking, case: Case) -> Floats:
    """One row: the steps found where there are none, and the minutes looked at."""
    t = track(case).t
    if case.set != "outdoor":
        return np.array([[len(t), float(case.labels.get("moving_seconds") or case.labels["seconds"]) / 60]])
    gps, seconds = case.table("gps.csv"), np.arange(float(case.labels["seconds"]))
    steps, riding = ((np.interp(times, gps["t"], gps["speed"]) > RIDING).sum() for times in (t, seconds))
    return np.array([[steps, riding / 60]])


def distance_errors(track: Tracking, case: Case) -> Floats:
    walked = track(case, height=float(case.labels["height"])).distance
    return np.array([100 * abs(walked / float(case.labels["metres"]) - 1)])


def direction_errors(track: Tracking, case: Case) -> Floats:
    """Degrees, over every 2 s in which the walker covered a metre. Standing still instead counts as 90."""
    truth = case.table("truth.csv.gz")
    t = np.arange(truth["t"][0], truth["t"][-1], 0.1)
    true = uniform_filter1d(np.interp(t, truth["t"], truth["x"] + 1j * truth["y"]), 11)[5:-5]  # without arm swing
    true, ours = (path[20:] - path[:-20] for path in (true, path_at(t[5:-5], track(case))))
    return np.where(abs(ours) < 0.1, 90, abs(np.angle(ours * true.conj(), deg=True)))[abs(true) >= 1]


def drifts(track: Tracking, case: Case) -> Floats:
    """The error of each minute's displacement, in percent of GPS's, where that is over 30 m."""
    gps = case.table("gps.csv")
    t, lon, lat = (gps[column][gps["accuracy"] <= GOOD_FIX] for column in ("t", "lon", "lat"))
    start = (lon[0], lat[0])
    true = to_metres(lon, lat, start) @ [1, 1j]
    error = path_at(t, track(case, start=start), start) - true
    later = np.minimum(np.searchsorted(t, t + 60), len(t) - 1)
    covered = abs(true[later] - true)
    usable = (abs(t[later] - t - 60) < 3) & (covered > 30)
    return 100 * abs(error[later] - error)[usable] / covered[usable]


def waypoint_errors(track: Tracking, case: Case) -> Floats:
    """Metres, at each waypoint after the first, which is given as the start."""
    truth = case.table("truth.csv")
    start = (truth["lon"][0], truth["lat"][0])
    true = to_metres(truth["lon"], truth["lat"], start) @ [1, 1j]
    return abs(path_at(truth["t"], track(case, start=start), start) - true)[1:]


def mapped_errors(track: Tracking, case: Case) -> Floats:
    return waypoint_errors(lambda case, **options: track(case, floorplan=case.floorplan(), **options), case)


def _per_minute(rows: Floats) -> float:
    return float(rows[:, 0].sum() / rows[:, 1].sum())


def _whole(name: str) -> Callable[[], list[Case]]:
    return lambda: cases(name)


def _outdoor(cycling: bool) -> Callable[[], list[Case]]:
    return lambda: [case for case in cases("outdoor") if (case.labels["motion"] == "cycling") == cycling]


def _clean_walks() -> list[Case]:
    walks = ("backpocket", "frontpocket", "phoning", "swinging", "texting")
    return [case for case in cases("mocap") if case.labels["magnetic"] == "clean" and case.labels["placement"] in walks]


def _p90(errors: Floats) -> float:
    return float(np.percentile(errors, 90))


FIGURES = {
    "steps": Figure("Step count error, `steps` (%)", _whole("steps"), count_errors),
    "carry": Figure("Step count error, `carry` (%)", _whole("carry"), count_errors),
    "waving": Figure("False steps a minute, waving", _whole("nonwalk"), false_steps, _per_minute),
    "cycling": Figure("False steps a minute, cycling", _outdoor(cycling=True), false_steps, _per_minute),
    "seated": Figure("False steps a minute, seated", _whole("everyday"), false_steps, _per_minute),
    "direction": Figure("Direction error, median (°)", _clean_walks, direction_errors, np.median),
    "direction_p90": Figure("Direction error, 90th percentile (°)", _clean_walks, direction_errors, _p90),
    "distance": Figure("Distance error (%)", _whole("length"), distance_errors),
    "outdoor": Figure("Outdoor drift, median (%)", _outdoor(cycling=False), drifts, np.median),
    "museum": Figure("Museum, no plan, mean (m)", _whole("museum"), waypoint_errors),
    "mall": Figure("Malls, no plan, mean (m)", _whole("mall"), waypoint_errors),
    "mall_mapped": Figure("Malls, on the plan, mean (m)", _whole("mall"), mapped_errors),
}
