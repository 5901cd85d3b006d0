"""Where closed jobs are at time 0."""

from qagg.models import room
from qagg.models.network import Network
from qagg.models.stand_ins.iohmm import IohmmStandIn
from qagg.models.topology import NONE, Place, Visit


def first_visits(network: Network) -> dict[int, int]:
    """`room.first_visits`, but an IOHMM gets the jobs that it held when its training began.

    It may know no other population.
    """
    visits, starts = network.topology.visits, room.first_visits(network)
    for origin, chain in enumerate(network.topology.chains):
        job_class = network.classes[origin]
        own = [i for i in chain if visits[i].fork == NONE and visits[i].job_class == origin]
        trained = {i: model for i in own if (model := _iohmm_at(network, visits[i]))}
        if not (job_class.is_closed and trained):
            continue
        roomy = (i for i in own if i not in trained and _has_room_for_all(network, visits[i]))
        spare = starts.pop(chain[0], 0)
        rest = next(roomy, chain[0]) if chain[0] in trained else chain[0]
        for index, model in trained.items():
            held = min(model.held_of(job_class.name, network.visitors(visits[index].place)), spare)
            starts[index], spare = starts.get(index, 0) + held, spare - held
        starts[rest] = starts.get(rest, 0) + spare
    return starts


def _iohmm_at(network: Network, visit: Visit) -> IohmmStandIn | None:
    station = network.stations[visit.station] if visit.kind == Place.STATION else None
    stand_in = getattr(station, "stand_in", None)
    return stand_in if isinstance(stand_in, IohmmStandIn) else None


def _has_room_for_all(network: Network, visit: Visit) -> bool:
    at_station = visit.kind == Place.STATION
    return at_station and not getattr(network.stations[visit.station], "capacity", None)
