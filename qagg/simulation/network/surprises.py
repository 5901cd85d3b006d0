"""The sums behind control variates.

A draw's *surprise* is how far it falls from its mean. Times anything that was known before the
draw, such as the length of a queue, it has a mean of exactly 0 in any network.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qagg.jit import inlined
from qagg.models.distributions import Distribution
from qagg.models.topology import NONE, Place, Visit
from qagg.simulation.network import state as st
from qagg.simulation.network.image import Field
from qagg.simulation.network.servers import accept_parallel
from qagg.simulation.network.stations import UNLIMITED
from qagg.simulation.network.structs import hook
from qagg.simulation.sampling import is_constant

if TYPE_CHECKING:
    from qagg.simulation.network.layout import Layout

# A draw is weighted by the nearest backlogs only, so that the sums do not grow as their square.
_NEAREST, _FEWEST_NEAREST, _MOST_FACTORS = 8, 2, 160
# The jobs that one mean service time of work left counts as. On random open networks this cut the
# variance by half as much again as either the jobs or the work alone.
_WORK_LEFT = 0.4


class Sums(NamedTuple):
    """What a layout gathers for control variates.

    Attributes:
        fields: The sums of surprises.
        backlogs: What weights them.
        pairs: Positions in `backlogs` that are near each other, each pair once.
    """

    fields: list[Field]
    backlogs: list[st.Backlog]
    pairs: list[tuple[int, int]]


@inlined
def _size(backlog: st.Backlog, now: float) -> float:
    station = backlog.station
    left = max(station.ends - station.sharing * now, 0.0)
    return station.count + backlog.weight * left


@hook
def observe(state: st.State, sums: st.Surprises, surprise: float, variance: float) -> None:
    sums.plain += surprise
    sums.squared += surprise * surprise - variance
    for index in range(sums.factor_count):
        factor = sums.factors[index]
        factor.total += surprise * _size(factor.backlog, state.now)


@hook
def size_backlogs(state: st.State, end: float) -> None:
    for index in range(state.backlog_count):
        backlog = state.backlogs[index]
        backlog.total = backlog.size = _size(backlog, end)


def lay_sums(layout: "Layout") -> Sums:
    """Give each place one set of sums for its times, and one for its choices by chance."""
    backlogs, near = _backlogs_near(layout)
    laid: dict[tuple[str, object], st.Surprises] = {}
    fields: list[Field] = []

    def sums_for(place: str, what: object) -> st.Surprises:
        if (place, what) not in laid:
            factors = [st.Factor(backlog=backlogs[position]) for position in near[place]]
            own = st.Surprises(factors=layout.image.add_array(factors), factor_count=len(factors))
            laid[place, what] = layout.image.add(own)
            fields.extend(Field(own, name) for name in ("plain", "squared")[: 1 + (what == "time")])
            fields.extend(Field(factor, "total") for factor in factors)
        return laid[place, what]

    visits = layout.network.topology.visits
    for visit, own, edges in zip(visits, layout.visits, layout.moves.edges, strict=True):
        if isinstance(visit.time, Distribution) and not is_constant(visit.time):
            own.timing, own.mean = sums_for(_name(visit), "time"), visit.time.mean / layout.tick
            own.variance = visit.time.scv * own.mean**2
        if len(edges) > 1 and visit.router is None and visit.kind != Place.FORK:
            way = max(visit.edges, key=lambda edge: edge.share)
            own.choosing = sums_for(_name(visit), way.target != NONE and visits[way.target].place)
            for model, edge in zip(visit.edges, edges, strict=True):
                edge.surprise = (model is way) - way.share
    state = layout.state
    state.observe, state.size_backlogs = observe, size_backlogs
    state.backlogs, state.backlog_count = layout.image.add_array(backlogs), len(backlogs)
    inner = (own for place, own in near.items() if place in layout.network.index)
    pairs = {(min(own[0], other), max(own[0], other)) for own in inner for other in own}
    return Sums(fields, backlogs, sorted(pairs))


def _backlog(layout: "Layout", name: str, station: st.Station) -> st.Backlog:
    """Only FCFS stations add up the work that is left."""
    backlog, found = st.Backlog(station=station), layout.scales
    if station.kind == st.SINGLE or vars(station).get("accept") is accept_parallel:
        position = layout.network.index[name]
        mean = np.average(found.services[:, position], weights=found.flows[:, position] + 1e-300)
        backlog.weight = _WORK_LEFT * layout.tick / mean if mean else 0.0
    return backlog


def _name(visit: Visit) -> str:
    """Each source has sums of its own. No station's name has a space."""
    return f"source {visit.origin}" if visit.kind == Place.SOURCE else visit.place


def _backlogs_near(layout: "Layout") -> tuple[list[st.Backlog], dict[str, list[int]]]:
    """The backlogs of stations and of limits, and for each place the nearest of them."""
    network, visits = layout.network, layout.network.topology.visits
    named = dict(zip(network.index, layout.stations, strict=True))
    named = {name: s for name, s in named.items() if vars(s).get("servers") != UNLIMITED}
    links: dict[str, dict[str, None]] = defaultdict(dict)
    for visit, edge in network.topology.edges():
        limits = [network.all_limits[position].name for position in (*edge.enters, *edge.leaves)]
        for other in [*limits, *([visits[edge.target].place] if edge.target != NONE else [])]:
            links[_name(visit)][other] = links[other][_name(visit)] = None
    named |= zip((limit.name for limit in network.all_limits), layout.moves.waiting, strict=True)
    position = {name: number for number, name in enumerate(named)}
    most = min(max(_MOST_FACTORS // max(len(named), 1), _FEWEST_NEAREST), _NEAREST)
    near = {}
    for place in {_name(visit): None for visit in visits}:
        found = (position[name] for name in _nearest_first(links, place) if name in position)
        near[place] = list(islice(found, most))
    return [_backlog(layout, *pair) for pair in named.items()], near


def _nearest_first(links: dict[str, dict[str, None]], start: str) -> Iterator[str]:
    order, seen = [start], {start}
    for place in order:
        yield place
        order += [other for other in links[place] if other not in seen]
        seen.update(links[place])
