"""Gather the needed columns of a table, passing over rows that are plainly not data."""

import re
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qagg.traces.reading import patterns
from qagg.traces.reading.columns import Roles
from qagg.traces.reading.ledger import Ledger, counted, quoted
from qagg.traces.reading.table import Row, Table

_CHUNK = 4096
# Summaries such as a total are looked for in this many rows at the foot.
_FOOT = 6
_SUMMARY = re.compile(
    r"\W*((grand |sub)?totals?|totale?|sum|summe|gesamt|somme|mean|average|avg|median|count"
    r"|min(imum)?|max(imum)?|итого|合計|合计|总计)\b[^\d]*",
    re.IGNORECASE,
)
_REMARK = re.compile(r"\s*(#|//|```|\(\d+ rows?( affected)?\)|[-=+|:.…_*\s\x1a\0]+$)")
TIME_OF_DAY = r"(?i)^\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?$"


@dataclass(frozen=True)
class Cells:
    """One column: its name in the file and its cells, trimmed."""

    name: str
    text: pa.ChunkedArray

    def shown(self, index: int) -> str:
        """A cell with its column, for a message."""
        return f"{quoted(self.text[index].as_py())} in the column {quoted(self.name)}"

    def codes(self) -> np.ndarray:
        """A number for each cell, equal for equal cells and rising in order of first appearance."""
        return pc.index_in(self.text, self.text.unique()).to_numpy()

    def matches(self, pattern: str) -> np.ndarray:
        """Whether `pattern` is found in each cell. Meant for columns with few different values."""
        values = self.text.unique()
        found = values.filter(pc.match_substring_regex(values, pattern))
        return pc.is_in(self.text, found).to_numpy()


@dataclass(frozen=True)
class Gathered:
    """The columns by role, and whether arrival and departure take their day from one column."""

    columns: dict[str, Cells]
    one_day: bool


def gather(table: Table, roles: Roles, ledger: Ledger, from_tool: bool) -> Gathered:
    """Read the table to its end. Fills in the ledger's row numbers."""
    names = table.header.names
    gatherer = _Gatherer(names, roles, ledger)
    first = table.header.above + 1
    # The garbage collector stops tracking tuples of text, but would walk lists again and again.
    while chunk := list(map(tuple, islice(table.rows, _CHUNK))):
        gatherer.add(chunk, first)
        first += len(chunk)
    if table.header.titles:
        ledger.note(f"Passed over {counted(table.header.titles)} above the table.")
    ledger.unsure_row = first - 1 if from_tool and first > table.header.above + 2 else None
    texts = gatherer.finish(summaries=table.header.format is None)
    joined = {role: _joined(names, texts, roles[role], role, ledger) for role in roles}
    used = {role: indices for role, (indices, _) in joined.items()}
    columns = {role: cells for role, (_, cells) in joined.items()}
    days = [used[role][0] for role in ("arrival", "departure") if len(used.get(role, ())) > 1]
    return Gathered(columns, one_day=len(days) == 2 and days[0] == days[1])


class _Gatherer:
    """Keeps the needed cells compactly, a chunk of rows at a time."""

    def __init__(self, names: Row, roles: Roles, ledger: Ledger) -> None:
        self.names, self.ledger = names, ledger
        self.needed = sorted({index for indices in roles.values() for index in indices})
        self.clock = next(roles[r][-1] for r in ("arrival", "departure", "time") if r in roles)
        self.chunks: dict[int, list[pa.Array]] = {index: [] for index in self.needed}
        self.numbers: list[np.ndarray] = []
        self.last: deque[Row] = deque(maxlen=200)
        self.odd: dict[str, list[int]] = defaultdict(list)

    def add(self, rows: Sequence[Row], first: int) -> None:
        numbers = np.arange(first, first + len(rows), dtype=np.int32)
        cells = self._regular_cells(rows)
        if cells is None:
            fitted = [self._fit(row, number) for number, row in enumerate(rows, start=first)]
            numbers = numbers[[row is not None for row in fitted]]
            rows = [row for row in fitted if row is not None]
            cells = {index: _array(rows, index) for index in self.needed}
        for index, chunks in self.chunks.items():
            chunks.append(pc.utf8_trim_whitespace(cells[index]))
        self.numbers.append(numbers)
        self.last.extend(rows[-200:])

    def finish(self, summaries: bool) -> dict[int, pa.ChunkedArray]:
        ledger = self.ledger
        if self.odd["long"]:
            remedy = "A decimal comma or a separator inside a cell needs quotes around the cell."
            ledger.refuse(self.odd["long"], "there are more cells than the header has", remedy)
        if self.odd["remark"]:
            ledger.note(f"Passed over {counted(self.odd['remark'])}: remarks or repeated headers.")
        if self.odd["short"]:
            ledger.note(f"The cells missing from {counted(self.odd['short'])} count as empty.")
        numbers = np.concatenate([np.empty(0, np.int32), *self.numbers])
        length = len(numbers) - (_summary_rows(list(self.last)) if summaries else 0)
        if length < len(numbers):
            ledger.note(f"Passed over {counted(numbers[length:])} at the foot, as a summary.")
        if not length:
            raise ledger.error("there are no rows below the header", "Check the file.")
        ledger.rows, ledger.kept = numbers[:length], np.ones(length, bool)
        return {index: pa.chunked_array(chunks)[:length] for index, chunks in self.chunks.items()}

    def _regular_cells(self, rows: Sequence[Row]) -> dict[int, pa.Array] | None:
        """The needed columns, if each row has the header's width, a time and no comment sign."""
        if set(map(len, rows)) != {len(self.names)}:
            return None
        cells = {index: _array(rows, index) for index in self.needed}
        timed = pc.match_substring_regex(cells[self.clock], r"^\s*\d|^\s*\w.*\d")
        repeated = pc.equal(cells[self.clock], _array([self.names], self.clock)[0])
        return cells if pc.all(pc.and_not(timed, repeated)).as_py() else None

    def _fit(self, row: Row, number: int) -> Row | None:
        """The row at the header's width, or None if it is not data."""
        width, text = len(self.names), "".join(row)
        if not text.strip():
            return None
        clock = row[self.clock] if self.clock < len(row) else ""
        timed = len(row) == width and any(map(str.isdigit, clock))
        repeated = clock.strip("\ufeff ") == self.names[self.clock].strip()
        if repeated or (not timed and _REMARK.match(text) and not _is_error_cell(text)):
            self.odd["remark"].append(number)
            return None
        if "".join(row[width:]).strip():
            self.odd["long"].append(number)
            return None
        if len(row) <= self.needed[-1]:
            self.odd["short"].append(number)
        return row if len(row) == width else [*row, *[""] * width][:width]


def _is_error_cell(text: str) -> bool:
    """Spreadsheets write #N/A or ##### where a value failed, and that is no comment."""
    return bool(re.match(r"\s*(#[A-Z/0]+[!?]|#N/A|#{4,}.*\d|#\d)", text))


def _array(rows: Sequence[Row], index: int) -> pa.Array:
    cells = list(map(itemgetter(index), rows))
    try:
        return pa.array(cells, pa.string())
    except UnicodeError:  # JSON can spell half of a surrogate pair.
        return pa.array([cell.encode(errors="replace") for cell in cells]).cast(pa.string())


def _summary_rows(last: Sequence[Row]) -> int:
    """How many of the last rows begin with a label such as Total that the data does not use."""
    count = 0
    for row in reversed(last[-_FOOT:]):
        labels = [(i, cell) for i, cell in enumerate(row) if _SUMMARY.fullmatch(cell[:80])]
        if not any(_is_label(row, index, last) for index, _ in labels):
            break
        count += 1
    return count


def _is_label(row: Row, index: int, last: Sequence[Row]) -> bool:
    """A summary's label is new to its column. One that could be data must show more."""
    if sum(other[index] == row[index] for other in last) > 1:
        return False
    above = last[max(len(last) - _FOOT - 1, 0)]
    gaps = any(usual.strip() and not cell.strip() for usual, cell in zip(above, row, strict=True))
    return gaps or "total" in row[index].lower() or any(map(str.isdigit, above[index]))


def _joined(
    names: Row, texts: dict[int, pa.ChunkedArray], indices: Sequence[int], role: str, ledger: Ledger
) -> tuple[Sequence[int], Cells]:
    """A role's columns as one. A guessed date column counts only beside times of day."""
    last = texts[indices[-1]]
    if (
        getattr(ledger.log, role, None) is None
        and not patterns.matches(last[:1000], TIME_OF_DAY).any()
    ):
        indices = indices[-1:]
    name = " + ".join(names[index].strip() for index in indices)
    if len(indices) == 1:
        return indices, Cells(name, last)
    # Workbooks hold a date as midnight of that day.
    parts = [pc.replace_substring_regex(texts[i], r"[ T]00:00:00$", "") for i in indices[:-1]]
    together = pc.binary_join_element_wise(*parts, last, " ")
    return indices, Cells(name, pc.if_else(pc.match_substring_regex(last, r"\d"), together, last))
