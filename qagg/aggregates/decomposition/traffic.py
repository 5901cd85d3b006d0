"""A solution, by stop and by visit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qagg.aggregates.decomposition.chains import Role
from qagg.aggregates.decomposition.loads import Stays
from qagg.aggregates.decomposition.stops import Stops
from qagg.models.flows import Flow


class Traffic(NamedTuple):
    """Rates and means, with the network's visits along the last axis.

    Attributes:
        visits: The rows of a `Flow`, and then the jobs that are blocked.
        gates: For each limit, the jobs that it admits, drops and keeps waiting.
        full: For each limit, the share of time with no slot free.
        origins: The origin of each visit.
    """

    visits: np.ndarray
    gates: np.ndarray
    full: np.ndarray
    origins: np.ndarray

    @classmethod
    def summed(cls, parts: Sequence["Traffic"]) -> "Traffic":
        visits, gates, full = (
            np.sum([part[field] for part in parts], axis=0) for field in range(3)
        )
        return cls(visits, gates, full, parts[0].origins)

    @property
    def flow(self) -> Flow:
        return Flow(*self.visits[:-1])

    def scaled(self, factor: float) -> "Traffic":
        return Traffic(self.visits * factor, self.gates * factor, self.full * factor, self.origins)

    def by_origin(self, factors: np.ndarray) -> "Traffic":
        """With each origin's amounts times its factor."""
        factor = factors.take(self.origins, mode="clip")
        return self._replace(visits=self.visits * factor, gates=self.gates * factor)


class Gate(NamedTuple):
    """A limit, once it is solved.

    Attributes:
        origins: Of the jobs at each of its `stops`.
        full: The share of time with no slot free.
        outcomes: Of its inside, for some mixes of jobs, which have the probabilities `weights`.
        entering: The rate of each stop's jobs that those imply.
    """

    stops: np.ndarray
    origins: np.ndarray
    full: float
    outcomes: Sequence["Outcome"]
    weights: np.ndarray
    entering: np.ndarray

    def traffic(self, entering: np.ndarray) -> Traffic:
        """What happens inside, if each stop's jobs enter at these rates."""
        parts = zip(self.weights.tolist(), self.outcomes, strict=True)
        mean = Traffic.summed([outcome.traffic().scaled(weight) for weight, outcome in parts])
        have = np.bincount(self.origins, self.entering)
        return mean.by_origin(np.bincount(self.origins, entering) / np.maximum(have, 1e-300))


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solved network, or the inside of a limit. Arrays have an entry for each stop.

    Attributes:
        throughput: Of each chain of whole jobs.
        flow: The rate at which jobs get in, and `dropped` that at which they do not.
        moments: Of the time for which a job holds its server.
        blocked: The part of that time's mean for which the job is blocked.
        limits: The outermost ones, by their positions in the network.
        overloaded: The names of the centres that cannot carry their open jobs.
    """

    stops: Stops
    in_order: np.ndarray
    throughput: np.ndarray
    counts: np.ndarray
    flow: np.ndarray
    dropped: np.ndarray
    moments: np.ndarray
    blocked: np.ndarray
    stays: Stays
    limits: Mapping[int, Gate]
    overloaded: list[str]
    iterations: int
    converged: bool

    @cached_property
    def population(self) -> np.ndarray:
        return self.flow * self.stays.time

    @cached_property
    def doubt(self) -> np.ndarray:
        """The doubts about each chain's response time as shares of it, by kind."""
        stops = self.stops
        works = [s.role != Role.STATION or not stops.visits[s.visit].thinks for s in stops.all]
        time = np.bincount(stops.chain, self.population * works)[: stops.roots]
        sums = np.add.reduceat((self.flow * self.stays.doubt).T, [c.start for c in stops.chains])
        return sums[: stops.roots] / np.maximum(time, 1e-300)[:, None]

    def by_origin(self) -> tuple[np.ndarray, np.ndarray]:
        """For each class, the whole jobs present and the rate at which they are lost."""
        stops = self.stops
        whole = (stops.chain < stops.roots) & (stops.role != Role.START)
        origins, size = stops.origins[stops.visit[whole]], len(stops.network.classes)
        lost = self.dropped + self.flow * self.stays.abandoned
        return np.bincount(origins, self.population[whole], size), np.bincount(
            origins, lost[whole], size
        )

    def held_back(self) -> dict[int, float]:
        """For each limit, about the share of its jobs' time that it adds or saves."""
        shares = {}
        for position, (at, *_) in self.limits.items():
            waiting = self.flow[at] @ self.stays.wait[at] / self.population[at].sum()
            dropping = self.dropped[at].sum() / self.flow[at].sum()
            shares[position] = float(waiting + dropping * (1 + self.population[at].sum()))
        return shares

    def drops_at(self, position: int) -> bool:
        """Whether that limit turns away a share of its jobs that would show in the results."""
        at = self.limits[position].stops
        return bool(self.dropped[at].sum() > 1e-5 * self.flow[at].sum())

    def traffic(self) -> Traffic:
        stops, limits = self.stops, len(self.stops.network.all_limits)
        size = len(stops.visits)
        own = (stops.role != Role.START) & (stops.role != Role.LIMIT) & ~stops.within_limit
        visits = np.array([np.bincount(stops.visit[own], row[own], size) for row in self._rows()])
        found = Traffic(visits, np.zeros((limits, 3, size)), np.zeros(limits), stops.origins)
        for position, limit in self.limits.items():
            at, entering = stops.visit[limit.stops], self.flow[limit.stops]
            rows = entering, self.dropped[limit.stops], entering * self.stays.wait[limit.stops]
            found.gates[position] = [np.bincount(at, row, size) for row in rows]
            found.full[position] = limit.full
            found = Traffic.summed([found, limit.traffic(entering)])
        return found

    def _rows(self) -> tuple[np.ndarray, ...]:
        """A batch of tasks that one server did in a row is taken apart again."""
        stops, stays = self.stops, self.stays
        batch = np.array([chain.batch for chain in stops.chains])[stops.chain]
        in_a_row = np.where(stops.queues, batch, 1)
        flow, blocked = self.flow * batch, self.blocked / in_a_row
        finished = flow * (1 - stays.abandoned)
        service = stays.service * (1 - self.blocked / self.moments[:, 0]) / in_a_row
        held = stays.service * np.where(self.in_order, (in_a_row + 1) / (2 * in_a_row), 1)
        population, sojourn = (
            flow * stays.wait + finished * held,
            finished * (stays.served_wait + held),
        )
        lost = self.dropped * batch, flow * stays.abandoned
        return finished, population, sojourn, finished * service, *lost, finished * blocked
