"""A breadth-first search for the states of a network's chain and the moves between them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qagg.errors import TooLargeError
from qagg.exact.network.chain.expansion import (
    CENSUS,
    COUNT_STEPS,
    FIRST_PATH,
    FOLLOW,
    GROW,
    TAG_EACH,
    Found,
    Search,
    Totals,
    expand,
    rehash,
    sum_by_state,
)
from qagg.exact.network.chain.moves import MAX_MOVES, MAX_RUNS, RARE_STEPS
from qagg.exact.network.chain.siblings import FORKED
from qagg.exact.network.chain.states import COUNT, MAX_FORKED, STAGE_SHIFT, Progress, Work
from qagg.exact.network.chain.tables import Layout, records
from qagg.threads import checkpoint

SIMULATE = "Use reference=simulation."
MAX_TRANSITIONS = 30_000_000
MAX_STORED_RUNS = 60_000_000
_STATES_A_SLICE = 50_000
_MAX_CHOICES = 64


class States(NamedTuple):
    """State i has the runs from `starts[i]` to `starts[i + 1]`."""

    runs: np.ndarray
    starts: np.ndarray

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    @classmethod
    def of(cls, states: Iterable[Sequence[tuple[int, int]]]) -> "States":
        """From each state's pairs of a stage and a count, in order."""
        runs = [[stage << STAGE_SHIFT | count for stage, count in state] for state in states]
        starts = np.cumsum([0, *map(len, runs)], dtype=np.int32)
        return cls(np.array([run for state in runs for run in state], np.int64), starts)

    def jobs(self, stages: np.ndarray, without: int = 0) -> np.ndarray:
        """The jobs of each state in the `stages` that are true, less those with bits `without`."""
        sums = np.zeros(self.size, np.int64)
        sum_by_state(self.runs, self.starts, np.asarray(stages, bool), without, sums)
        return sums


class Graph(NamedTuple):
    """States, and the rates between them. A pair of states may have several entries.

    Attributes:
        lasting: Whether each state takes time. One that does not is left at a made-up rate.
        entries: The rates from the states that the search began with.
    """

    states: States
    rates: sparse.csr_array
    lasting: np.ndarray
    entries: sparse.csr_array


def explore(layout: Layout, roots: States, most: int, every_start: bool = False) -> Graph:
    """All that `roots` lead to. Their jobs have yet to make their first moves.

    Args:
        every_start: Whether those moves make every choice, and not only the first.

    Raises:
        TooLargeError: Past `most` states, or past another limit.
    """
    return _Explorer(layout, most).graph(
        roots, np.ones(roots.size), GROW if every_start else FIRST_PATH
    )


def explore_tagged(layout: Layout, states: States, weights: np.ndarray, most: int) -> Graph:
    """The chain of each job of `states` in a tagged stage, until it is lost (0) or finishes (1)."""
    return _Explorer(layout, most, absorbing=2).graph(states, weights, TAG_EACH)


def totals(
    layout: Layout, states: States, weights: np.ndarray, tagged: bool = False
) -> tuple[Totals, np.ndarray]:
    """Sums over `states` by `weights`: for each stage, and of the rate of each step.

    Args:
        tagged: Whether to count the tagged job alone, and no steps.
    """
    explorer = _Explorer(layout, 0)
    explorer.sweep(states, weights, CENSUS if tagged else COUNT_STEPS)
    return explorer.totals, explorer.work.taken


class _Explorer:
    def __init__(self, layout: Layout, most: int, absorbing: int = 0) -> None:
        self.layout, self.most, self.absorbing = layout, most, absorbing
        self.slack = MAX_RUNS + int(layout.choices["size"].max()) + _MAX_CHOICES
        has_rare_steps = not set(RARE_STEPS).isdisjoint(layout.steps["kind"].tolist())
        self.work = Work(
            records(Progress, [Progress(branch=-1)]),
            np.empty(2 * self.slack, np.int64),
            np.zeros(2 * layout.settings["resources"][0], np.int64),
            np.zeros((_MAX_CHOICES, 2), np.int64),
            np.zeros(len(layout.steps)),
            np.zeros(MAX_FORKED + 1, FORKED) if has_rare_steps else None,
        )
        self.totals = Totals(*np.zeros((2, len(layout.stages))))
        self.search = records(Search, [Search(found=absorbing)])
        # Pages that are never written take no memory, so a generous start costs little.
        states = min(most, 250_000) + 8
        self.found = Found(
            np.empty(10 * states + self.slack, np.int64),
            np.zeros(states, np.int32),
            np.zeros(1024, np.int64),
            np.zeros(states, np.int32),
            np.zeros(states, bool),
            np.empty(12 * states, np.int32),
            np.empty(12 * states),
        )

    def graph(self, roots: States, weights: np.ndarray, mode: int) -> Graph:
        self._resize(rows=roots.size + 2, lasting=roots.size + 2)
        self.sweep(roots, weights, mode)
        entries = self._rates(roots.size).copy()
        search = self.search[0]
        search["moves"], self.found.rows[: roots.size + 1] = 0, 0
        search["origin"], search["mode"] = self.absorbing, FOLLOW if self.absorbing else GROW
        search["moves_at_once"] = MAX_MOVES
        while search["origin"] < search["found"]:
            self._advance(self.found, weights, search["origin"] + _STATES_A_SLICE, True)
        size = int(search["found"])
        starts = self.found.starts[: size + 1]
        entries.resize(roots.size, size)
        states = States(self.found.runs[: starts[-1]], starts)
        return Graph(states, self._rates(size), self.found.lasting[:size], entries)

    def sweep(self, states: States, weights: np.ndarray, mode: int) -> None:
        """Expand each of `states` that has a weight."""
        search = self.search[0]
        jobs = int((states.runs & COUNT).sum()) if mode == FIRST_PATH else 1
        search["origin"], search["mode"] = 0, mode
        search["moves_at_once"] = min(MAX_MOVES * jobs, 2**30)
        while search["origin"] < states.size:
            self._advance(states, weights, min(search["origin"] + _STATES_A_SLICE, states.size))

    def _advance(
        self, states: States | Found, weights: np.ndarray, end: int, own: bool = False
    ) -> None:
        search = self.search[0]
        search["end"], search["own"] = end, own
        given = states.runs, states.starts, weights
        cramped = expand(self.layout, self.work, self.search, *given, self.found, self.totals)
        self._check()
        if cramped:
            self._make_room()
        checkpoint()

    def _rates(self, rows: int) -> sparse.csr_array:
        found, (size, moves) = self.found, self.search[["found", "moves"]][0].tolist()
        parts = found.rates[:moves], found.targets[:moves], found.rows[: rows + 1]
        return sparse.csr_array(parts, shape=(rows, max(size, 1)))

    def _make_room(self) -> None:
        found, search = self.found, self.search[0]
        states, runs = int(search["found"]), int(self.found.starts[search["found"]])
        if 2 * states >= len(found.table):
            table = np.zeros(4 * len(found.table), np.int64)
            rehash(found.table, table)
            self.found = found._replace(table=table)
        elif states + 2 >= len(found.starts):
            self._resize(**dict.fromkeys(("starts", "rows", "lasting"), 3 * states))
        elif runs + self.slack >= len(found.runs):
            self._resize(runs=min(3 * runs, MAX_STORED_RUNS) + 2 * self.slack)
        else:
            self._resize(**dict.fromkeys(("targets", "rates"), 3 * len(found.rates)))

    def _resize(self, **sizes: int) -> None:
        for name, size in sizes.items():
            if size > len(old := getattr(self.found, name)):
                grown = np.zeros(size, old.dtype)
                grown[: len(old)] = old
                self.found = self.found._replace(**{name: grown})

    def _check(self) -> None:
        search, rule = self.search[0], ""
        if search["found"] > self.most + self.absorbing:
            rule = f"more than {self.most:,} states"
        elif search["moves"] > MAX_TRANSITIONS or len(self.found.rates) > 9 * MAX_TRANSITIONS:
            rule = f"more than {MAX_TRANSITIONS:,} transitions"
        elif (
            self.work.progress["overflow"][0]
            or self.found.starts[search["found"]] > MAX_STORED_RUNS
        ):
            rule = "states with too many jobs that must be told apart"
        if rule:
            raise TooLargeError("model", f"its chain has {rule}", SIMULATE)
