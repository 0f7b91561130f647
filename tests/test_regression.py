import pytest

from evaluation.figures import FIGURES
from evaluation.regression import METHODS, measure, recorded


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", FIGURES)
def test_no_figure_is_worse_than_recorded(corpus, method, name):
    # Another processor rounds differently, which moves a step now and then and reshuffles the particles.
    slack = 1.08 if name == "mall_mapped" else 1.02
    assert measure(method, name) <= slack * recorded()[method][name] + 0.05
