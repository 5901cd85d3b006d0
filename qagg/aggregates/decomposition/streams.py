"""A solved network seen as a few streams of jobs, each with its own routing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qagg.aggregates.decomposition import times
from qagg.aggregates.decomposition.centres import Centre
from qagg.aggregates.decomposition.groups import Part
from qagg.aggregates.decomposition.loads import Stays
from qagg.aggregates.decomposition.stops import Stops

MAX_STREAMS = 4


class Solution(NamedTuple):
    """What the first level found for each stop, and each chain's `jobs` and `rates`."""

    jobs: np.ndarray
    rates: np.ndarray
    flow: np.ndarray
    moments: np.ndarray
    stays: Stays


@dataclass(frozen=True, eq=False)
class Streams:
    """Arrays have the axes (stream, centre) unless they say otherwise. Delays count as centres.

    Attributes:
        jobs: Of each stream; infinite if it is open.
        throughput: Of each stream.
        moments: Of service, along a third axis.
        routing: With the axes (stream, centre, next centre), and without the way back to the start.
        servers: Of each centre; infinite for a delay.
        in_order: Whether each centre serves jobs one after another.
        sheds: Whether each centre's queue is kept short by more than its servers.
    """

    jobs: np.ndarray
    throughput: np.ndarray
    flow: np.ndarray
    wait: np.ndarray
    moments: np.ndarray
    routing: np.ndarray
    servers: np.ndarray
    in_order: np.ndarray
    sheds: np.ndarray

    @cached_property
    def total(self) -> np.ndarray:
        """The flow through each centre."""
        return self.flow.sum(axis=0)

    @cached_property
    def shares(self) -> np.ndarray:
        return self.flow / self.total

    @cached_property
    def pooled(self) -> np.ndarray:
        """The moments of each centre's service, over all streams."""
        return (self.shares[..., None] * self.moments).sum(axis=0)

    @cached_property
    def loads(self) -> np.ndarray:
        """The share of each centre's servers that each stream keeps busy."""
        return self.flow * self.moments[..., 0] / self.servers

    @cached_property
    def finite_servers(self) -> np.ndarray:
        """`servers`, with 1 for a delay."""
        return np.where(self.servers < math.inf, self.servers, 1)

    @cached_property
    def others(self) -> np.ndarray:
        """The share of each stream's jobs that a job of each stream can meet: all but itself."""
        return 1 - np.eye(len(self.jobs)) / self.jobs


class Streaming:
    """Sums the stops of a network into streams."""

    def __init__(self, stops: Stops, centres: Sequence[Centre]) -> None:
        self.stops, size = stops, len(stops.centres)
        self.servers = np.full(size, math.inf)
        self.in_order, self.sheds = np.zeros((2, size), bool)
        for centre in centres:
            k = stops.place[centre.stops[0]]
            self.servers[k], self.sheds[k] = centre.servers, centre.sheds
            self.in_order[k] = centre.has_queue

    def streams(
        self, found: Solution, parts: Sequence[Part]
    ) -> tuple[Streams, np.ndarray, np.ndarray]:
        """The streams, the stream of each stop, and the streams' means of `order` and `missed`."""
        stops, stays, size = self.stops, found.stays, len(self.servers)
        of_chain = self._of_chains(found.jobs.tolist(), parts)
        stream, count = of_chain[stops.chain], of_chain.max() + 1
        service = times.scaled(found.moments, stays.service).T
        amounts = np.array([np.ones(len(stream)), *service, stays.wait, stays.order, stays.missed])
        sums = np.zeros((count, size, len(amounts)))
        np.add.at(sums, (stream, stops.place), (amounts * found.flow).T)
        # A trickle of the others' mix keeps a stream's means defined where it never comes.
        sums += 1e-12 * sums.sum(axis=0)
        flow, means = sums[..., 0], sums / sums[..., :1]
        origin, target, share = self._links(stays)
        routing = np.zeros((count, size, size))
        cells = stream[origin], stops.place[origin], stops.place[target]
        np.add.at(routing, cells, found.flow[origin] * share)
        roots, jobs = of_chain[: stops.roots], found.jobs[: stops.roots]
        streams = Streams(
            np.bincount(roots, np.where(jobs > 0, jobs, math.inf)),
            np.bincount(roots, found.rates[: stops.roots]),
            *(flow, means[..., 4], means[..., 1:4], routing / flow[..., None]),
            *(self.servers, self.in_order, self.sheds),
        )
        return streams, stream, means[..., 5:].transpose(2, 0, 1)

    def _of_chains(self, jobs: list[int], parts: Sequence[Part]) -> np.ndarray:
        """Each chain of whole jobs is a stream, or each group of them, or all that are closed."""
        labels = roots = list(range(self.stops.roots))
        if len(labels) > MAX_STREAMS:
            firsts = {chain: group[0] for part in parts for group in part.groups for chain in group}
            labels = [firsts.get(root, -1) for root in roots]
        if len(set(labels)) > MAX_STREAMS:
            labels = [jobs[root] > 0 for root in roots]
        numbers = sorted(set(labels))
        return np.array([numbers.index(labels[chain.root]) for chain in self.stops.chains])

    def _links(self, stays: Stays) -> tuple[np.ndarray, ...]:
        """The links that go on, and one from each way into a fork to the start of each branch."""
        links, on = self.stops.links, ~self.stops.links.ends
        origin, target = links.origin[on], links.target[on]
        found = [
            (origin, target, share := self.stops.surviving(stays.refused, stays.abandoned)[on])
        ]
        for chain in self.stops.chains[self.stops.roots :]:
            into = target == chain.fork
            found.append(
                (origin[into], np.full(into.sum(), chain.start), share[into] * chain.tasks)
            )
        return tuple(map(np.concatenate, zip(*found, strict=True)))
