"""A guess at the law of a memory's chain, which tells the states that are worth having.

The guess is the product form that would hold if the classes in the queue did not set the pace at
which it moves. That pace depends on the queue's length alone, by the mean mix at that length.
It is exact for classes with equal demands. It only chooses states, and never enters a result.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from qagg.aggregates.two_level.memory import Memory
from qagg.exact.network import lattice
from qagg.exact.network.factors import balance_function

MAX_CELLS = 20_000_000
_FIRST_OPEN_JOBS = 64
# The guess knows the queue better than the mix inside, whose odds are softened by this power.
_TRUST = 0.6


class States(NamedTuple):
    """For each state: the jobs inside by class, those waiting by pool, and its guessed weight."""

    inside: np.ndarray
    waiting: np.ndarray
    weights: np.ndarray


class _Guess(NamedTuple):
    """Logarithms of probabilities.

    Attributes:
        free: For each mix that leaves a slot free.
        queued: For each of the `queues` of closed jobs, and each number of open jobs waiting.
        odds: For each full mix, given each of the `queues`.
    """

    queues: np.ndarray
    free: np.ndarray
    queued: np.ndarray
    odds: np.ndarray


def likely_states(memory: Memory, least: float, max_states: int) -> States | None:
    """The states with a guessed probability of about `least` or more; None if they are too many."""
    mixes = np.argwhere(lattice.degrees(memory.rates.shape[:-1]) <= memory.slots)
    is_full, floor = mixes.sum(axis=1) == memory.slots, np.log(least)
    full, roomy = mixes[is_full], mixes[~is_full]
    guess = _guess(memory, full, roomy, floor)
    if guess is None or (guess.queued > floor).sum() * len(full) > MAX_CELLS:
        return None
    free, (queue, opened) = guess.free > floor, np.nonzero(guess.queued > floor)
    logs, odds = guess.queued[queue, opened], guess.odds[queue]
    row, mix = np.nonzero(logs[:, None] + _TRUST * odds > floor)
    if len(row) + free.sum() > max_states:
        return None
    waiting = np.column_stack((guess.queues[queue[row]], opened[row]))
    return States(
        np.vstack((roomy[free], full[mix])),
        np.pad(waiting, ((free.sum(), 0), (0, 0))),
        np.exp(np.append(guess.free[free], logs[row] + odds[row, mix])),
    )


def _guess(memory: Memory, full: np.ndarray, roomy: np.ndarray, floor: float) -> _Guess | None:
    shape = tuple(memory.terminals[memory.closed] + 1)
    if not len(full) or np.prod(shape, dtype=float) * len(full) > MAX_CELLS:
        return None
    queues = np.argwhere(np.ones(shape, bool))
    by_mix = _weights(memory, queues, full)
    possible = np.isfinite(by_mix).any(axis=1)
    queues, by_mix = queues[possible], by_mix[possible]
    by_queue = lattice.log_sum(by_mix, axis=1)
    queued = _with_open_jobs(memory, queues, by_queue, full, floor)
    if queued is None:
        return None
    free = _weights(memory, queues[:1], roomy)[0]
    total = np.logaddexp(lattice.log_sum(queued), lattice.log_sum(free))
    return _Guess(queues, free - total, queued - total, by_mix - by_queue[:, None])


def _weights(memory: Memory, queues: np.ndarray, mixes: np.ndarray) -> np.ndarray:
    """Logarithms, for each set of closed jobs waiting and each mix, before the queue's pace."""
    own = balance_function(memory.rates)[tuple(mixes.T)] + mixes @ np.log(memory.intensities)
    logs = np.tile(own, (len(queues), 1))
    for waiting, r in zip(queues.T, memory.closed, strict=True):
        jobs = np.arange(memory.terminals[r] + 1)[:, None]
        # Infinite where there are too few terminals.
        thinking = gammaln(np.maximum(memory.terminals[r] + 1 - jobs - mixes[:, r], 0))
        logs += (jobs * np.log(memory.intensities[r]) - gammaln(jobs + 1) - thinking)[waiting]
    return logs


def _with_open_jobs(
    memory: Memory, queues: np.ndarray, by_queue: np.ndarray, full: np.ndarray, floor: float
) -> np.ndarray | None:
    """Logarithms, for each set of closed jobs waiting and each number of open ones that matters."""
    room = _FIRST_OPEN_JOBS if memory.open_rate else 1
    while max(len(queues), len(full)) * room <= MAX_CELLS:
        opened = np.arange(room)
        logs = by_queue[:, None] + opened * np.log(memory.open_rate or 1.0) - gammaln(opened + 1)
        lengths = queues.sum(axis=1)[:, None] + opened
        paces = _paces(memory, _mean_queues(queues, logs, lengths)[1:], full)
        logs += np.append(0.0, np.cumsum(np.log(np.arange(1, len(paces) + 1) / paces)))[lengths]
        if room == 1 or logs[:, -1].max() - lattice.log_sum(logs) < floor:
            return logs
        room *= 2
    return None


def _mean_queues(queues: np.ndarray, logs: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The mean jobs in each pool, for each length of the queue."""
    largest = np.full(lengths.max() + 1, -np.inf)
    np.maximum.at(largest, lengths.ravel(), logs.ravel())
    weights = np.exp(logs - largest[lengths])
    pools = (np.ones(1), *queues.T[:, :, None], np.arange(logs.shape[1]))
    total, *sums = (np.bincount(lengths.ravel(), (weights * jobs).ravel()) for jobs in pools)
    return np.column_stack(sums) / total[:, None]


def _paces(memory: Memory, pooled: np.ndarray, full: np.ndarray) -> np.ndarray:
    """A full memory's throughput when it admits the classes in each of these proportions."""
    logs = np.log(memory.by_class(pooled) + 1e-300) @ full.T
    logs += balance_function(memory.rates)[tuple(full.T)]
    laws = np.exp(logs - lattice.log_sum(logs, axis=1)[:, None])
    return laws @ memory.rates[tuple(full.T)].sum(axis=1)
