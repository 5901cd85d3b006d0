"""Access logs of nginx and Apache: the common or combined format, with a duration added."""

import re
from collections.abc import Sequence
from typing import ClassVar

from qagg.errors import InputError
from qagg.traces.log_file import LogFile, listed
from qagg.traces.reading.columns import UnknownColumnError, find, named, unit_in
from qagg.traces.reading.ledger import Ledger
from qagg.traces.reading.table import Header, Table, Text
from qagg.traces.reading.tools.access_lines import SECONDS, Shape, is_request
from qagg.traces.reading.tools.base import SERVER_FAILURE, Columns, Format, Settings, mostly

_KEYS = (
    *("request_time", "rt", "req_time", "duration", "response_time", "time_taken", "elapsed"),
    *("D", "latency", "took", "duration_us", "duration_ms", "rt_us", "rt_ms"),
)
_WITH_UNIT, _WHOLE = re.compile(r"[\d.]+(ns|us|µs|ms|s)"), re.compile(r"\d+")
# nginx's $msec is the same moment as its other stamps, to the millisecond.
_MSEC = re.compile(r"[12]\d{9}\.\d{3}")
_NO_DURATION = (
    "Add $request_time to nginx's log_format, or %D to Apache's LogFormat. If a column below is "
    "the duration, name it in model.duration and set model.duration_unit."
)


class Nginx(Format):
    """nginx stamps a line when the request ends, and gives $request_time in seconds."""

    name, title = "nginx", "an nginx access log"
    columns: ClassVar = {"status": ("status",)}
    failure = SERVER_FAILURE
    tabular = False
    stamp = "departure"

    def has_syntax(self, head: Sequence[str]) -> bool:
        return mostly(head, is_request)

    def table(self, text: Text, ledger: Ledger) -> Table:
        shape = Shape(text.head)
        if not shape.names:
            raise ledger.error(f"the file is not {self.title}", "Set model.format=table.")
        return self.own([*shape.names, "method", "path"], shape.rows(text.lines))

    def settings(self, header: Header, log: LogFile) -> Settings:
        usual: Settings = {self.stamp: "time", "decimal": "point"}
        finer = (i for i in range(len(header.names)) if _holds(header, i, _MSEC))
        if self.stamp == "departure" and (msec := next(finer, None)) is not None:
            usual["departure"] = header.names[msec]
        if len(log.given("arrival", "departure")) == 2:
            return usual
        index = named("duration", listed(log.duration)[:1], header.names) or _duration(header)
        if not index:
            raise UnknownColumnError("model.file", "no field is plainly a duration", _NO_DURATION)
        unit = log.duration_unit or self._unit(header, index[0])
        return usual | {"duration": header.names[index[0]], "duration_unit": unit}

    def select(self, columns: Columns, ledger: Ledger) -> None:
        clock = columns.get("departure") or columns["arrival"]
        ledger.leave_out(clock.matches("^0$"), "lines that are no requests")

    def _unit(self, header: Header, index: int) -> str | None:
        name = header.names[index]
        if unit_in(name) or _holds(header, index, _WITH_UNIT):
            return None
        if not _holds(header, index, _WHOLE):
            return "s"
        if name == "D" or (name.startswith("column ") and _duration(header) == (index,)):
            return "us"
        rule = f"the field {name!r} holds whole numbers, and has no unit"
        raise InputError(
            "model.duration_unit", rule, "Set it to us for Apache's %D, or to ms or s."
        )


class Apache(Nginx):
    """Apache stamps a line with the start of the request, and gives %D in microseconds."""

    name, title = "apache", "an Apache access log"
    stamp = "arrival"

    def has_syntax(self, head: Sequence[str]) -> bool:
        if not super().has_syntax(head):
            return False
        shape = Shape(head)
        header = Header(shape.names, sample=list(shape.rows(head)))
        return any(_holds(header, i, p) for i in _duration(header) for p in (_WHOLE, _WITH_UNIT))

    def select(self, columns: Columns, ledger: Ledger) -> None:
        super().select(columns, ledger)
        if "duration_unit" not in ledger.assumed or ledger.log.duration_unit != "us":
            return
        durations = columns["duration"]
        # Microseconds seldom repeat, as sizes and coarser times do.
        repeats = len(durations.text[:200].unique()) < len(durations.text[:200]) / 4
        if (repeats and durations.matches(r"^\d{1,4}$").mean() > 0.5) or (
            durations.matches(r"^\d\d?$").mean() > 0.25
        ):
            ledger.doubt(
                f"The field {durations.name!r} was taken for Apache's %D, but does not look like "
                "microseconds. Set model.duration_unit: s for %T, or ms for an older Tomcat's %D."
            )


def _duration(header: Header) -> tuple[int, ...]:
    """The column of the whole request's duration, if that is plain."""
    if (keyed := find(header.names, *_KEYS)) is not None:
        return (keyed,)
    free = [i for i, name in enumerate(header.names) if name.startswith("column ")]
    for pattern in (SECONDS, _WITH_UNIT):
        if found := [index for index in free if _holds(header, index, pattern)]:
            # An upstream server's time is a part of the request's, but for its rounding.
            totals = [sum(map(float, filter(SECONDS.fullmatch, header.values(i)))) for i in found]
            near = [i for i, total in zip(found, totals, strict=True) if total >= 0.9 * max(totals)]
            return (min(near, key=lambda index: header.values(index).count("-")),)
    whole = [index for index in free if _holds(header, index, _WHOLE)]
    if len(whole) == 1:
        return (whole[0],)
    # Among several numbers, %D is known by the %T that gives it again in seconds.
    pairs = ((d, t) for d in whole for t in whole if d != t)
    return next(((d,) for d, t in pairs if _in_seconds(header.values(d), header.values(t))), ())


def _in_seconds(microseconds: Sequence[str], seconds: Sequence[str]) -> bool:
    pairs = zip(microseconds, seconds, strict=False)
    varied = len(set(microseconds)) > len(microseconds) / 4
    return varied and all((one[:-6] or "0") == other for one, other in pairs)


def _holds(header: Header, index: int, pattern: re.Pattern[str]) -> bool:
    values = header.values(index)
    return sum(bool(pattern.fullmatch(value)) for value in values) > 0.9 * len(values) > 0
