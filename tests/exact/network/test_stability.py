"""An open load that cannot be carried is refused, with the load that can."""

import re

import pytest

import qagg
from qagg.errors import UnstableError
from qagg.exact.network import check_stable, saturation
from tests.exact.network.networks import hybrid, series, server


def capacity(model):
    """The first arrival rate that the refusal offers."""
    with pytest.raises(qagg.InputError, match="unstable") as refusal:
        check_stable(model)
    return float(re.search(r"below ([\d.]+)", refusal.value.rule)[1])


def behind(slots, rate, *stations):
    names = [f"s{number + 1}" for number in range(len(stations))]
    return series(rate, *stations, limit={"stations": names, "jobs": slots})


@pytest.mark.parametrize("method", ["auto", "exact", "simulation"])
def test_an_overloaded_station_is_named_whatever_the_method(method):
    message = r"classes.jobs.arrival_rate=2.*station s2 can only carry an arrival rate below 2\."
    with pytest.raises(qagg.InputError, match=message):
        qagg.solve(series(2, server(5), server(1, servers=2)), method)


@pytest.mark.parametrize(
    ("build", "most"),
    [
        (lambda rate: series(rate, server(1, speeds=[1, 2, 0.5])), 0.5),
        (lambda rate: behind(2, rate, server(1, speeds=[1, 2, 0.5])), 2),
        (lambda rate: behind(3, rate, server(1, speeds=[1, 2, 0.5])), 0.5),
        (lambda rate: behind(1, rate, server(2, 0), server(2, 7)), 1),
        (lambda rate: behind(2, rate, server(1), server(1)), 2 / 3),
        (lambda rate: behind(4, rate, server(2, discipline="delay")), 8),
        # Two jobs and two constant servers never meet, which only a simulation can tell.
        (lambda rate: behind(2, rate, server(1, 0), server(1, 0)), 1),
        # Three jobs among three equal devices keep each busy 3/5 of the time.
        (lambda rate: hybrid(arrival_rate=rate), 0.6),
    ],
)
def test_the_stated_capacity_is_the_edge(build, most):
    check_stable(build(0.98 * most))
    assert capacity(build(1.02 * most)) == pytest.approx(most, rel=2e-3)


def test_a_load_just_under_the_limits_capacity_does_settle():
    assert qagg.solve(behind(2, 0.56, server(1, 4), server(1, 4)))["limit_full"] < 1
    assert 0.56 < capacity(behind(2, 0.66, server(1, 4), server(1, 4))) < 0.62


def test_a_closed_class_that_never_leaves_takes_its_share():
    model = qagg.network(
        {"daemon": {"jobs": 1}, "jobs": {"arrival_rate": 0.7}},
        {"cpu": server(1, discipline="ps")},
        {"daemon": {"cpu": "cpu"}, "jobs": {"source": "cpu", "cpu": "exit"}},
        limit={"stations": ["cpu"], "jobs": 3},
    )
    assert capacity(model) == pytest.approx(2 / 3, rel=1e-3)


def test_the_chain_and_the_simulator_find_the_same_capacity_for_unlike_classes(monkeypatch):
    classes = {
        "small": {"arrival_rate": 0.7, "demands": [0.5, 0.1, 0.2]},
        "large": {"arrival_rate": 0.07, "demands": [4, 9, 9]},
    }
    by_chain = capacity(qagg.hybrid(classes=classes))
    monkeypatch.setattr(saturation, "_MAX_STATES", 0)
    assert capacity(qagg.hybrid(classes=classes)) == pytest.approx(by_chain, rel=0.03)


def opened(rate, stations, routing, **more):
    return qagg.network({"jobs": {"arrival_rate": rate}}, stations, {"jobs": routing}, **more)


def balanced(rate, rule, **slow):
    stations = {"slow": server(1, **slow), "fast": server(3)}
    return opened(
        rate, stations, {"source": {rule: list(stations)}, **dict.fromkeys(stations, "exit")}
    )


def forked(rate, wait_for=None, **first):
    stations = {"a": server(9, **first), "b": server(6), "after": server(4)}
    routing = {"source": "split", "a": "meet", "b": "meet", "meet": "after", "after": "exit"}
    fork = {"to": ["a", "b"], "join": "meet", "tasks": [1, 3], "wait_for": wait_for}
    return opened(rate, stations, routing, forks={"split": fork})


def limited_fork(rate):
    routing = {"source": "split", "a": "meet", "b": "meet", "meet": "exit"}
    forks = {"split": {"to": ["a", "b"], "join": "meet"}}
    limit = {"stations": ["split", "a", "b", "meet"], "jobs": 1}
    return opened(rate, {"a": server(1), "b": server(1)}, routing, forks=forks, limit=limit)


def by_class(rate):
    classes = {"few": {"arrival_rate": rate}, "many": {"arrival_rate": 50}}
    routing = {name: {"source": "s1", "s1": "exit"} for name in classes}
    limit = {"stations": ["s1"], "jobs": {"few": 2}}
    return qagg.network(classes, {"s1": server(1, discipline="delay")}, routing, limit)


def retrying(rate):
    stations = {"s": {"service": {"jobs": {"mean": 1}, "retry": {"mean": 2}}}}
    routing = {"jobs": {"source": "s", "s": {"exit": 0.5, "s/retry": 0.5}}, "retry": {"s": "exit"}}
    return qagg.network({"jobs": {"arrival_rate": rate}, "retry": {}}, stations, routing)


def nested(rate):
    limits = {
        "outer": {"stations": ["s1", "s2"], "jobs": 50},
        "inner": {"stations": ["s2"], "jobs": 3},
    }
    return series(rate, server(9), server(1, discipline="delay"), limits=limits)


@pytest.mark.parametrize(
    ("build", "most", "places"),
    [
        (lambda rate: balanced(rate, "round_robin"), 2, ("slow",)),
        (lambda rate: balanced(rate, "shortest_queue"), 4, ("slow", "fast")),
        (forked, 2, ("b",)),
        (lambda rate: forked(rate, wait_for=1, capacity=2), 2, ("b",)),
        # With no place to wait at s2, s1 is blocked for a third of the time.
        (
            lambda rate: series(rate, server(1), server(1, capacity=1, when_full="block")),
            2 / 3,
            ("s1", "s2"),
        ),
        (limited_fork, 2 / 3, ("split", "a", "b", "meet")),
        (by_class, 2, ("s1",)),
        (retrying, 0.5, ("s",)),
        (nested, 3, ("s2",)),
        (lambda rate: series(rate, server(1), server(0.5, capacity=2)), 1, ("s1",)),
        (lambda rate: series(rate, server(1e4), server(1, capacity=9, when_full="block")), 1, None),
    ],
)
def test_the_edge_with_routers_forks_switches_and_full_stations(build, most, places):
    check_stable(build(0.98 * most))
    with pytest.raises(UnstableError) as refusal:
        check_stable(build(1.02 * most))
    assert refusal.value.headroom == pytest.approx(1 / 1.02, rel=1e-3)
    assert refusal.value.places == (places or refusal.value.places)
    assert refusal.value.reason in str(refusal.value)


@pytest.mark.parametrize(
    "model",
    [
        series(9, server(1, capacity=5), server(2)),
        series(9, server(1, patience={"mean": 3}), server(2)),
        series(9, server(1, capacity=5), server(1, capacity=2, when_full="block")),
        series(9, server(1), limit={"stations": ["s1"], "jobs": 4, "when_full": "drop"}),
        balanced(9, "shortest_queue", capacity=3),
    ],
)
def test_a_system_that_sheds_load_is_not_refused_under_overload(model):
    assert check_stable(model) is None
