"""The size of a network's chain, from generating functions, without building it.

The count is of all ways to arrange the jobs. Where jobs cannot overtake, fewer are reachable. It
leaves out blocked jobs, turns, and most of the ways to arrange tasks, and is then too low.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from qagg.declarations import UNDECLARED
from qagg.exact.network import lattice
from qagg.models.arrivals import MarkovianArrivals
from qagg.models.distributions import phase_count
from qagg.models.features import features
from qagg.models.network import Network
from qagg.models.routing import SHORTEST_QUEUE
from qagg.models.stations import DROP, Station
from qagg.models.topology import NONE, Place, Visit

# Counting costs far less than solving, so a count that would take this long is of a vast chain.
_MAX_CELLS = 5_000_000
_MAX_WORK = 100_000_000


class Size(NamedTuple):
    """A number of states, as its logarithm. If not `counted`, the chain is too vast to count."""

    log: float
    counted: bool = True

    @property
    def states(self) -> int:
        """The number itself, or 10**18 if it is larger than that or unknown."""
        small = self.counted and self.log < math.log(1e18)
        return round(math.exp(self.log)) if small else 10**18

    def __str__(self) -> str:
        if not self.counted:
            return f"more than {_MAX_CELLS:,} states"
        if self.states < 10**12:
            return f"{self.states:,} states"
        exponent, fraction = divmod(self.log / math.log(10), 1)
        return f"about {10**fraction:.1f}e{exponent:.0f} states"


class _TooVastError(Exception):
    """Counting would take too long."""


def chain_size(network: Network, jobs: Sequence[int]) -> Size:
    """The number of states with these `jobs` of each closed class, and up to so many if open."""
    origins = [r for r, chain in enumerate(network.topology.chains) if chain]
    try:
        series = _Counter(network, origins, tuple(jobs[r] + 1 for r in origins)).count()
    except _TooVastError:
        if is_counted_whole(network):
            return Size(math.inf, counted=False)
        return Size(sum(math.log1p(jobs[r]) for r in origins if network.classes[r].is_open))
    opened = series[tuple(slice(None) if network.classes[r].is_open else -1 for r in origins)]
    return Size(max(float(lattice.log_sum(np.asarray(opened))) + _log_factor(network), 0.0))


def is_counted_whole(network: Network) -> bool:
    """Whether the count leaves nothing out."""
    return UNDECLARED.handles(features(network))


def _log_factor(network: Network) -> float:
    """The phases of sources and stand-ins multiply the states, and balanced queues have fewer."""
    sources = (visit for visit in network.topology.visits if visit.kind == Place.SOURCE)
    hidden = (getattr(getattr(s, "stand_in", None), "phases", 1) for s in network.stations)
    factor = sum(map(math.log, [*(_phases(visit.time) for visit in sources), *hidden]))
    balanced = {
        frozenset(network.topology.visits[edge.target].place for edge in visit.edges)
        for visit in network.topology.visits
        if visit.router == SHORTEST_QUEUE
    }
    return factor - sum(len(k) * math.log(len(k)) - math.lgamma(len(k) + 1) for k in balanced)


def _phases(time: Any) -> int:
    if isinstance(time, MarkovianArrivals):
        return len(time.d0)
    return 1 if time is None else (phase_count(time) or 1) * (time.mean > 0)


class _Counter:
    """Builds the series whose coefficient at n counts the states that hold n[r] jobs of class r."""

    def __init__(self, network: Network, origins: list[int], shape: tuple[int, ...]) -> None:
        self.network, self.origins, self.shape, self.work = network, origins, shape, 0
        self.visits = network.topology.visits

    def count(self) -> np.ndarray:
        if math.prod(self.shape) > _MAX_CELLS or len(self.shape) > 22:
            raise _TooVastError
        return self._region(self.network.places, (), self.shape)

    def _region(
        self, places: Collection[str], around: tuple[int, ...], shape: tuple[int, ...]
    ) -> np.ndarray:
        """The series of `places`, which all lie in the limits `around`."""
        limits = {place: self.network.limits_at(place)[len(around) :] for place in places}
        series = lattice.one(shape)
        for limit in {inner[0] for inner in limits.values() if inner}:
            series = self._product(series, self._limited(limit, around, shape))
        for place in (place for place, inner in limits.items() if not inner):
            series = self._with_place(series, place)
        return series

    def _limited(self, number: int, around: tuple[int, ...], shape: tuple[int, ...]) -> np.ndarray:
        limit = self.network.all_limits[number]
        slots = [limit.slots(self.network.classes[r].name) for r in self.origins]
        most = tuple(int(min(size, n + 1)) for size, n in zip(shape, slots, strict=True))
        inside = _padded(self._region(limit.stations, (*around, number), most), shape)
        ways_in = self._ways_in(number) * (limit.when_full != DROP)
        if limit.by_class:
            for r, counts in enumerate(lattice.counts(shape)):
                own = ways_in * (np.arange(len(shape)) == r)
                inside = self._queued(inside, counts, slots[r], own, limit.admission)
            return inside
        return self._queued(inside, lattice.degrees(shape), limit.jobs, ways_in, limit.admission)

    def _queued(
        self, inside: np.ndarray, jobs: np.ndarray, slots: float, kinds: np.ndarray, order: str
    ) -> np.ndarray:
        """`inside`, with jobs of these `kinds` waiting wherever its `jobs` take all `slots`."""
        waiting = self._in_no_order if order == "random" else self._in_order
        return np.where(
            jobs < slots, inside, waiting(np.where(jobs == slots, inside, -np.inf), kinds)
        )

    def _ways_in(self, limit: int) -> np.ndarray:
        """The number of different odds with which the jobs of each class enter `limit`."""
        odds = defaultdict(set)
        for visit in self.visits:
            edges = [edge for edge in visit.edges if limit in edge.enters]
            if edges and visit.fork == NONE and visit.kind != Place.FORK:
                total = sum(edge.share for edge in edges)
                odds[visit.origin].add(
                    frozenset((e.target, round(e.share / total, 14)) for e in edges)
                )
        return np.array([len(odds[r]) for r in self.origins])

    def _with_place(self, series: np.ndarray, place: str) -> np.ndarray:
        own = [
            self.visits[i] for i in self.network.topology.at[place] if self.visits[i].fork == NONE
        ]
        if place not in self.network.index:
            return self._in_no_order(series, self._kinds(own, self._tasks))
        station = self.network.station(place)
        if not isinstance(station, Station):
            return self._in_no_order(series, self._kinds(own, lambda _: 1))
        if station.capacity is None or station.capacity >= sum(series.shape):
            return self._with_station(series, station, own)
        empty = lattice.one(tuple(min(size, station.capacity + 1) for size in series.shape))
        factor = self._with_station(empty, station, own)
        factor = np.where(lattice.degrees(factor.shape) <= station.capacity, factor, -np.inf)
        return self._product(series, _padded(factor, series.shape))

    def _tasks(self, fork: Visit) -> int:
        """The jobs at a fork are at least as varied as if each were at one of its stations."""
        if fork.kind != Place.FORK:
            return 0
        inside = (v for v in self.visits if v.fork != NONE and self.visits[v.fork] is fork)
        stations = [v for v in inside if v.station != NONE and _phases(v.time)]
        unbounded = (
            not getattr(self.network.stations[v.station], "capacity", None) for v in stations
        )
        return sum(unbounded) if fork.needed == sum(edge.share for edge in fork.edges) else 1

    def _with_station(self, series: np.ndarray, station: Station, own: list[Visit]) -> np.ndarray:
        own = [visit for visit in own if _phases(visit.time)]
        served = self._kinds(own, lambda visit: _phases(visit.time))
        waiting = self._kinds(own, lambda visit: _phases(visit.patience))
        most = (served > 0) @ (np.array(series.shape) - 1)
        if not station.has_queue or served.sum() == waiting.sum() == 1 or station.servers >= most:
            return self._in_no_order(series, served)
        if station.discipline == "preemptive":
            return self._in_queues(series, station, own)
        *some, full = self._by_busy_servers(series, served, station.servers)
        return lattice.log_sum(np.array([*some, self._in_queues(full, station, own)]), axis=0)

    def _in_queues(self, series: np.ndarray, station: Station, own: list[Visit]) -> np.ndarray:
        queues, ranked = defaultdict(list), station.discipline in ("priority", "preemptive")
        for visit in own:
            queues[self.network.classes[visit.job_class].priority * ranked].append(visit)
        waiting = self._in_no_order if station.discipline == "random" else self._in_order
        for queue in queues.values():
            series = waiting(series, self._kinds(queue, lambda visit: _phases(visit.patience)))
        return series

    def _kinds(self, visits: Iterable[Visit], number: Any) -> np.ndarray:
        """The sum of `number` over the `visits` of each class."""
        kinds = np.zeros(len(self.origins), np.int64)
        for visit in visits:
            kinds[self.origins.index(visit.origin)] += number(visit)
        return kinds

    def _by_busy_servers(
        self, series: np.ndarray, kinds: np.ndarray, servers: int
    ) -> list[np.ndarray]:
        """`series` times the ways to fill 0, 1, ... `servers` servers with these kinds of job."""
        self._spend(series, 4 * servers * kinds.sum())
        layers = [series] + [np.full(series.shape, -np.inf)] * servers
        for variable in np.repeat(np.eye(len(kinds)), kinds, axis=0):
            for busy in range(1, servers + 1):
                one_more = lattice.times_linear(layers[busy - 1], variable)
                layers[busy] = np.logaddexp(layers[busy], one_more)
        return layers

    def _in_order(self, series: np.ndarray, kinds: np.ndarray) -> np.ndarray:
        self._spend(series, 1)
        return lattice.over_linear(series, kinds.astype(float))

    def _in_no_order(self, series: np.ndarray, kinds: np.ndarray) -> np.ndarray:
        self._spend(series, kinds.sum())
        for variable in np.repeat(np.eye(len(kinds)), kinds, axis=0):
            series = lattice.over_linear(series, variable)
        return series

    def _product(self, *factors: np.ndarray) -> np.ndarray:
        """Term by term of the factor that has fewer."""
        sparser, other = sorted(factors, key=lambda series: np.isfinite(series).sum())
        terms, product = np.argwhere(np.isfinite(sparser)), np.full(other.shape, -np.inf)
        self._spend(product, 5 * len(terms))
        for powers in terms.tolist():
            shifted = product[tuple(slice(power, None) for power in powers)]
            rest = other[tuple(map(slice, shifted.shape))]
            np.logaddexp(shifted, rest + sparser[tuple(powers)], out=shifted)
        return product

    def _spend(self, series: np.ndarray, passes: int) -> None:
        self.work += series.size * int(passes)
        if self.work > _MAX_WORK:
            raise _TooVastError


def _padded(series: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    padded = np.full(shape, -np.inf)
    padded[tuple(map(slice, series.shape))] = series
    return padded
