"""What the sections share: tables, the place for plots, and tracking with models that never saw the walker."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import rpdr
from evaluation.corpus import Case
from rpdr.recording import Recording
from rpdr.trajectory import Track

IMAGES = Path(__file__).parents[2] / "docs" / "images"


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], digits: int = 1) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    cells = ([f"{cell:.{digits}f}" if isinstance(cell, float) else str(cell) for cell in line] for line in lines)
    return "\n".join("| " + " | ".join(line) + " |" for line in cells)


def held_out_track(case: Case, recording: Recording | None = None, **options: Any) -> Track:
    """`rpdr.track` on a case, or on an altered `recording` of it, with the motion model of the case's fold."""
    return rpdr.track(recording or case.recording(), **options)
