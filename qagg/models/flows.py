"""What a solver finds out about a network, before any of it has a name."""

from typing import NamedTuple

import numpy as np

from qagg.models.network import Network
from qagg.models.regions import Region
from qagg.models.topology import NONE, Place, Visit


class Flow(NamedTuple):
    """The traffic through each of several visits, classes or submodels, along the last axis.

    Attributes:
        finished: Jobs that were served and went on. At a source, the arrivals. At a fork, the jobs
            whose tasks have met at the join, since a job counts as being at its fork until then.
        population: Jobs present, blocked ones included. A class's jobs are not counted while they
            think, and count once however many tasks they have.
        sojourn: The part of `population` that is due to jobs that go on to finish.
        service: The part of `sojourn` spent in service, by shares of a server under processor
            sharing. At a station this is the number of busy servers. A job that forks has the
            service of the task that completes its join.
        dropped: Jobs that found no room. A class's job that is lost at a fork counts as dropped
            or abandoned as the task did that decided it.
        abandoned: Jobs that gave up waiting.
    """

    finished: np.ndarray
    population: np.ndarray
    sojourn: np.ndarray
    service: np.ndarray
    dropped: np.ndarray
    abandoned: np.ndarray


class Admission(NamedTuple):
    """What happens at each of `Network.all_limits`, along the last axis.

    Attributes:
        full: The time with no slot free, or with none for some class that has slots of its own.
    """

    admitted: np.ndarray
    dropped: np.ndarray
    queue: np.ndarray
    full: np.ndarray


class Flows(NamedTuple):
    """Counts of events and integrals of populations over `time`, so rates and means if that is 1.

    All arrays may share leading axes, such as a simulation's replications. NaN stands for what the
    method does not know, and leaves out every result that depends on it.

    Attributes:
        visits: For each visit of `Network.topology`. The entries of joins are not read.
        blocked: For each visit, the jobs that have been served there and wait for room further on.
        classes: For each class, the jobs that began in it, from arrival to exit or over a cycle.
        admission: For each class, the part of its `sojourn` spent waiting at limits.
        submodels: For each of `Network.all_submodels`, with the queues of the limits within it.
    """

    time: np.ndarray
    visits: Flow
    blocked: np.ndarray
    classes: Flow
    admission: np.ndarray
    limits: Admission
    submodels: Flow


def lossless_flows(
    network: Network,
    finished: np.ndarray,
    population: np.ndarray,
    service: np.ndarray | None = None,
    waiting: np.ndarray | None = None,
    full: np.ndarray | None = None,
) -> Flows:
    """The flows of a network in which no job is lost or blocked, from its means at each visit.

    Args:
        finished: The rate of each visit; `Topology.counts` times its origin's throughput.
        service: The busy servers at each visit. By default they follow from the mean service time,
            which leaves them unknown at a station with `speeds`.
        waiting: The jobs that wait at limits, with the axes (limit, visit that they are bound for).
        full: `Admission.full`.
    """
    visits, limits = network.topology.visits, len(network.all_limits)
    service = finished * _mean_times(network) if service is None else service
    waiting = np.zeros((limits, len(visits))) if waiting is None else waiting
    origins = np.array([visit.origin for visit in visits])

    def by_class(amounts: np.ndarray, counted: list[bool]) -> np.ndarray:
        return np.bincount(origins[counted], amounts[counted], len(network.classes))

    whole = [visit.fork == NONE for visit in visits]
    working = [_holds(visit) and visit.fork == NONE and not visit.thinks for visit in visits]
    cycles = by_class(finished, [v.is_home or v.kind == Place.SOURCE for v in visits])
    # The waits of tasks are part of the time at their fork, and not known apart from it.
    queued = waiting.sum(axis=0)
    admission = by_class(np.where(whole, queued, np.nan), (queued != 0).tolist())
    present = by_class(population, working) + by_class(queued, whole)
    admitted = np.array([_entries(network, limit, finished) for limit in network.all_limits])
    full = np.zeros(limits) if full is None else full
    return Flows(
        np.ones(()),
        _lossless(finished, population, service),
        np.zeros(len(visits)),
        _lossless(cycles, present, by_class(service, working)),
        admission,
        Admission(admitted, np.zeros(limits), waiting.sum(axis=1), full),
        _of_submodels(network, finished, population, waiting),
    )


def _lossless(finished: np.ndarray, population: np.ndarray, service: np.ndarray) -> Flow:
    none = np.zeros(len(finished))
    return Flow(finished, population, population, service, none, none)


def _holds(visit: Visit) -> bool:
    return visit.kind in (Place.STATION, Place.FORK)


def _mean_times(network: Network) -> np.ndarray:
    paced = {station.name for station in network.stations if getattr(station, "speeds", ())}
    visits = network.topology.visits
    return np.array([v.time.mean if v.time and v.place not in paced else np.nan for v in visits])


def _entries(network: Network, region: Region, finished: np.ndarray) -> float:
    """The rate at which jobs enter `region`; NaN where a router decides that."""
    visits, inside, total = network.topology.visits, set(region.stations), 0.0
    for rate, visit in zip(finished.tolist(), visits, strict=True):
        entering = [e for e in visit.edges if e.target != NONE and visits[e.target].place in inside]
        if entering and visit.place not in inside:
            decided = visit.router is None or len(entering) == len(visit.edges)
            total += rate * sum(edge.share for edge in entering) if decided else np.nan
    return total


def _of_submodels(
    network: Network, finished: np.ndarray, population: np.ndarray, waiting: np.ndarray
) -> Flow:
    visits, passes, present = network.topology.visits, [], []
    for region in network.all_submodels:
        inside = set(region.stations)
        outermost = np.array([v.fork == NONE or visits[v.fork].place not in inside for v in visits])
        held = outermost & [_holds(visit) and visit.place in inside for visit in visits]
        within = np.array([limit.within(inside) for limit in network.all_limits], bool)
        passes.append(_entries(network, region, finished))
        present.append(population[held].sum() + waiting[within][:, outermost].sum())
    return _lossless(np.array(passes), np.array(present), np.full(len(passes), np.nan))
