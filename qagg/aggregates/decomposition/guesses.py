"""What one pass takes as given and the next may find otherwise, and the offer that it implies."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qagg.aggregates.decomposition import times
from qagg.aggregates.decomposition.branches import join_branches
from qagg.aggregates.decomposition.chains import Role
from qagg.aggregates.decomposition.isolation import Offer
from qagg.aggregates.decomposition.loads import Stays
from qagg.aggregates.decomposition.stops import Stops

_MOST_LIKELY = 1 - 1e-6


class Guess(NamedTuple):
    """`throughput` is by chain of whole jobs. The rest is by stop, and as in `Stays`.

    Attributes:
        delay: For closed jobs the time at a fork, and at the start of a branch the rest of the
            job's cycle.
    """

    throughput: np.ndarray
    refused: np.ndarray
    jammed: np.ndarray
    abandoned: np.ndarray
    held: np.ndarray
    delay: np.ndarray


def first(stops: Stops, jobs: np.ndarray, rates: Sequence[float]) -> Guess:
    """No losses and no waits, and closed throughputs at their asymptotic bounds."""
    (work, loads), counts, whole = stops.demands, stops.lossless, jobs[: stops.roots]
    throughput = np.where(whole > 0, whole / work[: stops.roots], rates)
    if whole.any():
        busy = stops.rates(throughput, counts)[:, None] * loads
        crowding = (jobs > 0) @ busy / np.maximum(1 - (jobs == 0) @ busy, 0.05)
        worst = np.ones(stops.roots)
        np.maximum.at(worst, stops.root, ((loads > 0) * crowding).max(axis=1))
        throughput = np.where(whole > 0, throughput / worst, throughput)
    stays = Stays(stops.moments[:, 0])
    join_branches(stops, stays, stops.moments, jobs)
    return following(stops, jobs, stops.rates(throughput, counts), counts, stays)


def following(
    stops: Stops, jobs: np.ndarray, rates: np.ndarray, counts: np.ndarray, stays: Stays
) -> Guess:
    """The guess that a solution suggests."""
    delay = stays.service * (stops.role == Role.FORK)
    for number, chain in enumerate(stops.chains[stops.roots :], stops.roots):
        own, cycle = slice(chain.start, chain.end), jobs[number] / rates[number]
        # Without a delay, a task that is dropped would come again and again in no time.
        least = cycle * max(stays.refused[own].max() * stops.links.drops.any() / 4, 1e-3)
        delay[chain.start] = max(cycle - counts[own] @ stays.time[own], least)
    odds = np.minimum([stays.refused, stays.jammed, stays.abandoned], _MOST_LIKELY)
    return Guess._make([rates[: stops.roots], *odds, stays.held, delay])


def offer(stops: Stops, guess: Guess, counts: np.ndarray) -> Offer:
    """What each stop is offered."""
    flow, moments = stops.rates(guess.throughput, counts)[stops.chain] * counts, stops.moments
    may_drop, blocked = droppable(stops, guess, flow), np.zeros(moments.shape)
    # A job that insists comes again and again, as it were, until the chain has room for it.
    insisting = np.maximum(flow - may_drop * (1 - guess.refused), 0) / (1 - guess.jammed)
    if guess.delay.any():
        moments = times.added(moments, times.exponential(guess.delay))
    if guess.held.any():
        blocked = _blocking(stops, guess)
        moments = times.added(moments, blocked)
    offered = may_drop + insisting
    return Offer(stops.chain, offered, moments, insisting / offered, blocked[:, 0])


def droppable(stops: Stops, guess: Guess, flow: np.ndarray) -> np.ndarray:
    """The rate at which jobs that can be dropped come to each stop."""
    links = stops.links
    leaving = (flow * (1 - guess.abandoned))[links.origin] * links.share
    return np.bincount(links.target[links.drops], leaving[links.drops], len(flow))


def packed(stops: Stops, jobs: np.ndarray, guess: Guess) -> np.ndarray:
    """`guess` as one vector, on scales on which a step of a given size means the same to all."""
    odds, typical = -np.log1p(-np.concatenate(guess[1:4])), _typical(stops)
    delay = guess.delay * (jobs[stops.chain] > 0)
    spans = np.log1p(np.concatenate([guess.held / typical, delay / typical]))
    return np.concatenate([np.log(guess.throughput), odds, spans])


def unpacked(stops: Stops, jobs: np.ndarray, vector: np.ndarray) -> Guess:
    rest = np.maximum(vector[stops.roots :], 0).reshape(5, -1)
    odds, spans = np.minimum(-np.expm1(-rest[:3]), _MOST_LIKELY), np.expm1(rest[3:])
    return Guess._make([np.exp(vector[: stops.roots]), *odds, *(spans * _typical(stops))])


def _typical(stops: Stops) -> float:
    """A time beside which a change of a thousandth is small."""
    return float(stops.demands[0][: stops.roots].min()) / stops.lossless.sum()


def _blocking(stops: Stops, guess: Guess) -> np.ndarray:
    """The moments of the time for which each stop's jobs are blocked: 0, or else exponential."""
    origin, target, share = (column[stops.links.blocks] for column in stops.links[:3])
    chance = np.maximum(guess.refused - guess.jammed, 1e-6) / (1 - guess.jammed)
    each = times.exponential(guess.held / chance) * chance[:, None]
    moments = np.zeros(each.shape)
    np.add.at(moments, origin, share[:, None] * each[target])
    return moments
