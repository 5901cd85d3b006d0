"""A network's rough time scales, from its demands. They size runs, and never enter results."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from qagg.models.arrivals import MarkovianArrivals
from qagg.models.distributions import (
    Distribution,
    Gamma,
    Lognormal,
    Pareto,
    PhaseType,
    Samples,
    Weibull,
)
from qagg.models.network import Network
from qagg.models.stand_ins.flow_equivalent import MixRates
from qagg.models.stand_ins.iohmm import IohmmStandIn
from qagg.models.stations import DROP, MAX_JOBS, StandInStation, Station
from qagg.models.topology import Place, Visit
from qagg.simulation.systems import RARE_SHARE

# Cochran's rule: a mean is close to normal after this many times the squared skewness in draws.
_COCHRAN = 25


@dataclass(frozen=True)
class Scales:
    """Bottleneck estimates.

    Attributes:
        services: Mean service times, with the axes (class in which a job began, station).
        flows: Visits in a unit of time, likewise.
        rates, demands: For each visit of the topology, how often it is made in a unit of time,
            and its service in one cycle.
        cycle: The longest time that a class which is not rare takes for a cycle or an arrival.
        jobs: The closed jobs, and the open ones that are in service on average.
        room: How many more can wait without a queue that grows for ever.
        longest_route: The most visits that a job makes in a cycle, on average.
    """

    services: np.ndarray
    flows: np.ndarray
    rates: np.ndarray
    demands: np.ndarray
    cycle: float
    jobs: int
    room: int
    longest_route: float


def scales(network: Network) -> Scales:
    """Estimate the time scales of `network`."""
    topology = network.topology
    demands = topology.counts * [_service(network, visit) for visit in topology.visits]
    by_station = network.by_class_and_station(demands)
    throughputs, cycles = _throughputs_and_cycles(network, by_station)
    origins = [visit.origin for visit in topology.visits]
    rates, flows = topology.counts * throughputs[origins], network.visits * throughputs[:, None]
    common = flows.sum(axis=1) >= RARE_SHARE * flows.sum(axis=1).max()
    return Scales(
        services=by_station / np.where(network.visits > 0, network.visits, 1.0),
        flows=flows,
        rates=rates,
        demands=demands,
        cycle=float(cycles[common].max()),
        jobs=_usual_jobs(network, by_station * throughputs[:, None]),
        room=_room(network, rates),
        longest_route=float(np.bincount(origins, topology.counts).max()),
    )


def _throughputs_and_cycles(network: Network, demands: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    population = sum(c.jobs or 10**9 for c in network.classes)
    speeds = np.array([_top_speed(station, population) for station in network.stations])
    bottlenecks = (demands / speeds).max(axis=1)
    for limit in network.all_limits:
        inside = [network.index[name] for name in limit.stations if name in network.index]
        slots = [limit.slots(job_class.name) for job_class in network.classes]
        bottlenecks = np.maximum(bottlenecks, demands[:, inside].sum(axis=1) / slots)
    rates, cycles = np.zeros((2, len(network.classes)))
    for r, (job_class, total) in enumerate(zip(network.classes, demands.sum(1), strict=True)):
        if network.topology.chains[r]:
            jobs = job_class.jobs or 1
            rates[r] = job_class.arrival_rate or 1 / max(total / jobs, bottlenecks[r])
            cycles[r] = max(total, jobs / rates[r])
    return rates, cycles


def _usual_jobs(network: Network, loads: np.ndarray) -> int:
    """A station that sheds load serves no more than it can."""
    offered = loads[[job_class.is_open for job_class in network.classes]].sum(axis=0)
    most = [
        s.capacity or (s.servers if s.patience else np.inf) if isinstance(s, Station) else np.inf
        for s in network.stations
    ]
    tasks = max((sum(fork.tasks) for fork in network.forks), default=0)
    closed = sum(job_class.jobs or 0 for job_class in network.classes)
    dropping = (limit for limit in network.all_limits if limit.when_full == DROP)
    for limit in (limit for limit in dropping if not limit.by_class):
        inside = [network.index[name] for name in limit.stations if name in network.index]
        offered[inside] = np.minimum(offered[inside], limit.jobs)
    return closed + tasks + int(np.minimum(offered, most).sum())


def _room(network: Network, rates: np.ndarray) -> int:
    visits = zip(network.topology.visits, rates, strict=True)
    impatient = sum(rate * visit.patience.mean for visit, rate in visits if visit.patience)
    places = sum(getattr(station, "capacity", None) or 0 for station in network.stations)
    closed = sum(job_class.jobs or 0 for job_class in network.classes)
    tasks = closed * sum(sum(fork.tasks) for fork in network.forks)
    return int(min(2 * impatient + places + tasks, 2 * MAX_JOBS))


def sampling_times(network: Network, rates: np.ndarray) -> dict[str, float]:
    """How long it takes to see enough of each kind of time, its rare long ones included."""
    totals: dict[str, float] = defaultdict(float)
    for visit, rate in zip(network.topology.visits, rates.tolist(), strict=True):
        name, time = network.classes[visit.job_class].name, visit.time
        rarity = _rarity(time) if isinstance(time, Distribution) else 1.0
        if visit.kind == Place.STATION:
            totals[f"the long services of {name} at {visit.place}"] += rate / rarity
        elif isinstance(time, MarkovianArrivals):
            totals[f"the bursts of {name}"] = _rarest_phase(time)
        elif visit.kind == Place.SOURCE:
            totals[f"the long times between arrivals of {name}"] = rate / rarity
    return {what: _COCHRAN / rate for what, rate in totals.items() if rate > 0}


def _rarest_phase(arrivals: MarkovianArrivals) -> float:
    """The rate of entries into the phase that is entered least, of those that bring arrivals."""
    leaving = -np.add(arrivals.d0, arrivals.d1).diagonal()
    brought = arrivals.stationary * np.sum(arrivals.d1, axis=1) * arrivals.mean
    notable = np.maximum(arrivals.stationary, brought) > RARE_SHARE
    return float((arrivals.stationary * leaving)[notable].min())


def _rarity(time: Distribution) -> float:
    """E[S³]² / E[S²]³, which is about 1/p if times of probability p make up the variance."""
    if isinstance(time, Samples):
        relative = np.array(time.samples) / time.mean
        return float(np.mean(relative**3) ** 2 / np.mean(relative**2) ** 3)
    if isinstance(time, PhaseType):
        stays = np.linalg.inv(-np.array(time.generator) * time.mean)
        third = 6 * (np.array(time.initial) @ stays @ stays @ stays).sum()
        return float(third**2 / (1 + time.scv) ** 3)
    if isinstance(time, Lognormal):
        return (1 + time.scv) ** 3
    if isinstance(time, Weibull):
        second, third = (math.lgamma(1 + order / time.shape) for order in (2, 3))
        return math.exp(2 * third - 3 * second)
    if isinstance(time, Pareto):
        # Near and below a shape of 3 no run is long enough, and `doubts` says so.
        shape = max(time.shape, 3.05)
        return (shape - 2) ** 3 / (shape * (shape - 3) ** 2)
    if isinstance(time, Gamma):
        return (1 + 2 * time.scv) ** 2 / (1 + time.scv)
    # The hyperexponential's value, or else that of a gamma time.
    return max(3 * time.scv, 1 + 2 * time.scv) ** 2 / (1 + time.scv)


def _service(network: Network, visit: Visit) -> float:
    if visit.kind != Place.STATION:
        return 0.0
    if visit.time:
        return visit.time.mean
    stand_in = network.stations[visit.station].stand_in  # type: ignore[union-attr]
    if isinstance(stand_in, IohmmStandIn):
        return stand_in.dt * max((stand_in.longest_silence or 0) / 10, 1.0)
    rate = stand_in.rates.max() if isinstance(stand_in, MixRates) else stand_in.capacity()
    return 1 / rate if rate else 1.0


def _top_speed(station: Station | StandInStation, population: int) -> float:
    return station.speed(population) if isinstance(station, Station) else 1.0
