"""Deadlocks: states that a chain never leaves, in which stations block each other in a circle."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from qagg.errors import NoSteadyStateError
from qagg.exact.network.chain.enumeration import Graph, totals
from qagg.exact.network.chain.layout import LaidOut
from qagg.exact.network.chain.stages import Role, Stage
from qagg.exact.network.chain.tables import NONE
from qagg.markov.solver import closed_classes
from qagg.models.graphs import reached

# Where there are more, all but a few are deadlocks that differ in who else is stuck.
_CLASSES_TRIED = 20


def blocking_circle(tables: LaidOut, stages: Iterable[Stage] | None = None) -> list[int]:
    """The stations that lie on a circle of blocked jobs in `stages`, or in any."""
    links, visits = defaultdict(set), tables.network.topology.visits
    for stage in tables.stages if stages is None else stages:
        if stage.role == Role.BLOCKED and stage.visit != NONE:
            links[visits[stage.visit].station].add(stage.subject)
    return sorted(station for station in links if station in reached(links, links[station]))


def check_deadlock(tables: LaidOut, graph: Graph) -> None:
    """Raise NoSteadyStateError if the chain can end in one."""
    if not blocking_circle(tables):
        return
    for states in closed_classes(graph.rates, _CLASSES_TRIED):
        weights = np.zeros(graph.states.size)
        weights[states] = 1.0
        by_stage, taken = totals(tables.layout, graph.states, weights)
        held = zip(tables.stages, by_stage.population, strict=True)
        stuck = (stage for stage, jobs in held if jobs and not taken[stage.step])
        if circle := blocking_circle(tables, stuck):
            names = ", ".join(tables.network.stations[s].name for s in circle)
            raise NoSteadyStateError(
                f"The stations {names} end in a deadlock: each is full, and its jobs wait for room "
                "at another of them. Raise a capacity, set when_full: drop at one of them, or put "
                "a limit around them that keeps one place free."
            )
