"""Logs with one row a job."""

import numpy as np

from qagg.traces.log_file import ROLES
from qagg.traces.reading import ciw
from qagg.traces.reading.cells import Gathered
from qagg.traces.reading.columns import unit_in
from qagg.traces.reading.events import ordered_trace
from qagg.traces.reading.ledger import Ledger, counted, quoted
from qagg.traces.reading.times import MISSING_REMEDY, Times, read_times
from qagg.traces.trace import Trace

# A job is unlikely to be still running at this many times the longest stay that ended.
_OVERDUE = 3
# A mean population above this suggests durations in a smaller unit than was assumed.
_CROWD = 100
# Fewer durations than this may rise by chance.
_TREND_ROWS = 10


def read_jobs(cells: Gathered, ledger: Ledger) -> tuple[Trace, bool]:
    """The trace of the jobs, and whether its times are in seconds."""
    if "node" in cells.columns:
        ciw.select(cells.columns, ledger)
    timed = {role: cells.columns[role] for role in ROLES if role in cells.columns}
    times = read_times(timed, ledger)
    arrivals, departures = _stays(times, cells, ledger)
    indices = np.flatnonzero(ledger.kept)
    if not len(indices):
        raise ledger.error("no job is left to read", " ".join([*ledger.notes, *ledger.doubts]))
    if "id_number" in cells.columns:
        indices, departures = ciw.journeys(cells.columns, arrivals, departures, ledger)
    arrivals, departures = _settled(arrivals[indices], departures[indices], indices, ledger)
    _check_duration_unit(arrivals, departures, cells, times, ledger)
    departures = departures[np.isfinite(departures)]
    ledger.note(f"The log has {len(arrivals):,} jobs.")
    start = arrivals.min()
    trace = ordered_trace(times.rounded(arrivals - start), times.rounded(departures - start), 0)
    return trace, times.seconds


def _stays(times: Times, cells: Gathered, ledger: Ledger) -> tuple[np.ndarray, np.ndarray]:
    """Each row's arrival and departure, with impossible rows rejected."""
    found, columns = times.columns, cells.columns
    if {"arrival", "duration"} <= set(found) and ledger.log.duration is None:
        _check_not_departures(found["arrival"], found["duration"], columns["duration"].name, ledger)
    arrivals = found["arrival"] if "arrival" in found else found["departure"] - found["duration"]
    departures = found["departure"] if "departure" in found else arrivals + found["duration"]
    if cells.one_day:
        overnight = departures < arrivals - 12 * 3600
        departures = departures + 86400 * overnight
        if overnight.any():
            ledger.note(f"In {counted(ledger.rows[overnight])}, the job leaves on the next day.")
    for role in ("arrival",) if "arrival" in found else ("departure", "duration"):
        fault = f"the column {quoted(columns[role].name)} has no value"
        ledger.reject(np.isnan(found[role]), lambda _, fault=fault: fault)  # type: ignore[misc]
    backwards = times.rounded(found.get("duration", departures - arrivals)) < 0

    def describe(index: int) -> str:
        shown = " and ".join(columns[role].shown(index) for role in columns if role in found)
        return f"the job leaves before it arrives: {shown}"

    ledger.reject(backwards, describe, _remedy(arrivals - departures, backwards, times, ledger))
    return arrivals, np.maximum(arrivals, departures)


def _check_not_departures(
    arrivals: np.ndarray, durations: np.ndarray, name: str, ledger: Ledger
) -> None:
    """A `response_time` may be the time at which the response was sent."""
    both = np.isfinite(arrivals + durations)
    if (
        both.sum() >= _TREND_ROWS
        and np.std((durations - arrivals)[both]) < np.std(arrivals[both]) / 4
    ):
        rule = f"the column {quoted(name)} rises in step with the arrivals, as departures would"
        raise ledger.error(rule, "Name it in model.departure or, if it is a span, model.duration.")


def _remedy(lead: np.ndarray, backwards: np.ndarray, times: Times, ledger: Ledger) -> str:
    if backwards.mean() > 0.5:
        return "Check that model.arrival and model.departure name the right columns."
    early = lead[backwards]
    if times.seconds and not ledger.log.timezone and np.all((early > 1800) & (early <= 3600)):
        return "If clocks went back an hour, set model.timezone."
    return MISSING_REMEDY


def _settled(
    arrivals: np.ndarray, departures: np.ndarray, indices: np.ndarray, ledger: Ledger
) -> tuple[np.ndarray, np.ndarray]:
    """The jobs to use, after accounting for those that have not left."""
    running = np.isnan(departures)
    if not running.any():
        return arrivals, departures
    if running.all():
        raise ledger.error("no job in the log leaves", "Check model.departure or model.duration.")
    rows = ledger.rows[indices]
    if ledger.log.unfinished == "drop":
        ledger.note(f"Left out {counted(np.sort(rows[running]))}: unfinished jobs.")
        return arrivals[~running], departures[~running]
    ledger.note(f"Unfinished jobs stay inside until the end: {counted(np.sort(rows[running]))}.")
    overdue = running & (arrivals.max() - arrivals > _OVERDUE * np.nanmax(departures - arrivals))
    if overdue.any():
        ledger.doubt(
            f"A departure may be lost in {counted(np.sort(rows[overdue]))}: the job stays to the "
            f"end, over {_OVERDUE} times as long as any that left, and adds to the population. "
            "Set model.unfinished=drop to leave out unfinished jobs."
        )
    return arrivals, departures


def _check_duration_unit(
    arrivals: np.ndarray, departures: np.ndarray, cells: Gathered, times: Times, ledger: Ledger
) -> None:
    column = cells.columns.get("duration")
    if not column or ledger.log.duration_unit or unit_in(column.name) or not times.seconds:
        return
    span = float(np.ptp(arrivals))
    stays = np.nansum(departures - arrivals)
    if column.text.drop_null()[0].as_py()[-1:].isdigit() and stays > _CROWD * span > 0:
        ledger.doubt(
            f"Durations as read put {stays / span:,.0f} jobs inside on average. If the column "
            f"{quoted(column.name)} is in milliseconds, set model.duration_unit=ms."
        )
