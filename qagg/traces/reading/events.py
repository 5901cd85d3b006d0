"""Logs with one row an event, and the order of events that share a time."""

import numpy as np

from qagg.errors import InputError
from qagg.traces.jobs import Jobs
from qagg.traces.log_file import MAX_POPULATION, listed
from qagg.traces.reading import cases, patterns
from qagg.traces.reading.cells import Cells, Gathered
from qagg.traces.reading.columns import words
from qagg.traces.reading.ledger import Ledger, quoted
from qagg.traces.reading.numbers import read_numbers
from qagg.traces.reading.runs import shifts_of_runs
from qagg.traces.reading.stretch import Stretch
from qagg.traces.reading.times import read_times
from qagg.traces.recording import MAX_EVENTS
from qagg.traces.trace import Trace, ordered_trace

# From the plainest meaning down: beside `arrival`, `start` is the start of service.
_KINDS = {
    "arrival_kind": (
        "arrival arrivals arrive arrived arrives arr a in enter entered entry submit submitted "
        "enqueue enqueued received created open opened request +1 1 +",
        "start started begin",
    ),
    "departure_kind": (
        "departure departures depart departed departs dep d out exit exited leave left response "
        "-1 -",
        "end ended finish finished complete completed completion done stop close closed",
    ),
}
_SUBJECTS = ("job", "task", "request", "customer")
_MAX_KINDS = 1000
_REMEDY = (
    "Name the words for each, as in model.arrival_kind=submit model.departure_kind=[done,failed]; "
    "rows of other kinds are then left out."
)


def read_events(cells: Gathered, ledger: Ledger) -> Stretch:
    """The jobs of a table of events."""
    columns = cells.columns
    ledger.check_any_left()
    steps = None if "case" in columns else _steps(columns["kind"], ledger)
    times = read_times({"time": columns["time"]}, ledger)
    moments = times.columns["time"]
    fault = f"the column {quoted(columns['time'].name)} has no value"
    ledger.reject(np.isnan(moments), lambda _: fault)
    ledger.check_any_left()
    runs = shifts_of_runs(columns, moments, moments, bool(times.calendar), ledger)
    moments = moments if runs is None else moments + runs
    if steps is not None:
        jobs = _in_order(times.rounded(moments), steps, columns.get("count"), ledger)
    else:
        kinds = (_of_kind(key, columns.get("kind"), ledger) for key in _KINDS)
        jobs = cases.of_events(
            cases.numbered(columns, runs, ledger), moments, *kinds, ledger=ledger
        )
    return Stretch.of(jobs, times, columns["time"])


def _in_order(moments: np.ndarray, steps: np.ndarray, count: Cells | None, ledger: Ledger) -> Jobs:
    """The jobs of a log that does not say who left."""
    counts = _counts(count, steps, ledger)
    arrivals, departures = (
        np.sort(np.repeat(moments[chosen], counts[chosen]), kind="stable")
        for chosen in (ledger.kept & (steps > 0), ledger.kept & (steps < 0))
    )
    if not len(arrivals) or not len(departures):
        raise ledger.error(f"the log has no {'departure' if len(arrivals) else 'arrival'}", _REMEDY)
    ledger.note(f"The log has {len(arrivals):,} arrivals and {len(departures):,} departures.")
    initial = _initial(arrivals, departures, moments, ledger)
    trace = ordered_trace(arrivals, departures, initial)
    if initial and ledger.log.initial is None:
        _check_it_empties(trace, ledger)
    staying = initial + len(arrivals) - len(departures)
    _check_all_leave(trace, staying, ledger)
    arrivals = np.append(np.full(initial, -np.inf), arrivals)
    return Jobs(arrivals, np.append(departures, np.full(staying, np.nan)), paired=False)


def _of_kind(key: str, kinds: Cells | None, ledger: Ledger) -> np.ndarray | None:
    """The rows of a log of cases that are of this kind; None if no kind is known to be."""
    if kinds is None and getattr(ledger.log, key):
        raise InputError(f"model.{key}", "needs a column of kinds", "Name it in model.kind.")
    # Among the many activities of a process, only the plainest words mark its two ends.
    if kinds is None or not (getattr(ledger.log, key) or _are_ends(kinds)):
        return None
    labels = _labels(key, kinds.text.unique().to_pylist(), ledger)
    return patterns.looked_up(kinds.text, dict.fromkeys(labels, 1), 0) > 0 if labels else None


def _are_ends(kinds: Cells) -> bool:
    known = " ".join(group for groups in _KINDS.values() for group in groups).split()
    return all(_plain(label) in known for label in kinds.text.unique()[:_MAX_KINDS].to_pylist())


def _steps(kinds: Cells, ledger: Ledger) -> np.ndarray:
    """+1 for an arrival, -1 for a departure and 0 for a row of another kind."""
    labels = kinds.text.unique()
    if len(labels) > _MAX_KINDS:
        rule = f"the column {quoted(kinds.name)} has {len(labels):,} different values"
        raise ledger.error(
            rule, "Set model.kind to the column that tells arrivals from departures."
        )
    table: dict[str, int] = {}
    for key, step in (("arrival_kind", 1), ("departure_kind", -1)):
        for label in _labels(key, labels.to_pylist(), ledger):
            if table.setdefault(label, step) != step:
                raise InputError(f"model.{key}", "also means an arrival", _REMEDY, label)
    steps = patterns.looked_up(kinds.text, table, 0).astype(np.int8)
    if ledger.log.arrival_kind and ledger.log.departure_kind:
        ledger.leave_out(steps == 0, "events of other kinds")
    fault = "{} is neither an arrival nor a departure"
    ledger.reject(steps == 0, lambda index: fault.format(kinds.shown(index)), _REMEDY)
    return steps


def _labels(key: str, labels: list[str], ledger: Ledger) -> list[str]:
    """The labels that mean this kind of event."""
    given = [_plain(word) for word in listed(getattr(ledger.log, key))]
    for group in [given] if given else [group.split() for group in _KINDS[key]]:
        found = [label for label in labels if _plain(label) in group]
        meanings = sorted({_plain(label) for label in found})
        # `created` and `enqueued` may be two steps of one job.
        if not given and len({meaning[:1] for meaning in meanings}) > 1:
            rule = f"could be {' or '.join(map(quoted, meanings))}"
            raise InputError(f"model.{key}", rule, _REMEDY)
        if found:
            return found
    if given:
        remedy = f"The log has: {', '.join(map(quoted, labels[:30]))}."
        raise InputError(f"model.{key}", "no row is of this kind", remedy, getattr(ledger.log, key))
    return []


def _plain(label: str) -> str:
    found = words(label[:100])
    if not any(map(str.isalpha, label)):
        return label.removesuffix(".0").removeprefix("+") or label
    return " ".join(found[1:] if len(found) > 1 and found[0] in _SUBJECTS else found)


def _counts(cells: Cells | None, steps: np.ndarray, ledger: Ledger) -> np.ndarray:
    """The number of events that each row stands for."""
    if cells is None:
        return np.ones(len(steps), np.int8)
    given = patterns.filled(cells.text) & ledger.kept
    values = read_numbers(Cells(cells.name, patterns.only(cells.text, given)), ledger).values
    counts = np.where(given & ledger.kept, values, 1)
    changes = np.diff(counts[ledger.kept])
    for signs in (steps[ledger.kept][1:], steps[ledger.kept][:-1], np.ones(len(changes))):
        if ledger.log.count is None and len(changes) > 10 and np.array_equal(changes, signs):
            ledger.note(f"The column {quoted(cells.name)} keeps a tally, and was not used.")
            return np.ones(len(steps), np.int8)
    wrong = (counts < 0) | (counts % 1 != 0)
    ledger.reject(
        wrong, lambda i: f"{cells.shown(i)} is not a number of events", "See model.count."
    )
    counts = np.where(ledger.kept, counts, 0)
    if counts.sum() > MAX_EVENTS:
        what = f"the column {quoted(cells.name)} counts {counts.sum():,.0f} events"
        raise ledger.too_large(what, MAX_EVENTS)
    if np.any(counts[ledger.kept] != 1):
        ledger.note(f"A row stands for as many events as its column {quoted(cells.name)} says.")
    return counts.astype(np.int64)


def _initial(
    arrivals: np.ndarray, departures: np.ndarray, moments: np.ndarray, ledger: Ledger
) -> int:
    """The jobs inside at the start: as given, or the fewest that explain the departures."""
    leaving = np.sort(departures)
    lacking = np.arange(1, len(leaving) + 1) - np.searchsorted(np.sort(arrivals), leaving, "right")
    fewest, given = max(int(lacking.max()), 0), ledger.log.initial
    if fewest > MAX_POPULATION:
        raise ledger.too_large(
            f"{fewest:,} jobs must have been inside at the start", MAX_POPULATION
        )
    if given is not None and given < fewest:
        row = ledger.rows[np.argmax(moments == leaving[np.argmax(lacking > given)])]
        rule = f"in row {row} of the log, a job leaves an empty system"
        raise InputError("model.initial", rule, f"Use {fewest} or more, or null.", given)
    if given is None:
        ledger.note(f"Jobs inside at the start: {fewest}, the fewest possible (model.initial).")
    return fewest if given is None else given


def _check_all_leave(trace: Trace, staying: int, ledger: Ledger) -> None:
    """Jobs whose departure was never logged pile up, and look like a queue that only grows."""
    populations = trace.populations()
    early, late = populations[: len(trace) // 4 + 1], populations[-len(trace) // 4 :]
    if staying > 1 and late.min() > max(early.min(), np.median(early)):
        ledger.doubt(
            f"{staying:,} jobs never leave, and the population never falls back to what it was. "
            "If their departures were not logged, the population and the response time are too "
            "high. Name the column that ties a job's events together in model.case."
        )


def _check_it_empties(trace: Trace, ledger: Ledger) -> None:
    """The fewest possible is right if the system keeps running empty at that count."""
    empty = np.flatnonzero(trace.populations() == 0)
    if len(empty) < 5 or empty[-1] - empty[0] < len(trace) / 2:
        ledger.doubt(
            f"The log begins with at least {trace.initial[0]:,} jobs inside, and seldom runs empty "
            "at that count. If there were more, or arrivals are missing, the population and the "
            "response time are wrong. Set model.initial to the true count."
        )
