"""What the stages hand on: dead-reckoned steps, and the track that they become once placed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from rpdr.arrays import Flags, Floats, Integers, Points
from rpdr.files import PathLike

if TYPE_CHECKING:
    import polars
    from matplotlib.figure import Figure

    from rpdr.floorplan import Floorplan

# What a direction is measured from: magnetic north, an arbitrary but fixed bearing, or nothing (directions are NaN).
YawReference = Literal["magnetic", "relative", "none"]


@dataclass(frozen=True, eq=False)
class Steps:
    """Dead reckoning: one entry per step, not yet tied to a place."""

    t: Floats  # s, when the step ends
    length: Floats  # m
    direction: Floats  # rad, anticlockwise from east
    length_sigma: Floats  # m, one standard deviation
    direction_sigma: Floats  # rad, one standard deviation, not counting the compass's own error
    reference: YawReference = "magnetic"
    rise: Floats | None = None  # m gained in the step, where the method itself measures it
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, which: slice | Flags | Integers) -> Steps:
        return replace(self, **{name: values[which] for name, values in self._columns().items()})

    def _columns(self) -> dict[str, Any]:
        return {name: values for name, values in vars(self).items() if isinstance(values, np.ndarray)}

    @classmethod
    def empty(cls, reference: YawReference = "magnetic") -> Steps:
        none = np.empty(0)
        return cls(none, none, none, none, none, reference)

    @classmethod
    def join(cls, parts: Sequence[Steps]) -> Steps:
        """The steps of consecutive stretches of one recording, in one."""
        if not parts:
            return cls.empty()
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in parts[0]._columns()
        }
        warnings = tuple(dict.fromkeys(warning for part in parts for warning in part.warnings))
        return replace(parts[0], warnings=warnings, **columns)

    @property
    def displacement(self) -> Points:
        """(n, 2) metres east and north, per step."""
        return self.length[:, None] * np.column_stack([np.cos(self.direction), np.sin(self.direction)])


@dataclass(frozen=True)
class Step:
    """One row of a `Track`, as live tracking reports it."""

    t: float
    x: float
    y: float
    z: float
    lon: float | None
    lat: float | None
    length: float
    heading: float
    level: int
    radius: float


@dataclass(frozen=True, eq=False)
class Track:
    """Where the walker was after each step."""

    t: Floats  # s, when the step ends
    x: Floats  # m east of the start
    y: Floats  # m north of the start
    z: Floats  # m above the start
    lon: Floats | None  # degrees; None where the place is unknown
    lat: Floats | None
    length: Floats  # m
    heading: Floats  # degrees clockwise from north
    level: Integers
    radius: Floats  # m that hold the true position 9 times in 10
    warnings: tuple[str, ...] = ()
    method: str = "auto"
    start_time: float = 0.0  # s, when the recording begins
    duration: float = 0.0  # s, of the recording
    epoch: float | None = None  # Unix time at t = 0, where known
    origin: tuple[float, float] | None = None  # longitude and latitude of x = y = 0, where known
    plan_origin: tuple[float, float] | None = None  # x = y = 0 in the floorplan's local metres
    north_known: bool = True  # False where y points along an arbitrary bearing instead
    candidates: tuple[tuple[float, float, int], ...] = ()  # starts that fit about equally: plan x, y and level
    unmatched: Points | None = field(default=None, repr=False)  # x and y by dead reckoning alone, where they differ
    floorplan: Floorplan | None = field(default=None, repr=False)
    files: tuple[Path, ...] = field(default=(), repr=False)  # the inputs, which `save` never overwrites

    def __len__(self) -> int:
        return len(self.t)

    @property
    def distance(self) -> float:
        """Metres walked."""
        return float(self.length.sum())

    def save(self, path: PathLike) -> None:
        """Write the track in the format that the extension names: a table, a map layer, a picture or a report."""
        from rpdr.writers.formats import save_track

        save_track(self, path)

    def plot(self, path: PathLike | None = None) -> Figure:
        """Draw the track over its floorplan, and save the picture if `path` is given."""
        from rpdr.writers.formats import plot_track

        return plot_track(self, path)

    def to_dataframe(self) -> polars.DataFrame:
        """One row per step."""
        from rpdr.writers.columns import track_table

        return track_table(self)
