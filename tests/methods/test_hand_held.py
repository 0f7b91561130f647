"""The papers' systems on real hand-held walks, with constants that were fitted without the walker."""

from functools import partial

import pytest

from evaluation.accuracy.papers import outage_errors
from evaluation.figures import FIGURES
from evaluation.fitting.method_tuning import hand_held, held_out_method

pytestmark = pytest.mark.usefixtures("corpus")


@pytest.mark.parametrize(("method", "percent"), [("pts", 2.6), ("adaptive-length", 1.0)])
def test_steps_are_counted_as_well_as_the_paper_claims(method, percent):
    assert FIGURES["steps"].value(partial(held_out_method, method), hand_held("steps")) < percent


@pytest.mark.parametrize("method", ["pts", "adaptive-length"])
def test_distance_needs_no_tuning_to_the_walker(method):
    assert FIGURES["distance"].value(partial(held_out_method, method), hand_held("length")) < 8


def test_compass_gps_drifts_less_with_its_gps():
    miss, drift, covered = outage_errors("compass-gps", use_gps=True)
    miss_alone, drift_alone, _ = outage_errors("compass-gps", use_gps=False)
    assert miss < miss_alone / 2 and drift < drift_alone / 2
    assert 80 < covered < 98
