"""Known positions, from a file or from memory, checked and put on a recording's clock."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from rpdr.arrays import Floats
from rpdr.errors import RecordingError
from rpdr.readers.names import describe
from rpdr.readers.tables import as_frame, read_table, to_numbers
from rpdr.readers.times import TIME_UNITS, is_unix_time, read_times
from rpdr.recording import Fixes, Recording

DEFAULT_ACCURACY = 5.0  # m, where none is given: a phone's GPS under open sky
_MARGIN = 60.0  # s by which a fix may lie outside the recording and still be on its clock


def load_fixes(source: Any, recording: Recording | None = None) -> Fixes:
    """Read fixes from a table file, a mapping, a DataFrame or `Fixes`: t, lon, lat and, if known, accuracy in metres.

    Given the recording, times may be on its clock, or dates, or Unix times in any unit. Rows without a position, or
    with a negative accuracy, are left out, since that is how phones mark a failed fix.
    """
    if isinstance(source, (str, os.PathLike)):
        label, frame = str(source), read_table(source)
    else:
        label, frame = "fixes", as_frame(vars(source) if isinstance(source, Fixes) else source, "fixes")
    columns = _columns(frame, label)
    lon, lat = (_numbers(frame[columns[role]], label) for role in ("lon", "lat"))
    accuracy = _numbers(frame[columns["accuracy"]], label) if "accuracy" in columns else np.full(len(frame), np.nan)
    if (np.abs(lat) > 90).any() or (np.abs(lon) > 360).any():
        raise RecordingError(f"{label}: lon or lat is out of range; give them in degrees, and check their order")
    dates = read_times(frame[columns["t"]], label)
    if dates and dates.broken:
        raise RecordingError(f"{label}: {dates.broken} of its times cannot be read; write seconds, or ISO 8601 dates")
    unit = describe(columns["t"]).unit("t")
    t = dates.seconds if dates else _numbers(frame[columns["t"]], label) * (unit.size if unit else 1.0)
    fixes = valid_fixes(t, lon, lat, accuracy)
    if len(frame) and not len(fixes.t):
        raise RecordingError(f"{label}: no row has a time and a position; fill in t, lon and lat")
    if recording is None or not len(recording.t) or not len(fixes.t):
        return fixes
    return replace(fixes, t=_on_clock(fixes.t, recording, label))


def valid_fixes(t: Floats, lon: Floats, lat: Floats, accuracy: Floats) -> Fixes:
    """The rows that hold a position, in order of time."""
    with np.errstate(invalid="ignore"):
        valid = np.isfinite(t) & (np.abs(lat) <= 90) & (np.abs(lon) <= 360) & ((lon != 0) | (lat != 0))
    rows = np.flatnonzero(valid & ~(accuracy < 0) & ~np.isinf(accuracy))
    rows = rows[np.argsort(t[rows], kind="stable")]
    lon = np.where(np.abs(lon[rows]) > 180, (lon[rows] + 180) % 360 - 180, lon[rows])
    return Fixes(t[rows], lon, lat[rows], np.nan_to_num(accuracy[rows], nan=DEFAULT_ACCURACY))


def _columns(frame: pl.DataFrame, label: str) -> dict[str, str]:
    if frame.columns[:3] == ["column_1", "column_2", "column_3"]:
        raise RecordingError(f"{label}: has no header; name its columns t, lon, lat and accuracy")
    columns: dict[str, str] = {}
    for column in sorted(map(describe, frame.columns), key=lambda column: column.rank):
        columns.setdefault(column.role, column.name)
    if missing := [role for role in ("t", "lon", "lat") if role not in columns]:
        raise RecordingError(f"{label}: has no column for {' or '.join(missing)}; give t, lon, lat and accuracy")
    return columns


def _numbers(column: pl.Series, label: str) -> Floats:
    numbers, broken = to_numbers(column)
    if broken:
        raise RecordingError(f"{label}: {broken} cells of {column.name!r} are not numbers; correct or clear them")
    return numbers.to_numpy()


def _on_clock(t: Floats, recording: Recording, label: str) -> Floats:
    """The first reading of the times that puts any of them inside the recording."""
    first, last = recording.t[0], recording.t[-1]
    readings = [t]
    if recording.epoch is not None:
        readings += [t * unit.size - recording.epoch for unit in TIME_UNITS if is_unix_time(t[0] * unit.size)]
    if is_unix_time(first):
        readings += [t * unit.size for unit in TIME_UNITS[1:]] + [t + first]
    for reading in readings:
        if ((reading > first - _MARGIN) & (reading < last + _MARGIN)).any():
            return reading
    raise RecordingError(
        f"{label}: its times, {t[0]:.10g} to {t[-1]:.10g}, lie outside the recording's, {first:.10g} to {last:.10g} s; "
        "give them on the recording's clock, and dates with their time zone"
    )
