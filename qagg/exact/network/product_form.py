"""Whether a network has a product form, and the quantities that such a form depends on."""

import math

import numpy as np

from qagg.models.distributions import is_exponential
from qagg.models.network import Network
from qagg.models.stations import Station


def open_loads(network: Network) -> np.ndarray:
    """The work that open classes bring in a unit of time, with the axes (class, station)."""
    return arrival_rates(network)[:, None] * network.demands


def arrival_rates(network: Network) -> np.ndarray:
    """Each class's arrival rate, which is 0 for a closed one."""
    return np.array([job_class.arrival_rate or 0.0 for job_class in network.classes])


def closed_classes(network: Network) -> list[int]:
    return [r for r, job_class in enumerate(network.classes) if not job_class.is_open]


def closed_shape(network: Network) -> tuple[int, ...]:
    """The shape of the lattice of closed populations, from none to all."""
    return tuple(c.jobs + 1 for c in network.classes if c.jobs is not None)


def top_speed(network: Network, station: Station) -> float:
    """The most work in a unit of time that `station` can keep up for ever."""
    if station.discipline == "delay":
        return math.inf
    if not station.speeds:
        return station.servers
    # Behind a limit no queue grows long, so the last speed may never apply.
    limited = network.limit is not None and station.name in network.limit.stations
    return max(station.speeds) if limited else station.speeds[-1]


def most_jobs(network: Network, stations: tuple[str, ...]) -> float:
    """The number of jobs in the classes that visit `stations`; infinite if one is open."""
    visitors = [c for c in network.classes if any(name in c.routing for name in stations)]
    return sum(job_class.jobs or math.inf for job_class in visitors)


def limit_binds(network: Network) -> bool:
    """Whether a job may ever have to wait at the limit."""
    limit = network.limit
    return limit is not None and most_jobs(network, limit.stations) > limit.jobs


def never_queues(network: Network, station: Station) -> bool:
    """Whether each job at `station` always has a whole server of normal speed."""
    roomy = not station.speeds and most_jobs(network, (station.name,)) <= station.servers
    return station.discipline == "delay" or roomy


def is_separable(network: Network, station: Station) -> bool:
    """Whether `station` keeps a product form, as Baskett, Chandy, Muntz and Palacios showed."""
    if station.discipline != "fcfs" or most_jobs(network, (station.name,)) <= station.servers:
        return True
    times = [station.service[name] for name in network.visitors(station.name)]
    if len(network.stations) == len(network.classes) == 1 and not network.classes[0].is_open:
        return True  # The population never changes, so only the mean time matters.
    same = all(math.isclose(time.mean, times[0].mean, rel_tol=1e-12) for time in times)
    return same and all(is_exponential(time) for time in times)
