"""Solve a network, or the inside of a limit, by repeating the two levels until they agree.

One pass is enough unless something depends on its own result: the share of jobs that are lost, the
time for which they are blocked, the time at a fork, or the mix of classes in a pool.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qagg.aggregates.decomposition import doubts, groups, guesses
from qagg.aggregates.decomposition.branches import join_branches
from qagg.aggregates.decomposition.chains import Role
from qagg.aggregates.decomposition.corrections import Corrections
from qagg.aggregates.decomposition.guesses import Guess
from qagg.aggregates.decomposition.isolation import TOLERANCE, Isolation
from qagg.aggregates.decomposition.limits import LimitCentre
from qagg.aggregates.decomposition.loads import Stays
from qagg.aggregates.decomposition.places import centres_of
from qagg.aggregates.decomposition.stops import Stops
from qagg.aggregates.decomposition.streams import Solution
from qagg.aggregates.decomposition.traffic import Outcome
from qagg.markov.acceleration import Anderson
from qagg.models.network import Network
from qagg.models.topology import NONE, Edge
from qagg.threads import checkpoint

MAX_PASSES = 100
# The largest step in the logarithm of anything that is guessed.
_MAX_STEP = 2.0
_JAMMED = 0.999


class Scope:
    """The chains that begin with `entries`, within the limit `inside` if there is one."""

    def __init__(self, network: Network, entries: list[list[Edge]], inside: int = NONE) -> None:
        self.stops = stops = Stops(network, entries, inside)
        self.centres = centres_of(stops, lambda ways, limit: Scope(network, ways, limit))
        self.corrections = Corrections(stops, self.centres)
        self.limits = {
            stops.limit_at(stops.visit[centre.stops[0]]): centre
            for centre in self.centres
            if isinstance(centre, LimitCentre)
        }
        self._visitors = [set(stops.chain[centre.stops].tolist()) for centre in self.centres]
        bounded = any(centre.sheds for centre in self.centres) or stops.links.blocks.any()
        self._feeds_back = bounded or len(stops.chains) > stops.roots

    def solve(self, jobs: Sequence[int], rates: Sequence[float] = ()) -> Outcome:
        """Each chain of whole jobs has its `jobs` if it is closed, and else 0 and its `rates`."""
        self.jobs = self.stops.jobs_of_chains(jobs)
        guess = guesses.first(self.stops, self.jobs, rates or [0.0] * len(jobs))
        self.parts = groups.parts(self.jobs, self._visitors, self.stops.profiles)
        pooled = any(len(group) > 1 for part in self.parts for group in part.groups)
        mixer, smallest, iterations = None, math.inf, 0
        for _ in range(MAX_PASSES):
            outcome, following, again = self._pass(guess)
            iterations += outcome.iterations
            if not (again or pooled or self._feeds_back or following.abandoned.any()):
                return replace(outcome, iterations=iterations)
            point, image = (guesses.packed(self.stops, self.jobs, g) for g in (guess, following))
            if (change := np.abs(image - point).max()) < TOLERANCE and not again:
                return replace(outcome, iterations=iterations)
            if mixer is None or again or change > 3 * smallest:
                mixer, smallest = Anderson(len(point), 5), change
            smallest, step = min(smallest, change), mixer.mix(image, image - point) - point
            step *= _MAX_STEP / max(np.abs(step).max(), _MAX_STEP)
            guess = guesses.unpacked(self.stops, self.jobs, point + step)
            checkpoint()
        return replace(outcome, iterations=iterations, converged=False)

    def _pass(self, guess: Guess) -> tuple[Outcome, Guess, bool]:
        """The outcome of `guess`, the next guess, and whether a centre wants another pass."""
        stops, jobs = self.stops, self.jobs
        counts = stops.counts(guess.refused, guess.abandoned)
        offer = guesses.offer(stops, guess, counts)
        first = Isolation(self.centres, self.parts, jobs, offer)
        stays = first.stays
        stays.service -= guess.delay * (stops.role == Role.START)
        join_branches(stops, stays, offer.moments, jobs)
        rates = self._rates(guess, counts, stays)
        found = Solution(jobs, rates, rates[stops.chain] * counts, offer.moments, stays)
        again = self.corrections.apply(found, self.parts)
        doubts.add(stops, self.centres, found, offer.blocked)
        join_branches(stops, stays, offer.moments, jobs, final=True)
        rates = self._within_capacity(guess, counts, stays)
        following = guesses.following(stops, jobs, rates, counts, stays)
        # Flows balance with the losses that were guessed, not with those that came out.
        flow, stays.abandoned[:] = rates[stops.chain] * counts, guess.abandoned
        jammed = (offer.insisting > 0.01) & (stays.jammed > _JAMMED) & (jobs[stops.chain] == 0)
        outcome = Outcome(
            *(
                stops,
                self.corrections.streaming.in_order[stops.place],
                rates[: stops.roots],
                counts,
            ),
            *(
                flow,
                guesses.droppable(stops, guess, flow) * guess.refused,
                offer.moments,
                offer.blocked,
            ),
            *(stays, {position: limit.gate for position, limit in self.limits.items()}),
            overloaded=first.overloaded + [stops.all[s].centre[1] for s in np.flatnonzero(jammed)],
            iterations=first.rounds,
            converged=first.settled and all(limit.converged for limit in self.limits.values()),
        )
        refined = sum(centre.refine() for centre in self.centres) > 0
        return outcome, following, again or refined or not first.in_range

    def _rates(self, guess: Guess, counts: np.ndarray, stays: Stays) -> np.ndarray:
        """How often each chain starts; for closed jobs, by Little's law."""
        jobs = self.jobs[: self.stops.roots]
        cycles = np.bincount(self.stops.chain, counts * stays.time)[: len(jobs)]
        return self.stops.rates(np.where(jobs > 0, jobs / cycles, guess.throughput), counts)

    def _within_capacity(self, guess: Guess, counts: np.ndarray, stays: Stays) -> np.ndarray:
        """The rates, once closed jobs wait longer wherever a correction has overtaxed a server."""
        stops, servers = self.stops, self.corrections.streaming.servers[self.stops.place]
        root, closed = stops.root[stops.chain], self.jobs[stops.chain] > 0
        for _ in range(30):
            rates = self._rates(guess, counts, stays)
            flow = rates[stops.chain] * counts
            busy = flow * (stays.time - stays.wait) / servers
            over = (np.bincount(stops.place, busy)[stops.place] - 1) * closed
            if over.max() < 1e-9:
                break
            worst = closed & (stops.place == stops.place[over.argmax()])
            # Enough time is added to slow these jobs by the share that their load must fall.
            added = over.max() / busy[worst].sum() * self.jobs[root] * worst
            longer = added / np.maximum(np.bincount(root, flow * worst)[root], 1e-300)
            stays.wait += longer
            stays.served_wait += longer
            join_branches(stops, stays, stops.moments, self.jobs)
        return rates
