"""Orientation from samples as they come."""

import numpy as np

from rpdr.arrays import Floats, Quaternions, Vectors, compiled
from rpdr.orientation.blocks import ACC, BLOCK, END, GAP, MAG, SPAN, TURN, new_carry, spread, sum_blocks
from rpdr.orientation.gyroless import LowPass, follow
from rpdr.orientation.kalman import BIAS, STATES
from rpdr.orientation.rotations import *
from rpdr.orientation.settings import DEFAULTS, Settings
from rpdr.orientation.smoother import *
from rpdr.trajectory import YawReference


class AttitudeFilter:
    """The attitude at each sample, from that sample and earlier ones. How they are chunked changes no bit of it."""

    def __init__(self, has_gyr: bool, has_mag: bool, settings: Settings = DEFAULTS) -> None:
        self.reference: YawReference = "magnetic" if has_mag else "relative" if has_gyr else "none"
        self._has_gyr, self._has_mag, self._settings = has_gyr, has_mag, settings
        self._gravity, self._field, self._last = LowPass(), LowPass(), np.array([IDENTITY])
        self._carry, self._ring = new_carry(), np.zeros((21, 6))
        self._state = np.array([[*IDENTITY, 0, 0, 0, *IDENTITY, 0]])
        self._covariance = np.diag([0.0] * 3 + [settings.bias_sigma**2] * 3)
        self._anchor = np.array([-np.inf, *IDENTITY, 0, 0, 0])

    def push(self, t: Floats, acc: Vectors, gyr: Vectors | None = None, mag: Vectors | None = None) -> Quaternions:
        if gyr is None or not self._has_gyr:
            field = self._field(t, mag) if self._has_mag and mag is not None else np.empty((0, 3))
            return follow(self._last, self._gravity(t, acc), field)
        blocks, turns = sum_blocks(self._carry, t, acc, gyr, acc if mag is None else mag)
        anchors = np.empty((len(blocks) + 1, 8))
        anchors[0] = self._anchor
        _run(self._state, self._covariance, self._ring, blocks, self._has_mag, self._settings, anchors[1:])
        self._anchor = anchors[-1].copy()
        spread(t, turns, anchors)
        return turns


@compiled
def _run(state, covariance, ring, blocks, has_mag, settings, anchors):
    coupling, error, seen = np.empty((3, 3)), np.empty(STATES), np.empty((1, OBSERVATIONS))
    for k in range(len(blocks)):
        if blocks[k, GAP] > 0:
            ring[:] = 0.0
            state[0, 11] = 0
        before = rotation_at(state, 0, 7)
        frame = advanced(before, vector_at(state, 0, 4), blocks, k)
        put_rotation(state, 0, 7, frame)
        slot = int(state[0, 11]) % 20
        state[0, 11] += 1
        for column, source in ((0, ACC), (3, MAG)):
            new = scaled(turned(before, vector_at(blocks, k, source)), blocks[k, SPAN] + 1e-3)
            put_vector(ring, 20, column, plus(plus(vector_at(ring, 20, column), new, 1.0), vector_at(ring, slot, column), -1.0))
            put_vector(ring, slot, column, new)
        put_vector(seen, 0, GRAVITY_SEEN, turned(inverse(frame), vector_at(ring, 20, 0)))
        put_vector(seen, 0, NORTH_SEEN, turned(inverse(frame), vector_at(ring, 20, 3)))
        seen[0, GRAVITY_VARIANCE] = settings.gravity_sigma**2 / BLOCK
        seen[0, NORTH_VARIANCE] = settings.compass_sigma**2 / BLOCK if has_mag else np.inf
        seen[0, BIAS_VARIANCE] = np.inf
        if state[0, 11] <= 15:
            for i in range(3 if has_mag else 2):
                covariance[i, i] += 10.0
        filter_block(state, covariance, coupling, error, blocks, k, seen, settings)
        anchors[k, 0] = blocks[k, END]
        put_rotation(anchors, k, 1, rotation_at(state, 0, 0))
        put_vector(anchors, k, 5, scaled(vector_at(state, 0, 4), -1.0))
