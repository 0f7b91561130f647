"""What tracking without hindsight costs."""

from functools import partial

from evaluation.accuracy.page import held_out_track, table
from evaluation.figures import FIGURES


def section() -> str:
    rows = []
    for name in ("steps", "direction", "outdoor", "mall", "mall_mapped"):
        offline, live = (FIGURES[name].value(partial(held_out_track, causal=causal)) for causal in (False, True))
        rows.append([FIGURES[name].title, live, live / offline])
    return f"""## Live

`auto` with `causal=True`, which gives the steps of `rpdr.Tracker`. In steady walking it looks at most 2 s ahead.

{table(["", "live", "times the figure with hindsight"], rows, 2)}
"""
