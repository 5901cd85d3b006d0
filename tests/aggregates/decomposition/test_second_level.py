"""What stations do to each other: each case is far off if they are solved one by one."""

import numpy as np
import pytest
from pytest import approx

import qagg
from qagg.aggregates.decomposition import bursts, corrections
from tests.aggregates.decomposition.helpers import (
    POISSON,
    decomposed,
    loop,
    one_queue,
    time,
    worst_error_pct,
)


@pytest.fixture
def error_left(monkeypatch):
    """The error in a result, as a share of what it is without the second level."""

    def share(model, key, truth):
        with monkeypatch.context() as patch:
            patch.setattr(corrections.Corrections, "apply", lambda *_: False)
            alone = decomposed(model)[key]
        assert alone != approx(truth, rel=0.15)
        return abs((decomposed(model)[key] - truth) / (alone - truth))

    return share


@pytest.mark.parametrize("scv", [0.25, 6])
def test_feedback_makes_a_queue_more_like_an_exponential_one(error_left, scv):
    # The population is that of one long service: a geometric sum, with the scv p + (1 - p) scv.
    routing = {"a": {"source": "q", "q": {"q": 0.6, "exit": 0.4}}}
    stations = {"q": {"service": time(0.28, scv)}}
    model = qagg.network(classes=POISSON, stations=stations, routing=routing)
    population = 0.7 + 0.7**2 * (1.6 + 0.4 * scv) / 2 / 0.3
    assert error_left(model, "population.q", population) < 0.3


def test_a_variable_queue_sends_bunches_downstream(error_left):
    stations = {"p": {"service": time(0.6, 6)}, "q": {"service": time(0.6)}}
    routing = {"a": {"source": "p", "p": "q", "q": "exit"}}
    model = qagg.network(classes=POISSON, stations=stations, routing=routing)
    truth = qagg.solve(model, "exact")["population.q"]
    assert error_left(model, "population.q", truth) < 0.3


def test_bunches_of_a_low_class_do_not_delay_one_that_preempts_it():
    classes = {"a": {"interarrival": time(2, 8)}, "b": {"arrival_rate": 0.1, "priority": 1}}
    found = decomposed(one_queue({"service": time(1), "discipline": "preemptive"}, classes))
    assert found["wait.a"] > 4
    assert found["wait.b"] < 0.5  # It is 1/9.


def test_a_short_job_stays_behind_a_long_one(error_left):
    stations = {
        "p": {"service": {"a": time(0.2), "b": time(2, 0.5)}},
        "q": {"service": {"a": time(0.3, 3), "b": time(1.5)}},
    }
    model = loop({"a": 1, "b": 1}, 500, stations)
    truth = qagg.solve(model, "exact")["wait.q.a"]
    assert error_left(model, "wait.q.a", truth) < 0.3


def test_two_classes_come_closer_than_a_network_for_each():
    # The exact values are from a chain written apart from qagg. With one network for each class,
    # as Baynat and Dallery have it, the first is 1.996.
    stations = {
        "p": {"service": {"a": time(0.3), "b": time(1.2, 4)}},
        "q": {"service": {"a": time(0.6, 0.5), "b": time(0.4)}},
    }
    model = loop({"a": 3, "b": 2}, 4, stations)
    truth = {"response_time.a": 2.1324, "response_time.b": 2.3431}
    assert worst_error_pct(model, decomposed(model), truth) < 3


@pytest.mark.parametrize(("dispersion", "duration"), [(3, 10), (40, 2), (0.5, 0.25)])
def test_fitted_arrivals_have_the_spectrum_that_they_were_fitted_to(dispersion, duration):
    frequencies = np.geomspace(1e-3, 1e2, 30)
    weights = frequencies / (1 + (3 * frequencies) ** 2)
    spectrum = bursts.spectrum(bursts.modulated(1, dispersion, duration), frequencies)
    assert spectrum == approx((dispersion - 1) / (1 + (duration * frequencies) ** 2))
    assert bursts.fit(spectrum, weights, frequencies)[0] == approx(dispersion, rel=0.05)
