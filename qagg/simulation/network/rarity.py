"""Waits and losses that can happen, but that a simulation saw seldom or never.

They come in episodes. The spread between replications shows how few there were, but understates
how large the next one may be.
"""

import math
from collections.abc import Iterator

from qagg.models import room
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.results import result_key
from qagg.models.stations import BLOCK, DROP, Station
from qagg.models.topology import NONE
from qagg.simulation.systems import listed

# What was never seen has a mean count below this, with 95% confidence, if it comes singly.
UNSEEN = -math.log(0.05)
# A half-width of this share of a value means that it rests on a few dozen episodes at most.
_FEW_EPISODES = 0.4
_LOSSES = {"drop_probability": "drop_rate", "abandon_probability": "abandon_rate"}


def rarity_warnings(network: Network, measures: Measures) -> Iterator[str]:
    """One warning for all the waits and losses that rest on too few episodes."""
    keys = [result_key(measure, *names) for measure, *names in _possible(network)]
    # A class may be spared what its stations are not, so a value of 0 says nothing here.
    own = (result_key(m, name) for name in network.class_index for m in ("wait", *_LOSSES))
    keys = [key for key in keys if key in measures.values] + list(filter(measures.values.get, own))
    if rare := [key for key in keys if measures.intervals[key] >= _FEW_EPISODES * measures[key]]:
        yield (
            f"The waits or losses behind {listed(rare)} were seen too rarely for an honest "
            "interval, so the true values may be well above these. If they matter, ask for a "
            "finer simulation.precision or a longer simulation.horizon."
        )


def unseen_losses(network: Network, measures: Measures) -> set[str]:
    """The keys of losses that are 0 only because none has happened yet."""
    keys: set[str] = set()
    for measure, *names in _possible(network):
        if measure in _LOSSES:
            classes = network.class_index
            subjects = [names, *([*names, c] for c in classes), *([c] for c in classes)]
            keys |= {result_key(m, *s) for m in (measure, _LOSSES[measure]) for s in subjects}
    return {key for key in keys if measures.values.get(key) == 0}


def _possible(network: Network) -> Iterator[tuple[str, ...]]:
    """The parts of one key for each wait and loss that chance may bring about."""
    if any(visit.time and visit.time.scv for visit in network.topology.visits):
        yield from _at_stations(network)
        yield from _at_limits(network)


def _at_stations(network: Network) -> Iterator[tuple[str, ...]]:
    topology = network.topology
    rules = [(v, e, room.when_full(network, e)) for v, e in topology.edges() if e.when_full]
    dropping = {topology.visits[edge.target].place for _, edge, rule in rules if rule == DROP}
    blocked = {visit.place for visit, _, rule in rules if rule == BLOCK}
    for station in (station for station in network.stations if isinstance(station, Station)):
        queues = _can_queue(network, station)
        possible = {
            "drop_probability": station.name in dropping,
            "abandon_probability": queues and station.patience,
            "blocked": station.name in blocked,
            "wait": queues and not station.patience,
        }
        yield from ((measure, station.name) for measure in possible if possible[measure])


def _at_limits(network: Network) -> Iterator[tuple[str, ...]]:
    for limit in (limit for limit in network.all_limits if room.binds(network, limit)):
        if limit.when_full == DROP:
            yield "drop_probability", limit.name
        else:
            yield "admission_queue", *([limit.name] if network.limits else [])


def _can_queue(network: Network, station: Station) -> bool:
    visits = [network.topology.visits[index] for index in network.topology.at[station.name]]
    most = min(network.most_jobs([station.name]), station.capacity or math.inf)
    if all(visit.fork == NONE for visit in visits):
        limits = (network.all_limits[position] for position in network.limits_at(station.name))
        most = min([most, *(limit.jobs for limit in limits if not limit.by_class)])
    takes_time = any(visit.time and visit.time.mean for visit in visits)
    return takes_time and station.discipline != "delay" and most > station.servers
