"""Forks and limits against theory, and the traces of regions that hold them."""

import math

import numpy as np
import pytest

import qagg
from qagg.models.stand_ins.flow_equivalent import MixRates
from qagg.simulation.network import record
from tests.models.systems import SERVICE, changed
from tests.simulation.queues import assert_matches, brute_force, open_queue
from tests.simulation.test_recording import mean_population

SETTINGS = qagg.Simulation(precision=0.01)
DELAY = {"discipline": "delay", "service": {"mean": 1}}


def forked(a, b, rate=0.5, sections=None, **fork):
    return qagg.network(
        {"jobs": {"arrival_rate": rate}},
        {"a": a, "b": b},
        {"jobs": {"source": "split", "a": "meet", "b": "meet", "meet": "exit"}},
        forks={"split": {"to": ["a", "b"], "join": "meet", **fork}},
        **(sections or {}),
    )


def harmonic(n):
    return sum(1 / k for k in range(1, n + 1))


@pytest.mark.parametrize(
    "second",
    [
        {"service": {"mean": 1}},
        # A task that waits at its fork waits just as it would at the station.
        {"service": {"mean": 1}, "capacity": 1, "when_full": "block"},
    ],
)
def test_a_two_way_fork_follows_flatto_and_hahn(second):
    time = (12 - 0.5) / 8 / (1 - 0.5)
    expected = {"response_time.split": time, "response_time.jobs": time, "population.a": 1}
    found = qagg.simulate(forked({"service": {"mean": 1}}, second), SETTINGS)
    assert_matches(found, expected | {"population.jobs": time / 2, "throughput.b": 0.5})


@pytest.mark.parametrize("wait_for", [1, 3, 5])
def test_a_join_waits_for_an_order_statistic_while_late_tasks_run_on(wait_for):
    found = qagg.simulate(forked(DELAY, DELAY, tasks=[2, 3], wait_for=wait_for), SETTINGS)
    time = harmonic(5) - harmonic(5 - wait_for)
    expected = {"response_time.jobs": time, "population.jobs": time / 2, "population.b": 1.5}
    if wait_for == 1:
        expected["response_time_p90.split"] = math.log(10) / 5
    assert_matches(found, expected)
    assert found["wait.jobs"] == 0


def test_forks_nest():
    model = qagg.network(
        {"jobs": {"jobs": 2}},
        {"desk": DELAY, "a": DELAY, "b": DELAY},
        {"jobs": {"desk": "outer", "a": "last", "b": "first", "first": "last", "last": "desk"}},
        forks={
            "outer": {"to": ["a", "inner"], "join": "last", "tasks": [1, 2]},
            "inner": {"to": ["b"], "join": "first", "tasks": 3},
        },
    )
    expected = {"response_time.jobs": harmonic(7), "response_time.inner": harmonic(3)}
    assert_matches(qagg.simulate(model, SETTINGS), expected | {"throughput": 2 / (1 + harmonic(7))})


def test_a_job_is_lost_once_too_few_of_its_tasks_can_arrive():
    """A task finds the one place at b taken with the probability 1/3."""
    lossy, whole = {"service": {"mean": 1}, "capacity": 1}, ["split", "a", "b", "meet"]
    both = qagg.simulate(forked(DELAY, lossy, sections={"submodels": {"all": whole}}), SETTINGS)
    expected = {"drop_probability.jobs": 1 / 3, "throughput.all": 1 / 3, "throughput.a": 0.5}
    assert_matches(both, expected | {"response_time.jobs": 1.5, "response_time.all": 1.5})
    either = qagg.simulate(forked(DELAY, lossy, wait_for=1), SETTINGS)
    assert_matches(either, {"response_time.jobs": 1 / 3 + 2 / 3 / 2})
    assert either["drop_probability.jobs"] == 0


def test_the_time_of_jobs_that_are_lost_is_no_part_of_a_response():
    model = qagg.network(
        {"jobs": {"arrival_rate": 1}},
        {"a": DELAY, "b": {"service": {"mean": 1}, "capacity": 1}},
        {"jobs": {"source": "a", "a": "b", "b": "exit"}},
        submodels={"both": ["a", "b"], "first": ["a"]},
    )
    expected = {
        **dict.fromkeys(("response_time.jobs", "response_time.both"), 2),
        **dict.fromkeys(("population.jobs", "population.both"), 1.5),
        **dict.fromkeys(("throughput.first", "response_time.first"), 1),
        "throughput.both": 0.5,
    }
    assert_matches(qagg.simulate(model, SETTINGS), expected)


@pytest.mark.parametrize("second", [DELAY, {"service": {"mean": 1}, "capacity": 1}])
def test_a_pass_through_a_submodel_goes_on_after_a_wait_at_a_limit_that_cuts_it(second):
    """Both times have a mean of 1, and neither has a bearing on whether the job is lost."""
    constant = {"servers": 2, "capacity": 2, "service": {"mean": 1, "scv": 0}}
    model = qagg.network(
        {"jobs": {"arrival_rate": 1}},
        {"a": constant, "b": second, "c": DELAY},
        {"jobs": {"source": "a", "a": "b", "b": "c", "c": "exit"}},
        limit={"stations": ["b", "c"], "jobs": 2},
        submodels={"both": ["a", "b"]},
    )
    assert_matches(qagg.simulate(model, SETTINGS), {"response_time.both": 2})


def test_a_limit_around_a_fork_counts_jobs_and_one_within_it_counts_tasks():
    whole = {"limit": {"stations": ["split", "a", "b", "meet"], "jobs": 1}}
    # M/G/1, whose service is the longer of two exponential times: moments 1.5 and 3.5.
    wait = 0.3 * 3.5 / (2 * (1 - 0.45))
    expected = {"admission_wait.jobs": wait, "wait.jobs": wait, "limit_full": 0.45}
    assert_matches(qagg.simulate(forked(DELAY, DELAY, 0.3, whole), SETTINGS), expected)
    # The tasks go one after the other: M/E2/1.
    branches = {"limit": {"stations": ["a", "b"], "jobs": 1}}
    wait = 0.3 * 6 / (2 * (1 - 0.6))
    expected = {"response_time.jobs": wait + 2, "admission_wait.jobs": wait + 1}
    assert_matches(qagg.simulate(forked(DELAY, DELAY, 0.3, branches), SETTINGS), expected)


def test_a_limit_that_drops_around_one_that_waits_is_m_m_c_k():
    mean = brute_force((0,), lambda s: [((s[0] + 1,), 3 * (s[0] < 5)), ((s[0] - 1,), min(s[0], 2))])
    model = qagg.network(
        {"jobs": {"arrival_rate": 3}},
        {"work": DELAY},
        {"jobs": {"source": "work", "work": "exit"}},
        limits={
            "door": {"stations": ["work"], "jobs": 5, "when_full": "drop"},
            "pool": {"stations": ["work"], "jobs": 2, "admission": "random"},
        },
    )
    expected = {
        **dict.fromkeys(("drop_probability.door", "limit_full.door"), mean(lambda n: n == 5)),
        "limit_full.pool": mean(lambda n: n >= 2),
        "admission_queue.pool": mean(lambda n: max(n - 2, 0)),
        "population.jobs": mean(lambda n: n),
    }
    assert_matches(qagg.simulate(model, SETTINGS), expected)


def test_a_job_keeps_the_slot_of_the_class_in_which_it_entered():
    half = {"discipline": "delay", "service": {"mean": 0.5, "scv": 0}}
    model = qagg.network(
        {"one": {"arrival_rate": 0.5}, "free": {"arrival_rate": 2}},
        {"a": half, "b": half},
        {"one": {"source": "a", "a": "b/free"}, "free": {"source": "b", "b": "exit"}},
        limit={"stations": ["a", "b"], "jobs": {"one": 1}},
    )
    found = qagg.simulate(model, SETTINGS)
    assert_matches(found, {"admission_wait.one": 0.5, "limit_full": 0.5})
    assert found["admission_wait.free"] == 0


def test_a_stand_in_can_be_a_branch_and_can_be_blocked():
    server = {"stand_in": MixRates(("jobs",), np.array([[0.0], [1.0]]))}
    instant = {"discipline": "delay", "service": {"mean": 0}}
    assert_matches(qagg.simulate(forked(server, instant), SETTINGS), {"response_time.jobs": 2})
    model = qagg.network(
        {"jobs": {"arrival_rate": 0.5}},
        {"a": server, "b": {"service": {"mean": 1}, "capacity": 1, "when_full": "block"}},
        {"jobs": {"source": "a", "a": "b", "b": "exit"}},
    )
    # Jobs that are blocked hold nothing at a stand-in, so these are two queues in tandem.
    assert_matches(qagg.simulate(model, SETTINGS), {"population.jobs": 2, "population.a": 1.5})


@pytest.mark.parametrize("name", ["search", "all"])
def test_a_trace_counts_jobs_through_forks_blocking_routers_and_limits(name):
    everything = ["app1", "app2", *SERVICE["submodels"]["search"]]
    changes = {"submodels.all": everything, "limits.pool.jobs": 6, "stations.app1.capacity": 3}
    model = changed(SERVICE, changes | {"stations.index.capacity": 2})
    places = next(region.stations for region in model.all_submodels if region.name == name)
    trace = record(model, places, np.random.default_rng(0), warmup=100, events=400_000)
    found = qagg.simulate(model, qagg.Simulation(precision=0.03))
    assert trace.populations().min() == 0
    assert mean_population(trace) == pytest.approx(found[f"population.{name}"], rel=0.06)
    assert found["population.all"] == pytest.approx(found["population.web"])
    assert found["response_time.search"] == pytest.approx(found["response_time.lookup"])


def test_a_job_that_is_dropped_at_the_door_is_not_in_the_trace():
    model = open_queue(3, service={"mean": 1}, capacity=1)
    trace = record(model, ["queue"], np.random.default_rng(0), warmup=0, events=1000)
    assert list(trace.steps) == [1, -1] * 500


def test_a_trace_must_hold_a_whole_fork():
    with pytest.raises(qagg.InputError, match="only a part of the fork split"):
        record(forked(DELAY, DELAY), ["split", "a"], np.random.default_rng(0), warmup=0, events=9)
