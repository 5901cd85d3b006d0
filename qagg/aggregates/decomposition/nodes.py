"""One queue's stationary law, solved again and again as the rates into it change."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from qagg.aggregates.decomposition.kernels import by_target, relax
from qagg.aggregates.decomposition.queue import FIXED, Queue, chain_of, strides
from qagg.markov.chain import Chain
from qagg.markov.elimination import eliminate

# Sweeps cost about this many steps of elimination for each move of a chain.
_SWEEP_WORK = 100
_ONE = np.ones(1)


class Solved(NamedTuple):
    """A queue's stationary law. Other arrays have the axes (state, group).

    Attributes:
        beyond: Open jobs that wait, but are not among `jobs`.
        arriving: The rates at which jobs come, whether or not they get in.
        work: The mean service due to the jobs in service, where that is known.
    """

    law: np.ndarray
    jobs: np.ndarray
    waiting: np.ndarray
    finishing: np.ndarray
    abandoning: np.ndarray
    arriving: np.ndarray
    beyond: float = 0.0
    work: np.ndarray | None = None


class Node:
    """A queue in a network whose closed groups form the lattice `shape`.

    Attributes:
        law: The probability of each state, as last solved.
        residual: How far `law` may be from the stationary one.
    """

    def __init__(self, queue: Queue, shape: tuple[int, ...]) -> None:
        self.queue, self._shape = queue, shape
        self.states, self._moves = chain_of(queue)
        self.jobs = self.states.jobs
        self.law = np.full(len(self.jobs), 1 / len(self.jobs))
        self.residual = self._beyond = 0.0
        self._inflows = np.zeros((1, 0))

    def solve(self, inflows: np.ndarray, tolerance: float) -> np.ndarray:
        """The law of the closed jobs here. `inflows` has the axes (cell, closed group)."""
        moves, size = self._sorted, len(self.law)
        rates = moves.rate * np.concatenate([inflows.ravel(), _ONE])[self._entry]
        chain = Chain(moves.starts, moves.sources, rates, np.bincount(moves.origin, rates, size))
        if size * moves.width**2 <= _SWEEP_WORK * len(rates) or not inflows.size:
            self.law = eliminate(chain, np.arange(size), moves.width)
        else:
            level, direction = self._levels
            rising = np.bincount(direction, rates, 3 * size).reshape(-1, 3)
            self.residual = relax(*chain, level, rising, self.law, tolerance)
        self._inflows = inflows
        return np.bincount(self._cell, self.law, math.prod(self._shape))

    def solve_unbounded(self) -> None:
        """Solve a queue of open jobs alone, as if the top level of its chain repeated for ever.

        The top level then holds the probability of all from there on.
        """
        origin, target, _, rate = self._moves
        top = int(np.searchsorted(self.jobs[:, 0], self.jobs[-1, 0]))
        block = len(self.law) - top
        near = (origin >= top - block) & (origin < top)
        cell = (origin[near] - top + block) * 3 * block + target[near] - top + 2 * block
        rates = np.bincount(cell, rate[near], 3 * block**2).reshape(block, -1)
        down, within, up = (rates[:, n * block : (n + 1) * block] for n in range(3))
        returns, onward = _excursions(down, within - np.diag(rates.sum(axis=1)), up)
        kept, (left, back) = (origin < top) & (target < top), np.nonzero(returns > 0)
        origins, targets = (
            np.concatenate([old[kept], new + (top - block)])
            for old, new in ((origin, left), (target, back))
        )
        moves = _Sorted.of(origins, targets, np.concatenate([rate[kept], returns[left, back]]), top)
        chain = Chain(moves.starts, moves.sources, moves.rate, np.empty(top))
        law = eliminate(chain, np.arange(top), moves.width)
        tail = law[-block:] @ onward
        self.law = np.concatenate([law, tail]) / (1 + tail.sum())
        self._beyond = float((self.law[-block:] @ onward).sum())

    def solved(self) -> Solved:
        states, work = self.states, self.queue.server.work
        arriving, rates = np.empty(self.jobs.shape), self.queue.arrivals.arriving.sum(axis=1)
        arriving.reshape(-1, len(rates), len(self.jobs[0]))[:, :, 0] = rates
        if self._shape:
            arriving[:, 1:] = self._inflows[self._cell]
        work = None if work is None else work[states.configuration]
        return Solved._make([self.law, *states[1:], arriving, self._beyond, work])

    @cached_property
    def _cell(self) -> np.ndarray:
        """For each state, the place in the lattice of the closed jobs that count as being here."""
        jobs, most = self.jobs.copy(), self.queue.counted
        while most < math.inf and (over := np.flatnonzero(jobs.sum(axis=1) > most)).size:
            jobs[over, jobs[over].argmax(axis=1)] -= 1
        return jobs[:, 1:] @ strides(self._shape)

    @cached_property
    def _sorted(self) -> "_Sorted":
        origin, target, _, rate = self._moves
        return _Sorted.of(origin, target, rate, len(self.law))

    @cached_property
    def _entry(self) -> np.ndarray:
        """For each sorted move, which of the flattened inflows multiplies it."""
        group = self._moves.group[self._sorted.order]
        entry = self._cell[self._sorted.origin] * len(self._shape) + (group - 1)
        return np.where(group == FIXED, -1, entry)

    @cached_property
    def _levels(self) -> tuple[np.ndarray, np.ndarray]:
        """What changes most slowly, and each sorted move's cell in the `rising` of `relax`."""
        level = self.jobs[:, 0].copy() if self.queue.points[-1, 0] else self.jobs.sum(axis=1)
        origin, target = self._sorted.origin, self._moves.target[self._sorted.order]
        return level, 3 * origin + (level[target] - level[origin] + 2) % 3


class _Sorted(NamedTuple):
    """Moves in the order of their targets, as a `Chain` has them, without those that stay put."""

    order: np.ndarray
    origin: np.ndarray
    rate: np.ndarray
    starts: np.ndarray
    sources: np.ndarray
    width: int

    @classmethod
    def of(cls, origin: np.ndarray, target: np.ndarray, rate: np.ndarray, size: int) -> "_Sorted":
        order, starts = np.empty(len(origin), int), np.zeros(size + 2, np.uint32)
        width = by_target(np.ascontiguousarray(origin), np.ascontiguousarray(target), starts, order)
        order = order[: starts[-1]]
        origin = origin[order]
        return cls(order, origin, rate[order], starts[:-1], origin.astype(np.uint32), width)


def _excursions(down: np.ndarray, within: np.ndarray, up: np.ndarray) -> tuple[np.ndarray, ...]:
    """Sum up the levels above one, which repeat for ever, by cyclic reduction.

    Returns:
        The rates between its phases by way of those levels, and the matrix that turns its law into
        the sum of theirs.
    """
    size, censored = len(down), within
    steps, middle = np.concatenate([down, up]), within
    for _ in range(60):
        twice = steps @ _solve(middle, np.concatenate([steps[:size], steps[size:]], axis=1))
        censored = censored - twice[size:, :size]
        middle = middle - twice[size:, :size] - twice[:size, size:]
        steps = -np.concatenate([twice[:size, :size], twice[size:, size:]])
        if steps[size:].max() < 1e-10 * up.max():
            break
    return censored - within, _solve((-censored - up).T, up.T).T


def _solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """LAPACK without NumPy's checks, which cost more than it does at this size."""
    return lapack.dgesv(matrix, right)[2]
