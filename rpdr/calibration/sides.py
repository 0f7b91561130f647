"""A phone's six sides, to say which movement is missing."""

import numpy as np

from rpdr.arrays import Vectors

SIDES = {
    "screen": (0, 0, 1),
    "back": (0, 0, -1),
    "top edge": (0, 1, 0),
    "bottom edge": (0, -1, 0),
    "right edge": (1, 0, 0),
    "left edge": (-1, 0, 0),
}
_NEAR = np.cos(np.radians(30))


def missing_sides(directions: Vectors) -> str:
    """The sides that none of these unit vectors points out of, in words; at least the one that is worst served."""
    nearness = (directions @ np.array([*SIDES.values()]).T).max(axis=0, initial=-1.0)
    *others, last = (side for side, near in zip(SIDES, nearness, strict=True) if near <= max(_NEAR, nearness.min()))
    return f"{', '.join(others)} or {last}" if others else last
