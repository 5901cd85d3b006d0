"""HAProxy's HTTP and TCP logs, with or without syslog's prefix."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar

from qagg.traces.log_file import LogFile
from qagg.traces.reading.ledger import Ledger
from qagg.traces.reading.table import Header, Row, Table, Text
from qagg.traces.reading.tools.access_lines import iso
from qagg.traces.reading.tools.base import SERVER_FAILURE, Columns, Format, Settings

_NAMES = (
    *("mode", "time", "frontend", "backend", "server", "TR", "Tw", "Tc", "Tr", "Ta", "status"),
    *("method", "path"),
)
_STAMP = r" \[(\d\d/\w{3}/\d{4}:[\d:.]+(?: [-+]\d{4})?)\] "
_LINE = re.compile(
    _STAMP + r"(\S+) ([^\s/]+)/(\S+) (?:(-?\d+)/)?(-?\d+)/(-?\d+)/(?:(-?\d+)/)?(\+?\d+) (\S+)"
    r'(?:[^"]*"(\w+) ([^\s?"]*))?'
)
# With `option httplog clf`, the same fields follow those of the common format.
_COMMON = re.compile(
    _STAMP + r'"(?:(\w+) ([^\s?"]*))?[^"]*" (-?\d+) \+?\d+ "" "" \d+ \d{3} '
    r'"([^"]*)" "([^"]*)" "([^"]*)" (-?\d+) (-?\d+) (-?\d+) (-?\d+) (\+?\d+) '
)
# What is left of a request's line that is cut off or damaged.
_DAMAGED = re.compile(_STAMP + r"\S+ [^\s/]+/\S+( [-\d/]*)?$| (-?\d+/){4}\d+ -?\d+ |\] \"[A-Z]+ ")


class HAProxy(Format):
    name, title = "haproxy", "HAProxy's log"
    columns: ClassVar = {"mode": ("mode",), "status": ("status",)}
    failure = SERVER_FAILURE
    tabular = False

    def has_syntax(self, head: Sequence[str]) -> bool:
        # Its log also tells of proxies and servers that start and stop.
        return any(map(_request, (line[:2000] for line in head if not line.startswith("{"))))

    def table(self, text: Text, ledger: Ledger) -> Table:
        return self.own(_NAMES, _rows(text.lines))

    def settings(self, header: Header, log: LogFile) -> Settings:
        return {"arrival": "time", "duration": "Ta", "duration_unit": "ms"}

    def select(self, columns: Columns, ledger: Ledger) -> None:
        mode = columns["mode"]
        ledger.leave_out(mode.matches("^message$"), "lines that are no requests")
        if (mode.matches("^http$") & ledger.kept).any():
            ledger.leave_out(mode.matches("^tcp$"), "TCP connections (model.where.mode=tcp)")
        if "duration" in columns and columns["duration"].matches(r"^\+").any():
            ledger.doubt("With `option logasap`, HAProxy's times leave out the reply's transfer.")


def _rows(lines: Iterable[str]) -> Iterator[Row]:
    blanks = [""] * (len(_NAMES) - 2)
    for line in lines:
        if row := _request(line) or _request(" ".join(line.split())):
            yield row
        elif _DAMAGED.search(line):
            yield ("http", "?", *blanks)
        else:
            yield ("message", "0", *blanks) if line.strip() else ()


def _request(line: str) -> Row | None:
    """The row of a request or a connection, if the line tells of one."""
    if found := _LINE.search(line):
        stamp, *cells = found.groups("")
        if not cells[3]:  # A connection has three timers, and its bytes follow them.
            cells[8] = ""
        return ("http" if cells[3] else "tcp", iso(stamp), *cells)
    if found := _COMMON.search(line):
        stamp, method, path, status, *cells = found.groups("")
        return ("http", iso(stamp), *cells, status, method, path)
    return None
