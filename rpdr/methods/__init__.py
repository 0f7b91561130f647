"""The other papers' systems and the classic step counters, by the names that `method=` takes."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from rpdr.recording import Recording
from rpdr.trajectory import Steps

__all__ = ["METHODS", "USES_FIXES_ITSELF", "start_from_fixes"]

Method = Callable[..., Steps]  # (recording, height); those in USES_FIXES_ITSELF also take start=(lon, lat)


def _on_first_use(module: str, function: str) -> Method:
    def method(recording: Recording, height: float | None = None, **options: Any) -> Steps:
        steps: Steps = getattr(import_module(f"{__name__}.{module}"), function)(recording, height, **options)
        return steps

    return method


METHODS: dict[str, Method] = {
    "foot": _on_first_use("foot", "track_foot"),
    "pts": _on_first_use("pts", "track_pts"),
    "adaptive-length": _on_first_use("adaptive_length", "track_adaptive_length"),
    "compass-gps": _on_first_use("compass_gps", "track_compass_gps"),
    "zero-crossing": _on_first_use("baselines", "track_zero_crossing"),
    "peak-detection": _on_first_use("baselines", "track_peak_detection"),
    "stft": _on_first_use("baselines", "track_stft"),
    "cwt": _on_first_use("baselines", "track_cwt"),
    "autocorrelation": _on_first_use("baselines", "track_autocorrelation"),
}

# Their steps already hold what `recording.fixes` say, so matching must not use the fixes a second time.
USES_FIXES_ITSELF = frozenset({"compass-gps"})


def start_from_fixes(recording: Recording) -> tuple[float, float] | None:
    """Where a method in `USES_FIXES_ITSELF` starts when not told: the first fix's longitude and latitude."""
    if recording.fixes is None or len(recording.fixes.t) == 0:
        return None
    return float(recording.fixes.lon[0]), float(recording.fixes.lat[0])
