"""All groups packed end to end, so that a pass along the line is one compiled loop."""

from typing import NamedTuple

import numpy as np

from qagg.aggregates.cram.group import BACK, ONWARD, Group, Relay, Transitions
from qagg.exact.line.window import SIGNALS
from qagg.jit import called, kernel
from qagg.markov.chain import sweep


class Packed(NamedTuple):
    """The groups' arrays, joined. Each of the `*_bounds` says where the parts begin and end.

    Relays and `borders` (first slot, shared states) come two to a group, ONWARD and then BACK.
    """

    state_bounds: np.ndarray
    move_bounds: np.ndarray
    term_bounds: np.ndarray
    transitions: Transitions
    relays: Relay
    places: np.ndarray
    borders: np.ndarray

    @classmethod
    def of(cls, groups: list[Group]) -> "Packed":
        both = ONWARD, BACK
        transitions = [group.transitions() for group in groups]
        relays = [group.relay(direction) for group in groups for direction in both]
        return cls(
            np.cumsum([0, *(group.size for group in groups)]),
            np.cumsum([0, *(len(part.sources) for part in transitions)]),
            np.cumsum([0, *(len(part.states) for part in relays)]),
            Transitions(*map(np.concatenate, zip(*transitions, strict=True))),
            Relay(*map(np.concatenate, zip(*relays, strict=True))),
            np.concatenate([group.places for group in groups], axis=1),
            np.array([(g.exits[d].origins[d], g.exits[d].size) for g in groups for d in both]),
        )


@kernel(_nrt=False)
def visit(
    packed: Packed,
    groups: np.ndarray,
    direction: int,
    sweeps: int,
    laws: np.ndarray,
    signals: np.ndarray,
    rates: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Give each of `groups` in turn `sweeps` Gauss-Seidel sweeps, then send its signals on."""
    for group in groups:
        first, last = packed.state_bounds[group], packed.state_bounds[group + 1]
        law = laws[first:last]
        if sweeps:
            starts = packed.transitions.starts[first + group : last + group + 1]
            sources = packed.transitions.sources[packed.move_bounds[group] :]
            set_rates(packed, group, signals, rates, scratch[: len(law)])
            for _ in range(sweeps):
                # For a literal False, numba would compile `sweep` a second time.
                sweep(starts, sources, rates, scratch, law, np.bool_(False))  # type: ignore[arg-type]
            _normalize(law)
        places = packed.places[direction, first:last]
        _tell(packed, 2 * group + direction, places, law, signals, scratch)


@called
def _normalize(law: np.ndarray) -> None:
    total = 0.0
    for state in range(len(law)):
        total += law[state]
    scale = 1 / total
    for state in range(len(law)):
        law[state] *= scale


@called
def _clear(values: np.ndarray) -> None:
    """Assigning to a slice would take longer to compile."""
    for at in range(len(values)):
        values[at] = 0.0


@kernel(_nrt=False)
def set_rates(
    packed: Packed, group: int, signals: np.ndarray, rates: np.ndarray, outflow: np.ndarray
) -> None:
    """Write the group's rates under the present signals, and each state's total."""
    moves, first = packed.transitions, packed.move_bounds[group]
    bases, sources = moves.bases[first:], moves.sources[first:]
    upstream, downstream = moves.upstream[first:], moves.downstream[first:]
    _clear(outflow)
    for move in range(packed.move_bounds[group + 1] - first):
        rates[move] = bases[move] * signals[upstream[move]] * signals[downstream[move]]
        outflow[sources[move]] += rates[move]


@called
def _tell(
    packed: Packed,
    relay: int,
    places: np.ndarray,
    law: np.ndarray,
    signals: np.ndarray,
    marginal: np.ndarray,
) -> None:
    origin, size = packed.borders[relay, 0], packed.borders[relay, 1]
    told = signals[origin : origin + (SIGNALS - 1) * size]
    _clear(told)
    terms = packed.relays
    for term in range(
        np.uint64(packed.term_bounds[relay]), np.uint64(packed.term_bounds[relay + 1])
    ):
        share = terms.weights[term] * law[terms.states[term]]
        signals[terms.told[term]] += share * signals[terms.heard[term]]
    _clear(marginal[:size])
    for state in range(len(law)):
        marginal[places[state]] += law[state]
    for signal in range(SIGNALS - 1):
        for place in range(size):
            told[signal * size + place] /= marginal[place]
