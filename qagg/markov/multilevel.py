"""Multilevel aggregation, after Horton and Leutenegger.

Sweeps settle each state against its neighbours, but move probability across a long or nearly
decomposable chain very slowly. So states are lumped in pairs along their strongest flows, again and
again, until the chain is small enough to eliminate. A slow mode is a fast one at some level.
"""

import math
from typing import NamedTuple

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
    """A chain and the ever coarser ones below it, lumped by the flows under `x`.

    Args:
        bold: Whether to lump pairs of pairs, and let corrections overshoot. That halves the work
            where the cycles are accelerated, which takes back any excess.
    """

    def __init__(
        self, chain: Chain, x: np.ndarray, budget: float | None = None, bold: bool = False
    ) -> None:
        self.chain, self.bold = chain, bold
        moves = len(chain.rates)
        self.visits = 2 if budget is not None and moves <= budget else 1
        if budget is None or self.visits == 2:
            budget = moves / _SHRINKAGE
        self.coarser: Level | None = None
        if chain.size <= _COARSEST:
            self.position = np.arange(chain.size)
            return
        self.lumping, masses = _paired(chain, x)
        if bold and len(masses) > _COARSEST:
            again, masses = _paired(self.lumping.chain, masses)
            slots = np.append(np.uint32(0), again.slots)[self.lumping.slots]
            self.lumping = _Lumping(again.lumps[self.lumping.lumps], slots, *again[2:])
        self.coarser = Level(self.lumping.chain, masses, budget, bold)

    def cycle(self, x: np.ndarray) -> None:
        """Improve `x` in place. Its sum may drift."""
        if self.coarser is None:
            x[:] = np.maximum(eliminate(self.chain, self.position, len(x)), FLOOR)
            return
        for _ in range(self.visits):
            for _ in range(1 + self.bold):
                sweep(*self.chain, x, False)
            before = self.lumping.restrict(self.chain, x)
            masses = before.copy()
            self.coarser.cycle(masses)
            _prolong(self.lumping.lumps, before, masses, x, self.bold)
            sweep(*self.chain, x, True)


class _Lumping(NamedTuple):
    """The lump of each state, and the chain of the lumps.

    Attributes:
        slots: For each move, the entry of `rates` that it adds to. Entry 0 is for moves within a
            lump, and the others are the rates of `chain`.
    """

    lumps: np.ndarray
    slots: np.ndarray
    rates: np.ndarray
    chain: Chain

    def restrict(self, fine: Chain, x: np.ndarray) -> np.ndarray:
        """Set the rates by `x`, turn `x` into shares of lumps, and return the lumps' masses."""
        masses = np.zeros(len(self.chain.outflow))
        _average(fine.sources, fine.rates, self.lumps, self.slots, x, masses, self.rates)
        add_outflow(self.chain.sources, self.chain.rates, self.chain.outflow)
        return masses


def _paired(chain: Chain, x: np.ndarray) -> tuple[_Lumping, np.ndarray]:
    """The states of `chain` in pairs, and the masses of those."""
    lumps, count = _pairs(chain, x)
    starts, sources, slots = _moves_between(chain, lumps, count)
    rates = np.empty(len(sources) + 1)
    lumping = _Lumping(lumps, slots, rates, Chain(starts, sources, rates[1:], np.empty(count)))
    return lumping, lumping.restrict(chain, x.copy())


def _pairs(chain: Chain, x: np.ndarray) -> tuple[np.ndarray, int]:
    """Each state's lump, and the number of lumps. A state left over joins its main source."""
    lumps = np.empty(chain.size, np.uint32)
    return lumps, _pair(*chain[:3], x, np.full((3, chain.size), -1), lumps)


def _moves_between(chain: Chain, lumps: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """The moves between lumps, and for each fine move its slot: 0 within a lump."""
    starts = np.zeros(count + 1, np.uint32)
    sources, slots = np.empty_like(chain.sources), np.empty_like(chain.sources)
    _lump(chain.starts, chain.sources, lumps, np.full((3, chain.size), -1), starts, sources, slots)
    return starts, sources[: starts[-1]].copy(), slots


@kernel(_nrt=False)
def _pair(
    starts: np.ndarray,
    sources: np.ndarray,
    rates: np.ndarray,
    x: np.ndarray,
    scratch: np.ndarray,
    lumps: np.ndarray,
) -> int:
    size, leader, main, numbers = len(x), scratch[0], scratch[1], scratch[2]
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
    count = 0
    for state in range(size):
        head = leader[state] if leader[state] >= 0 else leader[main[state]]
        if numbers[head] < 0:
            numbers[head] = count
            count += 1
        lumps[state] = numbers[head]
    return count


@kernel(_nrt=False)
def _lump(
    starts: np.ndarray,
    sources: np.ndarray,
    lumps: np.ndarray,
    scratch: np.ndarray,
    coarse_starts: np.ndarray,
    coarse_sources: np.ndarray,
    slots: np.ndarray,
) -> None:
    first, following, latest = scratch[0], scratch[1], scratch[2]
    for state in range(len(lumps)):
        following[state], first[lumps[state]] = first[lumps[state]], state
    used = 0
    for lump in range(len(coarse_starts) - 1):
        state, opening = first[lump], used
        while state >= 0:
            for move in range(starts[state], starts[state + 1]):
                source = lumps[sources[move]]
                if source != lump and latest[source] < opening:
                    latest[source], coarse_sources[used] = used, source
                    used += 1
                slots[move] = 0 if source == lump else latest[source] + 1
            state = following[state]
        coarse_starts[lump + 1] = used


@kernel(_nrt=False)
def _average(
    sources: np.ndarray,
    rates: np.ndarray,
    lumps: np.ndarray,
    slots: np.ndarray,
    x: np.ndarray,
    masses: np.ndarray,
    out: np.ndarray,
) -> None:
    for state in range(len(x)):
        masses[lumps[state]] += x[state]
    for state in range(len(x)):
        x[state] /= masses[lumps[state]]
    for slot in range(len(out)):
        out[slot] = 0.0
    for move in range(len(sources)):
        out[slots[move]] += x[sources[move]] * rates[move]


@kernel(_nrt=False)
def _prolong(
    lumps: np.ndarray, before: np.ndarray, masses: np.ndarray, shares: np.ndarray, bold: bool
) -> None:
    """Lumps are stiffer than their states, so that a correction falls short by about a third."""
    if bold:
        old, new = 0.0, 0.0
        for lump in range(len(masses)):
            old, new = old + before[lump], new + masses[lump]
        for lump in range(len(masses)):
            masses[lump] *= math.sqrt(min(max(masses[lump] / before[lump] * (old / new), 0.5), 2.0))
    for state in range(len(shares)):
        shares[state] *= masses[lumps[state]]
