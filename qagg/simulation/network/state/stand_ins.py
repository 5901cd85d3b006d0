"""Stand-ins, and the phases of arrival processes."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qagg.simulation.network.structs import Floats, Struct

if TYPE_CHECKING:
    from qagg.simulation.network.state.core import Job, Station
    from qagg.simulation.network.state.gathering import Surprises


class StandIn(Struct):
    """A stand-in, or the phases of a Markovian arrival process. `count` leaves out blocked jobs."""

    table: Floats
    count: int
    lanes: Lane
    classes: int
    states: int
    hidden: int
    levels: int
    rate: float
    # An arrival process has surprises of its moves, and the `ends` of `outlook` is its backlog.
    moving: Surprises
    outlook: Station
    # The rest is an IOHMM's. Its timer is set for the end of the slot `planned`.
    inputs: Input
    last_input: int
    release: int
    dt: float
    slot: float
    planned: float
    skipping: bool
    unseen: bool
    due: int
    silent_since: float


class Lane(Struct):
    """The jobs of one class at a stand-in, oldest first."""

    head: Job
    tail: Job
    count: int
    # Whether its jobs differ in where they are bound, so that the one to leave must be drawn.
    mixed: bool
    # The largest count that a table of rates has, and how far apart its rows are.
    last: int
    stride: int
    arrivals: int
    due: int
    credit: int
    arrival_code: int
    held_code: int


class Input(Struct):
    """An entry of an IOHMM's hash table of inputs. It is free if it has no outputs."""

    code: int
    first: int
    outputs: int
    quiet: bool
