"""A replication's whole state, as structs that point to each other.

Visits and edges are those of `Network.topology`. Whatever else can hold a job, such as the queue of
a limit, is a visit too, so a job is always at exactly one. Times are in ticks (see `ties`). An
integral over time is kept by subtracting the time when a job comes and adding it when the job goes.
"""

from qagg.simulation.network.state.core import (
    Chain,
    Clock,
    Edge,
    Job,
    Law,
    Line,
    State,
    Station,
    Timer,
    Turn,
    Visit,
)
from qagg.simulation.network.state.gathering import (
    Backlog,
    Factor,
    Gauge,
    Histogram,
    Surprises,
    Term,
)
from qagg.simulation.network.state.regions import (
    Event,
    Fork,
    Gate,
    Limit,
    Pool,
    Region,
    Slot,
    Split,
    Stay,
)
from qagg.simulation.network.state.stand_ins import Input, Lane, StandIn

__all__ = [
    "Backlog",
    "Chain",
    "Clock",
    "Edge",
    "Event",
    "Factor",
    "Fork",
    "Gate",
    "Gauge",
    "Histogram",
    "Input",
    "Job",
    "Lane",
    "Law",
    "Limit",
    "Line",
    "Pool",
    "Region",
    "Slot",
    "Split",
    "StandIn",
    "State",
    "Station",
    "Stay",
    "Surprises",
    "Term",
    "Timer",
    "Turn",
    "Visit",
]

# Kinds of station. The loop itself runs the first three: one FCFS server, a renewal source, and the
# way out. The others have hooks, and those from STAND_IN on have no server for a job to hold.
SINGLE, SOURCE, SINK, SERVERS, STAND_IN, FORK, PASSIVE = range(7)
# A timer that is not set lies beyond this time.
NEVER = 1e300

NO_JOB, NO_SLOT, NO_GATE = Job(), Slot(), Gate()
NO_EDGE, NO_SPLIT = Edge(), Split()
