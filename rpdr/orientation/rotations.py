"""Quaternion arithmetic on tuples, for use inside compiled loops, where tuples stay in registers."""

import math

from rpdr.arrays import Floats
from rpdr.orientation.records import Rotation, Vector, helper, row

ZERO = (0.0, 0.0, 0.0)
IDENTITY = (1.0, 0.0, 0.0, 0.0)
_TINY = 1e-30  # keeps a vector of no length from dividing by zero


@helper
def scaled(v: Vector, factor: float) -> Vector:
    return v[0] * factor, v[1] * factor, v[2] * factor


@helper
def plus(a: Vector, b: Vector, factor: float) -> Vector:
    """a + b · factor."""
    return a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor


@helper
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def length(v: Vector) -> float:
    return math.sqrt(dot(v, v))


@helper
def unit(v: Vector) -> Vector:
    """Zero for a vector of no length."""
    return scaled(v, 1 / max(length(v), _TINY))


@helper
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def combined(rows: Floats, weights: Vector) -> Vector:
    """The weighted sum of a (3, 3) matrix's rows."""
    total = ZERO
    for i in range(3):
        total = plus(total, row(rows, i), weights[i])
    return total


@helper
def product(p: Rotation, q: Rotation) -> Rotation:
    """The rotation q, then p."""
    return (
        p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3],
        p[0] * q[1] + p[1] * q[0] + p[2] * q[3] - p[3] * q[2],
        p[0] * q[2] - p[1] * q[3] + p[2] * q[0] + p[3] * q[1],
        p[0] * q[3] + p[1] * q[2] - p[2] * q[1] + p[3] * q[0],
    )


@helper
def inverse(q: Rotation) -> Rotation:
    return q[0], -q[1], -q[2], -q[3]


@helper
def normalised(q: Rotation) -> Rotation:
    scale = 1 / math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    return q[0] * scale, q[1] * scale, q[2] * scale, q[3] * scale


@helper
def turned(q: Rotation, v: Vector) -> Vector:
    axis = (q[1], q[2], q[3])
    arm = scaled(cross(axis, v), 2.0)
    return plus(plus(v, arm, q[0]), cross(axis, arm), 1.0)


@helper
def rotation_by(v: Vector) -> Rotation:
    """The rotation about `v` by its length in radians."""
    square = dot(v, v)
    if square < 0.04:  # the series is then good to 1e-13, and several times faster
        w = 1 - square * (1 / 8 - square * (1 / 384 - square * (1 / 46080)))
        s = 0.5 - square * (1 / 48 - square * (1 / 3840 - square * (1 / 645120)))
    else:
        angle = math.sqrt(square)
        w, s = math.cos(angle / 2), math.sin(angle / 2) / angle
    return w, v[0] * s, v[1] * s, v[2] * s


@helper
def levelled(q: Rotation, gravity: Vector) -> Rotation:
    """`q`, tilted by the shortest way so that it turns `gravity` straight up."""
    x, y, z = turned(q, gravity)
    size = length((x, y, z))
    if size < _TINY:
        return q
    if size + z < 1e-12 * size:  # upside down: any horizontal axis will do
        return product((0.0, 1.0, 0.0, 0.0), q)
    return normalised(product((size + z, y, -x, 0.0), q))


@helper
def facing_north(q: Rotation, field: Vector) -> Rotation:
    """`q`, turned about the vertical so that it turns `field` towards north."""
    x, y, _ = turned(q, field)
    size = length((x, y, 0.0))
    if size < _TINY:
        return q
    if size + y < 1e-12 * size:
        return product((0.0, 0.0, 0.0, 1.0), q)
    return normalised(product((size + y, 0.0, 0.0, x), q))
