"""The Markov chain of one queue on its own.

A state is a *point*, which is the number of jobs in each group, with a configuration of the server
and a phase of the open group's arrivals. Since the order in the queue is not kept, a free server
takes a waiting job of the highest priority at random.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qagg.aggregates.decomposition.servers import Server, Steps

# Marks a transition that no group's arrival rate multiplies.
FIXED = -1


class Arrivals(NamedTuple):
    """A Markovian arrival process: the rates between its phases without and with an arrival."""

    silent: np.ndarray
    arriving: np.ndarray


class Queue(NamedTuple):
    """A server and the jobs that wait for it. Arrays have the axes (point, group).

    Attributes:
        points: The jobs present, in the order of `numpy.indices`. Group 0 is the open one.
        pace: Multiplies the server's rates for each group.
        admitted: The share of arrivals that get in, by the number of jobs that they find.
        counted: The most closed jobs that count as being here. Others are blocked elsewhere.
        giving_up: Each group's rate of abandonment for one waiting job, by the number waiting.
        served: The jobs in service, if the server does not keep track of them itself.
    """

    points: np.ndarray
    server: Server
    pace: np.ndarray
    priorities: np.ndarray
    arrivals: Arrivals
    admitted: np.ndarray | None = None
    counted: float = np.inf
    giving_up: np.ndarray | None = None
    served: np.ndarray | None = None


class Transitions(NamedTuple):
    """The moves of a chain. A closed group's arrival has its rate still to be multiplied in."""

    origin: np.ndarray
    target: np.ndarray
    rate: np.ndarray
    arriving: np.ndarray


class States(NamedTuple):
    """The states of a queue's chain. The last three have the axes (state, group)."""

    point: np.ndarray
    configuration: np.ndarray
    waiting: np.ndarray
    finishing: np.ndarray
    abandoning: np.ndarray


def lattice(shape: tuple[int, ...]) -> np.ndarray:
    """All points below `shape`, with the axes (point, group)."""
    return np.indices(shape).reshape(len(shape), -1).T


def strides(shape: Sequence[int]) -> np.ndarray:
    """How far along `lattice(shape)` one more job of each group leads."""
    return np.array([math.prod(shape[group + 1 :]) for group in range(len(shape))], int)


def chain_of(queue: Queue) -> tuple[States, Transitions]:
    """The chain of `queue`."""
    builder = _Builder(queue)
    parts = [builder.moves(), *builder.arrivals(), *builder.departures()]
    if queue.giving_up is not None:
        parts.append(builder.abandonments())
    transitions = Transitions(*map(np.concatenate, zip(*parts, strict=True)))
    return _with_arrivals(builder.states(), transitions, queue.arrivals)


class _Builder:
    def __init__(self, queue: Queue) -> None:
        self.queue, self.server = queue, queue.server
        points, inside, starts = queue.points, self.server.inside, self.server.starts
        self.top = points[-1]
        self.strides = strides((self.top + 1).tolist())
        self.room = np.zeros(inside.shape, bool)
        self.room[starts.origin, starts.group] = True
        left = points[:, None] - inside
        self.valid = np.where(self.room, left == 0, left >= 0).all(axis=2)
        self.total = points.sum(axis=1)
        self.admitted = np.ones(len(points))
        if queue.admitted is not None:
            self.valid[self.total >= len(queue.admitted)] = False
            self.admitted = queue.admitted.take(self.total, mode="clip")
        self.point, self.configuration = np.nonzero(self.valid)
        self.number = np.cumsum(self.valid).reshape(self.valid.shape) - 1
        self.waiting = left[self.point, self.configuration]
        if queue.served is not None:
            self.waiting = self.waiting - queue.served[self.point]
        self.abandoning = np.zeros(self.waiting.shape)
        if queue.giving_up is not None:
            count = np.ceil(self.waiting.sum(axis=1) - 1e-9).astype(int)
            self.abandoning = self.waiting * queue.giving_up[count]

    def states(self) -> States:
        finishes, rates = self.server.finishes, np.zeros(self.room.shape)
        np.add.at(rates, (finishes.origin, finishes.group), finishes.weight)
        finishing = rates[self.configuration] * self.queue.pace[self.point]
        return States(self.point, self.configuration, self.waiting, finishing, self.abandoning)

    def moves(self) -> Transitions:
        point, step = self._taken(self.server.moves)
        rate = step.weight * self.queue.pace[point, step.group]
        return self._fixed(point, step.origin, point, step.target, rate)

    def arrivals(self) -> tuple[Transitions, Transitions]:
        """Those that get in, and those that are lost but may change the phase of the arrivals."""
        full, group = np.nonzero(~self.room)
        waits = Steps(full, full, group, np.ones(len(full)))
        point, step = self._taken(Steps(*map(np.append, self.server.starts, waits)))
        fits = self.queue.points[point, step.group] < self.top[step.group]
        share, origin = self.admitted[point] * fits, self.number[point, step.origin]
        target = self.number[point + fits * self.strides[step.group], step.target]
        lost, got_in = (share < 1) & (step.group == 0), share > 0
        arrive = origin, target, step.weight * share, step.group
        bounce = origin, origin, step.weight * (1 - share), step.group
        return Transitions(*(a[got_in] for a in arrive)), Transitions(*(a[lost] for a in bounce))

    def departures(self) -> tuple[Transitions, Transitions]:
        """Those that leave nobody who may start, and those after which the next job starts."""
        point, step = self._taken(self.server.finishes)
        rate = step.weight * self.queue.pace[point, step.group]
        point, rate, step = point[rate > 0], rate[rate > 0], Steps(*(a[rate > 0] for a in step))
        after = point - self.strides[step.group]
        rests = self.valid[after, step.target]
        plain = (a[rests] for a in (point, step.origin, after, step.target, rate))
        point, origin, after, target, rate = (
            a[~rests] for a in (point, step.origin, after, step.target, rate)
        )
        odds = self._next_in_line(after, target)
        starts = self.server.starts
        ended, start = _matches(target, starts.origin)
        rate = rate[ended] * starts.weight[start] * odds[ended, starts.group[start]]
        ended, start, rate = ended[rate > 0], start[rate > 0], rate[rate > 0]
        refill = self._fixed(point[ended], origin[ended], after[ended], starts.target[start], rate)
        return self._fixed(*plain), refill

    def abandonments(self) -> Transitions:
        state, group = np.nonzero(self.abandoning)
        point, configuration = self.point[state], self.configuration[state]
        after, rate = point - self.strides[group], self.abandoning[state, group]
        return self._fixed(point, configuration, after, configuration, rate)

    def _next_in_line(self, point: np.ndarray, configuration: np.ndarray) -> np.ndarray:
        waiting = self.queue.points[point] - self.server.inside[configuration]
        waiting *= self.room[configuration]
        if self.queue.priorities.any():
            ranks = np.where(waiting > 0, self.queue.priorities, -np.inf)
            waiting *= ranks == ranks.max(axis=1, keepdims=True)
        return waiting / waiting.sum(axis=1, keepdims=True)

    def _taken(self, steps: Steps) -> tuple[np.ndarray, Steps]:
        """Each step at each point where its configuration can occur."""
        point, step = np.nonzero(self.valid[:, steps.origin])
        return point, Steps(*(column[step] for column in steps))

    def _fixed(self, *columns: np.ndarray) -> Transitions:
        point, origin, after, target, rate = columns
        ends = self.number[point, origin], self.number[after, target]
        return Transitions(*ends, rate, np.full(len(rate), FIXED))


def _matches(keys: np.ndarray, ordered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs (i, j) with `keys[i] == ordered[j]`."""
    first = np.searchsorted(ordered, keys)
    counts = np.searchsorted(ordered, keys, side="right") - first
    rows = np.repeat(np.arange(len(keys)), counts)
    return rows, np.arange(len(rows)) + (first - np.cumsum(counts) + counts)[rows]


def _with_arrivals(
    states: States, moves: Transitions, arrivals: Arrivals
) -> tuple[States, Transitions]:
    """Give each state the phases of `arrivals`, and group 0's arrivals their rates."""
    size, opened = len(arrivals.silent), moves.arriving == 0
    if size == 1:
        rate = np.where(opened, moves.rate * arrivals.arriving[0, 0], moves.rate)
        return states, moves._replace(rate=rate, arriving=np.where(opened, FIXED, moves.arriving))
    every = np.arange(len(states.point))
    stays = Transitions(every, every, np.ones(len(every)), np.full(len(every), FIXED))
    arrives = Transitions(*(column[opened] for column in moves))
    parts = [
        _product(Transitions(*(column[~opened] for column in moves)), np.eye(size)),
        _product(arrives._replace(arriving=np.full(opened.sum(), FIXED)), arrivals.arriving),
        _product(stays, arrivals.silent),
    ]
    states = States(*(np.repeat(column, size, axis=0) for column in states))
    return states, Transitions(*map(np.concatenate, zip(*parts, strict=True)))


def _product(moves: Transitions, rates: np.ndarray) -> Transitions:
    origin, target = np.nonzero(rates)
    return Transitions(
        (moves.origin[:, None] * len(rates) + origin).ravel(),
        (moves.target[:, None] * len(rates) + target).ravel(),
        (moves.rate[:, None] * rates[origin, target]).ravel(),
        np.repeat(moves.arriving, len(origin)),
    )
