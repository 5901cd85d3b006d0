"""Access logs of nginx and Apache: the common or combined format, with a duration added."""

import re
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from qagg.errors import InputError
from qagg.traces.log_file import LogFile, listed
from qagg.traces.reading.cells import Cells
from qagg.traces.reading.columns import UnknownColumnError, find, named, unit_in
from qagg.traces.reading.ledger import Ledger
from qagg.traces.reading.table import Header, Table, Text
from qagg.traces.reading.tools.access_lines import SECONDS, Shape, is_request
from qagg.traces.reading.tools.base import SERVER_FAILURE, Columns, Format, Settings, mostly

_KEYS = (
    *("request_time", "rt", "req_time", "duration", "response_time", "time_taken", "elapsed"),
    *("D", "latency", "took", "duration_us", "duration_ms", "rt_us", "rt_ms"),
)
_WITH_UNIT, _WHOLE = re.compile(r"[\d.]+ ?(ns|us|µs|ms|s)"), re.compile(r"\d{1,12}")
# Servers that stamp a line at its end write a fixed three decimals.
_WITH_DECIMALS = re.compile(r"\d+\.\d{3}( ?s| ms)?")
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
    # $msec is the same moment as the other stamps, to the millisecond.
    finer_stamp = re.compile(r"[12]\d{9}\.\d{3}")

    def has_syntax(self, head: Sequence[str]) -> bool:
        return mostly(head, is_request)

    def table(self, text: Text, ledger: Ledger) -> Table:
        shape = Shape(text.head)
        if not shape.names:
            raise ledger.error(f"the file is not {self.title}", "Set model.format=table.")
        return self.own([*shape.names, "method", "path"], shape.rows(text.lines))

    def settings(self, header: Header, log: LogFile) -> Settings:
        finer = (name for i, name in enumerate(header.names) if _holds(header, i, self.finer_stamp))
        usual: Settings = {self.stamp: next(finer, "time"), "decimal": "point"}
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
    # %{msec}t or %{usec}t.
    finer_stamp = re.compile(r"[12]\d{12}(\d{3})?")

    def has_syntax(self, head: Sequence[str]) -> bool:
        if not super().has_syntax(head):
            return False
        shape = Shape(head)
        header = Header(shape.names, sample=list(shape.rows(head)))
        # Where no field is plainly the duration, the user will name one of those without a name.
        fields = _duration(header) or _unnamed(header)
        if any(_holds(header, index, _WITH_DECIMALS) for index in fields):
            return False
        return any(_holds(header, index, p) for index in fields for p in (_WHOLE, _WITH_UNIT))

    def stays(
        self, columns: Columns, arrivals: np.ndarray, departures: np.ndarray, ledger: Ledger
    ) -> tuple[np.ndarray, np.ndarray]:
        if "duration_unit" in ledger.assumed and ledger.log.duration_unit == "us":
            durations, kept = columns["duration"], ledger.kept & np.isfinite(departures)
            if _are_coarse(durations) or _end_too_late(arrivals[kept], departures[kept]):
                ledger.doubt(
                    f"The field {durations.name!r} was taken for Apache's %D, but does not look "
                    "like microseconds. Set model.duration_unit: s for %T, or ms for %{ms}T and "
                    "an older Tomcat's %D."
                )
        return arrivals, departures


def _are_coarse(durations: Cells) -> bool:
    """Microseconds are seldom under 100, and seldom repeat as sizes and coarser times do."""
    repeats = len(durations.text[:200].unique()) < len(durations.text[:200]) / 4
    short, tiny = (durations.matches(rf"^\d{{1,{digits}}}$").mean() for digits in (4, 2))
    return bool((repeats and short > 0.5) or tiny > 0.25)


def _end_too_late(arrivals: np.ndarray, departures: np.ndarray) -> bool:
    """Whether the order of the lines, written as requests end, needs a thousand times the stays."""
    lags, stays = np.maximum.accumulate(arrivals) - arrivals, departures - arrivals
    late = (stays < lags) & (lags < 1000 * stays + 1)
    # With stamps to the second, a stay crosses into the next with the chance of its length.
    return bool(late.sum() > 3 + 3 * stays.clip(0, 1).sum())


def _unnamed(header: Header) -> tuple[int, ...]:
    return tuple(index for index, name in enumerate(header.names) if name.startswith("column "))


def _duration(header: Header) -> tuple[int, ...]:
    """The column of the whole request's duration, if that is plain."""
    if (keyed := find(header.names, *_KEYS)) is not None:
        return (keyed,)
    free = _unnamed(header)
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
    telling = [t for t in whole if len(whole) == 2 or set(header.values(t)) != {"0"}]
    pairs = ((d, t) for d in whole for t in telling if d != t)
    return next(((d,) for d, t in pairs if _in_seconds(header.values(d), header.values(t))), ())


def _in_seconds(microseconds: Sequence[str], seconds: Sequence[str]) -> bool:
    pairs = zip(microseconds, seconds, strict=False)
    varied = len(set(microseconds)) > len(microseconds) / 4
    return varied and all((one[:-6] or "0") == other for one, other in pairs)


def _holds(header: Header, index: int, pattern: re.Pattern[str]) -> bool:
    values = header.values(index)
    return sum(bool(pattern.fullmatch(value)) for value in values) > 0.9 * len(values) > 0
