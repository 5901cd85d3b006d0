"""Closed loops, against the machine repairman's formula and longer simulations."""

import math

import numpy as np
import pytest

import qagg
from qagg.aggregates.replay.rate_curve import RateCurve, fit_curve
from tests.traces.logs import loop, mm1, save, save_jmeter, save_k6

THINK = 0.5  # With 4 servers and work of 0.1, the knee is at 24 users.


def repairman(users, think=THINK, servers=4, work=0.1):
    """The exact mean response time, from the finite-source queue's product form."""
    weights = [1.0]
    for n in range(1, users + 1):
        weights.append(weights[-1] * (users - n + 1) / think * work / min(n, servers))
    inside = np.average(np.arange(users + 1), weights=weights)
    return inside * think / (users - inside)


def ramp(path, users, **settings):
    return save_jmeter(path / "log", loop(np.linspace(0, 250, users), 300, **settings))


def predicted(path, **settings):
    return qagg.compare(qagg.Log(path, **settings), qagg.Phase()).results()


def assert_holds(result, truth, within):
    assert result["response_time"] == pytest.approx(truth, rel=within)
    assert result["low.response_time"] < truth < result["high.response_time"]
    assert truth / 2 < result["low.response_time"] and result["high.response_time"] < 2 * truth


def test_the_chain_is_the_repairmans():
    throughput, population = RateCurve(0.1, 4, 1e6, (1, 9)).solve(30, THINK)
    assert population / throughput == pytest.approx(repairman(30), rel=1e-5)


def test_the_fit_finds_the_curve_that_made_the_data():
    populations, truth = np.arange(1.0, 40), RateCurve(0.2, 10, 2, (1, 39))
    found = fit_curve(populations, np.full(39, 100.0), 100 * truth(populations))
    assert (found.stay, found.knee, found.sharpness) == pytest.approx((0.2, 10, 2), rel=0.01)
    assert fit_curve(populations, np.full(39, 100.0), 500 * populations).knee == math.inf


@pytest.mark.parametrize("users", [5, 24, 40, 80])
def test_a_ramp_past_its_knee_predicts_any_users(users, tmp_path):
    result = predicted(ramp(tmp_path, 40, think=THINK), users=users)
    assert_holds(result, repairman(users), within=0.1)
    assert result["max_throughput"] == pytest.approx(40, rel=0.05)
    assert result["trust"] == "ok" and "follows the ramp" in result["treatment"]
    assert abs(result["test_error_pct.response_time"]) < 25
    assert result["baseline_error_pct.response_time"] < -40


def test_a_ramp_before_its_knee_gives_only_a_lower_bound(tmp_path):
    result = predicted(ramp(tmp_path, 10, think=THINK), users=80)
    assert "high.response_time" not in result and "max_throughput" not in result
    assert 0.09 < result["low.response_time"] < repairman(80)
    assert result["trust"] == "no upper bound"


@pytest.mark.parametrize(("users", "bounded"), [(12, False), (40, True)])
def test_a_clock_in_seconds_shows_a_knee_only_if_there_is_one(users, bounded, tmp_path):
    starts = np.linspace(0, 250, users)
    active = [np.sum(starts <= second) for second in range(1, 301)]
    path = save_k6(tmp_path / "log", loop(starts, 300, think=THINK), active, users)
    result = predicted(path, users=2 * users)
    assert ("high.response_time" in result) == bounded
    assert result["low.response_time"] < repairman(2 * users) < result.get("high.response_time", 9)


def test_users_who_never_think(tmp_path):
    assert_holds(predicted(ramp(tmp_path, 12, think=0), load=2), 24 / 40, within=0.05)


def test_a_steady_test_without_thinking_cannot_tell_waiting_from_work(tmp_path):
    path = save_jmeter(tmp_path / "log", loop(np.zeros(12), 100, think=0))
    more, fewer = (predicted(path, users=users) for users in (24, 6))
    assert "high.response_time" not in more and more["low.response_time"] < 0.3
    assert fewer["low.response_time"] < 6 / 40 < 0.3 < fewer["high.response_time"]


def test_a_steady_test_at_its_limit_does_not_grow_without_bound(tmp_path):
    path = save_jmeter(tmp_path / "log", loop(np.zeros(40), 300, think=THINK, cold=10))
    own, more = predicted(path), predicted(path, users=80)
    assert own["response_time"] == pytest.approx(repairman(40), rel=0.08)
    assert 10 < own["cold_start"] < 40 and own["converged"]
    assert more["response_time"] == pytest.approx(repairman(80), rel=0.08)
    assert more["trust"] == "one level"


def test_another_think_time(tmp_path):
    result = predicted(ramp(tmp_path, 40, think=THINK), users=200, think_time=4)
    assert result["response_time"] == pytest.approx(repairman(200, think=4), rel=0.15)
    assert (result["think_time"], result["observed.think_time"]) == (4, pytest.approx(THINK, 0.05))


def test_paced_users_stop_thinking_as_replies_slow_down(tmp_path):
    result = predicted(ramp(tmp_path, 60, think=None, pace=1), users=120)
    assert result["pace"] == pytest.approx(1, rel=0.05)
    assert_holds(result, 120 / 40, within=0.08)


def test_open_traffic_can_train_a_loop(tmp_path):
    result = predicted(save(tmp_path / "log", *mm1(5000, load=0.7)), users=10, think_time=5)
    assert result["response_time"] == pytest.approx(repairman(10, 5, servers=1, work=1), rel=0.1)


def test_another_log_tests_the_loop(tmp_path):
    rows = loop(np.zeros(80), 60, think=1, seed=1)
    result = predicted(ramp(tmp_path, 40, think=THINK), test=save_jmeter(tmp_path / "more", rows))
    assert result["reference.response_time"] == pytest.approx(np.mean(np.diff(rows[:, 1:])), 0.03)
    assert abs(result["error_pct.response_time"]) < 10
    assert result["baseline_error_pct.response_time"] < -60


def test_runs_of_hey_in_one_file_make_a_ramp(tmp_path):
    with (tmp_path / "log").open("w") as file:
        for workers in (1, 2, 4, 8, 12):
            file.write("response-time,DNS+dialup,status-code,offset\n")
            rows = loop(np.zeros(workers), 120 / workers**0.5, think=0, seed=workers)
            file.writelines(f"{d - a:.4f},0,200,{a:.4f}\n" for _, a, d in rows)
    result = predicted(tmp_path / "log", users=24)
    assert result["users_seen"] == 12 and "5 runs were laid end to end" in result["reading"]
    assert_holds(result, 24 / 40, within=0.08)


def test_a_sweep_over_users(qagg):
    path = ramp(qagg.folder, 40, think=THINK)
    sweep = qagg.sweep("-m", "model=log", f"model.file={path}", "model.users=100,200,400")
    times = [row["response_time"] for row in sweep.rows]
    assert times == pytest.approx([users / 40 - THINK for users in (100, 200, 400)], rel=0.06)
    assert sweep.out.split()[:3] == ["model.users", "response_time", "range"]
    assert len(list(qagg.folder.glob("runs/sweeps/*/*/*.png"))) == 2
