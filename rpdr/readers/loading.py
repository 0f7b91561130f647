"""Reading a recording."""

from pathlib import Path
from typing import Any

from rpdr.recording import Recording


def load(source: Any, *, columns: Any = None, units: Any = None, rate: float | None = None) -> Recording:
    """Read a recording."""
    import polars as pl

    frame = pl.read_csv(source, infer_schema=False).cast(pl.Float64)
    acc, gyr, mag = (
        frame.select(sensor + axis for axis in "xyz").to_numpy(order="c") if sensor + "x" in frame else None
        for sensor in "agm"
    )
    pressure = frame["pressure"].to_numpy() if "pressure" in frame else None
    return Recording(frame["t"].to_numpy(), acc, gyr, mag, pressure, name=str(source), files=(Path(source),))
