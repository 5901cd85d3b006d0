"""Bring the time columns of a log into one unit and onto one clock."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qagg.traces.log_file import UNITS, listed
from qagg.traces.reading import patterns
from qagg.traces.reading.cells import TIME_OF_DAY, Cells
from qagg.traces.reading.columns import unit_in, words
from qagg.traces.reading.dates import LOOKS_LIKE_DATE, read_dates
from qagg.traces.reading.ledger import Ledger, quoted
from qagg.traces.reading.numbers import Numbers, read_clock, read_numbers
from qagg.traces.reading.zones import SECOND, Stamps, on_one_clock

_MISSING = ("", "-", "--", "null", "none", "nil", "nan", "nat", "na", "n/a", "<na>", "\\n")
_NOT_YET = (
    *("unknown", "running", "still running", "pending", "in progress", "in_progress"),
    *("ongoing", "open", "unfinished", "incomplete"),
)
MISSING_REMEDY = "If a value marks a job that has not left, list it in model.missing."
# Epoch seconds from 1989 to 2100, and spreadsheet day numbers from 2000 to 2050.
_EPOCHS, _SERIALS = (6e8, 4.1e9), (36526, 54789)
_SERIAL_OF_1970 = 25569
_TINY = 1e-100
# How a spreadsheet shortens a long number: 1.71559E+12.
_ABRIDGED = r"^\d([.,]\d{1,6})?E\+\d\d$"


@dataclass(frozen=True)
class Times:
    """Columns by role, NaN where a cell is missing or was skipped.

    Attributes:
        seconds: Whether the unit is the second, rather than unknown.
        spacing: The gap between doubles at the largest time, as it was written.
        origin: The nanoseconds that were taken off every time.
        calendar: `utc` or `local` if the origin counts from 1970 on that clock.
    """

    columns: dict[str, np.ndarray]
    seconds: bool
    spacing: float
    origin: int
    calendar: str | None

    def rounded(self, times: np.ndarray) -> np.ndarray:
        """Without rounding noise, so that ties stay ties however the file wrote them."""
        return np.round(times, math.floor(-math.log10(4 * self.spacing)))


@dataclass(frozen=True)
class _Instants:
    """Times as `origin` nanoseconds plus `values`, which keeps every digit of an epoch."""

    origin: int
    values: np.ndarray
    spacing: float = 0.0


def read_times(columns: Mapping[str, Cells], ledger: Ledger) -> Times:
    """Parse the columns of instants, and add up those of durations if there are any."""
    columns = {role: _without_missing(cells, role, ledger) for role, cells in columns.items()}
    instants = {role: cells for role, cells in columns.items() if not is_duration(role)}
    dated = {
        r: cells for r, cells in instants.items() if patterns.mostly(cells.text, LOOKS_LIKE_DATE)
    }
    numbers = {r: _numbers(r, columns, ledger) for r in instants if r not in dated}
    stamps = read_dates(dated, ledger, MISSING_REMEDY) if dated else {}
    if dated:
        stamps |= {r: _serial(numbers.pop(r)) for r in list(numbers) if _is_serial(numbers[r])}
    unit, found = _in_one_unit(numbers, instants, bool(dated), ledger)
    for role, times in on_one_clock(stamps, instants, ledger).items() if stamps else ():
        found[role] = _from_whole(times, stamps[role].valid, 1)
    origin = min(column.origin for column in found.values())
    values = {role: c.values + (c.origin - origin) / SECOND for role, c in found.items()}
    seconds = unit is not None
    for role in filter(is_duration, columns):
        part, seconds = _durations(columns[role], instants, unit, numbers, ledger)
        total = values.get("duration", 0)
        # A negative part must not hide in a positive sum.
        least = np.minimum(total, part)
        values["duration"] = np.where(least < 0, least, total + part)
    largest = max(np.nanmax(np.abs(column), initial=_TINY) for column in values.values())
    spacing = max(np.spacing(largest), *(c.spacing for c in found.values()))
    return Times(values, seconds, spacing, origin, _calendar(stamps, origin, unit, ledger))


def is_duration(role: str) -> bool:
    """Durations to add have the roles `duration`, `duration 2` and so on."""
    return role.startswith("duration")


def _calendar(
    stamps: Mapping[str, Stamps], origin: int, unit: str | None, ledger: Ledger
) -> str | None:
    if not stamps:
        return "utc" if unit and _EPOCHS[0] < origin / SECOND < _EPOCHS[1] else None
    local = not ledger.log.timezone and any(found.local().any() for found in stamps.values())
    return "local" if local else "utc"


def _without_missing(cells: Cells, role: str, ledger: Ledger) -> Cells:
    markers = [*_MISSING]
    if role == "departure" or is_duration(role):
        markers += [*_NOT_YET, *(word.lower() for word in listed(ledger.log.missing))]
    missing = pc.is_in(pc.utf8_lower(cells.text), pa.array(markers)).to_numpy()
    if missing.all():
        remedy = (
            "Name another column. A workbook's formulas must have been saved with their values."
        )
        raise ledger.error(f"the column {quoted(cells.name)} has no values", remedy)
    return replace(cells, text=patterns.only(cells.text, ledger.kept & ~missing))


def _numbers(role: str, columns: Mapping[str, Cells], ledger: Ledger) -> Numbers:
    cells = columns[role]
    if not patterns.mostly(cells.text, TIME_OF_DAY):
        others = [other for key, other in columns.items() if key != role]
        return read_numbers(cells, ledger, others, MISSING_REMEDY * (role == "departure"))
    numbers = read_clock(cells, ledger, last_field="min")
    rows = np.flatnonzero(np.isfinite(numbers.values))
    steps = np.diff(numbers.values[rows])
    if len(steps) and np.mean(steps > -60) > 0.9 and steps.min() < -4 * 3600:
        index = int(rows[np.argmin(steps) + 1])
        rule = f"in row {ledger.rows[index]}, {cells.shown(index)} seems to be on a new day"
        raise ledger.error(rule, f"Join it with a column of dates, as in model.{role}=[date,time].")
    ledger.note("Times of day without a date were taken to lie on one day.")
    return numbers


def _within(numbers: Numbers, bounds: tuple[float, float], scale: float = 1) -> bool:
    """Whether nearly all values lie within `bounds`, and close together as a log's would."""
    sample = numbers.sample
    values = sample[sample > 0] * scale
    if numbers.unit or not len(values) or len(values) < len(sample) / 2:
        return False
    low, high = np.quantile(values, [0.05, 0.95], method="nearest")
    return bool(bounds[0] <= low <= high <= min(bounds[1], 1.3 * low))


def _is_serial(numbers: Numbers) -> bool:
    return _within(numbers, _SERIALS)


def _serial(numbers: Numbers) -> Stamps:
    """A spreadsheet's day numbers, which it shows to the millisecond."""
    valid = np.abs(numbers.values) < 2 * _SERIALS[1]
    days = np.where(valid, numbers.values - _SERIAL_OF_1970, 0)
    return Stamps(np.rint(days * 864e5).astype(np.int64) * 10**6, valid, np.zeros(len(valid), bool))


def _in_one_unit(
    numbers: Mapping[str, Numbers], columns: Mapping[str, Cells], dated: bool, ledger: Ledger
) -> tuple[str | None, dict[str, _Instants]]:
    """The unit in which the times were written, and the numeric columns in seconds if known."""
    units = {role: _unit(numbers[role], columns[role], ledger) for role in numbers}
    common = next((unit for unit in units.values() if unit), None)
    if dated and numbers and not common:
        name = quoted(columns[next(iter(numbers))].name)
        remedy = "If it holds durations, name it in model.duration; else set model.time_unit."
        raise ledger.error(f"the column {name} holds plain numbers, and the other dates", remedy)
    if not common and any(_is_serial(column) for column in numbers.values()):
        ledger.doubt(
            "The times may be a spreadsheet's day numbers, and the results are then in days. "
            "Set model.time_unit=d to get seconds, or model.time_unit=s if they are not."
        )
    found = {role: _scaled(numbers[role], UNITS[units[role] or common or "s"]) for role in numbers}
    return "s" if dated else common, found


def _unit(numbers: Numbers, cells: Cells, ledger: Ledger) -> str | None:
    epochs = (u for u in ("s", "ms", "us", "ns") if _within(numbers, _EPOCHS, UNITS[u] / SECOND))
    epoch, named = next(epochs, None), unit_in(cells.name)
    if epoch and patterns.mostly(cells.text, _ABRIDGED):
        ledger.doubt(
            f"The times in the column {quoted(cells.name)} have lost their last digits, as happens "
            "when a spreadsheet saves them. The throughput and any prediction may be far off. Use "
            "the original file."
        )
    if stated := numbers.unit or ledger.log.time_unit:
        return stated
    # nginx's $msec is in seconds, and is named for its three decimals.
    if epoch and (not named or (epoch == "s" and words(cells.name)[-1] == "msec")):
        _check_epochs(numbers, cells, epoch, ledger)
        return epoch
    if epoch and epoch != named:
        ledger.doubt(
            f"The column {quoted(cells.name)} was read in {named}, as its name says, but looks "
            f"like {epoch} since 1970. Set model.time_unit to the right one."
        )
    return named


def _check_epochs(numbers: Numbers, cells: Cells, unit: str, ledger: Ledger) -> None:
    """Reject the values that are not `unit` since 1970, as the others are."""
    ledger.note(f"Times were taken as {unit} since 1970 (model.time_unit).")
    seconds = numbers.values * (UNITS[unit] / SECOND)
    outside = (seconds < _EPOCHS[0]) | (seconds > _EPOCHS[1])
    fault = f"is not {unit} since 1970, as the other times are"
    ledger.reject(outside, lambda index: f"{cells.shown(index)} {fault}", MISSING_REMEDY)
    numbers.values[outside] = np.nan


def _scaled(numbers: Numbers, scale: int) -> _Instants:
    valid = np.isfinite(numbers.values)
    if numbers.whole is not None:
        return _from_whole(numbers.whole, valid, scale)
    origin = math.floor(numbers.values[valid].min()) if valid.any() else 0
    spacing = np.spacing(np.abs(numbers.values[valid]).max(initial=0)) * scale / SECOND
    return _Instants(origin * scale, (numbers.values - origin) * (scale / SECOND), float(spacing))


def _from_whole(whole: np.ndarray, valid: np.ndarray, scale: int) -> _Instants:
    origin = int(whole[valid].min()) if valid.any() else 0
    # Unsigned, the difference between any two int64 is exact.
    offsets = (whole - origin).view(np.uint64) * float(scale) / SECOND
    return _Instants(origin * scale, np.where(valid, offsets, np.nan))


def _durations(
    cells: Cells,
    instants: Mapping[str, Cells],
    time_unit: str | None,
    times: Mapping[str, Numbers],
    ledger: Ledger,
) -> tuple[np.ndarray, bool]:
    """The durations in the unit of the other column, and whether that is the second."""
    log = ledger.log
    if patterns.mostly(cells.text, LOOKS_LIKE_DATE) and not patterns.mostly(cells.text, " day"):
        raise ledger.error(f"the column {quoted(cells.name)} holds dates", "Set model.departure.")
    if patterns.mostly(cells.text, r"\d:\d"):
        numbers = read_clock(cells, ledger, log.duration_unit)
    else:
        numbers = read_numbers(cells, ledger, list(instants.values()), MISSING_REMEDY)
    unit = numbers.unit or log.duration_unit or unit_in(cells.name)
    if unit is None:
        unit = _unit_of_bare_durations(numbers, cells, time_unit, times, ledger)
    elif time_unit is None and (unit != "s" or any(map(_is_serial, times.values()))):
        rule = f"the column {quoted(cells.name)} has a unit, and the times beside it have none"
        raise ledger.error(rule, "Set model.time_unit to ns, us, ms, s, min, h or d.")
    return numbers.values * float(UNITS[unit or "s"]) / SECOND, unit is not None


def _unit_of_bare_durations(
    numbers: Numbers,
    cells: Cells,
    time_unit: str | None,
    times: Mapping[str, Numbers],
    ledger: Ledger,
) -> str | None:
    """That of the times, where people would not write the two differently."""
    unclear = time_unit not in (None, "s") and ledger.log.time_unit is None
    for column in times.values():
        if time_unit in (None, "d") and _is_serial(column) and np.isfinite(numbers.values).any():
            span = np.nanmax(column.values) - np.nanmin(column.values)
            unclear |= bool(np.nanmedian(numbers.values) > span / 20)
    if unclear:
        rule = f"the column {quoted(cells.name)} has no unit, and the times are not in seconds"
        settings = "model.duration_unit" if time_unit else "model.time_unit and model.duration_unit"
        raise ledger.error(rule, f"Set {settings} to ns, us, ms, s, min, h or d.")
    if time_unit:
        ledger.note(f"Durations were taken to be in {time_unit} (model.duration_unit).")
    return time_unit
