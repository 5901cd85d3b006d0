"""The jobs of one file on their clock, and several files joined."""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qagg import seeds
from qagg.traces.jobs import Jobs, Sessions
from qagg.traces.reading.cells import Cells
from qagg.traces.reading.ledger import Ledger
from qagg.traces.reading.times import Times

# With fewer ties than this share of the jobs, stamps in whole seconds hide no overlap.
_TIES = 0.05


@dataclass(frozen=True)
class Stretch:
    """Jobs, and what is known of their clock.

    Attributes:
        seconds, origin, calendar: As in `Times`.
        rounded: Takes the noise of rounding off times.
        zone: The offset in which the log writes its dates.
        tick: The step of a clock so coarse that jobs were spread within it; otherwise 0.
    """

    jobs: Jobs
    seconds: bool
    origin: int
    calendar: str | None
    rounded: Callable[[np.ndarray], np.ndarray]
    zone: datetime.tzinfo
    tick: float = 0.0

    @classmethod
    def of(cls, jobs: Jobs, times: Times, clock: Cells, tick: float = 0.0) -> "Stretch":
        """`clock` is a column of its times."""
        dated = next((text for text in clock.text[:200].to_pylist() if ":" in text), "")
        offset = re.search(r"([-+])([01]\d):?([0-5]\d)\]?$", dated[12:])
        minutes = int(f"{offset[1]}1") * (60 * int(offset[2]) + int(offset[3])) if offset else 0
        zone = datetime.timezone(datetime.timedelta(minutes=minutes))
        rounded = replace(times, columns={}).rounded
        return cls(
            jobs.moved(rounded), times.seconds, times.origin, times.calendar, rounded, zone, tick
        )


def offsets_within_ticks(times: Times, ledger: Ledger) -> np.ndarray | None:
    """Where in its second to put each row, if it has a stamp to the second and a finer duration.

    Left on the second, all jobs of that second would be inside together.
    """
    if "duration" not in times.columns or not times.calendar or times.origin % 10**9:
        return None
    role = "arrival" if "arrival" in times.columns else "departure"
    stamps, durations = times.columns[role][ledger.kept], times.columns["duration"][ledger.kept]
    if np.any(stamps % 1) or not np.any(np.nan_to_num(durations) % 1):
        return None
    if len(np.unique(stamps)) > (1 - _TIES) * len(stamps):
        return None
    # The same file must always give the same jobs, so the seed is not the job's.
    drawn = seeds.generator(0, "log clock").integers(0, 10**6, len(stamps)) / 10**6
    offsets = np.zeros(len(ledger.kept))
    if role == "departure":  # Lines are written as requests end, so their order is known.
        drawn[np.argsort(stamps, kind="stable")] = drawn[np.argsort(stamps + drawn)]
    offsets[ledger.kept] = drawn
    ledger.note("Stamps are whole seconds, so jobs were spread at random within their second.")
    return offsets


def joined(stretches: Sequence[Stretch], ledger: Ledger) -> tuple[Stretch, np.ndarray]:
    """The files on one clock, and the (start, end) of each pause that lies between two of them."""
    first = stretches[0]
    if len(stretches) == 1:
        return first, np.empty((0, 2))
    if not all(stretch.jobs.paired for stretch in stretches):
        remedy = "Join the files into one."
        raise ledger.error("logs with one row an event cannot be read as a list", remedy)
    if len({(stretch.seconds, stretch.calendar) for stretch in stretches}) > 1:
        remedy = "Set model.timezone or model.time_unit, or read them one by one."
        raise ledger.error("the files' times are not on one clock", remedy)
    extents = np.array([(s.jobs.first_arrival(), s.jobs.last_event()) for s in stretches])
    shifts = np.array([(stretch.origin - first.origin) / 1e9 for stretch in stretches])
    if not first.calendar and start_together(extents + shifts[:, None]):
        shifts = end_to_end(extents)
        ledger.note("Each file has its own clock, so they were laid end to end.")
    parts = [s.jobs.moved(lambda t, by=by: t + by) for s, by in zip(stretches, shifts, strict=True)]  # type: ignore[misc]
    starts, ends = np.sort(extents + shifts[:, None], axis=0).T
    pauses = np.column_stack((ends[:-1], starts[1:]))[starts[1:] > ends[:-1]]
    tick = max(stretch.tick for stretch in stretches)
    return replace(first, jobs=_together(parts), tick=tick), pauses


def start_together(extents: np.ndarray) -> bool:
    """Whether runs with these (start, end) begin together, as if each had its own clock."""
    return bool(np.ptp(extents[:, 0]) < np.median(extents[:, 1] - extents[:, 0]) / 2)


def end_to_end(extents: np.ndarray) -> np.ndarray:
    """The shift of each run that makes it start as the one before it ends."""
    lengths = extents[:, 1] - extents[:, 0]
    return extents[0, 0] + np.cumsum(lengths) - lengths - extents[:, 0]


def _together(parts: Sequence[Jobs]) -> Jobs:
    """Each file has users of its own, as each of several load generators does."""

    def each(arrays: Sequence[Any]) -> Any:
        return None if any(array is None for array in arrays) else np.concatenate(arrays)

    sessions = [part.sessions for part in parts if part.sessions]
    return Jobs(
        each([part.arrivals for part in parts]),
        each([part.departures for part in parts]),
        each([part.failed for part in parts]),
        each(
            [p.users if p.users is None else p.users * len(parts) + n for n, p in enumerate(parts)]
        ),
        Sessions(each([s.starts for s in sessions]), each([s.ends for s in sessions]))
        if len(sessions) == len(parts)
        else None,
        each([np.zeros(len(part), bool) if part.lost is None else part.lost for part in parts]),
    )
