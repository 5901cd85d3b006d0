"""Offsets, time zones and the nights on which clocks change."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from qagg.traces.reading import patterns
from qagg.traces.reading.cells import Cells
from qagg.traces.reading.ledger import Ledger

SECOND = 10**9
_MINUTE, _HOUR, _DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND
_EPOCH = datetime.datetime(1970, 1, 1)
# Hours east of Greenwich. Others, and other meanings of these, come from model.timezone.
_NAMES_BY_HOURS = {
    -8: "pst",
    -7: "pdt mst",
    -6: "mdt cst",
    -5: "cdt est",
    -4: "edt",
    0: "z utc gmt wet",
    1: "west bst cet mez",
    2: "cest mesz eet",
    3: "eest msk",
    9: "jst kst",
    10: "aest",
    11: "aedt",
}
_ABBREVIATIONS = {name: hours for hours, names in _NAMES_BY_HOURS.items() for name in names.split()}
_UNKNOWN = 10**6
_SET_ZONE = "Set model.timezone to the log's zone, such as Europe/Berlin"


@dataclass(frozen=True)
class Stamps:
    """Nanoseconds since 1970: in UTC where `aware`, and on the local clock elsewhere."""

    nanoseconds: np.ndarray
    valid: np.ndarray
    aware: np.ndarray

    def local(self) -> np.ndarray:
        return self.valid & ~self.aware


def offsets(zones: pa.ChunkedArray, cells: Cells, ledger: Ledger) -> tuple[np.ndarray, np.ndarray]:
    """The seconds east of Greenwich that each cell states, and whether it states any."""
    hours = {**_ABBREVIATIONS, **_own_abbreviations(ledger.log.timezone)}
    table = {zone: _offset(zone, hours) for zone in zones.unique().drop_null().to_pylist() if zone}
    seconds = patterns.looked_up(zones, table, 0)
    fault = "{} has an unknown time zone"
    ledger.reject(seconds == _UNKNOWN, lambda i: fault.format(cells.shown(i)), f"{_SET_ZONE}.")
    return seconds, patterns.filled(zones)


def _offset(zone: str, hours: Mapping[str, float]) -> int:
    if numeric := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
        sign, hour, minute = numeric.groups("0")
        seconds = 3600 * int(hour) + 60 * int(minute)
        return _UNKNOWN if seconds > 15 * 3600 else seconds * int(f"{sign}1")
    return round(3600 * hours[zone.strip()]) if zone.strip() in hours else _UNKNOWN


def _own_abbreviations(timezone: str | None) -> dict[str, float]:
    if timezone is None:
        return {}
    seasons = [datetime.datetime(2024, month, 1, tzinfo=ZoneInfo(timezone)) for month in (1, 7)]
    return {str(moment.tzname()).lower(): _east(moment) / _HOUR for moment in seasons}


def _east(moment: datetime.datetime) -> int:
    return (moment.utcoffset() or datetime.timedelta()) // datetime.timedelta(seconds=1) * SECOND


def on_one_clock(
    stamps: Mapping[str, Stamps], columns: Mapping[str, Cells], ledger: Ledger
) -> dict[str, np.ndarray]:
    """Each column's nanoseconds on a clock that never jumps. `columns` may hold further ones."""
    if ledger.log.timezone:
        return {role: _in_utc(stamps[role], columns[role], ledger) for role in stamps}
    absolute = len(stamps) < len(columns) or any((s.valid & s.aware).any() for s in stamps.values())
    for role, found in stamps.items():
        if absolute and found.local().any():
            index = int(np.argmax(found.local()))
            shown = columns[role].shown(index)
            rule = f"in row {ledger.rows[index]}, {shown} has no time zone, while other times do"
            raise ledger.error(rule, f"{_SET_ZONE} or UTC.")
    if not absolute:
        _check_steady_clock(stamps, columns, ledger)
    return {role: found.nanoseconds for role, found in stamps.items()}


def _in_utc(stamps: Stamps, cells: Cells, ledger: Ledger) -> np.ndarray:
    times, local = stamps.nanoseconds, stamps.local()
    before, after = (np.where(local, east, 0) for east in _either_side(times, ledger.log.timezone))
    fault = f"{{}} never happened in {ledger.log.timezone}, where clocks skipped that hour"
    ledger.reject(before < after, lambda i: fault.format(cells.shown(i)), "Check model.timezone.")
    repeat = np.maximum(before - after, 0)
    if not repeat.any():
        return times - before
    later, unknown = _second_pass(times - before, repeat, stamps.valid & ledger.kept)
    if ledger.log.repeated_hour:
        later |= unknown & (ledger.log.repeated_hour == "later")
    else:
        twice = f"{{}} came twice in {ledger.log.timezone}, and the rows' order does not say which"
        remedy = "Set model.repeated_hour=earlier or model.repeated_hour=later."
        ledger.reject(unknown, lambda i: twice.format(cells.shown(i)), remedy)
    how = "by model.repeated_hour" if unknown.any() else "by the order of the rows"
    if ledger.log.repeated_hour or not unknown.any():
        ledger.note(f"Times in the hour that came twice were placed {how}.")
    return times - before + repeat * later


def _either_side(times: np.ndarray, timezone: str | None) -> list[np.ndarray]:
    """The zone's offset at each local time, before and after any change of clocks there."""
    # Clocks change on a quarter hour, so one look-up serves all the times within one.
    quarters, places = np.unique(times // (15 * _MINUTE), return_inverse=True)
    start = _EPOCH.replace(tzinfo=ZoneInfo(timezone or "UTC"))
    moments = [start + datetime.timedelta(minutes=15 * quarter) for quarter in quarters.tolist()]
    return [np.array([_east(m.replace(fold=fold)) for m in moments])[places] for fold in (0, 1)]


def _second_pass(
    times: np.ndarray, repeat: np.ndarray, valid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which repeated times are the later of the two, and for which the order does not tell.

    It tells if one choice keeps each row within a third of an hour of the row before.
    """
    later, unknown = np.zeros(len(times), bool), valid & (repeat > 0)
    rows = np.flatnonzero(valid)
    repeated = np.flatnonzero(repeat[rows])
    weeks = (times[rows[repeated]] + _DAY // 2) // (7 * _DAY)
    for week in np.unique(weeks):
        night = repeated[weeks == week]
        run = rows[max(night[0] - 1, 0) : night[-1] + 2]
        shift = int(repeat[rows[night[0]]])
        steps = np.diff(times[run])
        jumps = -((steps + shift // 2) // shift)
        turns = np.concatenate(([0], np.cumsum(jumps)))
        fixed = repeat[run] == 0
        turns -= turns[fixed][0] if fixed.any() else turns.min()
        smooth = np.all(np.abs(steps + jumps * shift) < shift // 3)
        if smooth and not turns[fixed].any() and set(turns.tolist()) <= {0, 1}:
            later[run], unknown[run] = turns == 1, False
    return later, unknown


def _check_steady_clock(
    stamps: Mapping[str, Stamps], columns: Mapping[str, Cells], ledger: Ledger
) -> None:
    """Stop if local times jump by an hour on a night when clocks are changed."""
    role = next(iter(stamps))
    rows = np.flatnonzero(stamps[role].valid & ledger.kept)
    times = stamps[role].nanoseconds[rows]
    if not _changing_night(times).any():
        return
    order = np.argsort(times, kind="stable")
    every = np.sort(np.concatenate([found.nanoseconds[found.valid] for found in stamps.values()]))
    if np.sum(np.sign(np.diff(times))) < 0:  # The newest row comes first.
        rows, times, order = rows[::-1], times[::-1], len(rows) - 1 - order
    forward, back = _jump(every, _HOUR), _jump(times, -_HOUR)
    if forward is not None:
        index = rows[order[min(np.searchsorted(times[order], every[forward]), len(rows) - 1)]]
    elif back is not None:
        index = rows[back]
    else:
        return
    shown = columns[role].shown(int(index))
    rule = f"in row {ledger.rows[index]}, {shown} follows a jump like that of daylight saving"
    raise ledger.error(rule, f"{_SET_ZONE}, or to UTC if its clock did not change.")


def _jump(times: np.ndarray, size: int) -> int | None:
    """Where a sequence of small steps takes one of about `size`, on such a night."""
    steps = np.diff(times)
    near = (np.abs(steps - size) < 10 * _MINUTE) & ((steps >= size) | (size < 0))
    for place in np.flatnonzero(near & _changing_night(times[1:]))[:100]:
        around = np.abs(steps[max(place - 30, 0) : place + 30])
        if np.sum(around < 10 * _MINUTE) >= max(0.8 * len(around), 20):
            return int(place) + 1
    return None


def _changing_night(times: np.ndarray) -> np.ndarray:
    """Whether each time is early on a Sunday of the months in which most zones change."""
    days, clock = np.divmod(times, _DAY)
    early_sunday = (days % 7 == 3) & (clock < 5 * _HOUR)
    months = days[early_sunday].astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12
    early_sunday[early_sunday] = np.isin(months + 1, (3, 4, 9, 10, 11))
    return early_sunday
