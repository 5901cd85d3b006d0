"""The sums behind control variates.

A draw's *surprise* is how far it falls from its mean. Times anything that was known before the
draw, such as the length of a queue, it has a mean of exactly 0 in any network.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qagg.jit import inlined
from qagg.models.arrivals import MarkovianArrivals
from qagg.models.network import Network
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
# The kinds of draw beside choices, which go by the name of a place.
_TIME, _MOVE = object(), object()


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

    @property
    def controls(self) -> int:
        """How many control variates these make."""
        return len(self.fields) + len(self.backlogs) + len(self.pairs)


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
    named = dict(_backlogs(layout))
    backlogs, near = list(named.values()), _nearest(layout.network, list(named))
    pairs = {(min(own[0], other), max(own[0], other)) for own in near.values() for other in own}
    for position, (name, backlog) in enumerate(named.items()):
        if name in layout.network.index and backlog.weight and _varies_much(layout, name):
            pairs |= _add_population(backlogs, near, position)
    fields: list[Field] = []

    @cache
    def sums_for(place: str, what: object) -> st.Surprises:
        factors = [st.Factor(backlog=backlogs[position]) for position in near[place]]
        own = st.Surprises(factors=layout.image.add_array(factors), factor_count=len(factors))
        fields.extend(Field(own, name) for name in ("plain", "squared")[: 1 + (what is _TIME)])
        fields.extend(Field(factor, "total") for factor in factors)
        return layout.image.add(own)

    for index, visit in enumerate(layout.network.topology.visits):
        _observe_times(layout, index, partial(sums_for, _name(visit)))
        _observe_choices(layout, index, partial(sums_for, _name(visit)))
    state = layout.state
    state.observe, state.size_backlogs = observe, size_backlogs
    state.backlogs, state.backlog_count = layout.image.add_array(backlogs), len(backlogs)
    return Sums(fields, backlogs, sorted(pairs))


def _add_population(
    backlogs: list[st.Backlog], near: dict[str, list[int]], position: int
) -> set[tuple[int, int]]:
    """Beside the backlog at `position`, put its jobs alone. Returns the new pairs.

    One mixture of jobs and work misjudges a very long service, and then leaves a skewed error.
    """
    added = len(backlogs)
    backlogs.append(st.Backlog(station=backlogs[position].station))
    for own in near.values():
        own += [added] if own[:1] == [position] else []
    return {(position, added), (added, added)}


def _varies_much(layout: "Layout", name: str) -> bool:
    """Whether the services at a station, of all classes together, have an scv over 1."""
    topology, moments = layout.network.topology, np.zeros(3)
    for index in topology.at[name]:
        if time := topology.visits[index].time:
            rate = layout.scales.rates[index]
            moments += [rate, rate * time.mean, rate * time.mean**2 * (1 + time.scv)]
    return bool(moments[0] * moments[2] > 2.01 * moments[1] ** 2)


def _observe_times(layout: "Layout", index: int, sums: Callable[[object], st.Surprises]) -> None:
    time, laid = layout.network.topology.visits[index].time, layout.visits[index]
    if isinstance(time, MarkovianArrivals):
        laid.timing, laid.station.stand_in.moving = sums(_TIME), sums(_MOVE)
    elif time and not is_constant(time):
        laid.timing, laid.mean = sums(_TIME), time.mean / layout.tick
        laid.variance = time.scv * laid.mean**2


def _observe_choices(layout: "Layout", index: int, sums: Callable[[object], st.Surprises]) -> None:
    """The surprise is whether the likeliest way was taken. Classes that agree on it share sums."""
    visits = layout.network.topology.visits
    visit = visits[index]
    if len(visit.edges) > 1 and visit.router is None and visit.kind != Place.FORK:
        way = max(visit.edges, key=lambda edge: edge.share)
        layout.visits[index].choosing = sums(way.target != NONE and visits[way.target].place)
        for model, edge in zip(visit.edges, layout.moves.edges[index], strict=True):
            edge.surprise = (model is way) - way.share


def _backlogs(layout: "Layout") -> Iterator[tuple[str, st.Backlog]]:
    """Those of stations that can queue, of limits, and of arrival processes, by name."""
    network = layout.network
    for position, (name, station) in enumerate(zip(network.index, layout.stations, strict=True)):
        if vars(station).get("servers") != UNLIMITED:
            yield name, st.Backlog(station=station, weight=_weight(layout, position))
    for limit, waiting in zip(network.all_limits, layout.moves.waiting, strict=True):
        yield limit.name, st.Backlog(station=waiting)
    for visit, laid in zip(network.topology.visits, layout.visits, strict=True):
        if isinstance(visit.time, MarkovianArrivals):
            yield _name(visit), st.Backlog(station=laid.station.stand_in.outlook, weight=1.0)


def _weight(layout: "Layout", position: int) -> float:
    """Only FCFS stations add up the work that is left."""
    station, found = layout.stations[position], layout.scales
    if station.kind != st.SINGLE and vars(station).get("accept") is not accept_parallel:
        return 0.0
    mean = np.average(found.services[:, position], weights=found.flows[:, position] + 1e-300)
    return _WORK_LEFT * layout.tick / mean if mean else 0.0


def _name(visit: Visit) -> str:
    """Each source has sums of its own. No station's name has a dot."""
    return f"source.{visit.origin}" if visit.kind == Place.SOURCE else visit.place


def _nearest(network: Network, backlogs: list[str]) -> dict[str, list[int]]:
    """For each place, the positions of the `backlogs` that are nearest to it."""
    visits = network.topology.visits
    links: dict[str, dict[str, None]] = defaultdict(dict)
    for visit, edge in network.topology.edges():
        limits = [network.all_limits[position].name for position in (*edge.enters, *edge.leaves)]
        for other in [*limits, *([visits[edge.target].place] if edge.target != NONE else [])]:
            links[_name(visit)][other] = links[other][_name(visit)] = None
    position = {name: number for number, name in enumerate(backlogs)}
    most = min(max(_MOST_FACTORS // max(len(backlogs), 1), _FEWEST_NEAREST), _NEAREST)
    near = {}
    for place in dict.fromkeys(map(_name, visits)):
        found = (position[name] for name in _nearest_first(links, place) if name in position)
        near[place] = list(islice(found, most))
    return near


def _nearest_first(links: dict[str, dict[str, None]], start: str) -> Iterator[str]:
    order, seen = [start], {start}
    for place in order:
        yield place
        order += [other for other in links[place] if other not in seen]
        seen.update(links[place])
