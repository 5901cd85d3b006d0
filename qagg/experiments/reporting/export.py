"""Result rows as JSON and CSV."""

import csv
import io
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from qagg.experiments.reporting.text import value_text
from qagg.experiments.result import Row

# A spreadsheet takes a cell that starts so for a formula.
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def json_text(rows: Sequence[Row]) -> str:
    """A list with one flat object a job, each on its own line."""
    return "[\n" + ",\n".join(json.dumps(row, ensure_ascii=False) for row in rows) + "\n]\n"


def csv_text(rows: Sequence[Row]) -> str:
    """A column for every key of any row. Text that looks like a formula gets an apostrophe."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_csv_cell, keys))
    writer.writerows([_csv_cell(row.get(key)) for key in keys] for row in rows)
    return text.getvalue()


def detail_rows(table: Mapping[str, Sequence[Any]]) -> list[Row]:
    """A table of columns as rows."""
    return [dict(zip(table, cells, strict=True)) for cells in zip(*table.values(), strict=True)]


def _csv_cell(value: Any) -> str:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    return "" if value is None else value_text(value)
