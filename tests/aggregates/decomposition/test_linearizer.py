import numpy as np
import pytest
from pytest import approx

import qagg
from qagg.aggregates.decomposition.solver import by_linearizer
from qagg.models.random_networks import random_network, wide
from tests.aggregates.decomposition.helpers import decomposed, worst_error_pct


def _more_servers(sections):
    for name, change in (("q1", {"servers": 3}), ("q2", {"speeds": [1, 1.8, 2.4]})):
        sections["stations"][name] |= change
        for time in sections["stations"][name]["service"].values():
            time["mean"] *= 2.5


def _an_open_class(sections):
    sections["classes"]["c1"] = {"arrival_rate": 0.3}
    sections["routing"]["c1"] = {"source": "q1", "q1": "q2", "q2": "q3", "q3": "exit"}


@pytest.mark.parametrize("number", range(3))
@pytest.mark.parametrize("changes", [[], [_more_servers], [_more_servers, _an_open_class]])
def test_it_is_close_to_the_exact_product_form(number, changes):
    sections = wide(np.random.default_rng(number), classes=3, jobs=8, queues=6)
    for change in changes:
        change(sections)
    model = qagg.network(**sections)
    found, truth = by_linearizer(model), qagg.solve(model, "exact")
    assert worst_error_pct(model, found, truth) < (2.5 if changes else 1.5)
    assert found["utilization.q2"] == approx(truth["utilization.q2"], rel=0.05)


def test_it_takes_over_where_there_are_too_many_mixes():
    found = decomposed(random_network("wide"))
    assert (found["solver"], found.converged, found.warnings) == ("linearizer", True, ())
    assert found["population"] + found["population.terminals"] == approx(200)
