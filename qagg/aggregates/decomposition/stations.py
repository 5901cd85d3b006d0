"""A station as a centre: the chain that stands for it."""

import math
from typing import NamedTuple

import numpy as np

from qagg.aggregates.decomposition import formulas, servers, times, waits
from qagg.aggregates.decomposition.centres import Centre
from qagg.aggregates.decomposition.loads import Doubt, Load, Stays
from qagg.aggregates.decomposition.nodes import Solved
from qagg.aggregates.decomposition.patience import Patience
from qagg.aggregates.decomposition.queue import Queue
from qagg.models.stations import Station

# Times get fewer phases until the ways in which all servers can be busy are at most this many.
# A variable time gains more from its second phase than an even one from its third.
_WAYS_WITH_TWO_PHASES, _WAYS_WITH_MORE = 65, 20
_PHASES = (20, 12, 8, 6, 4, 3, 2, 1)
_MAX_STATES = 40_000


class Bounds(NamedTuple):
    """What keeps a station's queue short.

    Attributes:
        capacity: Its own, if jobs can find it full.
        blockers: How many jobs it can block elsewhere. They wait in its chain. If they are finite
            in number they hold servers, and so count among the jobs of other centres.
    """

    capacity: float = math.inf
    blockers: float = 0
    patience: Patience | None = None


class StationCentre(Centre):
    """A station, with the priority that jobs have at each of its stops."""

    def __init__(
        self, station: Station, stops: np.ndarray, priorities: list[float], bounds: Bounds
    ) -> None:
        super().__init__(station.name, stops)
        self.station, self.bounds, self.has_queue = station, bounds, station.has_queue
        ranked = station.discipline in ("priority", "preemptive") and len(set(priorities)) > 1
        self.priorities = np.array(priorities) if ranked else None
        self.preempts = ranked and station.discipline == "preemptive"
        self.servers = bounds.capacity if station.discipline == "delay" else station.servers
        self.room = bounds.capacity + bounds.blockers
        self.sheds = self.room < math.inf or bounds.patience is not None
        self._most_phases = 0

    def speeds(self, load: Load, jobs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return load.means, self._pace(jobs) * np.minimum(jobs, self.servers)

    def steady_from(self) -> int:
        overflows = self.room == math.inf > self.bounds.capacity
        return int(max(len(self.station.speeds), self.servers, overflows and self.bounds.capacity))

    def open_load(self, load: Load) -> float:
        return float(load.mean(load.means)[0] * load.totals[0]) / self._top_speed()

    def pressure(self, load: Load) -> float:
        kept = load.mean(load.insisting)[0] if self.bounds.capacity < math.inf else 1.0
        return super().pressure(load) * kept

    def is_separable(self, load: Load) -> bool:
        self._most_phases = 0
        if load.is_open or self.sheds or self.bounds.blockers:
            return False
        if not self.has_queue or sum(load.jobs) <= self.servers:
            return True
        exponential = times.moments_of(load.means[0], 1)
        return self.priorities is None and np.abs(load.moments / exponential - 1).max() < 1e-9

    def queue(self, load: Load, points: np.ndarray) -> Queue:
        moments, total = load.moments_by_group(), points.sum(axis=1)
        ranks = np.zeros(len(moments)) if self.priorities is None else load.mean(self.priorities)
        pace, served = self._pace(total)[:, None], None
        if fits := self._phases(load, moments.tolist(), len(points)):
            server, pace = servers.phased(fits, self.station.servers), pace.repeat(len(fits), 1)
        else:
            server = servers.paced(times.EXPONENTIAL, len(moments))
            served = self._served(points, moments[:, 0], ranks)
            pace = served * pace / np.maximum(moments[:, 0], 1e-300)
        queue = Queue(points, server, pace, ranks, load.arrivals, served=served)
        if self.bounds.patience is not None:
            rate = self._top_speed() * load.flow.sum() / (load.flow @ load.means)
            queue = queue._replace(giving_up=self.bounds.patience.rates(load, rate, total[-1]))
        return self._bounded(queue, load) if self.bounds.capacity < math.inf else queue

    def stays(self, load: Load, solved: Solved) -> Stays:
        stays, entering, lost = waits.by_group(load, solved, load.relative(load.means))
        if self.bounds.capacity < math.inf:
            waits.refusals(load, solved, stays, entering, self.bounds.capacity, self.room)
        if not self.has_queue:
            stays.wait *= load.relative(load.means)
        elif self.priorities is not None:
            stays.wait *= self._priority_shares(load, stays, entering)
        stays.served_wait += stays.wait
        if self.bounds.patience is not None:
            self.bounds.patience.share_out(load, solved, stays, lost)
            # Out of order, those who are served wait less than that analysis has it.
            stays.doubt[Doubt.SHARES] += stays.served_wait * (not self._by_arrival())
        if self.in_branch:
            stays.spread += waits.variance(load, solved, stays, self.servers, self.has_queue)
        if self._most_phases:
            stays.missed += self._missed(load, entering @ stays.service)
            # That share holds for the classes together, and preemption sets them apart.
            apart = 0.4 * self.preempts * (len(load.groups) > 1)
            uneven = np.abs(np.log((1 + times.scv_of(load.moments)) / 2))
            stays.doubt[Doubt.SHARES] += apart * stays.wait * uneven
        if len(load.groups) > 1 and self._keeps_order() and solved.work is not None:
            stays.order += waits.order(load, solved, stays.wait, self.servers)
        return stays

    def _by_arrival(self) -> bool:
        return self.station.discipline not in ("random", "lcfs")

    def _keeps_order(self) -> bool:
        return self._by_arrival() and self.priorities is None and not self.sheds

    def _top_speed(self) -> float:
        return self.station.speeds[-1] if self.station.speeds else self.servers

    def _pace(self, jobs: np.ndarray) -> np.ndarray:
        """The speed of each busy server."""
        if not self.station.speeds:
            return np.ones(len(jobs))
        present = np.minimum(jobs, self.bounds.capacity).astype(int)
        return np.take(self.station.speeds, present - 1, mode="clip")

    def _phases(self, load: Load, moments: list, points: int) -> list[times.Phases | None]:
        """Each group's time, with as many phases as fit; none if the servers are not tracked."""
        scvs = [moments[group][1] / moments[group][0] ** 2 - 1 for group in load.groups]
        stages, count = [times.stages(scv) for scv in scvs], self.station.servers
        self._most_phases = int(self.has_queue and max(stages) > 1)
        if not self.has_queue or (self.preempts and len(scvs) > 1):
            return []
        for most in _PHASES:
            phases = sum(min(needed, most) for needed in stages)
            ways = math.comb(phases + count - 1, count)
            few = ways <= (_WAYS_WITH_TWO_PHASES if most <= 2 else _WAYS_WITH_MORE)
            small = ways * points <= _MAX_STATES or (count == 1 and most <= 2)
            if phases > 1 and few and small:
                self._most_phases = most if most < max(stages) else 0
                return [times.fitted(time, most) if time[0] else None for time in moments]
        return []

    def _served(self, points: np.ndarray, means: np.ndarray, ranks: np.ndarray) -> np.ndarray:
        """How the servers are shared among the jobs at each of `points`."""
        if self.preempts:
            ahead, level = points @ (ranks[:, None] > ranks), points @ (ranks[:, None] == ranks)
            return np.clip(self.servers - ahead, 0, level) * points / np.maximum(level, 1)
        if self.has_queue and np.count_nonzero(means) > 1:
            return formulas.in_service(points, means, self.servers)
        total = points.sum(axis=1, keepdims=True)
        return points * np.minimum(self.servers / np.maximum(total, 1), 1)

    def _bounded(self, queue: Queue, load: Load) -> Queue:
        capacity, found = self.bounds.capacity, min(self.room, queue.points[-1].sum() + 1)
        admitted = np.full(int(found) + 1, load.flow @ load.insisting / load.flow.sum())
        admitted[: int(capacity)], admitted[-1] = 1, 0
        elsewhere = 0 < self.bounds.blockers < math.inf and not load.is_open
        return queue._replace(admitted=admitted, counted=capacity if elsewhere else math.inf)

    def _priority_shares(self, load: Load, stays: Stays, entering: np.ndarray) -> np.ndarray:
        """Each stop's wait over that of its group, whose chain knows no priorities within it."""
        assert self.priorities is not None
        alone = len(load.groups) == 1
        moments = times.scaled(load.moments, stays.service)
        shares = formulas.priority_waits(
            entering, moments, self.priorities, self.servers, self.preempts and alone
        )
        if not alone:
            shares = load.relative(shares * load.means) / load.relative(load.means)
        if not self.from_sources or self.sheds or len(load.arrivals.silent) > 1 or self.servers > 1:
            stays.doubt[Doubt.SHARES] += stays.wait * np.abs(shares - 1) * np.minimum(shares, 1)
        return shares

    def _missed(self, load: Load, busy: float) -> float:
        """The share by which waits are too short, since a time had only `_most_phases`."""
        moments, weights = load.moments_by_group(), load.totals / load.totals.sum()
        scvs = times.scv_of(moments)
        used = np.maximum(scvs, 1 / self._most_phases) if self._most_phases > 1 else 1.0
        squares = weights * moments[:, 0] ** 2 / (weights @ moments[:, 0]) ** 2
        load_share = min(busy / self.servers, formulas.FULL)
        true, fitted = (
            formulas.kimura((squares * (1 + scv)).sum() - 1, self.servers, load_share)
            for scv in (scvs, used)
        )
        return true / fitted - 1
