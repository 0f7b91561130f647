"""Ground truth as its file gives it: positions, step times or a step count."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rpdr.arrays import Flags, Floats, Integers, Points


@dataclass(frozen=True, eq=False)
class Truth:
    """Waypoints or a path if it has positions; otherwise steps, with their times or just their count."""

    name: str  # for messages
    t: Floats | None = None  # s, increasing
    lonlat: Points | None = None  # degrees
    xy: Points | None = None  # in the floorplan's coordinates, or metres east and north of the start
    level: Integers | None = None
    count: int | None = None
    warnings: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()  # what it was read from, which is never overwritten

    @property
    def has_positions(self) -> bool:
        return self.lonlat is not None or self.xy is not None

    def rows(self, which: Flags | Integers) -> "Truth":
        columns: dict[str, Any] = {k: v[which] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **columns)

    def with_warning(self, warning: str) -> "Truth":
        return replace(self, warnings=(*self.warnings, warning))
