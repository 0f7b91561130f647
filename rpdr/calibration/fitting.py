"""From recordings to a profile."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from rpdr.calibration.inertial import fit_accelerometer, fit_gyroscope
from rpdr.calibration.magnetic import fit_magnetometer
from rpdr.calibration.profile import HEIGHTS, SENSORS, Calibration, CalibrationError
from rpdr.calibration.storage import load_calibration
from rpdr.calibration.walker import fit_step_length
from rpdr.errors import OptionError
from rpdr.readers import load
from rpdr.recording import Recording

_FITS = {"gyr": fit_gyroscope, "acc": fit_accelerometer, "mag": fit_magnetometer}


def calibrate(
    *recordings: Any,
    sensors: str | Sequence[str] | None = None,
    walk: Any = None,
    distance: float | None = None,
    height: float | None = None,
    method: str = "auto",
    calibration: Any = None,
) -> Calibration:
    """Fit a phone's sensors, a person's step length, or both. Raises `CalibrationError` if the data cannot.

    recordings: of one phone at rest, in still poses and being turned; anything that `load` reads.
    sensors: those of "gyr", "acc" and "mag" that must be fitted. None: all that can be, with a warning for the rest.
    walk, distance: a recording of the person walking, and how many metres that was.
    height, method: as they will be given to `track`.
    calibration: an earlier profile, whose other parts are kept.
    """
    wanted = _sensor_names(sensors)
    _check_request(recordings, wanted, walk, distance)
    if height is not None and not (isinstance(height, Real) and HEIGHTS[0] <= float(height) <= HEIGHTS[1]):
        raise OptionError(f"height {height!r} is not a person's height in metres; write it as in 1.75")
    if calibration is not None and not isinstance(calibration, Calibration):
        calibration = load_calibration(calibration)
    profile = replace(calibration or Calibration(), warnings=())
    if recordings:
        profile = _with_sensors(profile, [load(source) for source in recordings], wanted)
    if distance is not None:
        walked = load(walk)
        step_length = fit_step_length(profile.apply(walked), float(distance), height and float(height), method)
        profile = replace(profile, step_length=step_length, files=(*profile.files, *walked.files))
    return profile


def _sensor_names(sensors: str | Sequence[str] | None) -> list[str]:
    names = [name.strip().lower() for name in sensors.split(",")] if isinstance(sensors, str) else list(sensors or ())
    for name in names:
        if name not in SENSORS:
            raise OptionError(f"sensors: {name!r} is unknown; choose among {', '.join(SENSORS)}")
    return names


def _check_request(recordings: Sequence[Any], sensors: list[str], walk: Any, distance: Any) -> None:
    if (walk is None) != (distance is None):
        raise OptionError("a step length needs both walk and distance; give the recording and its length in metres")
    if distance is not None and not (isinstance(distance, Real) and 0 < float(distance) < math.inf):
        raise OptionError(f"distance {distance!r} is not a positive number; give the walk's length in metres")
    if not recordings and (sensors or walk is None):
        raise OptionError("there is nothing to calibrate from; give a recording of the phone, or walk and distance")


def _with_sensors(profile: Calibration, recordings: list[Recording], wanted: list[str]) -> Calibration:
    fitted: dict[str, Any] = {}
    faults = []
    for sensor in wanted or SENSORS:
        having = [recording for recording in recordings if getattr(recording, sensor) is not None]
        try:
            if having:
                fitted[sensor] = _FITS[sensor](having)
            elif wanted:
                raise CalibrationError("it was not recorded; turn it on in the app")
        except CalibrationError as error:
            faults.append(f"The {SENSORS[sensor]} cannot be calibrated: {error}.")
    if faults and (wanted or not fitted):
        raise CalibrationError(f"{', '.join(recording.name for recording in recordings)}: {' '.join(faults)}")
    files = (*profile.files, *(file for recording in recordings for file in recording.files))
    return replace(profile, **fitted, warnings=tuple(faults), files=files)
