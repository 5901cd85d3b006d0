import numpy as np
import pytest

from qagg import Line, Simulation, TooLargeError, simulate, solve
from qagg.threads import budget
from tests.exact.line import oracle


@pytest.mark.parametrize("blocking", oracle.RULES)
@pytest.mark.parametrize("seed", range(10))
def test_every_measure_agrees_with_the_chain(blocking, seed):
    rng = np.random.default_rng(seed)
    line = oracle.random_line(rng, blocking, 1 + seed % 5, scv=(1, 1, 0.4, 3))
    found, exact = simulate(line, Simulation(precision=0.005), seed), solve(line)
    assert found.converged
    assert list(found.values) == list(exact.values)
    assert set(found.intervals) == set(exact.values)
    # Some 500 values are compared, so a 95% interval must be widened to hold them all.
    for key, value in exact.values.items():
        assert found[key] == pytest.approx(value, abs=2.5 * found.intervals[key] + 1e-9), key


def test_intervals_cover_the_truth_about_95_times_in_100():
    line = Line("production", [2, 1, 3, 2], [1, 1.2, 0.9, 1], [1, 0.5, 4, 1])
    exact = solve(line)
    with budget(1):
        runs = [simulate(line, Simulation(replications=10), seed) for seed in range(60)]
    keys = "throughput", "response_time", "population.node3", "blocked.node1", "starved.node4"
    covered = [abs(run[key] - exact[key]) <= run.intervals[key] for run in runs for key in keys]
    assert 0.9 <= np.mean(covered) < 1


@pytest.mark.parametrize(
    ("nodes", "expected", "width"), [(20, 0.5875, 0.0003), (50, 0.5710, 0.0002)]
)
def test_check_values_of_long_lines(nodes, expected, width):
    found = simulate(Line("minimal", 2, nodes=nodes), Simulation(precision=0.003))
    assert found.intervals["throughput"] < 0.001
    assert found["throughput"] == pytest.approx(expected, abs=width + found.intervals["throughput"])


@pytest.mark.parametrize(
    ("blocking", "cycle"), [("minimal", 0.5), ("production", 0.5), ("communication", 0.75)]
)
def test_constant_service_runs_at_the_pace_of_the_slowest_step(blocking, cycle):
    found = simulate(Line(blocking, 1, [5, 2, 4, 10], scv=0))
    assert found["throughput"] == pytest.approx(1 / cycle)
    assert found["utilization.node2"] == pytest.approx(0.5 / cycle)
    assert found["bottleneck"] == "node2"


def test_two_servers_with_no_buffer_take_the_longer_of_their_two_times():
    found = simulate(Line("production", 1, service={"low": 0, "high": 3}))
    pair = simulate(Line("production", 1, nodes=2, service={"low": 0, "high": 3}))
    assert pair["throughput"] == pytest.approx(1 / 2, abs=2 * pair.intervals["throughput"])
    assert 1 / 3 < found["throughput"] < pair["throughput"]


def test_a_service_lost_in_the_rounding_of_the_clock_still_counts():
    found = simulate(Line("minimal", 2, [1e-12, 1e12]))
    assert found["population.node2"] == pytest.approx(1e-24, rel=0.05, abs=0)


def test_a_long_buffer_is_left_to_fill_before_measuring():
    found = simulate(Line("production", [1, 300], [1.1, 1]))
    assert found["population.node2"] == pytest.approx(300 - 10 / 1.1, abs=1.5)


def test_a_buffer_too_long_to_mix_is_reported_though_the_line_looks_settled():
    found = simulate(Line("minimal", 100_000, nodes=2), Simulation(max_events=10**7))
    assert found.intervals["population"] < 0.01 * found["population"]
    assert not found.converged
    assert "population.node2" in found.warnings[0]


def test_a_seed_gives_the_same_numbers_on_any_number_of_threads():
    with budget(1):
        serial = simulate(Line(), seed=5)
    with budget(2):
        assert simulate(Line(), seed=5) == serial != simulate(Line(), seed=6)


def test_a_horizon_shorter_than_a_job_still_gives_every_key():
    found = simulate(Line(), Simulation(warmup=0, horizon=1e-9, precision=None))
    assert set(found.values) == set(solve(Line()).values)


def test_too_many_places_are_refused():
    with pytest.raises(TooLargeError, match="2,000,000,000 places"):
        simulate(Line(capacities=100_000, nodes=1000))
