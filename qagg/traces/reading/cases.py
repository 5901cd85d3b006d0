"""Logs in which a column, the case, ties several rows into one job."""

from collections.abc import Mapping

import numpy as np

from qagg.traces.jobs import Jobs
from qagg.traces.reading.cells import Cells
from qagg.traces.reading.ledger import Ledger, counted, quoted, several
from qagg.traces.reading.unfinished import settled


def numbered(columns: Mapping[str, Cells], runs: np.ndarray | None, ledger: Ledger) -> np.ndarray:
    """A number for each row's case. Stacked runs may use the same names."""
    cells = columns["case"]
    ledger.reject(cells.matches("^$"), lambda _: f"the column {quoted(cells.name)} has no value")
    ledger.check_any_left()
    numbers = cells.codes().astype(np.int64)
    if runs is not None:
        numbers = numbers + (numbers.max() + 1) * columns["run"].codes()
    return np.unique(numbers, return_inverse=True)[1]


def of_stays(
    cases: np.ndarray, arrivals: np.ndarray, departures: np.ndarray, ledger: Ledger
) -> tuple[np.ndarray, np.ndarray]:
    """The index of each case's first row, and `departures` with the case's last one there."""
    firsts = _firsts(cases, arrivals, ledger.kept)
    ends = np.full(cases.max() + 1, -np.inf)
    with np.errstate(invalid="ignore"):  # A row that has not ended leaves its case open.
        np.maximum.at(ends, cases[ledger.kept], departures[ledger.kept])
    ledger.note(f"A job is all the rows of one case: {ledger.kept.sum():,} rows in all.")
    return firsts, ends[cases]


def of_events(
    cases: np.ndarray,
    moments: np.ndarray,
    arriving: np.ndarray | None,
    leaving: np.ndarray | None,
    *,
    ledger: Ledger,
) -> Jobs:
    """Each case from its first row that is `arriving` to its last that is `leaving`.

    Where either is None, any row will do.
    """
    kept = ledger.kept
    firsts = _firsts(cases, moments, kept if arriving is None else kept & arriving)
    ends, lasts = np.full(cases.max() + 1, np.nan), kept if leaving is None else kept & leaving
    np.fmax.at(ends, cases[lasts], moments[lasts])
    start, end = (
        "event" if rows is None else name
        for rows, name in zip((arriving, leaving), ("arrival", "departure"), strict=True)
    )
    ledger.note(f"A job is a case, from its first {start} to its last {end}.")
    if leaving is None and (instant := ends[cases[firsts]] == moments[firsts]).any():
        ledger.doubt(
            f"The case has no later event in {counted(np.sort(ledger.rows[firsts[instant]]))}, and "
            "so takes no time. Name the events that end a case in model.departure_kind."
        )
    if lacking := len(np.unique(cases[kept])) - len(firsts):
        ledger.note(f"Left out {several(lacking, 'case')} without an arrival.")
    backwards = np.zeros(len(cases), bool)
    backwards[firsts] = ends[cases[firsts]] < moments[firsts]
    ledger.reject(backwards, lambda _: "the case leaves before it arrives")
    firsts = firsts[~backwards[firsts]]
    if not len(firsts):
        raise ledger.error("no case arrives and then leaves", "Check model.arrival_kind.")
    return settled(Jobs(moments[firsts], ends[cases[firsts]]), ledger.rows[firsts], False, ledger)


def _firsts(cases: np.ndarray, times: np.ndarray, among: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(among)
    rows = rows[np.lexsort((times[rows], cases[rows]))]
    return rows[np.diff(cases[rows], prepend=-1) != 0]
