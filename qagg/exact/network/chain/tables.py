"""The flat tables from which kernels generate a network's chain.

A *stage* is all that matters about a job's situation: its visit, its slots, and whether it waits,
is blocked, or is in some phase of service. The phase of a source or stand-in, and the turn of a
round robin, are stages too, each held by one token. A *step* is one decision on a job's way from a
stage to the next. A *resource* is a set of stages whose jobs are counted together, such as those
that hold the servers of a station.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from qagg.models.topology import NONE

# Kinds of step.
CHANCE, SHORTEST, TURN, FIND_ROOM, DISPLACE, CHANGE_PHASE, STAY, FORK, JOIN, LOSE, END = range(11)
# Kinds of event. The first two are also the numbers of the only events of their kinds.
GO_ON, TAG, TIMED, MIX_FINISH, HIDDEN = range(5)
# Whom a queue lets go next. One that picks at random keeps no order.
ANY, FIRST, LAST = range(3)
# The three choices of a hidden phase for each level and phase.
SILENT, DEPARTURE, ARRIVAL = range(3)
DROPPED, ABANDONED = range(2)
UNLIMITED = 2**31 - 1


class Step(NamedTuple):
    """One decision.

    Attributes:
        choice: The options that it picks from, or for a fork the tasks.
        next: The step that follows.
        otherwise: The step that follows if there is no room, or no job to displace.
        detail: The jobs that `resource` has room for, the priority of a job that displaces, the
            cause of a loss, the kind of a change of phase, or whether a stay is one in service.
        stage: That of a job at its fork, or of a round robin's first turn.
        ends: Whether a tagged job that gets here has finished.
    """

    kind: int
    choice: int = NONE
    next: int = NONE
    otherwise: int = NONE
    resource: int = NONE
    detail: int = 0
    station: int = NONE
    stage: int = NONE
    ends: int = 0


class StageRow(NamedTuple):
    """What kernels know of a stage.

    Attributes:
        first: The first stage of its queue. `end` follows the last.
        waits: Whether its jobs take `step` as soon as `resource` has fewer than `room` jobs.
        holds: Where its resources begin in `Layout.holdings`. `events` is alike.
        successor: The stage of a job that is displaced, or that needs one task fewer.
        needed: The tasks that a job at its fork still waits for.
        dropped: The step of a job at its fork that is lost with a task. `abandoned` is alike,
            and is also the step of a waiting job whose patience is 0.
        depth: The number of forks around it.
        is_tagged: Whether a tagged job starts here. From `is_safe` it is sure to finish.
    """

    first: int = 0
    end: int = 0
    order: int = ANY
    waits: int = 0
    resource: int = NONE
    room: int = 0
    step: int = NONE
    holds: int = 0
    holds_end: int = 0
    events: int = 0
    events_end: int = 0
    station: int = NONE
    priority: int = 0
    successor: int = NONE
    needed: int = 0
    dropped: int = NONE
    abandoned: int = NONE
    depth: int = 0
    is_tagged: int = 0
    is_safe: int = 0


class Event(NamedTuple):
    """Something that happens after a time. The job goes to `stage`, or else takes `step`.

    With both, a token changes its stage and a new job takes the step.

    Attributes:
        station: The station whose pace scales the rate, if it is not always 1.
        peers: At a stand-in, the resource from whose jobs the one that leaves is drawn.
        detail: Where a class's rates by mix begin in `Layout.numbers`, or SILENT or DEPARTURE.
    """

    kind: int
    stage: int = NONE
    step: int = NONE
    station: int = NONE
    peers: int = NONE
    detail: int = 0
    rate: float = 1.0


class Option(NamedTuple):
    """One outcome of a choice. For a fork, `chance` is the number of tasks."""

    step: int = NONE
    stage: int = NONE
    resource: int = NONE
    chance: float = 1.0


class Choice(NamedTuple):
    """A range of options, and the sum of the weights from which their chances were made."""

    first: int
    size: int
    total: float


class StationRow(NamedTuple):
    """A station whose pace depends on its jobs.

    Attributes:
        present: The resource of all its jobs. `sharing` is that of those who share its work.
        speeds: Where its `levels` speeds begin in `Layout.numbers`.
        phase: The stage of a stand-in's first phase. `choices` is its first choice of a phase.
        axes: Where the axes of its rates by mix begin in `Layout.axes`.
    """

    present: int = NONE
    sharing: int = NONE
    servers: int = 1
    speeds: int = NONE
    levels: int = 0
    phase: int = NONE
    phases: int = 0
    choices: int = NONE
    axes: int = 0
    axes_end: int = 0


class Axis(NamedTuple):
    """One class in a table of rates by mix."""

    resource: int
    stride: int
    last: int


class Settings(NamedTuple):
    """What holds for the whole network.

    Attributes:
        depth: The most forks around any stage.
        stragglers: The most tasks that run on without their job. Others take the step `discard`.
    """

    resources: int
    depth: int
    stragglers: int
    discard: int


class Layout(NamedTuple):
    """The tables, as arrays of records with the fields above. `settings` has one row."""

    stages: np.ndarray
    steps: np.ndarray
    events: np.ndarray
    choices: np.ndarray
    options: np.ndarray
    stations: np.ndarray
    axes: np.ndarray
    holdings: np.ndarray
    numbers: np.ndarray
    settings: np.ndarray


def records(kind: type, rows: list) -> np.ndarray:
    """`rows` of the named tuple `kind` as an array of records."""
    return np.array(rows, _record_type(kind))


@cache
def _record_type(kind: type) -> np.dtype:
    fields = [(n, float if t is float else np.int32) for n, t in kind.__annotations__.items()]
    return np.dtype(fields, align=True)
