"""One replication of a network: its memory, and the checks made between slices of events."""

import numpy as np

from qagg.errors import SolverError, TooLargeError
from qagg.models.stand_ins.iohmm import IohmmStandIn
from qagg.models.stations import StandInStation
from qagg.simulation.analysis import Replication
from qagg.simulation.network import events
from qagg.simulation.network import state as st
from qagg.simulation.network.layout import Layout
from qagg.simulation.network.percentiles import BINS
from qagg.simulation.streams import new_stream
from qagg.threads import checkpoint

# Waiting open jobs in one replication, past which a queue counts as growing without bound.
MAX_BACKLOG = 500_000
# Jobs present over all replications, at about 45 bytes each.
MAX_JOBS_IN_MEMORY = 50_000_000
# An IOHMM has stalled once it is silent this many times longer than it ever was in training.
PATIENCE = 30


class StallError(SolverError):
    """A stand-in keeps its jobs for good."""


def check_size(layout: Layout, replications: int) -> None:
    """Raise TooLargeError if so many replications would not fit in memory."""
    jobs = _usual_jobs(layout)
    if jobs * replications > MAX_JOBS_IN_MEMORY:
        rule = (
            f"each would hold about {jobs:,} jobs, and the limit is {MAX_JOBS_IN_MEMORY:,} in all"
        )
        remedy = "Use fewer replications, or a model with fewer jobs."
        raise TooLargeError("simulation.replications", rule, remedy, replications)


class NetworkRun(Replication):
    """A network in motion, as one of `replications` that share the memory.

    With `tracing`, `state.trace` takes the watched stations' events.
    """

    def __init__(
        self, layout: Layout, rng: np.random.Generator, tracing: int = 0, replications: int = 1
    ) -> None:
        self.layout = layout
        self.backlog = min(MAX_BACKLOG, MAX_JOBS_IN_MEMORY // (2 * replications))
        self.state = _empty_state(layout, rng, tracing)
        self._add_jobs(len(layout.start_ways) + 64)
        events.start(self.state, layout.start_ways)
        # With no event to spend, this only lets the closed jobs arrive.
        events.run(self.state, np.array([0.0]), self.new_totals(1), 0)
        self.state.lanes["arrivals"] = 0
        for index in np.flatnonzero(self.state.stations["kind"] > st.SOURCE):
            events.start_stand_in(self.state, index)

    def advance(self, ends: np.ndarray) -> np.ndarray:
        totals, done = self.new_totals(len(ends)), 0
        while done < len(ends):
            done += self.run_slice(ends[done:], totals[done:], self.layout.slice_events)
        return totals

    def forget(self) -> None:
        self.state = self.state._replace(histograms=np.zeros(self.state.histograms.shape))

    def new_totals(self, rows: int) -> np.ndarray:
        """Zeros for so many rows of totals."""
        return np.zeros((rows, self.layout.class_total(len(self.layout.network.classes), 0)))

    def run_slice(self, ends: np.ndarray, totals: np.ndarray, most: int) -> int:
        """Run at most `most` events, and return how many of `ends` were reached."""
        checkpoint()
        outcome, rows = events.run(self.state, ends, totals, min(most, self.layout.slice_events))
        if outcome == events.OUT_OF_JOBS:
            self._check_growth()
            self._add_jobs(len(self.state.jobs))
        self._check_stalls(ends[-1] if outcome == events.REACHED else self.state.timers[1]["time"])
        return rows

    def _add_jobs(self, count: int) -> None:
        """Enlarge the pool, which has no free job left, and the ring that may have to hold it."""
        state, control, first = self.state, self.state.control[0], len(self.state.jobs)
        jobs = np.zeros(first + count, st.JOB)
        jobs[:first] = state.jobs
        jobs["left"][first:-1] = np.arange(first + 1, len(jobs))
        gate = np.zeros(1 << len(jobs).bit_length() if self.layout.limited else 1, np.uint32)
        gate[: len(state.gate)] = np.roll(state.gate, -control["first_waiting"])
        control["free"], control["first_waiting"] = first, 0
        self.state = state._replace(jobs=jobs, gate=gate)

    def _check_growth(self) -> None:
        if len(self.state.jobs) < self.backlog + 2 * _usual_jobs(self.layout):
            return
        names = [*self.layout.network.index]
        counts = self.state.stations["count"][: len(names)]
        waiting = self.state.control[0]["waiting"]
        where = "the population limit" if waiting > counts.max() else names[counts.argmax()]
        raise SolverError(
            f"The queue at {where} grows without bound: it reached {max(waiting, counts.max()):,} "
            f"jobs by time {self.state.timers[1]['time']:.4g}. The open load cannot be carried, "
            "or only with bursts too large to simulate. Lower an arrival rate, or add capacity."
        )

    def _check_stalls(self, now: float) -> None:
        frozen = self.state.timers[1]["time"] == np.inf
        for index in np.flatnonzero(self.state.stations["kind"] > st.SOURCE):
            record, station = self.state.stations[index], self.layout.network.stations[index]
            if record["count"] and isinstance(station, StandInStation):
                silence = now - record["silent_since"]
                if frozen or silence > _patience(station):
                    raise StallError(_stall_message(station, record["count"], record["unseen"]))


def _patience(station: StandInStation) -> float:
    stand_in = station.stand_in
    if isinstance(stand_in, IohmmStandIn):
        return PATIENCE * stand_in.dt * (stand_in.longest_silence or 10**5)
    return np.inf


def _stall_message(station: StandInStation, held: int, unseen: bool) -> str:
    cause = (
        "never saw that state without an arrival" if unseen else "never saw a job leave from there"
    )
    return (
        f"The stand-in at {station.name} stalled: it holds {held} jobs and has stopped releasing "
        f"them, because its training {cause}. Train it on a longer trace, with shorter slots, "
        "or in an environment that reaches this population."
    )


def _usual_jobs(layout: Layout) -> int:
    """The closed jobs, and the open ones that are in service on average."""
    is_open = [job_class.is_open for job_class in layout.network.classes]
    return len(layout.start_ways) + int(
        (layout.scales.flows * layout.scales.services)[is_open].sum()
    )


def _empty_state(layout: Layout, rng: np.random.Generator, tracing: int) -> st.State:
    leaves = 1 << (len(layout.stations) - 1).bit_length()
    timers = np.zeros(2 * leaves, st.TIMER)
    timers["time"], timers["station"][leaves:] = np.inf, np.arange(leaves)
    control, limit = np.zeros(1, st.CONTROL), layout.network.limit
    control["leaves"], control["absorbed"] = leaves, layout.absorbed
    control["slots"] = limit.jobs if limit else -1
    control["random"] = limit is not None and limit.admission == "random"
    stations = _apart(layout.stations)
    for index in np.flatnonzero(stations["states"]):
        initial = layout.network.stations[index].stand_in.initial  # type: ignore[union-attr]
        stations[index]["hidden"] = rng.choice(len(initial), p=initial)
    return st.State(
        control=_apart(control),
        stations=stations,
        visits=_apart(layout.visits),
        edges=layout.edges,
        lanes=_apart(layout.lanes),
        inputs=layout.inputs,
        table=layout.table,
        jobs=np.zeros(1, st.JOB),
        timers=_apart(timers),
        gate=np.zeros(1, np.uint32),
        histograms=np.zeros((len(layout.lowest), BINS, 2)),
        lowest=layout.lowest,
        trace=np.zeros(tracing, st.EVENT),
        stream=_apart(new_stream(rng)),
    )


def _apart(array: np.ndarray) -> np.ndarray:
    """A copy that shares no cache line with what another thread writes."""
    padded = np.zeros(array.nbytes + 256, np.uint8)
    padded[128:-128] = array.view(np.uint8)
    return padded[128:-128].view(array.dtype)
