"""Where a walk begins and ends.

Validation judges a step together with its neighbours, so it also lets in what touches a walk: the phone going into a
pocket, or the ringing of the filter. Those are trimmed, up to the first step that the same leg repeats.
"""

import numpy as np

from rpdr.arrays import Flags, compiled
from rpdr.orientation.world import WorldSignals
from rpdr.steps.cycles import Cycles
from rpdr.steps.strides import step_bounces, turns_and_tilts

# How well a step must repeat the one a stride before it. Checked by evaluation/fitting/steps.py.
MIN_LIKENESS = 0.35  # of the vertical acceleration, from -1 to 1
MAX_TILT = 0.5  # rad that gravity may have moved in the device


def trim_walks(signals: WorldSignals, candidates: Cycles, accepted: Flags) -> Flags:
    """`accepted`, without the odd candidates at either end of each run."""
    bounce = step_bounces(signals, candidates)
    bounce = bounce - bounce.mean(axis=1, keepdims=True)
    power = (bounce**2).sum(axis=1)
    alike = 2 * (bounce[:-2] * bounce[2:]).sum(axis=1) > MIN_LIKENESS * (power[:-2] + power[2:])
    attitudes = signals.quaternion[np.searchsorted(signals.t[:-1], (candidates.begin + candidates.end) / 2)]
    _, tilt = turns_and_tilts(attitudes, apart=2)
    return _trimmed(accepted, alike & (tilt < MAX_TILT))


@compiled
def _trimmed(accepted: Flags, repeated: Flags) -> Flags:
    """repeated: (n - 2,), whether the next step but one repeats each step."""
    kept = np.zeros(len(accepted), np.bool_)
    last = -1  # the last step kept in the present run
    for step in range(len(repeated)):
        if not (accepted[step] and accepted[step + 1] and accepted[step + 2]):
            last = -1
        elif repeated[step]:
            for each in range(step if last < 0 else last, step + 3):
                kept[each] = True
            last = step + 2
    return kept
