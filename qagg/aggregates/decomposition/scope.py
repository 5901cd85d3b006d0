"""Solve a network, or the inside of a limit, by repeating the two levels until they agree.

One pass is enough unless something depends on its own result: the share of jobs that are lost, the
time for which they are blocked, the time at a fork, or the mix of classes in a pool.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qagg.aggregates.decomposition import groups, times
from qagg.aggregates.decomposition.branches import join_branches
from qagg.aggregates.decomposition.centres import Doubt, Stays
from qagg.aggregates.decomposition.corrections import Corrections, Solution
from qagg.aggregates.decomposition.isolation import TOLERANCE, Offer, Pass
from qagg.aggregates.decomposition.limits import LimitCentre
from qagg.aggregates.decomposition.places import centres_of
from qagg.aggregates.decomposition.stops import Role, Stops
from qagg.aggregates.decomposition.traffic import Outcome
from qagg.markov.acceleration import Anderson
from qagg.models.network import Network
from qagg.models.topology import NONE, Edge

MAX_PASSES = 100
_MOST_LIKELY = 1 - 1e-6


class Guess(NamedTuple):
    """What a pass takes as given. `throughput` is by chain of whole jobs, and the rest by stop.

    Attributes:
        delay: The time at a fork, and at the start of a closed branch the rest of the cycle.
    """

    throughput: np.ndarray
    refused: np.ndarray
    jammed: np.ndarray
    abandoned: np.ndarray
    held: np.ndarray
    delay: np.ndarray


class Scope:
    """The chains that begin with `entries`, within the limit `inside` if there is one."""

    def __init__(self, network: Network, entries: list[list[Edge]], inside: int = NONE) -> None:
        self.stops = stops = Stops(network, entries, inside)
        self.centres = centres_of(stops, lambda ways, limit: Scope(network, ways, limit))
        self.centre, self.in_order = np.zeros(len(stops.all), int), np.zeros(len(stops.all), bool)
        for number, members in enumerate(stops.centres.values()):
            self.centre[members] = number
        for centre in self.centres:
            self.in_order[centre.stops] = centre.has_queue
        self.corrections = Corrections(stops, self.centres, self.centre)
        self.limits = {
            stops.limit_at(stops.visit[c.stops[0]]): c
            for c in self.centres
            if isinstance(c, LimitCentre)
        }
        self._lossless = stops.counts(*np.zeros((2, len(stops.all))))
        self._scale = float(stops.moments[:, 0].max())

    def solve(self, jobs: Sequence[int], rates: Sequence[float] = ()) -> Outcome:
        """Each chain of whole jobs has its `jobs` if it is closed, and else 0 and its `rates`."""
        self.jobs = self._jobs_of_chains(jobs)
        visitors = [set(self.stops.chain[centre.stops].tolist()) for centre in self.centres]
        guess, profiles = self._first_guess(rates or [0.0] * len(jobs))
        self.parts = groups.parts(self.jobs, visitors, profiles)
        self._pooled = any(len(group) > 1 for part in self.parts for group in part.groups)
        mixer, smallest, iterations = Anderson(len(self._packed(guess)), 5), math.inf, 0
        for _ in range(MAX_PASSES):
            outcome, following, again = self._pass(guess)
            iterations += outcome.iterations
            point, image = self._packed(guess), self._packed(following)
            change = float(np.abs(image - point)[self._matters()].max(initial=0))
            if change < TOLERANCE and not again:
                return replace(outcome, iterations=iterations)
            if again or change > 3 * smallest:
                mixer.restart()
                smallest = math.inf
            smallest = min(smallest, change)
            step = mixer.mix(image, image - point) - point
            guess = self._unpacked(point + step * min(1, 2 / np.abs(step).max(initial=1e-9)))
        return replace(outcome, iterations=iterations, converged=False)

    def _pass(self, guess: Guess) -> tuple[Outcome, Guess, bool]:
        stops = self.stops
        lossy = guess.refused.any() or guess.abandoned.any()
        counts = stops.counts(guess.refused, guess.abandoned) if lossy else self._lossless
        flow = self._rates(guess.throughput, counts)[stops.chain] * counts
        moments, blocked = self._holding_times(guess)
        coming = self._coming(flow, guess)
        insisting = np.maximum(flow - coming * (1 - guess.refused), 0) / (1 - guess.jammed)
        offer = Offer(stops.chain, coming + insisting, moments, insisting / (coming + insisting))
        first = Pass(self.centres, self.parts, self.jobs, offer)
        stays = first.stays
        stays.service[stops.role == Role.START] -= guess.delay[stops.role == Role.START]
        stays.doubt[:, Doubt.BLOCKING] += blocked * (1 + stays.wait / stays.service)
        join_branches(stops, stays, moments, self.jobs)
        throughput = self._throughput(guess, counts, stays)
        rates = self._rates(throughput, counts)
        again = self.corrections.apply(
            Solution(self.jobs, rates, rates[stops.chain] * counts, moments, stays), self.parts
        )
        join_branches(stops, stays, moments, self.jobs, final=True)
        throughput = self._within_capacity(first, guess, counts, throughput)
        rates = self._rates(throughput, counts)
        flow = rates[stops.chain] * counts
        again |= any([centre.refine() for centre in self.centres]) or not first.in_range  # noqa: C419
        settled = first.settled and all(limit.converged for limit in self.limits.values())
        jammed = [
            c.name
            for c in self.centres
            if stays.jammed[c.stops].max() > 0.999
            and first.loads[self.centres.index(c)].insisting.any()
        ]
        dropped = self._coming(flow, guess) * guess.refused
        stays = stays._replace(abandoned=np.minimum(stays.abandoned, _MOST_LIKELY))
        following = Guess(
            throughput,
            stays.refused,
            stays.jammed,
            stays.abandoned,
            stays.held,
            self._delays(rates, counts, stays),
        )
        outcome = Outcome(
            stops,
            self.centre,
            self.in_order,
            throughput,
            counts,
            flow,
            dropped,
            moments,
            blocked,
            stays._replace(abandoned=guess.abandoned),
            self.limits,
            first.overloaded + jammed,
            first.rounds,
            settled,
        )
        return outcome, following, again

    def _jobs_of_chains(self, roots: Sequence[int]) -> np.ndarray:
        jobs = list(roots)
        for chain in self.stops.chains[len(roots) :]:
            fork = self.stops.visits[self.stops.visit[chain.fork]]
            # Tasks that the join did not wait for are still there when the job comes again.
            overlap = 1 if fork.needed == sum(edge.share for edge in fork.edges) else 2
            jobs.append(jobs[self.stops.chain[chain.fork]] * chain.tasks * overlap)
        return np.array(jobs)

    def _first_guess(self, rates: Sequence[float]) -> tuple[Guess, np.ndarray]:
        """Throughputs at their asymptotic bounds, and how each chain's work is spread."""
        stops, none = self.stops, np.zeros(len(self.stops.all))
        work, loads = stops.demands(self._lossless)
        jobs = self.jobs[: stops.roots]
        throughput = np.where(jobs > 0, jobs / work[: stops.roots], rates)
        busy = self._rates(throughput, self._lossless)[:, None] * loads
        spare = np.maximum(1 - busy[self.jobs == 0].sum(axis=0), 0.05)
        crowded = np.where(loads > 0, busy[self.jobs > 0].sum(axis=0) / spare, 0).max(
            axis=1, initial=1
        )
        np.maximum.at(crowded, [chain.root for chain in stops.chains], crowded.copy())
        throughput = np.where(jobs > 0, throughput / crowded[: stops.roots], throughput)
        stays = Stays.without_waits(stops.moments[:, 0])
        join_branches(stops, stays, stops.moments, self.jobs)
        delay = self._delays(self._rates(throughput, self._lossless), self._lossless, stays)
        ranks = [
            stops.network.classes[stops.visits[stops.visit[c.end - 1]].job_class].priority
            for c in stops.chains
        ]
        profiles = np.c_[
            loads / np.maximum(loads.sum(axis=1, keepdims=True), 1e-300),
            10 * np.unique(ranks, return_inverse=True)[1],
        ]
        return Guess(throughput, none, none, none, none, delay), profiles

    def _rates(self, throughput: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """How often each chain starts."""
        rates = throughput.tolist()
        for chain in self.stops.chains[len(rates) :]:
            rates.append(rates[self.stops.chain[chain.fork]] * counts[chain.fork] * chain.tasks)
        return np.array(rates)

    def _coming(self, flow: np.ndarray, guess: Guess) -> np.ndarray:
        """The rate at which jobs that can be dropped come to each stop."""
        links = self.stops.links
        kept = links.drops & ~links.ends
        leaving = (flow * (1 - guess.abandoned))[links.origin[kept]] * links.share[kept]
        return np.bincount(links.target[kept], leaving, len(flow))

    def _holding_times(self, guess: Guess) -> tuple[np.ndarray, np.ndarray]:
        """How long a job stays in service at each stop, and the mean of that spent blocked."""
        links, moments = self.stops.links, self.stops.moments
        if guess.delay.any():
            moments = times.added(moments, guess.delay[:, None] ** np.arange(1, 4) * (1, 2, 6))
        if not guess.held.any():
            return moments, np.zeros(len(moments))
        origin, target, share = (column[links.blocks] for column in links[:3])
        chance = np.maximum(guess.refused - guess.jammed, 1e-9) / (1 - guess.jammed)
        each = (guess.held / chance)[target, None] ** np.arange(1, 4) * (1, 2, 6)
        blocked = np.array(
            [np.bincount(origin, share * chance[target] * m, len(moments)) for m in each.T]
        ).T
        return times.added(moments, blocked), blocked[:, 0]

    def _throughput(self, guess: Guess, counts: np.ndarray, stays: Stays) -> np.ndarray:
        roots = self.stops.roots
        cycles = np.bincount(self.stops.chain, counts * stays.time)[:roots]
        return np.where(self.jobs[:roots] > 0, self.jobs[:roots] / cycles, guess.throughput)

    def _within_capacity(
        self, first: Pass, guess: Guess, counts: np.ndarray, before: np.ndarray
    ) -> np.ndarray:
        """The throughputs after the corrections, which must not make a server more than busy."""
        stops, stays = self.stops, first.stays
        servers = self.corrections.servers[self.centre]
        closed = self.jobs[stops.chain] > 0
        for _ in range(20):
            throughput = self._throughput(guess, counts, stays)
            flow = self._rates(throughput, counts)[stops.chain] * counts
            busy = np.bincount(self.centre, flow * (stays.time - stays.wait) / servers)[self.centre]
            over = np.maximum(busy - 1, 0) * closed * (stops.chain < stops.roots)
            if over.max() < 1e-9:
                break
            worst = over * (over > over.max() * (1 - 1e-9))
            cycles = np.bincount(stops.chain, counts * stays.time)[stops.chain]
            visits = np.maximum(np.bincount(stops.chain, counts * (worst > 0))[stops.chain], 1e-300)
            share = np.bincount(self.centre, flow * closed * (stays.time - stays.wait) / servers)[
                self.centre
            ]
            longer = worst / np.maximum(share, 1e-9) * cycles / visits
            stays.wait[:] += longer
            stays.served_wait[:] += longer
        return throughput

    def _delays(self, rates: np.ndarray, counts: np.ndarray, stays: Stays) -> np.ndarray:
        stops = self.stops
        delay = np.where(stops.role == Role.FORK, stays.service, 0.0)
        cycles = np.bincount(stops.chain, counts * stays.time)
        for number, chain in enumerate(stops.chains[stops.roots :], stops.roots):
            if self.jobs[number]:
                cycle = self.jobs[number] / rates[number]
                delay[chain.start] = max(cycle - cycles[number], 1e-3 * cycle)
        return delay

    def _matters(self) -> np.ndarray:
        """Which entries of a packed guess change the next pass."""
        stops, size = self.stops, len(self.stops.all)
        closed = self.jobs[stops.chain] > 0
        mixed = (
            self._pooled or len(stops.chains) > stops.roots or any(c.sheds for c in self.centres)
        )
        return np.r_[np.full(stops.roots, mixed), np.ones(4 * size, bool), closed]

    def _packed(self, guess: Guess) -> np.ndarray:
        odds = -np.log1p(-np.minimum(np.concatenate(guess[1:4]), _MOST_LIKELY))
        typical = np.maximum(self.stops.moments[:, 0], 0.01 * self._scale)
        return np.r_[
            np.log(guess.throughput),
            odds,
            np.log1p(np.r_[guess.held / typical, guess.delay / typical]),
        ]

    def _unpacked(self, packed: np.ndarray) -> Guess:
        roots = self.stops.roots
        rest = np.maximum(packed[roots:], 0).reshape(5, -1)
        typical = np.maximum(self.stops.moments[:, 0], 0.01 * self._scale)
        odds = np.minimum(-np.expm1(-rest[:3]), _MOST_LIKELY)
        return Guess(np.exp(packed[:roots]), *odds, *(np.expm1(rest[3:]) * typical))
