"""The part of a log that `where`, `start` and `end` choose."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qagg import checks
from qagg.errors import InputError
from qagg.traces.log_file import SPAN, UNITS, listed
from qagg.traces.reading import patterns
from qagg.traces.reading.cells import Cells
from qagg.traces.reading.ledger import Ledger, quoted, several
from qagg.traces.reading.stretch import Stretch

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


def keep_wanted(columns: Mapping[str, Cells], ledger: Ledger) -> None:
    """Leave out the rows that do not meet `where`."""
    for column, values in listed(ledger.log.where):
        cells = columns[f"where {column}"]
        wanted = np.zeros(len(ledger.kept), bool)
        for value in values:
            if not (found := _equal(cells, value)).any():
                ledger.unmet[column, value] = _offer(cells, value)
            wanted |= found
        shown = " or ".join(map(quoted, values))
        ledger.leave_out(~wanted, f"{quoted(cells.name)} is not {shown} (model.where)")


def _equal(cells: Cells, value: str) -> np.ndarray:
    """Exactly if any cell is, and otherwise but for case and for a whole number's decimals."""
    value = value.encode(errors="replace").decode()
    found = pc.equal(cells.text, value)
    if not pc.any(found).as_py():
        cells_and_value = (cells.text, pa.chunked_array([[value]]))
        texts, wanted = (
            pc.replace_substring_regex(patterns.folded(text), r"^(\d+)\.0*$", r"\1")
            for text in cells_and_value
        )
        found = pc.equal(texts, wanted[0])
    return found.to_numpy()


def _offer(cells: Cells, value: str) -> str:
    known = [quoted(text)[1:-1] for text in cells.text.unique()[:1000].to_pylist() if text]
    return checks.suggestion(value, known)


def in_window(stretch: Stretch, ledger: Ledger) -> Stretch:
    """The jobs that arrive from `start` up to `end`."""
    if not (keys := ledger.log.given("start", "end")):
        return stretch
    jobs = stretch.jobs
    bounds = {key: _moment(key, stretch, ledger) for key in keys}
    start, end = bounds.get("start", -np.inf), bounds.get("end", np.inf)
    if start >= end:
        raise InputError("model.end", "must be after model.start", "Move one.", ledger.log.end)
    inside = (start <= jobs.arrivals) & (jobs.arrivals < end)
    if not (inside & np.isfinite(jobs.departures)).any():
        key = keys[0]
        rule = "no job that leaves arrives in the window"
        raise InputError(f"model.{key}", rule, _extent(stretch), getattr(ledger.log, key))
    outside = several(int(np.sum(~inside)), "job")
    ledger.note(f"Left out {outside} outside the window (model.start, model.end).")
    chosen = jobs.chosen(inside)
    sessions = jobs.sessions and jobs.sessions.within(start, min(end, chosen.last_event()))
    return replace(stretch, jobs=replace(chosen, sessions=sessions))


def _moment(key: str, stretch: Stretch, ledger: Ledger) -> float:
    """A setting's time on the jobs' clock."""
    setting, first = getattr(ledger.log, key), stretch.jobs.first_arrival()
    if not isinstance(setting, str):
        return first + setting
    span = SPAN.fullmatch(setting)
    if span and stretch.seconds:
        return first + float(span[1]) * UNITS[span[2]] / 1e9
    if span or not stretch.calendar:
        rule = f"the log's times have no {'known unit' if span else 'dates'}"
        remedy = "Give a plain number: the time since the log's first arrival."
        raise InputError(f"model.{key}", rule, remedy, setting)
    date = datetime.datetime.fromisoformat(setting)
    if date.tzinfo and stretch.calendar == "local":
        remedy = "Leave the offset out, or set model.timezone."
        raise InputError(f"model.{key}", "the log's dates have no time zone", remedy, setting)
    if not date.tzinfo:
        zone = ZoneInfo(ledger.log.timezone) if ledger.log.timezone else stretch.zone
        date = date.replace(tzinfo=zone)
        if stretch.calendar == "utc" and not ledger.log.timezone:
            ledger.note(f"The window's dates were taken to be in {zone} (model.timezone).")
    microseconds = (date - _EPOCH) // datetime.timedelta(microseconds=1)
    return (1000 * microseconds - stretch.origin) / 1e9


def _extent(stretch: Stretch) -> str:
    first, last = stretch.jobs.first_arrival(), stretch.jobs.arrivals.max()
    since = ""
    if stretch.calendar:
        date = _EPOCH + datetime.timedelta(seconds=stretch.origin / 1e9 + first)
        since = f", from {date.astimezone(stretch.zone):%Y-%m-%dT%H:%M:%S} on"
    return f"The log's arrivals span {last - first:,.6g}{' seconds' * stretch.seconds}{since}."
