"""Intervals, warm-up and the precision rule."""

import numpy as np
import pytest
from scipy import stats

import qagg
from qagg import Simulation, threads
from qagg.simulation.statistics import mser, persistence, pooled_ratio
from tests.simulation.queues import assert_matches, open_queue, tandem_population


def test_intervals_cover_the_exact_values_over_a_thousand_seeds():
    population = tandem_population(5, 1.2, 1.3)
    throughput = 1.3 * (1 - 1 / ((1.2 / 1.3) ** np.arange(6)).sum())
    exact = {
        "population.queue2": population,
        "throughput.queue2": throughput,
        "response_time.queue2": population / throughput,
        "utilization.queue2": throughput / 1.3,
    }
    model, settings = (
        qagg.tandem(),
        Simulation(warmup=100, horizon=1000, replications=5, precision=None, controls=False),
    )
    with threads.budget(1):
        runs = [qagg.simulate(model, settings, seed) for seed in range(1000)]
    for key, value in exact.items():
        assert 930 <= sum(abs(run[key] - value) <= run.intervals[key] for run in runs) <= 970, key
    assert all(run.converged for run in runs)


def test_the_half_width_is_students_when_all_replications_are_equally_long():
    sample = np.random.default_rng(0).exponential(size=7)
    low, high = stats.ttest_1samp(sample, 0).confidence_interval()
    value, width = pooled_ratio(3 * sample, np.full(7, 3.0))
    assert (value - width, value + width) == pytest.approx((low, high))


def test_mser_is_the_cut_with_the_least_standard_error():
    steps = np.arange(40)[:, None]
    series = np.random.default_rng(0).normal(size=(40, 50)) + 9 * 0.9 ** (steps * np.arange(1, 51))
    errors = [series[cut:].var(axis=0) / (40 - cut) for cut in range(33)]
    assert list(mser(series)) == list(np.argmin(errors, axis=0))


def test_persistence_is_the_correlation_of_a_moving_average():
    noise = np.random.default_rng(0).normal(size=(100, 201))
    series = np.stack([noise[:, 1:], noise[:, 1:] + noise[:, :-1], np.ones((100, 200))], axis=-1)
    assert persistence(series) == pytest.approx([0, 0.5, 0], abs=0.03)


def test_the_warm_up_outlasts_a_long_transient():
    """All 500 jobs start at the faster queue, and take about 500 / 0.2 time units to leave it."""
    model = qagg.tandem(500, rates=(1.2, 1.0))
    found = qagg.simulate(model, Simulation(horizon=5000, precision=None))
    assert 2500 < found["warmup"] < 50_000
    assert_matches(found, {"population.queue1": 5}, widest=0.15)
    cold = qagg.simulate(model, Simulation(warmup=0, horizon=5000, precision=None))
    assert cold["population.queue1"] > 100
    assert cold.stop == "no steady state"


def test_a_fixed_warm_up_is_left_out_of_means_and_percentiles():
    """With constant times the first queue takes 100 time units to pass on its backlog."""
    model = qagg.tandem(100, rates=(2, 1), scv=0)
    found = qagg.simulate(
        model, Simulation(warmup=400, horizon=1000, replications=2, precision=None)
    )
    assert (found["warmup"], found["horizon"], found.stop) == (400, 1000, "horizon reached")
    assert found["population.queue1"] == pytest.approx(0.5)
    assert found["response_time_p99.queue1"] == pytest.approx(0.5)


def test_the_precision_is_met_without_much_waste():
    runs = {p: qagg.simulate(qagg.tandem(), Simulation(precision=p)) for p in (0.01, 0.003)}
    for precision, run in runs.items():
        means = [key for key in run.values if "_p" not in key and "wait" not in key]
        assert precision / 4 < max(run.intervals[key] / run[key] for key in means) <= precision
        assert run.stop == "precision met"
        assert_matches(run, {"population.queue2": tandem_population(5, 1.2, 1.3)})
        assert run.intervals.keys() == run.values.keys()


def test_a_precision_out_of_reach_stops_at_the_budget_and_says_so():
    found = qagg.simulate(qagg.tandem(), Simulation(precision=1e-5, max_events=500_000))
    assert (found.converged, found.stop) == (False, "event budget spent")
    assert 450_000 < found["events"] < 550_000
    assert "simulation.max_events" in found.warnings[0]


def test_constant_times_get_an_interval_although_all_replications_agree():
    model = qagg.tandem(rates=(1.2, 1.37, 3.1), scv=0)
    found = qagg.simulate(
        model, Simulation(warmup=100, horizon=1000.3, replications=3, precision=None)
    )
    assert found["throughput.queue2"] != pytest.approx(1.2, rel=1e-5)
    assert_matches(found, {"throughput.queue2": 1.2, "population.queue3": 1.2 / 3.1}, widest=0.01)
    assert found["utilization.queue1"] <= 1


def detour(chance, mean):
    return qagg.network(
        {"jobs": {"jobs": 1}},
        {"work": {"service": {"mean": 1}}, "repair": {"service": {"mean": mean}}},
        {"jobs": {"work": {"work": 1 - chance, "repair": chance}, "repair": "work"}},
    )


def test_a_run_lasts_until_it_has_seen_what_is_rare():
    loose = Simulation(precision=0.3)
    assert_matches(qagg.simulate(detour(1e-4, 1e4), loose), {"throughput.work": 0.5}, widest=0.3)
    outlier = open_queue(0.1, service={"samples": [1] * 9_999 + [1000]})
    response = 1.0999 + 0.1 * 100.9999 / (2 * (1 - 0.10999))
    assert_matches(qagg.simulate(outlier, loose), {"response_time.queue": response}, widest=0.3)


PAPER = Simulation(warmup=5000, horizon=10_000, replications=10, precision=None)


@pytest.mark.parametrize(
    ("model", "settings", "stop", "named"),
    [
        (open_queue(0.999, service={"mean": 1}), PAPER, "no steady state", "population.queue"),
        (qagg.tandem(1000, (1, 1)), PAPER, "no steady state", "population.queue2"),
        (
            qagg.tandem(),
            Simulation(warmup=0, horizon=1, precision=None),
            "no steady state",
            "population.queue2",
        ),
        (qagg.tandem(scv=(1e6, 1)), PAPER, "too few events", "jobs at queue1"),
        (detour(1e-12, 1e12), Simulation(), "too few events", "throughput.repair"),
    ],
)
def test_a_run_too_short_for_its_model_says_so(model, settings, stop, named):
    found = qagg.simulate(model, settings)
    assert (found.converged, found.stop) == (False, stop)
    assert named in found.warnings[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"replications": 1}, "replications=1: must be at least 2"),
        ({"precision": 5}, "precision=5: .* Write 0.01 for 1%"),
        ({"warmup": -1}, "warmup=-1: .* Or write auto"),
        ({"horizon": 0}, "horizon=0: "),
        ({"horizon": "long"}, "horizon=long: "),
        ({"horizon": 1e15}, "simulation.horizon=.*days of work"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(qagg.InputError, match=message):
        qagg.simulate(qagg.tandem(), Simulation(**settings))
