"""Where a network lacks room: which jobs can be turned away, and where closed jobs fit at first."""

import math
from typing import TYPE_CHECKING

from qagg.errors import InputError
from qagg.models.regions import PopulationLimit
from qagg.models.stations import DROP
from qagg.models.topology import NONE, Edge, Place

if TYPE_CHECKING:
    from qagg.models.network import Network


def when_full(network: "Network", edge: Edge) -> str | None:
    """`edge.when_full`, or None if the network has too few jobs to overfill its station."""
    if edge.when_full is None:
        return None
    place = network.topology.visits[edge.target].place
    return edge.when_full if network.most_jobs([place]) > _capacity(network, place) else None


def binds(network: "Network", limit: PopulationLimit) -> bool:
    """Whether a job may ever find no slot free at `limit`."""
    fewest = min(map(limit.slots, network.class_index))
    return network.most_jobs(limit.stations) > fewest


def drops_on(network: "Network", edge: Edge) -> bool:
    """Whether a job can be dropped along `edge`, by a limit or by the station."""
    limits = (network.all_limits[position] for position in edge.enters)
    by_limit = any(limit.when_full == DROP and binds(network, limit) for limit in limits)
    return by_limit or when_full(network, edge) == DROP


def loses_jobs(network: "Network", origin: int) -> bool:
    """Whether a job of this `origin`, or a task of it, can be dropped or give up."""
    visits = [network.topology.visits[index] for index in network.topology.chains[origin]]
    return any(v.patience or any(drops_on(network, edge) for edge in v.edges) for v in visits)


def first_visits(network: "Network") -> dict[int, int]:
    """How many closed jobs start at each visit: at home or, if that is full, further along."""
    topology, starts = network.topology, {}
    room = {place: _capacity(network, place) for place in network.places}
    for job_class, chain in zip(network.classes, topology.chains, strict=True):
        left = job_class.jobs or 0
        for index in chain:
            visit = topology.visits[index]
            if left and visit.fork == NONE and visit.kind != Place.JOIN and room[visit.place]:
                starts[index] = int(min(left, room[visit.place]))
                left -= starts[index]
                room[visit.place] -= starts[index]
        if left:
            rule = f"{left} of them find no room at the stations that they visit"
            remedy = "Use fewer jobs, or raise a capacity."
            raise InputError(f"classes.{job_class.name}.jobs", rule, remedy, job_class.jobs)
    return starts


def _capacity(network: "Network", place: str) -> float:
    station = network.station(place) if place in network.index else None
    return getattr(station, "capacity", None) or math.inf
