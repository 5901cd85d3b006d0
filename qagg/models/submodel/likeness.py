"""Whether the classes that enter a submodel all fare alike in it."""

from qagg.models.stations import Station
from qagg.models.submodel.passages import Submodel

_BY_PRIORITY = ("priority", "preemptive")


def unlike_classes(submodel: Submodel) -> tuple[str, str] | None:
    """Two entering classes that the submodel treats differently, or None if there are none."""
    first, *others = submodel.passages
    treatment = _treatment(submodel, first)
    return next(((first, o) for o in others if _treatment(submodel, o) != treatment), None)


def _treatment(submodel: Submodel, name: str) -> list[object]:
    """All that the submodel does with jobs that enter in the class `name`, without that name."""
    way = submodel.passages[name]
    routing = {"" if own == name else own: rows for own, rows in way.routing.items()}
    service = {
        (place, "" if own == name else own): _service(submodel, place, own)
        for place, own in way.visits
        if place in submodel.network.index
    }
    own_slots = any(limit.by_class for limit in submodel.limits_inside[len(submodel.limits_left) :])
    return [way.entries, routing, service, name if own_slots else None]


def _service(submodel: Submodel, place: str, name: str) -> object:
    network = submodel.network
    station, job_class = network.station(place), network.classes[network.class_index[name]]
    if not isinstance(station, Station):
        return name if station.stand_in.tells_classes_apart else None
    return station.service[name], job_class.priority if station.discipline in _BY_PRIORITY else None
