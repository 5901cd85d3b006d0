"""Summaries of a column over a group of rows."""

import itertools
import statistics
from collections.abc import Callable, Sequence
from typing import Any

from qagg.experiments.config.layout import Column
from qagg.experiments.reporting.rows import grouped, is_number
from qagg.experiments.result import Row

_OF_VALUES: dict[str, Callable[[list[float]], float]] = {
    "mean": statistics.fmean,
    "mean_abs": lambda values: statistics.fmean(map(abs, values)),
    "max_abs": lambda values: max(map(abs, values)),
    "min": min,
    "max": max,
    "median": statistics.median,
    "p90": lambda values: _deciles(values)[-1],
    "count": len,
}
# Values this close are equal but for rounding, and no order between them is wrong.
TIE = 1e-9


def summarised(rows: Sequence[Row], column: Column) -> Any:
    """The column's statistic over `rows`, or None if none of them has a value."""
    if column.statistic == "ranks":
        return _ranks(rows, column.key, column.against or "", column.within or "")
    if column.statistic is None:
        return rows[0].get(column.key)
    values = [row[column.key] for row in rows if isinstance(row.get(column.key), int | float)]
    return _OF_VALUES[column.statistic](values) if values else None


def _deciles(values: list[float]) -> list[float]:
    return statistics.quantiles(values, n=10, method="inclusive") if len(values) > 1 else values


def _ranks(rows: Sequence[Row], key: str, against: str, within: str) -> float | None:
    """The percentage of sets in which a larger `key` never goes with a larger |against|."""
    usable = [row for row in rows if is_number(row.get(key)) and is_number(row.get(against))]
    sets = [group for group in grouped(usable, [within]).values() if len(group) > 1]
    right = [
        not any(
            one[key] > other[key] + TIE and abs(one[against]) > abs(other[against]) + TIE
            for one, other in itertools.permutations(group, 2)
        )
        for group in sets
    ]
    return 100 * statistics.fmean(right) if right else None
