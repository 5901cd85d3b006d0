"""A log file and the settings that say how to read it."""

import codecs
import datetime
import os
import re
import zoneinfo
from collections.abc import Iterator, Mapping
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
MAX_FILES = 1000
FORMATS = (
    *("table", "jmeter", "gatling", "k6", "hey", "nginx", "apache", "haproxy", "json-access"),
    *("spans", "jaeger", "otlp", "swf", "sacct"),
)
SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
SPAN = re.compile(rf"(\d+\.?\d*) ?({'|'.join(UNITS)})")

Column = str | int | tuple[str | int, ...] | None
Words = str | tuple[str, ...] | None

_CHOICES = {
    "format": FORMATS,
    "loop": ("open", "closed"),
    "time_unit": tuple(UNITS),
    "duration_unit": tuple(UNITS),
    "decimal": ("point", "comma"),
    "date_order": ("dmy", "mdy", "ymd"),
    "repeated_hour": ("earlier", "later"),
    "unfinished": ("keep", "drop"),
}


@dataclass(frozen=True)
class LogFile:
    """Where a log is and how it is written. A setting left at None is worked out from the file.

    Attributes:
        file: The log's path, or a list of the paths of its parts.
        format: The tool that wrote it, or `table` for none in particular.
        separator: The character between the cells of a text file.
        where: Columns, each with the value or values of the rows to keep.
        start, end: The window of arrivals to use, as times since the first or as dates.
        arrival, departure, duration: The columns of a log with one row a job; any two will do.
            A column is a name, a position from 1, or a list of a date and a time column.
            The columns of a list of durations are added.
        time, kind, count: The columns of a log with one row an event.
        case: The column that ties the rows of one job together.
        run: The column that tells stacked runs apart, or False if the file holds one run.
        user: The column that says who sent a job.
        loop: Whether the traffic is `open` or a `closed` loop.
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
        unfinished: Whether to `keep` or `drop` jobs without a departure. By default they are
            kept, unless departures seem to have been lost.
        bad_rows: Whether to `stop` at, or `skip`, rows that are unreadable or impossible.
    """

    file: str | tuple[str, ...] = ""
    _: KW_ONLY
    format: str | None = None
    separator: str | None = None
    where: Any = None
    start: float | str | None = None
    end: float | str | None = None
    arrival: Column = None
    departure: Column = None
    duration: Column = None
    time: Column = None
    kind: Column = None
    count: Column = None
    case: str | int | None = None
    run: str | int | bool | None = None
    user: str | int | None = None
    loop: str | None = None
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
    unfinished: str | None = None
    bad_rows: str = "stop"

    def __post_init__(self) -> None:
        checks.store(self, file=paths("file", self.file))
        for key, check in _CHECKS.items():
            if getattr(self, key) is not None:
                checks.store(self, **{key: check(key, getattr(self, key))})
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


def paths(key: str, value: Any) -> str | tuple[str, ...]:
    """The path of a log, or the paths of its parts."""
    if not checks.is_list(value):
        return _path(key, value)
    checks.count(key, len(value) or 1, most=MAX_FILES)
    return checks.each(key, value, _path)


def _path(key: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not value:
        remedy = f"Name the log, as in model.{key}=requests.csv."
        raise InputError(key, "must be the path of a log", remedy, value)
    return os.fspath(value)


def _label(key: str, value: Any) -> str | int:
    return checks.text(key, value) if isinstance(value, str) else checks.count(key, value, least=0)


def _column(key: str, value: Any) -> Column:
    return checks.each(key, value, _label) if checks.is_list(value) else _label(key, value)


def _words(key: str, value: Any) -> Words:
    return checks.each(key, value if checks.is_list(value) else [value], checks.text)


def _separator(key: str, value: Any) -> str:
    character = (SEPARATORS | {"\\t": "\t"}).get(checks.text(key, value), str(value))
    if len(character) != 1 or character in '"\r\n':
        remedy = f"Give the character, or one of: {', '.join(SEPARATORS)}."
        raise InputError(key, "must be one character", remedy, value)
    return character


def _where(key: str, value: Any) -> tuple[tuple[str, tuple[str, ...]], ...] | None:
    """Pairs of a column and its values, since settings must be hashable."""
    if isinstance(value, tuple) and all(isinstance(p, tuple) and len(p) == 2 for p in value):
        value = dict(value)
    return tuple(_conditions(key, checks.mapping(key, value))) or None


def _conditions(
    key: str, conditions: Mapping[str, Any], above: str = ""
) -> Iterator[tuple[str, tuple[str, ...]]]:
    for column, wanted in conditions.items():
        if isinstance(wanted, Mapping):  # The command line nests a name that has dots in it.
            yield from _conditions(key, wanted, f"{above}{column}.")
        elif wanted is not None:
            values = wanted if checks.is_list(wanted) else [wanted]
            yield f"{above}{column}", checks.each(f"{key}.{above}{column}", values, _value)


def _value(key: str, value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) or value == "" else checks.text(key, value)


def _moment(key: str, value: Any) -> float | str:
    if not isinstance(value, str | datetime.date):
        return checks.number(key, value, least=0)
    if not SPAN.fullmatch(str(value)):
        try:
            datetime.datetime.fromisoformat(str(value))
        except ValueError:
            remedy = "Write one such as 80, 5min or 2024-05-13T09:00:00."
            raise InputError(key, "is neither a time nor a date", remedy, value) from None
    return str(value)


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
    **dict.fromkeys(("sheet", "case", "user"), _label),
    **dict.fromkeys(("start", "end"), _moment),
    "run": lambda key, value: value if value is False else _label(key, value),
    "separator": _separator,
    "where": _where,
}
