"""The fields of the lines of an access log, in any variation of the common format."""

import functools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from qagg.traces.reading.table import Row

_STAMP = r"\d\d/\w{3}/\d{4}:\d\d:\d\d:\d\d|\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d"
_OPENING = re.compile(rf'[^{{]*?\[(?:{_STAMP})[^\]]*\].*?"(?:[A-Z]+ |-")')
_REQUEST = re.compile(r"[A-Z]{3,10} \S")
# A field is quoted, bracketed or bare. nginx joins the values of several upstreams with ", ", and
# a unit may stand apart from its number.
_VALUES = {
    '"': r'"([^"\\]*(?:\\.[^"\\]*)*)"',
    "[": r"\[([^\]]*)\]",
    "": r'([^\s"]++(?:(?:(?<=[\d-],)|(?<=[\d-]) :) [\d-][^\s"]*+)*(?:(?<=\d) [mµu]?s(?!\S))?)',
}
# A key ends in `=`, or in `:` before a number of seconds.
_KEY = r'(?:([A-Za-z_][\w.-]{0,40})(?:=|: ?(?="?(?:\d+\.\d+|-)["\s])))?'
_FIELD = re.compile(f"{_KEY}(?:{'|'.join(_VALUES.values())})")
SECONDS = re.compile(r"\d{1,6}\.\d{3,9}")
# Apache's %T/%D gives one duration twice.
_TWICE = re.compile(r"\**\d+/(\d+)\**")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"


def is_request(line: str) -> bool:
    """Whether a line has a bracketed time and, after it, a quoted request."""
    return bool(_OPENING.match(line[:2000]))


class Shape:
    """The fields that most of the first lines have, and a pattern that matches such a line."""

    def __init__(self, head: Sequence[str]) -> None:
        lines = [_fields(line) for line in head if is_request(line)]
        shapes = Counter(tuple(field[:2] for field in fields) for fields in lines)
        shape = shapes.most_common(1)[0][0] if shapes else ()
        typical = [fields for fields in lines if tuple(f[:2] for f in fields) == shape]
        self.names = max(map(_names, typical), key=lambda names: "request" in names, default=())
        self.names = self.names if {"time", "request"} <= set(self.names) else ()
        parts = (f"{re.escape(key)}(?:=|: ?)" * bool(key) + _VALUES[mark] for key, mark in shape)
        self.pattern = re.compile(r"\s*" + r"[ \t]+".join(parts) + r"\s*$")

    def rows(self, lines: Iterable[str]) -> Iterator[Row]:
        if not self.names:
            return
        time, request = self.names.index("time"), self.names.index("request")
        for line in lines:
            if found := self.pattern.match(line):
                cells = list(found.groups())
            elif line.strip():
                cells = self._odd(line)
            else:
                yield ()
                continue
            cells[time] = iso(cells[time])
            if "/" in cells[-1] and (twice := _TWICE.fullmatch(cells[-1])):
                cells[-1] = twice[1]
            method, _, target = cells[request].partition(" ")
            yield (*cells, method, target.partition(" ")[0].partition("?")[0])

    def _odd(self, line: str) -> list[str]:
        """The cells of a line with other fields. Those without a name cannot be placed."""
        fields = _fields(line) if re.search(rf"\[({_STAMP})", line) else []
        found = dict(zip(_names(fields), (value for *_, value in fields), strict=True))
        if "time" not in found:
            # A request whose time is damaged must be refused, and any other line passed over.
            time = "?" if re.search(r'HTTP/[\d.]+" \d{3} ', line) else "0"
            return [time if name == "time" else "" for name in self.names]
        # A user's name may have spaces in it, which moves all the fields alike.
        shift = list(found).index("time") - self.names.index("time")
        cells = {name: value for name, value in found.items() if not name.startswith("column ")}
        if len(fields) - shift == len(self.names):
            cells = dict(zip(self.names[::-1], reversed(found.values()), strict=False)) | cells
        return [cells.get(name, "") for name in self.names]


def _fields(line: str) -> list[tuple[str, str, str]]:
    """Each field's key, opening mark and value."""
    return [
        (found[1] or "", ('"', "[", "")[(found.lastindex or 4) - 2], found[found.lastindex or 4])
        for found in _FIELD.finditer(line[:20_000] + " ")
    ]


def _names(fields: Sequence[tuple[str, str, str]]) -> tuple[str, ...]:
    """Names by the combined format's order, then by key, then by position."""
    names: list[str] = []
    for key, mark, value in fields:
        last = names[-1] if names else ""
        if mark == "[" and re.match(_STAMP, value) and "time" not in names:
            name = "time"
        elif mark == '"' and "time" in names and "request" not in names and _is_request_line(value):
            name = "request"
        elif key:
            name = key
        elif last == "request" and re.fullmatch(r"\d{3}", value):
            name = "status"
        elif last == "status" and not mark and re.fullmatch(r"\d+|-", value):
            name = "bytes"
        elif last in ("bytes", "referer") and mark == '"' and not SECONDS.fullmatch(value):
            name = "referer" if last == "bytes" else "agent"
        else:
            name = "" if names else "client"
        names.append(name if name and name not in names else f"column {len(names) + 1}")
    return tuple(names)


def _is_request_line(value: str) -> bool:
    return bool(_REQUEST.match(value)) or not re.fullmatch(r"[\w.:,-]{2,}", value)


@functools.lru_cache(maxsize=256)
def iso(stamp: str) -> str:
    """13/May/2024:09:00:00 +0200 in ISO 8601, which is read many times as fast."""
    month = _MONTHS.find(stamp[3:6].lower())
    if stamp[2:3] != "/" or stamp[11:12] != ":" or month % 4:
        return stamp
    return f"{stamp[7:11]}-{month // 4 + 1:02}-{stamp[:2]}T{stamp[12:].replace(' ', '')}"
