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
from qagg.errors import InputError, SolverError
from qagg.exact.network import product_form, solver
from qagg.exact.network.chain import markov_obstacle, solve_chain
from qagg.exact.network.convolution import ProductForm, mix_throughputs
from qagg.exact.network.counting import chain_size
from qagg.exact.network.layout import Bounds
from qagg.models.classes import JobClass
from qagg.models.distributions import Moments
from qagg.models.network import Network
from qagg.models.regions import PopulationLimit
from qagg.models.stations import Station
from qagg.models.submodel import by_way_of, inner_parts, looped, passage, unused_name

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
    flows: np.ndarray  # What each class adds to its load.


def check_stable(network: Network) -> None:
    """Raise InputError if a station or the limit cannot carry the open classes' arrivals."""
    found = [*_stations(network), *_limit(network)]
    worst = min(found, key=lambda bottleneck: bottleneck.headroom, default=None)
    if worst is None or worst.headroom > 1 + _MARGIN:
        return
    culprit = network.classes[int(np.argmax(worst.flows))]
    users = [c for c, flow in zip(network.classes, worst.flows, strict=True) if flow > 0]
    rates = [f"{worst.headroom * (c.arrival_rate or 0):.4g}" for c in users]
    carried = f"an arrival rate below {rates[0]}"
    if len(users) > 1:
        listed = ", ".join(f"{rate} for {c.name}" for rate, c in zip(rates, users, strict=True))
        carried = f"arrival rates, in this proportion, below {listed}"
    rule = f"the network is unstable, since {worst.name} can only carry {carried}"
    key = f"model.classes.{culprit.name}.arrival_rate"
    raise InputError(key, rule, f"Lower the rate, or {worst.remedy}.", culprit.arrival_rate)


def _stations(network: Network) -> Iterator[_Bottleneck]:
    loads = product_form.open_loads(network)
    visits = product_form.arrival_rates(network)[:, None] * network.visits
    for s, station in enumerate(network.stations):
        if isinstance(station, Station):
            flows, capacity = loads[:, s], product_form.top_speed(network, station)
        else:
            flows, known = visits[:, s], station.stand_in.capacity()
            capacity = math.inf if known is None else known
        limited = network.limit is not None and station.name in network.limit.stations
        if flows.any() and (isinstance(station, Station) or not limited):
            name = f"the station {station.name}"
            yield _Bottleneck(capacity / flows.sum(), name, "make that station faster", flows)


def _limit(network: Network) -> Iterator[_Bottleneck]:
    limit = network.limit
    if limit is None:
        return
    inner = [network.index[name] for name in limit.stations]
    flows = product_form.arrival_rates(network) * network.visits[:, inner].sum(axis=1)
    if flows.any():
        name = f"the limit of {limit.jobs} jobs inside {', '.join(limit.stations[:10])}"
        headroom = _limit_headroom(_behind_limit(network, limit), limit)
        yield _Bottleneck(headroom, name, "admit more jobs at a time", flows)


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
    return Network(stations, tuple(classes), replace(limit, stations=names))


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
