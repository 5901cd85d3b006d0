"""Every key that an aggregate gives means what it does in the whole network."""

from dataclasses import replace

import pytest

import qagg
from qagg.aggregates.whole import whole_measures
from qagg.models.submodel import Submodel, with_stand_in
from tests.aggregates.submodels import delay, in_series, switching, time
from tests.exact.network.networks import assert_near, assert_same, random_network


def by_fes(model):
    return qagg.compare(model, qagg.Fes(), "none").answer


def test_in_a_product_form_it_gives_no_key_that_the_whole_lacks_or_differs_in():
    """The submodel is all but one station here, so it often holds homes and think times."""
    for seed in range(40):
        model = random_network(seed, product_form=True)
        model = replace(model, submodel=tuple(model.index)[1:])
        found, whole = by_fes(model), qagg.solve(model)
        assert set(found.values) <= set(whole.values)
        assert {"throughput", "response_time", "residence_time.s0"} <= set(found.values)
        assert_same(found, whole)


@pytest.mark.parametrize(
    "submodel", [["a", "b"], ["a"], ["b", "c"], ["a", "b", "c"], ["c", "think"]]
)
def test_it_is_exact_where_jobs_switch_classes_inside_or_on_the_way(submodel):
    model = switching(submodel)
    found, whole = by_fes(model), qagg.solve(model)
    assert set(found.values) <= set(whole.values)
    assert not found.warnings
    assert_same(found, whole)


def test_a_stand_in_gives_its_stations_flows_but_no_waits_or_queues():
    found = by_fes(in_series(time(0.4), time(0.5, servers=2)))
    assert found["utilization.b"] == pytest.approx(found["throughput.users"] * 0.5 / 2)
    unknown = {"wait.users", "wait.submodel", "utilization.submodel.users", "population.a"}
    assert unknown.isdisjoint(found.values)
    assert "wait.c" in found.values


def test_the_wait_at_a_limit_outside_is_not_passed_off_as_that_at_all_limits():
    limits = {"inner": {"stations": ["a"], "jobs": 1}, "outer": {"stations": ["c"], "jobs": 1}}
    found = by_fes(in_series(time(0.4), time(0.5), limits=limits))
    assert "admission_queue.outer" in found.values
    assert {"admission_wait.users", "admission_queue", "limit_full.inner"}.isdisjoint(found.values)


@pytest.mark.parametrize("inner", ["a", "think"])
def test_intervals_and_percentiles_of_a_simulated_reduced_network_survive(inner):
    """A station is a perfect stand-in for itself."""
    model = in_series(time(0.4), delay(0.3), submodel=[inner])
    submodel = Submodel.named(model, inner)
    station = model.station(inner)
    if inner == "think":  # A stand-in is never a place to think.
        station = replace(station, discipline="ps", servers=4)
    simulated = qagg.simulate(with_stand_in(submodel, station), qagg.Simulation(precision=0.02))
    found, whole = whole_measures(submodel, simulated), qagg.solve(model)
    assert set(found.intervals) == set(found.values)
    known = {key: value for key, value in whole.values.items() if key in found.values}
    assert_near(found, replace(whole, values=known))
    assert found["response_time_p95.c"] == simulated["response_time_p95.c"]
    assert ("response_time_p95.users" in found.values) == (inner == "a")
