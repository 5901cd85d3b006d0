"""JMeter's results: CSV with or without a header, and XML."""

import re
from collections.abc import Iterator, Sequence
from typing import IO, ClassVar
from xml.parsers import expat

import numpy as np

from qagg.traces.log_file import LogFile
from qagg.traces.reading.columns import UnknownColumnError, find
from qagg.traces.reading.ledger import Ledger, several
from qagg.traces.reading.table import Header, Row, Table, Text
from qagg.traces.reading.tools.base import Columns, Format, Settings, has
from qagg.traces.reading.tools.jmeter_threads import (
    Samples,
    are_stamped_at_their_end,
    leave_out_sums_and_parts,
)

# Every version writes these columns first. Those after them differ.
_LEADING = (
    *("timeStamp", "elapsed", "label", "responseCode", "responseMessage", "threadName"),
    *("dataType", "success"),
)
_LATER = (
    *("failureMessage", "bytes", "sentBytes", "grpThreads", "allThreads", "URL", "Latency"),
    *("IdleTime", "Connect"),
)
_ATTRIBUTES = dict(zip(_LEADING, ("ts", "t", "lb", "rc", "rm", "tn", "dt", "s"), strict=True)) | {
    "Latency": "lt",
    "IdleTime": "it",
    "Connect": "ct",
    "Hostname": "hn",
}
# Files are appended to and cut short, so qagg supplies the root. A reply's bytes may be no XML.
_NOT_SAMPLES = re.compile(
    r"<\?xml[^>]{0,200}>|</?testResults[^>]{0,200}>|&#x[01]?[\da-fA-F];|&#[12]?\d;|&#3[01];"
    r"|&#x(?i:d[89a-f]\w\w|fff[ef]);|[\x00-\x08\x0b\x0c\x0e-\x1f\ufeff\ufffe\uffff]"
)


class JMeter(Format):
    name, title = "jmeter", "JMeter's results"
    columns: ClassVar = {
        "user": ("threadName",),
        "host": ("Hostname",),
        "status": ("success",),
        "label": ("label",),
        "message": ("responseMessage",),
        "idle": ("IdleTime",),
    }
    failure = r"(?i)^(false|0)$"
    document = load_test = True

    def has_syntax(self, head: Sequence[str]) -> bool:
        start = "".join(head[:20]).lstrip()[:2000]
        return start.startswith("<") and "<testResults" in start

    def table(self, text: Text, ledger: Ledger) -> Table:
        ledger.container = "XML"
        return self.own(tuple(_ATTRIBUTES), _samples(text.lines, ledger))

    def implied_names(self, row: Row) -> tuple[str, ...]:
        cells = [cell.strip().lower() for cell in row[: len(_LEADING)]]
        if len(cells) < len(_LEADING) or cells[-1] not in ("true", "false"):
            return ()
        if not (re.match(r"\d{13}$|\d+[-/]\d+[-/]\d", cells[0]) and cells[1].isdecimal()):
            return ()
        if len(row) == len(_LEADING + _LATER):
            return _LEADING + _LATER
        return _LEADING + tuple(f"column {n + 1}" for n in range(len(_LEADING), len(row)))

    def has_columns(self, header: Header) -> bool:
        own = ("responseCode", "threadName", "allThreads", "grpThreads", "sentBytes")
        return has(header, "timeStamp") and (
            has(header, "label", "threadName")
            or (has(header, "elapsed") and any(has(header, name) for name in own))
            or has(header, "elapsed", "label", "success")
        )

    def settings(self, header: Header, log: LogFile) -> Settings:
        if not has(header, "elapsed") and not log.given("duration", "departure"):
            remedy = "Run the test with jmeter.save.saveservice.time=true."
            raise UnknownColumnError("model.file", "JMeter's results lack `elapsed`", remedy)
        duration = {"duration": "elapsed"} if has(header, "elapsed") else {}
        stamps = header.values(find(header.names, "timeStamp") or 0)
        # Stamps that were moved to start near 0 are too short to show their unit as epochs do.
        moved = all(re.fullmatch(r"\d{1,8}", stamp) for stamp in stamps)
        unit = {"time_unit": "ms"} if moved else {}
        return {"arrival": "timeStamp", **duration, "duration_unit": "ms", **unit}

    def select(self, columns: Columns, ledger: Ledger) -> None:
        if "arrival" in columns and columns["arrival"].matches(r"^\d{13}$").mean() > 0.5:
            ledger.leave_out(columns["arrival"].matches("^0$"), "samples that never began", True)

    def stays(
        self, columns: Columns, arrivals: np.ndarray, departures: np.ndarray, ledger: Ledger
    ) -> tuple[np.ndarray, np.ndarray]:
        if "user" not in columns:
            return arrivals, departures
        samples = Samples(columns["user"].codes(), arrivals, departures)
        if "label" in columns:
            leave_out_sums_and_parts(samples, columns, ledger)
        if ledger.log.departure is None and are_stamped_at_their_end(samples, ledger.kept):
            ledger.note("The stamps are ends: as starts, a thread's samples would overlap.")
            return 2 * arrivals - departures, arrivals
        return arrivals, departures


def _samples(lines: IO[str], ledger: Ledger) -> Iterator[Row]:
    """A row for each outermost sample."""
    parser, rows, depth, nested = expat.ParserCreate(), [], 0, 0

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, nested
        depth += 1
        if tag in ("httpSample", "sample") and depth == 2:
            rows.append([attributes.get(key, "") for key in _ATTRIBUTES.values()])
        elif tag in ("httpSample", "sample"):
            nested += 1

    def closed(_: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    try:
        parser.Parse("<samples>")
        while block := lines.readlines(2**20):
            parser.Parse(_NOT_SAMPLES.sub("", "".join(block)))
            yield from rows
            rows.clear()
    except expat.ExpatError as error:
        raise ledger.error(f"the XML is not valid ({error})", "Save the results as CSV.") from None
    try:
        parser.Parse("</samples>", True)
    except expat.ExpatError:
        ledger.doubt("The XML is cut short, so its last sample may be missing.")
    yield from rows
    if nested:
        ledger.note(f"Left out {several(nested, 'nested sample')}, as parts of others.")
