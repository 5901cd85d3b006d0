"""Build the centre for each station and limit at which the jobs of some stops can queue."""

import math
from collections.abc import Callable

import numpy as np

from qagg.aggregates.decomposition import bursts, shapes, times
from qagg.aggregates.decomposition.centres import Centre
from qagg.aggregates.decomposition.chains import Role
from qagg.aggregates.decomposition.limits import Inside, LimitCentre
from qagg.aggregates.decomposition.patience import Patience
from qagg.aggregates.decomposition.stations import Bounds, StationCentre
from qagg.aggregates.decomposition.stops import Stops
from qagg.models.topology import Edge, Place


def centres_of(stops: Stops, inside: Callable[[list[list[Edge]], int], Inside]) -> list[Centre]:
    """`inside` builds the closed network within a limit, from the edges that enter it."""
    found: list[Centre] = []
    for (role, _), members in stops.centres.items():
        if role == Role.LIMIT:
            found.append(_limit(stops, np.array(members), inside))
        elif role == Role.STATION and (station := _station(stops, np.array(members))):
            found.append(station)
    for centre in found:
        centre.in_branch = stops.all[centre.stops[-1]].chain >= stops.roots
    if any(job_class.interarrival is not None for job_class in stops.network.classes):
        for centre in found:
            _attach_source(stops, centre)
    return found


def _limit(stops: Stops, members: np.ndarray, inside: Callable) -> LimitCentre:
    visits = stops.visit[members]
    position = stops.limit_at(visits[0])

    def entered(entries: list[np.ndarray]) -> Inside:
        ways = [zip(visits.tolist(), shares.tolist(), strict=True) for shares in entries]
        return inside([[Edge(*way) for way in chain if way[1] > 0] for chain in ways], position)

    return LimitCentre(stops.network.all_limits[position], members, stops.origins[visits], entered)


def _station(stops: Stops, members: np.ndarray) -> StationCentre | None:
    station, visits = (
        stops.station(stops.all[members[0]]),
        [stops.visits[v] for v in stops.visit[members]],
    )
    bounds = _bounds(stops, members) if station.capacity else Bounds()
    if station.discipline == "delay" and bounds.capacity == math.inf:
        return None
    if any(visit.patience for visit in visits):
        waits = [
            shapes.moments_of_time(v.patience) if v.patience else [math.nan] * 3 for v in visits
        ]
        instant = times.moments_of(1e-6 * stops.moments[members, 0].max(), 1)
        moments = np.array([instant if wait[0] == 0 else wait for wait in waits])
        bounds = bounds._replace(patience=Patience(moments))
    priorities = [stops.network.classes[visit.job_class].priority for visit in visits]
    centre = StationCentre(station, members, priorities, bounds)
    if centre.priorities is not None:
        origins = stops.visit[stops.links.origin[np.isin(stops.links.target, members)]]
        centre.from_sources = all(stops.visits[v].kind == Place.SOURCE for v in origins)
    return centre


def _bounds(stops: Stops, members: np.ndarray) -> Bounds:
    links = stops.links
    coming = np.isin(links.target, members)
    if not (coming & (links.drops | links.blocks)).any():
        return Bounds()
    blocked = {stops.all[origin].centre: origin for origin in links.origin[coming & links.blocks]}
    held = [
        stops.station(stops.all[s]).servers if stops.queues[s] else math.inf
        for s in blocked.values()
    ]
    capacity = stops.station(stops.all[members[0]]).capacity or math.inf
    return Bounds(capacity, sum(held))


def _attach_source(stops: Stops, centre: Centre) -> None:
    """A centre whose open jobs all come straight from one source gets that source's arrivals."""
    links, network = stops.links, stops.network
    origins = set(links.origin[np.isin(links.target, centre.stops)].tolist())
    visits = [stops.visits[stops.visit[origin]] for origin in origins]
    visits = [visit for visit in visits if network.classes[visit.origin].is_open]
    if len(visits) == 1 and visits[0].kind == Place.SOURCE:
        job_class = network.classes[visits[0].origin]
        if job_class.interarrival is not None and job_class.arrival_rate:
            arrivals = bursts.of_source(job_class.interarrival)
            if len(arrivals.silent) <= bursts.MAX_PHASES:
                centre.source = arrivals, job_class.arrival_rate
