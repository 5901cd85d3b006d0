"""What a log shows by itself, with no fit."""

import numpy as np

from qagg.models.measures import Scalar, Table
from qagg.traces.parts import spells_of
from qagg.traces.recording import Recording
from qagg.traces.thinking import Thinking, thinking_in
from qagg.traces.windows import Windows

PERCENTILES = (50, 90, 95, 99)
# A closed loop is looked at in up to so many windows, each with at least so many jobs.
LOOP_WINDOWS = (40, 30)
_TIMELINE_ROWS = 120


def facts(recording: Recording) -> dict[str, Scalar]:
    """The result keys that describe a whole log."""
    jobs, trace = recording.jobs, recording.trace
    left = int(np.sum(trace.steps < 0))
    area, length = float(np.dot(*spells_of(trace))), trace.end - trace.start
    seen: dict[str, Scalar] = {"jobs": len(jobs), "duration": length, "response_time": area / left}
    if length > 0:
        seen |= {"throughput": left / length, "population": area / length}
    if jobs.paired:
        stays = (jobs.departures - jobs.arrivals)[np.isfinite(jobs.departures)]
        points = np.percentile(stays, PERCENTILES).tolist()
        seen["response_time"] = float(stays.mean())
        seen |= {f"response_time_p{n}": point for n, point in zip(PERCENTILES, points, strict=True)}
    if left < len(jobs):
        seen["unfinished"] = len(jobs) - left
    if jobs.failed is not None:
        seen["failed_pct"] = 100 * float(jobs.failed.mean())
    found = {f"observed.{key}": value for key, value in seen.items()}
    found |= {"loop": "closed" if recording.loop else "open", "format": recording.format}
    if recording.loop:
        thinking = thinking_of(recording)
        found |= {"users_seen": recording.loop.peak(), "think_time": thinking.mean}
        found |= {"observed.think_time": thinking.mean}
        found |= {"pace": thinking.pace} if thinking.pace else {}
    return found | ({"time_unit": "s"} if recording.seconds else {})


def thinking_of(recording: Recording) -> Thinking:
    """The think time over a whole closed loop."""
    trace = recording.trace
    if trace.end == trace.start:
        return Thinking(0.0)
    return thinking_in(recording, Windows.of_jobs(recording, trace.start, trace.end, *LOOP_WINDOWS))


def timeline(recording: Recording) -> dict[str, Table]:
    """The table `timeline`, with a row for each of some equal stretches of time, if time passes."""
    jobs, start = recording.jobs, recording.trace.start
    end = max(float(jobs.arrivals.max()), start)
    rows = int(np.clip(np.sqrt(len(jobs)), 2, _TIMELINE_ROWS))
    if len(edges := np.unique(np.linspace(start, end, rows + 1))) < 2:
        return {}
    windows = Windows.between(recording, edges)
    columns = {
        "time": (edges[:-1] + edges[1:]) / 2,
        "arrival_rate": windows.totals(jobs.arrivals) / windows.lengths,
        "throughput": windows.departures / windows.lengths,
        "population": windows.populations,
        "response_time": windows.response_times,
    }
    if jobs.paired:
        columns["response_time_p95"] = _percentiles(recording, edges)
    if jobs.failed is not None:
        columns["failure_rate"] = windows.totals(jobs.arrivals[jobs.failed]) / windows.lengths
    if recording.loop:
        columns["users"] = windows.users
    cells = {k: [None if v != v else v for v in values.tolist()] for k, values in columns.items()}
    return {"timeline": cells}


def _percentiles(recording: Recording, edges: np.ndarray) -> np.ndarray:
    jobs = recording.jobs.chosen(np.isfinite(recording.jobs.departures))
    order = np.argsort(jobs.arrivals, kind="stable")
    stays = (jobs.departures - jobs.arrivals)[order]
    groups = np.split(stays, np.searchsorted(jobs.arrivals[order], edges[1:-1]))
    return np.array([np.percentile(group, 95) if len(group) else np.nan for group in groups])
