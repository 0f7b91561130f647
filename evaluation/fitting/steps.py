"""Fit the validation tree, and cross-validate it across people: `python -m evaluation.fitting.steps`.

Candidates are labelled by foot switches in `steps`, by speed in `mocap` and `outdoor`, and by rule elsewhere.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from sklearn.tree import DecisionTreeClassifier

from evaluation.corpus import FOLDS, Case, cases
from evaluation.figures import RIDING
from evaluation.fitting.gait_corpus import signals_of, true_path, write_fitted
from rpdr.arrays import Floats
from rpdr.orientation.world import RATE, WorldSignals
from rpdr.steps import Cycles, find_candidates, validation
from rpdr.steps.validation import Tree, step_chances, step_features, vote

LEAVES = 16
# Per candidate. Large sets weigh less, so that each kind of motion has a say.
WEIGHTS = {
    "steps": 1.0,
    "carry": 1.0,
    "nonwalk": 0.6,
    "everyday": 0.3,
    "mocap": 0.5,
    "length": 0.1,
    "outdoor": 0.1,
    "mall": 0.1,
}
ALTERED_WEIGHT = 0.4  # of a recording without its gyroscope, or slowed down, against the original
SLOWING = 1.35  # the corpus has little walking below 1.1 steps a second
WALKING = 0.45  # m/s


@dataclass(frozen=True, eq=False)
class Sample:
    case: Case
    variant: str
    signals: WorldSignals
    candidates: Cycles
    features: dict[str, Floats]
    is_step: Floats  # 1, 0, or NaN where unknown


def labels(case: Case, t: Floats) -> Floats:
    """Whether a step was under way at each time."""
    if case.set in ("nonwalk", "everyday"):
        return np.zeros(len(t))
    if case.set == "steps":
        return 1.0 * (np.abs(t[:, None] - case.table("steps.csv")["t"]).min(axis=1) < 0.5)
    if case.set == "carry":
        begin, end = longest_activity(signals_of(case))
        return 1.0 * ((t > begin + 0.4) & (t < end - 0.4))
    if case.set == "mocap":
        speed = np.abs(np.interp(t + 0.6, *true_path(case)) - np.interp(t - 0.6, *true_path(case))) / 1.2
        return np.where(speed > WALKING, 1, np.nan)
    if case.set == "outdoor":
        gps = case.table("gps.csv")
        speed = np.interp(t, gps["t"], gps["speed"])
        if case.labels["motion"] == "cycling":
            return np.where(speed > RIDING, 0, np.nan)
        return np.where(speed > 2 * WALKING, 1, np.nan)
    return np.where((t > 2) & (t < float(case.labels["seconds"]) - 2), 1, np.nan)


def longest_activity(signals: WorldSignals) -> tuple[float, float]:
    """The one walk in a `carry` recording; the shorter spells are the phone being put away and taken out."""
    bounce = uniform_filter1d(signals.acc[:, 2], 5) - uniform_filter1d(signals.acc[:, 2], 75)
    active = uniform_filter1d(bounce**2, 60) > 0.25**2
    begin, end = max(np.flatnonzero(np.diff(active, prepend=False, append=False)).reshape(-1, 2), key=np.ptp)
    return signals.t[begin], signals.t[end - 1]


def slowed(signals: WorldSignals) -> WorldSignals:
    """The same movement, taking `SLOWING` times as long."""
    source = (np.arange(int(len(signals.t) * SLOWING)) / SLOWING).astype(int)
    gyr = None if signals.gyr is None else signals.gyr[source] / SLOWING
    t = np.arange(len(source)) / RATE
    return replace(signals, t=t, acc=signals.acc[source] / SLOWING**2, gyr=gyr, quaternion=signals.quaternion[source])


def samples() -> Iterator[Sample]:
    for case in (case for name in WEIGHTS for case in cases(name)):
        variants = {"": signals_of(case)}
        if case.set in ("carry", "nonwalk"):
            variants["without gyroscope"] = signals_of(case, gyroscope=False)
        if case.set == "steps":
            variants["slowed"] = slowed(variants[""])
        for variant, signals in variants.items():
            candidates = find_candidates(signals)
            t = (candidates.begin + candidates.end) / 2 / (SLOWING if variant == "slowed" else 1)
            yield Sample(case, variant, signals, candidates, step_features(signals, candidates), labels(case, t))


def fit(chosen: list[Sample]) -> Tree:
    names = list(chosen[0].features)
    features = np.vstack([np.column_stack(list(sample.features.values())) for sample in chosen])
    is_step = np.concatenate([sample.is_step for sample in chosen])
    weight = np.concatenate(
        [np.full(len(s.is_step), WEIGHTS[s.case.set] * (ALTERED_WEIGHT if s.variant else 1)) for s in chosen]
    )
    known = np.isfinite(is_step)
    classifier = DecisionTreeClassifier(max_leaf_nodes=LEAVES, min_samples_leaf=40, random_state=0)
    nodes = classifier.fit(features[known], is_step[known], weight[known]).tree_

    def branch(node: int) -> Tree:
        if nodes.children_left[node] < 0:
            return float(nodes.value[node, 0, 1])
        below, above = branch(nodes.children_left[node]), branch(nodes.children_right[node])
        return {
            "feature": names[nodes.feature[node]],
            "threshold": nodes.threshold[node],
            "below": below,
            "above": above,
        }

    return branch(0)


def report(everything: list[Sample], trees: list[Tree]) -> None:
    """Each sample judged by the tree of its fold."""
    rows = defaultdict(list)
    for sample in everything:
        case, known = sample.case, sample.case.labels
        kept = vote(sample.signals, sample.candidates, step_chances(trees[case.fold], sample.features))
        name = f"{case.set} {sample.variant}".strip()
        if case.set in ("steps", "carry"):
            error = 100 * abs(kept.sum() / int(known["steps"]) - 1)
            rows[f"{name}: count error, %"].append((error, 1.0))
            if name == "steps":
                rows[f"{name}: count error, {known['placement']}, %"].append((error, 1.0))
        elif case.set in ("nonwalk", "everyday"):
            rows[f"{name}: false steps a minute"].append(
                (kept.sum(), float(known.get("moving_seconds", known["seconds"])) / 60)
            )
        else:
            rows[f"{name}: walking kept, %"].append(
                (100 * kept[sample.is_step == 1].sum(), (sample.is_step == 1).sum())
            )
    for name, values in sorted(rows.items()):
        print(f"{name} {np.divide(*np.sum(values, axis=0)):.2f}")


def main() -> None:
    everything = list(samples())
    report(everything, [fit([s for s in everything if s.case.fold != fold]) for fold in range(FOLDS)])
    write_fitted(validation, fit(everything))


if __name__ == "__main__":
    main()
