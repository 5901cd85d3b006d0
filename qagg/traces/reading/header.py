"""Find the header among the first rows, below whatever titles and notes precede it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from qagg.traces.log_file import LogFile
from qagg.traces.reading import tools
from qagg.traces.reading.columns import UNIT_WORDS, is_header, unit_in, words
from qagg.traces.reading.table import Header, Row

_NUMBER = re.compile(r"\s*[-+]?[\d.,]+([eE][-+]?\d+)?\s*")
_DATE = re.compile(r"\d+[-/.:]\d+[-/.:]\d+")
_CLOCK = re.compile(r"\d:\d\d")
_EVENT = re.compile(r"\s*(arrival|departure)\s*", re.IGNORECASE)
_CIW_FIELDS = (
    "id_number customer_class original_customer_class node arrival_date waiting_time "
    "service_start_date service_time service_end_date time_blocked exit_date destination "
    "queue_size_at_arrival queue_size_at_departure server_id record_type"
)
_CIW_TYPES = ("service", "baulk", "rejection", "renege", "interrupted service", "incomplete")


def find_header(head: Sequence[Row], log: LogFile) -> Header:
    """The header among the first rows of a file."""
    header = _search(head, log)
    return replace(header, sample=head[header.above :])


def _search(head: Sequence[Row], log: LogFile) -> Header:
    filled = [index for index, row in enumerate(head) if any(cell.strip() for cell in row)]
    for place, index in enumerate(filled):
        row, below = head[index], [head[other] for other in filled[place + 1 : place + 4]]
        titles = tuple(other + 1 for other in filled[:place])
        if row[0] == "#Fields:":  # The W3C's extended format puts this before the names.
            return Header(tuple(row[1:]), index + 1, titles)
        if names := tools.implied_names(row, log) or _implied_names(row, below):
            while titles and _is_damaged(head[titles[-1] - 1], row):
                index, titles = titles[-1] - 1, titles[:-1]
            return Header(names, index, titles)
        if _heads(row, below, log):
            if below and _gives_units(below[0]):
                return Header(_with_units(row, below[0]), filled[place + 1] + 1, titles)
            return Header(tuple(row), index + 1, titles)
    return _likeliest(head, filled)


def _is_damaged(above: Row, first: Row) -> bool:
    """Whether a row above the `first` sound one is data too, and so must not pass for a title."""
    return (
        len(above) == len(first) > 3 and 2 * _width(above) > _width(first) and not _is_text(above)
    )


def _heads(row: Row, below: Sequence[Row], log: LogFile) -> bool:
    if _width(row) < 2 or any(_DATE.search(cell) for cell in row):
        return False
    if tools.recognises(Header(tuple(row)), log):
        return True
    if not is_header(row, log):
        return False
    if not below:
        return True
    # A title or a row of group names may use the same words, but has the true header below it.
    outdone = any(_is_text(other) and _width(other) > _width(row) for other in below)
    has_data = not all(_is_text(other) for other in below[1:] or below)
    return has_data and not outdone and 2 * _width(row) >= min(map(_width, below))


def _implied_names(row: Row, below: Sequence[Row]) -> tuple[str, ...]:
    """Names for the two layouts that come without a header: the report's lines and Ciw's."""
    if len(row) == len(_CIW_FIELDS.split()) and row[-1].strip() in _CIW_TYPES:
        return tuple(_CIW_FIELDS.split())
    if not 2 <= _width(row) <= 3 or (below and _is_text(below[0]) and _width(below[0]) > 1):
        return ()
    kinds = [index for index, cell in enumerate(row) if _EVENT.fullmatch(cell)]
    values = [index for index, cell in enumerate(row) if _is_value(cell)]
    if len(kinds) != 1 or len(values) != _width(row) - 1 or kinds[0] > values[0] + 1:
        return ()
    if kinds[0] > values[0] and len(values) > 1:
        return ()  # Either number could be the time.
    names = {kinds[0]: "kind", **dict(zip(values, ("time", "n"), strict=False))}
    return tuple(names.get(index, "") for index in range(len(row)))


def _likeliest(head: Sequence[Row], filled: Sequence[int]) -> Header:
    """The first row of the usual width; its columns are numbered if it is data itself."""
    if not filled:
        return Header((), len(head), known=False)
    usual = Counter(_width(head[index]) for index in filled).most_common(1)[0][0]
    place = next(place for place, index in enumerate(filled) if _width(head[index]) >= usual - 1)
    index, titles = filled[place], tuple(other + 1 for other in filled[:place])
    if _is_text(head[index]) or _names_values(head[index], [head[i] for i in filled[place + 1 :]]):
        return Header(tuple(head[index]), index + 1, titles, known=False)
    width = max(len(head[other]) for other in filled[place:])
    return Header(tuple(f"column {n + 1}" for n in range(width)), index, titles, known=False)


def _names_values(row: Row, below: Sequence[Row]) -> bool:
    """Whether words stand above columns of values, though some names be like `95%`."""
    columns = list(zip(row, *below[:20], strict=False))
    named = [not _is_value(top) for top, *cells in columns if cells and all(map(_is_value, cells))]
    return 2 * sum(named) > len(named)


def _gives_units(row: Row) -> bool:
    return _is_text(row) and any(_unit_of(cell) for cell in row)


def _with_units(names: Row, units: Row) -> tuple[str, ...]:
    padded = [*units, *[""] * len(names)]
    return tuple(
        f"{name} ({_unit_of(unit)})" if _unit_of(unit) not in (None, unit_in(name)) else name
        for name, unit in zip(names, padded, strict=False)
    )


def _unit_of(cell: str) -> str | None:
    return UNIT_WORDS.get(" ".join(words(cell)))


def _width(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _DATE.search(cell)) and any(map(str.isdigit, cell))


def _is_text(row: Row) -> bool:
    """Whether no cell starts like a number or holds a date."""
    return not any(
        cell.strip()[:1].isdigit() or _CLOCK.search(cell[-7:]) or _is_value(cell) for cell in row
    )
