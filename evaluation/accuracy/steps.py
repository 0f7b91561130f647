"""Steps and false steps: ours beside the five classic counters."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from evaluation.accuracy.page import IMAGES, table
from evaluation.figures import FIGURES
from evaluation.fitting.method_tuning import held_out_method
from rpdr.arrays import Floats
from rpdr.methods import BASELINES

COMPARED = ("auto", "rpdr", *BASELINES)
COLOURS = ("#0b5cad", "#56a3e6", "#d55e00", "#e69f00", "#009e73", "#cc79a7", "#777777")
NOT_WALKING = {"waving": "waved, shaken or tapped", "cycling": "cycling", "seated": "seated or driving"}

Rows = dict[str, Floats]  # a label, and a value for each of COMPARED


def _errors(name: str) -> Floats:
    """(cases, methods, ...): one of `FIGURES`, with each recording read once."""
    figure, errors = FIGURES[name], []
    for case in figure.cases():
        track = partial(held_out_method, recording=case.recording())
        errors.append([figure.errors(partial(track, method), case)[0] for method in COMPARED])
    return np.array(errors)


def _by_placement(name: str) -> Rows:
    errors, placements = _errors(name), np.array([case.labels["placement"] for case in FIGURES[name].cases()])
    groups = {"all": errors} | {str(placement): errors[placements == placement] for placement in np.unique(placements)}
    return {f"{label} ({len(group)})": group.mean(axis=0) for label, group in groups.items()}


def _per_minute(name: str) -> Floats:
    steps, minutes = _errors(name).sum(axis=0).T
    return steps / minutes


def _plot(panels: dict[str, Rows]) -> None:
    figure = Figure(figsize=(9, 8), layout="constrained")
    for axes, (title, rows) in zip(figure.subplots(len(panels)), panels.items(), strict=True):
        for i, (method, values) in enumerate(zip(COMPARED, np.array(list(rows.values())).T, strict=True)):
            axes.bar(np.arange(len(rows)) + (i - 3) / 8, values, 1 / 8, label=method, color=COLOURS[i], zorder=2)
        axes.set_xticks(range(len(rows)), list(rows), fontsize=8)
        axes.set_title(title, loc="left", fontsize=10)
        axes.grid(axis="y", color="0.9")
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=7, frameon=False, fontsize=8)
    IMAGES.mkdir(parents=True, exist_ok=True)
    figure.savefig(IMAGES / "steps.png", dpi=100)


def _table(corner: str, rows: Rows, digits: int) -> str:
    return table([corner, *(f"`{name}`" for name in COMPARED)], ([k, *row] for k, row in rows.items()), digits)


def section() -> str:
    steps, carry = _by_placement("steps"), _by_placement("carry")
    false = {label: _per_minute(name) for name, label in NOT_WALKING.items()}
    titles = "Count error on steps (%)", "Count error on carry (%)", "False steps a minute"
    _plot(dict(zip(titles, (steps, carry, false), strict=True)))

    waved = false[NOT_WALKING["waving"]]
    claims = [
        ["Steps counted, `steps` (%)", "99.4", *(100 - next(iter(steps.values()))[:2])],
        ["Steps counted, `carry` (%)", "99.4", *(100 - next(iter(carry.values()))[:2])],
        ["False steps rejected (%)", "99", *(100 - 100 * waved[:2] / waved[COMPARED.index("zero-crossing")])],
    ]
    return f"""## Steps and false steps

![Count errors by placement, and false steps, for each method](images/steps.png)

The five baselines are those of Xiao et al. 2014. Every constant of each, with a gate against standing still, was
searched for the least count error on `steps` and `carry`; their figures, and the motion model's, are for people left
out of the fit. The constants of `rpdr`'s stages were chosen on this corpus.

Mean absolute error of a walk's count (%) on `steps`, which has an accelerometer only and foot switches for truth:

{_table("placement (walks)", steps, 2)}

The same on `carry`, where a third of each walk is very slow and the phone is put away and taken out:

{_table("placement (walks)", carry, 1)}

Steps a minute where there are none:

{_table("the device is", false, 1)}

Beside the paper's claims. Steps counted are 100 less the count error. False steps rejected are the share of those that
`zero-crossing` finds in a waved, shaken or tapped device that the method does not.

{table(["", "Xiao et al. 2014", "`auto`", "`rpdr`"], claims)}
"""
