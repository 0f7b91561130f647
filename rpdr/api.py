"""The public functions: they take what users have at hand, and run the pipeline on it."""

from typing import Any

from rpdr import pipeline
from rpdr.files import PathLike
from rpdr.orientation import Attitude, estimate_attitude
from rpdr.readers import load
from rpdr.recording import Recording
from rpdr.trajectory import Track


def track(
    recording: Recording | PathLike,
    floorplan: Any = None,
    start: tuple[float, float] | None = None,
    *,
    start_heading: float | None = None,
    level: int | None = None,
    height: float | None = None,
    fixes: Any = None,
    gps: bool = True,
    calibration: Any = None,
    method: str = "auto",
    matcher: str = "particles",
    causal: bool = False,
    seed: int = 0,
) -> Track:
    """Turn a recording into the path that was walked."""
    from rpdr.floorplan import Floorplan, load_floorplan
    from rpdr.matching import Prior, locate
    from rpdr.recording import Fixes

    recording = recording if isinstance(recording, Recording) else load(recording)
    if floorplan is not None and not isinstance(floorplan, Floorplan):
        floorplan = load_floorplan(floorplan)
    if isinstance(fixes, dict):
        fixes = Fixes(**fixes)
    if fixes is None and gps:
        fixes = recording.fixes
    prior = Prior(floorplan, start, start_heading, level, fixes, matcher, seed)
    return locate(pipeline.dead_reckon(recording, method, height), recording, prior)


def estimate_orientation(recording: Recording | PathLike, *, causal: bool = False) -> Attitude:
    """The device's orientation at every sample."""
    return estimate_attitude(recording if isinstance(recording, Recording) else load(recording), causal=causal)
