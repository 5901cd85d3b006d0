"""Logs with one row a job."""

from collections.abc import Mapping

import numpy as np

from qagg.traces.jobs import Jobs, Sessions
from qagg.traces.log_file import ROLES
from qagg.traces.reading import cases, ciw
from qagg.traces.reading.cells import Cells, Gathered
from qagg.traces.reading.columns import unit_in
from qagg.traces.reading.ledger import Ledger, counted, quoted
from qagg.traces.reading.runs import shifts_of_runs
from qagg.traces.reading.stretch import Stretch, offsets_within_ticks
from qagg.traces.reading.times import MISSING_REMEDY, Times, is_duration, read_times
from qagg.traces.reading.tools.base import Format
from qagg.traces.reading.unfinished import settled

# A mean population above this suggests durations in a smaller unit than was assumed.
_CROWD = 100
# So does a mean of this many seconds, beside the status codes of HTTP.
_SLOW_REQUEST = 2
# Fewer durations than this may rise by chance.
_TREND_ROWS = 10


def read_jobs(cells: Gathered, format: Format, ledger: Ledger) -> Stretch:
    """The jobs of a table in `format`."""
    columns = cells.columns
    if "node" in columns:
        ciw.select(columns, ledger)
    format.select(columns, ledger)
    ledger.check_any_left()
    times = read_times({r: c for r, c in columns.items() if r in ROLES or is_duration(r)}, ledger)
    arrivals, departures = _stays(times, cells, format, ledger)
    ledger.check_any_left()
    arrivals, departures = format.stays(columns, arrivals, departures, ledger)
    sessions, failed = format.sessions(columns, times, ledger), format.failed(columns)
    offsets = offsets_within_ticks(times, ledger)
    runs = shifts_of_runs(columns, arrivals, departures, bool(times.calendar), ledger)
    for shifts in (offsets, runs):
        if shifts is not None:
            arrivals, departures = arrivals + shifts, departures + shifts
    indices = np.flatnonzero(ledger.kept)
    if format.loop == "closed":
        sessions = _workers(format, arrivals, departures, runs, indices)
    if "id_number" in columns:
        indices, departures = ciw.journeys(columns, arrivals, departures, ledger)
    elif "case" in columns:
        numbers = cases.numbered(columns, runs, ledger)
        indices, departures = cases.of_stays(numbers, arrivals, departures, ledger)
    jobs = Jobs(arrivals, departures, failed, _users(columns, runs, ledger), sessions)
    jobs = settled(jobs.chosen(indices), ledger.rows[indices], "duration" in columns, ledger)
    _check_duration_unit(jobs.arrivals, jobs.departures, cells, times, ledger)
    clock = columns.get("arrival") or columns["departure"]
    return Stretch.of(jobs, times, clock, tick=float(offsets is not None))


def _workers(
    format: Format,
    arrivals: np.ndarray,
    departures: np.ndarray,
    runs: np.ndarray | None,
    indices: np.ndarray,
) -> Sessions:
    """The users of every run, in a tool that knows only closed loops."""
    shifts = np.zeros(len(indices)) if runs is None else runs[indices]
    order = np.argsort(shifts, kind="stable")
    each = np.split(indices[order], np.flatnonzero(np.diff(shifts[order])) + 1)
    found = [format.workers(arrivals[rows], departures[rows]) for rows in each]
    return Sessions(*np.concatenate([(own.starts, own.ends) for own in found], axis=1))


def _users(
    columns: Mapping[str, Cells], runs: np.ndarray | None, ledger: Ledger
) -> np.ndarray | None:
    """A number for each row's user. Each load generator and each run has users of its own."""
    if "user" not in columns or not columns["user"].matches(".")[ledger.kept].all():
        return None
    users = columns["user"].codes().astype(np.int64)
    for groups in (columns["host"].codes() if "host" in columns else None, runs):
        if groups is not None:
            users = users + (users.max() + 1) * np.unique(groups, return_inverse=True)[1]
    return users


def _stays(
    times: Times, cells: Gathered, format: Format, ledger: Ledger
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's arrival and departure, with impossible rows rejected."""
    found, columns = times.columns, cells.columns
    if {"arrival", "duration"} <= set(found) and ledger.log.duration is None:
        _check_not_departures(found["arrival"], found["duration"], columns["duration"].name, ledger)
    if "duration" in found and ("departure" in found or format.load_test):
        # Such a row is written when its job ends, so the job cannot be still running.
        stamps = found["departure" if "departure" in found else "arrival"]
        lacking = np.isnan(found["duration"]) & np.isfinite(stamps)
        why = f"no duration in {quoted(columns['duration'].name)}"
        ledger.leave_out(lacking, why, in_doubt=True)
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


def _check_duration_unit(
    arrivals: np.ndarray, departures: np.ndarray, cells: Gathered, times: Times, ledger: Ledger
) -> None:
    column = cells.columns.get("duration")
    if not column or ledger.log.duration_unit or unit_in(column.name) or not times.seconds:
        return
    if not column.text.drop_null()[0].as_py()[-1:].isdigit():
        return
    span, stays = float(np.ptp(arrivals)), departures - arrivals
    status = cells.columns.get("status")
    if np.nansum(stays) > _CROWD * span > 0:
        sign = f"put {np.nansum(stays) / span:,.0f} jobs inside on average"
    elif status and status.matches(r"^[2-5]\d\d$").all() and np.nanmean(stays) > _SLOW_REQUEST:
        sign = f"give a web request {np.nanmean(stays):,.0f} s on average"
    else:
        return
    ledger.doubt(
        f"Durations as read {sign}. If the column {quoted(column.name)} is in milliseconds, set "
        "model.duration_unit=ms; or set it to us, ns or s."
    )
