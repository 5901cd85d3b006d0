"""The Markov chain of a network whose classes are all closed or capped."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qagg.errors import InputError, TooLargeError
from qagg.exact.network.enumeration import explore, mean_rates
from qagg.exact.network.events import PATH_LENGTH, enter, next_path
from qagg.exact.network.layout import (
    FINISH,
    HIDDEN_FINISH,
    MIX_FINISH,
    NONE,
    Bounds,
    Layout,
    lay_out,
)
from qagg.exact.network.means import Means
from qagg.markov import Stationary, stationary
from qagg.models.distributions import MAX_PHASES, phase_count
from qagg.models.network import Network
from qagg.models.stand_ins.flow_equivalent import MixRates
from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.models.stations import StandInStation, Station

SIMULATE = "Use reference=simulation."
_State = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class SolvedChain:
    """A chain and its stationary law."""

    network: Network
    layout: Layout
    states: np.ndarray
    rates: sparse.csr_array
    law: Stationary

    def column(self, slot: int) -> np.ndarray:
        """The value of `slot` in each state."""
        word, shift, mask = self.layout.slots[slot].tolist()
        return (self.states[:, word] >> shift) & mask

    def open_law(self, r: int) -> np.ndarray:
        """The law of the number of jobs of the open class `r`, up to its cap."""
        job_class = self.layout.classes[r]
        jobs = self.column(job_class["present"])
        return np.bincount(jobs, self.law.probabilities, minlength=job_class["cap"] + 1)

    def means(self) -> Means:
        """The long-run means. An open class's throughput leaves out the arrivals lost."""
        layout, mean = self.layout, self._mean
        population = np.zeros(self.network.visits.shape)
        for (s, r), slot in np.ndenumerate(layout.visits["count"]):
            population[r, s] = 0.0 if slot == NONE else mean(self.column(slot))
        occupied = np.array([mean(self.column(slot) > 0) for slot in layout.stations["total"]])
        waiting = np.zeros(len(layout.classes))
        for ticket in layout.tickets:
            waiting[ticket["job_class"]] += mean(self.column(ticket["count"]))
        full = mean(self.column(layout.gate["inside"][0]) == layout.gate["jobs"][0])
        return Means(self._throughput(), population, occupied, waiting, full)

    def _mean(self, by_state: np.ndarray) -> float:
        # Not BLAS, whose rounding depends on its number of threads.
        return float((self.law.probabilities * by_state).sum())

    def _throughput(self) -> np.ndarray:
        events = self.layout.events
        ends = np.isin(events["kind"], (FINISH, MIX_FINISH, HIDDEN_FINISH))
        rates = mean_rates(self.layout, self.states, self.law.probabilities)
        completions = np.bincount(events["job_class"][ends], rates[ends])
        return completions / self.network.visits.sum(axis=1)


def solve_chain(network: Network, bounds: Bounds, states: int) -> SolvedChain:
    """Build and solve the chain, given an upper bound on its number of `states`."""
    layout = lay_out(network, bounds)
    return _solved(network, layout, _roots(network, layout), states)


def solve_with_start(
    network: Network, bounds: Bounds, states: int
) -> tuple[SolvedChain, np.ndarray]:
    """Like `solve_chain`, with each state's probability at time 0. For small chains only."""
    layout = lay_out(network, bounds)
    law = dict(_empty_states(network, layout))
    for s, r in _first_places(network):
        law = _after_entry(layout, law, s, r)
    chain = _solved(network, layout, np.array(list(law)), states)
    return chain, np.pad(list(law.values()), (0, len(chain.states) - len(law)))


def markov_obstacle(network: Network) -> InputError | None:
    """Why `network` is no Markov chain that can be built, or None."""
    for station in network.stations:
        if isinstance(station, Station):
            for name in network.visitors(station.name):
                phases = phase_count(station.service[name])
                subject = f"it has no product form, and the service time at {station.name}"
                if phases is None:
                    return InputError("model", f"{subject} is not of phase type", SIMULATE)
                if phases > MAX_PHASES:
                    rule = f"{subject} needs {phases:,} phases, where the limit is {MAX_PHASES}"
                    return TooLargeError("model", rule, SIMULATE)
        elif not isinstance(station.stand_in, MixRates | PhaseStandIn):
            return InputError("model", f"the stand-in {station.name} is not Markovian", SIMULATE)
    return None


def _solved(network: Network, layout: Layout, roots: np.ndarray, states: int) -> SolvedChain:
    found, rates = explore(layout, roots, states)
    return SolvedChain(network, layout, found, rates, stationary(rates))


def _roots(network: Network, layout: Layout) -> np.ndarray:
    """One state for each way the stand-ins may begin, so that a lasting difference shows."""
    states = np.array([state for state, _ in _empty_states(network, layout)])
    for state in states:
        for s, r in _first_places(network):
            enter(layout, state, s, r, np.zeros(PATH_LENGTH, np.int64))
    return states


def _empty_states(network: Network, layout: Layout) -> Iterator[tuple[_State, float]]:
    """The states before any job is placed, with their probabilities. Slots are already taken."""
    state = np.zeros(len(layout.slots), np.int64)
    inside = layout.stations["limited"][[s for s, _ in _first_places(network)]]
    state[layout.gate["inside"][0]] = inside.sum()
    hidden = {
        layout.stations["phase"][s]: station.stand_in.initial
        for s, station in enumerate(network.stations)
        if isinstance(station, StandInStation) and isinstance(station.stand_in, PhaseStandIn)
    }
    for phases in itertools.product(*map(np.flatnonzero, hidden.values())):
        state[list(hidden)] = phases
        chances = (law[phase] for law, phase in zip(hidden.values(), phases, strict=True))
        yield tuple(state.tolist()), math.prod(chances)


def _first_places(network: Network) -> Iterator[tuple[int, int]]:
    """Each closed job's station and class: its home, or else the first place outside the limit."""
    limited = network.limit.stations if network.limit else ()
    for r, job_class in enumerate(network.classes):
        if job_class.home is not None and job_class.jobs is not None:
            start = min((job_class.home, *job_class.routing), key=lambda name: name in limited)
            yield from itertools.repeat((network.index[start], r), job_class.jobs)


def _after_entry(layout: Layout, law: dict[_State, float], s: int, r: int) -> dict[_State, float]:
    """The law of the state once a job of class `r` has joined station `s`, in any phase."""
    after: dict[_State, float] = defaultdict(float)
    path = np.zeros(PATH_LENGTH, np.int64)
    for before, probability in law.items():
        more = True
        while more:
            state = np.array(before)
            chance = enter(layout, state, s, r, path)
            after[tuple(state.tolist())] += probability * chance
            more = next_path(path)
    return after
