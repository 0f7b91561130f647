"""A profile as a JSON file."""

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from rpdr.arrays import Floats
from rpdr.calibration.profile import LENGTH_SCALES, SENSORS, Calibration, CalibrationError, Correction, StepLength
from rpdr.errors import OutputError
from rpdr.files import PathLike, atomic_output
from rpdr.readers.text import read_json

FORMAT = "rpdr-calibration"
VERSION = 1
_LARGEST_OFFSET = {"gyr": 1.0, "acc": 5.0, "mag": 1e4}  # rad/s, m/s², µT
_GAINS = (0.3, 3.0)  # of a matrix, in any direction


def save_calibration(calibration: Calibration, path: PathLike) -> None:
    if Path(path).suffix.lower() != ".json":
        raise OutputError(f"{path}: a profile is JSON; choose a name that ends in .json")
    content: dict[str, Any] = {"format": FORMAT, "version": VERSION}
    for sensor in SENSORS:
        if correction := getattr(calibration, sensor):
            content[sensor] = {"offset": correction.offset.tolist(), "matrix": correction.matrix.tolist()}
    if calibration.step_length:
        content["step_length"] = asdict(calibration.step_length)
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    with atomic_output(path, calibration.files) as draft:
        draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def load_calibration(path: PathLike) -> Calibration:
    """Read a profile that `rpdr calibrate` saved."""
    if not isinstance(path, str | os.PathLike):
        raise CalibrationError(f"calibration: a {type(path).__name__} is not a profile; pass a file or a Calibration")
    content = read_json(path, CalibrationError)
    if not isinstance(content, dict) or content.get("format") != FORMAT or type(content.get("version")) is not int:
        raise CalibrationError(f"{path}: not a calibration profile; make one with rpdr calibrate")
    if content["version"] > VERSION:
        raise CalibrationError(
            f"{path}: the profile has version {content['version']}, and this rpdr reads up to {VERSION}; upgrade rpdr"
        )
    parts: dict[str, Any] = {}
    for name in (*SENSORS, "step_length"):
        try:
            if content.get(name) is not None:
                parts[name] = _correction(content[name], name) if name in SENSORS else _step_length(content[name])
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise CalibrationError(
                f"{path}: its {name!r} is incomplete or out of range; correct it, or run rpdr calibrate again"
            ) from error
    if not parts:
        raise CalibrationError(f"{path}: the profile corrects nothing; run rpdr calibrate again")
    return Calibration(**parts, files=(Path(path),))


def _correction(part: Any, sensor: str) -> Correction:
    offset, matrix = _numbers(part["offset"], (3,)), _numbers(part["matrix"], (3, 3))
    gains = np.linalg.eigvalsh(matrix / 2 + matrix.T / 2)
    if abs(offset).max() > _LARGEST_OFFSET[sensor] or gains.min() < _GAINS[0] or abs(matrix).max() > _GAINS[1]:
        raise ValueError(sensor)
    return Correction(offset, matrix)


def _step_length(part: Any) -> StepLength:
    scale, method, height = float(_numbers(part["scale"], ())), part.get("method", "auto"), part.get("height")
    if not (LENGTH_SCALES[0] <= scale <= LENGTH_SCALES[1] and isinstance(method, str)):
        raise ValueError(scale)
    return StepLength(scale, method, None if height is None else float(_numbers(height, ())))


def _numbers(value: Any, shape: tuple[int, ...]) -> Floats:
    array = np.array(value)
    if array.dtype.kind not in "if" or array.shape != shape or not np.isfinite(array).all():
        raise ValueError(value)
    return array.astype(float)
