"""A person's step length, from a walk of known length."""

from dataclasses import replace

from rpdr.calibration.profile import LENGTH_SCALES, CalibrationError, StepLength
from rpdr.errors import OptionError
from rpdr.methods import METHODS
from rpdr.pipeline import ENGINES, dead_reckon
from rpdr.recording import Recording

_FEWEST_STEPS = 20  # with fewer, one step gained or lost is a 5% error


def fit_step_length(walk: Recording, distance: float, height: float | None, method: str) -> StepLength:
    if method not in (*ENGINES, *METHODS):
        raise OptionError(f"method {method!r} is unknown; choose one of {', '.join([*ENGINES, *METHODS])}")
    if len(walk.segments()) > 1:
        raise CalibrationError(f"{walk.name}: has gaps, so part of the distance is missing; record the walk again")
    if method in ENGINES:
        steps = dead_reckon(walk, height, ENGINES[method])
    else:
        steps = METHODS[method](replace(walk, fixes=None), height)
    if len(steps) < _FEWEST_STEPS:
        raise CalibrationError(
            f"{walk.name}: has {len(steps)} steps, and a step length needs {_FEWEST_STEPS}; "
            "walk a measured 30 m or more at your usual pace"
        )
    measured = float(steps.length.sum())
    if not LENGTH_SCALES[0] <= distance / measured <= LENGTH_SCALES[1]:
        raise CalibrationError(
            f"{walk.name}: its {len(steps)} steps come to about {measured:.0f} m, not {distance:g}; "
            "give the distance of the whole recording, in metres"
        )
    return StepLength(distance / measured, method, height)
