"""The part of each stage's population that is due to jobs which go on to finish.

Little's law gives their mean response time from that part. It is found by tagging each job of each
state in turn, and following it until it finishes or is lost. A tagged task finishes if it is the
one that completes its join, and its job then finishes.
"""

from collections.abc import Callable, Collection

import numpy as np

from qagg.errors import TooLargeError
from qagg.exact.network.chain import tables
from qagg.exact.network.chain.enumeration import explore_tagged, totals
from qagg.exact.network.chain.expansion import FINISHED, LOST, Totals
from qagg.exact.network.chain.layout import LaidOut
from qagg.exact.network.chain.solved import SolvedChain, announce
from qagg.exact.network.chain.stages import Label
from qagg.exact.network.chain.states import COUNT, STAGE_SHIFT
from qagg.markov.absorption import absorption
from qagg.models.graphs import reaching

MAX_TAGGED_STATES = 2_000_000
_SLOW_STATES = 500_000
# A stage's part is known if two solutions from opposite starts agree to this share of its whole.
_AGREEMENT = 1e-8


def finishing(
    chain: SolvedChain,
    wanted: np.ndarray,
    ends: Callable[[Label], bool],
    most: int,
    doubtful: Collection[int] = (),
) -> Totals:
    """The totals of the stages `wanted`, for jobs that take a step whose label `ends` their stay.

    They are NaN where the tagged chain has over `most` states, or is too slow to settle.

    Args:
        doubtful: Stages from which a job may fail to finish although nothing is lost.
    """
    laid_out, everyone = chain.tables, chain.totals[0]
    # The one step that always loses something is that which discards stragglers.
    if not doubtful and np.count_nonzero(laid_out.layout.steps["kind"] == tables.LOSE) == 1:
        return everyone
    ending = np.array([any(map(ends, labels)) for labels in laid_out.labels])
    unsafe = _unsafe(laid_out, ending)
    unsafe[list(doubtful)] = True
    tagged = wanted & unsafe & (everyone.population > 0)
    if not tagged.any():
        return everyone
    layout = laid_out.layout._replace(
        stages=laid_out.layout.stages.copy(), steps=laid_out.layout.steps.copy()
    )
    layout.stages["is_tagged"], layout.stages["is_safe"], layout.steps["ends"] = (
        tagged,
        ~unsafe,
        ending,
    )
    try:
        found = _solve(chain, layout, tagged, most)
    except TooLargeError:
        found = Totals(*np.full((2, len(tagged)), np.nan))
    return Totals(*(np.where(tagged, *pair) for pair in zip(found, everyone, strict=True)))


def _solve(chain: SolvedChain, layout: tables.Layout, tagged: np.ndarray, most: int) -> Totals:
    size = _starting_states(chain, layout, tagged)
    if size > most:
        raise TooLargeError("model", "its tagged chain is too large")
    announce(size, _SLOW_STATES)
    graph = explore_tagged(layout, chain.states, chain.weights, most)
    weights = graph.entries.T @ chain.weights
    low, high = absorption(graph.rates, FINISHED, LOST, weights)
    found, _ = totals(layout, graph.states, weights * (low + high) / 2, tagged=True)
    doubt, _ = totals(layout, graph.states, weights * abs(high - low), tagged=True)
    known = doubt.population <= _AGREEMENT * found.population.sum()
    return Totals(*(np.where(known, part, np.nan) for part in found))


def _starting_states(chain: SolvedChain, layout: tables.Layout, tagged: np.ndarray) -> int:
    """Each run of like jobs makes a state, and each job of it where their queue keeps an order."""
    runs = chain.states.runs
    runs = runs[tagged[runs >> STAGE_SHIFT]]
    ordered = (layout.stages["order"] != tables.ANY)[runs >> STAGE_SHIFT]
    return int(np.where(ordered, runs & COUNT, 1).sum())


def _unsafe(laid_out: LaidOut, ending: np.ndarray) -> np.ndarray:
    """For each stage, whether a job in it may be lost before it takes a step that is `ending`."""
    layout, size = laid_out.layout, len(laid_out.stages)
    losses = (size + np.flatnonzero((layout.steps["kind"] == tables.LOSE) & ~ending)).tolist()
    links: dict[int, list[int]] = {}

    def link(node: int, stages: list[int], steps: list[int]) -> None:
        links[node] = [n for n in stages if n >= 0] + [size + n for n in steps if n >= 0]

    for number, row in enumerate(map(tables.StageRow._make, layout.stages.tolist())):
        events = layout.events[row.events : row.events_end]
        steps = [row.step, row.dropped, row.abandoned, *events["step"].tolist()]
        link(number, [row.successor, *events["stage"].tolist()], steps)
    for number, step in enumerate(map(tables.Step._make, layout.steps.tolist())):
        first, count, _ = layout.choices[step.choice].tolist() if step.choice >= 0 else (0, 0, 0)
        # At a fork the tag stays with the job, which is the first option.
        options = layout.options[first : first + (1 if step.kind == tables.FORK else count)]
        if not ending[number]:
            steps = [step.next, step.otherwise, *options["step"].tolist()]
            link(size + number, options["stage"].tolist(), steps)
    return np.isin(np.arange(size), list(reaching(links, losses)))
