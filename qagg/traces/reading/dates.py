"""Columns of dates, as nanoseconds since 1970."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qagg.traces.reading import patterns
from qagg.traces.reading.cells import Cells
from qagg.traces.reading.ledger import Ledger
from qagg.traces.reading.zones import SECOND, Stamps, offsets

LOOKS_LIKE_DATE = (
    r"(?i)\d[-/.]\d\d?[-/.]\d{2,4}(\D|$)|\d{4}[-/]\d\d?[-/]\d|\pL{3}.*\d{4}|\d{4}[年년]"
    r"|\d-\pL{3}-\d|^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[T _]?[0-2]\d:?[0-5]\d:?[0-5]\d(\D|$)"
)
_DATE = (
    r"^'?\[?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
    r"(?P<a>\d{1,4}|\pL{3,9})[-/., ]+(?P<b>\d\d?|\pL{3,10})(?:st|nd|rd|th)?[-/., ]+"
    r"(?P<c>\d{1,4})\.?"
    r"(?:(?:[t ,:_]+| at )(?P<hour>\d\d?)[:.](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r" *(?:(?P<half>[ap])\.?m\.?)? *(?P<zone>[a-z]{0,5} ?(?:[-+]\d\d?(?::?\d\d)?)?)"
    r"(?: [a-z]{3,5}|\[[\w/+-]+\])?)?\]?$"
)
# Other spellings, each with the rewriting that brings it into the form above.
_REWRITES = (
    (r"^(\d{4})(\d\d)(\d\d)[t _]?(\d\d):?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5:\6"),
    (r"^(?:[a-z]{3} )?([a-z]{3}) +(\d\d?) ([\d:.]+(?: [a-z]+)?) (\d{4})$", r"\2 \1 \4 \3"),
    (r"^(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일] ?", r"\1-\2-\3 "),
)
# In English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_MONTHS = {
    word: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for word in {name, name[:3], name[:4]} - {"jui"}  # That could be juin or juillet.
}
_ZONE_NAME = r"(?i) [a-z]+/[a-z_/-]+$"
_FIRST_YEAR, _LAST_YEAR = 1900, 2199
_ISO_YEAR = r"^(19|20|21)\d\d-"


@dataclass(frozen=True)
class _Fields:
    """The three parts of each date as they stand, and what is known without their order."""

    parts: tuple[np.ndarray, np.ndarray, np.ndarray]
    named: tuple[np.ndarray, np.ndarray]
    clock: np.ndarray
    aware: np.ndarray
    valid: np.ndarray
    dotted: bool

    def open(self) -> np.ndarray:
        """The dates whose order does not show."""
        return self.valid & (self.parts[0] < 100) & ~self.named[0] & ~self.named[1]

    def days(self, order: str) -> tuple[np.ndarray, np.ndarray]:
        """Days since 1970 with the open dates read in `order`, and which dates exist."""
        a, b, c = self.parts
        year_first = (a >= 100) | (~self.named[0] & (order == "ymd") & (c < 100))
        month_first = self.named[0] | (~year_first & ~self.named[1] & (order == "mdy"))
        year, month = np.where(year_first, a, c), np.where(month_first, a, b)
        day = np.where(year_first, c, np.where(month_first, b, a))
        year = np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year))
        months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
        following = months + np.timedelta64(1, "M")
        first, after = (m.astype("datetime64[D]").astype(np.int64) for m in (months, following))
        exists = (month >= 1) & (month <= 12) & (day >= 1) & (day <= after - first)
        return first + day - 1, self.valid & exists & (year >= _FIRST_YEAR) & (year <= _LAST_YEAR)


def read_dates(columns: Mapping[str, Cells], ledger: Ledger, remedy: str) -> dict[str, Stamps]:
    """Parse columns of dates, all in one order of day and month."""
    stamps = {role: iso for role, cells in columns.items() if (iso := _iso(cells.text))}
    fields = {role: _fields(columns[role], ledger) for role in columns if role not in stamps}
    order = ledger.log.date_order or _order(fields, columns, ledger)
    for role, found in fields.items():
        days, exists = found.days(order)
        bad = patterns.present(columns[role].text) & ~exists
        hint = f"The order is taken to be model.date_order={order}. " * bool(
            found.open()[bad].any()
        )
        ledger.reject(bad, lambda i, c=columns[role]: f"{c.shown(i)} is not a date", hint + remedy)  # type: ignore[misc]
        nanoseconds = np.where(exists, days, 0) * 86400 * SECOND + found.clock
        stamps[role] = Stamps(nanoseconds, exists, found.aware)
    return {role: stamps[role] for role in columns}


def _iso(text: pa.ChunkedArray) -> Stamps | None:
    """The quick way, for ISO 8601 with an offset everywhere or nowhere."""
    valid = patterns.present(text)
    for zone in (None, "UTC"):
        try:
            times = text.cast(pa.timestamp("ns", zone)).cast(pa.int64()).fill_null(0).to_numpy()
        except pa.ArrowInvalid:
            continue
        if np.array_equal(patterns.matches(text, _ISO_YEAR), valid):
            return Stamps(times, valid, np.full(len(text), zone is not None))
    return None


def _fields(cells: Cells, ledger: Ledger) -> _Fields:
    text = _without_zone_name(cells, ledger)
    for pattern, rewriting in _REWRITES:
        if patterns.mostly(text, pattern):
            text = pc.replace_substring_regex(text, pattern, rewriting)
    found = patterns.groups(text, _DATE)
    named = [patterns.matches(found[key], r"^\D") for key in "abc"]
    a, b, c = (
        _number_or_month(found[key], is_name) for key, is_name in zip("abc", named, strict=True)
    )
    clock, sound = _time_of_day(found)
    offset, aware = offsets(found["zone"], cells, ledger)
    valid = patterns.present(found["a"]) & sound & ledger.kept
    dotted = patterns.mostly(text, r"^\d\d?\. ?\d\d?\.")
    return _Fields((a, b, c), (named[0], named[1]), clock - offset * SECOND, aware, valid, dotted)


def _without_zone_name(cells: Cells, ledger: Ledger) -> pa.ChunkedArray:
    """The folded text, less an ending such as Europe/Berlin, which `timezone` must confirm."""
    text = patterns.folded(cells.text)
    if not patterns.mostly(text, _ZONE_NAME):
        return text
    if ledger.log.timezone is None:
        index = int(np.argmax(patterns.matches(text, _ZONE_NAME)))
        rule = f"in row {ledger.rows[index]}, {cells.shown(index)} names its time zone"
        raise ledger.error(rule, "Set model.timezone to that zone.")
    return pc.replace_substring(text, f" {ledger.log.timezone.lower()}", "")


def _number_or_month(text: pa.ChunkedArray, is_name: np.ndarray) -> np.ndarray:
    numbers = patterns.floats(patterns.only(text, ~is_name))
    return np.where(is_name, patterns.looked_up(text, _MONTHS, 0), numbers).astype(np.int32)


def _time_of_day(found: Mapping[str, pa.ChunkedArray]) -> tuple[np.ndarray, np.ndarray]:
    """Nanoseconds since midnight, and whether such a time exists."""
    hour, minute, second = (patterns.floats(found[key]) for key in ("hour", "minute", "second"))
    digits = pc.utf8_slice_codeunits(pc.utf8_rpad(found["fraction"], 9, "0"), 0, 9)
    twelve = patterns.filled(found["half"])
    sound = (minute < 60) & (second <= 60) & ~(twelve & (hour > 12))
    hour = np.where(twelve, hour % 12 + 12 * patterns.matches(found["half"], "p"), hour)
    seconds = 3600 * hour + 60 * minute + second
    return (seconds * SECOND + patterns.floats(digits)).astype(np.int64), sound & (seconds <= 86400)


def _order(fields: Mapping[str, _Fields], columns: Mapping[str, Cells], ledger: Ledger) -> str:
    """The only order in which the dates exist. A log spans days, which tells years from days."""
    if not any(found.open().any() for found in fields.values()):
        return "dmy"
    scores = {order: _score(fields, order) for order in ("dmy", "mdy", "ymd")}
    fewest = min(faults for faults, _ in scores.values())
    orders = [order for order in ("dmy", "mdy") if scores[order][0] == fewest]
    short_years = all((found.parts[2] < 100)[found.open()].all() for found in fields.values())
    if short_years and scores["ymd"][0] == fewest:
        orders += ["ymd"] * all(scores["ymd"][1] < scores[order][1] for order in orders)
    if orders == ["dmy", "mdy"] and all(found.dotted for found in fields.values()):
        orders = ["dmy"]  # No country writes the month first with dots.
    if len(orders) > 1 and not _alike(fields, orders):
        role = next(role for role, found in fields.items() if found.open().any())
        index = int(np.argmax(fields[role].open()))
        rule = (
            f"in row {ledger.rows[index]}, {columns[role].shown(index)} is ambiguous, "
            "and no other date shows the order of day and month"
        )
        settings = " or ".join(f"model.date_order={order}" for order in orders)
        raise ledger.error(rule, f"Set {settings}.")
    ledger.note(f"Dates were read in the order {orders[0]} (model.date_order).")
    return orders[0]


def _score(fields: Mapping[str, _Fields], order: str) -> tuple[int, int]:
    """How many dates do not exist in `order`, and the days that the others span."""
    readings = [(found.days(order), found.open()) for found in fields.values()]
    faults = sum(int(np.sum(is_open & ~exists)) for (_, exists), is_open in readings)
    days = np.concatenate([days[exists] for (days, exists), _ in readings])
    return faults, int(np.ptp(days)) if len(days) else 0


def _alike(fields: Mapping[str, _Fields], orders: list[str]) -> bool:
    return all(
        np.array_equal(found.days(order)[0][found.open()], found.days(orders[0])[0][found.open()])
        for found in fields.values()
        for order in orders[1:]
    )
