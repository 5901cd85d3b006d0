"""A breadth-first search for the states of a network's chain and the moves between them."""

import numpy as np
from scipy import sparse

from qagg.errors import TooLargeError
from qagg.exact.network.events import PATH_LENGTH, event_rate, happen, lean_kernel, next_path
from qagg.exact.network.layout import Layout
from qagg.threads import checkpoint

MAX_MOVES = 30_000_000
_SLOTS_A_SLICE = 20_000_000


def explore(layout: Layout, roots: np.ndarray, most: int) -> tuple[np.ndarray, sparse.csr_array]:
    """The packed states that `roots` lead to, of which there are at most `most`, and the rates."""
    # The row after the last state is where a candidate is packed.
    states = np.zeros((most + 2, layout.slots["word"][-1] + 1), np.int64)
    table = np.full(2 ** (2 * most + 2).bit_length(), -1, np.int32)
    progress = np.zeros(2, np.int64)  # States expanded, and states found.
    for root in roots:
        _number(layout.slots, root, states, table, progress)
    degrees, targets, rates = np.zeros(most + 2, np.int32), [], []
    scratch = (*np.zeros((2, len(layout.slots)), np.int64), np.zeros(PATH_LENGTH, np.int64))
    room = min(16 * most, _SLOTS_A_SLICE // len(layout.slots)) + 16
    while progress[0] < progress[1]:
        moves = (np.empty(room, np.int32), np.empty(room))
        used = _expand(layout, states, table, progress, degrees, *moves, *scratch)
        if progress[1] > most:
            raise AssertionError(f"the chain has more than the {most:,} states counted")
        targets.append(moves[0][:used])
        rates.append(moves[1][:used])
        room *= 1 if used else 2
        _check_moves(sum(map(len, rates)), most)
        checkpoint()
    size = progress[1]
    starts = np.concatenate(([0], np.cumsum(degrees[:size]))).astype(np.int32)
    parts = (np.concatenate(rates), np.concatenate(targets), starts)
    return states[:size], sparse.csr_array(parts, shape=(size, size))


def mean_rates(layout: Layout, states: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """How often each event happens in the long run."""
    totals, state = np.zeros(len(layout.events)), np.zeros(len(layout.slots), np.int64)
    _add_rates(layout, states, probabilities, state, totals)
    return totals


def _check_moves(moves: int, states: int) -> None:
    if moves > MAX_MOVES:
        rule = f"its chain of up to {states:,} states has more than {MAX_MOVES:,} transitions"
        raise TooLargeError("model", rule, "Use reference=simulation.")


@lean_kernel
def _expand(
    layout: Layout,
    states: np.ndarray,
    table: np.ndarray,
    progress: np.ndarray,
    degrees: np.ndarray,
    targets: np.ndarray,
    rates: np.ndarray,
    state: np.ndarray,
    after: np.ndarray,
    path: np.ndarray,
) -> int:
    """List the moves of further states while they fit in `targets`, and return their number."""
    used = 0
    while progress[0] < progress[1]:
        origin, first = progress[0], used
        _unpack(layout.slots, states, origin, state)
        for event in range(len(layout.events)):
            rate = event_rate(layout, state, event)
            more = rate > 0
            while more:
                for slot in range(len(state)):
                    after[slot] = state[slot]
                chance = happen(layout, after, event, path)
                target = _number(layout.slots, after, states, table, progress)
                if progress[1] == len(states) - 1:
                    return first
                if target != origin:
                    if used < len(targets):
                        targets[used], rates[used] = target, rate * chance
                    used += 1
                more = next_path(path)
        if used > len(targets):
            return first
        degrees[origin] = used - first
        progress[0] += 1
    return used


@lean_kernel
def _number(
    slots: np.ndarray,
    state: np.ndarray,
    states: np.ndarray,
    table: np.ndarray,
    progress: np.ndarray,
) -> int:
    """The number of `state`, which is added if it is new. `table` is hashed, with linear probes."""
    fresh, words = progress[1], states.shape[1]
    for word in range(words):
        states[fresh, word] = 0
    for slot in range(len(slots)):
        states[fresh, slots[slot].word] |= state[slot] << slots[slot].shift
    code = np.uint64(0)
    for word in range(words):
        for _ in range(2):
            code = (code ^ np.uint64(states[fresh, word])) * np.uint64(0x9E3779B97F4A7C15)
            code ^= code >> np.uint64(32)
    place = np.int64(code >> np.uint64(1)) & (len(table) - 1)
    while table[place] >= 0:
        word = 0
        while word < words and states[table[place], word] == states[fresh, word]:
            word += 1
        if word == words:
            return table[place]
        place = (place + 1) & (len(table) - 1)
    table[place] = fresh
    progress[1] += 1
    return fresh


@lean_kernel
def _unpack(slots: np.ndarray, states: np.ndarray, number: int, state: np.ndarray) -> None:
    for slot in range(len(slots)):
        state[slot] = (states[number, slots[slot].word] >> slots[slot].shift) & slots[slot].mask


@lean_kernel
def _add_rates(
    layout: Layout,
    states: np.ndarray,
    probabilities: np.ndarray,
    state: np.ndarray,
    totals: np.ndarray,
) -> None:
    for number in range(len(states)):
        _unpack(layout.slots, states, number, state)
        for event in range(len(totals)):
            totals[event] += probabilities[number] * event_rate(layout, state, event)
