"""One replication of a network: its memory, and the checks made between slices of events."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from qagg.errors import TooLargeError
from qagg.simulation.network import events, stalls
from qagg.simulation.network import state as st
from qagg.simulation.network.layout import Layout
from qagg.simulation.network.percentiles import BINS
from qagg.simulation.network.records import add_jobs
from qagg.simulation.network.structs import dtype
from qagg.simulation.streams import new_stream
from qagg.simulation.systems import Replication
from qagg.threads import checkpoint

# Waiting jobs in one replication, past which a queue counts as growing without bound.
MAX_BACKLOG = 500_000
# For the jobs present in all replications. A job of a plain network takes 72 bytes.
MAX_JOB_BYTES = 3_600_000_000
_SPARE_JOBS = 64
# Steps at one instant that no job accounts for, after which time counts as standing still.
_ENDLESS_INSTANT = 2_000_000

EVENT = np.dtype([("time", "f8"), ("step", "i2"), ("job_class", "i2")])


class Stretch(NamedTuple):
    """Rows of totals over a `duration`, and the size of each backlog at its start."""

    duration: float
    totals: np.ndarray
    backlogs: np.ndarray


def check_size(layout: Layout, replications: int) -> None:
    """Raise TooLargeError if so many replications would not fit in memory."""
    jobs, most = layout.scales.jobs, MAX_JOB_BYTES // layout.record.itemsize
    if jobs * replications > most:
        rule = f"each would hold about {jobs:,} jobs, and the limit is {most:,} in all"
        remedy = "Use fewer replications, or a model with fewer jobs."
        raise TooLargeError("simulation.replications", rule, remedy, replications)


class NetworkRun(Replication):
    """A network in motion, as one of `replications` that share the memory.

    Args:
        tracing: Whether to keep the steps in and out of the watched region, for `take_trace`.

    Attributes:
        totals: What has been gathered since the warm-up, as `Gauges` lays it out.
        parts: For control variates, how many rows of totals to keep for each batch, or else 0.
        stretches: Those rows, for each call of `advance` that nobody has taken them from.
        histograms: Counts and sums of response times in ticks, with the axes (histogram, bin, 2).
    """

    def __init__(
        self,
        layout: Layout,
        rng: np.random.Generator,
        tracing: bool = False,
        replications: int = 1,
    ) -> None:
        self.layout, self.memory = layout, layout.image.copy()
        self._state, self._record = self.memory.pointer(layout.state), layout.record
        # A large backlog is an error at half the memory, since the last block doubles the jobs.
        backlog = min(MAX_BACKLOG, MAX_JOB_BYTES // (4 * replications * self._record.itemsize))
        self._most_jobs = backlog + 2 * layout.scales.jobs + layout.scales.room
        self._blocks: list[np.ndarray] = []
        self._jobs, self._still_since, self._still_steps = 0, -1.0, 0
        self._passes: Counter[str] = Counter()
        self._reached, self.parts = 0.0, 0
        self.stretches: list[Stretch] = []
        self.totals: np.ndarray = np.zeros(layout.gauges.size)
        self.memory[layout.state, "stream"] = _apart(new_stream(rng))
        self._trace: list[np.ndarray] | None = [] if tracing else None
        for stand_in, law in layout.phased:
            self.memory[stand_in, "hidden"] = rng.choice(len(law), p=law)
        self.forget()
        self._start()

    def advance(self, ends: np.ndarray) -> np.ndarray:
        start, parts, backlogs = self._reached, max(self.parts, 1), self.backlogs()
        steps = np.arange(1, len(ends) * parts + 1) / parts
        cuts = np.interp(steps, np.arange(len(ends) + 1), [start, *ends])
        series, done = np.zeros((len(cuts), self.layout.gauges.series)), 0
        totals = np.zeros((len(cuts) if self.parts else 1, self.layout.gauges.size))
        while done < len(cuts):
            own = totals[done:] if self.parts else totals
            done += self.run_slice(cuts[done:], self.layout.slice_events, series[done:], own)
        self.totals, self._reached = self.totals + totals.sum(axis=0), ends[-1]
        if self.parts:
            self.stretches.append(Stretch(ends[-1] - start, totals, backlogs))
        return series.reshape(len(ends), parts, -1).sum(axis=1)

    def backlogs(self) -> np.ndarray:
        """The size of each of `Sums.backlogs` at the end of the last batch."""
        return np.array([self.memory[backlog, "size"] for backlog in self.layout.sums.backlogs])

    def forget(self) -> None:
        self.first_backlogs = self.backlogs()
        self.totals = np.zeros(self.layout.gauges.size)
        self.histograms = np.zeros((len(self.layout.histograms), BINS, 2))
        for histogram, bins in zip(self.layout.histograms.values(), self.histograms, strict=True):
            self.memory[histogram, "bins"] = bins

    def run_slice(self, ends: np.ndarray, steps: int, *rows: np.ndarray) -> int:
        """Take at most so many steps, and return how many of `ends` were reached.

        `rows` are the series and the totals to add to, if they are wanted.
        """
        checkpoint()
        layout, steps = self.layout, min(steps, self.layout.slice_events)
        if self._trace is not None:  # A step records one event at most.
            self.memory[layout.state, "trace"] = recorded = np.empty(steps, dtype(st.Event))
        series, totals = rows or (
            np.zeros((1, n)) for n in (layout.gauges.series, layout.gauges.size)
        )
        outcome, reached = events.run(self._state, ends / layout.tick, series, totals, steps)
        if self._trace is not None:
            self._trace.append(recorded[: self.memory[layout.state, "recorded"]].astype(EVENT))
            self.memory[layout.state, "recorded"] = 0
        stalls.check_deadlock(layout, self.memory)
        if outcome == events.OUT_OF_JOBS:
            if self._jobs >= self._most_jobs:
                raise stalls.endless_queue(layout, self.memory)
            self._add_jobs(self._jobs)
        elif outcome == events.SLICE_OVER:
            self._check_clock(steps)
        now = self.memory[layout.state, "now"] * layout.tick
        stalls.check_stand_ins(layout, self.memory, ends[-1] if outcome == events.REACHED else now)
        return reached

    def take_trace(self) -> np.ndarray:
        """The rows of `EVENT` that have been recorded since this was last called."""
        rows, self._trace = np.concatenate([np.zeros(0, EVENT), *(self._trace or [])]), []
        rows["time"] *= self.layout.tick
        return rows

    def _start(self) -> None:
        layout, memory = self.layout, self.memory
        closed = sum(start.jobs for start in layout.moves.starts)
        self._add_jobs(closed + layout.state.reserve + _SPARE_JOBS)
        for outset, edge, jobs, born in layout.moves.starts:
            events.place(self._state, memory.pointer(outset), memory.pointer(edge), jobs, born)
        while pending := memory[layout.state, "pending"]:
            self.run_slice(np.zeros(1), pending)
        for lane in layout.lanes:
            memory[lane, "arrivals"] = 0
        for station in layout.timed:
            if station.kind in (st.SOURCE, st.STAND_IN):
                events.wake(self._state, memory.pointer(station))

    def _add_jobs(self, count: int) -> None:
        self._blocks.append(add_jobs(self.memory, self.layout.state, self._record, count))
        self._jobs += count

    def _check_clock(self, steps: int) -> None:
        """Many jobs may pass many stations at one instant, but not without end."""
        layout, now = self.layout, self.memory[self.layout.state, "now"]
        if now > self._still_since:
            self._still_since, self._still_steps = now, 0
            return
        if self._still_steps > _ENDLESS_INSTANT + 10 * self._jobs * layout.scales.longest_route:
            raise stalls.endless_instant(layout, self.memory, self._passes)
        self._still_steps, self._passes = (
            self._still_steps + steps,
            stalls.passes(layout, self.memory),
        )


def _apart(array: np.ndarray) -> np.ndarray:
    """A copy that shares no cache line with what another thread writes."""
    padded = np.zeros(array.nbytes + 256, np.uint8)
    padded[128:-128] = array.view(np.uint8)
    return padded[128:-128].view(array.dtype)
