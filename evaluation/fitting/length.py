"""Fit the step length law, and cross-validate it across people: `python -m evaluation.fitting.length`."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares

from evaluation.corpus import FOLDS, Case, cases
from evaluation.fitting.gait_corpus import signals_of, true_path, write_fitted
from rpdr.arrays import Floats
from rpdr.steps import Cycles, detect_steps, length
from rpdr.steps.length import length_terms
from rpdr.steps.strides import stride_attitudes, turns_and_tilts

WEIGHTS = {"length": 5.0, "mall": 2.0, "outdoor": 1.0, "mocap": 0.4, "museum": 0.4}  # of each set as a whole
HEIGHT_EXPONENT = 0.8  # ten adults give about 0.5 and geometric similarity 1: this serves children too
STRAIGHT = 0.8  # the chord of a usable stretch, over its length


@dataclass(frozen=True, eq=False)
class Stretch:
    """Some steps of a case, and how far they went."""

    case: Case
    terms: dict[str, float]  # means
    metres: float
    steps: float


def stretches(case: Case) -> Iterator[Stretch]:
    signals = signals_of(case)
    cycles = detect_steps(signals)
    if len(cycles) == 0:
        return
    terms = length_terms(signals, cycles, float(case.labels["height"]) if case.set == "length" else None)
    yaw = np.append(0, np.cumsum(turns_and_tilts(stride_attitudes(signals, cycles))[0]))
    for share, metres in known_distances(case, cycles, yaw):
        if share.sum() >= 3 and 0.1 < metres / share.sum() < 1.3:
            means = {name: float(np.average(term, weights=share)) for name, term in terms.items()}
            yield Stretch(case, means, metres, share.sum())


def known_distances(case: Case, cycles: Cycles, yaw: Floats) -> Iterator[tuple[Floats, float]]:
    """The share of each step that lies in a stretch, and the stretch's length."""
    if case.set == "length":
        yield np.ones(len(cycles)), float(case.labels["metres"])
        return
    t, path = true_path(case)
    if case.set == "mocap":
        path = uniform_filter1d(path, 33)  # without arm swing
        walked = np.append(0, np.cumsum(np.abs(np.diff(path))))
    marks = np.unique(np.searchsorted(t, np.arange(t[0], t[-1], {"mocap": 4, "outdoor": 30}.get(case.set, 0.5))))
    for first, last in pairwise(marks):
        overlap = np.minimum(cycles.end, t[last]) - np.maximum(cycles.begin, t[first])
        share = np.maximum(overlap / (cycles.end - cycles.begin), 0)
        straightness = abs(share @ np.exp(1j * yaw)) / max(share.sum(), 1)
        if case.set == "mocap":
            yield share, walked[last] - walked[first]
        elif straightness > STRAIGHT:
            yield share, abs(path[last] - path[first]) / straightness


def predict(weights: dict[str, float], chosen: list[Stretch]) -> Floats:
    return np.array([s.steps * np.exp(sum(weights[name] * s.terms[name] for name in weights)) for s in chosen])


def fit(chosen: list[Stretch]) -> dict[str, float]:
    names = [name for name in chosen[0].terms if name != "height"]
    terms = np.array([[stretch.terms[name] for name in names] for stretch in chosen])
    target = np.array([np.log(s.metres / s.steps) - HEIGHT_EXPONENT * s.terms["height"] for s in chosen])
    totals = {name: sum(s.steps for s in chosen if s.case.set == name) for name in WEIGHTS}
    weight = np.array([WEIGHTS[s.case.set] * s.steps / totals[s.case.set] for s in chosen])
    solution = least_squares(lambda x: np.sqrt(weight) * np.arcsinh((terms @ x - target) / 0.2), np.zeros(len(names)))
    return dict(zip(names, solution.x, strict=True)) | {"height": HEIGHT_EXPONENT}


def sigmas(chosen: list[Stretch], predicted: Floats) -> dict[str, float]:
    """Regress a step's squared error on its length and unsteadiness, where the stretches are a few steps long."""
    short = np.array([stretch.steps < 12 for stretch in chosen])
    steps, metres, unsteadiness = np.array([(s.steps, s.metres, s.terms["unsteadiness"]) for s in chosen])[short].T
    squares = np.column_stack([predicted[short] / steps, unsteadiness]) ** 2
    relative, unsteady = np.sqrt(np.linalg.lstsq(squares, ((predicted[short] - metres) / steps) ** 2)[0])
    return {"relative_sigma": relative, "unsteady_sigma": unsteady}


def main() -> None:
    walks = (case for name in WEIGHTS for case in cases(name) if case.labels.get("motion") != "cycling")
    # In the small room of `mocap`, running is mostly on the spot.
    everything = [s for case in walks if "running" not in case.labels["placement"] for s in stretches(case)]
    folds = np.array([stretch.case.fold for stretch in everything])
    by_fold = [predict(fit([s for s in everything if s.case.fold != fold]), everything) for fold in range(FOLDS)]
    predicted = np.choose(folds, by_fold)
    metres = np.array([stretch.metres for stretch in everything])
    for name in WEIGHTS:
        walk = np.array([s.case.name if s.case.set == name else "" for s in everything])
        errors = 100 * np.array([predicted[walk == w].sum() / metres[walk == w].sum() - 1 for w in set(walk) - {""}])
        print(f"{name}: distance error per walk {np.abs(errors).mean():.1f}%, bias {errors.mean():+.1f}%")
        if name == "length":
            terms = np.array([stretch.terms["height"] for stretch in everything])
            errors = (predicted / np.exp(HEIGHT_EXPONENT * terms) / metres - 1)[walk != ""]
            print(f"  without the walker's height {100 * np.abs(errors).mean():.1f}%")
    write_fitted(length, {"weights": fit(everything)} | sigmas(everything, predicted))


if __name__ == "__main__":
    main()
