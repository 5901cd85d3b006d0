"""Jobs without a departure: still running, or lost."""

from dataclasses import replace

import numpy as np

from qagg.traces.jobs import Jobs
from qagg.traces.reading.ledger import Ledger, counted

# A job is unlikely to be still running at this many times the longest stay that ended,
_OVERDUE = 3
# and so is this share of all jobs, and at least this many, at a stay that few others reach.
_MANY, _SEVERAL, _LONG = 0.02, 5, 0.99


def settled(jobs: Jobs, rows: np.ndarray, by_duration: bool, ledger: Ledger) -> Jobs:
    """The jobs to use. `by_duration` says whether a column of durations gives their ends."""
    running = np.isnan(jobs.departures)
    if not running.any():
        return jobs
    if running.all():
        raise ledger.error("no job in the log leaves", "Check model.departure or model.duration.")
    every = counted(np.sort(rows[running]))
    if ledger.log.unfinished == "drop":
        ledger.note(f"Left out {every}: unfinished jobs.")
        return jobs.chosen(~running)
    overdue = _overdue(jobs, running)
    if not overdue.any() or ledger.log.unfinished == "keep":
        ledger.note(f"Unfinished jobs stay inside until the end: {every}.")
        if overdue.any():
            ledger.doubt(
                f"A departure may be lost in {counted(np.sort(rows[overdue]))}: the job stays to "
                "the end, far longer than others, and adds to the population. Set "
                "model.unfinished=drop to leave out unfinished jobs."
            )
        return jobs
    keep = "Set model.unfinished=keep if such jobs really stay to the end."
    if by_duration:
        ledger.doubt(f"Left out {every}: no duration. {keep}")
        return jobs.chosen(~running)
    ledger.doubt(
        f"No departure is logged for {every}, long after other jobs have left. Such jobs are "
        f"counted, but add nothing to the population or the response time. {keep}"
    )
    return replace(jobs, lost=running)


def _overdue(jobs: Jobs, running: np.ndarray) -> np.ndarray:
    stays = (jobs.departures - jobs.arrivals)[~running]
    overdue = running & (jobs.arrivals.max() - jobs.arrivals > _OVERDUE * stays.max())
    # In a growing queue the jobs that are still running are the latest. Lost ones were overtaken.
    overtaken = running & (
        jobs.arrivals[~running].max() - jobs.arrivals > np.quantile(stays, _LONG)
    )
    return overdue | overtaken if overtaken.sum() >= max(_MANY * len(jobs), _SEVERAL) else overdue
