"""What every reader produces: each sensor's samples as they were written, on that sensor's own clock."""

from dataclasses import dataclass, field

from rpdr.arrays import Floats
from rpdr.readers.units import Unit


@dataclass(frozen=True, eq=False)
class Stream:
    t: Floats  # (n,) s, in the file's order; NaN where missing
    values: Floats  # (n, k), NaN where missing
    origin: str  # the file or columns that it came from
    unit: Unit | None = None  # None where the file does not say


@dataclass(eq=False)
class Capture:
    """One file or folder, read but not yet cleaned.

    `streams` may hold acc (with gravity), linear (without), gravity, gyr and mag, each as x, y, z; pressure; and
    location, as longitude, latitude and accuracy.
    """

    format: str
    streams: dict[str, Stream] = field(default_factory=dict)
    epoch: float | None = None  # Unix time at t = 0
    sign_is_known: bool = False  # whether the units say for certain which way acceleration points
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def count_broken(self, cells: int, kind: str, origin: str) -> None:
        if cells:
            self.warnings.append(
                f"{cells:,} broken {kind} cell{'s' * (cells > 1)} in {origin}: those rows were left out."
            )
