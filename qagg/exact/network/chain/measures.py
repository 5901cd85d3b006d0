"""The `Flows` of a solved chain."""

from collections.abc import Callable, Collection

import numpy as np

from qagg.exact.network.chain.expansion import Totals
from qagg.exact.network.chain.solved import SolvedChain
from qagg.exact.network.chain.stages import Count, Label, Role, Stage
from qagg.exact.network.chain.tables import NONE
from qagg.exact.network.chain.tagged import finishing
from qagg.models.flows import Admission, Flow, Flows
from qagg.models.regions import Region
from qagg.models.room import loses_jobs
from qagg.models.topology import Place


def flows(chain: SolvedChain, max_tagged: int) -> tuple[Flows, bool]:
    """All flows, and whether some times of jobs that finish are beyond reach, and so NaN."""
    reader = _Reader(chain, max_tagged)
    return reader.flows(), reader.lacks_times


def throughputs(chain: SolvedChain) -> np.ndarray:
    """The rate at which the jobs of each class finish."""
    classes = range(len(chain.tables.network.classes))
    return np.array([chain.totals[1][Count.CLASS_FINISHED, r] for r in classes])


class _Reader:
    def __init__(self, chain: SolvedChain, max_tagged: int) -> None:
        self.chain, self.network, self.stages = chain, chain.tables.network, chain.tables.stages
        self.visits = self.network.topology.visits
        self.everyone, self.rates = chain.totals
        self.origin, self.fork, self.visit, self.limit = np.array([s[1:5] for s in self.stages]).T
        self.served, self.blocked = (
            np.array([stage.role == role for stage in self.stages])
            for role in (Role.SERVED, Role.BLOCKED)
        )
        self.scales = np.array([self._scale(r) for r in range(len(self.network.classes))])
        self.max_tagged, self.lacks_times = max_tagged, False

    def flows(self) -> Flows:
        classes, admission = self._classes()
        blocked = self._sum(self.everyone.population, self.visit, len(self.visits), self.blocked)
        submodels = [self._submodel(k, s) for k, s in enumerate(self.network.all_submodels)]
        passes = Flow(*np.reshape(submodels, (-1, len(Flow._fields))).T)
        return Flows(
            np.ones(()), self._visits(), blocked, classes, admission, self._limits(), passes
        )

    def _finishing(
        self, wanted: np.ndarray, ends: Callable[[Label], bool], doubtful: Collection[int] = ()
    ) -> Totals:
        found = finishing(self.chain, wanted, ends, self.max_tagged, doubtful)
        self.lacks_times |= bool(np.isnan(found.population).any())
        return found

    def _scale(self, origin: int) -> float:
        """A class that loses no jobs is known to carry all of its arrivals, whatever its cap."""
        rate, carried = (
            self.network.classes[origin].arrival_rate,
            self.rates[Count.CLASS_FINISHED, origin],
        )
        return rate / carried if rate and carried and not loses_jobs(self.network, origin) else 1.0

    def _sum(
        self, amounts: np.ndarray, by: np.ndarray, size: int, kept: np.ndarray | bool = True
    ) -> np.ndarray:
        """Sums over the stages `kept`, by their numbers in `by`."""
        kept = kept & (by != NONE)
        return np.bincount(by[kept], (amounts * self.scales[self.origin])[kept], size).astype(float)

    def _counted(self, count: Count, size: int) -> np.ndarray:
        return np.array([self.rates.get((count, number), 0.0) for number in range(size)])

    def _service(self, totals: Totals) -> np.ndarray:
        """A stand-in does not say how much of the time in it is service."""
        at_stand_in = np.array([visit.time is None for visit in self.visits])[self.visit]
        return np.where(self.served & at_stand_in, np.nan, totals.service)

    def _visits(self) -> Flow:
        size = len(self.visits)
        waiting = np.array([stage.role in (Role.WAITING, Role.FORKED) for stage in self.stages])
        finishers = self._finishing(waiting, lambda label: label[0] == Count.FINISHED)
        scales = self.scales[[visit.origin for visit in self.visits]]
        service = self._sum(self._service(self.everyone), self.visit, size)
        service[[visit.kind == Place.FORK for visit in self.visits]] = np.nan
        return Flow(
            self._counted(Count.FINISHED, size) * scales,
            self._sum(self.everyone.population, self.visit, size),
            self._sum(finishers.population, self.visit, size),
            service,
            self._counted(Count.DROPPED, size),
            self._counted(Count.ABANDONED, size),
        )

    def _classes(self) -> tuple[Flow, np.ndarray]:
        size, whole = len(self.network.classes), self.fork == NONE
        thinking = self.served & np.array([visit.thinks for visit in self.visits])[self.visit]
        working, queued = (self.origin != NONE) & ~thinking, self.limit != NONE

        def finishers(wanted: np.ndarray) -> Totals:
            tasks = np.flatnonzero(~whole).tolist()
            return self._finishing(wanted, lambda label: label[0] == Count.CLASS_FINISHED, tasks)

        jobs, tasks = finishers(working & whole), finishers(~whole & (self.served | queued))
        both = Totals(*(np.where(whole, *pair) for pair in zip(jobs, tasks, strict=True)))
        flow = Flow(
            self._counted(Count.CLASS_FINISHED, size) * self.scales,
            self._sum(self.everyone.population, self.origin, size, working & whole),
            self._sum(jobs.population, self.origin, size, working & whole),
            self._sum(self._service(both), self.origin, size, working & self.served),
            self._counted(Count.CLASS_DROPPED, size),
            self._counted(Count.CLASS_ABANDONED, size),
        )
        return flow, self._sum(both.population, self.origin, size, queued)

    def _limits(self) -> Admission:
        chain, size = self.chain, len(self.network.all_limits)
        full = np.zeros((size, chain.states.size), bool)
        for pool, slots in chain.tables.pools.items():
            full[pool.limit] |= chain.jobs(pool in stage.slots for stage in self.stages) == slots
        return Admission(
            self._counted(Count.ADMITTED, size),
            self._counted(Count.REFUSED, size),
            self._sum(self.everyone.population, self.limit, size),
            np.array([chain.law_of(each, 1)[1] for each in full]),
        )

    def _submodel(self, number: int, region: Region) -> tuple[float, ...]:
        places = set(region.stations)
        inside = np.array([self._is_inside(stage, places) for stage in self.stages])
        # A job that is blocked on its way out has been counted already.
        outside = (s for name, s in self.network.index.items() if name not in places)
        ends = {(Count.PASSED, number), *((Count.UNBLOCKED, s) for s in outside)}
        finishers = self._finishing(inside, lambda label: label[:2] in ends)
        scales = self.scales[self.origin[inside]]
        population, sojourn = (t.population[inside] @ scales for t in (self.everyone, finishers))
        passes = sum(self.rates[Count.PASSED, number, r] * x for r, x in enumerate(self.scales))
        return passes, population, sojourn, np.nan, np.nan, np.nan

    def _is_inside(self, stage: Stage, places: set[str]) -> bool:
        """Whether a job in `stage` counts in a submodel. The tasks of a fork inside it do not."""
        if stage.origin == NONE or (stage.fork != NONE and self.visits[stage.fork].place in places):
            return False
        if stage.limit != NONE:
            return self.network.all_limits[stage.limit].within(places)
        return stage.visit != NONE and self.visits[stage.visit].place in places
