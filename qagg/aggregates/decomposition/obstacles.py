"""Combinations of features that the decomposition cannot solve, though it takes each alone."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from qagg.errors import InputError, TooLargeError
from qagg.models.graphs import reached
from qagg.models.network import Network
from qagg.models.room import binds, loses_jobs, when_full
from qagg.models.stations import BLOCK
from qagg.models.topology import NONE, Place

MAX_JOBS = 20_000
MAX_SLOTS = 2_000
_REMEDY = "Use aggregate=none."


def check_supported(network: Network) -> None:
    """Raise InputError if stand-ins cannot be found for `network`."""
    for rule in _sizes(network):
        raise TooLargeError("aggregate", rule, _REMEDY, "decomposition")
    for rule in _combinations(network):
        raise InputError("aggregate", f"does not apply where {rule}", _REMEDY, "decomposition")


def first_free_visit(network: Network, origin: int) -> int:
    """Where a chain is cut open: at its source or home, or else at a station outside limits."""
    topology, binding = network.topology, _binding(network)
    chain = topology.chains[origin]
    if not binding.intersection(topology.visits[chain[0]].limits):
        return chain[0]
    visits = ((index, topology.visits[index]) for index in chain)
    whole = ((i, v) for i, v in visits if v.kind == Place.STATION and v.fork == NONE)
    return next((i for i, visit in whole if not binding.intersection(visit.limits)), NONE)


def _binding(network: Network) -> set[int]:
    return {n for n, limit in enumerate(network.all_limits) if binds(network, limit)}


def _sizes(network: Network) -> Iterator[str]:
    if (jobs := sum(job_class.jobs or 0 for job_class in network.classes)) > MAX_JOBS:
        yield f"takes up to {MAX_JOBS:,} closed jobs without a product form, and there are {jobs:,}"
    for limit in (network.all_limits[position] for position in _binding(network)):
        if isinstance(limit.jobs, int) and limit.jobs > MAX_SLOTS:
            yield f"takes limits of up to {MAX_SLOTS:,} jobs, and {limit.name} has {limit.jobs:,}"


def _combinations(network: Network) -> Iterator[str]:
    topology, binding = network.topology, _binding(network)
    for origin, job_class in enumerate(network.classes):
        if job_class.is_closed and (first := first_free_visit(network, origin)) == NONE:
            yield f"a class ({job_class.name}) has no station outside the limits"
        elif (
            job_class.is_closed
            and first != topology.chains[origin][0]
            and loses_jobs(network, origin)
        ):
            yield f"a class ({job_class.name}) loses jobs and has its home within a limit"
    for place in _bounded_batches(network):
        yield f"a fork sends several tasks at once to a station that can turn them away ({place})"
    if circle := _deadlock(network):
        yield f"full stations can block each other for ever ({', '.join(circle)})"
    for visit, edge in topology.edges() if binding else ():
        rule = when_full(network, edge)
        if rule and binding.intersection(edge.enters):
            place = topology.visits[edge.target].place
            yield f"jobs enter a limit at a station that can be full ({place})"
        if rule == BLOCK and binding.intersection(edge.leaves):
            yield f"a station within a limit ({visit.place}) can be blocked from outside it"


def _bounded_batches(network: Network) -> Iterator[str]:
    """Stations with a capacity or patience, on a branch that gets several tasks of each job."""
    visits = network.topology.visits
    onward = {
        index: [edge.target for edge in visit.edges if not network.topology.ends_task(edge)]
        for index, visit in enumerate(visits)
        if visit.fork != NONE
    }
    forks = (visit for visit in visits if visit.kind == Place.FORK)
    firsts = [edge.target for fork in forks for edge in fork.edges if edge.share > 1]
    for visit in (visits[index] for index in sorted(reached(onward, firsts))):
        station: Any = network.stations[visit.station] if visit.kind == Place.STATION else None
        if station and (station.capacity or visit.patience):
            yield visit.place


def _deadlock(network: Network) -> list[str]:
    """Stations that block each other in a circle, if there are jobs enough to fill them all."""
    visits, blocks = network.topology.visits, defaultdict(set)
    for visit, edge in network.topology.edges():
        if edge.when_full == BLOCK and when_full(network, edge):
            blocks[visit.place].add(visits[edge.target].place)
    for start in sorted({place for targets in blocks.values() for place in targets} & set(blocks)):
        # Dijkstra's search for the circle with the least room.
        paths = [(0, [start])]
        seen: set[str] = set()
        while paths:
            room, path = heapq.heappop(paths)
            if room and path[-1] == start:
                around = set.intersection(*(set(network.limits_at(place)) for place in path))
                slots = (network.all_limits[position].jobs for position in around)
                if room <= min([network.most_jobs(path), *slots]):
                    return path[:-1]
                break
            for place in blocks.get(path[-1], set()) - seen:
                station: Any = network.station(place)
                seen.add(place)
                heapq.heappush(paths, (room + station.capacity, [*path, place]))
    return []
