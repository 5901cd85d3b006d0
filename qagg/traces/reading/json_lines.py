"""JSON Lines, or one JSON array, as rows of text. Nested keys are joined with dots."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

from qagg.traces.reading.columns import UNREAD, same
from qagg.traces.reading.header import find_header
from qagg.traces.reading.json_documents import documents
from qagg.traces.reading.ledger import Ledger
from qagg.traces.reading.table import HEAD_ROWS, JSON, NOT_JSON, Header, Row, Table, Text
from qagg.traces.recording import MAX_LINE_BYTES

# Records whose keys make up the header, and the most keys that they may have between them.
_SAMPLE, _MAX_KEYS = 10_000, 2000


def is_json(head: Sequence[str]) -> bool:
    """Whether the first lines open a JSON object or array."""
    return bool(re.match(r'\{\s*"|\[\s*[-\d"\[\]{]', _opening(head)))


def json_table(text: Text, ledger: Ledger) -> Table:
    """The table of a JSON file."""
    if re.match(r"\[\s*[\[\]{]", _opening(text.head)) or _is_indented(text.head):
        records = _ungrouped(documents(text, ledger))
    elif text.longest > MAX_LINE_BYTES:
        raise ledger.too_large("a line has too many bytes", MAX_LINE_BYTES)
    else:
        records = _lines(text.lines, ledger)
    ledger.container = "JSON"
    sample = list(islice(records, _SAMPLE))
    if any(isinstance(record, list) for record in sample):
        rows = (_listed(record) for record in chain(sample, records))
        header = find_header([_listed(record) for record in sample[:HEAD_ROWS]], ledger.log)
        return Table(header, islice(rows, header.above, None))
    names = _names(sample, ledger)
    header = Header(names, above=0, sample=list(_rows(sample[:HEAD_ROWS], names)))
    return Table(header, _rows(chain(sample, records), names))


def _opening(head: Sequence[str]) -> str:
    return "".join(line[:100] for line in head if not line.lstrip().startswith(NOT_JSON)).lstrip()


def _is_indented(head: Sequence[str]) -> bool:
    """Whether the first object's brace has a line to itself."""
    lines = (line.strip() for line in head if not line.lstrip().startswith(NOT_JSON))
    return next(filter(None, lines), "") == "{"


def _ungrouped(values: Iterable[Any]) -> Iterator[Any]:
    """A list of objects is no row, but a group of them, such as one of Zipkin's traces."""
    for value in values:
        grouped = isinstance(value, list) and all(isinstance(item, dict) for item in value)
        yield from value if grouped and value else [value]


def _lines(lines: Iterable[str], ledger: Ledger) -> Iterator[Any]:
    """One record a line, and None for a line without one."""
    broken = []
    for number, line in enumerate(lines, start=1):
        text, record = line.strip(" \t\n,\ufeff"), None
        try:
            if text and not text.startswith(NOT_JSON):
                record = JSON.decode(text)
                if not isinstance(record, dict | list):
                    raise ValueError
        except (ValueError, RecursionError):
            broken.append(number)
            record = None
            if ledger.log.bad_rows == "stop":
                break
        yield record
    if broken:
        ledger.refuse(broken, "the line is not one whole JSON object")


def _names(sample: Sequence[Any], ledger: Ledger) -> tuple[str, ...]:
    keys = dict.fromkeys(key for record in sample if record for key in _flat(record))
    if len(keys) > _MAX_KEYS:
        raise ledger.too_large("the records have too many different keys", _MAX_KEYS)
    return tuple({key.strip().casefold(): key for key in reversed(keys)}.values())[::-1]


def _rows(records: Iterable[Any], names: tuple[str, ...]) -> Iterator[Row]:
    places: dict[str, int | None] = {name: index for index, name in enumerate(names)}
    for record in records:
        if isinstance(record, dict) and tuple(record) == names:
            yield [cell if type(cell) is str else _text(cell) for cell in record.values()]
            continue
        row = [""] * len(names)
        for key, value in _flat(record).items():
            if key not in places and len(places) < 2 * _MAX_KEYS:
                places[key] = next((i for i, name in enumerate(names) if same(name, key)), None)
            if (place := places.get(key)) is not None:
                row[place] = _text(value)
        # A record with none of the known keys must not pass for a blank line.
        yield row if record is None or any(row) else [UNREAD] * len(names)


def _flat(record: Any, depth: int = 3) -> dict[str, Any]:
    flat = {}
    for key, value in record.items() if isinstance(record, dict) else ():
        if isinstance(value, dict) and value and depth:
            flat.update({f"{key}.{inner}": item for inner, item in _flat(value, depth - 1).items()})
        else:
            flat[key] = value
    return flat


def _listed(record: Any) -> Row:
    cells = record if isinstance(record, list) else [record]
    return [cell if type(cell) is str else _text(cell) for cell in cells]


def _text(value: Any) -> str:
    if isinstance(value, dict | list):
        return "[...]"
    return "" if value is None else str(value)
