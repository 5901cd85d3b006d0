"""A state as a list of runs of like jobs, and the choices that lead from one state to the next.

A run is one word: from the top, a stage, a tag, the number of the job whose task it is, its own
number if it has tasks, and a count. Runs are sorted, except that a queue keeps its order.

An event is written as if it were simulated. Its random choices are read from a path, and the
enumeration runs it once for every path.
"""

from typing import Any, NamedTuple

import numpy as np

from qagg.exact.network.chain.tables import ANY, Layout
from qagg.jit import called, inlined, kernel

OWN_SHIFT, PARENT_SHIFT, STAGE_SHIFT = 22, 32, 43
MAX_FORKED = 2**10 - 1
MAX_STAGES = 2**20 - 1
COUNT = 2**OWN_SHIFT - 1
OWN, PARENT, TAGGED = MAX_FORKED << OWN_SHIFT, MAX_FORKED << PARENT_SHIFT, 1 << 42
JOB = OWN | PARENT | TAGGED

# A large function that is inlined by LLVM is optimized once more at each level of its callers.
pasted = kernel(inline="always")
# A kernel is compiled again for each type of integer, and tests a signed index for being negative.
signed: Any = np.int64
unsigned: Any = np.uint32


class Progress(NamedTuple):
    """Where the kernels are in their work.

    Attributes:
        size: The runs in the state.
        made: The choices made on this path. Those before `branch` are as on the path before.
        paths: The product of their numbers of options, or 0 if only first options are taken.
        moves_left: The moves that may yet be made at this instant before a state is kept.
        weight: The probability of the state times the rate of the event, if steps are counted.
        finished: Whether the tagged job has finished.
        overflow: Whether a state was too large to hold.
    """

    size: int = 0
    made: int = 0
    branch: int = 0
    moves_left: int = 0
    finished: int = 0
    overflow: int = 0
    paths: float = 1.0
    chance: float = 1.0
    weight: float = 0.0


class Work(NamedTuple):
    """The state that is being changed.

    Attributes:
        used: The jobs that hold each resource.
        path: Choice k takes the option `path[k, 0]` of `path[k, 1]`.
        taken: The rate at which each step is taken.
        forked: Scratch for each job that has tasks. None leaves out of the compiled code all the
            steps that most networks lack.
    """

    progress: np.ndarray
    runs: np.ndarray
    used: np.ndarray
    path: np.ndarray
    taken: np.ndarray
    forked: Any


@inlined
def stage_of(run: int) -> int:
    return (run >> STAGE_SHIFT) & MAX_STAGES


@inlined
def hold(layout: Layout, used: np.ndarray, stage: int, jobs: int) -> None:
    """Count `jobs` more at each resource of `stage`."""
    row = layout.stages[stage]
    for holding in range(unsigned(row.holds), unsigned(row.holds_end)):
        used[layout.holdings[holding]] += jobs


@inlined
def first_from(work: Work, bound: int) -> int:
    """The position of the first run that is not below `bound`."""
    at, size = 0, work.progress[0].size
    while at < size and work.runs[at] < bound:
        at += 1
    return at


@called
def insert(runs: np.ndarray, size: int, at: int, run: int) -> int:
    """Put `run` at `at`, or add it to a like neighbour. Returns the new size."""
    if at > 0 and runs[at - 1] ^ run <= COUNT:
        runs[at - 1] += run & COUNT
        return size
    if at < size and runs[at] ^ run <= COUNT:
        runs[at] += run & COUNT
        return size
    for later in range(at, size + 1):
        runs[later], run = run, runs[later]
    return size + 1


@called
def tidy(runs: np.ndarray, size: int, start: int) -> int:
    """Remove empty runs from `start` on, and join like neighbours. Returns the new size."""
    kept = start
    for at in range(start, size):
        run = runs[at]
        if kept > 0 and runs[kept - 1] ^ run <= COUNT:
            runs[kept - 1] += run & COUNT
        elif run & COUNT:
            runs[kept] = run
            kept += 1
    return kept


@inlined
def put(layout: Layout, work: Work, stage: int, job: int, count: int) -> None:
    """Add `count` jobs in `stage`, at the back if its queue keeps an order."""
    row, progress = layout.stages[stage], work.progress[0]
    run = signed(stage) << STAGE_SHIFT | job | count
    at = first_from(work, run if row.order == ANY else signed(row.end) << STAGE_SHIFT)
    progress.size = insert(work.runs, signed(progress.size), at, run)
    hold(layout, work.used, stage, count)


@inlined
def take(layout: Layout, work: Work, at: int) -> int:
    """Remove one job from the run at `at`, and return its tag and numbers."""
    run, progress = work.runs[at], work.progress[0]
    work.runs[at] = run - 1
    if run & COUNT == 1:
        progress.size = tidy(work.runs, signed(progress.size), at)
    hold(layout, work.used, stage_of(run), signed(-1))
    return run & JOB


@inlined
def change(work: Work, at: int, changed: int, ordered: bool) -> None:
    """Make any one job of the run at `at` a `changed` one, which holds the same resources."""
    runs, progress = work.runs, work.progress[0]
    run, size, count = runs[at], signed(progress.size), runs[at] & COUNT
    if ordered:
        ahead = choose(work, count)
        progress.chance /= count
        runs[at] = changed | 1
        if ahead < count - 1:
            size = insert(runs, size, at + 1, run - ahead - 1)
        if ahead > 0:
            size = insert(runs, size, at, run - count + ahead)
        progress.size = tidy(runs, size, at)
    else:
        runs[at] = run - 1
        progress.size = size = tidy(runs, size, at)
        progress.size = insert(runs, size, first_from(work, changed), changed | 1)


@inlined
def choose(work: Work, options: int) -> int:
    """The option that this path takes."""
    progress = work.progress[0]
    if options == 1 or progress.paths == 0:
        return 0
    made = unsigned(progress.made)
    work.path[made, 1] = options
    progress.made += 1
    progress.paths *= options
    return work.path[made, 0]


@inlined
def draw(layout: Layout, work: Work, number: Any, any_will_do: bool) -> int:
    """The position in `Layout.options` of what this path takes from the choice `number`."""
    choice = layout.choices[unsigned(number)]
    if any_will_do:
        work.progress[0].paths *= choice.size
        return unsigned(choice.first)
    option = unsigned(choice.first + choose(work, signed(choice.size)))
    work.progress[0].chance *= layout.options[option].chance
    return option


@inlined
def next_path(work: Work) -> bool:
    """Step to the next combination of choices. After the last, clear the path and return False."""
    progress, path = work.progress[0], work.path
    last = progress.made - 1
    while last >= 0 and path[last, 0] + 1 == path[last, 1]:
        path[last, 0] = 0
        last -= 1
    if last >= 0:
        path[last, 0] += 1
    progress.made, progress.branch = 0, last
    return last >= 0
