"""A limit as a centre: a queue before a flow-equivalent server, whose rates come from its inside.

The inside is a closed network, solved once for each mix of jobs. Rates alone would miss how
unevenly jobs leave it, so the time between departures has the scv that `variability` finds.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from qagg.aggregates.decomposition import formulas, servers, times, waits
from qagg.aggregates.decomposition.centres import Centre
from qagg.aggregates.decomposition.loads import Doubt, Load, Stays
from qagg.aggregates.decomposition.nodes import Solved
from qagg.aggregates.decomposition.queue import Queue
from qagg.aggregates.decomposition.traffic import Gate, Outcome
from qagg.aggregates.decomposition.variability import Departures, departure_scv
from qagg.models.regions import PopulationLimit
from qagg.models.stations import DROP

# With more mixes than this the groups are pooled inside.
MAX_MIXES = 60
# The inside is solved again when a stop's share of its group has moved by this much.
_DRIFT = 0.02
_CLOCK_PHASES = 4


class Inside(Protocol):
    def solve(self, jobs: Sequence[int]) -> Outcome: ...


class _Table(NamedTuple):
    """The inside at each of `mixes`.

    Attributes:
        mixes: With the axes (mix, group); or a single column of totals, if the groups are pooled.
        entering: The rate of each stop's jobs, with the axes (mix, stop).
        time: Their time inside.
        lost: The probability that they do not come out.
        scv: Between departures, with the columns of `Departures`.
    """

    mixes: np.ndarray
    entering: np.ndarray
    time: np.ndarray
    lost: np.ndarray
    scv: np.ndarray
    outcomes: list[Outcome]


class LimitCentre(Centre):
    """`inside` builds the closed network in which each chain enters by the given stops' shares."""

    def __init__(
        self,
        limit: PopulationLimit,
        stops: np.ndarray,
        origins: np.ndarray,
        inside: Callable[[list[np.ndarray]], Inside],
    ) -> None:
        super().__init__(limit.name, stops)
        self.slots, self.origins, self._inside = limit.jobs, origins, inside
        self.servers = self.slots
        self.sheds = limit.when_full == DROP
        self.room = self.slots if self.sheds else math.inf
        self._shares = np.full(len(stops), np.inf)
        self._clock = self._wanted_clock = 1.0
        self._jobs: tuple[int, ...] = ()

    def speeds(self, load: Load, jobs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        table, inside = self._tabulated(load), np.minimum(jobs, self.slots)
        alone = self._alone(table, load)
        slowing = (alone / alone[0]) @ load.flow / load.flow.sum()
        return alone[0], inside / slowing[inside - 1]

    def open_load(self, load: Load) -> float:
        at_limit = self._alone(self._tabulated(load), load)[-1]
        return float(load.mean(at_limit)[0] * load.totals[0]) / self.slots

    def steady_from(self) -> int:
        return self.slots

    def refine(self) -> bool:
        moved = abs(self._wanted_clock / self._clock - 1) > 0.02
        if moved:
            self._clock, self._last = self._wanted_clock, None
        return moved

    def queue(self, load: Load, points: np.ndarray) -> Queue:
        table, ranks = self._tabulated(load), np.zeros(len(load.jobs))
        clock = times.fitted(np.array(times.moments_of(1, self._clock)), _CLOCK_PHASES)
        if table.mixes.shape[1] > 1:
            rates = table.entering @ (load.group[:, None] == np.arange(len(ranks)))
            mixes, rates = (
                np.r_[np.zeros((1, len(ranks)), a.dtype), a] for a in (table.mixes, rates)
            )
            server = servers.flow_equivalent(mixes, rates, clock)
            queue = Queue(points, server, np.ones(points.shape), ranks, load.arrivals)
        else:
            by_total = np.array([load.mean(row) for row in self._alone(table, load)])
            means = np.maximum(by_total[np.clip(points.sum(axis=1), 1, self.slots) - 1], 1e-300)
            served = formulas.in_service(points, means, self.slots)
            server = servers.paced(clock, len(ranks))
            queue = Queue(points, server, served / means, ranks, load.arrivals, served=served)
        admitted = np.append(np.ones(self.slots), 0.0) if self.sheds else None
        return queue._replace(admitted=admitted)

    def stays(self, load: Load, solved: Solved) -> Stays:
        table, law, total = self._table, solved.law, solved.jobs.sum(axis=1)
        weights = self._weights(solved)
        flows = weights[:, None] * table.entering
        time, lost = ((flows * a).sum(axis=0) / flows.sum(axis=0) for a in (table.time, table.lost))
        stays, _, _ = waits.by_group(load, solved, load.relative(time))
        stays.served_wait += stays.wait
        if self.in_branch:
            stays.spread += waits.variance(load, solved, stays, self.slots, True)
        stays.service /= 1 - lost
        stays.abandoned += lost
        if self.sheds:
            stays.refused += waits.found_full(load, solved, self.slots)
        full = float(law @ (total >= self.slots))
        self.gate = Gate(self.stops, self.origins, full, table.outcomes, weights, flows.sum(axis=0))
        self._judge(load, solved, stays, flows.sum(axis=1) / flows.sum())
        return stays

    @property
    def converged(self) -> bool:
        return all(outcome.converged for outcome in self._table.outcomes)

    def _judge(self, load: Load, solved: Solved, stays: Stays, departures: np.ndarray) -> None:
        table, total = self._table, solved.jobs.sum(axis=1)
        at_limit = table.mixes.sum(axis=1) == self.slots
        scvs = np.where(at_limit, table.scv[:, 1], table.scv[:, 0])
        self._wanted_clock = max(float(departures @ scvs), 1 / _CLOCK_PHASES)
        mean = solved.law @ total + solved.beyond
        variance = (
            mean * (1 + mean)
            if solved.beyond > 1
            else solved.law @ total**2 - (solved.law @ total) ** 2
        )
        closed = 1 if load.is_open else sum(load.jobs) / max(sum(load.jobs) - mean, 1e-3)
        inner = departures @ np.array([outcome.doubt.mean(axis=0) for outcome in table.outcomes])
        stays.doubt += np.outer(np.abs(inner), stays.time) * max(variance / mean * closed, 1)
        uneven = departures @ np.abs(np.log(np.maximum(scvs, 0.1)))
        stays.doubt[Doubt.LIMIT] += (
            stays.time
            * min(variance / mean * closed / self._clock, 1)
            * uneven
            * self.gate.full**0.5
        )
        lasting = departures @ np.abs(np.log(np.maximum(table.scv[:, 2], 0.1)))
        unlike = inner[Doubt.CLASSES] * 4
        stays.doubt[Doubt.ADMISSION] += stays.wait * (1 - self.gate.full) * (lasting + unlike)
        if table.mixes.shape[1] == 1 and np.ptp(load.group):
            stays.doubt[Doubt.COARSE] += stays.time * np.ptp(np.log(stays.service)) / 10

    def _weights(self, solved: Solved) -> np.ndarray:
        """The probability of each tabulated mix. A total between two is shared between them."""
        mixes, inside = self._table.mixes, np.round(solved.jobs - solved.waiting).astype(int)
        if mixes.shape[1] > 1:
            codes = (self.slots + 1) ** np.arange(mixes.shape[1])
            order = np.argsort(mixes @ codes)
            found = order[np.searchsorted(mixes @ codes, inside @ codes, sorter=order)]
            return np.bincount(found, solved.law * inside.any(axis=1), len(mixes))
        total = np.minimum(solved.jobs.sum(axis=1), self.slots)
        place = np.interp(total, mixes[:, 0], np.arange(len(mixes)))
        low, law = place.astype(int), solved.law * (total > 0)
        shared = np.r_[law * (1 + low - place), law * (place - low)]
        return np.bincount(np.r_[low, low + 1], shared, len(mixes) + 1)[:-1]

    def _alone(self, table: _Table, load: Load) -> np.ndarray:
        """Each stop's time inside among 1 to `slots` jobs of its group, or of all if pooled."""
        totals, wanted = table.mixes.sum(axis=1), np.arange(1, self.slots + 1)
        columns = []
        for stop, group in enumerate(load.group.tolist()):
            pure = table.mixes[:, group if table.mixes.shape[1] > 1 else 0] == totals
            columns.append(np.interp(wanted, totals[pure], table.time[pure, stop]))
        return np.array(columns).T

    def _tabulated(self, load: Load) -> _Table:
        present = sorted(set(load.group.tolist()))
        pooled = len(present) == 1 or math.comb(self.slots + len(present), self.slots) > MAX_MIXES
        shares = load.flow / (load.flow.sum() if pooled else load.totals[load.group])
        jobs = () if pooled else tuple(min(count, self.slots) for count in load.jobs)
        if np.abs(shares - self._shares).max() > _DRIFT or jobs != self._jobs:
            self._shares, self._jobs = shares, jobs
            if pooled:
                mixes, entries = _totals(self.slots)[:, None], shares[None]
            else:
                mixes = np.zeros(
                    (math.comb(self.slots + len(present), self.slots) - 1, len(load.jobs)), int
                )
                mixes[:, present] = servers.mixes(len(present), self.slots)[1:]
                mixes = mixes[(mixes[:, 1:] <= load.jobs[1:]).all(axis=1)]
                entries = shares * (load.group == np.arange(len(load.jobs))[:, None])
            self._table = self._solved(mixes, entries)
        return self._table

    def _solved(self, mixes: np.ndarray, entries: np.ndarray) -> _Table:
        networks: dict[tuple[int, ...], Inside] = {}
        alone: dict[int, Departures] = {}
        rows, outcomes = [], []
        for mix in mixes:
            active = tuple(np.flatnonzero(mix).tolist())
            if active not in networks:
                networks[active] = self._inside([entries[group] for group in active])
            outcome = networks[active].solve(mix[mix > 0].tolist())
            if len(active) == 1:
                alone[active[0]] = departure_scv(outcome, alone.get(active[0], (None,))[0])
            entering = outcome.throughput @ entries[list(active)]
            by_origin = np.maximum(np.bincount(self.origins, entering)[self.origins], 1e-300)
            population, lost = outcome.by_origin()
            scv = [alone[group][1:] for group in active]
            mean_scv = outcome.throughput @ scv / outcome.throughput.sum()
            rows.append(
                (
                    entering,
                    population[self.origins] / by_origin,
                    lost[self.origins] / by_origin,
                    mean_scv,
                )
            )
            outcomes.append(outcome)
        return _Table._make([mixes, *map(np.array, zip(*rows, strict=True)), outcomes])


def _totals(slots: int) -> np.ndarray:
    """The populations to solve. A network's knee is about the root of its population wide."""
    totals = [1]
    while totals[-1] < slots:
        totals.append(min(totals[-1] + max(int(0.6 * totals[-1] ** 0.5), 1), slots))
    return np.array(totals)
