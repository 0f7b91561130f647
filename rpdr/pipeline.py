"""The stages, wired together.

recording ─ orientation ─ world signals ─┬─ steps ─ length ─ direction ─┬─ fusion ─ offset smoother ─ matching
                                         └─ motion model (auto only) ───┘
"""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from rpdr.arrays import Floats
from rpdr.heading.offset import OffsetSettings, smooth_directions
from rpdr.heading.pca import measure_with_steadiness
from rpdr.motion import estimate_motion
from rpdr.motion.fusion import FusionSettings, fuse_directions, fuse_lengths, progress_along
from rpdr.motion.model import SHIPPED_WEIGHTS
from rpdr.motion.stepping import BoutSettings, model_directions, model_lengths, model_steps
from rpdr.orientation import WorldSignals, estimate_attitude, world_signals
from rpdr.orientation.settings import Settings
from rpdr.orientation.world import overlapping_pieces
from rpdr.progress import progress
from rpdr.recording import Recording
from rpdr.steps import Cycles, detect_steps, step_lengths
from rpdr.steps.cycles import StepSettings
from rpdr.trajectory import Steps

_PIECE, _MARGIN = 900.0, 30.0  # s


@dataclass(frozen=True)
class Engine:
    """Which stages run, and how they are tuned."""

    model: Path | None  # the motion model's weights; None for the paper's stages alone
    orientation: Settings = field(default_factory=Settings)
    steps: StepSettings = field(default_factory=StepSettings)
    bouts: BoutSettings = field(default_factory=BoutSettings)
    heading: OffsetSettings = field(default_factory=OffsetSettings)
    fusion: FusionSettings = field(default_factory=FusionSettings)


# The model's errors last for seconds, so its directions move the offset less readily: evaluation/fitting/fusion.py.
_STEADIER = OffsetSettings(wobble=0.03, drift=0.005, turn_drift=0.03)
ENGINES = {"auto": Engine(SHIPPED_WEIGHTS, heading=_STEADIER), "rpdr": Engine(None)}


def dead_reckon(recording: Recording, height: float | None = None, engine: Engine = ENGINES["auto"]) -> Steps:
    """The steps of a whole recording, with hindsight."""
    attitude = estimate_attitude(recording, settings=engine.orientation)
    parts = [replace(Steps.empty(attitude.reference), warnings=attitude.warnings)]
    for signals in world_signals(recording, attitude):
        cycles, steps = _measure_in_pieces(signals, height, engine)
        smoothed = smooth_directions(signals, cycles, steps.direction, steps.direction_sigma, engine.heading)
        parts.append(redirect(steps, *smoothed, engine))
    return Steps.join(parts)


def measure_steps(
    signals: WorldSignals, height: float | None, engine: Engine, wanted: tuple[float, float]
) -> tuple[Cycles, Steps]:
    """The steps between two times, each from the few seconds around it alone, so that this can run on any window."""
    modelled = None if engine.model is None else estimate_motion(signals, height, engine.model)
    if modelled is None:
        cycles = detect_steps(signals, engine.steps)
    else:
        cycles = model_steps(signals, modelled, engine.bouts, wanted)
    kept = cycles.between(*wanted)
    if not kept.any():
        return cycles[kept], Steps.empty(signals.reference)

    length = step_lengths(signals, cycles, height)
    if modelled is not None:
        length = fuse_lengths(model_lengths(modelled, cycles), length, engine.fusion)

    direction, steadiness = measure_with_steadiness(signals, cycles)
    if modelled is not None and signals.reference != "none":
        direction = fuse_directions(model_directions(modelled, cycles), direction, steadiness, engine.fusion)

    return cycles[kept], Steps(cycles.end, length[0], direction[0], length[1], direction[1], signals.reference)[kept]


def redirect(steps: Steps, direction: Floats, sigma: Floats, engine: Engine) -> Steps:
    """The steps in their smoothed directions."""
    length = steps.length
    if engine.model is not None and steps.reference != "none":
        length = progress_along(direction, length, steps.direction)
    return replace(steps, length=length, direction=direction, direction_sigma=sigma)


def _measure_in_pieces(signals: WorldSignals, height: float | None, engine: Engine) -> tuple[Cycles, Steps]:
    """Hours at once would spend longer fetching memory than computing."""
    begins, parts, last_step = [], [], -np.inf
    for piece, until in progress(list(overlapping_pieces(signals, _PIECE, _MARGIN)), "Finding steps"):
        cycles, steps = measure_steps(piece, height, engine, (last_step, until))
        begins.append(cycles.begin)
        parts.append(steps)
        last_step = cycles.end.max(initial=until - _MARGIN / 2)
    steps = Steps.join(parts)
    return Cycles(np.concatenate(begins), steps.t), steps
