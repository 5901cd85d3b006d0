"""A log file and the settings that say how to read it."""

import codecs
import os
import zoneinfo
from dataclasses import KW_ONLY, dataclass
from typing import Any

from qagg import checks
from qagg.errors import InputError

# Nanoseconds in each unit, so that conversions are exact.
UNITS = {
    "ns": 1,
    "us": 10**3,
    "ms": 10**6,
    "s": 10**9,
    "min": 60 * 10**9,
    "h": 3600 * 10**9,
    "d": 86400 * 10**9,
}
ROLES = ("arrival", "departure", "duration", "time", "kind", "count")
MAX_POPULATION = 10**6

Column = str | int | tuple[str | int, ...] | None
Words = str | tuple[str, ...] | None

_CHOICES = {
    "time_unit": tuple(UNITS),
    "duration_unit": tuple(UNITS),
    "decimal": ("point", "comma"),
    "date_order": ("dmy", "mdy", "ymd"),
    "repeated_hour": ("earlier", "later"),
}


@dataclass(frozen=True)
class LogFile:
    """Where a log is and how it is written. A setting left at None is worked out from the file.

    Attributes:
        arrival, departure, duration: The columns of a log with one row a job; any two will do.
            A column is a name, a position from 1, or a list of a date and a time column.
        time, kind, count: The columns of a log with one row an event.
        arrival_kind, departure_kind: The words of the `kind` column; other rows are left out.
        initial: The jobs inside when an event log begins.
        node: The nodes of Ciw's records that make up the system.
        time_unit, duration_unit: The unit of times and durations that are plain numbers.
        decimal: `point` or `comma`.
        date_order: `dmy`, `mdy` or `ymd`.
        timezone: The zone of dates that carry no offset.
        repeated_hour: `earlier` or `later`, for local times that come twice.
        encoding: The encoding of a text file without a byte-order mark.
        sheet: The name or position of a workbook's sheet.
        missing: Further values that stand for a departure yet to come.
        unfinished: Whether to `keep` or `drop` jobs without a departure.
        bad_rows: Whether to `stop` at, or `skip`, rows that are unreadable or impossible.
    """

    file: str = ""
    _: KW_ONLY
    arrival: Column = None
    departure: Column = None
    duration: Column = None
    time: Column = None
    kind: Column = None
    count: Column = None
    arrival_kind: Words = None
    departure_kind: Words = None
    initial: int | None = None
    node: int | tuple[int, ...] | None = None
    time_unit: str | None = None
    duration_unit: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    repeated_hour: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    missing: Words = None
    unfinished: str = "keep"
    bad_rows: str = "stop"

    def __post_init__(self) -> None:
        if not isinstance(self.file, str | os.PathLike) or not self.file:
            remedy = "Name the log, as in model.file=requests.csv."
            raise InputError("file", "must be the path of a log", remedy, self.file)
        checks.store(self, file=os.fspath(self.file))
        for key, check in _CHECKS.items():
            if getattr(self, key) is not None:
                checks.store(self, **{key: check(key, getattr(self, key))})
        checks.choice("unfinished", self.unfinished, ("keep", "drop"))
        checks.choice("bad_rows", self.bad_rows, ("stop", "skip"))
        self._check_one_layout()

    def _check_one_layout(self) -> None:
        of_jobs = self.given("arrival", "departure", "duration", "node")
        of_events = self.given("time", "kind", "count", "arrival_kind", "departure_kind", "initial")
        if of_jobs and of_events:
            rule = f"is for one row an event, and {of_jobs[0]} is for one row a job"
            raise InputError(of_events[0], rule, "Remove one.", getattr(self, of_events[0]))
        if len(self.given("arrival", "departure", "duration")) == 3:
            rule = "is not needed beside arrival and departure"
            raise InputError("duration", rule, "Name two of the three.", self.duration)

    def given(self, *keys: str) -> list[str]:
        """Those of `keys` that are set."""
        return [key for key in keys if getattr(self, key) is not None]


def listed(setting: Any) -> tuple[Any, ...]:
    """A setting that may be one item, several or None, as a tuple."""
    if setting is None:
        return ()
    return setting if isinstance(setting, tuple) else (setting,)


def _label(key: str, value: Any) -> str | int:
    return checks.text(key, value) if isinstance(value, str) else checks.count(key, value, least=0)


def _column(key: str, value: Any) -> Column:
    return checks.each(key, value, _label) if checks.is_list(value) else _label(key, value)


def _words(key: str, value: Any) -> Words:
    return checks.each(key, value if checks.is_list(value) else [value], checks.text)


def _nodes(key: str, value: Any) -> tuple[int, ...]:
    return checks.each(key, value if checks.is_list(value) else [value], checks.count)


def _option(key: str, value: Any) -> str:
    return checks.choice(key, value, _CHOICES[key])


def _timezone(key: str, value: Any) -> str:
    name = checks.text(key, value)
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        remedy = "Use a name from the tz database, such as Europe/Berlin, America/Denver or UTC."
        raise InputError(key, "no such time zone", remedy, value) from None
    return name


def _encoding(key: str, value: Any) -> str:
    try:
        b"text".decode(checks.text(key, value), "replace")
        return codecs.lookup(str(value)).name
    except (LookupError, ValueError):
        remedy = "Use one such as utf-8, utf-16, cp1252 or shift_jis."
        raise InputError(key, "no such encoding", remedy, value) from None


_CHECKS = {
    **dict.fromkeys(ROLES, _column),
    **dict.fromkeys(("arrival_kind", "departure_kind", "missing"), _words),
    **dict.fromkeys(_CHOICES, _option),
    "initial": lambda key, value: checks.count(key, value, least=0, most=MAX_POPULATION),
    "node": _nodes,
    "timezone": _timezone,
    "encoding": _encoding,
    "sheet": _label,
}
