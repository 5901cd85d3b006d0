"""What serves a queue, as a small automaton. Its states are called configurations.

A station's configuration is the number of jobs in each phase of service. A limit's is the mix of
jobs inside. Jobs are counted by *group*: a closed chain of classes, several pooled, or all the open
classes together.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qagg.aggregates.decomposition.times import Phases

# The kinds of step: within a service, at its end, and at its start.
MOVE, FINISH, START = range(3)


class Server(NamedTuple):
    """An automaton. It has room for a group in the configurations from which that group starts.

    Attributes:
        inside: The jobs being served, with the axes (configuration, group).
        steps: Rows of an origin, a kind, a target and a group, in the order of their origins.
        weights: Each step's rate, or for a start its probability.
        work: The mean service still due to the jobs inside, where that is known.
    """

    inside: np.ndarray
    steps: np.ndarray
    weights: np.ndarray
    work: np.ndarray | None = None


def phased(times: Sequence[Phases | None], servers: int) -> Server:
    """`servers` servers, with a phase-type time for each group that comes."""
    owners = tuple(group for group, time in enumerate(times) if time for _ in time.exits)
    phases = np.concatenate([time for time in times if time], axis=1)
    initial, onward, exits, remaining = phases
    rates = np.concatenate([onward, exits, initial])
    found = _phased(owners, len(times), servers, tuple((rates > 0).tolist()))
    counts, inside, steps, multiples, rate = found
    return Server(inside, steps, multiples * rates[rate], counts @ remaining)


def paced(clock: Phases, groups: int) -> Server:
    """Keeps no track of its jobs, and lets each group go at the pace that its queue sets.

    The time from one departure to the next has the shape of `clock`, whose mean is 1.
    """
    rows = [(*step, group, rate) for *step, rate in _ticks(clock) for group in range(groups)]
    return _of_rows(np.zeros((len(clock.exits), groups), int), rows)


def flow_equivalent(inside: np.ndarray, rates: np.ndarray, clock: Phases) -> Server:
    """Holds any mix in `inside`, and lets jobs go at `rates`, with the axes (mix, group).

    `clock` is as for `paced`.
    """
    size, (more, fewer), rows = len(clock.exits), _neighbours(inside), []
    for mix, group in np.ndindex(rates.shape):
        for phase, kind, following, rate in _ticks(clock) if rates[mix, group] else ():
            target = (mix if kind == MOVE else fewer[mix, group]) * size + following
            rows.append((mix * size + phase, kind, target, group, rate * rates[mix, group]))
        for phase in range(size) if more[mix, group] >= 0 else ():
            rows.append((mix * size + phase, START, more[mix, group] * size + phase, group, 1.0))
    return _of_rows(np.repeat(inside, size, axis=0), rows)


def mixes(kinds: int, most: int) -> np.ndarray:
    """All ways to hold up to `most` items of some kinds, the smaller totals first."""
    choices = (itertools.combinations_with_replacement(range(kinds), n) for n in range(most + 1))
    chosen = itertools.chain.from_iterable(choices)
    return np.array([[items.count(kind) for kind in range(kinds)] for items in chosen])


@functools.lru_cache(maxsize=512)
def _phased(
    owners: tuple[int, ...], groups: int, servers: int, used: tuple[bool, ...]
) -> tuple[np.ndarray, ...]:
    """What does not depend on the rates. `used` says which are above 0, by kind and then phase."""
    counts, more, fewer = _phase_counts(len(owners), servers)
    possible = np.stack([counts > 0, counts > 0, more >= 0], axis=1) & np.reshape(used, (3, -1))
    origin, kind, phase = np.nonzero(possible)
    onward = more[fewer[origin, phase], (phase + 1) % len(owners)]
    target = np.choose(kind, [onward, fewer[origin, phase], more[origin, phase]])
    steps = np.stack([origin, kind, target, np.take(owners, phase)], axis=1)
    inside = counts @ np.equal.outer(owners, range(groups))
    multiples = np.where(kind == START, 1, counts[origin, phase])
    return counts, inside, steps, multiples, kind * len(owners) + phase


@functools.lru_cache(maxsize=128)
def _phase_counts(phases: int, servers: int) -> tuple[np.ndarray, ...]:
    counts = mixes(phases, servers)
    return counts, *_neighbours(counts)


def _neighbours(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The row that has one more of each kind, and the one with one fewer; -1 if there is none."""
    numbers = {tuple(row): number for number, row in enumerate(counts.tolist())}
    step = np.eye(counts.shape[1], dtype=int)
    more, fewer = (
        np.array([[numbers.get(tuple(row), -1) for row in rows] for rows in shifted.tolist()])
        for shifted in (counts[:, None] + step, counts[:, None] - step)
    )
    return more, fewer


def _ticks(clock: Phases) -> list[tuple[int, int, int, float]]:
    """The steps of a clock that starts again when it ends, with their rates."""
    ends = np.ndenumerate(np.outer(clock.exits, clock.initial))
    moves = [(phase, MOVE, phase + 1, rate) for phase, rate in enumerate(clock.onward) if rate]
    return moves + [(phase, FINISH, first, rate) for (phase, first), rate in ends if rate]


def _of_rows(inside: np.ndarray, rows: list[tuple]) -> Server:
    table = np.array(sorted(rows))
    return Server(inside, table[:, :4].astype(int), table[:, 4].copy())
