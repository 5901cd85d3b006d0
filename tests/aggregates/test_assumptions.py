"""With no reference, an aggregate still says when not to trust it, and only then."""

from dataclasses import replace

import numpy as np
import pytest

import qagg
from qagg import Fes, Iohmm, IohmmSettings, Phase, Routes, Training, TwoLevel
from qagg.models.random_networks import SCVS
from tests.aggregates.submodels import in_series, loop, time
from tests.exact.network.networks import assert_same, hybrid, random_network, series, server

METHODS = pytest.mark.parametrize("method", [Fes(), Routes(), TwoLevel()], ids=repr)


def warnings(model, method):
    return " ".join(qagg.compare(model, method, "none").warnings)


def behind_a_limit(a, b, slots=3, jobs=8, think=6):
    routing, limit = {"think": "a", "a": "b", "b": "think"}, {"stations": ["a", "b"], "jobs": slots}
    return loop({"a": a, "b": b}, routing, jobs, think, limit=limit, submodel=["a", "b"])


@METHODS
def test_bursty_service_behind_a_limit_names_the_assumption_the_size_and_a_better_way(method):
    found = qagg.compare(behind_a_limit(time(0.3, 16), time(0.5, 16)), method)
    assert found["reference.response_time.users"] == pytest.approx(2.6112, abs=1e-4)
    assert found["error_pct.response_time.users"] < -35
    (warning,) = found.warnings
    assert warning.startswith(f"{found['method']} assumes ")
    for words in ("not exponential (b)", "tens of percent", "aggregate=decomposition"):
        assert words in warning


@METHODS
def test_a_variable_delay_matters_behind_a_limit_of_one(method):
    model = series(0.1, time(1, 16, discipline="delay"), limit={"stations": ["s1"], "jobs": 1})
    found = qagg.compare(replace(model, submodel=("s1",)), method)
    assert found["error_pct.response_time.jobs"] < -40
    assert "population limits" in found["warnings"]


@METHODS
def test_a_breach_that_hardly_matters_at_the_load_gets_no_warning(method):
    found = qagg.compare(behind_a_limit(time(0.3, 2), time(0.5, 0.5), think=200), method)
    assert 0 < abs(found["error_pct.response_time.users"]) < 1
    assert not found.warnings


@METHODS
def test_it_does_not_warn_on_a_product_form(method):
    for seed in range(20):
        model = random_network(seed, product_form=True, limit=True)
        if all(c.jobs for c in model.classes):
            assert not warnings(replace(model, limit=replace(model.limit, jobs=9)), method)


@METHODS
def test_it_does_not_warn_of_a_limit_on_one_exponential_queue(method):
    limit = {"stations": ["a"], "jobs": 2}
    found = qagg.compare(
        in_series(time(2, servers=3), time(1), submodel=["a"], limit=limit), method
    )
    assert_same(found.answer, found.reference)
    assert not found.warnings


@pytest.mark.parametrize(
    "model",
    [
        series(0.3, server(1), server(1), server(1, 4), submodel=["s1", "s2"]),
        in_series(time(1), time(1, 8), submodel=["a"]),
        in_series(time(1, 8), time(1, 0.5), jobs=1),
        in_series(time(1, discipline="priority"), time(1)),
    ],
    ids=["bursts downstream", "one exponential queue", "one job", "equal priorities"],
)
def test_the_fes_does_not_warn_where_it_is_exact_without_a_product_form(model):
    found = qagg.compare(model, Fes())
    assert_same(found.answer, found.reference, rel=1e-5)
    assert not found.warnings


def test_bursts_upstream_and_features_of_unknown_weight_get_a_warning():
    assert "(s1)" in warnings(
        series(0.4, server(1, 4), server(1), server(1), submodel=["s2", "s3"]), Fes()
    )
    assert "full stations that block (b)" in warnings(
        in_series(time(1), time(1, capacity=1)), Fes()
    )


def test_routes_warns_of_unlike_classes_at_a_full_limit_and_points_to_two_level():
    found = warnings(hybrid(20, discipline="ps"), Routes())
    assert "several classes" in found
    assert "aggregate=two-level" in found


def test_every_large_error_on_random_networks_has_a_warning_and_many_small_ones_none():
    rng, errors, warned = np.random.default_rng(0), [], []
    for _ in range(40):
        a, b = (time(rng.uniform(0.2, 1), float(rng.choice(SCVS))) for _ in "ab")
        jobs, slots = int(rng.integers(5, 10)), int(rng.integers(1, 5))
        model = behind_a_limit(a, b, slots, jobs, think=jobs * 10 ** rng.uniform(-1, 1.5))
        truth = qagg.solve(model, "exact")["response_time.users"]
        for method in (Fes(), Routes(), TwoLevel()):
            found = qagg.compare(model, method, "none")
            errors.append(abs(found["response_time.users"] / truth - 1))
            warned.append(bool(found.warnings))
    large, small = np.array(errors) > 0.1, np.array(errors) < 0.02
    assert large.sum() >= 10
    assert np.array(warned)[large].all()
    assert np.array(warned)[small].mean() < 0.5


def test_a_phase_stand_in_that_was_trained_at_another_load_is_caught():
    """A light load never shows that there are only three servers."""
    model = loop({"a": time(1, servers=3)}, {"think": "a", "a": "think"}, 12, 1, submodel=["a"])
    training = Training(environment="open", arrival_rate=0.02, max_population=12, events=5_000)
    found = qagg.compare(model, Phase(phases=1, training=training))
    assert abs(found["error_pct.throughput.users"]) > 5
    assert "a short simulation of the whole network gives" in found["warnings"]
    assert "training.environment=same" in found["warnings"]


def test_an_iohmm_that_loses_the_regularity_of_departures_is_caught():
    model = series(0.7, server(1, 0.1), server(1, 0.1), submodel=["s1"])
    aggregate = Iohmm(iohmm=IohmmSettings(states=1), training=Training(events=400_000))
    found = qagg.compare(model, aggregate, "none", qagg.Simulation(precision=0.02))
    assert "iohmm gives population.s2" in found["warnings"]
