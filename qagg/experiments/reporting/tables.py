"""From a table's layout and the results to cells of text, for any format to draw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from qagg.experiments.config.keys import LABELS
from qagg.experiments.config.layout import Column, TableLayout
from qagg.experiments.reporting import rows as source
from qagg.experiments.reporting.statistics import summarised
from qagg.experiments.reporting.text import half_width_text, number_text, power_text, value_text
from qagg.experiments.result import Result, Row

_LONGEST_SETTING = 60
_LEGEND = {
    "ci": "± is the 95% half-width.",
    "p05": "[ ] is the 5% to 95% band over independent traces, after their median.",
    "published": "( ) is the published value.",
}


@dataclass(frozen=True)
class Table:
    """A table as text. `notes` go under it."""

    title: str | None
    header: list[str]
    rows: list[list[str]]
    notes: Sequence[str] = ()

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds numbers, which are aligned to the right."""
        columns = zip(*self.rows, strict=True)
        return [all(cell[:1] in "-(0123456789" for cell in cells) for cells in columns]


def built(layout: TableLayout, results: Sequence[Result]) -> Table | None:
    """The table, or None if no row belongs in it."""
    rows = _sorted(source.selected(results, layout.source, layout.where), layout.sort)
    if not rows:
        return None
    present = {key for row in rows for key, value in row.items() if value is not None}
    wanted = [column.key for column in (*layout.columns, *layout.cells)]
    absent = [key for key in wanted if not {key, f"published.{key}"} & present]
    layout = replace(layout, columns=[c for c in layout.columns if c.key not in absent])  # type: ignore[arg-type]
    settings = {key for result in results for key in result.config}
    draw = _summary if layout.is_summary else _pivot if layout.across else _plain
    header, cells = draw(layout, _as_printed(rows, wanted), settings)
    notes = [layout.note] if layout.note else []
    if not layout.is_summary:
        notes += legend(rows, wanted) + _band_counts(rows, wanted)
    if absent:
        notes.append(f"No row has {', '.join(dict.fromkeys(absent))}.")
    if failed := sum(row["status"] == "failed" for row in rows):
        notes.append(f"{failed} of its {len(rows)} jobs failed, and gave no values.")
    return Table(layout.title, header, cells, notes) if header else None


def cell(row: Row, key: str, digits: int | None = None) -> str:
    """A result, with its interval or band and the published value where the row has them."""
    if digits is None and key.startswith("error_pct."):
        digits = 2
    parts = ["" if row.get(key) is None else number_text(row[key], digits)]
    if spread := source.band(row, key):
        parts.append(f"[{number_text(spread[0], digits)}, {number_text(spread[1], digits)}]")
    elif spread := source.log_band(row, key):
        parts.append(f"[{power_text(spread[0])}, {power_text(spread[1])}]")
    elif width := source.half_width(row, key):
        parts.append(f"±{half_width_text(width, digits)}")
    if (published := row.get(f"published.{key}")) is not None:
        parts.append(f"({value_text(published)})")
    return " ".join(filter(None, parts))


def legend(rows: Sequence[Row], keys: Sequence[str]) -> list[str]:
    """One note that explains the marks in the cells of these keys, if they have any."""
    used = set()
    for row in rows:
        for key in keys:
            if source.band(row, key) or source.log_band(row, key):
                used.add("p05")
            elif source.half_width(row, key):
                used.add("ci")
            if f"published.{key}" in row:
                used.add("published")
    return [" ".join(text for mark, text in _LEGEND.items() if mark in used)] if used else []


def _plain(
    layout: TableLayout, rows: list[Row], settings: set[str]
) -> tuple[list[str], list[list[str]]]:
    header = [_heading(column) for column in layout.columns]
    return header, [[_text(row, column, settings) for column in layout.columns] for row in rows]


def _pivot(
    layout: TableLayout, rows: list[Row], settings: set[str]
) -> tuple[list[str], list[list[str]]]:
    across = [layout.across or ""]
    spread = [value for (value,) in source.grouped(rows, across)]
    alone = len(layout.cells) == 1 and layout.cells[0].label is None
    header = [_heading(column) for column in layout.columns] + [
        value if alone else f"{value} {_heading(column)}"
        for value in spread
        for column in layout.cells
    ]
    cells = []
    # Results stay out of a line's identity where they can: a failed job has none.
    keys = [column.key for column in layout.columns]
    identity = [key for key in keys if key in settings or layout.source] or keys
    for group in source.grouped(rows, identity).values():
        jobs = source.grouped(group, across)
        # Jobs that the columns do not tell apart get lines of their own, so that none is hidden.
        for line in range(max(map(len, jobs.values()))):
            found = [(jobs.get((value,), [])[line : line + 1] or [{}])[0] for value in spread]
            fixed = [_first_text(found, column, settings) for column in layout.columns]
            cells.append(fixed + [_text(row, c, settings) for row in found for c in layout.cells])
    return header, cells


def _summary(
    layout: TableLayout, rows: list[Row], _: set[str]
) -> tuple[list[str], list[list[str]]]:
    header = [*layout.group_by, *map(_heading, layout.columns)]
    cells = [
        [*values, *(cell({c.key: summarised(group, c)}, c.key, _digits(c)) for c in layout.columns)]
        for values, group in source.grouped(rows, layout.group_by).items()
    ]
    return header, cells


def _digits(column: Column) -> int | None:
    return 0 if column.statistic == "count" else column.digits


def _heading(column: Column) -> str:
    if column.label:
        return column.label
    return f"{column.statistic} {column.key}" if column.statistic else column.key


def _text(row: Row, column: Column, settings: set[str]) -> str:
    if column.key in settings and column.digits is None:
        text = value_text(row[column.key]) if column.key in row else ""
        whole = len(text) <= _LONGEST_SETTING or column.key in LABELS
        return text if whole else f"{text[:25]} ... {text[-30:]}"
    failed = row.get("status") == "failed" and column.key not in row
    return "failed" if failed else cell(row, column.key, column.digits)


def _first_text(rows: list[Row], column: Column, settings: set[str]) -> str:
    holder = next((row for row in rows if column.key in row), None) or next(filter(None, rows))
    return _text(holder, column, settings)


def _as_printed(rows: list[Row], keys: Sequence[str]) -> list[Row]:
    """The rows with their published numbers as text, trailing zeros and all."""
    places = {f"published.{key}": source.printed_places(rows, key) for key in keys}
    return [
        row | {k: f"{row[k]:.{n}f}" for k, n in places.items() if source.is_number(row.get(k))}
        for row in rows
    ]


def _sorted(rows: list[Row], sort: str | None) -> list[Row]:
    if sort is None:
        return rows
    key, sign = sort.removeprefix("-"), -1 if sort.startswith("-") else 1
    numbers = [row for row in rows if source.is_number(row.get(key))]
    others = [row for row in rows if not source.is_number(row.get(key))]
    others.sort(key=lambda row: value_text(row.get(key)), reverse=sign < 0)
    return sorted(numbers, key=lambda row: sign * row[key]) + others


def _band_counts(rows: Sequence[Row], keys: Sequence[str]) -> list[str]:
    counts = []
    for key in keys:
        sides = [side for row in rows if (side := source.published_side(row, key)) is not None]
        if sides:
            counts.append(f"{key} {sides.count(0)} of {len(sides)}")
    return [f"Published values that lie in their band: {', '.join(counts)}."] if counts else []
