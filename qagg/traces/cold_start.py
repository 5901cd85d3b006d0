"""The slow first stretch of a system whose caches, pools and compiled code are not yet warm."""

from dataclasses import replace

import numpy as np

from qagg.traces.recording import Recording
from qagg.traces.windows import Windows

_WINDOWS, _LEAST_JOBS = 90, 10
# A cold window is this many times as slow as the usual one, and a warm one at most that many.
_COLD, _WARM = 2.5, 1.25
_BATCH = 0.25


def warm_from(recording: Recording) -> float | None:
    """When a cold start is over, which must be in the first third of the jobs; None without one."""
    trace = recording.trace
    if not recording.jobs.paired or trace.end == trace.start:
        return None
    windows = Windows.of_jobs(recording, trace.start, trace.end, _WINDOWS, _LEAST_JOBS)
    # Where jobs come in large batches, one window is too unlike the next to show a cold start.
    if (third := len(windows) // 3) < 3 or windows.arrivals.max() > _BATCH * len(recording.jobs):
        return None
    # The middle third is the measure, since a ramp's last may be slow for its load.
    times, middle = np.nan_to_num(windows.response_times), slice(third, 2 * third)
    usual, worst = np.mean(times[middle]), np.max(times[middle])
    # The first jobs of a steady queue find it empty, so none of its own busy spells starts slow.
    first = np.argsort(recording.jobs.arrivals, kind="stable")[:_LEAST_JOBS]
    opening = np.mean(np.nan_to_num((recording.jobs.departures - recording.jobs.arrivals)[first]))
    if times[0] <= max(_COLD * usual, 1.2 * worst) or opening <= _WARM * usual:
        return None
    last = np.flatnonzero(times[:third] > max(_COLD * usual, 1.2 * worst))[-1]
    warm = int(last + np.argmax(times[last:] <= _WARM * usual))
    loads = windows.users if recording.loop else windows.arrivals / windows.lengths
    # A start that is slow under more traffic is a peak, and the best evidence that the log has.
    if warm > third or np.mean(loads[:warm]) > _WARM * np.mean(loads[middle]):
        return None
    return float(windows.edges[warm])


def from_time(recording: Recording, start: float) -> Recording:
    """The jobs that arrive from `start` on."""
    jobs = recording.jobs.chosen(recording.jobs.arrivals >= start)
    return replace(recording, trace=jobs.trace(), jobs=jobs)
