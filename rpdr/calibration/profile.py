"""What a calibration holds, and how it is applied."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from rpdr.arrays import Floats, Vectors
from rpdr.errors import RpdrError
from rpdr.files import PathLike
from rpdr.recording import Recording

SENSORS = {"gyr": "gyroscope", "acc": "accelerometer", "mag": "magnetometer"}
HEIGHTS = (0.8, 2.5)  # m
LENGTH_SCALES = (0.5, 2.0)  # beyond these, the distance or the walk was not what it was said to be


class CalibrationError(RpdrError):
    """The data cannot determine a fit, or a profile cannot be read."""


@dataclass(frozen=True, eq=False)
class Correction:
    """One sensor's: true = matrix · (reading - offset)."""

    offset: Floats  # (3,), in the sensor's unit
    matrix: Floats = field(default_factory=lambda: np.eye(3))

    def apply(self, readings: Vectors) -> Vectors:
        # Not a matrix product, whose rounding depends on how many readings come at once.
        x, y, z = (readings - self.offset).T[:, :, None]
        return x * self.matrix[:, 0] + y * self.matrix[:, 1] + z * self.matrix[:, 2]


@dataclass(frozen=True)
class StepLength:
    """How a person's steps compare with what `method` measures when it is given `height`."""

    scale: float
    method: str = "auto"
    height: float | None = None  # m


@dataclass(frozen=True, eq=False)
class Calibration:
    """A profile. Each part is None where it was not fitted."""

    gyr: Correction | None = None
    acc: Correction | None = None
    mag: Correction | None = None
    step_length: StepLength | None = None
    warnings: tuple[str, ...] = ()  # what could not be fitted, and why; not saved
    files: tuple[Path, ...] = field(default=(), repr=False)  # the inputs, which `save` never overwrites

    @property
    def length_scale(self) -> float:
        """The factor on every step's length."""
        return 1.0 if self.step_length is None else self.step_length.scale

    def apply(self, recording: Recording) -> Recording:
        """The recording with its sensors corrected. A reading of all zeros is a missing one, and stays so."""
        corrected = {}
        for sensor in SENSORS:
            correction, readings = getattr(self, sensor), getattr(recording, sensor)
            if correction is not None and readings is not None:
                corrected[sensor] = correction.apply(readings)
                if sensor == "mag":
                    corrected[sensor][~readings.any(axis=1)] = 0.0
        return replace(recording, **corrected)

    def save(self, path: PathLike) -> None:
        """Write the profile as JSON."""
        from rpdr.calibration.storage import save_calibration

        save_calibration(self, path)

    def __str__(self) -> str:
        def listed(values: Floats, digits: int) -> str:
            return " ".join(f"{value:.{digits}f}" for value in values)

        lines = {}
        if self.gyr:
            lines["gyroscope"] = f"bias {listed(self.gyr.offset, 4)} rad/s"
        if self.acc:
            scale = listed(self.acc.matrix.diagonal(), 4)
            lines["accelerometer"] = f"bias {listed(self.acc.offset, 3)} m/s², scale {scale}"
        if self.mag:
            stretch = np.linalg.cond(self.mag.matrix) - 1
            lines["magnetometer"] = f"hard iron {listed(self.mag.offset, 1)} µT, soft iron {stretch:.1%}"
        if self.step_length:
            lines["step length"] = f"{self.length_scale:.3f} times what {self.step_length.method} measures"
        return "\n".join(f"{part:<15}{text}" for part, text in lines.items())
