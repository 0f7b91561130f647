"""When a foot-mounted sensor rests on the ground (Huang et al. 2010, section III-A)."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from rpdr.arrays import GRAVITY, Floats, Integers, Vectors

_RATE = 0.8  # rad/s: a planted foot still rolls, at less than this
_FORCE = 1.0  # m/s² by which its acceleration may differ from gravity
_WINDOW = 0.08  # s over which both are averaged, which a swing's zero crossings do not last
_SHORTEST_STANCE = 0.03  # s
_SHORTEST_SWING = 0.25  # s; anything briefer is a wobble within one stance
_REACH = 0.4  # s into a stance within which its stillest moment is sought


def unrest(acc: Vectors, gyr: Vectors, dt: float) -> Floats:
    """Below 1 in stance. The paper watches the pitch axis; sizes serve any mounting."""
    power = (gyr**2).sum(axis=1) / _RATE**2 + ((np.linalg.norm(acc, axis=1) - GRAVITY) / _FORCE) ** 2
    return uniform_filter1d(power, round(_WINDOW / dt) | 1)


def find_stances(restless: Floats, dt: float) -> Integers:
    """(n, 2): each stance's first sample, and the one after its last."""
    runs = np.flatnonzero(np.diff(restless < 1, prepend=False, append=False)).reshape(-1, 2)
    runs = runs[(runs[:, 1] - runs[:, 0]) * dt >= _SHORTEST_STANCE]
    apart = (runs[1:, 0] - runs[:-1, 1]) * dt >= _SHORTEST_SWING
    return np.column_stack([np.r_[runs[:1, 0], runs[1:, 0][apart]], np.r_[runs[:-1, 1][apart], runs[-1:, 1]]])


def swing_between(before: Integers, after: Integers, restless: Floats, dt: float) -> slice:
    """From the stillest moment late in one stance to the stillest early in the next: the zero-velocity updates."""
    reach = round(_REACH / dt)
    first, last = max(before[0], before[1] - reach), min(after[1], after[0] + reach)
    return slice(first + restless[first : before[1]].argmin(), after[0] + restless[after[0] : last].argmin() + 1)
