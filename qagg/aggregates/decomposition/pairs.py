"""What two jobs do to each other, solved exactly.

In light traffic a job waits only when it meets one other. A chain on the places of just those two
then gives each wait exactly. It sees what the queues on their own cannot: a short job that stays
behind a long one from station to station, or that comes back to a queue which it has just emptied.
"""

from typing import NamedTuple

import numpy as np

from qagg.aggregates.decomposition import times
from qagg.aggregates.decomposition.streams import Streams

# The chain has the square of this many states.
MAX_PHASES = 24


class _Walk(NamedTuple):
    """One job alone, as a chain on the phases of all centres."""

    centre: np.ndarray
    within: np.ndarray
    onward: np.ndarray
    entering: np.ndarray
    time: np.ndarray


def meetings(streams: Streams, start: int) -> np.ndarray | None:
    """The work found beyond a random observer's, or None if the network is too large for this.

    Returns:
        An array with the axes (waiting stream, other stream, centre), for each unit of the other
        stream's throughput. Jobs enter from the centre `start`.
    """
    queues = streams.in_order & (streams.servers == 1) & ~streams.sheds
    routing, identity = streams.routing, np.eye(len(queues))
    if not 0 < queues.sum() <= MAX_PHASES or len(queues) > 3 * MAX_PHASES:
        return None
    reached = np.linalg.inv(identity - routing)
    instant = streams.moments[..., 0].max(axis=0) < 1e-8 * streams.moments[..., 0].max()
    kept = queues | (reached[:, queues].sum(axis=(0, 1)) > 1e-12) & ~instant
    direct = np.linalg.solve(identity - routing * ~kept, routing)[:, :, kept]
    if queues.sum() + kept.sum() > MAX_PHASES:
        return None
    walks = [
        _walk(moments[kept], queues[kept], ways[kept], ways[start])
        for moments, ways in zip(streams.moments, direct, strict=True)
    ]
    waits = np.zeros((len(walks), len(walks), len(queues)))
    for a, b in zip(*np.triu_indices(len(walks)), strict=True):
        waits[a, b, kept], waits[b, a, kept] = _waits(walks[a], walks[b], queues[kept])
    visits = reached[:, start]
    fitted = np.maximum(streams.moments[..., 1], 1.5 * streams.moments[..., 0] ** 2)
    excess = waits / np.maximum(visits, 1e-100)[:, None] - visits * fitted / 2 * queues
    return excess * (visits > 1e-12)[:, None]


def _walk(moments: np.ndarray, queues: np.ndarray, routing: np.ndarray, entry: np.ndarray) -> _Walk:
    fits = [
        times.fitted(m, 2 if queue else 1)
        for m, queue in zip(moments.tolist(), queues, strict=True)
    ]
    centre = np.repeat(np.arange(len(fits)), [len(fit.exits) for fit in fits])
    initial, moves, exits, _ = np.concatenate(fits, axis=1)
    within = np.diag(moves[:-1], 1) - np.diag(moves + exits)
    onward, entering = (
        exits[:, None] * routing[centre][:, centre] * initial,
        entry[centre] * initial,
    )
    return _Walk(centre, within, onward, entering, np.linalg.solve(-(within + onward).T, entering))


def _waits(a: _Walk, b: _Walk, queues: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How long a waits for b at each centre, and b for a, over all gaps between their entries.

    A pair of phases at one queue is two states: in the first a is served, and in the second b.
    """
    rows, columns = len(a.centre), len(b.centre)
    together = np.flatnonzero((a.centre[:, None] == b.centre) & queues[a.centre][:, None])
    size = rows * columns
    a_runs, b_runs = np.arange(size).reshape(rows, columns), np.arange(size).reshape(rows, columns)
    b_runs.ravel()[together] = size + np.arange(len(together))
    rates, entries = np.zeros((size + len(together),) * 2), np.zeros(size + len(together))
    for walk, other, runs, yields in ((a, b, a_runs, b_runs), (b, a, b_runs.T, a_runs.T)):
        rates[runs[:, None], runs] += walk.within[..., None]
        rates[runs[:, None], yields] += walk.onward[..., None]
        entries[yields] += np.outer(walk.entering, other.time)
    time, centre = np.linalg.solve(-rates.T, entries), a.centre[together // columns]
    return np.bincount(centre, time[size:], len(queues)), np.bincount(
        centre, time[together], len(queues)
    )
