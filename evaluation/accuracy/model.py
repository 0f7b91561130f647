"""The model card's figures: the network alone and fused, and on placements that it has never seen."""

from dataclasses import replace
from functools import partial

from evaluation.accuracy.page import held_out_track, table
from evaluation.figures import FIGURES
from evaluation.motion.held_out import BY_PLACEMENT, PLACEMENTS, weights_path
from rpdr.motion.fusion import FusionSettings
from rpdr.pipeline import ENGINES

AUTO, PAPER = ENGINES["auto"], ENGINES["rpdr"]
ALONE = replace(AUTO, fusion=FusionSettings(physics=False))


def _new_people() -> str:
    names = ("direction", "direction_p90", "distance", "outdoor", "museum", "mall")
    rows = (
        [FIGURES[name].title, *(FIGURES[name].value(partial(held_out_track, engine=e)) for e in (ALONE, AUTO))]
        for name in names
    )
    return table(["", "the model alone", "fused (`auto`)"], rows)


def _new_placements() -> str:
    rows = []
    for unseen, placements in PLACEMENTS.items():
        engines = *(replace(engine, model=weights_path(unseen)) for engine in (ALONE, AUTO)), PAPER
        for figure in (FIGURES[name] for name in BY_PLACEMENT):
            if chosen := [case for case in figure.cases() if case.labels["placement"] in placements]:
                values = (figure.value(partial(held_out_track, engine=engine), chosen) for engine in engines)
                rows.append([unseen, figure.title, *values])
    return table(["left out", "", "the model alone", "fused (`auto`)", "`rpdr`"], rows)


def section() -> str:
    return f"""On people that the model was not trained on:

{_new_people()}

On a placement that was left out of a shorter training whole. The model has seen these people in other placements,
and `rpdr`'s constants have seen the placement itself.

{_new_placements()}
"""
