"""Forks and joins: which tasks belong to which job.

A job that has tasks has a number, and its tasks carry it. A straggler, whose job has gone, has 0.
"""

from typing import Any

import numpy as np

from qagg.exact.network.chain.states import (
    COUNT,
    MAX_FORKED,
    OWN,
    OWN_SHIFT,
    PARENT,
    PARENT_SHIFT,
    pasted,
    signed,
    stage_of,
    tidy,
)
from qagg.exact.network.chain.tables import ANY, NONE
from qagg.jit import called, inlined

# For each number: a hash of the job with its tasks, their first place in any queue, the job's run,
# and its new number. `sorted` lists the old numbers in the new order.
FORKED = np.dtype([(name, np.int64) for name in ("code", "place", "at", "number", "sorted")])
_SHIFT = PARENT_SHIFT - OWN_SHIFT


@inlined
def scrambled(word: int) -> int:
    mixed = np.uint64(word) * np.uint64(0x9E3779B97F4A7C15)
    return signed(mixed ^ (mixed >> np.uint64(29)))


@called
def last_number(runs: np.ndarray, size: int) -> int:
    """The largest number that a job has."""
    largest = 0
    for at in range(size):
        largest = max(largest, runs[at] & OWN)
    return largest >> OWN_SHIFT


@called
def family(runs: np.ndarray, size: int, task: int) -> tuple[int, int]:
    """The position of the job of `task`, and the number of its tasks that are still under way."""
    parent, tasks = NONE, 0
    for at in range(size):
        if (runs[at] & OWN) << _SHIFT == task & PARENT:
            parent = at
        if runs[at] & PARENT == task & PARENT:
            tasks += runs[at] & COUNT
    return parent, tasks


@called
def disown(runs: np.ndarray, size: int, job: int) -> int:
    """Make stragglers of the tasks of `job`, and return it without its number."""
    for at in range(size):
        if runs[at] & PARENT == (job & OWN) << _SHIFT:
            runs[at] &= ~PARENT
    return job & ~OWN


@called
def excess_straggler(stages: np.ndarray, runs: np.ndarray, size: int, most: int) -> int:
    """The position of a straggler if there are more than `most`, or else NONE."""
    for at in range(size - 1, -1, -1):
        if stages[stage_of(runs[at])].depth and not runs[at] & PARENT:
            most -= runs[at] & COUNT
            if most < 0:
                return at
    return NONE


@called
def renumber(stages: np.ndarray, runs: np.ndarray, size: int, forked: Any, deep: int) -> int:
    """Number the jobs so that states which differ only in that become equal. Returns the size."""
    if forked is None:
        return size
    last = last_number(runs, size)
    for number in range(last + 1):
        row = forked[number]
        row.code, row.place, row.at, row.number = 0, size, NONE, 0
    for depth in range(deep, -1, -1):
        _describe(stages, runs, size, forked, depth)
    numbered = 0
    for depth in range(deep):
        numbered = _sort(stages, runs, forked, last, depth, numbered)
    for at in range(size):
        run, to = runs[at], at
        own = forked[(run >> OWN_SHIFT) & MAX_FORKED].number << OWN_SHIFT
        parent = forked[(run >> PARENT_SHIFT) & MAX_FORKED].number << PARENT_SHIFT
        run = run & ~(OWN | PARENT) | own | parent
        while to > 0 and runs[to - 1] > run and stages[stage_of(run)].order == ANY:
            runs[to] = runs[to - 1]
            to -= 1
        runs[to] = run
    return tidy(runs, size, signed(0))


@pasted
def _describe(
    stages: np.ndarray, runs: np.ndarray, size: int, forked: np.ndarray, at_depth: int
) -> None:
    """Add the runs of one depth to the hashes of their jobs. Deeper ones have been added."""
    for at in range(size):
        run, row = runs[at], stages[stage_of(runs[at])]
        if row.depth == at_depth:
            place = size if row.order == ANY else at
            code = scrambled(scrambled(run & ~(OWN | PARENT)) + place)
            if run & OWN:
                own = forked[(run >> OWN_SHIFT) & MAX_FORKED]
                own.code = code = scrambled(scrambled(own.code) + code)
                own.at, place = at, own.place
            parent = forked[(run >> PARENT_SHIFT) & MAX_FORKED]
            parent.code += code
            parent.place = min(parent.place, place)


@pasted
def _sort(
    stages: np.ndarray, runs: np.ndarray, forked: np.ndarray, last: int, depth: int, first: int
) -> int:
    """Give the jobs of one depth the numbers after `first`. Few of them have changed places."""
    end = first
    for number in range(1, last + 1):
        if forked[number].at != NONE and stages[stage_of(runs[forked[number].at])].depth == depth:
            to = end
            while to > first and _precedes(runs, forked, number, forked[to - 1].sorted):
                forked[to].sorted = forked[to - 1].sorted
                to -= 1
            forked[to].sorted = number
            end += 1
    for position in range(first, end):
        forked[forked[position].sorted].number = position + 1
    return end


@inlined
def _precedes(runs: np.ndarray, forked: np.ndarray, number: int, other: int) -> bool:
    one, two = forked[number], forked[other]
    if one.place != two.place:
        return one.place < two.place
    if one.code != two.code:
        return one.code < two.code
    parent = forked[(runs[one.at] >> PARENT_SHIFT) & MAX_FORKED]
    return parent.number < forked[(runs[two.at] >> PARENT_SHIFT) & MAX_FORKED].number
