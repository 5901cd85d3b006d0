"""The one place that makes a network's result keys, each as the ratio of two of its `Flows`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qagg.models.flows import Flow, Flows
from qagg.models.keys import result_key
from qagg.models.measures import Table
from qagg.models.network import Network
from qagg.models.stations import BLOCK, DROP, Station
from qagg.models.topology import NONE, Visit

# A wait is a difference, which rounding leaves at this share of the response time where it is 0.
_ROUNDING = 1e-11
_MAX_TABLE_ROWS = 1000

Subject = tuple[str, ...]


class Ratios(NamedTuple):
    """One measure of several subjects. The arrays have those along their last axis.

    Attributes:
        subjects: The names after the measure in each key: none, one, or a station and a class.
        events: How many events lie behind each ratio, or NaN.
        scales: What each numerator is a part of, if it is a difference.
    """

    measure: str
    subjects: Sequence[Subject]
    numerators: np.ndarray
    denominators: np.ndarray
    events: np.ndarray
    scales: np.ndarray | None = None

    def keys(self) -> list[str]:
        return [result_key(self.measure, *subject) for subject in self.subjects]

    def where(self, kept: Iterable[object]) -> "Ratios":
        """Only the subjects whose entry in `kept` is true."""
        chosen = [position for position, keep in enumerate(kept) if keep]
        if len(chosen) == len(self.subjects):
            return self
        arrays = (a if a is None else a[..., chosen] for a in self[2:])
        return Ratios(self.measure, [self.subjects[i] for i in chosen], *arrays)  # type: ignore[arg-type]


def values(network: Network, flows: Flows) -> dict[str, float]:
    """Every measure that `flows` determine, by its result key. `flows` has no leading axes."""
    found: dict[str, float] = {}
    with np.errstate(divide="ignore", invalid="ignore"):
        for group in ratios(network, flows):
            amounts = group.numerators
            if group.scales is not None:
                amounts = np.where(amounts < _ROUNDING * group.scales, 0.0, amounts)
            amounts = amounts / group.denominators
            known = zip(group.keys(), amounts.tolist(), np.isfinite(amounts).tolist(), strict=True)
            found |= {key: amount for key, amount, finite in known if finite}
    return found


def ratios(network: Network, flows: Flows, by_class: bool = True) -> Iterator[Ratios]:
    """The definition of every measure. Numerators and denominators are linear in `flows`.

    Args:
        by_class: Whether to include each class at each station, which are by far the most keys.
    """
    yield from _of_stations(network, flows, by_class=False)
    yield from _of_classes(network, flows)
    yield from _of_forks(network, flows)
    yield from _of_submodels(network, flows)
    yield from _of_limits(network, flows)
    if by_class:
        yield from _of_stations(network, flows, by_class=True)


def tables(network: Network, found: dict[str, float]) -> dict[str, Table]:
    """The measures `found` of each class at each station as a table, if there are several."""
    pairs = [(c.name, name) for c in network.classes for name in network.index if name in c.routing]
    if len(network.classes) == 1 or len(pairs) > _MAX_TABLE_ROWS:
        return {}
    table: dict[str, list] = {"class": [c for c, _ in pairs], "station": [s for _, s in pairs]}
    for measure in ("throughput", "population", "response_time"):
        table[measure] = [found.get(result_key(measure, s, c)) for c, s in pairs]
    return {"by_class": table}


class _Traffic(NamedTuple):
    """A flow with the names of its subjects."""

    subjects: Sequence[Subject]
    flow: Flow
    time: np.ndarray

    def ratio(self, measure: str, numerators: np.ndarray, denominators: np.ndarray) -> Ratios:
        if denominators.shape != numerators.shape:
            denominators = np.broadcast_to(denominators, numerators.shape)
        return Ratios(measure, self.subjects, numerators, denominators, self.flow.finished)

    def basic(self) -> Iterator[Ratios]:
        yield self.ratio("throughput", self.flow.finished, self.time)
        yield self.ratio("population", self.flow.population, self.time)
        yield self.ratio("response_time", self.flow.sojourn, self.flow.finished)

    def wait(self) -> Ratios:
        flow = self.flow
        waits = self.ratio("wait", flow.sojourn - flow.service, flow.finished)
        return waits._replace(scales=flow.sojourn)

    def losses(self, dropping: Sequence[object], impatient: Sequence[object]) -> Iterator[Ratios]:
        flow = self.flow
        came = flow.finished + flow.dropped + flow.abandoned
        kinds = (("drop", flow.dropped, dropping), ("abandon", flow.abandoned, impatient))
        for kind, lost, possible in kinds:
            for measure, over in (
                (("rate", self.time), ("probability", came)) if any(possible) else ()
            ):
                losses = self.ratio(f"{kind}_{measure}", lost, over)
                yield losses._replace(events=lost).where(possible)


def _sums(amounts: np.ndarray, groups: Sequence[Sequence[int]]) -> np.ndarray:
    """The sum of `amounts` over each of `groups`, none of which is empty, along the last axis."""
    ordered = amounts[..., [i for group in groups for i in group]]
    if ordered.shape[-1] == len(groups):
        return ordered
    return np.add.reduceat(ordered, np.cumsum([0, *map(len, groups[:-1])]), axis=-1)


def _traffic(flows: Flows, flow: Flow, groups: dict[Subject, list[int]]) -> _Traffic:
    summed = np.moveaxis(_sums(np.stack(flow, axis=-2), list(groups.values())), -2, 0)
    return _Traffic(list(groups), Flow(*summed), flows.time[..., None])


def _of_stations(network: Network, flows: Flows, by_class: bool) -> Iterator[Ratios]:
    visits = network.topology.visits
    groups: dict[Subject, list[int]] = defaultdict(list)
    for name in network.index:
        for index in network.topology.at[name]:
            job_class = network.classes[visits[index].job_class].name
            groups[(name, job_class) if by_class else (name,)].append(index)
    traffic, members = _traffic(flows, flows.visits, groups), list(groups.values())
    stations = [network.station(subject[0]) for subject in groups]
    ordinary = [station if isinstance(station, Station) else None for station in stations]
    finite = [station and station.discipline != "delay" for station in ordinary]
    room = traffic.time * [station.servers if station else 1 for station in ordinary]
    yield from traffic.basic()
    yield traffic.ratio("utilization", traffic.flow.service, room).where(finite)
    yield traffic.wait().where(ordinary)
    # One class's time at a station is shared among the jobs that can have that class there.
    everyone = [[r for r, chain in enumerate(network.topology.chains) if chain]]
    origins = [sorted({visits[i].origin for i in own}) for own in members] if by_class else everyone
    yield traffic.ratio(
        "residence_time", traffic.flow.sojourn, _sums(flows.classes.finished, origins)
    )
    if any(edge.when_full == BLOCK for _, edge in network.topology.edges()):
        yield traffic.ratio("blocked", _sums(flows.blocked, members), room).where(finite)
    bounded = [station and station.capacity for station in ordinary]
    yield from traffic.losses(bounded, [any(visits[i].patience for i in own) for own in members])


def _of_classes(network: Network, flows: Flows) -> Iterator[Ratios]:
    topology = network.topology
    origins = [r for r, chain in enumerate(topology.chains) if chain]
    routes = [[topology.visits[index] for index in topology.chains[r]] for r in origins]
    traffic = _traffic(flows, flows.classes, {(network.classes[r].name,): [r] for r in origins})
    yield from traffic.basic()
    yield traffic.wait()
    flow = traffic.flow
    cycles = flow.sojourn + flow.finished * [_think_time(network, r) for r in origins]
    closed = (network.classes[r].is_closed for r in origins)
    yield traffic.ratio("cycle_time", cycles, flow.finished).where(closed)
    limited = (any(visit.limits for visit in route) for route in routes)
    yield traffic.ratio("admission_wait", flows.admission[..., origins], flow.finished).where(
        limited
    )
    dropping = [any(_may_drop(network, visit) for visit in route) for route in routes]
    yield from traffic.losses(dropping, [any(v.patience for v in route) for route in routes])
    yield from _traffic(flows, flows.classes, {(): origins}).basic()


def _think_time(network: Network, origin: int) -> float:
    topology = network.topology
    thinking = (i for i in topology.chains[origin] if topology.visits[i].thinks)
    return sum(topology.counts[i] * topology.visits[i].time.mean for i in thinking)  # type: ignore[union-attr]


def _may_drop(network: Network, visit: Visit) -> bool:
    by_limit = any(network.all_limits[limit].when_full == DROP for limit in visit.limits)
    return by_limit or any(edge.when_full == DROP for edge in visit.edges)


def _of_forks(network: Network, flows: Flows) -> Iterator[Ratios]:
    if network.forks:
        groups = {(fork.name,): network.topology.at[fork.name] for fork in network.forks}
        yield from _traffic(flows, flows.visits, groups).basic()  # type: ignore[arg-type]


def _of_submodels(network: Network, flows: Flows) -> Iterator[Ratios]:
    """A submodel that bears the name of its lone station is reported as that station."""
    groups = {
        (region.name,): [position]
        for position, region in enumerate(network.all_submodels)
        if region.name not in network.index and _is_entered(network, set(region.stations))
    }
    if groups:
        yield from _traffic(flows, flows.submodels, groups).basic()  # type: ignore[arg-type]


def _is_entered(network: Network, places: set[str]) -> bool:
    visits = network.topology.visits
    return any(
        visit.place not in places and edge.target != NONE and visits[edge.target].place in places
        for visit, edge in network.topology.edges()
    )


def _of_limits(network: Network, flows: Flows) -> Iterator[Ratios]:
    limits, (admitted, dropped, queue, full) = network.all_limits, flows.limits
    names: list[Subject] = [(limit.name,) for limit in limits]
    time = np.broadcast_to(flows.time[..., None], queue.shape)
    bare: list[list[Subject]] = [[()]] if len(limits) == 1 else []
    for subjects in bare + ([names] if network.limits else []):
        yield Ratios("admission_queue", subjects, queue, time, admitted)
        yield Ratios("limit_full", subjects, full, time, admitted)
    dropping = [limit.when_full == DROP for limit in limits]
    if any(dropping):
        yield Ratios("drop_rate", names, dropped, time, dropped).where(dropping)
        yield Ratios("drop_probability", names, dropped, admitted + dropped, dropped).where(
            dropping
        )
