"""A station as a centre: which chain stands for it, and what that says of each class."""

import math
from typing import NamedTuple

import numpy as np

from qagg.aggregates.decomposition import formulas, servers, times
from qagg.aggregates.decomposition.centres import Centre, Doubt, Load, Stays
from qagg.aggregates.decomposition.nodes import Solved
from qagg.aggregates.decomposition.patience import Patience
from qagg.aggregates.decomposition.queue import Queue
from qagg.models.stations import Station

# The ways in which all servers may be busy. Times get fewer phases until they fit.
_MAX_CONFIGURATIONS = 45
_ENOUGH_CONFIGURATIONS = 20
_MAX_STATES = 40_000
_PHASES = (20, 12, 8, 6, 4, 3, 2)


class Bounds(NamedTuple):
    """What keeps a station's queue short.

    Attributes:
        capacity: Its own, if jobs can find it full.
        blockers: How many jobs it can block elsewhere. They wait in its chain.
        held_elsewhere: Whether those jobs hold servers, and so are counted at other centres.
    """

    capacity: float = math.inf
    blockers: float = 0
    held_elsewhere: bool = False
    patience: Patience | None = None


class StationCentre(Centre):
    def __init__(
        self, station: Station, stops: np.ndarray, priorities: np.ndarray, bounds: Bounds
    ) -> None:
        super().__init__(station.name, stops)
        self.station, self.bounds = station, bounds
        ranked = station.discipline in ("priority", "preemptive") and np.ptp(priorities) > 0
        self.priorities = priorities if ranked else None
        self.preempts = ranked and station.discipline == "preemptive"
        self.servers = bounds.capacity if station.discipline == "delay" else station.servers
        self.room = bounds.capacity + bounds.blockers
        self.sheds = self.room < math.inf or bounds.patience is not None
        self.has_queue, self.in_order = station.has_queue, station.has_queue and not ranked
        self._least_scv = 0.0

    def speeds(self, load: Load, most: int) -> tuple[np.ndarray, np.ndarray]:
        return load.moments[:, 0], self._speed(np.arange(1, most + 1))

    def steady_from(self) -> int:
        unbounded = self.room == math.inf > self.bounds.capacity
        return int(
            max(len(self.station.speeds), self.servers, self.bounds.capacity if unbounded else 0)
        )

    def pressure(self, load: Load) -> float:
        kept = load.mean(load.insisting)[0] if self.bounds.capacity < math.inf else 1.0
        return super().pressure(load) * kept

    def is_separable(self, load: Load) -> bool:
        if load.is_open or self.sheds or self.bounds.blockers:
            return False
        if not self.station.has_queue or sum(load.jobs) <= self.servers:
            return True
        exponential = load.moments[0, 0] ** np.arange(1, 4) * (1, 2, 6)
        return self.in_order and bool((np.abs(load.moments / exponential - 1) < 1e-9).all())

    def queue(self, load: Load, points: np.ndarray) -> Queue:
        moments = np.array([load.mean(column) for column in load.moments.T]).T
        ranks = np.zeros(len(moments)) if self.priorities is None else load.mean(self.priorities)
        total, served = points.sum(axis=1), None
        if fits := self._phases(moments, len(points)):
            server = servers.phased(fits, self.station.servers)
            pace = np.ones(points.shape) * self._pace(total)[:, None]
        else:
            server = servers.paced(times.EXPONENTIAL, len(moments))
            served = self.served(points, moments[:, 0], ranks)
            pace = served * self._pace(total)[:, None] / np.maximum(moments[:, 0], 1e-300)
        queue = Queue(points, server, pace, ranks, load.arrivals, served=served)
        if (patience := self.bounds.patience) is not None:
            rate = self._speed(total[-1:])[0] * load.flow.sum() / (load.flow @ load.moments[:, 0])
            queue = queue._replace(giving_up=patience.rates(load, rate, total[-1]))
        return self._bounded(queue, load) if self.bounds.capacity < math.inf else queue

    def served(self, points: np.ndarray, means: np.ndarray, ranks: np.ndarray) -> np.ndarray:
        """How the servers are shared among the jobs at each of `points`."""
        if self.preempts:
            ahead, level = points @ (ranks[:, None] > ranks), points @ (ranks[:, None] == ranks)
            return np.clip(self.servers - ahead, 0, level) * points / np.maximum(level, 1)
        if self.station.has_queue:
            return formulas.in_service(points, means, self.servers)
        total = points.sum(axis=1, keepdims=True)
        return points * np.minimum(self.servers / np.maximum(total, 1), 1)

    def stays(self, load: Load, solved: Solved) -> Stays:
        law, group, means = solved.law, load.group, load.moments[:, 0]
        finishing = (law @ solved.finishing)[group]
        entering = finishing + (law @ solved.abandoning)[group]
        sizes = means / load.mean(means)[group]
        stays = Stays.without_waits(
            (law @ (solved.jobs - solved.waiting))[group] / finishing * sizes
        )
        waiting = law @ solved.waiting
        waiting[0] += solved.beyond
        stays.wait[:] = waiting[group] / entering
        if self.bounds.capacity < math.inf:
            self._refusals(load, solved, stays, entering)
        stays.wait[:] *= self._shares(load, stays, entering) if self.station.has_queue else sizes
        stays.served_wait[:] = stays.wait
        if self.bounds.patience is not None:
            self.bounds.patience.share_out(load, solved, stays, 1 - finishing / entering)
        self._describe_waits(load, solved, stays)
        return stays

    def _speed(self, jobs: np.ndarray) -> np.ndarray:
        if self.station.speeds:
            return np.take(
                self.station.speeds,
                np.minimum(jobs, self.bounds.capacity).astype(int) - 1,
                mode="clip",
            )
        return np.minimum(jobs, self.servers).astype(float)

    def _pace(self, jobs: np.ndarray) -> np.ndarray:
        return self._speed(jobs) if self.station.speeds else np.ones(len(jobs))

    def _phases(self, moments: np.ndarray, points: int) -> list[times.Phases | None]:
        """The times of the groups, with as many phases as fit; none if they are not tracked."""
        comes, count = moments[:, 0] > 0, self.station.servers
        scvs, self._least_scv = times.scv_of(moments)[comes].tolist(), 1.0
        if not self.station.has_queue or (self.preempts and len(scvs) > 1):
            return []
        for most in (*_PHASES, 1):
            phases = sum(min(times.stages(scv), most) for scv in scvs)
            ways = math.comb(phases + count - 1, count)
            allowed = _MAX_CONFIGURATIONS if most <= 2 else _ENOUGH_CONFIGURATIONS
            if (
                phases > 1
                and ways <= allowed
                and ((count == 1 and most <= 2) or ways * points <= _MAX_STATES)
            ):
                self._least_scv = 1 / most
                return [times.fitted(m, most) if m[0] else None for m in moments]
        return []

    def _bounded(self, queue: Queue, load: Load) -> Queue:
        capacity, room = self.bounds.capacity, min(self.room, queue.points[-1].sum() + 1)
        found = np.arange(int(room) + 1)
        admitted = np.where(found < capacity, 1, load.flow @ load.insisting / load.flow.sum())
        admitted[-1] = 0
        return queue._replace(
            admitted=admitted,
            counted=capacity if self.bounds.held_elsewhere and not load.is_open else math.inf,
        )

    def _refusals(self, load: Load, solved: Solved, stays: Stays, entering: np.ndarray) -> None:
        total, seen = solved.jobs.sum(axis=1), solved.law[:, None] * solved.arriving
        coming = np.maximum(seen.sum(axis=0), 1e-300)
        stays.refused[:] = ((total >= self.bounds.capacity) @ seen / coming)[load.group]
        stays.jammed[:] = ((total >= self.room) @ seen / coming)[load.group]
        blocked = solved.law @ np.maximum(total - self.bounds.capacity, 0) + solved.beyond
        if self.bounds.blockers:
            flow = entering * load.flow / load.total()[load.group]
            insisting = load.insisting * (1 - stays.jammed)
            insisting /= insisting + (1 - load.insisting) * (1 - stays.refused) + 1e-300
            stays.held[:] = blocked / max(flow @ insisting, 1e-300)
            stays.wait[:] *= max(1 - blocked / max(flow @ stays.wait, 1e-300), 0)

    def _shares(self, load: Load, stays: Stays, entering: np.ndarray) -> np.ndarray | float:
        """Each stop's wait over that of its group."""
        if self.priorities is None:
            return 1.0
        flow = entering * load.flow / load.total()[load.group]
        moments = load.moments * (stays.service / load.moments[:, 0])[:, None] ** np.arange(1, 4)
        if (load.is_open and sum(load.jobs) == 0) or len(set(load.group)) == 1:
            shares = formulas.priority_waits(
                flow, moments, self.priorities, self.servers, self.preempts
            )
        else:
            shares = formulas.priority_waits(flow, moments, self.priorities, self.servers, False)
            work = moments[:, 0]
            shares /= (load.total(work * shares) / np.maximum(load.total(work), 1e-300))[load.group]
        if sum(load.jobs) or self.sheds or len(load.arrivals.silent) > 1 or self.servers > 1:
            stays.doubt[:, Doubt.SHARES] += stays.wait * np.abs(shares - 1) * np.minimum(shares, 1)
        return shares

    def _describe_waits(self, load: Load, solved: Solved, stays: Stays) -> None:
        flow, wait = load.flow / load.flow.sum(), stays.wait
        moments = flow @ load.moments
        scv, count = float(times.scv_of(moments)), self.servers
        busy = float(solved.law @ (solved.jobs.sum(axis=1) >= count))
        if not self.station.has_queue:
            stays.spread[:] = formulas.shared_spread(load.moments, wait)
            return
        stays.spread[:] = formulas.wait_spread(solved, wait, busy, moments, count)
        scvs = times.scv_of(load.moments) if self._least_scv < 1 else None
        fitted = np.ones(len(flow)) if scvs is None else np.maximum(scvs, self._least_scv)
        used = flow @ ((1 + fitted) * load.moments[:, 0] ** 2) / moments[0] ** 2 - 1
        if scvs is not None and len(set(load.group.tolist())) < len(flow):
            used = max(scv, self._least_scv)
        elif scvs is None and len(set(load.group.tolist())) == 1:
            used = 1.0
        if abs(used - scv) > 1e-6:
            rho = min(float(solved.law @ np.minimum(solved.jobs.sum(axis=1) / count, 1)), 0.999)
            stays.missed[:] = (
                formulas.kimura(scv, count, rho) / formulas.kimura(used, count, rho) - 1
            )
        if self.in_order and solved.work is not None and np.ptp(load.group) and not self.sheds:
            stays.order[:] = _order(load, solved, wait, count)


def _order(load: Load, solved: Solved, wait: np.ndarray, count: float) -> np.ndarray:
    """In the order of arrival a job waits for the work that it finds, whatever its group."""
    means = load.moments[:, 0]
    work = (solved.work + solved.waiting @ load.mean(means)) * (solved.jobs.sum(axis=1) >= count)
    seen = solved.law[:, None] * solved.arriving
    found = (work @ seen / np.maximum(seen.sum(axis=0), 1e-300))[load.group]
    busy = load.flow * means
    return found * (busy @ wait) / max(busy @ found, 1e-300) - wait
