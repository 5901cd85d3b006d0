"""Multilevel aggregation, after Horton and Leutenegger.

Sweeps settle each state against its neighbours, but move probability across a long or nearly
decomposable chain very slowly. So states are lumped in pairs along their strongest flows, again and
again, until the chain is small enough to eliminate. A slow mode is a fast one at some level.
"""

import numpy as np

from qagg.jit import kernel
from qagg.markov.chain import FLOOR, Chain, add_outflow, sweep
from qagg.markov.elimination import eliminate

_COARSEST = 40
# A flow counts as strong from this share of the largest into the same state.
_STRONG = 0.5
# A level is visited twice once it is this much smaller than the last such, which bounds the work.
_SHRINKAGE = 3.0


class Level:
    """A chain and the ever coarser ones below it, lumped by the flows under `x`."""

    def __init__(self, chain: Chain, x: np.ndarray, budget: float | None = None) -> None:
        self.chain = chain
        moves = len(chain.rates)
        self.visits = 2 if budget is not None and moves <= budget else 1
        if budget is None or self.visits == 2:
            budget = moves / _SHRINKAGE
        self.coarser: Level | None = None
        if chain.size > _COARSEST:
            self.lumps, count = _pair(chain.starts, chain.sources, chain.rates, x)
            starts, sources, self.slots = _lump(chain.starts, chain.sources, self.lumps, count)
            self.lumped = Chain(starts, sources, np.empty(len(sources)), np.empty(count))
            self.coarser = Level(self.lumped, self._restrict(x.copy()), budget)

    def cycle(self, x: np.ndarray) -> None:
        """Improve `x` in place. Its sum may drift."""
        if self.coarser is None:
            size = self.chain.size
            x[:] = np.maximum(eliminate(self.chain, np.arange(size), size), FLOOR)
            return
        for _ in range(self.visits):
            sweep(*self.chain, x, False)
            masses = self._restrict(x)
            self.coarser.cycle(masses)
            _prolong(self.lumps, masses, x)
            sweep(*self.chain, x, True)

    def _restrict(self, x: np.ndarray) -> np.ndarray:
        """Set the coarser chain's rates, turn `x` into shares of lumps, and return their masses."""
        lumped = self.lumped
        masses = _shares(self.lumps, lumped.size, x)
        _average(self.chain.sources, self.chain.rates, self.slots, x, lumped.rates)
        add_outflow(lumped.sources, lumped.rates, lumped.outflow)
        return masses


@kernel
def _pair(
    starts: np.ndarray, sources: np.ndarray, rates: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray, int]:
    """Each state's lump, and the number of lumps. A state left over joins its main source."""
    size = len(x)
    leader = np.full(size, -1)
    main = np.zeros(size, np.int64)
    for state in range(size):
        if leader[state] >= 0:
            continue
        largest, best, partner = -1.0, -1.0, -1
        for move in range(starts[state], starts[state + 1]):
            flow = x[sources[move]] * rates[move]
            if flow > largest:
                largest, main[state] = flow, sources[move]
            if flow > best and leader[sources[move]] < 0:
                best, partner = flow, np.int64(sources[move])  # type: ignore[assignment]
        if partner >= 0 and best >= _STRONG * largest:
            leader[state] = leader[partner] = state
    numbers = np.full(size, -1)
    lumps = np.empty(size, np.uint32)
    count = 0
    for state in range(size):
        head = leader[state] if leader[state] >= 0 else leader[main[state]]
        if numbers[head] < 0:
            numbers[head] = count
            count += 1
        lumps[state] = numbers[head]
    return lumps, count


@kernel
def _lump(
    starts: np.ndarray, sources: np.ndarray, lumps: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The moves between lumps, and for each fine move its slot among them, or -1 within a lump."""
    first, following = np.full(count, -1), np.full(len(lumps), -1)
    for state in range(len(lumps)):
        following[state], first[lumps[state]] = first[lumps[state]], state
    coarse_starts = np.zeros(count + 1, np.uint32)
    coarse_sources = np.empty(len(sources), np.uint32)
    slots = np.empty(len(sources), np.int32)
    latest = np.full(count, -1)
    used = 0
    for lump in range(count):
        state, opening = first[lump], used
        while state >= 0:
            for move in range(starts[state], starts[state + 1]):
                source = lumps[sources[move]]
                if source != lump and latest[source] < opening:
                    latest[source], coarse_sources[used] = used, source
                    used += 1
                slots[move] = -1 if source == lump else latest[source]
            state = following[state]
        coarse_starts[lump + 1] = used
    return coarse_starts, coarse_sources[:used].copy(), slots


@kernel
def _shares(lumps: np.ndarray, count: int, x: np.ndarray) -> np.ndarray:
    masses = np.zeros(count)
    for state in range(len(x)):
        masses[lumps[state]] += x[state]
    for state in range(len(x)):
        x[state] /= masses[lumps[state]]
    return masses


@kernel
def _average(
    sources: np.ndarray, rates: np.ndarray, slots: np.ndarray, shares: np.ndarray, out: np.ndarray
) -> None:
    out[:] = 0.0
    for move in range(len(sources)):
        if slots[move] >= 0:
            out[np.uint32(slots[move])] += shares[sources[move]] * rates[move]


@kernel
def _prolong(lumps: np.ndarray, masses: np.ndarray, shares: np.ndarray) -> None:
    for state in range(len(shares)):
        shares[state] *= masses[lumps[state]]
