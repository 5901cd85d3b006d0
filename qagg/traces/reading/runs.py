"""Files that hold several runs: stacked, each with its own clock, or one long after another."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from qagg.traces.jobs import Jobs
from qagg.traces.reading.cells import Cells
from qagg.traces.reading.ledger import Ledger, quoted, several
from qagg.traces.reading.stretch import end_to_end, start_together

# A column of runs that is only guessed must give a run this many rows on average.
_LEAST_ROWS = 3
# A pause between two load tests lasts this many seconds, and this many times a long gap.
_PAUSE_SECONDS, _PAUSE_GAPS = 30, 20


def shifts_of_runs(
    columns: Mapping[str, Cells], starts: np.ndarray, ends: np.ndarray, dated: bool, ledger: Ledger
) -> np.ndarray | None:
    """What to add to each row's times so that stacked runs follow one another; None for one run."""
    shifts = _by_column(columns["run"], starts, ends, dated, ledger) if "run" in columns else None
    if (
        shifts is None
        and ledger.log.run is None
        and not dated
        and not {"node", "case"} & {*columns}
    ):
        shifts = _by_header(starts, ends, ledger)
        if shifts is None:
            _check_one_clock(starts[ledger.kept], ledger)
    return shifts


def _by_column(
    cells: Cells, starts: np.ndarray, ends: np.ndarray, dated: bool, ledger: Ledger
) -> np.ndarray | None:
    _, runs = np.unique(cells.codes()[ledger.kept], return_inverse=True)
    extents = _extents(runs, starts, ends, ledger)
    if len(extents) == 1:
        return None
    # `run` may as well be the time that a job ran, whose values do not come in blocks.
    plain = re.match("(?i)repl|trial", cells.name) or np.count_nonzero(np.diff(runs)) < len(extents)
    likely = plain and len(runs) >= _LEAST_ROWS * len(extents) and start_together(extents)
    if ledger.log.run is None and not likely:
        return None
    sentence = (
        f"The column {quoted(cells.name)} shows {len(extents):,} runs, each with its own clock. "
        "They were laid end to end (model.run)."
    )
    # Dates that overlap may really have been at one time.
    (ledger.doubt if dated and ledger.log.run is None else ledger.note)(sentence)
    return _shifts(runs, extents, ledger)


def _by_header(starts: np.ndarray, ends: np.ndarray, ledger: Ledger) -> np.ndarray | None:
    """Files that were joined keep their headers, and the clock starts again below each."""
    times = starts[ledger.kept] - starts[ledger.kept].min()
    passed_over = np.diff((ledger.rows - np.arange(len(starts)))[ledger.kept]) > 0
    resets = passed_over & (times[1:] < times[:-1] / 10)
    in_order = not (np.diff(times)[~resets] < -times.max() / 2).any()
    if not (resets.any() and in_order and 10 * (resets.sum() + 1) <= len(times)):
        return None
    ledger.note(
        f"The clock starts again below a header or a blank row, so the file's {resets.sum() + 1:,} "
        "runs were laid end to end (model.run)."
    )
    runs = np.append(0, np.cumsum(resets))
    return _shifts(runs, _extents(runs, starts, ends, ledger), ledger)


def _extents(runs: np.ndarray, starts: np.ndarray, ends: np.ndarray, ledger: Ledger) -> np.ndarray:
    """The (start, end) of each run. `runs` numbers the rows that are kept."""
    extents = np.full((runs.max() + 1, 2), np.nan)
    np.fmin.at(extents[:, 0], runs, starts[ledger.kept])
    np.fmax.at(extents[:, 1], runs, np.fmax(starts, ends)[ledger.kept])
    return extents


def _shifts(runs: np.ndarray, extents: np.ndarray, ledger: Ledger) -> np.ndarray:
    shifts = np.zeros(len(ledger.kept))
    shifts[ledger.kept] = end_to_end(extents)[runs]
    return shifts


def _check_one_clock(starts: np.ndarray, ledger: Ledger) -> None:
    """Rows in order of time that go back to the beginning now and then betray stacked runs."""
    steps = np.diff(starts) / (np.ptp(starts) or 1)
    resets = np.flatnonzero(steps < -0.5)
    if len(resets) and 10 * (len(resets) + 1) <= len(starts) and np.sum(steps > 0.3) == 0:
        ledger.doubt(
            f"The clock starts again in row {ledger.rows[ledger.kept][resets[0] + 1]}, so the file "
            f"may stack {len(resets) + 1:,} runs, which were laid over each other. Name the column "
            "that tells them apart in model.run, or set model.run=false if they ran together."
        )


def pauses_between_tests(jobs: Jobs) -> np.ndarray:
    """The (start, end) of each long silence. Load generators append to a file that exists."""
    order = np.argsort(jobs.arrivals, kind="stable")
    arrivals = jobs.arrivals[order]
    busy_until = np.maximum.accumulate(np.fmax(jobs.departures[order], arrivals))
    gaps = np.diff(arrivals)
    if jobs.users is not None and len((pairs := jobs.successions())[0]):
        gaps = jobs.arrivals[pairs[1]] - jobs.arrivals[pairs[0]]
    if len(gaps) < 10:
        return np.empty((0, 2))
    least = max(_PAUSE_SECONDS, _PAUSE_GAPS * np.quantile(gaps, 0.95, method="lower"))
    return np.column_stack((busy_until[:-1], arrivals[1:]))[arrivals[1:] - busy_until[:-1] > least]


def without_pauses(jobs: Jobs, pauses: np.ndarray, ledger: Ledger) -> Jobs:
    """The jobs with each run moved up to the one before it, and with users of its own."""
    pauses = pauses[np.unique(pauses[:, 1], return_index=True)[1]]
    pauses = pauses[(pauses[:, 0] >= jobs.first_arrival()) & (pauses[:, 1] <= jobs.last_event())]
    if not len(pauses):
        return jobs
    lengths = pauses[:, 1] - pauses[:, 0]
    skipped = np.column_stack((np.cumsum(lengths) - lengths, np.cumsum(lengths))).ravel()
    ledger.note(
        f"Took out {several(len(pauses), 'pause')} between runs or files, of {lengths.sum():,.6g} "
        "in all."
    )
    if jobs.users is not None:
        runs = np.searchsorted(pauses[:, 1], jobs.arrivals, "right")
        jobs = replace(jobs, users=jobs.users * (len(pauses) + 1) + runs)
    return jobs.moved(lambda times: times - np.interp(times, pauses.ravel(), skipped))
