"""Seeded random networks in a few families, for surveys of a method's error.

Each class visits the queues in order. Half the queues send 10% to 50% of their jobs back to an
earlier one, or out. Every service time has one of the scvs in `SCVS`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qagg import checks, seeds
from qagg.models.description import network
from qagg.models.network import Network
from qagg.models.routing import EXIT, SOURCE, visit_counts

SCVS = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
TERMINALS = "terminals"

Sections = dict[str, Any]
Routes = dict[str, dict[str, float]]


def random_network(
    family: str = "one-class", number: int = 0, submodel: Sequence[str] | None = None
) -> Network:
    """The network of this `number` in `family`. Its `submodel` is by default all its queues."""
    sections = random_sections(family, number)
    if submodel is not None:
        sections["submodel"] = submodel
    return network(**sections)


def random_sections(family: str, number: int) -> Sections:
    """The same network as plain data, in the sections that `qagg.network` takes."""
    draw = FAMILIES[checks.choice("family", family, FAMILIES, "family")]
    number = checks.count("number", number, least=0, most=seeds.MAX_SEED)
    sections = draw(seeds.generator(number, family))
    places = [*sections["stations"], *(("fork", "join") if "forks" in sections else ())]
    return sections | {"submodel": [name for name in places if name != TERMINALS]}


def _one_class(rng: np.random.Generator) -> Sections:
    queues, jobs = _queues(rng, 6), _whole(rng, 3, 30)
    routes = _routes(rng, queues, TERMINALS, TERMINALS)
    visits, demands = visit_counts(routes, TERMINALS), rng.uniform(0.3, 1, len(queues))
    think_time = rng.uniform(0.2, 1.5) * jobs * demands.max()
    stations: Sections = {TERMINALS: {"discipline": "delay", "service": {"mean": think_time}}}
    for name, demand in zip(queues, demands, strict=True):
        servers = int(rng.choice((1, 2, 4)))
        service = _time(rng, servers * demand / visits[name])
        stations[name] = {"discipline": _discipline(rng), "servers": servers, "service": service}
    return {"classes": {"a": {"jobs": jobs}}, "stations": stations, "routing": {"a": routes}}


def _limited(rng: np.random.Generator) -> Sections:
    sections = _one_class(rng)
    slots = _whole(rng, 2, min(8, sections["classes"]["a"]["jobs"] - 1))
    return sections | {"limit": {"stations": list(sections["stations"])[1:], "jobs": slots}}


def _several_classes(rng: np.random.Generator, names: str) -> Sections:
    queues = _queues(rng, 6)
    jobs = {name: _whole(rng, 2, 8) for name in names}
    stations: Sections = {TERMINALS: {"discipline": "delay", "service": {}}}
    stations |= {queue: {"discipline": _discipline(rng), "service": {}} for queue in queues}
    routing = {name: _routes(rng, queues, TERMINALS, TERMINALS) for name in names}
    for name, routes in routing.items():
        visits, demands = visit_counts(routes, TERMINALS), rng.uniform(0.2, 1.5, len(queues))
        think_time = rng.uniform(0.2, 1.5) * sum(jobs.values()) * demands.max()
        stations[TERMINALS]["service"][name] = {"mean": think_time}
        for queue, demand in zip(queues, demands, strict=True):
            stations[queue]["service"][name] = _time(rng, demand / visits[queue])
    classes = {name: {"jobs": count} for name, count in jobs.items()}
    return {"classes": classes, "stations": stations, "routing": routing}


def _open(rng: np.random.Generator) -> Sections:
    queues = _queues(rng, 8)
    routes = _routes(rng, queues, SOURCE, EXIT)
    visits, stations = visit_counts(routes, SOURCE), {}
    for name in queues:
        servers, load = _whole(rng, 1, 10), rng.uniform(0.3, 0.9)
        stations[name] = {"servers": servers, "service": _time(rng, servers * load / visits[name])}
    return {"classes": {"a": {"arrival_rate": 1}}, "stations": stations, "routing": {"a": routes}}


def _mixed(rng: np.random.Generator) -> Sections:
    """One or two classes, open or closed, with full queues, impatience, priorities and a fork.

    Jobs go back only to the first queue, which has room for all, so blocking cannot deadlock.
    """
    names, queues = "ab"[: _whole(rng, 1, 2)], _queues(rng, 4)
    closed, forked = rng.random(2) < 0.5
    branches = [f"branch{number}" for number in range(1, _whole(rng, 2, 3) + 1)] if forked else []
    start, end = (TERMINALS, TERMINALS) if closed else (SOURCE, EXIT)
    path = [queues[0], *(["fork"] if forked else []), *queues[1:]]
    routes: Routes = {start: {queues[0]: 1.0}}
    for place, following in zip(path, [*path[1:], end], strict=True):
        routes["join" if place == "fork" else place] = {following: 1.0}
    again = rng.uniform(0.1, 0.3) if rng.random() < 0.5 else 0.0
    routes[queues[-1]] = {end: 1 - again, queues[0]: again}
    routes |= {branch: {"join": 1.0} for branch in branches}
    stations = {
        queue: _featured(rng, names, 1 - again, bounded=queue != queues[0])
        for queue in (*queues, *branches)
    }
    classes: Sections = {name: {"priority": rank} for rank, name in enumerate(names)}
    for job_class in classes.values():
        job_class |= {"jobs": _whole(rng, 3, 12)} if closed else _arrivals(rng, len(names))
    if closed:
        thinking = {name: {"mean": len(names) * c["jobs"] * 0.6} for name, c in classes.items()}
        stations = {TERMINALS: {"discipline": "delay", "service": thinking}, **stations}
    sections = {"classes": classes, "stations": stations, "routing": dict.fromkeys(names, routes)}
    return sections | ({"forks": {"fork": {"to": branches, "join": "join"}}} if forked else {})


def _featured(rng: np.random.Generator, names: str, leaving: float, bounded: bool) -> Sections:
    """A queue with one feature, at a load that suits it if a job comes in each unit of time."""
    features = ("none", "patience", "priority", "preemptive", "drop", "block")
    feature, servers = features[rng.integers(6 if bounded else 4)], int(rng.choice((1, 2, 4)))
    load = rng.uniform(0.6, 1.2) if feature in ("patience", "drop") else rng.uniform(0.3, 0.7)
    mean, scvs = servers * load * leaving, rng.choice(SCVS[:-1], len(names))
    sizes = rng.uniform(0.5, 1.5, len(names))
    times = zip(names, (mean * sizes / sizes.mean()).tolist(), scvs.tolist(), strict=True)
    station = {"servers": servers, "service": {c: {"mean": m, "scv": scv} for c, m, scv in times}}
    if feature == "patience":
        patience = {"mean": mean * rng.uniform(1, 5), "scv": float(rng.choice(SCVS[:4]))}
        return station | {"patience": patience}
    if feature in ("drop", "block"):
        return station | {"capacity": servers + _whole(rng, 2, 6), "when_full": feature}
    return station if feature == "none" else station | {"discipline": feature}


def _arrivals(rng: np.random.Generator, gap: float) -> Sections:
    """Renewal arrivals, or Poisson ones whose rate switches between high and low."""
    if rng.random() < 0.6:
        return {"interarrival": {"mean": gap, "scv": float(rng.choice(SCVS[:-1]))}}
    swing, switch = rng.uniform(0.3, 0.9), 1 / rng.uniform(5, 30)
    high, low = (1 + swing) / gap, (1 - swing) / gap
    d0 = [[-high - switch, switch], [switch, -low - switch]]
    return {"interarrival": {"d0": d0, "d1": [[high, 0.0], [0.0, low]]}}


def wide(rng: np.random.Generator, classes: int = 10, jobs: int = 20, queues: int = 20) -> Sections:
    """A product form: closed classes that each cycle through the same shared processors."""
    names = [f"c{number}" for number in range(1, classes + 1)]
    order = [TERMINALS, *(f"q{number}" for number in range(1, queues + 1))]
    stations: Sections = {
        queue: {"discipline": "ps", "service": {c: {"mean": rng.uniform(0.2, 1.5)} for c in names}}
        for queue in order[1:]
    }
    thinking = {c: {"mean": rng.uniform(0.2, 1.5) * classes * jobs} for c in names}
    cycle = dict(zip(order, [*order[1:], TERMINALS], strict=True))
    return {
        "classes": {name: {"jobs": jobs} for name in names},
        "stations": {TERMINALS: {"discipline": "delay", "service": thinking}, **stations},
        "routing": dict.fromkeys(names, cycle),
    }


def _queues(rng: np.random.Generator, most: int) -> list[str]:
    return [f"q{number}" for number in range(1, _whole(rng, 2, most) + 1)]


def _routes(rng: np.random.Generator, queues: list[str], start: str, end: str) -> Routes:
    routes = {start: {queues[0]: 1.0}}
    for position, (queue, following) in enumerate(zip(queues, [*queues[1:], end], strict=True)):
        others = [name for name in (*queues[:position], end) if name != following]
        routes[queue] = {following: 1.0}
        if rng.random() < 0.5:
            share = rng.uniform(0.1, 0.5)
            routes[queue] = {following: 1 - share, others[rng.integers(len(others))]: share}
    return routes


def _time(rng: np.random.Generator, mean: float) -> dict[str, float]:
    return {"mean": float(mean), "scv": float(rng.choice(SCVS))}


def _discipline(rng: np.random.Generator) -> str:
    return "ps" if rng.random() < 0.2 else "fcfs"


def _whole(rng: np.random.Generator, least: int, most: int) -> int:
    return int(rng.integers(least, most, endpoint=True))


FAMILIES: dict[str, Callable[[np.random.Generator], Sections]] = {
    "one-class": _one_class,
    "limited": _limited,
    "two-classes": lambda rng: _several_classes(rng, "ab"),
    "three-classes": lambda rng: _several_classes(rng, "abc"),
    "open": _open,
    "mixed": _mixed,
    "wide": wide,
}
