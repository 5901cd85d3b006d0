"""The few means that each exact method finds, and the measures that follow from them."""

from dataclasses import dataclass

import numpy as np

from qagg.models.measures import Table
from qagg.models.network import Network
from qagg.models.stations import Station
from qagg.models.submodel import SUBMODEL, absorbs_limit, passages, reports_submodel

_MAX_TABLE_ROWS = 1000


@dataclass(frozen=True, eq=False)
class Means:
    """Long-run means of a network.

    Attributes:
        throughput: For each class, its arrivals or its visits to its home, per unit of time.
        population: Jobs present, with the axes (class, station).
        occupied: For each station with `speeds`, the probability that it is not empty.
        waiting: For each class, its jobs that wait at the limit.
        limit_full: The probability that the limit admits no more.
    """

    throughput: np.ndarray
    population: np.ndarray
    occupied: np.ndarray
    waiting: np.ndarray
    limit_full: float = 0.0


def values(network: Network, means: Means) -> dict[str, float]:
    """Every measure of `network`, by its result key."""
    found = _station_values(network, means) | _class_values(network, means)
    if reports_submodel(network):
        found |= _submodel_values(network, means)
    if network.limit is not None:
        found |= _limit_values(network, means, network.limit.stations)
    return found


def tables(network: Network, means: Means) -> dict[str, Table]:
    """Each class's measures at each station, if there are several classes."""
    classes, stations = np.nonzero(network.visits)
    if len(network.classes) == 1 or len(classes) > _MAX_TABLE_ROWS:
        return {}
    flows = means.throughput[classes] * network.visits[classes, stations]
    population = means.population[classes, stations]
    table = {
        "class": [network.classes[r].name for r in classes],
        "station": [network.stations[s].name for s in stations],
        "throughput": flows.tolist(),
        "population": population.tolist(),
        "response_time": (population / flows).tolist(),
    }
    return {"by_class": table}


def _littles_law(name: str, throughput: float, population: float) -> dict[str, float]:
    return {
        f"throughput.{name}": float(throughput),
        f"population.{name}": float(population),
        f"response_time.{name}": float(np.divide(population, throughput)),
    }


def _station_values(network: Network, means: Means) -> dict[str, float]:
    found: dict[str, float] = {}
    flows, work = means.throughput @ network.visits, means.throughput @ network.demands
    for s, station in enumerate(network.stations):
        found |= _littles_law(station.name, flows[s], means.population[:, s].sum())
        if isinstance(station, Station) and station.discipline != "delay":
            busy = means.occupied[s] if station.speeds else work[s] / station.servers
            found[f"utilization.{station.name}"] = float(busy)
    return found


def _class_values(network: Network, means: Means) -> dict[str, float]:
    found: dict[str, float] = {}
    for r, job_class in enumerate(network.classes):
        thinks_at = network.think_station(job_class)
        working = [s for name, s in network.index.items() if name != thinks_at]
        population = means.population[r, working].sum() + means.waiting[r]
        found |= _littles_law(job_class.name, means.throughput[r], population)
    return found


def _submodel_values(network: Network, means: Means) -> dict[str, float]:
    ways = passages(network)
    passes = [ways[c.name].passes if c.name in ways else 0.0 for c in network.classes]
    population = means.population[:, [network.index[name] for name in network.submodel]].sum()
    waiting = means.waiting.sum() if absorbs_limit(network) else 0.0
    return _littles_law(SUBMODEL, means.throughput @ passes, population + waiting)


def _limit_values(network: Network, means: Means, limited: tuple[str, ...]) -> dict[str, float]:
    found = {
        f"admission_wait.{job_class.name}": float(means.waiting[r] / means.throughput[r])
        for r, job_class in enumerate(network.classes)
        if any(name in job_class.routing for name in limited)
    }
    return found | {"admission_queue": float(means.waiting.sum()), "limit_full": means.limit_full}
