"""Limits, forks and watched regions, and what a job holds while it is in one."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qagg.simulation.network.structs import Struct

if TYPE_CHECKING:
    from qagg.simulation.network.state.core import Edge, Job, Visit


class Limit(Struct):
    """A population limit. `full` is the time for which any of its pools has had no free slot."""

    depth: int
    drops: bool
    random: bool
    empty_pools: int
    is_full: int
    full: float
    admitted: float
    dropped: float


class Pool(Struct):
    """The slots of a limit, or those for one class, and the jobs that wait for them."""

    limit: Limit
    free: int
    head: Job
    tail: Job
    rank: float


class Gate(Struct):
    """The slots that a job needs for a visit, and where it waits for one."""

    pool: Pool
    queue: Visit


class Slot(Struct):
    """A slot that is taken. A job's slots form a list."""

    next: Slot
    pool: Pool


class Fork(Struct):
    """What a fork's visit has beside its edges. New tasks are at `outset`."""

    outset: Visit
    join: Visit
    tasks: int
    needed: int


class Split(Struct):
    """The tasks of one job. It outlasts the job's stay at the fork if some of them are late."""

    next: Split
    job: Job
    running: int
    needed: int


class Region(Struct):
    """A watched set of places. All of them lie within one of depth 0."""

    outer: Region
    depth: int
    lost: float


class Stay(Struct):
    """When a job entered a watched region, and in which class."""

    since: float
    job_class: int
    # The edge on which it left before it was done, and the time that it had spent inside by then.
    broken_on: Edge
    spent: float


class Event(Struct):
    """A row of a trace."""

    time: float
    step: int
    job_class: int
