"""Solve the smaller network that an aggregate leaves, and credit the answer to the aggregate."""

import logging
from dataclasses import replace

from qagg import seeds, solving
from qagg.errors import InputError, UnstableError
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.stations import Station
from qagg.models.topology import Place
from qagg.simulation.settings import Simulation

# From this scv on, an open queue's tail needs millions of states or a billion events. So much work
# would only add digits that the aggregate's own error makes void.
_BURSTY, _BURSTY_STATES, _BURSTY_EVENTS = 30, 100_000, 100_000_000


def check_reduced(reduced: Network, aggregate: str, remedy: str) -> None:
    """Raise InputError if `reduced` is unstable. The blame is the aggregate's, not the model's."""
    try:
        solving.check_model(reduced)
    except UnstableError as error:
        rule = f"the system is stable, but with this method's rates {error.reason}"
        raise InputError("aggregate", rule, remedy, aggregate) from None


def solve_reduced(reduced: Network, aggregate: str, simulation: Simulation, seed: int) -> Measures:
    """The measures of `reduced`. If it is simulated, the reference's random numbers stay apart."""
    own_seed = int(seeds.generator(seed, aggregate).integers(2**63))
    if (station := _bursty_station(reduced)) is None:
        return solving.solve(reduced, "auto", simulation, own_seed)
    from qagg.exact.network import solver

    try:
        solver.solve(reduced, _BURSTY_STATES)
    except InputError:
        if simulation.max_events == Simulation().max_events:
            simulation = replace(simulation, max_events=_BURSTY_EVENTS)
        logging.getLogger("qagg").info(
            f"Service at {station} is so variable that its queue settles slowly, so {aggregate} "
            f"simulates the reduced network, for up to {simulation.max_events:,} events."
        )
        return solving.simulate(reduced, simulation, own_seed)
    return solving.solve(reduced, "auto", simulation, own_seed)


def _bursty_station(reduced: Network) -> str | None:
    """A queue with very variable service that open jobs visit, if there is one."""
    for visit in reduced.topology.visits:
        if visit.kind == Place.STATION and reduced.classes[visit.origin].is_open:
            station = reduced.stations[visit.station]
            if isinstance(station, Station) and station.has_queue and visit.time.scv >= _BURSTY:  # type: ignore[union-attr]
                return station.name
    return None


def as_aggregate(measures: Measures, method: str) -> Measures:
    """The `measures` of a reduced network, credited to `method`, with their solver as a detail."""
    diagnostics = {
        "reduced_states" if k == "states" else k: v for k, v in measures.diagnostics.items()
    }
    return replace(measures, method=method, diagnostics={**diagnostics, "solver": measures.method})
