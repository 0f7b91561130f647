"""Orientation from a whole recording."""

import numpy as np

from rpdr.arrays import Floats, Quaternions, Vectors, compiled
from rpdr.orientation.blocks import ACC, BLOCK, END, GAP, MAG, SPAN, TURN, new_carry, spread, sum_blocks
from rpdr.orientation.rotations import (
    IDENTITY, inverse, product, put_rotation, put_vector, rotation_at, scaled, turned, vector_at,
)
from rpdr.orientation.settings import Settings
from rpdr.orientation.smoother import *
from rpdr.orientation.world import rotate

RIOT_WINDOW = 4.0
CONJUGATE = np.array([1.0, -1, -1, -1])


def smoothed_attitude(t: Floats, acc: Vectors, gyr: Vectors, mag: Vectors | None, settings: Settings) -> Quaternions:
    blocks, turns = sum_blocks(new_carry(), t, acc, gyr, acc if mag is None else mag)
    back = blocks[:, TURN : TURN + 4] * CONJUGATE
    force, field = (rotate(back, np.ascontiguousarray(blocks[:, c : c + 3])) for c in (ACC, MAG))
    seen = np.zeros((len(blocks), OBSERVATIONS))
    seen[:, [NORTH_VARIANCE, BIAS_VARIANCE]] = np.inf
    seen[:, GRAVITY_VARIANCE] = settings.gravity_sigma**2 / BLOCK
    if mag is not None:
        seen[:, NORTH_SEEN : NORTH_SEEN + 3] = field
        seen[:, NORTH_VARIANCE] = settings.compass_sigma**2 / BLOCK
    bias = np.zeros((len(blocks), 3))
    for _ in range(2):
        frame = _strapdown(blocks, bias)
        seen[:, :3] = rotate(frame * CONJUGATE, _window_mean(blocks, rotate(frame, force), 10))
        attitude, bias, _ = smooth(blocks, seen, settings.bias_sigma, settings)
    spread(t, turns, _anchors(blocks, attitude, bias))
    return turns


def _window_mean(blocks, values, reach):
    first = np.flatnonzero(blocks[:, GAP] > 0)
    lengths = np.diff(first, append=len(blocks))
    k = np.arange(len(blocks))
    low, high = np.maximum(k - reach + 1, np.repeat(first, lengths)), np.minimum(k + reach + 1, np.repeat(first + lengths, lengths))
    sums = np.vstack([np.zeros(3), np.cumsum(values * (blocks[:, SPAN, None] + 1e-3), axis=0)])
    return sums[high] - sums[low]


@compiled
def _strapdown(blocks: Floats, bias: Vectors) -> Quaternions:
    frames, frame = np.empty((len(blocks), 4)), IDENTITY
    for k in range(len(blocks)):
        frame = advanced(frame, vector_at(bias, k, 0), blocks, k)
        put_rotation(frames, k, 0, frame)
    return frames


@compiled
def _anchors(blocks: Floats, attitude: Quaternions, bias: Vectors) -> Floats:
    anchors = np.empty((len(blocks), 8))
    for k in range(len(blocks)):
        here, rate = rotation_at(attitude, k, 0), scaled(vector_at(bias, k, 0), -1.0)
        if k + 1 < len(blocks) and blocks[k + 1, SPAN] > 0:
            unturned = product(rotation_at(attitude, k + 1, 0), inverse(rotation_at(blocks, k + 1, TURN)))
            w, x, y, z = product(inverse(here), unturned)
            rate = scaled((x, y, z), (2.0 if w > 0 else -2.0) / blocks[k + 1, SPAN])
        anchors[k, 0] = blocks[k, END]
        put_rotation(anchors, k, 1, here)
        put_vector(anchors, k, 5, rate)
    return anchors
