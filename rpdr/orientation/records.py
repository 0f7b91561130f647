"""How the filter's compiled code is put together: state in NumPy records, arithmetic on tuples, and small helpers."""

from typing import Any, cast

import numba

from rpdr.arrays import Floats, Kernel

Record = Any  # one element of a structured array, whose fields compiled code reads as attributes
Records = Any  # a structured array
Vector = tuple[float, float, float]
Rotation = tuple[float, float, float, float]  # w, x, y, z


def helper(function: Kernel) -> Kernel:
    """Like `compiled`, for what only compiled code calls and what allocates nothing: it compiles in half the time."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Kernel, numba.njit(error_model="numpy", **options)(function))


@helper
def vector(field: Floats) -> Vector:
    return field[0], field[1], field[2]


@helper
def rotation(field: Floats) -> Rotation:
    return field[0], field[1], field[2], field[3]


@helper
def put_vector(field: Floats, v: Vector) -> None:
    field[0], field[1], field[2] = v


@helper
def put_rotation(field: Floats, q: Rotation) -> None:
    field[0], field[1], field[2], field[3] = q


@helper
def row(table: Floats, i: int) -> Vector:
    return table[i, 0], table[i, 1], table[i, 2]


@helper
def put_row(table: Floats, i: int, v: Vector) -> None:
    table[i, 0], table[i, 1], table[i, 2] = v
