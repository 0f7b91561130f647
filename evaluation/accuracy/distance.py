"""Distance walked, by placement."""

from functools import partial

from evaluation.accuracy.page import held_out_track, table
from evaluation.figures import FIGURES


def section() -> str:
    auto, paper = (FIGURES["distance"].by_placement(partial(held_out_track, method=m)) for m in ("auto", "rpdr"))
    return f"""## Distance

Mean absolute error (%) of the summed step lengths on `length`: straight walks of 108.5 m at three paces, with an
accelerometer only, given the walker's height and no calibration.

{table(["placement", "`auto`", "`rpdr`"], ([placement, auto[placement], paper[placement]] for placement in auto))}
"""
