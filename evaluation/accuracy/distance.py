"""Distance walked, and drift outdoors, by placement."""

from functools import partial

from evaluation.accuracy.page import held_out_track, table
from evaluation.figures import FIGURES

METHODS = ("auto", "rpdr")


def _by_placement(name: str) -> str:
    results = [FIGURES[name].by_placement(partial(held_out_track, method=method)) for method in METHODS]
    rows = ([placement, *(result[placement] for result in results)] for placement in results[0])
    return table(["placement", *(f"`{method}`" for method in METHODS)], rows)


def section() -> str:
    return f"""## Distance and drift

Mean absolute error (%) of the summed step lengths on `length`: straight walks of 108.5 m at three paces, with an
accelerometer only, given the walker's height and no calibration.

{_by_placement("distance")}

Median error of each minute's displacement on `outdoor`, in percent of the displacement that GPS measured. The tracker
gets the start, but neither GPS nor height. One person walked over half of these minutes, and GPS's own error is
included.

{_by_placement("outdoor")}
"""
