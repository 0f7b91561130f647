"""Where a walk begins and ends.

Validation judges a step together with its neighbours, so it also lets in what touches a walk: the phone going into a
pocket, or the ringing of the filter. Those are trimmed, up to the first step that the same leg repeats.
"""

import numpy as np

from rpdr.arrays import Flags, Floats, compiled
from rpdr.orientation.world import WorldSignals
from rpdr.steps.cycles import Cycles
from rpdr.steps.strides import STEP_BINS, step_bounces

MIN_LIKENESS = 0.35  # from -1 to 1; checked by evaluation/fitting/steps.py


def trim_walks(signals: WorldSignals, candidates: Cycles, accepted: Flags) -> Flags:
    """`accepted`, without the odd candidates at either end of each run."""
    bounce = step_bounces(signals, candidates)
    return _trimmed(accepted, bounce - bounce.mean(axis=1, keepdims=True))


@compiled
def _trimmed(accepted: Flags, bounce: Floats) -> Flags:
    kept = np.zeros(len(accepted), np.bool_)
    first = -1  # of the present run, once it has begun
    for step in range(2, len(accepted)):
        if not (accepted[step] and accepted[step - 1] and accepted[step - 2]):
            first = -1
            continue
        shared = power = 0.0
        for k in range(STEP_BINS):
            shared += 2 * bounce[step, k] * bounce[step - 2, k]
            power += bounce[step, k] ** 2 + bounce[step - 2, k] ** 2
        if shared > MIN_LIKENESS * power:
            for each in range(step - 2 if first < 0 else first, step + 1):
                kept[each] = True
            first = step
    return kept
