"""The parts of a solution's times that neither level gets right, for the error estimate."""

import math
from collections.abc import Sequence

import numpy as np

from qagg.aggregates.decomposition import shapes, times
from qagg.aggregates.decomposition.centres import Centre
from qagg.aggregates.decomposition.chains import Role
from qagg.aggregates.decomposition.loads import Doubt
from qagg.aggregates.decomposition.stops import Stops
from qagg.aggregates.decomposition.streams import Solution
from qagg.models.topology import NONE, Place

# Below this scv, times keep jobs in step in a way that no spectrum shows.
_EVEN = 0.3
# Even spacing is followed through this many delays, forks and entrances in a row.
_REACH = 6


def add(stops: Stops, centres: Sequence[Centre], found: Solution, blocked: np.ndarray) -> None:
    """Add to the doubts of `found`, whose stops are `blocked` for these mean times."""
    stays, servers = found.stays, np.full(len(blocked), math.inf)
    unbounded = found.jobs[stops.chain] == 0
    arrivals = max(shapes.misfit(job_class.interarrival) for job_class in stops.network.classes)
    misfits, in_order = np.full(len(blocked), arrivals), np.zeros(len(blocked), bool)
    for centre in centres:
        servers[centre.stops], in_order[centre.stops] = centre.servers, centre.has_queue
        unbounded[centre.stops] &= not centre.sheds
        plain = not centre.has_queue or (centre.servers == 1 and unbounded[centre.stops].all())
        misfits[centre.stops] += _misfits(stops, centre, plain)
    stays.doubt[Doubt.SHAPE] += stays.wait * misfits
    stays.doubt[Doubt.SORTING] += stays.wait * in_order * _unlike_visits(stops, found)
    if any(centre.priorities is not None for centre in centres):
        stays.doubt[Doubt.SORTING] += stays.doubt[Doubt.CLASSES]
    # A longer service lengthens a stay in proportion, and adds to the load of an open queue too.
    stays.doubt[Doubt.BLOCKING] += blocked * (1 + stays.wait / stays.service) ** (1 + unbounded)
    if times.scv_of(stops.moments[stops.queues]).min(initial=1) < _EVEN:
        stays.doubt[Doubt.EVENNESS] += stays.wait * _in_step(stops, found, servers)


def _unlike_visits(stops: Stops, found: Solution) -> np.ndarray:
    """From 0 to 1, how far each stop's service is from its chain's mean at that centre."""
    cell, service = stops.place * len(stops.chains) + stops.chain, found.stays.service
    work, flow = (np.bincount(cell, amount)[cell] for amount in (found.flow * service, found.flow))
    return np.minimum(np.abs(service * flow - work) / np.maximum(work, 1e-300), 1)


def _misfits(stops: Stops, centre: Centre, only_moments: bool) -> float:
    """Of the services at `centre` unless it needs `only_moments`, and of the patience there."""
    visits = [stops.visits[visit] for visit in stops.visit[centre.stops].tolist()]
    services = [] if only_moments else [visit.time for visit in visits]
    return max(map(shapes.misfit, [*services, *(visit.patience for visit in visits)]))


def _in_step(stops: Stops, found: Solution, servers: np.ndarray) -> np.ndarray:
    """From 0 to 1, how even each queue's service is and how surely its jobs come that far apart."""
    even, service = _evenness(times.scv_of(stops.moments)), found.stays.service / servers
    own = np.where(stops.queues, even * service, _source_gaps(stops))
    passes_on = np.where(stops.role == Role.STATION, even, 1) * ~stops.queues
    origin, target, share = _links_around(stops, found.jobs)
    weights = found.flow[origin] * share**2 / found.flow[target]
    gaps: np.ndarray = np.zeros(len(own))
    for _ in range(_REACH):
        gaps = np.bincount(target, weights * (own + passes_on * gaps)[origin], len(own))
    return even * stops.queues * np.minimum(gaps / np.maximum(service, 1e-3 * gaps + 1e-300), 1)


def _evenness(scv: np.ndarray | float) -> np.ndarray:
    return np.maximum(1 - scv / _EVEN, 0)


def _source_gaps(stops: Stops) -> np.ndarray:
    gaps = np.zeros(len(stops.all))
    for number, visit in enumerate(stops.visits[visit] for visit in stops.visit.tolist()):
        time = stops.network.classes[visit.origin].interarrival
        if visit.kind == Place.SOURCE and stops.role[number] == Role.PASS and time is not None:
            gaps[number] = time.mean * _evenness(time.scv)
    return gaps


def _links_around(stops: Stops, jobs: np.ndarray) -> tuple[np.ndarray, ...]:
    """The links, with those that end a closed chain leading back to its start."""
    origin, target, share, ends = stops.links[:4]
    starts = np.where(jobs > 0, [chain.start for chain in stops.chains], NONE)
    target = np.where(ends, starts[stops.chain[origin]], target)
    return origin[target != NONE], target[target != NONE], share[target != NONE]
