"""A replication's whole state, as flat arrays of records that refer to each other by index.

A *visit* is one class at one station, and an *edge* leads from a visit to the next. The source of
an open class is a station too. Integrals over time are kept by subtracting the time when a job
comes and adding it when the job goes. Indices are unsigned, which spares a test for wraparound.
"""

from typing import NamedTuple

import numpy as np

from qagg.simulation.sampling import LAW

# Kinds of station. PARALLEL is several servers or a delay; PACED is processor sharing or speeds.
SINGLE, PARALLEL, PACED, SOURCE, MIX, PHASE, IOHMM = range(7)

# What an edge crosses. The watched stations are the submodel, or those being recorded.
ENTERS_LIMIT, LEAVES_LIMIT, ENTERS_WATCH, ADMITS_TO_WATCH, LEAVES_WATCH, EXITS = 1, 2, 4, 8, 16, 32

# The totals after TIME and EVENTS. Three more follow for each station, then for each class.
EXCESS, IDENTITY_USES, IDENTITY_JOBS, FULL, WAITING, PASSES, INSIDE, FIRST_GROUP = range(2, 10)
DONE, AREA, BUSY = range(3)
# A class has its wait at the limit where a station has its busy servers.
WAIT = BUSY

# Kernels cast indices to NumPy's types, since numba compiles a function anew for each type.
Index = int | np.integer

NO_JOB = 0
NO_ROW = -1


def _record(*shared: tuple[str, np.dtype], **names_by_type: str) -> np.dtype:
    own = [(name, kind) for kind, names in names_by_type.items() for name in names.split()]
    return np.dtype([*shared, *own], align=True)


# `left` links a list, or is a child in a heap ordered by `finish`.
JOB = _record(f8="finish entered born", u4="left right visit")

STATION = _record(
    # A PACED station's `virtual` clock, last set at `updated`, runs at `pace`.
    f8="busy virtual updated pace"
    # An IOHMM's slot length, its next slot, and the slot for which its timer is set.
    " dt slot planned silent_since",
    # `size` numbers or blocks of the table, from `first`, belong to the station.
    i8="first size count servers row due",
    u4="kind head tail heap shares source first_lane lanes states hidden release skipping unseen",
)

VISIT = _record(
    # The service time comes first, so that a visit can be sampled as it is.
    *[(name, LAW[name]) for name in LAW.names or ()],
    f8="area wait",
    i8="count waiting done",
    u4="station job_class first_edge edges lane home thinks watched",
)

# Walker's alias method: keep this edge with the probability `keep`, or else take `alias`.
EDGE = _record(f8="keep", u4="alias target crosses")

# The jobs of one class at a stand-in, oldest first.
LANE = _record(
    i8="count arrivals due credit stride last", u8="arrival_code held_code", u4="head tail"
)

# An entry of an IOHMM's hash table of inputs. It is free if it has no outputs.
INPUT = _record(u8="code", i8="first outputs quiet")

TIMER = _record(f8="time", i8="station")

EVENT = _record(f8="time", i2="step job_class")

CONTROL = _record(
    f8="clock full",
    i8="events passes excess identity_uses identity_jobs leaves free recorded"
    " slots admitted first_waiting waiting random absorbed",
    # The list of jobs that were just admitted, and have yet to arrive.
    u4="head tail",
)


class State(NamedTuple):
    """Everything that the event loop reads and writes.

    Attributes:
        control: One record of counters: the limit, the free jobs, the length of the trace.
        timers: A tournament tree of each station's next event, with the earliest at index 1.
        gate: A ring of the jobs that wait at the limit.
        histograms: Counts and sums of response times, with the axes (row, bin, 2).
        lowest: The number of each histogram's first bin, among the bins of all doubles.
    """

    control: np.ndarray
    stations: np.ndarray
    visits: np.ndarray
    edges: np.ndarray
    lanes: np.ndarray
    inputs: np.ndarray
    table: np.ndarray
    jobs: np.ndarray
    timers: np.ndarray
    gate: np.ndarray
    histograms: np.ndarray
    lowest: np.ndarray
    trace: np.ndarray
    stream: np.ndarray
