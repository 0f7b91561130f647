"""What a phone measured, in SI units and Android's device axes."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rpdr.arrays import Floats, Vectors
from rpdr.errors import RecordingError

MAX_INTERVAL = 0.5  # s; a longer wait between samples is a gap, and nothing is integrated across it


@dataclass(frozen=True, eq=False)
class Fixes:
    """Known positions, on the recording's clock: from GPS, Wi-Fi or a QR code."""

    t: Floats  # s
    lon: Floats  # degrees
    lat: Floats  # degrees
    accuracy: Floats  # m: the radius that holds the true position 68% of the time, as phones report it


@dataclass(frozen=True, eq=False)
class Recording:
    """Sensor samples on one clock. Only `t` and `acc` are required."""

    t: Floats  # (n,) s, increasing
    acc: Vectors  # m/s², with gravity: +9.81 on z for a phone lying face up
    gyr: Vectors | None = None  # rad/s
    mag: Vectors | None = None  # µT
    pressure: Floats | None = None  # hPa
    fixes: Fixes | None = None
    epoch: float | None = field(default=None, kw_only=True)  # Unix time at t = 0, where known
    name: str = field(default="the recording", kw_only=True)  # for messages only
    files: tuple[Path, ...] = field(default=(), kw_only=True)  # what it was read from, which is never overwritten
    notes: tuple[str, ...] = field(default=(), kw_only=True)  # what the reader found and assumed
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        t = self._checked("t", self.t, None)
        object.__setattr__(self, "t", t)
        for sensor, shape in (("acc", (3,)), ("gyr", (3,)), ("mag", (3,)), ("pressure", ())):
            values = getattr(self, sensor)
            if values is not None or sensor == "acc":
                object.__setattr__(self, sensor, self._checked(sensor, values, (len(t), *shape)))
        if (t[1:] <= t[:-1]).any():
            raise RecordingError(f"{self.name}: t does not increase; sort the samples and drop repeated times")

    def _checked(self, sensor: str, values: ArrayLike, shape: tuple[int, ...] | None) -> Floats:
        try:
            array = np.ascontiguousarray(values, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise RecordingError(f"{self.name}: {sensor} is not numeric; pass an array of numbers") from error
        if array.shape != (shape or (array.size,)):
            raise RecordingError(
                f"{self.name}: {sensor} has shape {array.shape}, not {shape or '(n,)'}; pass one row per sample"
            )
        if not np.isfinite(array).all():
            raise RecordingError(f"{self.name}: {sensor} holds NaN or infinity; drop those samples")
        return array

    @property
    def duration(self) -> float:
        """Seconds from the first sample to the last."""
        return float(self.t[-1] - self.t[0]) if len(self.t) else 0.0

    def segments(self) -> list[slice]:
        """The runs of samples between gaps."""
        edges = [0, *(np.flatnonzero(np.diff(self.t) > MAX_INTERVAL) + 1).tolist(), len(self.t)]
        return [slice(edges[i], edges[i + 1]) for i in range(len(edges) - 1) if edges[i + 1] > edges[i]]


def copy_samples(recording: Recording, part: slice = slice(None)) -> Recording:
    """Some of the samples, without the fixes or the remarks."""
    columns: list[Any] = [recording.t, recording.acc, recording.gyr, recording.mag, recording.pressure]
    copies: list[Any] = [None if column is None else column[part].copy() for column in columns]
    return Recording(*copies, name=recording.name)
