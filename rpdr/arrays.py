"""Names for array shapes, and the one way that loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]  # (n,), unless a docstring says otherwise
Vectors = Floats  # (n, 3)
Quaternions = Floats  # (n, 4): w, x, y, z, device to world
Points = Floats  # (n, 2): metres east and north
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

GRAVITY = 9.80665  # m/s²

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# Everything that speeds arithmetic up but keeps the meaning of NaN and infinity.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}


def compiled(kernel: Kernel) -> Kernel:
    """Compile a loop with Numba on first use, and keep the machine code on disk."""
    import numba

    return cast(Kernel, numba.njit(cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy")(kernel))


def wrap_angle(angle: Any) -> Any:
    """The same angle in [-π, π), rad."""
    return (angle + np.pi) % (2 * np.pi) - np.pi
