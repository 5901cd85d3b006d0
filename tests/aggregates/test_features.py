"""Stand-ins for submodels that hold the features of real systems, or stand beside them."""

from dataclasses import replace

import pytest

import qagg
from qagg import Fes, Phase, Training
from qagg.models.distributions import Moments
from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.models.stations import Station
from qagg.models.submodel import replace_submodel
from tests.aggregates.submodels import BESIDE, INSIDE, delay, forked, in_series, prioritised, time
from tests.exact.network.networks import assert_same, series, server

CASES = INSIDE | BESIDE
SHORT = Training(events=60_000)


def class_errors(model, comparison):
    names = [c.name for c in model.classes if c.is_closed]
    return [abs(comparison.error_pct[f"throughput.{name}"]) for name in names]


@pytest.mark.parametrize("case", CASES)
def test_the_fes_is_within_five_percent_in_throughput(case):
    model = CASES[case]()
    found = qagg.compare(model, Fes(), "exact")
    assert set(found.answer.values) <= set(found.reference.values)
    assert max(class_errors(model, found)) < 5


@pytest.mark.parametrize("case", [case for case in CASES if case != "priorities"])
def test_a_phase_stand_in_is_within_two_percent_in_throughput(case):
    model = CASES[case]()
    found = qagg.compare(model, Phase(phases=1, training=SHORT), "exact")
    assert set(found.answer.values) <= set(found.reference.values)
    assert max(class_errors(model, found)) < 2


@pytest.mark.parametrize("case", ["fork", "blocking at the entry", "shortest queue", "limit"])
def test_a_submodel_can_be_learned_apart_from_its_network(case):
    model, training = INSIDE[case](), Training(environment="open", events=60_000)
    found = qagg.compare(model, Phase(phases=1, training=training), "exact")
    assert max(class_errors(model, found)) < 5


def test_one_job_passes_a_fork_in_the_mean_of_the_longer_branch():
    found = qagg.compare(forked(jobs=1), Fes(), "none")
    longer = 0.4 + 0.5 - 1 / (1 / 0.4 + 1 / 0.5)
    assert found["response_time.submodel"] == pytest.approx(longer)
    assert not found.warnings


def test_a_class_that_starves_in_the_short_circuit_is_served_in_the_whole():
    """A lone preemptive server's state is its mix, so the stand-in loses nothing."""
    model = prioritised("preemptive")
    found = qagg.compare(replace(model, submodel=("a",)), Fes(), "exact")
    assert_same(found.answer, found.reference)


def test_phase_owns_up_to_priorities_that_it_cannot_see():
    found = qagg.compare(prioritised(), Phase(phases=1, training=SHORT), "none")
    assert "The classes urgent and routine differ inside" in found["warnings"]
    assert "a short simulation of the whole network gives" in found["warnings"]


def test_a_submodel_behind_a_station_that_sheds_an_overload_is_solved():
    shedding = server(1, capacity=3)
    model = series(5, shedding, server(2), server(3), submodel=["s2", "s3"])
    found = qagg.compare(model, Fes(), "exact")
    assert abs(found["error_pct.response_time.jobs"]) < 2


NESTED = {"submodel": None, "submodels": {"inner": ["a", "b"], "outer": ["inner", "c"]}}


def test_a_hierarchy_is_exact_in_a_product_form():
    model = in_series(time(0.4), time(0.5, servers=2), **NESTED)
    assert_same(qagg.compare(model, Fes(), "none").answer, qagg.solve(model))


def test_a_hierarchy_is_what_replacing_one_submodel_after_the_other_gives():
    model = in_series(time(0.4, 4), time(0.5), time(0.3, 0.5), **NESTED)
    inner = qagg.compare(replace(model, replace=("inner",)), Fes(), "none").answer
    rates = inner.tables["profile"]["rate"]
    stand_in = Station("inner", {"users": Moments(1)}, speeds=rates)
    by_hand = qagg.compare(replace_submodel(model, stand_in), Fes(), "none").answer
    found = qagg.compare(model, Fes(), "none").answer
    assert_same(found, by_hand)
    assert found.tables["profile"]["submodel"] == ("inner",) * 4 + ("outer",) * 4
    assert found["utilization.a"] == pytest.approx(0.4 * found["throughput.users"])
    assert "population.outer" in inner.values
    assert "population.inner" not in found.values


@pytest.mark.parametrize("environment", ["same", "open"])
def test_phase_builds_a_hierarchy_in_one_job_and_keeps_each_stand_in(environment):
    parts = {"search": ["split", "a", "b", "meet"], "service": ["cpu", "search"]}
    model = forked(submodel=None, submodels=parts)
    aggregate = Phase(phases=1, training=Training(environment=environment, events=60_000))
    found = qagg.compare(model, aggregate, "exact")
    assert abs(found["error_pct.throughput.users"]) < 2
    assert set(found.answer.documents) == {"stand-in", "stand-in-search", "stand-in-service"}
    other_think_time = forked(think=5, submodel=None, submodels=parts)
    assert (aggregate.fit(model, 0) == aggregate.fit(other_think_time, 0)) == (
        environment == "open"
    )


def test_submodels_side_by_side_are_each_replaced():
    model = in_series(time(0.4), time(0.5), submodel=["a"], submodels={"back": ["b", "c"]})
    assert_same(qagg.compare(model, Fes(), "none").answer, qagg.solve(model))
    found = qagg.compare(model, Phase(phases=1, training=SHORT))
    assert max(abs(found.error_pct[f"population.{name}"]) for name in ("a", "back")) < 3


def saved_stand_in():
    """A server of rate 2, as a phase stand-in."""
    return PhaseStandIn([1], [[[0]], [[0]]], [[[0]], [[2]]], [[[1]], [[1]]])


def test_a_stand_in_called_submodel_leaves_room_for_another():
    model = qagg.network(
        {"jobs": {"jobs": 3}},
        {"submodel": {"stand_in": saved_stand_in()}, "a": time(0.4), "b": time(0.3)},
        {"jobs": {"submodel": "a", "a": "b", "b": "submodel"}},
        submodel=["a", "b"],
    )
    found = qagg.compare(model, Fes())
    assert {"population.submodel", "population.submodel2"} <= set(found.error_pct)
    assert_same(found.answer, found.reference)


@pytest.mark.parametrize("environment", ["same", "open"])
def test_equal_classes_stay_equal_through_a_stand_in_within_the_submodel(environment):
    cycle = {"think": "learned", "learned": "a", "a": "think"}
    model = qagg.network(
        {"x": {"jobs": 2}, "y": {"jobs": 2}},
        {"think": delay(2), "learned": {"stand_in": saved_stand_in()}, "a": time(0.3)},
        {"x": cycle, "y": cycle},
        submodel=["learned", "a"],
    )
    aggregate = Phase(phases=1, training=Training(environment=environment, events=60_000))
    found = qagg.compare(model, aggregate)
    assert "differ" not in "".join(found.warnings)
    assert abs(found["error_pct.throughput.x"]) < 2
