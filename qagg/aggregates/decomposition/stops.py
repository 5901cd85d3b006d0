"""The chains and stops of a network as arrays, and the visits and loads that they imply."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qagg.aggregates.decomposition.chains import Chain, Role, Stop, Walk, station_of
from qagg.aggregates.decomposition.shapes import moments_of_time
from qagg.aggregates.decomposition.times import moments_of, summed
from qagg.models.network import Network
from qagg.models.stations import Station
from qagg.models.topology import NONE, Edge

# A time of 0 becomes this share of the longest mean service, so that every rate is finite.
_INSTANT = 1e-9


class Links(NamedTuple):
    """The ways from stop to stop. One that `ends` its chain may still have a target: its home."""

    origin: np.ndarray
    target: np.ndarray
    share: np.ndarray
    ends: np.ndarray
    drops: np.ndarray
    blocks: np.ndarray


class Stops:
    """The chains that begin with the given edges, within the limit `inside` if there is one.

    Attributes:
        roots: The number of those chains. Branches follow, each after the chain of its fork.
        root: For each chain, the one of those that it belongs to.
        centres: The stops of each centre, delays too, and `place` the number of each stop's.
        queues: Whether each stop is a station other than a delay.
        within_limit: Whether it lies within a limit that is a centre.
        moments: Of its service time.
        origins: The origin of each of the network's visits.
    """

    def __init__(
        self, network: Network, entries: Sequence[Sequence[Edge]], inside: int = NONE
    ) -> None:
        walk = Walk(network, entries, inside)
        self.network, self.visits, self.roots = network, network.topology.visits, len(entries)
        self.all, self.chains, self.limit_at = walk.stops, walk.chains, walk.limit_at
        self.links = Links(*map(np.array, zip(*walk.links, strict=True)))
        self.role, self.chain, self.visit = np.array([stop[:3] for stop in self.all]).T
        self.root = np.array([chain.root for chain in self.chains])
        self.origins = np.array([visit.origin for visit in self.visits])
        self.centres: dict[tuple[Role, str], list[int]] = {}
        for number, stop in enumerate(self.all):
            self.centres.setdefault(stop.centre, []).append(number)
        places = {centre: number for number, centre in enumerate(self.centres)}
        self.place = np.array([places[stop.centre] for stop in self.all])
        stations = (s.role == Role.STATION and self.station(s) for s in self.all)
        self.queues = np.array([s and s.discipline != "delay" for s in stations])
        passed = (s.role == Role.PASS and self.limit_at(s.visit) != NONE for s in self.all)
        self.within_limit = np.array(list(passed))
        self.moments = self._service_times()
        self.lossless = self._counts(self.links.share)

    def station(self, stop: Stop) -> Station:
        return station_of(self.network, stop)

    def jobs_of_chains(self, whole: Sequence[int]) -> np.ndarray:
        """The population of every chain, from those of whole jobs; 0 if it is open."""
        jobs = list(whole)
        for chain in self.chains[self.roots :]:
            fork = self.visits[self.visit[chain.fork]]
            # Tasks that the join did not wait for may still be there when the job comes again.
            overlap = 1 if fork.needed == sum(edge.share for edge in fork.edges) else 2
            jobs.append(jobs[self.chain[chain.fork]] * chain.tasks * overlap)
        return np.array(jobs)

    def rates(self, throughput: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """How often every chain starts, from the `throughput` of those of whole jobs."""
        rates = throughput.tolist()
        for chain in self.chains[self.roots :]:
            rates.append(rates[self.chain[chain.fork]] * counts[chain.fork] * chain.tasks)
        return np.array(rates)

    def counts(self, refused: np.ndarray, abandoned: np.ndarray) -> np.ndarray:
        """How often each stop takes a job in, for one start of its chain."""
        lossy = refused.any() or abandoned.any()
        return self._counts(self.surviving(refused, abandoned)) if lossy else self.lossless

    def moves(self, chain: Chain, shares: np.ndarray) -> np.ndarray:
        """The odds that a job which one stop of `chain` takes in is next taken in by another."""
        links, size = self.links, chain.end - chain.start
        own = slice(*np.searchsorted(links.origin, chain[:2]))
        on = ~links.ends[own]
        cell = (links.origin[own][on] - chain.start) * size + links.target[own][on] - chain.start
        return np.bincount(cell, shares[own][on], size**2).reshape(size, size)

    def surviving(self, refused: np.ndarray, abandoned: np.ndarray) -> np.ndarray:
        """The share of each link, less the jobs that are lost before it or at its end."""
        origin, target, share, _, drops, _ = self.links
        return share * (1 - abandoned[origin]) * (1 - drops * refused[target])

    @cached_property
    def demands(self) -> tuple[np.ndarray, np.ndarray]:
        """Each chain's service in all, and its share of each station's and limit's top speed."""
        network, work = self.network, np.zeros(len(self.chains))
        loads = np.zeros((len(work), len(network.stations) + len(network.all_limits)))
        for stop, count in zip(self.all, self.lossless.tolist(), strict=True):
            visit = self.visits[stop.visit]
            if stop.role in (Role.STATION, Role.PASS) and visit.station != NONE and visit.time:
                demand = count * visit.time.mean * self.chains[stop.chain].batch
                work[stop.chain] += demand
                if (station := self.station(stop)).discipline != "delay":
                    speed = max(station.speeds or [station.servers])
                    loads[stop.chain, visit.station] += demand / speed
                if stop.role == Role.PASS:
                    limit = self.limit_at(stop.visit)
                    slots = network.all_limits[limit].jobs
                    loads[stop.chain, len(network.stations) + limit] += demand / slots
        for number, chain in reversed(list(enumerate(self.chains))[self.roots :]):
            work[self.chain[chain.fork]] += self.lossless[chain.fork] * work[number]
        return np.maximum(work, self.moments[:, 0].min()), loads

    def profiles(self) -> np.ndarray:
        """A row for each chain, which is alike for chains of like loads and the same priority."""
        classes, loads = self.network.classes, self.demands[1]
        lasts = (self.visits[self.visit[chain.end - 1]] for chain in self.chains)
        ranks = np.unique([classes[v.job_class].priority for v in lasts], return_inverse=True)[1]
        return np.c_[loads / np.maximum(loads.sum(axis=1, keepdims=True), 1e-300), 10 * ranks]

    def _counts(self, shares: np.ndarray) -> np.ndarray:
        counts = np.zeros(len(self.all))
        for chain in self.chains:
            identity = np.eye(chain.end - chain.start)
            staying = identity - self.moves(chain, shares).T
            counts[chain.start : chain.end] = np.linalg.solve(staying, identity[0])
        return np.maximum(counts, 1e-100)

    def _service_times(self) -> np.ndarray:
        moments = np.zeros((len(self.all), 3))
        for number, stop in enumerate(self.all):
            if stop.role == Role.STATION:
                moments[number] = moments_of_time(self.visits[stop.visit].time)
                if (batch := self.chains[stop.chain].batch) > 1 and self.queues[number]:
                    moments[number] = summed(moments[number], batch)
        longest = max(
            visit.time.mean for visit in self.visits if visit.station != NONE and visit.time
        )
        instant = _INSTANT * (longest or 1.0)
        moments[moments[:, 0] < instant] = moments_of(instant, 1)
        return moments
