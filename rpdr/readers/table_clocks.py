"""A table's time columns, in seconds, and the date that they begin on."""

from pathlib import PurePath

import numpy as np
import polars as pl

from rpdr.arrays import Floats
from rpdr.errors import RecordingError
from rpdr.readers.names import describe
from rpdr.readers.streams import Capture
from rpdr.readers.tables import Table
from rpdr.readers.times import TIME_UNITS, guess_time_unit, holds_text, is_unix_time, read_times
from rpdr.readers.units import Unit


def holds_dates(table: Table, name: str) -> bool:
    cells = table.first_rows[name]
    return cells.dtype.is_temporal() or (cells.dtype == pl.String and holds_text(cells, table.decimal_comma))


def seconds_in(table: Table, name: str, numbers: Floats | None, given: Unit | None, capture: Capture) -> Floats:
    """Column `name` in seconds. numbers: its cells, unless they are dates. Adds the epoch and a note to the capture."""
    if numbers is None:
        dates = read_times(table.column(name), table.label, table.decimal_comma)
        if dates is None or not np.isfinite(dates.seconds).any():
            raise RecordingError(
                f"{table.label}: cannot read times such as {str(table.first_rows[name][0])[:40]!r} in {name!r}; "
                "write seconds or ISO 8601 dates, or give --rate"
            )
        capture.count_broken(dates.broken, "time", PurePath(table.label).name)
        t, how = dates.seconds, f"as {dates.note}"
    else:
        stated = given or describe(name).unit("t")
        unit = stated or _guessed_unit(numbers, table, capture)
        t = numbers if unit.size == 1 else numbers * unit.size
        how = f"in {unit.name}" if stated else f"in {unit.name}, judging by the values"
    if (note := f"time: {name}, {how}") not in capture.notes:
        capture.notes.append(note)
    if capture.epoch is None:
        capture.epoch = _epoch(table, t)
    return t


def _guessed_unit(numbers: Floats, table: Table, capture: Capture) -> Unit:
    """A slow sensor's own rate says little, so a table after the first takes the unit that makes it as long."""
    clocks = (numbers, *(stream.t for stream in capture.streams.values()))
    spans = [np.ptp(t[np.isfinite(t)]) for t in clocks if np.isfinite(t).any()]
    if len(spans) < 2 or not spans[0] * spans[1] > 0:
        return guess_time_unit(numbers, table.label)
    return min(TIME_UNITS, key=lambda unit: abs(np.log(spans[0] * unit.size / spans[1])))


def _epoch(table: Table, t: Floats) -> float | None:
    """Zero for Unix times. Otherwise another time column may hold the date."""
    if is_unix_time(_usual(t[:: len(t) // 100 + 1])):
        return 0.0
    for name in table.names:
        if describe(name).role == "t" and holds_dates(table, name):
            dates = read_times(table.first_rows[name].head(len(t)), table.label)
            if dates and is_unix_time(epoch := _usual(dates.seconds - t[: len(dates.seconds)])):
                return epoch
    return None


def _usual(values: Floats) -> float:
    return float(np.nanmedian(values)) if np.isfinite(values).any() else np.nan


def counted_times(arrays: list[Floats], rate: float, capture: Capture) -> Floats:
    """Times for a table that has none. Blank rows take no time."""
    filled = np.logical_or.reduce([np.isfinite(values).any(axis=1) for values in arrays])
    capture.notes.append(f"time: rows counted at {rate:g} Hz")
    return (np.cumsum(filled) - 1) / rate
