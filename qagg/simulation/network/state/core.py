"""What every network has: jobs, stations, visits, edges and timers."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from qagg.simulation.network.structs import Floats, Struct, Words

if TYPE_CHECKING:
    from qagg.simulation.network.state.gathering import Backlog, Gauge, Histogram, Surprises
    from qagg.simulation.network.state.regions import Event, Fork, Gate, Region, Slot, Split, Stay
    from qagg.simulation.network.state.stand_ins import Lane, StandIn


class Job(Struct):
    """A job, a task, or the `twin` by which a job is in a second heap."""

    # `next` links a list. In a heap, which is ordered by `key` and then `order`, it is a child.
    next: Job
    right: Job
    up: Job
    key: float
    order: int
    visit: Visit
    # When it came to its visit, when its cycle began, and the service that it has had since then.
    entered: float
    born: float
    service: float
    # The jobs of a network without guarded edges and ranked queues end here, which saves memory.
    edge: Edge
    # The number of limits that it is in, its own slots in them, and those that it is giving up.
    depth: int
    slots: Slot
    leaving: Slot
    admission: float
    split: Split
    twin: Job
    # Its place in a ranked queue, and the work that is left if it has been displaced.
    rank: float
    work: float
    stays: Stay


class Law(Struct):
    """The fields of `sampling.LAW`."""

    kind: int
    count: int
    first: int
    a: float
    b: float
    c: float


class Clock(Struct):
    """It showed `reading` at the time `updated`, and runs at `pace`."""

    reading: float
    pace: float
    updated: float


class Station(Struct):
    """A station, or anything else that takes jobs in or has a timer."""

    kind: int
    # Jobs present, and servers that are taken. A job that has finished holds one until it leaves.
    count: int
    taken: int
    servers: int
    # A list of waiting jobs, or a heap of them if they are ranked; and a heap of those in service.
    head: Job
    tail: Job
    serving: Job
    # The sum of the times at which the services end, and their number.
    ends: float
    sharing: int
    # Its timer: the leaf of the tree, the time that means never, and what decides a tie.
    leaf: int
    never: float
    order: int
    tier: int
    histogram: Histogram
    # Take a job in; end the service that is due; let free servers take jobs, and set the timer.
    accept: Callable[[State, Station, Job], None]
    finish: Callable[[State, Station], Job]
    serve: Callable[[State, Station], None]
    source: Visit
    stand_in: StandIn
    capacity: int
    blocked: Line
    # The work that each job in service has been given, and its share of a server's time.
    work: Clock
    share: Clock
    speeds: Floats
    last_speed: int
    # In a ranked queue: what an arrival adds to the rank (0 for a random order), and the last rank.
    step: float
    rank: float
    preempts: bool
    displaceable: Job
    impatient: int


class Line(Struct):
    """Jobs in the order in which they came."""

    head: Job
    tail: Job


class Visit(Struct):
    """The jobs of one origin and class at one place."""

    station: Station
    time: Law
    edges: Edge
    choices: int
    # Jobs present and in service, the integrals of the two, and the jobs that have finished.
    count: int
    in_service: int
    area: float
    busy: float
    done: float
    chain: Chain
    # Where the surprises of its times and of its choices go, and the moments of its time.
    timing: Surprises
    choosing: Surprises
    mean: float
    variance: float
    # A home at which the loop ends a cycle, when the job leaves.
    is_home: bool
    thinks: bool
    # Where the cycle of a followed job begins: its source, or the end of its thinking.
    begins: bool
    has_router: bool
    router: Callable[[State, Visit], Edge]
    turn: Turn
    patience: Law
    priority: float
    lane: Lane
    # The limits around it, outermost first, and the innermost watched region.
    gates: Gate
    depth: int
    region: Region
    job_class: int
    is_queue: bool
    # The ways that a job here takes if it is dropped or gives up.
    dropping: Edge
    abandoning: Edge
    blocked: int
    blocked_area: float
    dropped: float
    abandoned: float
    # The time spent here by jobs that did not finish.
    lost: float
    fork: Fork


class Edge(Struct):
    """A way on from a visit."""

    # Walker's alias method: keep this edge with the probability `keep`, or else take `alias`.
    keep: float
    alias: Edge
    target: Visit
    # Whether the move involves more than leaving one station and joining another.
    guarded: bool
    taken: float
    surprise: float
    # A job must be in this many limits before it may go on.
    depth: int
    drops: bool
    blocks: bool
    blocked: int
    ends_cycle: bool
    gives_up: bool
    # A closed job that starts a cycle waits at any limit. One that `returns` stays at its station.
    insists: bool
    returns: bool
    tasks: int


class Chain(Struct):
    """The jobs that began in one class.

    Where they can fork, block or be lost, each job is *followed*: it adds its own wait to the
    chain's when its cycle ends.
    """

    histogram: Histogram
    finished: float
    wait: float
    admission: float
    # The way by which a closed job that is lost starts again.
    homeward: Edge


class Turn(Struct):
    """The edge that a round robin takes next."""

    choice: int


class Timer(Struct):
    """A node of the tournament tree, with the earliest timer below it. The root has index 1."""

    time: float
    station: Station


class State(Struct):
    """The root, from which the event loop reaches everything else."""

    now: float
    timers: Timer
    stream: Words
    table: Floats
    # Every timer that is set takes the next number. A `step` of -1 reverses the rule for ties.
    order: int
    step: int
    ties: int
    events: float
    observing: bool
    observe: Callable[[State, Surprises, float, float], None]
    backlogs: Backlog
    backlog_count: int
    size_backlogs: Callable[[State, float], None]
    # Unused records. A step may need `reserve` jobs.
    spare_jobs: Job
    spare: int
    reserve: int
    spare_slots: Slot
    spare_splits: Split
    # What the last move has set going: a blocked job that has been given room, slots to hand on,
    # and jobs that go on from a fork or join, or start a cycle.
    pending: int
    unblocked: Job
    freed: Slot
    ready: Line
    move: Callable[[State, Job, Edge], None]
    resume: Callable[[State], None]
    split: Callable[[State, Job], None]
    cross: Callable[[State, Job, Region, Region], None]
    # The timers of patience are those of one station, which holds the twins of waiting jobs.
    alarms: Station
    trace: Event
    recorded: int
    gauges: Gauge
    gauge_count: int
    # What IOHMMs asked for beyond the jobs held, and how often they met an unknown input.
    excess: float
    identity_uses: float
    identity_jobs: float
