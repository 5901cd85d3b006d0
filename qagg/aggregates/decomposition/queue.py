"""The Markov chain of one queue on its own.

A state is a *point*, which is the number of jobs in each group, with a configuration of the server
and a phase of the open group's arrivals. Since the order in the queue is not kept, a free server
takes a waiting job of the highest priority at random.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qagg.aggregates.decomposition.servers import FINISH, MOVE, START, Server
from qagg.jit import kernel

# Marks a transition that no closed group's arrival rate multiplies.
FIXED = -1


class Arrivals(NamedTuple):
    """A Markovian arrival process: the rates between its phases without and with an arrival."""

    silent: np.ndarray
    arriving: np.ndarray


class Queue(NamedTuple):
    """A server and the jobs that wait for it. Arrays have the axes (point, group).

    Attributes:
        points: The jobs present, as `lattice` lists them. Group 0 is the open one.
        pace: Multiplies the server's rates for each group.
        priorities: Of each group.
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
    counted: float = math.inf
    giving_up: np.ndarray | None = None
    served: np.ndarray | None = None


class States(NamedTuple):
    """The states of a queue's chain. The last four have the axes (state, group)."""

    configuration: np.ndarray
    jobs: np.ndarray
    waiting: np.ndarray
    finishing: np.ndarray
    abandoning: np.ndarray


class Transitions(NamedTuple):
    """The moves of a chain. The arrival of a closed `group` has its rate still to be put in."""

    origin: np.ndarray
    target: np.ndarray
    group: np.ndarray
    rate: np.ndarray


@functools.lru_cache(maxsize=128)
def lattice(shape: tuple[int, ...]) -> np.ndarray:
    """All points below `shape`, with the axes (point, group)."""
    return np.indices(shape).reshape(len(shape), -1).T.copy()


def strides(shape: Sequence[int]) -> np.ndarray:
    """How far along `lattice(shape)` one more job of each group leads."""
    return np.array([math.prod(shape[group + 1 :]) for group in range(len(shape))], int)


def chain_of(queue: Queue) -> tuple[States, Transitions]:
    """The chain of `queue`."""
    points, (inside, steps, weights, _) = queue.points, queue.server
    total, groups = points.sum(axis=1), points.shape[1]
    admitted = np.ones(total[-1] + 1) if queue.admitted is None else queue.admitted
    room, number = np.zeros(inside.shape, bool), np.full((len(points), len(inside)), -1)
    _number(points, inside, steps, len(admitted), room, number)
    point, configuration = np.nonzero(number >= 0)
    jobs = points[point]
    waiting = jobs - inside[configuration] - (0.0 if queue.served is None else queue.served[point])
    abandoning, finishing = np.zeros((2, *jobs.shape))
    if queue.giving_up is not None:
        abandoning = waiting * queue.giving_up[np.ceil(waiting.sum(axis=1) - 1e-9).astype(int)]
    first = np.searchsorted(steps[:, 0], np.arange(len(inside) + 1))
    most = len(point) * (3 * groups + int((first[1:] - first[:-1]).max() + 1) ** 2)
    moves, rates = np.empty((most, 3), int), np.empty(most)
    sizes = strides((points[-1] + 1).tolist())
    server, line = (inside, steps, weights, first, room), (queue.priorities, admitted, abandoning)
    count = _transitions(points, sizes, queue.pace, number, server, line, finishing, moves, rates)
    states = States(configuration, jobs, waiting, finishing, abandoning)
    return _with_arrivals(
        states, Transitions._make([*moves[:count].T, rates[:count]]), queue.arrivals
    )


@kernel
def _number(
    points: np.ndarray,
    inside: np.ndarray,
    steps: np.ndarray,
    too_many: int,
    room: np.ndarray,
    number: np.ndarray,
) -> None:
    """Fill in `room`, and `number` the pairs in which nobody waits for whom there is room."""
    for step in range(len(steps)):
        if steps[step, 1] == START:
            room[steps[step, 0], steps[step, 3]] = True
    count = 0
    for point in range(len(points)):
        for configuration in range(len(inside)):
            valid, total = True, 0
            for group in range(points.shape[1]):
                waiting = points[point, group] - inside[configuration, group]
                valid &= waiting == 0 or (waiting > 0 and not room[configuration, group])
                total += points[point, group]
            if valid and total < too_many:
                number[point, configuration] = count
                count += 1


@kernel
def _transitions(
    points: np.ndarray,
    strides: np.ndarray,
    pace: np.ndarray,
    number: np.ndarray,
    server: tuple,
    line: tuple,
    finishing: np.ndarray,
    moves: np.ndarray,
    rates: np.ndarray,
) -> int:
    """Fill in `finishing`, `moves` and `rates`, and return the number of moves."""
    inside, steps, weights, first, room = server
    priorities, admitted, abandoning = line
    count, groups = 0, points.shape[1]
    for pair in range(number.size):
        point, configuration = divmod(pair, number.shape[1])
        state, total = number[point, configuration], 0
        if state < 0:
            continue
        for group in range(groups):
            total += points[point, group]
        for group in range(groups):
            share = admitted[total] * (points[point, group] < points[-1, group])
            if share < 1 and group == 0:  # A lost arrival may still change the arrivals' phase.
                count = _add(moves, rates, count, state, state, group, 1 - share)
            if share > 0 and not room[configuration, group]:
                target = number[point + strides[group], configuration]
                count = _add(moves, rates, count, state, target, group, share)
            if abandoning[state, group] > 0:
                target = number[point - strides[group], configuration]
                count = _add(moves, rates, count, state, target, FIXED, abandoning[state, group])
        for step in range(first[configuration], first[configuration + 1]):
            kind, following, group = steps[step, 1], steps[step, 2], steps[step, 3]
            rate, after = weights[step] * pace[point, group], point - strides[group]
            if kind == START and admitted[total] > 0 and points[point, group] < points[-1, group]:
                target, share = number[point + strides[group], following], admitted[total]
                count = _add(moves, rates, count, state, target, group, share * weights[step])
            if kind == MOVE and rate > 0:
                count = _add(moves, rates, count, state, number[point, following], FIXED, rate)
            if kind != FINISH or rate == 0:
                continue
            finishing[state, group] += rate
            if number[after, following] >= 0:
                count = _add(moves, rates, count, state, number[after, following], FIXED, rate)
                continue
            for start in range(first[following], first[following + 1]):
                if steps[start, 1] == START:
                    odds = _odds(points[after], inside[following], priorities, steps[start, 3])
                    if odds > 0:
                        target, odds = number[after, steps[start, 2]], odds * weights[start]
                        count = _add(moves, rates, count, state, target, FIXED, rate * odds)
    return count


@kernel
def _odds(jobs: np.ndarray, inside: np.ndarray, priorities: np.ndarray, chosen: int) -> float:
    """The probability that the next job to start is of the `chosen` group."""
    equals = 0
    for group in range(len(jobs)):
        waiting = jobs[group] - inside[group]
        if waiting > 0 and priorities[group] > priorities[chosen]:
            return 0.0
        if priorities[group] == priorities[chosen]:
            equals += waiting
    return (jobs[chosen] - inside[chosen]) / max(equals, 1)


@kernel
def _add(
    moves: np.ndarray, rates: np.ndarray, at: int, origin: int, target: int, group: int, rate: float
) -> int:
    moves[at, 0], moves[at, 1], moves[at, 2], rates[at] = origin, target, group, rate
    return at + 1


def _with_arrivals(
    states: States, moves: Transitions, arrivals: Arrivals
) -> tuple[States, Transitions]:
    """Give each state the phases of `arrivals`, and group 0's arrivals their rates."""
    size, opened = len(arrivals.silent), moves.group == 0
    moves.group[opened] = FIXED
    if size == 1:
        moves.rate[opened] *= arrivals.arriving[0, 0]
        return states, moves
    every = np.arange(len(states.jobs))
    stays = Transitions(every, every, np.full(len(every), FIXED), np.ones(len(every)))
    parts = [
        _product(Transitions._make(column[~opened] for column in moves), np.eye(size)),
        _product(Transitions._make(column[opened] for column in moves), arrivals.arriving),
        _product(stays, arrivals.silent),
    ]
    states = States._make(np.repeat(column, size, axis=0) for column in states)
    return states, Transitions._make(map(np.concatenate, zip(*parts, strict=True)))


def _product(moves: Transitions, rates: np.ndarray) -> Transitions:
    origin, target = np.nonzero(rates)
    return Transitions(
        (moves.origin[:, None] * len(rates) + origin).ravel(),
        (moves.target[:, None] * len(rates) + target).ravel(),
        np.repeat(moves.group, len(origin)),
        (moves.rate[:, None] * rates[origin, target]).ravel(),
    )
