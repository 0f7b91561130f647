"""Fit the weights of the direction cues, and cross-validate them across people: `python -m evaluation.fitting.heading`.

With `--sweep`, also show what changing each of `OffsetSettings` does.
"""

import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cache
from itertools import product

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import minimize

from evaluation.corpus import FOLDS, Case, cases
from evaluation.figures import FIGURES, Tracking
from evaluation.fitting.gait_corpus import signals_of, true_path, write_fitted
from rpdr.arrays import Floats
from rpdr.geo import declination
from rpdr.heading import pca
from rpdr.heading.cues import WAYS_OF_CARRYING, find_cues
from rpdr.heading.offset import OffsetSettings, smooth_directions
from rpdr.heading.pca import Weights, circular_moments, measure_directions
from rpdr.matching import Prior, locate
from rpdr.recording import Recording
from rpdr.steps import Cycles, detect_steps, step_lengths
from rpdr.steps.strides import Phasors, cut_strides, stride_attitudes, turns_and_tilts
from rpdr.trajectory import Steps, Track

REPORTED = ("direction", "direction_p90", "outdoor", "mall", "museum")
RIDGE = 5e-4
WRONG_TRUTH = 0.02  # the share of steps whose true direction is itself wrong
GROUP_STEPS = 500  # so many steps speak for one person and placement
LARGER_GROUPS = {"mall": 6, "museum": 2}  # these name no people, but have several


@dataclass(frozen=True, eq=False)
class Sample:
    """The steps of a case whose direction is known, with their cues turned so that it is east."""

    case: Case
    names: list[str]
    pointers: Phasors  # (n, cues × ways of carrying)
    lines: Phasors

    @property
    def group(self) -> tuple[str, str, str]:
        return self.case.set, self.case.labels.get("person", ""), self.case.labels["placement"]


def walks() -> list[Case]:
    mocap = [case for case in cases("mocap") if case.labels["magnetic"] == "clean" and case.labels["placement"] != "ar"]
    outdoor = [case for case in cases("outdoor") if case.labels["motion"] != "cycling"]
    return [*mocap, *outdoor, *cases("mall"), *cases("museum")]


@cache
def _cycles(set_name: str, name: str) -> Cycles:
    return detect_steps(signals_of(Case(set_name, name, {}, 0)))


def cycles_of(case: Case) -> Cycles:
    return _cycles(case.set, case.name)


def true_directions(case: Case) -> Phasors:
    """Per step, a unit vector from magnetic east; NaN where the truth is too coarse to tell."""
    cycles = cycles_of(case)
    if len(cycles) == 0:
        return np.empty(0, complex)
    t, path = true_path(case)
    middle = (cycles.begin + cycles.end) / 2
    if case.set == "mocap":
        period = cycles.end - cycles.begin
        moved = np.interp(middle + period, t, path) - np.interp(middle - period, t, path)
        return np.where(np.abs(moved) > 0.8 * period, np.exp(1j * np.angle(moved)), np.nan)

    yaw = np.exp(1j * np.append(0, np.cumsum(turns_and_tilts(stride_attitudes(signals_of(case), cycles))[0])))
    if case.set == "outdoor":
        moved = np.interp(middle + 7, t, path) - np.interp(middle - 7, t, path)
        known = (np.abs(moved) > 11) & (np.abs(uniform_filter1d(yaw, 25)) > 0.97)
    else:  # a nearly straight leg between waypoints, bent as the gyroscope says
        leg = np.clip(np.searchsorted(t, middle), 1, len(t) - 1)
        mean_yaw = np.array([yaw[leg == each].mean() for each in leg])
        moved = np.diff(path)[leg - 1] * yaw / mean_yaw
        known = (np.abs(moved) > 3) & (np.abs(mean_yaw) > 0.9)
    truth = case.table("gps.csv" if case.set == "outdoor" else "truth.csv")
    direction = np.angle(moved) + declination((truth["lon"][0], truth["lat"][0]))
    return np.where(known & (middle > t[0]) & (middle < t[-1]), np.exp(1j * direction), np.nan)


def samples(gyroscope: bool) -> list[Sample]:
    found = []
    for case in (case for case in walks() if len(cycles_of(case))):
        true = true_directions(case)
        cues = find_cues(cut_strides(signals_of(case, gyroscope), cycles_of(case)))
        pointers, lines = (
            np.hstack([cues.carrying * (cue * true.conj() ** order)[:, None] for cue in kind.values()])[
                np.isfinite(true)
            ]
            for order, kind in ((1, cues.pointers), (2, cues.lines))
        )
        found.append(Sample(case, [*cues.pointers, *cues.lines], pointers, lines))
    return found


def fit(chosen: list[Sample]) -> Weights:
    """Maximum likelihood, which also makes the sigmas honest. Large groups are thinned, so that each has a say."""
    sizes: Counter[tuple[str, str, str]] = Counter()
    for sample in chosen:
        sizes[sample.group] += len(sample.pointers)
    shares = [GROUP_STEPS * LARGER_GROUPS.get(s.case.set, 1) / max(sizes[s.group], 1) for s in chosen]
    share = np.repeat(shares, [len(sample.pointers) for sample in chosen])
    kept = np.random.default_rng(0).random(len(share)) < share
    pointers, lines = (np.vstack([getattr(s, kind) for s in chosen])[kept] for kind in ("pointers", "lines"))

    def cost(weights: Floats) -> tuple[float, Floats]:
        pointer, line = pointers @ weights[: pointers.shape[1]], lines @ weights[pointers.shape[1] :]
        moments, log_mean = circular_moments(pointer, line)
        density = np.exp(pointer.real + line.real - log_mean)
        surprise = (density / (density + WRONG_TRUTH))[:, None] * (1 - moments.conj()) / len(density)
        gradient = np.concatenate([surprise[:, 0] @ pointers, surprise[:, 1] @ lines]).real
        return RIDGE * weights @ weights - np.log(density + WRONG_TRUTH).mean(), 2 * RIDGE * weights - gradient

    solution = minimize(cost, np.zeros(pointers.shape[1] + lines.shape[1]), jac=True, method="L-BFGS-B", tol=1e-6)
    return dict(zip(chosen[0].names, solution.x.reshape(-1, len(WAYS_OF_CARRYING)).tolist(), strict=True))


@cache
def held_out_weights() -> list[Weights]:
    """For each fold, weights fitted on the others."""
    everything = samples(gyroscope=True)
    return [fit([sample for sample in everything if sample.case.fold != fold]) for fold in range(FOLDS)]


def held_out_directions(case: Case, settings: OffsetSettings | None) -> tuple[Floats, Floats]:
    """Each step's direction and sigma, by weights that never saw the walker. Without settings, as measured."""
    signals, cycles = signals_of(case), cycles_of(case)
    measured = measure_directions(signals, cycles, held_out_weights()[case.fold])
    return measured if settings is None else smooth_directions(signals, cycles, *measured, settings)


def tracking(directions: Callable[[Case], Floats]) -> Tracking:
    """The steps and lengths of `rpdr`, with these directions."""

    def track(case: Case, start: tuple[float, float] | None = None) -> Track:
        signals, cycles = signals_of(case), cycles_of(case)
        length, sigma = step_lengths(signals, cycles)
        steps = Steps(cycles.end, length, directions(case), sigma, np.zeros(len(cycles)))
        return locate(steps, Recording(signals.t, signals.acc), Prior(start=start))

    return track


def report(title: str, settings: OffsetSettings | None) -> None:
    track = tracking(lambda case: held_out_directions(case, settings)[0])
    print(f"{title}:", ", ".join(f"{name} {FIGURES[name].value(track):.2f}" for name in REPORTED), flush=True)


def report_sigmas(settings: OffsetSettings | None) -> None:
    ratios = []
    for case in walks():
        direction, sigma = held_out_directions(case, settings)
        true = true_directions(case)
        ratios.append((np.abs(np.angle(true.conj() * np.exp(1j * direction))) / sigma)[np.isfinite(true)])
    within = (100 * np.mean(np.concatenate(ratios) < sigmas) for sigmas in (1, 2))
    print("  errors within one sigma {:.0f}%, within two {:.0f}%".format(*within))


def main(sweep: bool) -> None:
    usual = OffsetSettings()
    for title, settings in (("as measured", None), ("smoothed", usual)):
        report(title, settings)
        report_sigmas(settings)
    if sweep:
        for (name, value), factor in product(asdict(usual).items(), (0.5, 2)):
            report(f"{name} {value * factor:g}", replace(usual, **{name: value * factor}))
    write_fitted(pca, {"with_gyroscope": fit(samples(True)), "without_gyroscope": fit(samples(False))})


if __name__ == "__main__":
    main(sweep="--sweep" in sys.argv)
