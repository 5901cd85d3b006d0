"""Each reason for doubt is given when it applies, and none is given for a sound log."""

import numpy as np
import pytest

import qagg
from qagg.aggregates.replay import trust
from qagg.aggregates.replay.runs import logged_traffic, replay
from qagg.traces.trace import ordered_trace
from tests.aggregates.replay.stand_ins import servers
from tests.traces.logs import mm1, queue, save

JOBS = 6000


@pytest.fixture
def predict(tmp_path):
    """A single phase keeps the fits quick."""

    def run(arrivals, departures, load=1):
        log = qagg.Log(save(tmp_path / "log.csv", arrivals, departures), load=load)
        return qagg.compare(log, qagg.Phase(phases=1), simulation=qagg.Simulation(precision=None))

    return run


def assert_doubted(result, label, words):
    assert label in result["trust"].split(", ")
    assert words in result["warnings"]


@pytest.mark.parametrize("load", [0.5, 1, 1.1])
def test_a_sound_log_is_trusted(predict, load):
    result = predict(*mm1(JOBS), load)
    assert (result["trust"], result.warnings, result["converged"]) == ("ok", [], True)
    assert result["max_load"] == pytest.approx(2, rel=0.06)


def test_too_short(predict):
    assert_doubted(predict(*mm1(300)), "too short", "no prediction")


def test_a_system_that_slows_down(predict):
    arrivals, _ = mm1(JOBS)
    services = np.random.default_rng(1).exponential(np.repeat([1, 1.5], [4200, 1800]))
    result = predict(arrivals, queue(arrivals, services))
    assert_doubted(result, "drifts", "speed of service falls")
    assert_doubted(result, "misses the later part", "mean population")
    assert result["error_pct.response_time"] < -50  # So the fit did not see the later part.


@pytest.mark.parametrize(("count", "words"), [(7, "too high"), (8, None), (9, "too low")])
def test_a_stand_in_with_one_server_too_few_or_too_many(count, words):
    rng = np.random.default_rng(0)
    arrivals = np.cumsum(rng.exponential(1 / 4.8, 60_000))
    trace = ordered_trace(arrivals, queue(arrivals, rng.exponential(1, 60_000), servers=8), 0)
    replayed = replay(
        servers(count), logged_traffic(trace, rng), qagg.Simulation(precision=None), rng
    )
    concerns = trust.of_busy_times(replayed, trace)
    assert words in concerns["misses busy times"] if words else not concerns


def test_populations_above_those_seen(predict):
    result = predict(*mm1(JOBS), load=1.7)
    assert_doubted(result, "unseen populations", f"above {result['max_population_seen']} for")
    assert_doubted(result, "uncertain", "Four times as many jobs")
    assert result["unseen_pct"] == pytest.approx(
        100 * 0.85 ** (result["max_population_seen"] + 1), 0.7
    )


def test_populations_below_those_seen(predict):
    arrivals, _ = mm1(JOBS, load=100)
    stays = np.random.default_rng(1).gamma(4, 0.25, JOBS)
    assert_doubted(predict(arrivals, arrivals + stays, load=0.2), "unseen populations", "below")


def test_overload_is_no_steady_state(predict):
    result = predict(*mm1(JOBS), load=2.5)
    assert_doubted(result, "overloaded", "grows without bound")
    assert (result["converged"], result["stop"]) == (False, "no steady state")


def test_servers_never_seen_full_have_no_capacity(predict):
    arrivals, _ = mm1(JOBS, load=4)
    result = predict(arrivals, arrivals + np.random.default_rng(1).exponential(1, JOBS), load=3)
    assert result["response_time"] == pytest.approx(1, rel=0.05)
    assert "max_load" not in result.results()
    assert_doubted(result, "unseen populations", "a limit or a slowdown would not show")


def test_a_fit_or_a_replay_that_is_cut_short(tmp_path):
    log = qagg.Log(save(tmp_path / "log.csv", *mm1(JOBS)))
    result = qagg.compare(log, qagg.Phase(phases=3, iterations=1, restarts=1))
    assert_doubted(result, "fit limited", "aggregate.iterations")
    assert not result["converged"]
    hasty = qagg.Simulation(replications=2, max_events=10_000)
    result = qagg.compare(log, qagg.Phase(phases=1), simulation=hasty)
    assert_doubted(result, "replication limit", "simulation.precision=0.01")
    assert not result["converged"]


def test_a_long_pause(predict):
    arrivals, departures = mm1(JOBS)
    pause = 10_000 * (np.arange(JOBS) > 2000)
    assert_doubted(predict(arrivals + pause, departures + pause), "bursty", "one pause")


def test_ties_from_a_clock_that_is_fine_enough_raise_no_doubt(predict):
    arrivals, departures = mm1(20_000)
    assert predict(*np.floor([4 * arrivals, 4 * departures]), load=1.1)["trust"] == "ok"


def test_a_coarse_clock(predict):
    assert_doubted(predict(*np.floor(mm1(JOBS))), "coarse clock", "steps of 1")


def test_doubts_of_the_reader_reach_the_result(predict):
    arrivals, departures = mm1(JOBS)
    departures[10] = np.nan
    assert_doubted(predict(arrivals, departures), "check the reading", "row 12")
