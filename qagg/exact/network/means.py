"""The few means that a product form gives, and the flows that follow from them."""

from dataclasses import dataclass

import numpy as np

from qagg.models import results
from qagg.models.flows import Flows, lossless_flows
from qagg.models.network import Network
from qagg.models.topology import NONE


@dataclass(frozen=True, eq=False)
class Means:
    """Long-run means of a network that loses no jobs. A class is the one in which a job began.

    Attributes:
        throughput: For each class, its arrivals or its visits to its home, per unit of time.
        population: Jobs present, with the axes (class, station).
        occupied: For each station with `speeds`, the probability that it is not empty.
        waiting: For each class, its jobs that wait at the first limit.
        limit_full: For each limit or for all, the probability that it admits no more.
        served: The part of `occupied` that is due to each class, with the axes of `population`.
    """

    throughput: np.ndarray
    population: np.ndarray
    occupied: np.ndarray
    waiting: np.ndarray
    limit_full: float | np.ndarray = 0.0
    served: np.ndarray | None = None


def values(network: Network, means: Means) -> dict[str, float]:
    """Every measure of `network`, by its result key."""
    found = results.values(network, flows(network, means))
    for s in np.flatnonzero(_paced(network)):
        key = results.result_key("utilization", network.stations[s].name)
        found.setdefault(key, float(means.occupied[s]))
    return found


def flows(network: Network, means: Means) -> Flows:
    """In a product form, a class's visits to a station share its jobs as they do its work."""
    visits, counts = network.topology.visits, network.topology.counts
    origins, stations = np.array([(visit.origin, visit.station) for visit in visits]).T
    work = counts * [visit.time.mean if visit.time else 1.0 for visit in visits]
    whole = network.by_class_and_station(work)[origins, stations]
    shares = np.where(stations == NONE, 0.0, work / np.where(whole > 0, whole, 1.0))
    paced = (stations != NONE) & _paced(network)[stations]
    served = _served(network, means)[origins, stations] * shares
    busy = np.where([bool(v.time) for v in visits], means.throughput[origins] * work, np.nan)
    return lossless_flows(
        network,
        means.throughput[origins] * counts,
        means.population[origins, stations] * shares,
        np.where(paced, served, busy),
        _waiting(network, means),
        np.zeros(len(network.all_limits)) + means.limit_full,
    )


def _paced(network: Network) -> np.ndarray:
    return np.array([bool(getattr(station, "speeds", ())) for station in network.stations])


def _served(network: Network, means: Means) -> np.ndarray:
    if means.served is not None:
        return means.served
    alone = np.count_nonzero(network.visits, axis=0) == 1
    return np.where(alone, means.occupied * (network.visits > 0), np.nan)


def _waiting(network: Network, means: Means) -> np.ndarray:
    """No result depends on the visit that a waiting job is bound for, so any of its class does."""
    waiting = np.zeros((len(network.all_limits), len(network.topology.visits)))
    for r in np.flatnonzero(means.waiting):
        waiting[0, network.topology.chains[r][0]] = means.waiting[r]
    return waiting
