"""REPUT, the repetitive pattern update (Xiao et al. 2014, §IV-B): the tilt error that gait itself gives away.

A tilt error of 2° leaks 0.34 m/s² of gravity into the horizontal. A walker ends a stride with the velocity that it
began with, and gains the same height in one stride as in the next, so whatever says otherwise is that error.
"""

from dataclasses import replace

import numpy as np

from rpdr.arrays import GRAVITY, Floats, Points, compiled
from rpdr.steps.strides import BINS, OWN_STRIDE, PHASE, STRIDE_BINS, Strides

# Weighted means of acceleration that steady walking makes zero. The first is the change of velocity over a stride
# (eq. 3). The second is the difference of two strides' displacements: eq. 4, without its unknown initial velocity.
_CONSTRAINTS = np.zeros((BINS, 2))
_CONSTRAINTS[OWN_STRIDE, 0] = 1 / STRIDE_BINS
_CONSTRAINTS[:, 1] = (1 - np.abs(PHASE)) / STRIDE_BINS


def tilt_corrections(strides: Strides) -> Points:
    """(n, 2) rad about east and north: the small rotation that best meets the constraints, by least squares."""
    means = (strides.acc.reshape(-1, BINS) @ _CONSTRAINTS).reshape(-1, 3, 2)
    (east, north, up), (height_east, height_north, height_up) = means.T
    # Turning specific force f by the small angles (x, y) adds (y f_up, -x f_up, x f_north - y f_east) to it.
    lift = (up + GRAVITY) ** 2 + 1e-9
    xx = lift + north**2 + height_north**2
    yy = lift + east**2 + height_east**2
    xy = -east * north - height_east * height_north
    x = north * GRAVITY - height_north * height_up
    y = -east * GRAVITY + height_east * height_up
    return np.column_stack([yy * x - xy * y, xx * y - xy * x]) / (xx * yy - xy**2)[:, None]


def correct_tilt(strides: Strides) -> Strides:
    """The strides with their acceleration turned by `tilt_corrections`."""
    return replace(strides, acc=_turned(strides.acc, tilt_corrections(strides)))


@compiled
def _turned(acc: Floats, angles: Points) -> Floats:
    turned = np.empty(acc.shape)
    for step in range(len(acc)):
        # The quaternion (1, x/2, y/2, 0), normalised: a true rotation even where the angles are not small.
        w = 1 / np.sqrt(1 + (angles[step, 0] ** 2 + angles[step, 1] ** 2) / 4)
        x, y = w * angles[step, 0] / 2, w * angles[step, 1] / 2
        for k in range(BINS):
            east, north, up = acc[step, 0, k], acc[step, 1, k], acc[step, 2, k] + GRAVITY
            a, b, c = 2 * y * up, -2 * x * up, 2 * (x * north - y * east)
            turned[step, 0, k] = east + w * a + y * c
            turned[step, 1, k] = north + w * b - x * c
            turned[step, 2, k] = up + w * c + x * b - y * a - GRAVITY
    return turned
