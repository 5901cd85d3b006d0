"""Overload that the loads do not show, since jobs are lost on the way.

A simulation to the end takes half a minute to find it. A short one shows it as a drift, together
with a station that is never idle although nothing bounds its queue.
"""

from collections.abc import Iterator

from qagg.experiments.config.job import Job
from qagg.experiments.result import OVERLOADED, Row
from qagg.models.keys import result_key
from qagg.models.network import Network
from qagg.models.routing import SHORTEST_QUEUE
from qagg.models.stations import Station

UNSTEADY = ("no steady state", "warm-up not found")
_ALWAYS = 0.9999


def with_overload(job: Job, row: Row) -> Row:
    """The job's `row`, marked as overloaded if it is that of such a simulation."""
    if row.get("stop") not in UNSTEADY or job.choices["aggregate"] != "none":
        return row
    model = job.model()
    for name in _unbounded(model) if isinstance(model, Network) else ():
        if row.get(result_key("utilization", name), 0) >= _ALWAYS:
            why = f"In a short simulation jobs pile up, and {name} is never idle"
            return row | {OVERLOADED: why}
    return row


def _unbounded(network: Network) -> Iterator[str]:
    """The stations whose queue, however long, neither slows their arrivals nor speeds them up."""
    topology = network.topology
    if any(visit.router == SHORTEST_QUEUE for visit in topology.visits):
        return
    for station in network.stations:
        visits = [topology.visits[index] for index in topology.at[station.name]]
        free = all(network.classes[v.origin].is_open and not v.limits for v in visits)
        plain = isinstance(station, Station) and not (station.capacity or station.speeds)
        if free and plain and not any(visit.patience for visit in visits):
            yield station.name
