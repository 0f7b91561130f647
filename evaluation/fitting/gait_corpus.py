"""What the fits of steps, length and heading share: world signals, and the true motion during each step."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from evaluation.corpus import Case
from evaluation.figures import GOOD_FIX
from rpdr.arrays import Floats
from rpdr.geo import to_metres
from rpdr.orientation import WorldSignals, estimate_attitude, world_signals
from rpdr.steps.strides import Phasors


@cache
def _signals(case_key: tuple[str, str], gyroscope: bool) -> WorldSignals:
    recording = Case(*case_key, {}, 0).recording()
    if not gyroscope:
        recording = replace(recording, gyr=None)
    (signals,) = world_signals(recording, estimate_attitude(recording))
    return signals


def signals_of(case: Case, gyroscope: bool = True) -> WorldSignals:
    return _signals((case.set, case.name), gyroscope)


def true_path(case: Case) -> tuple[Floats, Phasors]:
    """Times, and east + i north in metres: from motion capture, GPS or waypoints."""
    if case.set == "mocap":
        truth = case.table("truth.csv.gz")
        return truth["t"], truth["x"] + 1j * truth["y"]
    truth = case.table("gps.csv" if case.set == "outdoor" else "truth.csv")
    good = truth["accuracy"] <= GOOD_FIX if case.set == "outdoor" else slice(None)
    t, lon, lat = (truth[column][good] for column in ("t", "lon", "lat"))
    return t, np.asarray(to_metres(lon, lat, (lon[0], lat[0])) @ [1, 1j], complex)


def write_fitted(module: ModuleType, constants: Any) -> None:
    """Write the file that `rpdr.steps.fitted` reads for this module, to four figures."""
    rounded = json.loads(
        json.dumps(constants, default=np.ndarray.tolist), parse_float=lambda x: float(f"{float(x):.4g}")
    )
    Path(str(module.__file__)).with_suffix(".json").write_text(json.dumps(rounded, indent=1) + "\n", encoding="utf-8")
