"""The kernel that follows every event of a state along every path."""

from typing import NamedTuple

import numpy as np

from qagg.exact.network.chain.events import event_rate, happen, share_of_server
from qagg.exact.network.chain.moves import MAX_RUNS, next_to_go
from qagg.exact.network.chain.siblings import renumber, scrambled
from qagg.exact.network.chain.states import (
    COUNT,
    TAGGED,
    Work,
    hold,
    next_path,
    pasted,
    signed,
    stage_of,
    unsigned,
)
from qagg.exact.network.chain.tables import GO_ON, NONE, TAG, Layout
from qagg.jit import inlined, kernel

# What a search does with a state: list its moves, those of a tagged job until its fate is known,
# its first move alone, or the ways to tag a job in it; or add it to the totals.
GROW, FOLLOW, FIRST_PATH, TAG_EACH, COUNT_STEPS, CENSUS = range(6)
LOST, FINISHED = range(2)
_NUMBER = 2**32 - 1


class Search(NamedTuple):
    """A search has expanded the states before `origin`, and pauses at `end`.

    Attributes:
        own: Whether it expands the states that it finds.
    """

    mode: int = GROW
    own: int = 0
    origin: int = 0
    end: int = 0
    found: int = 0
    moves: int = 0
    moves_at_once: int = 0


class Found(NamedTuple):
    """The states found, and the moves of those expanded as the rows of a sparse matrix.

    Attributes:
        table: Hashed, with linear probes: half of a state's hash, above its number plus 1.
    """

    runs: np.ndarray
    starts: np.ndarray
    table: np.ndarray
    rows: np.ndarray
    lasting: np.ndarray
    targets: np.ndarray
    rates: np.ndarray


class Totals(NamedTuple):
    """The mean jobs in each stage, and their shares of a server if that is one of service."""

    population: np.ndarray
    service: np.ndarray


@kernel(_nrt=False)
def expand(
    layout: Layout,
    work: Work,
    searches: np.ndarray,
    runs: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    found: Found,
    totals: Totals,
) -> bool:
    """Go on with the search over the given states. Returns whether `found` needs more room."""
    search = searches[0]
    while search.origin < search.end and not (search.own and search.origin == search.found):
        origin, moves = search.origin, search.moves
        weight = 1.0 if search.own else weights[origin]
        if weight > 0:
            size = _load(layout, work, runs, starts, origin)
            lasting = next_to_go(layout, work)[0] == NONE
            work.progress[0].made = 0
            if search.mode < COUNT_STEPS:
                found.lasting[origin] = lasting
            elif lasting:
                _add_jobs(layout, work, weight, search.mode == CENSUS, totals)
            for at in range(0 if search.mode == CENSUS else size if lasting else 1):
                first, end = _events(layout, work.runs[at], search.mode, lasting)
                for event in range(first, end):
                    if not _follow(layout, work, search, found, event, at, size, weight):
                        search.moves = moves
                        return True
        if search.mode < COUNT_STEPS:
            found.rows[origin + 1] = search.moves
        search.origin += 1
    return False


@inlined
def _load(layout: Layout, work: Work, runs: np.ndarray, starts: np.ndarray, number: int) -> int:
    """Make `number` the state, with a copy in the second halves of the arrays."""
    first, size = unsigned(starts[number]), signed(starts[number + 1] - starts[number])
    resources, half = len(work.used) // 2, len(work.runs) // 2
    for resource in range(resources):
        work.used[resource] = 0
    for at in range(size):
        work.runs[at] = work.runs[half + at] = run = runs[first + at]
        hold(layout, work.used, stage_of(run), run & COUNT)
    for resource in range(resources):
        work.used[resources + resource] = work.used[resource]
    work.progress[0].size = size
    return size


@inlined
def _restore(work: Work, size: int) -> None:
    resources, half = unsigned(len(work.used) // 2), unsigned(len(work.runs) // 2)
    for resource in range(resources):
        work.used[resource] = work.used[resources + resource]
    for at in range(unsigned(size)):
        work.runs[at] = work.runs[half + at]
    work.progress[0].size = size


@inlined
def _events(layout: Layout, run: int, mode: int, lasting: bool) -> tuple[int, int]:
    row = layout.stages[stage_of(run)]
    if mode == TAG_EACH:
        return TAG, TAG + (lasting and row.is_tagged > 0)
    return (signed(row.events), signed(row.events_end)) if lasting else (GO_ON, GO_ON + 1)


@pasted
def _follow(
    layout: Layout,
    work: Work,
    search: np.void,
    found: Found,
    number: int,
    at: int,
    size: int,
    weight: float,
) -> bool:
    """Take one event along each of its paths. Returns False if it has run out of room."""
    event, progress = layout.events[unsigned(number)], work.progress[0]
    rate = event_rate(layout, work, event, work.runs[at])
    counting, fits = search["mode"] == COUNT_STEPS, True
    progress.weight = weight * rate if counting else 0.0
    more = rate > 0 and not (counting and event.step == NONE and event.kind != GO_ON)
    while more:
        progress.chance, progress.finished = 1.0, 0
        progress.paths = 0.0 if search["mode"] == FIRST_PATH else 1.0
        progress.moves_left = search["moves_at_once"]
        happen(layout, work, event, at)
        if fits and not counting:
            fits = _record(layout, work, search, found, rate * progress.chance)
        _restore(work, size)
        more = next_path(work)
    return fits


@pasted
def _record(layout: Layout, work: Work, search: np.void, found: Found, rate: float) -> bool:
    """Note the move to the present state, if there is room for it."""
    progress, states, moves = work.progress[0], search["found"], search["moves"]
    if progress.size > MAX_RUNS:
        progress.overflow = 1
    if (
        progress.overflow
        or moves == len(found.rates)
        or 2 * states >= len(found.table)
        or states + 2 >= len(found.starts)
        or found.starts[states] + progress.size >= len(found.runs)
    ):
        return False
    target = _fate(layout, work) if search["mode"] == FOLLOW else NONE
    if target == NONE:
        size, depth = signed(progress.size), signed(layout.settings[0].depth)
        if depth:
            size = renumber(layout.stages, work.runs, size, work.forked, depth)
        target = _number(work.runs, size, search, found)
    if not (search["own"] and target == search["origin"]):
        found.targets[moves], found.rates[moves] = target, rate
        search["moves"] += 1
    return True


@inlined
def _fate(layout: Layout, work: Work) -> int:
    """LOST or FINISHED if that is sure of the tagged job, or else NONE."""
    for at in range(work.progress[0].size):
        if work.runs[at] & TAGGED:
            return FINISHED if layout.stages[stage_of(work.runs[at])].is_safe else NONE
    return FINISHED if work.progress[0].finished else LOST


@inlined
def _number(runs: np.ndarray, size: int, search: np.void, found: Found) -> int:
    """The number of the state `runs`, which is added if it is new."""
    code = size
    for at in range(size):
        code = 31 * code + scrambled(runs[at] ^ runs[at] >> 32)
    code = scrambled(code) >> 32 & 2**31 - 1
    place = unsigned(code & len(found.table) - 1)
    while found.table[place]:
        if found.table[place] >> 32 == code:
            number = (found.table[place] & _NUMBER) - 1
            first = unsigned(found.starts[number])
            differences = found.starts[number + 1] - first - size
            for at in range(0 if differences else size):
                differences |= found.runs[first + at] ^ runs[at]
            if not differences:
                return number
        place = unsigned(place + 1 & len(found.table) - 1)
    number = signed(search["found"])
    first = unsigned(found.starts[number])
    for at in range(size):
        found.runs[first + at] = runs[at]
    found.starts[number + 1], found.table[place] = first + size, code << 32 | number + 1
    search["found"] += 1
    return number


@inlined
def _add_jobs(layout: Layout, work: Work, weight: float, tagged: bool, totals: Totals) -> None:
    for at in range(work.progress[0].size):
        run = work.runs[at]
        if run & TAGGED or not tagged:
            stage, jobs = stage_of(run), weight * (run & COUNT)
            totals.population[stage] += jobs
            station = layout.stages[stage].station
            if station != NONE:
                totals.service[stage] += jobs * share_of_server(work, layout.stations[station])


@kernel(_nrt=False)
def rehash(old: np.ndarray, table: np.ndarray) -> None:
    """Copy the entries of the hash table `old` into a larger one."""
    for at in range(len(old)):
        if old[at]:
            place = old[at] >> 32 & len(table) - 1
            while table[place]:
                place = place + 1 & len(table) - 1
            table[place] = old[at]


@kernel(_nrt=False)
def sum_by_state(
    runs: np.ndarray, starts: np.ndarray, stages: np.ndarray, without: int, sums: np.ndarray
) -> None:
    """Add the jobs of each state that are in `stages`, and have none of the bits `without`."""
    for state in range(len(sums)):
        for at in range(starts[state], starts[state + 1]):
            if stages[stage_of(runs[at])] and not runs[at] & without:
                sums[state] += runs[at] & COUNT
