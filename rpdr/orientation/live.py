"""Orientation from samples as they come."""

import numpy as np

from rpdr.arrays import Floats, Quaternions, Vectors
from rpdr.orientation.attitude import HARD_IRON, LARGE_OFFSET
from rpdr.orientation.blocks import ANCHOR, new_carry, spread, sum_blocks
from rpdr.orientation.forward import new_memory, run_forward
from rpdr.orientation.gyroless import LowPass, follow, is_uncalibrated
from rpdr.orientation.rotations import IDENTITY
from rpdr.orientation.settings import DEFAULTS, Settings
from rpdr.trajectory import YawReference


class AttitudeFilter:
    """The attitude at each sample, from that sample and earlier ones. How they are chunked changes no bit of it."""

    def __init__(self, has_gyr: bool, has_mag: bool, settings: Settings = DEFAULTS) -> None:
        self.reference: YawReference = "magnetic" if has_mag else "relative" if has_gyr else "none"
        self._means = _WithGyroscope(settings) if has_gyr else _WithoutGyroscope()

    def push(self, t: Floats, acc: Vectors, gyr: Vectors | None = None, mag: Vectors | None = None) -> Quaternions:
        """(n, 4) attitudes for the next samples: arrays as a `Recording` holds them, of the sensors named above."""
        return self._means.push(t, acc, gyr, mag if self.reference == "magnetic" else None)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is wrong with the heading as of the last sample."""
        return (HARD_IRON,) if self._means.uncalibrated() else ()


class _WithGyroscope:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._carry, self._memory = settings, new_carry(), new_memory(settings)
        self._anchor = np.zeros(1, ANCHOR)[0]

    def push(self, t: Floats, acc: Vectors, gyr: Vectors | None, mag: Vectors | None) -> Quaternions:
        blocks, turns = sum_blocks(self._carry, t, acc, np.zeros_like(acc) if gyr is None else gyr, mag)
        anchors = np.empty(len(blocks) + 1, ANCHOR)
        anchors[0] = self._anchor
        run_forward(self._memory, blocks, self._settings, anchors[1:])
        self._anchor = anchors[-1].copy()
        spread(t, turns, anchors)
        return turns

    def uncalibrated(self) -> bool:
        return bool(np.linalg.norm(self._memory["iron"]["offset"]) > LARGE_OFFSET)


class _WithoutGyroscope:
    def __init__(self) -> None:
        self._gravity, self._field, self._attitude = LowPass(), LowPass(), np.array(IDENTITY)
        self._last_field: Vectors = np.zeros((1, 3))

    def push(self, t: Floats, acc: Vectors, gyr: Vectors | None, mag: Vectors | None) -> Quaternions:
        field = acc[:0] if mag is None else self._field(t, mag)
        if len(field):
            self._last_field = field[-1:].copy()
        return follow(self._attitude, self._gravity(t, acc), field)

    def uncalibrated(self) -> bool:
        return is_uncalibrated(self._last_field)
