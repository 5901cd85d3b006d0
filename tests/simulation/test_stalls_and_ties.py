"""Deadlocks, loops that take no time, and events at one instant."""

import numpy as np
import pytest

import qagg
from qagg.simulation.network import record

FIXED = qagg.Simulation(warmup=100, horizon=3000, replications=4, precision=None)
TIES = "Events at one instant decide"


def constant(mean):
    return {"mean": mean, "scv": 0}


def circle(capacity=2, station=None, **sections):
    """Jobs go round a and b, which block. Those of a second class never come near them."""
    full = {"service": {"mean": 1}, "capacity": capacity, "when_full": "block"}
    return qagg.network(
        {"jobs": {"arrival_rate": 0.3}, "apart": {"jobs": 1}},
        {"gate": full, "a": full, "b": full | (station or {}), "far": {"service": {"mean": 1}}},
        {
            "jobs": {"source": "gate", "gate": "a", "a": "b", "b": {"a": 0.5, "exit": 0.5}},
            "apart": {"far": "far"},
        },
        **sections,
    )


@pytest.mark.parametrize(
    "model",
    [
        circle(),
        circle(station={"discipline": "ps", "servers": 2}),
        circle(station={"discipline": "delay"}),
        circle(limit={"stations": ["a", "b"], "jobs": 4}),
    ],
)
def test_a_deadlock_in_part_of_a_network_names_just_its_stations(model):
    with pytest.raises(qagg.SolverError, match=r"deadlock .* the stations a, b are full"):
        qagg.simulate(model, FIXED)
    with pytest.raises(qagg.SolverError, match="deadlock"):
        record(model, ["b"], np.random.default_rng(0), warmup=0, events=10**7)


def test_a_limit_below_the_capacities_prevents_the_deadlock():
    model = circle(limit={"stations": ["a", "b"], "jobs": 3, "when_full": "drop"})
    assert qagg.simulate(model, FIXED)["blocked.a"] > 0.01


def test_a_deadlock_among_the_tasks_of_a_fork():
    full = {"service": {"mean": 1}, "capacity": 1}
    model = qagg.network(
        {"jobs": {"jobs": 1}},
        {"desk": {"service": {"mean": 1}}, "a": full, "b": full},
        {"jobs": {"desk": "split", "a": "b", "b": {"a": 0.1, "meet": 0.9}, "meet": "desk"}},
        forks={"split": {"to": ["a"], "tasks": 2, "join": "meet"}},
    )
    with pytest.raises(qagg.SolverError, match="the stations a, b are full"):
        qagg.simulate(model)


def test_a_loop_of_zero_times_ends_the_run():
    """The second job finds the first at `slow`, so the shortest queue is always the instant one."""
    model = qagg.network(
        {"jobs": {"jobs": 2}},
        {"instant": {"service": {"mean": 0}}, "slow": {"service": {"mean": 1}}},
        {"jobs": {"instant": {"shortest_queue": ["instant", "slow"]}, "slow": "instant"}},
    )
    with pytest.raises(qagg.SolverError, match="round through instant for ever in no time"):
        qagg.simulate(model, FIXED)


def test_late_tasks_that_pile_up_end_the_run():
    model = qagg.network(
        {"jobs": {"jobs": 1}},
        {"quick": {"service": {"mean": 0}}, "slow": {"service": {"mean": 1}}},
        {"jobs": {"quick": "split", "slow": "meet", "meet": "quick"}},
        forks={"split": {"to": ["meet", "slow"], "join": "meet", "wait_for": 1}},
    )
    with pytest.raises(qagg.SolverError, match="queue at slow grows without bound"):
        qagg.simulate(model, FIXED)


def two_constant_jobs(unit, order):
    times = {"away": {"x": 1, "y": 3}, "queue": {"x": 2, "y": 3}}
    stations = {
        name: {"service": {c: constant(time * unit) for c, time in own.items()}}
        for name, own in times.items()
    }
    stations["away"]["discipline"] = "delay"
    route = {"away": "queue", "queue": "away"}
    return qagg.network({c: {"jobs": 1} for c in order}, stations, dict.fromkeys(order, route))


@pytest.mark.parametrize("unit", [1, 0.1, 1 / 3, 7e-5, np.pi])
@pytest.mark.parametrize("order", ["xy", "yx"])
def test_the_service_that_began_first_ends_first_in_any_unit(unit, order):
    """Both come to the queue together, and y, which has been away longer, goes first."""
    settings = qagg.Simulation(warmup=120 * unit, horizon=6000 * unit, precision=None)
    found = qagg.simulate(two_constant_jobs(unit, order), settings)
    assert found["throughput.x"] * unit == pytest.approx(1 / 6, rel=2e-3)
    assert [TIES in text for text in found.warnings] == [True]


@pytest.mark.parametrize("number", range(20))
def test_the_unit_of_time_changes_nothing_in_networks_of_constant_times(number):
    rng = np.random.default_rng(number)
    times = rng.integers(1, 8, size=(3, 2)).tolist()
    kinds = [{"discipline": "delay"}, {"servers": int(rng.integers(1, 3))}, {"discipline": "lcfs"}]

    def throughput(unit):
        stations = {
            name: kind | {"service": {"x": constant(x * unit), "y": constant(y * unit)}}
            for name, kind, (x, y) in zip("abc", kinds, times, strict=True)
        }
        route = {"a": "b", "b": "c", "c": "a"}
        model = qagg.network(
            {"x": {"jobs": 2}, "y": {"jobs": 1}}, stations, {"x": route, "y": route}
        )
        settings = qagg.Simulation(
            warmup=99.5 * unit, horizon=3000 * unit, replications=2, precision=None
        )
        return qagg.simulate(model, settings)["throughput.x"] * unit

    assert throughput(0.1) == pytest.approx(throughput(1), rel=1e-9)


def test_a_service_ends_before_a_job_arrives_and_before_one_gives_up():
    def model(gap, **station):
        return qagg.network(
            {"jobs": {"interarrival": constant(gap)}},
            {"queue": {"service": constant(0.3), **station}},
            {"jobs": {"source": "queue", "queue": "exit"}},
        )

    found = qagg.simulate(model(0.1, servers=3, capacity=3), FIXED)
    assert found["drop_rate.queue"] == 0
    assert any(TIES in text for text in found.warnings)
    waited = qagg.simulate(model(0.1, patience=constant(0.2)), FIXED)["wait.queue"]
    assert waited == pytest.approx(0.2, rel=1e-3)


def test_ties_that_decide_nothing_bring_no_warning():
    assert not qagg.simulate(qagg.tandem(rates=(1, 1), scv=0), FIXED).warnings
