"""The size of a network's chain, from generating functions, without building it.

The count is of all ways to arrange the jobs. Where jobs cannot overtake, fewer are reachable.
"""

import math
from typing import NamedTuple

import numpy as np

from qagg.exact.network import lattice
from qagg.exact.network.layout import Bounds, entry_odds
from qagg.models.distributions import phase_count
from qagg.models.network import Network
from qagg.models.regions import PopulationLimit
from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.models.stations import StandInStation, Station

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


def chain_size(network: Network, bounds: Bounds) -> Size:
    """The number of states of the chain of `network` within `bounds`."""
    try:
        series = _Counter(network, tuple(jobs + 1 for jobs in bounds.jobs)).count()
    except _TooVastError:
        return Size(math.inf, counted=False)
    opened = series[tuple(slice(None) if c.is_open else -1 for c in network.classes)]
    fits = lattice.degrees(opened.shape) <= bounds.room
    return Size(float(lattice.log_sum(np.where(fits, opened, -np.inf))))


class _Counter:
    """Builds the series whose coefficient at n counts the states that hold n[r] jobs of class r."""

    def __init__(self, network: Network, shape: tuple[int, ...]) -> None:
        self.network, self.shape, self.work = network, shape, 0

    def count(self) -> np.ndarray:
        if math.prod(self.shape) > _MAX_CELLS or len(self.shape) > 22:
            raise _TooVastError
        limit = self.network.limit
        series = lattice.one(self.shape) if limit is None else self._limited(limit)
        for station in self.network.stations:
            if limit is None or station.name not in limit.stations:
                series = self._with_station(series, station)
        return series

    def _limited(self, limit: PopulationLimit) -> np.ndarray:
        inner = lattice.one(tuple(min(size, limit.jobs + 1) for size in self.shape))
        for name in limit.stations:
            inner = self._with_station(inner, self.network.station(name))
        inside = np.full(self.shape, -np.inf)
        inside[tuple(map(slice, inner.shape))] = inner
        jobs = lattice.degrees(self.shape)
        full = np.where(jobs == limit.jobs, inside, -np.inf)
        tickets = [len(set(entry_odds(self.network, c).values())) for c in self.network.classes]
        waiting = self._in_order if limit.admission == "fcfs" else self._in_no_order
        return np.where(jobs < limit.jobs, inside, waiting(full, np.array(tickets)))

    def _with_station(self, series: np.ndarray, station: Station | StandInStation) -> np.ndarray:
        visits = np.array([station.name in c.routing for c in self.network.classes], np.int64)
        if isinstance(station, StandInStation):
            stand_in = station.stand_in
            phases = len(stand_in.initial) if isinstance(stand_in, PhaseStandIn) else 1
            return self._in_no_order(series, visits) + math.log(phases)
        kinds = visits.copy()
        for r in np.flatnonzero(visits):
            kinds[r] = phase_count(station.service[self.network.classes[r].name]) or 1
        most = visits @ (np.array(series.shape) - 1)
        if station.discipline != "fcfs" or kinds.sum() == 1 or station.servers >= most:
            return self._in_no_order(series, kinds)
        *some, full = self._by_busy_servers(series, kinds, station.servers)
        return lattice.log_sum(np.array([*some, self._in_order(full, visits)]), axis=0)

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

    def _spend(self, series: np.ndarray, passes: int) -> None:
        self.work += series.size * int(passes)
        if self.work > _MAX_WORK:
            raise _TooVastError
