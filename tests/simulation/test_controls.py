"""Control variates: what they save, that they keep the truth, and when they are left out."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import qagg
from qagg import Simulation, threads
from qagg.models.random_networks import random_network
from qagg.models.stand_ins.flow_equivalent import MixRates
from qagg.simulation.regression import explained
from qagg.simulation.statistics import controlled_mean
from tests.simulation.queues import assert_matches, open_queue, open_stand_in

FIXED = Simulation(warmup=300, horizon=10_000, precision=None)
BURSTS = {"d0": [[-0.6, 0.1], [0.1, -1.6]], "d1": [[0.5, 0], [0, 1.5]]}
IN_SERIES = {"source": "a", "a": "b", "b": "exit"}
RANKS = {"x": {"arrival_rate": 0.5, "priority": 1}, "y": {"arrival_rate": 0.5}}


def two_queues(a=(), b=(), routing=IN_SERIES, classes=None, **sections):
    classes, service = classes or {"x": {"arrival_rate": 1}}, {"service": {"mean": 0.7}}
    stations = {"a": service | dict(a), "b": service | dict(b)}
    return qagg.network(classes, stations, dict.fromkeys(classes, routing), **sections)


def balanced(rule):
    slow = {"service": {"mean": 1.5}}
    return two_queues(slow, slow, {"source": {rule: ["a", "b"]}, "a": "exit", "b": "exit"})


FEATURES = {
    "feedback": two_queues(routing=IN_SERIES | {"b": {"a": 0.1, "exit": 0.9}}),
    "closed": two_queues(routing={"a": "b", "b": "a"}, classes={"x": {"jobs": 8}}),
    "mixed": qagg.hybrid(),
    "drops": two_queues({"capacity": 4}),
    "blocking": two_queues({}, {"capacity": 4, "when_full": "block"}),
    "patience": two_queues({"patience": {"mean": 4}}),
    "orders": two_queues({"discipline": "lcfs"}, {"discipline": "random"}),
    "sharing": two_queues({"discipline": "ps"}),
    "priorities": two_queues(
        {"discipline": "priority"}, {"discipline": "preemptive"}, classes=RANKS
    ),
    "fork": two_queues(
        routing={"source": "split", "a": "meet", "b": "meet", "meet": "exit"},
        forks={"split": {"to": ["a", "b"], "join": "meet"}},
    ),
    "shortest queue": balanced("shortest_queue"),
    "round robin": balanced("round_robin"),
    "bursts": two_queues(classes={"x": {"interarrival": BURSTS}}),
    "limit": two_queues(limit={"stations": ["a", "b"], "jobs": 8}),
}


@pytest.mark.parametrize("feature", FEATURES)
def test_controls_narrow_the_intervals_of_the_same_run_with_any_feature(feature):
    model = FEATURES[feature]
    found, plain = (qagg.simulate(model, replace(FIXED, controls=on)) for on in (True, False))
    assert (found["controls"], plain["controls"]) == ("used", "off")
    assert found["events"] == plain["events"]
    for key in (f"population.{name}" for name in model.index):
        assert found[key] == pytest.approx(plain[key], abs=2 * plain.intervals[key])
    assert found.intervals["response_time"] < 0.7 * plain.intervals["response_time"]


@pytest.mark.parametrize(
    "service",
    [
        {"samples": [0, 0.5, 3]},
        {"low": 0.5, "high": 1.5},
        {"mean": 1, "scv": 0.7},
        {"mean": 1, "scv": 3},
        {"distribution": "normal", "mean": 1, "scv": 0.6},
        {"distribution": "gamma", "mean": 1, "scv": 2},
        {"distribution": "weibull", "mean": 1, "scv": 0.5},
        {"distribution": "lognormal", "mean": 1, "scv": 0.5},
        {"distribution": "pareto", "mean": 1, "scv": 0.05},
    ],
)
def test_corrected_means_agree_with_plain_ones_for_any_time(service):
    """A correction rests on the stated mean and variance, and a plain mean on the draws alone."""
    model, longer = open_queue(0.5, service=service), replace(FIXED, horizon=50_000)
    found, plain = (qagg.simulate(model, replace(longer, controls=on)) for on in (True, False))
    assert found["controls"] == "used"
    for key in ("utilization.queue", "wait.queue"):
        assert found[key] == pytest.approx(plain[key], abs=2 * plain.intervals[key])


STAGES = {"d0": [[-1.3, 1.3], [0, -4.1]], "d1": [[0, 0], [4.1, 0]]}


@pytest.mark.parametrize(
    "model",
    [
        two_queues({"service": {"samples": [0.7] * 3}}),
        two_queues({"service": {"samples": [0.1, 1.3]}}),
        two_queues(routing=IN_SERIES | {"b": {"a": 1e-9, "exit": 1 - 1e-9}}),
        two_queues(classes={"x": {"interarrival": STAGES}}),
    ],
)
def test_a_surprise_that_never_varies_is_no_control(model):
    """What is left of it is rounding, or the want of a rare event, and has no mean of 0."""
    found, plain = (qagg.simulate(model, replace(FIXED, controls=on)) for on in (True, False))
    assert found["controls"] == "used"
    for key in ("throughput", "population.a", "population.b"):
        assert found[key] == pytest.approx(plain[key], abs=2 * plain.intervals[key])


def test_corrected_intervals_cover_means_and_percentiles():
    exact = {"response_time.queue": 1 / 0.3, "utilization.queue": 0.7, "throughput.queue": 0.7}
    exact |= {f"response_time_p{p}.queue": -np.log(1 - p / 100) / 0.3 for p in (50, 95)}
    model = open_queue(0.7, service={"mean": 1})
    settings = replace(FIXED, horizon=5000, replications=9)
    with threads.budget(1):
        runs = [qagg.simulate(model, settings, seed) for seed in range(300)]
    assert {run["controls"] for run in runs} == {"used"}
    for key, value in exact.items():
        assert 273 <= sum(abs(run[key] - value) <= run.intervals[key] for run in runs) <= 296, key


def test_a_rare_long_service_does_not_skew_the_corrected_mean():
    """Unless its square is taken out in full, most runs fall short and 1 interval in 4 misses."""
    model = open_queue(0.5, service={"distribution": "lognormal", "mean": 1, "scv": 6})
    with threads.budget(1):
        runs = [qagg.simulate(model, Simulation(precision=0.1), seed) for seed in range(80)]
    errors = [(run["wait.queue"] - 3.5) / run.intervals["wait.queue"] for run in runs]
    assert np.mean(np.abs(errors) <= 1) >= 0.85
    assert abs(np.mean(errors)) < 0.25


def test_a_precision_takes_far_fewer_events():
    model, settings = open_queue(0.8, service={"mean": 1}), Simulation(precision=0.02)
    found, plain = (qagg.simulate(model, replace(settings, controls=on)) for on in (True, False))
    assert_matches(found, {"population.queue": 4}, widest=0.02)
    assert found["events"] < plain["events"] / 5


@pytest.mark.parametrize("number", range(4))
@pytest.mark.parametrize("family", ["open", "two-classes"])
def test_corrected_results_are_in_range_and_add_up(family, number):
    model = random_network(family, number)
    found = qagg.simulate(model, Simulation(precision=0.05))
    assert found["controls"] == "used"
    assert min(found.values.values()) >= 0
    everyone = sum(job_class.jobs or 0 for job_class in model.classes) or found["population"]
    assert sum(found[f"population.{name}"] for name in model.index) == pytest.approx(everyone)
    for name in model.index:
        little = found[f"throughput.{name}"] * found[f"response_time.{name}"]
        parts = sum(found[f"population.{name}.{visitor}"] for visitor in model.visitors(name))
        assert found[f"population.{name}"] == pytest.approx(little) == parts
        times = [found[f"response_time_p{percent}.{name}"] for percent in (50, 90, 95, 99)]
        assert times == sorted(times)


def test_a_server_that_is_hardly_ever_idle_stays_in_range_and_keeps_an_interval():
    model = qagg.tandem(12, rates=(1, 2))
    for seed in range(10):
        found = qagg.simulate(model, replace(FIXED, horizon=1000), seed)
        plain = qagg.simulate(model, replace(FIXED, horizon=1000, controls=False), seed)
        assert found["utilization.queue1"] <= 1
        assert (found.intervals["utilization.queue1"] > 1e-9) == (plain["utilization.queue1"] < 1)


@pytest.mark.parametrize(
    ("model", "changes", "reason"),
    [
        (
            open_queue(0.5, service={"distribution": "pareto", "mean": 1, "scv": 0.2}),
            {},
            "a heavy tail",
        ),
        (open_queue(0.5, service={"mean": 1, "scv": 1000}), {}, "the run is too short"),
        (qagg.tandem(), {"replications": 4}, "too few replications"),
        (qagg.tandem(scv=0), {}, "they do not pay"),
        (qagg.tandem(5, [1] * 151), {"warmup": 0, "horizon": 10}, "the network is too large"),
        (
            qagg.tandem(5, [1] * 60),
            {"warmup": 0, "horizon": 1, "replications": 300},
            "the network is too large",
        ),
    ],
)
def test_where_controls_are_unsafe_or_useless_the_means_are_plain(model, changes, reason):
    settings = replace(FIXED, **{"horizon": 1000, **changes})
    found, plain = (qagg.simulate(model, replace(settings, controls=on)) for on in (True, False))
    assert found["controls"] == f"not used: {reason}"
    assert dict(found.values) == pytest.approx(dict(plain.values))


def test_a_stand_in_gains_from_the_controls_of_its_arrivals():
    model = open_stand_in(MixRates(("jobs",), np.array([[0.0], [1.0]])), jobs=0.6)
    found = qagg.simulate(model, Simulation(precision=0.02))
    assert found["controls"] == "used"
    assert_matches(found, {"population.queue": 1.5}, widest=0.02)


def test_useless_controls_do_not_flatter_the_spread():
    """Fitted on the batches that they correct, 30 controls would explain away most of 40."""
    rng = np.random.default_rng(0)
    controls, totals = rng.normal(size=(9, 40, 30)), rng.normal(size=(9, 40, 2000))
    corrected = totals.sum(axis=1) - explained(controls, totals, controls.sum(axis=1))
    claimed = corrected.var(axis=0, ddof=1).mean() / 9
    assert claimed > 40 / 9
    assert corrected.mean(axis=0).var() == pytest.approx(claimed, rel=0.2)


def test_a_controlled_mean_is_the_intercept_of_a_regression():
    control, noise = np.random.default_rng(0).normal(size=(2, 12))
    line = stats.linregress(control, sample := 3 + 2 * control + noise)
    width = stats.t.ppf(0.975, 10) * line.intercept_stderr
    assert controlled_mean(sample, control) == pytest.approx((line.intercept, width))
    assert controlled_mean(sample, 0 * control)[0] == pytest.approx(sample.mean())
