"""Replays through stand-ins built by hand, against queueing theory."""

import numpy as np
import pytest

from qagg.aggregates.replay.runs import Traffic, distance, logged_traffic, replay
from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.simulation.settings import Simulation
from qagg.traces.trace import Trace
from tests.aggregates.replay.stand_ins import erlang, servers

FEW = Simulation(replications=4, precision=None)


def poisson(rate, jobs=200_000):
    arrivals = np.sort(np.random.default_rng(0).uniform(0, jobs / rate, jobs))
    return Traffic(arrivals, jobs / rate, 0)


def replayed(stand_in, traffic, settings=FEW, seed=0):
    return replay(stand_in, traffic, settings, np.random.default_rng(seed))


@pytest.mark.parametrize(
    ("stand_in", "rate", "response_time"),
    [(servers(1), 0.5, 2), (servers(3), 2, 13 / 9), (erlang(), 0.6, 1 + 0.75 * 0.6 / 0.4)],
    ids=["M/M/1", "Erlang's C formula", "Pollaczek and Khinchine"],
)
def test_poisson_arrivals_give_the_textbook_means(stand_in, rate, response_time):
    expected = {"throughput": rate, "population": rate * response_time}
    values = replayed(stand_in, poisson(rate)).values()
    assert values == pytest.approx(expected | {"response_time": response_time}, rel=0.02)


def test_scaled_traffic_gives_the_geometric_law_of_its_load():
    shares = replayed(servers(1), poisson(0.4).scaled(1.5)).distribution()
    assert shares.sum() == pytest.approx(1)
    assert distance(shares, 0.4 * 0.6 ** np.arange(60)) < 0.005


def test_the_pattern_of_arrivals_is_kept():
    # D/M/1: the response time is 1 / (1 - s), where s = exp(-2 (1 - s)).
    regular = Traffic(2.0 * np.arange(50_000), 100_000, 0)
    expected = 1 / (1 - 0.203188)
    assert replayed(servers(1), regular).values()["response_time"] == pytest.approx(expected, 0.02)


def test_jobs_inside_at_the_start_are_served():
    trace = Trace(np.array([109.0]), np.array([-1], np.int8), 100.0, 200.0, (3,))
    traffic = logged_traffic(trace, np.random.default_rng(0))
    values = replayed(servers(1), traffic, Simulation(replications=500, precision=None)).values()
    assert values["throughput"] == 0.03
    assert values["response_time"] == pytest.approx((1 + 2 + 3) / 3, rel=0.1)


def test_replications_go_on_until_the_precision_is_met():
    outcome = replayed(servers(1), poisson(0.5, 2000), Simulation(precision=0.01))
    assert len(outcome.runs) > 20
    assert outcome.precision() <= 0.01


def test_the_seed_decides_the_outcome():
    one, same, other = (replayed(erlang(), poisson(0.5, 500), seed=s).values() for s in (1, 1, 2))
    assert one == same != other


def test_a_restless_empty_station_crosses_a_long_pause():
    swaps = 1000 * (1 - np.eye(2))
    restless = PhaseStandIn([0.5, 0.5], [swaps] * 2, [0 * swaps, np.eye(2)], [np.eye(2)] * 2)
    outcome = replayed(restless, Traffic(np.array([0, 1e9]), 2e9, 0))
    assert outcome.values()["throughput"] == 2 / 2e9
