"""A network's rough time scales, from its demands. They size runs, and never enter results."""

from dataclasses import dataclass

import numpy as np

from qagg.models.distributions import Distribution, Lognormal, PhaseType, Samples
from qagg.models.network import Network
from qagg.models.stand_ins.flow_equivalent import MixRates
from qagg.models.stand_ins.iohmm import IohmmStandIn
from qagg.models.stations import StandInStation, Station
from qagg.simulation.analysis import RARE_SHARE

# Cochran's rule: a mean is close to normal after this many times the squared skewness in draws.
_COCHRAN = 25


@dataclass(frozen=True)
class Scales:
    """Bottleneck estimates.

    Attributes:
        services: Mean service times, with the axes (class, station).
        flows: Visits in a unit of time, likewise.
        cycle: The longest time that a class which is not rare takes for a cycle or an arrival.
    """

    services: np.ndarray
    flows: np.ndarray
    cycle: float


def scales(network: Network) -> Scales:
    """Estimate the time scales of `network`."""
    services = np.array([[_service(s, c.name) for s in network.stations] for c in network.classes])
    demands = network.visits * services
    population = sum(c.jobs or 10**9 for c in network.classes)
    speeds = np.array([_top_speed(station, population) for station in network.stations])
    slots = network.limit.jobs if network.limit else 1
    limited = [network.index[name] for name in network.limit.stations] if network.limit else []
    bottlenecks = np.maximum(
        (demands / speeds).max(axis=1), demands[:, limited].sum(axis=1) / slots
    )
    rates, cycles = [], []
    for job_class, total, most in zip(network.classes, demands.sum(1), bottlenecks, strict=True):
        rates.append(job_class.arrival_rate or 1 / max(total / (job_class.jobs or 1), most))
        cycles.append(max(total, (job_class.jobs or 1) / rates[-1]))
    flows = network.visits * np.array(rates)[:, None]
    common = flows.sum(axis=1) >= RARE_SHARE * flows.sum(axis=1).max()
    return Scales(services, flows, float(np.array(cycles)[common].max()))


def sampling_times(network: Network, flows: np.ndarray) -> dict[str, float]:
    """How long it takes to see enough of each kind of service, its rare long times included."""
    times = {}
    for r, s in zip(*np.nonzero(flows), strict=True):
        name, station = network.classes[r].name, network.stations[s]
        rarity = _rarity(station.service[name]) if isinstance(station, Station) else 1.0
        times[f"the long services of {name} at {station.name}"] = _COCHRAN * rarity / flows[r, s]
    return times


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
    # The hyperexponential's value, or else that of a gamma time.
    return max(3 * time.scv, 1 + 2 * time.scv) ** 2 / (1 + time.scv)


def _service(station: Station | StandInStation, job_class: str) -> float:
    if isinstance(station, Station):
        return station.service[job_class].mean if job_class in station.service else 0.0
    stand_in = station.stand_in
    if isinstance(stand_in, IohmmStandIn):
        return stand_in.dt * max((stand_in.longest_silence or 0) / 10, 1.0)
    rate = stand_in.rates.max() if isinstance(stand_in, MixRates) else stand_in.capacity()
    return 1 / rate if rate else 1.0


def _top_speed(station: Station | StandInStation, population: int) -> float:
    return station.speed(population) if isinstance(station, Station) else 1.0
