"""One queue's stationary law, solved again and again as the rates into it change."""

import math
from typing import NamedTuple

import numpy as np

from qagg.aggregates.decomposition.kernels import relax
from qagg.aggregates.decomposition.queue import FIXED, Queue, chain_of, strides
from qagg.markov.chain import Chain
from qagg.markov.elimination import eliminate

# Sweeps cost about this many steps of elimination for each move of a chain.
_SWEEP_WORK = 100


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
        cell: For each state, the place of its closed jobs in that lattice.
        law: The probability of each state, as last solved.
        residual: How far `law` may be from the stationary one.
    """

    def __init__(self, queue: Queue, shape: tuple[int, ...]) -> None:
        self.queue = queue
        self.states, moves = chain_of(queue)
        self.jobs = queue.points[self.states.point]
        self.cell = _counted(self.jobs, queue.counted) @ strides(shape)
        size, self._cells = len(self.cell), math.prod(shape)
        kept = np.flatnonzero((moves.origin != moves.target) & (moves.rate > 0))
        kept = kept[np.argsort(moves.target[kept], kind="stable")]
        self.origin, self.target, self.rates, arriving = (column[kept] for column in moves)
        self._starts = np.searchsorted(self.target, np.arange(size + 1)).astype(np.uint32)
        self._sources = self.origin.astype(np.uint32)
        entry = self.cell[self.origin] * len(shape) + arriving - 1
        self._entry = np.where(arriving == FIXED, -1, entry)
        self._width = int(np.abs(self.origin - self.target).max(initial=1))
        self._direct = size * self._width**2 <= _SWEEP_WORK * len(kept)
        # The slowest change is that of the open jobs, if there are any.
        self._level = self.jobs[:, 0].copy() if queue.points[-1, 0] else self.jobs.sum(axis=1)
        self._inflows = np.zeros((1, 0))
        self.law = np.full(size, 1 / size)
        self.residual = self._beyond = 0.0

    def solve(self, inflows: np.ndarray, tolerance: float) -> np.ndarray:
        """The law of the closed jobs here. `inflows` has the axes (cell, closed group)."""
        rates, size = self.rates * np.append(inflows, 1.0)[self._entry], len(self.law)
        chain = Chain(self._starts, self._sources, rates, np.bincount(self.origin, rates, size))
        if self._direct or not inflows.size:
            self.law = eliminate(chain, np.arange(size), self._width)
        else:
            rise = self._level[self.target] - self._level[self.origin]
            rising = np.bincount(3 * self.origin + (rise + 2) % 3, rates, 3 * size)
            self.residual = relax(*chain, self._level, rising.reshape(-1, 3), self.law, tolerance)
        self._inflows = inflows
        return np.bincount(self.cell, self.law, self._cells)

    def solved(self) -> Solved:
        states, work = self.states, self.queue.server.work
        rates = self.queue.arrivals.arriving.sum(axis=1)
        arriving = np.c_[np.resize(rates, len(self.law)), self._inflows[self.cell]]
        work = None if work is None else work[states.configuration]
        return Solved(self.law, self.jobs, *states[2:], arriving, self._beyond, work)

    def solve_unbounded(self) -> None:
        """Solve a queue of open jobs alone, as if the top level of its chain repeated for ever.

        The top level then holds the probability of all from there on.
        """
        size, block = len(self.law), int((self._level == self._level[-1]).sum())
        first, top = size - 3 * block, size - block
        near = (self.origin >= top - block) & (self.origin < top)
        rates = np.zeros((block, 3 * block))
        np.add.at(
            rates, (self.origin[near] - top + block, self.target[near] - first), self.rates[near]
        )
        down, within, up = np.hsplit(rates, 3)
        within = within - np.diag(rates.sum(axis=1))
        returns = up @ _first_passage(down, within, up)
        ratio = up @ np.linalg.inv(-within - returns)
        kept = (self.origin < top) & (self.target < top)
        origin, target = np.nonzero(np.maximum(returns, 0) * (1 - np.eye(block)))
        origins = np.append(self.origin[kept], origin + top - block)
        targets = np.append(self.target[kept], target + top - block)
        order = np.argsort(targets, kind="stable")
        starts = np.searchsorted(targets[order], np.arange(top + 1))
        all_rates = np.append(self.rates[kept], returns[origin, target])
        chain = Chain.of(starts, origins[order], all_rates[order])
        law = eliminate(chain, np.arange(top), max(self._width, block))
        onward = ratio @ np.linalg.inv(np.eye(block) - ratio)
        tail = law[-block:] @ onward
        self.law = np.append(law, tail) / (1 + tail.sum())
        self._beyond = float((self.law[-block:] @ onward).sum())


def _counted(jobs: np.ndarray, most: float) -> np.ndarray:
    """The closed jobs, less those beyond `most`, which are taken from the largest groups."""
    jobs = jobs.copy()
    while (over := np.flatnonzero(jobs.sum(axis=1) > most)).size:
        jobs[over, jobs[over].argmax(axis=1)] -= 1
    return jobs[:, 1:]


def _first_passage(down: np.ndarray, within: np.ndarray, up: np.ndarray) -> np.ndarray:
    """The phase in which the level below is first reached, by logarithmic reduction."""
    size = len(down)
    steps = np.linalg.solve(-within, np.concatenate([down, up], axis=1))
    passage, path, identity = steps[:, :size], steps[:, size:], np.eye(size)
    for _ in range(50):
        from_down, from_up = steps[:, :size] @ steps, steps[:, size:] @ steps
        stays = from_down[:, size:] + from_up[:, :size]
        from_down[:, size:] = from_up[:, size:]
        steps = np.linalg.solve(identity - stays, from_down)
        onward = path @ steps
        passage, path = passage + onward[:, :size], onward[:, size:]
        if path.max() < 1e-9:
            break
    return passage
