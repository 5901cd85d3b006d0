"""The rows that a table or plot is drawn from."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from qagg.experiments.reporting.export import detail_rows
from qagg.experiments.reporting.text import value_text
from qagg.experiments.result import Result, Row


def selected(results: Sequence[Result], source: str | None, where: Mapping[str, Any]) -> list[Row]:
    """A row a job, or the rows of each job's detail table `source`, that match `where`."""
    if source is None:
        rows = [result.row() for result in results]
    else:
        rows = [
            own | detail
            for result in results
            if source in result.details
            for own in [result.row()]
            for detail in detail_rows(result.details[source])
        ]
    return [row for row in rows if fits(row, where)]


def fits(row: Row, where: Mapping[str, Any]) -> bool:
    """Whether the row has each value of `where`, or one from each of its lists."""
    return all(_matches(row.get(key), wanted) for key, wanted in where.items())


def grouped(rows: Iterable[Row], keys: Sequence[str]) -> dict[tuple[str, ...], list[Row]]:
    """Rows by the text of their values at `keys`, in order of first appearance."""
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(value_text(row.get(key)) for key in keys), []).append(row)
    return groups


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308


def interval_key(key: str) -> str:
    """The key of the 95% half-width of `key`."""
    side, _, measure = key.partition(".")
    return f"reference_ci.{measure}" if side == "reference" else f"ci.{key}"


def half_width(row: Row, key: str) -> float:
    """The 95% half-width of `key`; 0 if it has none, or one that is only rounding."""
    width = row.get(interval_key(key)) or 0
    return width if width and width > 1e-11 * abs(row.get(key) or 0) else 0


def band(row: Row, key: str) -> tuple[float, float] | None:
    """The 5% to 95% band of `key` over repeats, if it has one."""
    return (row[f"p05.{key}"], row[f"p95.{key}"]) if f"p05.{key}" in row else None


def log_band(row: Row, key: str) -> tuple[float, float] | None:
    """The band of the logarithm of `key`, where that is a likelihood too small for a float."""
    return band(row, f"log10_{key}")


def published_side(row: Row, key: str) -> int | None:
    """-1, 0 or 1 as the paper's value lies below, in or above our band; None without either."""
    spread, published = band(row, key), row.get(f"published.{key}")
    if logarithms := log_band(row, key):
        spread, published = logarithms, _log10(published)
    if spread is None or published is None or not is_number(published):
        return None
    return (published > spread[1]) - (published < spread[0])


def printed_places(rows: Iterable[Row], key: str) -> int:
    """The decimals to which a paper printed `key`. Its longest value shows, as zeros get lost."""
    printed = [value for row in rows if is_number(value := row.get(f"published.{key}"))]
    return max([0, *(-int(Decimal(str(value)).as_tuple().exponent) for value in printed)])


def _log10(value: Any) -> float | None:
    try:
        return float(Decimal(str(value)).log10())
    except ArithmeticError:
        return None


def _matches(value: Any, wanted: Any) -> bool:
    return value == wanted or (isinstance(wanted, list) and value in wanted)
