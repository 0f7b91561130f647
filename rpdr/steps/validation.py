"""Step validation (Xiao et al. 2014, §IV-C): a small decision tree tells walking from waving, tapping and handling."""

from typing import Any

import numpy as np

from rpdr.arrays import Flags, Floats, compiled
from rpdr.orientation.world import WorldSignals
from rpdr.steps.cycles import Cycles, StepSettings
from rpdr.steps.edges import trim_walks
from rpdr.steps.features import describe_motion, describe_repetition, describe_waving
from rpdr.steps.fitted import fitted
from rpdr.steps.reput import correct_tilt
from rpdr.steps.strides import cut_strides

Tree = Any  # a leaf is the chance of a step; a branch has a "feature", a "threshold", and trees "below" and "above" it

NEIGHBOURS = 3  # steps on either side that share their features, and then vote
MAJORITY = 0.48  # low enough to keep the first step of a walk, which has no neighbours behind it


def validate_steps(signals: WorldSignals, candidates: Cycles, settings: StepSettings | None = None) -> Flags:
    """Which candidates are steps, by the tree that evaluation/fitting/steps.py fitted."""
    settings = settings or StepSettings()
    if not settings.validation or len(candidates) == 0:
        return np.ones(len(candidates), bool)
    features = step_features(signals, candidates, settings.reput)
    return vote(signals, candidates, step_chances(fitted(__file__), features))


def step_features(signals: WorldSignals, candidates: Cycles, reput: bool = True) -> dict[str, Floats]:
    """What the tree looks at, averaged over neighbours."""
    strides = cut_strides(signals, candidates)
    if reput:
        strides = correct_tilt(strides)
    features: dict[str, Floats] = {}
    for columns, missing_is_zero in ((describe_motion(strides), False), (describe_repetition(strides), True)):
        means = _over_neighbours(signals, candidates, np.column_stack(list(columns.values())), missing_is_zero)
        features.update(zip(columns, means.T, strict=True))
    return features | describe_waving(features)


def step_chances(tree: Tree, features: dict[str, Floats]) -> Floats:
    """Each candidate's leaf."""
    if not isinstance(tree, dict):
        return np.full(len(features["period"]), tree)
    below, above = step_chances(tree["below"], features), step_chances(tree["above"], features)
    return np.where(features[tree["feature"]] <= tree["threshold"], below, above)


def vote(signals: WorldSignals, candidates: Cycles, chances: Floats) -> Flags:
    """Steps come in runs: a lone one is dropped, and an odd one within a walk is kept."""
    support = _over_neighbours(signals, candidates, chances[:, None], missing_is_zero=True)[:, 0]
    return trim_walks(signals, candidates, support > MAJORITY)


def _over_neighbours(signals: WorldSignals, cycles: Cycles, values: Floats, missing_is_zero: bool) -> Floats:
    """The mean of each column over `NEIGHBOURS` on either side, as far as they follow without a pause.

    Those cut off by a pause may count as zero. Those cut off by an end of the signals are unknown, and never count.
    """
    if len(cycles) == 0:
        return values
    duration = cycles.end - cycles.begin
    open_start = cycles.begin[0] - signals.t[0] < duration[0]
    open_end = signals.t[-1] - cycles.end[-1] < 2 * duration[-1]
    paused = np.concatenate([[not open_start], ~cycles.joined(), [not open_end]])
    return _run_means(np.ascontiguousarray(values), paused, missing_is_zero)


@compiled
def _run_means(values: Floats, paused: Flags, missing_is_zero: bool) -> Floats:
    """paused: (n + 1,), whether there is a pause before each row, and after the last."""
    means = np.zeros(values.shape)
    for step in range(len(values)):
        first = last = step
        while first > max(step - NEIGHBOURS, 0) and not paused[first]:
            first -= 1
        while last < min(step + NEIGHBOURS, len(values) - 1) and not paused[last + 1]:
            last += 1
        before = NEIGHBOURS if missing_is_zero and paused[first] else step - first
        after = NEIGHBOURS if missing_is_zero and paused[last + 1] else last - step
        for row in range(first, last + 1):
            for column in range(values.shape[1]):
                means[step, column] += values[row, column] / (before + 1 + after)
    return means
