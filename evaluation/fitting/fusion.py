"""Choose how `auto` turns the model's answers into steps, and how it blends them with the physical stages'.

    python -m evaluation.fitting.fusion

Every answer comes from a model that never saw the walker, or, for a part of the cost, never saw the placement.
Two settings are left alone, as raising them gains little here: `heading.wobble` costs accuracy on the office plan, and
`heading.inflation` lets a turn of the phone in the hand bend the path.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from evaluation.corpus import Case, cases
from evaluation.figures import FIGURES
from evaluation.fitting.gait_corpus import signals_of
from evaluation.motion.held_out import BY_PLACEMENT, PLACEMENTS, weights_path
from rpdr.heading.offset import smooth_directions
from rpdr.heading.pca import measure_with_steadiness
from rpdr.matching import Prior, locate
from rpdr.motion import Motion, estimate_motion
from rpdr.motion.fusion import fuse_directions, fuse_lengths
from rpdr.motion.stepping import BoutSettings, model_directions, model_lengths, model_steps
from rpdr.pipeline import ENGINES, Engine, redirect
from rpdr.recording import Recording
from rpdr.steps import step_lengths
from rpdr.trajectory import Steps, Track

# What each figure is divided by in a cost: about what we hope for.
COUNT_SCALES = {"steps": 0.8, "carry": 4, "waving": 2, "cycling": 16, "seated": 1.2}
PATH_SCALES = {"direction": 7, "direction_p90": 50, "distance": 5, "outdoor": 10, "museum": 9, "mall": 4}
UNSEEN_SHARE = 0.1  # of the weight, for each placement left out
BOUT_CHOICES = {
    "bouts.possible": (0.15, 0.25, 0.4),
    "bouts.sure": (0.9, 0.97, 0.99),
    "bouts.sure_cycles": (1, 2, 3),
    "bouts.confirmed_cycles": (10, 14, 18, 24),
}
PATH_CHOICES = {
    "fusion.stranger_length": (0.05, 0.1, 0.15, 0.2, 0.3),
    "fusion.stranger_direction": (0.1, 0.3, 0.45, 0.6),
    "fusion.steady_direction": (0, 0.5, 1, 2),
    "heading.drift": (0.005, 0.01, 0.02),
    "heading.turn_drift": (0.04, 0.08, 0.15),
    "heading.flip_chance": (0.05, 0.15, 0.4),
}
_NO_SAMPLES = Recording(np.empty(0), np.empty((0, 3)))


@cache
def _motion(name: str, index: int, weights: Path, height: float | None) -> Motion:
    return estimate_motion(signals_of(cases(name)[index]), height, weights)


@cache
def _estimates(name: str, index: int, weights: Path, height: float | None, bouts: BoutSettings) -> tuple:
    signals, modelled = signals_of(cases(name)[index]), _motion(name, index, weights, height)
    cycles = model_steps(signals, modelled, bouts)
    lengths = model_lengths(modelled, cycles), step_lengths(signals, cycles, height)
    directions = model_directions(modelled, cycles), *measure_with_steadiness(signals, cycles)
    return cycles, lengths, directions


def count(engine: Engine, unseen: str | None, case: Case) -> Steps:
    """Only the times are filled in."""
    modelled = _motion(case.set, cases(case.set).index(case), weights_path(unseen or case.fold), None)
    t = model_steps(signals_of(case), modelled, engine.bouts).end
    return Steps(t, t, t, t, t)


def track(engine: Engine, unseen: str | None, case: Case, start: Any = None, height: float | None = None) -> Track:
    """`pipeline.dead_reckon`, without repeating the stages that the settings leave alone."""
    signals, weights = signals_of(case), weights_path(unseen or case.fold)
    cycles, lengths, directions = _estimates(case.set, cases(case.set).index(case), weights, height, engine.bouts)
    length, length_sigma = fuse_lengths(*lengths, engine.fusion)
    fused = fuse_directions(*directions, engine.fusion)
    steps = Steps(cycles.end, length, fused[0], length_sigma, fused[1], signals.reference)
    steps = redirect(steps, *smooth_directions(signals, cycles, *fused, engine.heading), engine)
    return locate(steps, _NO_SAMPLES, Prior(start=start))


def costs(tracking: Callable[..., Any], scales: Mapping[str, float], engine: Engine) -> dict[str, tuple[float, float]]:
    """Each figure, and its weight."""
    result = {name: (FIGURES[name].value(partial(tracking, engine, None)), 1 / scale) for name, scale in scales.items()}
    for unseen, placements in PLACEMENTS.items():
        for name in (name for name in BY_PLACEMENT if name in scales):
            if chosen := [case for case in FIGURES[name].cases() if case.labels["placement"] in placements]:
                value = FIGURES[name].value(partial(tracking, engine, unseen), chosen)
                result[f"{name}/{unseen}"] = value, UNSEEN_SHARE / scales[name]
    return result


def descend(engine: Engine, choices: Mapping[str, Sequence[float]], measure: Callable[[Engine], dict]) -> Engine:
    """One setting at a time. A change must gain a little, or the setting stays."""

    def total(candidate: Engine, label: str) -> float:
        figures = measure(candidate)
        cost = sum(value * weight for value, weight in figures.values())
        print(f"{label}: {cost:.3f}", *(f"{name} {value:.2f}" for name, (value, _) in figures.items()), flush=True)
        return cost

    least = total(engine, "as shipped")
    for setting, values in choices.items():
        stage, name = setting.split(".")
        for value in [value for value in values if value != getattr(getattr(engine, stage), name)]:
            candidate = replace(engine, **{stage: replace(getattr(engine, stage), **{name: value})})
            if (cost := total(candidate, f"{setting}={value}")) < 0.997 * least:
                engine, least = candidate, cost
    return engine


def speed_power(engine: Engine) -> float:
    """The median over `length`'s people of the power of cadence that their speed follows."""
    walks: dict[str, list[tuple[float, float]]] = {}
    for case in cases("length"):
        t = count(engine, None, case).t
        cadence = 1 / np.median(np.diff(t))
        walks.setdefault(case.labels["person"], []).append((cadence, cadence * float(case.labels["metres"]) / len(t)))
    return float(np.median([np.polyfit(*np.log(rows).T, 1)[0] for rows in walks.values()]))


if __name__ == "__main__":
    best = descend(ENGINES["auto"], BOUT_CHOICES, partial(costs, count, COUNT_SCALES))
    best = descend(best, PATH_CHOICES, partial(costs, track, PATH_SCALES))
    print(best.bouts, best.fusion, best.heading, f"speed power {speed_power(best):.2f}", sep="\n")
