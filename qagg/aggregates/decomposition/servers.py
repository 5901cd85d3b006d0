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


class Steps(NamedTuple):
    """Changes of configuration, each with the group that it concerns and a rate or probability."""

    origin: np.ndarray
    target: np.ndarray
    group: np.ndarray
    weight: np.ndarray


class Server(NamedTuple):
    """An automaton. It has room for a group in the configurations from which that group `starts`.

    Attributes:
        inside: The jobs being served, with the axes (configuration, group).
        moves: Changes in which no job comes or goes.
        starts: In the order of their origins.
        work: The mean service still due to the jobs inside, where that is known.
    """

    inside: np.ndarray
    moves: Steps
    finishes: Steps
    starts: Steps
    work: np.ndarray | None = None


def phased(times: Sequence[Phases | None], servers: int) -> Server:
    """`servers` servers, with a phase-type time for each group that comes."""
    present = [(group, time) for group, time in enumerate(times) if time is not None]
    owner = np.array([group for group, time in present for _ in time.exits])
    initial = np.concatenate([time.initial for _, time in present])
    exits = np.concatenate([time.exits for _, time in present])
    rates, first = np.zeros((len(owner), len(owner))), 0
    for _, time in present:
        last = first + len(time.exits)
        rates[first:last, first:last], first = time.moves, last
    counts, more, fewer = mixes(len(owner), servers)
    origin, phase, following = np.nonzero((counts > 0)[:, :, None] & (rates > 0))
    weight = counts[origin, phase] * rates[phase, following]
    moves = Steps(origin, more[fewer[origin, phase], following], owner[phase], weight)
    origin, phase = np.nonzero(counts * exits)
    finishes = Steps(
        origin, fewer[origin, phase], owner[phase], counts[origin, phase] * exits[phase]
    )
    origin, phase = np.nonzero((more >= 0) & (initial > 0))
    starts = Steps(origin, more[origin, phase], owner[phase], initial[phase])
    remaining = np.linalg.solve(np.diag(rates.sum(axis=1) + exits) - rates, np.ones(len(exits)))
    inside = counts @ (owner[:, None] == np.arange(len(times)))
    return Server(inside, moves, finishes, starts, counts @ remaining)


def paced(clock: Phases, groups: int) -> Server:
    """Keeps no track of its jobs, and lets each group go at the pace that its queue sets.

    The time from one departure to the next has the shape of `clock`, whose mean is 1.
    """

    def for_each_group(rates: np.ndarray) -> Steps:
        origin, target, group = np.nonzero(rates[:, :, None] * np.ones(groups))
        return Steps(origin, target, group, rates[origin, target])

    finishes = for_each_group(np.outer(clock.exits, clock.initial))
    never = Steps(*(column[:0] for column in finishes))
    inside = np.zeros((len(clock.exits), groups), int)
    return Server(inside, for_each_group(clock.moves), finishes, never)


def flow_equivalent(inside: np.ndarray, rates: np.ndarray, clock: Phases) -> Server:
    """Holds any mix in `inside`, and lets jobs go at `rates`, with the axes (mix, group).

    `clock` is as for `paced`.
    """
    size, groups = len(clock.exits), inside.shape[1]
    numbers = {tuple(mix): number for number, mix in enumerate(inside.tolist())}
    step = np.eye(groups, dtype=int)
    more, fewer = (
        np.array([[numbers.get(tuple(mix), -1) for mix in row] for row in shifted.tolist()])
        for shifted in (inside[:, None] + step, inside[:, None] - step)
    )
    mix, phase, following = np.nonzero(rates.sum(axis=1)[:, None, None] * clock.moves)
    weight = rates.sum(axis=1)[mix] * clock.moves[phase, following]
    moves = Steps(mix * size + phase, mix * size + following, np.zeros_like(mix), weight)
    ends = rates[:, :, None, None] * np.outer(clock.exits, clock.initial)
    mix, group, phase, following = found = np.nonzero(ends)
    finishes = Steps(mix * size + phase, fewer[mix, group] * size + following, group, ends[found])
    mix, phase, group = np.nonzero((more >= 0)[:, None] & np.ones((size, 1), bool))
    starts = Steps(mix * size + phase, more[mix, group] * size + phase, group, np.ones(len(mix)))
    return Server(np.repeat(inside, size, axis=0), moves, finishes, starts)


@functools.lru_cache(maxsize=256)
def mixes(kinds: int, most: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All ways to hold up to `most` items of some kinds, and where one more or fewer leads."""
    ways = [
        tuple(chosen.count(kind) for kind in range(kinds))
        for total in range(most + 1)
        for chosen in itertools.combinations_with_replacement(range(kinds), total)
    ]
    numbers = {way: number for number, way in enumerate(ways)}

    def neighbours(step: int) -> np.ndarray:
        shifted = np.array(ways)[:, None] + step * np.eye(kinds, dtype=int)
        return np.array([[numbers.get(tuple(way), -1) for way in row] for row in shifted.tolist()])

    return np.array(ways), neighbours(1), neighbours(-1)
