"""The Markov chain of a network whose classes are all closed or capped."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qagg.errors import InputError, TooLargeError
from qagg.exact.network.enumeration import explore, mean_rates
from qagg.exact.network.events import PATH_LENGTH, enter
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
from qagg.models.network import Network, StandInStation, Station
from qagg.models.stand_ins.flow_equivalent import MixRates
from qagg.models.stand_ins.phase import PhaseStandIn

SIMULATE = "Use reference=simulation."


@dataclass(frozen=True, eq=False)
class SolvedChain:
    """A chain and its stationary law. State 0 is the one in which the network starts."""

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
        layout, law = self.layout, self.law.probabilities
        population = np.zeros(self.network.visits.shape)
        for (s, r), slot in np.ndenumerate(layout.visits["count"]):
            population[r, s] = 0.0 if slot == NONE else law @ self.column(slot)
        occupied = np.array([law @ (self.column(slot) > 0) for slot in layout.stations["total"]])
        waiting = np.zeros(len(layout.classes))
        for ticket in layout.tickets:
            waiting[ticket["job_class"]] += law @ self.column(ticket["count"])
        full = law @ (self.column(layout.gate["inside"][0]) == layout.gate["jobs"][0])
        return Means(self._throughput(), population, occupied, waiting, float(full))

    def _throughput(self) -> np.ndarray:
        events = self.layout.events
        ends = np.isin(events["kind"], (FINISH, MIX_FINISH, HIDDEN_FINISH))
        rates = mean_rates(self.layout, self.states, self.law.probabilities)
        completions = np.bincount(events["job_class"][ends], rates[ends])
        return completions / self.network.visits.sum(axis=1)


def solve_chain(network: Network, bounds: Bounds, states: int) -> SolvedChain:
    """Build and solve the chain, given an upper bound on its number of `states`."""
    layout = lay_out(network, bounds)
    found, rates = explore(layout, _starts(network, layout), states)
    return SolvedChain(network, layout, found, rates, stationary(rates))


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


def _starts(network: Network, layout: Layout) -> np.ndarray:
    """One state for each way the stand-ins may begin, so that a lasting difference shows."""
    hidden = {
        layout.stations["phase"][s]: np.flatnonzero(station.stand_in.initial)
        for s, station in enumerate(network.stations)
        if isinstance(station, StandInStation) and isinstance(station.stand_in, PhaseStandIn)
    }
    combinations = list(itertools.product(*hidden.values()))
    states = np.zeros((len(combinations), len(layout.slots)), np.int64)
    for state, phases in zip(states, combinations, strict=True):
        state[list(hidden)] = phases
        _place_jobs(network, layout, state)
    return states


def _place_jobs(network: Network, layout: Layout, state: np.ndarray) -> None:
    """Put closed jobs at home, or elsewhere if that keeps them from waiting at the limit."""
    limited = network.limit.stations if network.limit else ()
    path = np.zeros(PATH_LENGTH, np.int64)
    for r, job_class in enumerate(network.classes):
        if job_class.home is None or job_class.jobs is None:
            continue
        start = min((job_class.home, *job_class.routing), key=lambda name: name in limited)
        if start in limited:
            state[layout.gate["inside"][0]] += job_class.jobs
        for _ in range(job_class.jobs):
            path[0] = 0
            enter(layout, state, network.index[start], r, path)
