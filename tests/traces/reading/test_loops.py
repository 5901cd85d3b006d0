"""Closed loops are told from open traffic, and their think time is measured."""

import numpy as np
import pytest

import qagg
from tests.traces.logs import EPOCH, loop, mm1, read, save_jmeter, save_k6

STEADY = loop(np.linspace(0, 1, 10), 100, think=0.5)


def described(path, **settings):
    return qagg.compare(qagg.Log(path, **settings), None).results()


def visits(jobs=1000):
    """Open traffic, with a new user for each job."""
    return np.column_stack([np.arange(jobs), *(np.array(mm1(jobs)) / 10)])


def gatling(path, rows, sessions):
    def ms(time):
        return 1000 * EPOCH + round(1000 * time)

    lines = [f"USER\ts\tSTART\t{ms(a)}\nUSER\ts\tEND\t{ms(d)}" for a, d in sessions]
    lines += [f"REQUEST\t\ta\t{ms(a)}\t{ms(d)}\tOK\t " for _, a, d in rows]
    path.write_text("\n".join(lines))
    return path


def table(path, rows):
    np.savetxt(path, rows, "%.6f", ",", header="user,arrival,departure", comments="")
    return path


@pytest.mark.parametrize(
    "save",
    [
        save_jmeter,
        table,
        lambda path, rows: gatling(path, rows, [(0, 100)] * 10),
        lambda path, rows: save_k6(path, rows, [10] * 100, 10),
    ],
)
def test_a_loop_gives_its_users_and_think_time(save, tmp_path):
    found = described(save(tmp_path / "log", STEADY))
    assert (found["loop"], found["users_seen"]) == ("closed", 10)
    assert found["think_time"] == pytest.approx(0.5, rel=0.06)
    assert "pace" not in found
    assert described(tmp_path / "log", loop="open")["loop"] == "open"


@pytest.mark.parametrize(
    "save",
    [
        save_jmeter,
        table,
        lambda path, rows: table(path, np.column_stack([rows[:, 0] * 7 % 200, rows[:, 1:]])),
        lambda path, rows: gatling(path, rows, rows[:, 1:]),
        lambda path, rows: save_k6(path, rows, np.random.default_rng(0).poisson(1, 200), 50),
    ],
)
def test_users_who_come_and_go_are_open_traffic(save, tmp_path):
    found = described(save(tmp_path / "log", visits()))
    assert found["loop"] == "open" and "think_time" not in found


@pytest.mark.parametrize("users", [3, 100])
def test_users_who_are_replaced_at_once_form_a_loop(users, tmp_path):
    rows = loop(np.linspace(0, 1, users), 20, think=0, servers=users // 2)
    found = described(gatling(tmp_path / "log", rows, rows[:, 1:]))
    assert (found["loop"], found["users_seen"]) == ("closed", users)


def test_a_pacing_timer_is_noticed_at_steady_load(tmp_path):
    rows = loop(np.linspace(0, 1, 10), 100, think=None, pace=1.5)
    assert described(save_jmeter(tmp_path / "log", rows))["pace"] == pytest.approx(1.5, rel=0.02)


def test_a_test_appended_days_later_is_another_run(tmp_path):
    rows = np.concatenate([STEADY, STEADY + np.array([0, 2e5, 2e5])])
    found = described(save_jmeter(tmp_path / "log", rows))
    assert found["observed.throughput"] == pytest.approx(len(STEADY) / 100, rel=0.02)
    assert (found["users_seen"], found["think_time"]) == (10, pytest.approx(0.5, rel=0.06))
    assert "Took out 1 pause" in found["reading"]


def test_a_loop_cannot_be_stated_without_its_users(tmp_path):
    with pytest.raises(qagg.InputError, match=r"model\.user"):
        read(tmp_path, "arrival,departure\n0,1", loop="closed")
