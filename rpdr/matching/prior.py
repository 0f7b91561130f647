"""What is known of a walk's place before any step is taken."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rpdr.recording import Fixes

if TYPE_CHECKING:
    from rpdr.floorplan import Floorplan


@dataclass(frozen=True, eq=False)
class Prior:
    floorplan: Floorplan | None = None
    start: tuple[float, float] | None = None  # in the plan's own coordinates; longitude and latitude without a plan
    start_heading: float | None = None  # degrees clockwise from north
    level: int | None = None
    fixes: Fixes | None = None
    matcher: str = "particles"  # or "crf"
    seed: int = 0
