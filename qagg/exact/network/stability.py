"""Whether a network can carry its open classes.

A bottleneck's *headroom* is the factor by which all arrival rates could grow before it saturates.
Closed classes take none of it: behind a long open queue, their few jobs are hardly ever served.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qagg import seeds
from qagg.declarations import UNDECLARED
from qagg.errors import SolverError, UnstableError
from qagg.exact.network import product_form, solver
from qagg.exact.network.chain import markov_obstacle, solve_chain
from qagg.exact.network.convolution import ProductForm, mix_throughputs
from qagg.exact.network.counting import chain_size
from qagg.exact.network.layout import Bounds
from qagg.exact.network.loads import balanced, capacities, sure_flows, work_of
from qagg.models.classes import JobClass
from qagg.models.distributions import Moments
from qagg.models.features import features
from qagg.models.network import Network
from qagg.models.regions import PopulationLimit
from qagg.models.stations import Station
from qagg.models.submodel import by_way_of, inner_parts, looped, passage, unused_name
from qagg.models.topology import NONE, Visit

_MAX_STATES = 50_000
# Arrivals this much faster than departures refill a slot at once, for all practical purposes.
_FLOOD = 1e7
# Rounding must not let a load of exactly 1 through.
_MARGIN = 1e-9
# With more slots than this it is a station that saturates, and those are checked apart.
_MAX_SIMULATED_SLOTS = 1_000
# Passes in each replication: a glance, then a closer look if the load is near the capacity.
_PASSES = (2_000, 50_000)


class _Bottleneck(NamedTuple):
    headroom: float
    name: str
    remedy: str
    places: tuple[str, ...]
    flows: np.ndarray  # What each class adds to its load.


def check_stable(network: Network) -> None:
    """Raise UnstableError if it is certain that the open classes' arrivals cannot be carried."""
    flows = sure_flows(network)
    found = [*_stations(network, flows), *_balancers(network), *_limits(network, flows)]
    worst = min(found, key=lambda bottleneck: bottleneck.headroom, default=None)
    if worst is not None and worst.headroom <= 1 + _MARGIN:
        raise _error(network, worst)


def _error(network: Network, worst: _Bottleneck) -> UnstableError:
    culprit = network.classes[int(np.argmax(worst.flows))]
    users = [c for c, flow in zip(network.classes, worst.flows, strict=True) if flow > 0]
    rates = [f"{worst.headroom * (c.arrival_rate or 0):.4g}" for c in users]
    carried = f"an arrival rate below {rates[0]}"
    if len(users) > 1:
        listed = ", ".join(f"{rate} for {c.name}" for rate, c in zip(rates, users, strict=True))
        carried = f"arrival rates, in this proportion, below {listed}"
    reason = f"{worst.name} can only carry {carried}"
    key, value = f"model.classes.{culprit.name}.arrival_rate", culprit.arrival_rate
    if culprit.interarrival is not None:
        key, value = f"model.classes.{culprit.name}.interarrival", ...  # type: ignore[assignment]
    remedy = f"Lower the rate, or {worst.remedy}."
    error = UnstableError(key, f"the network is unstable, since {reason}", remedy, value)
    error.places, error.headroom, error.reason = worst.places, float(worst.headroom), reason
    return error


def _stations(network: Network, flows: np.ndarray) -> Iterator[_Bottleneck]:
    loads = network.by_class_and_station(flows * work_of(network))
    for station, load, capacity in zip(network.stations, loads.T, capacities(network), strict=True):
        if load.any():
            name, remedy = f"the station {station.name}", "make that station faster"
            yield _Bottleneck(capacity / load.sum(), name, remedy, (station.name,), load)


def _balancers(network: Network) -> Iterator[_Bottleneck]:
    if (best := balanced(network)) is not None:
        places, several = best.bottleneck, len(best.bottleneck) > 1
        name = (
            f"the stations {', '.join(places)} together" if several else f"the station {places[0]}"
        )
        loads = network.by_class_and_station(best.flows * work_of(network))
        load = loads[:, [network.index[place] for place in places]].sum(axis=1)
        remedy = "make one of them faster" if several else "make that station faster"
        yield _Bottleneck(best.headroom, name, remedy, places, load)


def _limits(network: Network, flows: np.ndarray) -> Iterator[_Bottleneck]:
    for limit in network.all_limits:
        held = flows * [_least_stay(network, limit, visit) for visit in network.topology.visits]
        by_origin = network.by_class_and_station(held).sum(axis=1)
        headroom = math.inf
        if UNDECLARED.handles(features(network)):
            inner = [network.index[name] for name in limit.stations]
            by_origin = network.by_class_and_station(flows)[:, inner].sum(axis=1)
            if by_origin.any():
                headroom = _limit_headroom(_behind_limit(network, limit), limit)
        elif held.any() and not limit.by_class:
            headroom = limit.jobs / held.sum()
        name = f"the limit of {limit.jobs} jobs inside {', '.join(limit.stations[:10])}"
        yield _Bottleneck(headroom, name, "admit more jobs at a time", limit.stations, by_origin)


def _least_stay(network: Network, limit: PopulationLimit, visit: Visit) -> float:
    """A bound on the time for which `visit` holds a slot. Tasks may share that of their job."""
    if visit.station == NONE or visit.time is None or visit.place not in limit:
        return 0.0
    if any(fork.place in limit for fork in network.topology.forks_around(visit)):
        return 0.0
    return visit.time.mean / max(network.stations[visit.station].speeds, default=1.0)  # type: ignore[union-attr]


def _behind_limit(network: Network, limit: PopulationLimit) -> Network:
    """The limited stations, with the open classes and any closed ones that never leave them."""
    classes = [c for c in network.classes if not c.is_open and set(c.routing) <= {*limit.stations}]
    for job_class in network.classes:
        way = passage(job_class, limit.stations)
        if way is not None and job_class.arrival_rate is not None:
            rate = job_class.arrival_rate * way.passes
            classes.append(JobClass(job_class.name, way.routing, arrival_rate=rate))
    stations, _ = inner_parts(network, {c.name: c.routing for c in classes})
    names = tuple(station.name for station in stations)
    return Network(stations, tuple(classes), replace(limit, stations=names, name=""))


def _limit_headroom(inner: Network, limit: PopulationLimit) -> float:
    """The headroom with every slot always taken; a bound where no more is needed or possible."""
    slots = limit.jobs - sum(job_class.jobs or 0 for job_class in inner.classes)
    ordinary = [station for station in inner.stations if isinstance(station, Station)]
    most = math.inf
    if len(ordinary) == len(inner.stations):
        loads = product_form.open_loads(inner).sum(axis=0)
        most = slots / (loads / [max(s.speeds, default=1.0) for s in ordinary]).sum()
        if slots == limit.jobs:
            # Some station is always at work, which settles a light load without solving anything.
            least = 1 / (loads / [min(s.speeds, default=1.0) for s in ordinary]).sum()
            if least > 1 + _MARGIN:
                return least
            if all(product_form.is_separable(inner, station) for station in ordinary):
                return _pooled_throughput(ordinary, loads, slots)
    try:
        exact = _closed_headroom if len(inner.classes) == 1 else _flooded_headroom
        return exact(inner, slots) or _simulated_headroom(inner, slots) or most
    except SolverError:
        return most


def _pooled_throughput(stations: list[Station], demands: np.ndarray, jobs: int) -> float:
    """In a product form, jobs that change class on leaving act as one class with mean demands."""
    names = [f"s{number}" for number in range(len(stations))]
    pooled = tuple(
        replace(station, name=name, service={"jobs": Moments(demand)})
        for name, station, demand in zip(names, stations, demands, strict=True)
    )
    cycle = {name: {names[s - 1]: 1.0} for s, name in enumerate(names)}
    constants = ProductForm(Network(pooled, (JobClass("jobs", cycle, jobs),))).constants()
    return float(mix_throughputs(constants)[-1, 0])


def _closed_headroom(inner: Network, slots: int) -> float | None:
    (arriving,) = inner.classes
    circling = JobClass(arriving.name, looped(arriving.routing), slots)
    closed, key = Network(inner.stations, (circling,)), f"throughput.{arriving.name}"
    needed = (arriving.arrival_rate or 0) * arriving.visits[circling.home or ""]
    if solver.obstacle(closed, _MAX_STATES) is not None:
        return None
    return solver.solve(closed, _MAX_STATES)[key] / needed


def _flooded_headroom(inner: Network, slots: int) -> float | None:
    bounds = Bounds(tuple(job_class.jobs or slots for job_class in inner.classes), room=slots)
    if markov_obstacle(inner) or (states := chain_size(inner, bounds).states) > _MAX_STATES:
        return None
    classes = tuple(
        replace(c, arrival_rate=_FLOOD * c.arrival_rate) if c.arrival_rate else c
        for c in inner.classes
    )
    carried = solve_chain(replace(inner, classes=classes), bounds, states).means().throughput
    arrivals = product_form.arrival_rates(inner)
    return float(carried[arrivals > 0].sum() / arrivals.sum())


def _simulated_headroom(inner: Network, slots: int) -> float | None:
    from qagg.simulation.network import simulate
    from qagg.simulation.settings import Simulation

    if slots > _MAX_SIMULATED_SLOTS:
        return None
    arrivals, crowded = product_form.arrival_rates(inner), _crowded(inner, slots)
    # Counting work and not jobs makes up for a crowd whose mix is only nearly that of the arrivals.
    work = inner.demands.sum(axis=1) if inner.demands.any(axis=1).all() else 1.0
    weights = (arrivals > 0) * work / (arrivals * work).sum()
    keys = [f"throughput.{job_class.name}" for job_class in inner.classes]
    for passes in _PASSES:
        horizon = max(passes, 20 * slots) / arrivals.sum()
        settings = Simulation(warmup=horizon / 5, horizon=horizon, replications=10, precision=None)
        found = simulate(crowded, settings, seeds.generator(0, "stability"))
        headroom = float(weights @ [found.values.get(key, 0.0) for key in keys])
        if abs(headroom - 1) > 3 * weights @ [found.intervals.get(key, 0.0) for key in keys]:
            break
    return headroom


def _crowded(inner: Network, slots: int) -> Network:
    """`inner` with a closed crowd for each open class, so large that some of it always waits."""
    assert inner.limit is not None
    total, name = product_form.arrival_rates(inner).sum(), unused_name("outside", inner)
    crowds = {
        c.name: JobClass(
            c.name, by_way_of(name, c.routing), math.ceil(100 * slots * c.arrival_rate / total)
        )
        for c in inner.classes
        if c.arrival_rate
    }
    outside = Station(name, dict.fromkeys(crowds, Moments(1 / total)), "delay")
    classes = tuple(crowds.get(c.name, c) for c in inner.classes)
    return Network((outside, *inner.stations), classes, replace(inner.limit, admission="random"))
