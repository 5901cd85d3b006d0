"""The range of a prediction for open traffic, against queueing theory and a real load test."""

import numpy as np
import pytest

import qagg
from qagg.aggregates.replay import bounds
from qagg.aggregates.replay.runs import Traffic, replay
from qagg.learning.phase import structures
from qagg.learning.phase.kernels import ARRIVAL, DEPARTURE, WAIT
from qagg.models.stand_ins.phase import PhaseStandIn
from tests.traces.logs import mm1, queue, save

JOBS = 20_000


def predicted(path, **settings):
    quick = qagg.Simulation(precision=None)
    return qagg.compare(
        qagg.Log(path, **settings), qagg.Phase(phases=1), simulation=quick
    ).results()


@pytest.mark.parametrize("seed", range(5))
def test_a_log_at_60_percent_bounds_75_within_a_factor_of_two(seed, tmp_path):
    result = predicted(save(tmp_path / "log", *mm1(JOBS, 0.6, seed)), load=1.25)
    low, high = result["low.response_time"], result["high.response_time"]
    assert 2.5 < low < 1 / (1 - 0.75) < high < 2 * low


def test_a_light_log_sets_no_upper_bound_but_on_lighter_traffic(tmp_path):
    path = save(tmp_path / "log", *mm1(JOBS, 0.15))
    heavier, lighter = predicted(path, load=3), predicted(path, load=0.5)
    assert "high.response_time" not in heavier and "max_load" not in heavier
    assert 1 / (1 - 0.15) < heavier["low.response_time"] < 1 / (1 - 0.45)
    assert heavier["trust"].startswith("no upper bound")
    assert lighter["low.response_time"] < 1 / (1 - 0.075) < lighter["high.response_time"]


def test_a_pool_that_never_fills_shows_no_limit(tmp_path):
    arrivals, _ = mm1(JOBS, load=20)
    departures = queue(arrivals, np.random.default_rng(1).exponential(1, JOBS), servers=50)
    result = predicted(save(tmp_path / "log", arrivals, departures), load=2.5)
    assert "high.response_time" not in result and "max_load" not in result


def test_a_load_near_the_capacity_has_no_upper_bound(tmp_path):
    result = predicted(save(tmp_path / "log", *mm1(JOBS, 0.6)), load=1.6)
    assert "more than the system can carry" in result["warnings"]
    assert 2.5 < result["low.response_time"] < 25 and "high.response_time" not in result


def test_a_hidden_queue_longer_than_any_seen_is_no_trap():
    """Arrivals choose between two servers of rate 1 at random, so that rate 1 means a stay of 2."""
    structure = structures.pair((1, 1), limit=16)
    entries = structure.entries(np.array([1, 0, 1, 0, 0.5, 0.5]))
    rates = (entries[:, kind] for kind in (WAIT, DEPARTURE, ARRIVAL))
    stand_in = PhaseStandIn(structure.starts[0], *rates, known_populations=(1, 8))
    rng = np.random.default_rng(0)
    traffic = Traffic(np.sort(rng.uniform(0, JOBS, JOBS)), JOBS, 0)
    replayed = replay(stand_in, traffic, qagg.Simulation(precision=None), rng)
    evidence = bounds.Evidence(1 / 0.6, noise=0.08, miss=1, pace=1, max_load=2.5, flaw="")
    allowed = bounds.allowed(stand_in, replayed, 1.25, evidence, JOBS, rng)
    assert 1.5 < allowed.low < 2 < allowed.high < 3


def test_another_log_tests_the_stand_in(tmp_path):
    other = save(tmp_path / "other", *mm1(JOBS, 0.75, seed=1))
    result = predicted(save(tmp_path / "log", *mm1(JOBS, 0.5)), test=other)
    assert result["reference.response_time"] == pytest.approx(4, rel=0.15)
    assert result["test_error_pct.response_time"] == result["error_pct.response_time"]
    assert abs(result["error_pct.response_time"]) < 15
    assert result["baseline_error_pct.response_time"] == pytest.approx(-50, abs=8)


def test_the_start_of_a_real_ramp_allows_its_collapse(qagg, shared_file):
    log = ("model=log", f"model.file={shared_file('logs/gatling-ramp/simulation.log')}")
    early = qagg.sweep(*log, "model.end=80", "model.load=2.5")
    (late,) = qagg.sweep(*log, "model.start=130", "model.end=160", "aggregate=none").rows
    (row,) = early.rows
    assert (row["observed.jobs"], row["observed.response_time"]) == (
        201,
        pytest.approx(0.1997, 1e-3),
    )
    assert 0.15 < row["low.response_time"] < late["observed.response_time"]
    assert "high.response_time" not in row and "max_load" not in row
    assert "the mean response time is at least" in early.out.strip().splitlines()[0]
