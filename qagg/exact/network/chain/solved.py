"""Build and solve the chain of a network whose classes are all closed or capped."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qagg.errors import InputError, SolverError, TooLargeError
from qagg.exact.network.chain.deadlock import check_deadlock
from qagg.exact.network.chain.enumeration import SIMULATE, Graph, States, explore, totals
from qagg.exact.network.chain.expansion import Totals
from qagg.exact.network.chain.layout import Caps, LaidOut, lay_out
from qagg.exact.network.chain.stages import Label
from qagg.markov import Stationary, stationary
from qagg.models.arrivals import MarkovianArrivals
from qagg.models.distributions import MAX_PHASES, Distribution, phase_count
from qagg.models.network import Network
from qagg.models.topology import Place

_log = logging.getLogger("qagg")
_SLOW_STATES = 1_000_000
_SLOW = (
    "Solving a chain of %s states exactly, which may take ten seconds or more. "
    "reference=simulation is quicker."
)


@dataclass(frozen=True, eq=False)
class SolvedChain:
    """A chain and its stationary law.

    Attributes:
        weights: The probability of each state that takes time. Those of the others are on the same
            scale, so that they give the rates of what happens in them.
    """

    tables: LaidOut
    states: States
    lasting: np.ndarray
    law: Stationary
    weights: np.ndarray

    @property
    def size(self) -> int:
        """The number of states that take time."""
        return int(self.lasting.sum())

    @cached_property
    def totals(self) -> tuple[Totals, dict[Label, float]]:
        """The means of each stage, and the rate of all that is counted."""
        by_stage, taken = totals(self.tables.layout, self.states, self.weights)
        rates: dict[Label, float] = defaultdict(float)
        for labels, rate in zip(self.tables.labels, taken.tolist(), strict=True):
            for label in labels:
                rates[label] += rate
        return by_stage, rates

    def jobs(self, counted: Iterable[bool], without: int = 0) -> np.ndarray:
        """The jobs of each state in the stages for which `counted` is true."""
        return self.states.jobs(np.fromiter(counted, bool), without)

    def law_of(self, numbers: np.ndarray, most: int) -> np.ndarray:
        """The law of a quantity that has these `numbers` in the states."""
        return np.bincount(numbers, self.weights * self.lasting, most + 1)[: most + 1]


def solve_chain(network: Network, caps: Caps, max_states: int) -> SolvedChain:
    """Build and solve the chain. It is a TooLargeError if that has more than `max_states`."""
    tables = lay_out(network, caps)
    return solved(tables, explore(tables.layout, tables.roots, max_states))


def solved(tables: LaidOut, graph: Graph) -> SolvedChain:
    """The chain `graph` with its law."""
    check_deadlock(tables, graph)
    announce(graph.states.size, _SLOW_STATES)
    states, lasting, rates = graph.states, graph.lasting, graph.rates.tocsc()
    del graph  # Its rates would otherwise be held twice while the chain is solved.
    law = stationary(rates)
    # Not BLAS, whose rounding depends on its number of threads.
    time = (law.probabilities * lasting).sum()
    if time < 1e-100:
        raise SolverError(
            "Jobs circle for ever in no time, through stations whose times are 0. "
            "Give one of those a time above 0, or route jobs out of the loop."
        )
    return SolvedChain(tables, states, lasting, law, law.probabilities / time)


def announce(states: int, slow: int) -> None:
    """Explain the pause, if a chain has more than `slow` states."""
    if states > slow:
        _log.warning(_SLOW, f"{states:,}")


def phases_obstacle(network: Network) -> InputError | None:
    """Why a network with the chain's features has no chain that can be built, or None."""
    for subject, time in _times(network):
        if (phases := phase_count(time) or 0) > MAX_PHASES:
            rule = f"{subject} needs {phases:,} phases, where the limit is {MAX_PHASES}"
            return TooLargeError("model", f"it has no product form, and {rule}", SIMULATE)
    return None


def _times(network: Network) -> Iterator[tuple[str, Distribution]]:
    for visit in network.topology.visits:
        if visit.patience is not None:
            yield f"the patience at {visit.place}", visit.patience
        if visit.time is None or isinstance(visit.time, MarkovianArrivals):
            continue
        if visit.kind == Place.SOURCE:
            yield f"the time between arrivals of {network.classes[visit.origin].name}", visit.time
        else:
            yield f"the service time at {visit.place}", visit.time
