"""The classic counters as whole methods: each with Weinberg's step length and the parallel-heading assumption."""

from collections.abc import Callable

from rpdr.arrays import Floats, Integers
from rpdr.methods import counters
from rpdr.methods.compass import walk_parallel
from rpdr.methods.constants import Constants, fitted
from rpdr.methods.stretch import Stretch, acceleration_ranges
from rpdr.recording import Recording
from rpdr.trajectory import Steps

COUNTERS: dict[str, Callable[..., Integers]] = {
    "zero-crossing": counters.zero_crossing,
    "peak-detection": counters.peak_detection,
    "stft": counters.stft,
    "cwt": counters.cwt,
    "autocorrelation": counters.autocorrelation,
}


def track_baseline(
    recording: Recording, height: float | None = None, *, counter: str, constants: Constants | None = None
) -> Steps:
    """The steps that one of `COUNTERS` finds. Like Weinberg, it does not use `height`."""
    chosen = constants or fitted(counter)

    def measure(stretch: Stretch) -> tuple[Integers, Floats]:
        magnitude = stretch.magnitude
        ends = COUNTERS[counter](magnitude, **chosen["counter"])
        ends = ends[counters.is_walking(magnitude, **chosen["gate"])[ends]]
        return ends, weinberg_lengths(magnitude, ends, **chosen["weinberg"])

    return walk_parallel(recording, measure)


def weinberg_lengths(magnitude: Floats, ends: Integers, *, coefficient: float) -> Floats:
    """Metres per step: `coefficient` times the fourth root of its range of acceleration in m/s²."""
    return coefficient * acceleration_ranges(magnitude, ends) ** 0.25
