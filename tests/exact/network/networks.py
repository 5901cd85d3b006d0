"""Networks for tests: seeded random ones, and a few with known answers."""

from dataclasses import replace

import numpy as np
import pytest

import qagg
from qagg.models.distributions import Moments

STATION_KINDS = (
    {},
    {},
    {"discipline": "ps"},
    {"discipline": "delay"},
    {"servers": 2},
    {"discipline": "ps", "servers": 2},
    {"speeds": [1, 1.7, 1.4]},
    {"discipline": "ps", "speeds": [0.8, 2]},
)


def random_network(seed, *, product_form, kinds=STATION_KINDS, limit=False):
    """Two to four stations and one to three classes, at most one of them open and lightly loaded.

    No closed class lives wholly within the submodel or the limit.
    """
    rng = np.random.default_rng(seed)
    names = [f"s{number}" for number in range(rng.integers(2, 5))]
    classes, routing = {}, {}
    count = rng.integers(1, 4)
    for number in range(count):
        is_open = number == 0 and count < 3 and rng.random() < 0.4
        others = [name for name in names[1:] if number == 0 or rng.random() < 0.7] or names[1:2]
        route = [str(name) for name in rng.permutation([names[0], *others])]
        routing[f"c{number}"] = _routing(rng, route, is_open)
        jobs = int(rng.integers(1, 6 - count))
        classes[f"c{number}"] = {"arrival_rate": 0.03} if is_open else {"jobs": jobs}
    stations = {name: _station(rng, kinds, classes, product_form) for name in names}
    inner = [name for name in names[1:] if rng.random() < 0.7] or names[1:2]
    gate = {"stations": inner, "jobs": int(rng.integers(1, 4))}
    gate["admission"] = str(rng.choice(["fcfs", "random"]))
    return qagg.network(classes, stations, routing, gate if limit else None, inner)


def with_a_shared_server(model):
    """`model` with `s1` as its submodel, made a station whose state is just its mix of jobs."""
    station = model.station("s1")
    times = {name: Moments(time.mean) for name, time in station.service.items()}
    shared = replace(station, service=times, discipline="ps")
    stations = tuple(shared if other is station else other for other in model.stations)
    return replace(model, stations=stations, submodel=("s1",))


def _routing(rng, route, is_open):
    """A path through all of `route`, with a random branch at each station."""
    rows = {"source": _row(rng, route[0], route)} if is_open else {}
    for origin, target in zip(route, [*route[1:], "exit" if is_open else route[0]], strict=True):
        rows[origin] = _row(rng, target, route)
    return rows


def _row(rng, target, route):
    branch, share = str(rng.choice(route)), rng.uniform(0.1, 0.4)
    return {target: 1.0} if branch == target else {target: 1 - share, branch: share}


def _station(rng, kinds, classes, product_form):
    kind = kinds[rng.integers(len(kinds))]
    if product_form and "discipline" not in kind:
        return {**kind, "service": {"mean": rng.uniform(0.2, 1)}}
    times = {
        name: {"mean": rng.uniform(0.2, 1), "scv": float(rng.choice([1, 1, 1, 0.5, 0.7, 3]))}
        for name in classes
    }
    return {**kind, "service": times}


def cycle(jobs, *stations, **more):
    """One class, `jobs`, that circles through the stations `s1`, `s2`, ..."""
    names = [f"s{number + 1}" for number in range(len(stations))]
    routing = dict(zip(names, [*names[1:], names[0]], strict=True))
    described = dict(zip(names, stations, strict=True))
    return qagg.network({"jobs": {"jobs": jobs}}, described, {"jobs": routing}, **more)


def series(arrival_rate, *stations, **more):
    """One open class, `jobs`, that passes the stations `s1`, `s2`, ..."""
    names = [f"s{number + 1}" for number in range(len(stations))]
    routing = dict(zip(["source", *names], [*names, "exit"], strict=True))
    described = dict(zip(names, stations, strict=True))
    return qagg.network(
        {"jobs": {"arrival_rate": arrival_rate}}, described, {"jobs": routing}, **more
    )


def server(rate, scv=1, **more):
    return {"service": {"rate": rate, "scv": scv}, **more}


def by_demands(classes, demands, disciplines):
    """Each class tours the stations once, with these demands. Closed ones start at `s1`."""
    names = [f"s{number + 1}" for number in range(len(disciplines))]
    stations = {
        name: {"discipline": discipline, "service": {c: {"mean": demands[c][s]} for c in classes}}
        for s, (name, discipline) in enumerate(zip(names, disciplines, strict=True))
    }
    closed = dict(zip(names, [*names[1:], names[0]], strict=True))
    opened = dict(zip(["source", *names], [*names, "exit"], strict=True))
    routing = {c: closed if "jobs" in classes[c] else opened for c in classes}
    return qagg.network(classes, stations, routing)


def hybrid(terminals=6, arrival_rate=0.2, **more):
    """The hybrid paper's case."""
    classes = {
        "interactive": {"terminals": terminals, "think_time": 10, "demands": [1, 0.5, 0.5]},
        "batch": {"arrival_rate": arrival_rate, "demands": [1, 1, 1]},
    }
    return qagg.hybrid(classes=classes, **more)


def assert_same(found, expected, rel=1e-6):
    """Every value of `found` that `expected` has too is the same, and there are some."""
    keys = [key for key in found.values if key in expected.values]
    assert len(keys) >= 6
    assert {key: found[key] for key in keys} == pytest.approx(
        {key: expected[key] for key in keys}, rel=rel, abs=1e-9
    )


def assert_near(simulated, exact):
    """Within three half-widths, which a thousand sound comparisons all pass 199 times in 200."""
    for key, value in exact.values.items():
        assert simulated[key] == pytest.approx(value, abs=3 * simulated.intervals[key] + 1e-6), key
