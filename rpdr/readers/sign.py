"""iOS reports acceleration with the opposite sign, which mirrors a track and leaves its steps as they are.

No motion gives that away, since a mirrored walk is a walk. Two other things do: the Earth's field dips below the
horizon in the north and rises above it in the south, and a phone that is held flat is held with its screen up.
"""

from dataclasses import replace

import numpy as np

from rpdr.arrays import Floats
from rpdr.readers.glimpses import Glimpses, remark, size
from rpdr.readers.scales import IN_G
from rpdr.recording import Recording

SIGN_IS_KNOWN = "the sign of the acceleration is known, from the app or the units"  # the note that stops all guessing

_TROPICS = 20.0  # degrees of latitude within which the field may be level, or dip either way
_CLEAR_DIP = np.sin(np.radians(15))
_CLEAN_FIELD = (20.0, 75.0)  # µT; outside this, hard iron or steel may have turned the field
_STEADY_FIELD = 1.25  # its strong tenth over its weak tenth
_FLAT = np.cos(np.radians(50))

_REVERSED = "The acceleration has iOS's sign, which would mirror the track, and was reversed: "
_DOUBT = "The acceleration may have iOS's sign, which mirrors the track: "
_REMEDY = "; if it has, read it with --units acc=-g or acc=-m/s2, or negate it (acc=+m/s2 says that it has not)."


def repair_sign(recording: Recording, glimpses: Glimpses, place: tuple[float, float] | None) -> Recording:
    if SIGN_IS_KNOWN in recording.notes or (recording.gyr is None and recording.mag is None):
        return recording
    mean = glimpses.of(recording.acc).mean(axis=2)
    up = mean / np.maximum(size(mean), 1e-9)
    screen = _usual_sign(up[2], _FLAT) or _usual_sign(up[2, [0, -1]], _FLAT)  # it is looked at to start and stop
    hemisphere = _hemisphere(recording, place)
    mag = None if recording.mag is None or hemisphere == 0 else glimpses.of(recording.mag).mean(axis=2)
    dip = 0 if mag is None else _dip(mag, up)

    if mag is not None and dip and hemisphere:
        if dip == hemisphere:
            return _without(recording, _DOUBT)
        if (undone := _without(recording, _REVERSED)) is not recording:  # a guess, from before the place was known
            return replace(undone, acc=-recording.acc)
        reason = "the magnetic field dips the wrong way for this place"
        if screen < 0 or (screen == 0 and _is_calibrated(mag)):
            return _reverse(recording, reason)
        return _doubt(recording, f"{reason}, unless the magnetometer is uncalibrated")
    if dip < 0:
        reason = "the magnetic field points above the horizon, as it does only south of the equator"
        if screen < 0:
            return _reverse(recording, f"the screen would face the ground, and {reason}")
        return _doubt(recording, reason)
    if not dip and screen < 0:
        return _doubt(recording, "the screen seems to face the ground")
    if not dip and not screen and IN_G in recording.warnings:
        return _doubt(recording, "it is in g, as an iPhone's is, and nothing else shows its sign")
    return recording


def _without(recording: Recording, start: str) -> Recording:
    others = tuple(warning for warning in recording.warnings if not warning.startswith(start))
    return recording if others == recording.warnings else replace(recording, warnings=others)


def _reverse(recording: Recording, reason: str) -> Recording:
    return remark(_without(recording, _DOUBT), f"{_REVERSED}{reason}.", acc=-recording.acc)


def _doubt(recording: Recording, reason: str) -> Recording:
    if any(warning.startswith(_DOUBT) for warning in recording.warnings):
        return recording
    return remark(recording, _DOUBT + reason + _REMEDY)


def _usual_sign(values: Floats, least: float) -> int:
    """1 or -1 if three values in four are beyond `least` on that side, or else 0."""
    return int(np.mean(values > least) >= 0.75) - int(np.mean(values < -least) >= 0.75)


def _dip(mag: Floats, up: Floats) -> int:
    """1 if the field clearly dips below the horizon, -1 if it clearly rises above it, or else 0."""
    strength = size(mag)
    clean = (strength > _CLEAN_FIELD[0]) & (strength < _CLEAN_FIELD[1])
    return _usual_sign(-(mag * up).sum(axis=0)[clean] / strength[clean], _CLEAR_DIP) if clean.mean() > 0.5 else 0


def _is_calibrated(mag: Floats) -> bool:
    """Hard iron can turn the field over too, but it makes its strength change as the phone turns."""
    weak, strong = np.percentile(size(mag), [10, 90])
    return bool(strong < _STEADY_FIELD * weak and strong < _CLEAN_FIELD[1])


def _hemisphere(recording: Recording, place: tuple[float, float] | None) -> int | None:
    """1 in the north, -1 in the south, 0 near the equator, None if the place is unknown."""
    if place is not None:
        latitude = place[1]
    elif recording.fixes is not None and len(recording.fixes.t):
        latitude = float(np.median(recording.fixes.lat))
    else:
        return None
    return int(latitude > _TROPICS) - int(latitude < -_TROPICS)
