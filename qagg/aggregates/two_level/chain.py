"""The chain of a memory, on its likely states only.

Moves to other states are left out. The *doubt* is their share of all moves, times the leverage that
they have on the means. Like that of a capped open class, it bounds the means' error, roughly.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qagg.aggregates.two_level.likely_states import States, likely_states
from qagg.aggregates.two_level.memory import Memory
from qagg.exact.network.means import Means, values
from qagg.exact.network.truncation import GOAL_DOUBT, MAX_STATES
from qagg.markov import stationary
from qagg.models.measures import Measures
from qagg.models.network import Network

# Up to this size a chain costs next to nothing, so it is solved to all the digits shown.
_SMALL_STATES = 10_000
# A large one is solved to within 0.1%, far less than the error of the method itself.
_LARGE_DOUBT = 3e-3
# The least guessed probability of a state, at the first try.
_FINE, _COARSE = 1e-15, 3e-8


def solve_memory(memory: Memory, reduced: Network) -> Measures | None:
    """The measures of the outer level `reduced`, or None if it has too many likely states."""
    least = _FINE if likely_states(memory, _FINE, _SMALL_STATES) else _COARSE
    while least > 1e-200 and (states := likely_states(memory, least, MAX_STATES)):
        goal = GOAL_DOUBT if len(states.weights) <= _SMALL_STATES else _LARGE_DOUBT
        states, rates, outflow = _connected(memory, states)
        solved = stationary(rates, states.weights, tolerance=goal / 300)
        law = solved.probabilities
        lost = _lost_share(memory, states, law, np.maximum(1 - rates.sum(axis=1) / outflow, 0.0))
        doubt = lost * _leverage(states.waiting.sum(axis=1), law)
        if doubt <= goal:
            effort = {"states": len(law), "iterations": solved.iterations, "tail_mass": lost}
            found = values(reduced, _means(memory, reduced, states, law))
            return Measures(found, "chain", diagnostics=effort)
        least *= min(goal / doubt, 0.1) ** 1.5
    return None


def _lost_share(memory: Memory, states: States, law: np.ndarray, cut: np.ndarray) -> float:
    """The mean share of moves `cut`, over time or over any one class's jobs, however rare it is."""
    jobs = states.inside + memory.by_class(states.waiting)
    if not (law @ states.inside).all():
        return 1.0
    return float(max(law @ cut, ((law * cut) @ jobs / (law @ jobs)).max()))


def _leverage(lengths: np.ndarray, law: np.ndarray) -> float:
    """The longest queue, as for a geometric tail, but less if the queue keeps close to its mean."""
    mean = law @ lengths
    spread = np.sqrt(law @ (lengths - mean) ** 2)
    return 1 + lengths.max() * (spread / mean if spread < mean else 1.0)


def _connected(memory: Memory, states: States) -> tuple[States, sparse.csr_array, np.ndarray]:
    """The states that lead to the likeliest and back, their rates, and each one's full outflow."""
    rates, outflow = _rates(memory, states)
    _, parts = csgraph.connected_components(rates, connection="strong")
    kept = parts == parts[states.weights.argmax()]
    if kept.all():
        return states, rates, outflow
    return States(*(column[kept] for column in states)), rates[kept][:, kept], outflow[kept]


def _rates(memory: Memory, states: States) -> tuple[sparse.csr_array, np.ndarray]:
    """A state's code is its place in a box with room to spare, so each move adds a fixed step."""
    counts = np.hstack((states.waiting, states.inside))
    strides = np.append(np.cumprod(counts.max(axis=0)[:0:-1] + 2)[::-1], 1)
    codes = counts @ strides
    order = np.argsort(codes)
    ranked, outflow, parts = codes[order], np.zeros(len(codes)), []
    queueing, entering = np.split(strides, [states.waiting.shape[1]])
    for rates, step in _moves(memory, states, queueing[memory.pools], entering):
        outflow += rates
        origins = np.flatnonzero(rates)
        places = np.minimum(np.searchsorted(ranked, codes[origins] + step), len(codes) - 1)
        known = ranked[places] == codes[origins] + step
        parts.append((rates[origins[known]], origins[known], order[places[known]]))
    rates, origins, targets = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((rates, (origins, targets)), shape=(len(codes),) * 2), outflow


def _moves(
    memory: Memory, states: States, queueing: np.ndarray, entering: np.ndarray
) -> Iterator[tuple[np.ndarray, int]]:
    """Each kind of move: its rate in every state, and the step that it adds to the code."""
    waiting, length = memory.by_class(states.waiting), states.waiting.sum(axis=1)
    full = states.inside.sum(axis=1) == memory.slots
    sources = np.where(memory.terminals > 0, memory.terminals - states.inside - waiting, 1.0)
    admitted = waiting.T / np.maximum(length, 1)
    arrivals, departures = sources * memory.intensities, memory.rates[tuple(states.inside.T)]
    for r, (arrival, departure) in enumerate(zip(arrivals.T, departures.T, strict=True)):
        yield arrival * full, queueing[r]
        yield arrival * ~full, entering[r]
        yield departure * (length == 0), -entering[r]
        for other, chance in enumerate(admitted):
            yield departure * chance, entering[other] - queueing[other] - entering[r]


def _means(memory: Memory, reduced: Network, states: States, law: np.ndarray) -> Means:
    inside, waiting = law @ states.inside, memory.by_class(law @ states.waiting)
    completions = law @ memory.rates[tuple(states.inside.T)]
    throughput = np.where(memory.terminals > 0, completions, memory.intensities)
    population = throughput[:, None] * reduced.demands
    population[:, reduced.index[memory.name]] = inside
    full = float(law @ (states.inside.sum(axis=1) == memory.slots))
    return Means(throughput, population, np.zeros(len(reduced.stations)), waiting, full)
