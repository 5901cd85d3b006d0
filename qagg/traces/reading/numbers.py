"""Columns of numbers and of spans of time, however they are spelled."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qagg.traces.log_file import UNITS
from qagg.traces.reading import patterns
from qagg.traces.reading.cells import Cells
from qagg.traces.reading.columns import UNIT_WORDS
from qagg.traces.reading.ledger import Ledger

_QUANTITY = r"^'?(?P<numeral>[-+]?[\d.,'’ ]*\d[.,]?(?:e[-+]?\d+)?) ?(?P<unit>\pL*)$"
_STYLES = {
    "point": r"^[-+]?(\d*|[1-9]\d{0,2}([,'’ ]\d{3})+)(\.\d*)?(e[-+]?\d+)?$",
    "comma": r"^[-+]?(\d*|[1-9]\d{0,2}([.'’ ]\d{3})+)(,\d*)?(e[-+]?\d+)?$",
}
_GROUPED_BY_POINT = r"^(\d{1,3}|[1-9]\d{0,2}\.\d{3})$"
# 01:02:03.5, with days before it as Slurm, .NET, Python and pandas write them.
_CLOCK = (
    r"^(?:(?P<days>\d+)(?:[-.]| days?,? \+?))?(?P<first>\d+):(?P<second>[0-5]\d)"
    r"(?::(?P<third>[0-5]\d))?(?P<fraction>[.,]\d+)? ?(?:(?P<half>[ap])\.?m\.?)?$"
)
# ISO 8601's PT1M30S, and 1m30s.
_LETTERED = (
    r"^(?:p?(?P<d>\d+)d ?t?|pt)?(?:(?P<h>\d+)h ?)?(?:(?P<min>\d+)m(?:in)? ?)?"
    r"(?:(?P<s>\d+(?:[.,]\d+)?)s)?$"
)
_LARGEST = 1e30


@dataclass(frozen=True)
class Numbers:
    """A parsed column, NaN where a cell is missing or was skipped.

    Attributes:
        whole: The values as int64, if they are written so; a double cannot hold epoch nanoseconds.
        unit: The unit of the values, if the cells state it.
    """

    values: np.ndarray
    whole: np.ndarray | None = None
    unit: str | None = None

    @cached_property
    def sample(self) -> np.ndarray:
        """Some thousands of the values present, spread evenly."""
        present = self.values[np.isfinite(self.values)]
        return present[:: len(present) // 10_000 + 1].copy()


def read_numbers(
    cells: Cells, ledger: Ledger, others: Sequence[Cells] = (), remedy: str = ""
) -> Numbers:
    """Parse a column. `others` may show how the file writes decimals."""
    numbers = _plain(cells, ledger) or _spelled(cells, ledger, others)
    bad = patterns.present(cells.text) & ~(np.abs(numbers.values) < _LARGEST)
    ledger.reject(bad, lambda i: f"{cells.shown(i)} is not a number or a time", remedy)
    return Numbers(np.where(bad, np.nan, numbers.values), numbers.whole, numbers.unit)


def read_clock(cells: Cells, ledger: Ledger, last_field: str | None) -> Numbers:
    """Parse times of day or spans such as 01:30:00. `last_field` is the unit that ends 01:30."""
    found = patterns.groups(patterns.folded(cells.text), _CLOCK)
    first, second, third, days, fraction = (
        patterns.floats(found[key]) for key in ("first", "second", "third", "days", "fraction")
    )
    valid, half = patterns.present(found["first"]), patterns.filled(found["half"])
    first = np.where(half, first % 12 + 12 * patterns.matches(found["half"], "p"), first)
    short = valid & ~patterns.filled(found["third"])
    if last_field not in ("s", "min") and short.any():
        if short.sum() == valid.sum() and not fraction.any():
            index = int(np.argmax(short))
            rule = f"in row {ledger.rows[index]}, {cells.shown(index)} may be h:min or min:s"
            raise ledger.error(rule, "Set model.duration_unit to min or s, the unit it ends in.")
        last_field = "s"
    seconds = 3600 * first + 60 * second + third
    seconds = np.where(short & (last_field == "s") & (days == 0), seconds / 60, seconds)
    ledger.reject(patterns.present(cells.text) & ~valid, lambda i: f"{cells.shown(i)} is no time")
    return Numbers(np.where(valid, 86400 * days + seconds + fraction, np.nan), unit="s")


def _plain(cells: Cells, ledger: Ledger) -> Numbers | None:
    """The quick way, for a column that a program wrote."""
    try:
        whole = cells.text.cast(pa.int64()).fill_null(0).to_numpy()
        return Numbers(np.where(patterns.present(cells.text), whole, np.nan), whole)
    except pa.ArrowInvalid:
        pass
    first = cells.text.drop_null()[:2000]
    if ledger.log.decimal == "comma" or patterns.matches(first, _GROUPED_BY_POINT).all():
        return None
    try:
        return Numbers(cells.text.cast(pa.float64()).fill_null(np.nan).to_numpy())
    except pa.ArrowInvalid:
        return None


def _spelled(cells: Cells, ledger: Ledger, others: Sequence[Cells]) -> Numbers:
    text = patterns.folded(cells.text)
    found = patterns.groups(text, _QUANTITY)
    style = ledger.log.decimal or _style(found["numeral"], cells, ledger, others)
    numerals = patterns.only(found["numeral"], patterns.matches(found["numeral"], _STYLES[style]))
    bare = pc.replace_substring_regex(numerals, "[,'’ ]" if style == "point" else "[.'’ ]", "")
    values = np.where(patterns.present(bare), patterns.floats(bare), np.nan)
    if style == "comma" and patterns.matches(numerals, "[.,]").any():
        ledger.note("Numbers were read with a decimal comma.")
    if not patterns.mostly(text, r"\pL$"):
        return Numbers(np.where(patterns.filled(found["unit"]), np.nan, values))
    scales = {word: UNITS[unit] for word, unit in UNIT_WORDS.items()}
    nanoseconds = patterns.looked_up(found["unit"], scales, 0)
    seconds = np.where((nanoseconds > 0) | (values == 0), values, np.nan) * nanoseconds / 1e9
    unread = patterns.only(text, np.isnan(seconds))
    return Numbers(np.where(np.isnan(seconds), _lettered(unread), seconds), unit="s")


def _lettered(text: pa.ChunkedArray) -> np.ndarray:
    found = patterns.groups(text, _LETTERED)
    seconds = sum(patterns.floats(part) * (UNITS[unit] / 1e9) for unit, part in found.items())
    return np.where(patterns.present(found["s"]) & patterns.matches(text, r"\d"), seconds, np.nan)


def _style(numerals: pa.ChunkedArray, cells: Cells, ledger: Ledger, others: Sequence[Cells]) -> str:
    """Point or comma: by this column, else by the others, else only if it cannot matter."""
    for sample in (numerals, *(other.text[:10_000] for other in others)):
        point, comma = (patterns.matches(sample, pattern) for pattern in _STYLES.values())
        for_point, for_comma = np.sum(point & ~comma), np.sum(comma & ~point)
        if for_point or for_comma:
            return "point" if for_point >= for_comma else "comma"
    doubtful = patterns.matches(numerals, ",")
    if not doubtful.any():
        # 1.234 is a decimal, unless it stands among whole numbers as 987 and 1.230 would.
        doubtful, whole = patterns.matches(numerals, r"\."), patterns.matches(numerals, r"^\d+$")
        padded = patterns.matches(numerals, r"\.\d\d0$").any()
        if not doubtful.any() or not whole.any() or (whole.mean() < 0.2 and not padded):
            return "point"
    index = int(np.argmax(doubtful))
    rule = f"in row {ledger.rows[index]}, {cells.shown(index)} may have decimals or thousands"
    raise ledger.error(rule, "Give the decimal mark: model.decimal=point or model.decimal=comma.")
