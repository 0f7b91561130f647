"""The other papers' systems and the classic step counters, by the names that `method=` takes."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from rpdr.recording import Recording
from rpdr.trajectory import Steps, Track

Method = Callable[..., Steps]  # (recording, height); those in USES_FIXES_ITSELF also take start=(lon, lat)


def _on_first_use(module: str, function: str, **fixed: str) -> Method:
    def method(recording: Recording, height: float | None = None, **options: Any) -> Steps:
        steps: Steps = getattr(import_module(f"{__name__}.{module}"), function)(recording, height, **fixed, **options)
        return steps

    return method


BASELINES = ("zero-crossing", "peak-detection", "stft", "cwt", "autocorrelation")

METHODS: dict[str, Method] = {
    "foot": _on_first_use("foot", "track_foot"),
    "pts": _on_first_use("pts", "track_pts"),
    "adaptive-length": _on_first_use("adaptive_length", "track_adaptive_length"),
    "compass-gps": _on_first_use("compass_gps", "track_compass_gps"),
    **{name: _on_first_use("baselines", "track_baseline", counter=name) for name in BASELINES},
}

# Their steps already hold what `recording.fixes` say, so matching must not use the fixes a second time.
USES_FIXES_ITSELF = frozenset({"compass-gps"})


def start_from_fixes(recording: Recording) -> tuple[float, float] | None:
    """Longitude and latitude at which a method in `USES_FIXES_ITSELF` starts when not told. None without fixes."""
    from rpdr.methods.compass_gps import estimate_start

    return estimate_start(recording)


def radius_from_fixes(track: Track, recording: Recording) -> Track:
    """The placed track of a method in `USES_FIXES_ITSELF`, with the radius that the fixes allow."""
    from rpdr.methods.compass_gps import with_gps_radius

    return with_gps_radius(track, recording)
