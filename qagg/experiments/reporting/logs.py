"""What a reader is told of a log: the answer first, and then how far to trust it."""

from collections.abc import Sequence

from qagg.experiments.reporting import tables
from qagg.experiments.reporting.tables import Table
from qagg.experiments.reporting.text import value_text
from qagg.experiments.result import Result, Row

_TEST, _BASELINE = "test_error_pct.response_time", "baseline_error_pct.response_time"
_LONGEST_SETTING = 60


def are_logs(results: Sequence[Result]) -> bool:
    """Whether all are finished jobs on logs, with the keys that describe a log."""
    return bool(results) and all("observed.jobs" in result.results for result in results)


def summary(results: Sequence[Result], swept: Sequence[str]) -> list[Table]:
    """A few lines on one job, or a row for each of several, whose settings `swept` differ."""
    rows = [result.row() for result in results]
    lines = [_lines(row) for row in rows]
    if len(rows) == 1:
        first, *others = map(list, lines[0].items())
        return [Table(_answer(rows[0]), first, others)]
    cells = [
        {key: _setting(row, key) for key in swept} | _cells(row, own)
        for row, own in zip(rows, lines, strict=True)
    ]
    common = [k for k, text in lines[0].items() if all(own.get(k) == text for own in lines)]
    notes = [f"{key}: {lines[0][key]}" for key in common if key not in ("also", "trust")]
    if "reading" not in common:
        cells = [own | {"reading": row["reading"]} for own, row in zip(cells, rows, strict=True)]
    names = dict.fromkeys(name for own in cells for name in own)
    header = [name for name in names if any(own.get(name) for own in cells)]
    return [Table(None, header, [[own.get(name, "") for name in header] for own in cells], notes)]


def _lines(row: Row) -> dict[str, str]:
    lines = {"trust": row.get("trust") if _is_prediction(row) else None}
    lines |= {"test": _test(row)}
    lines |= {"also": _also(row), "log": _traffic(row), "its response time": _times(row)}
    lines |= {"its loop": _loop(row), "method": row.get("treatment"), "reading": row["reading"]}
    return {name: text for name, text in lines.items() if text}


def _cells(row: Row, lines: dict[str, str]) -> dict[str, str]:
    if not _is_prediction(row):
        keys = ("jobs", "throughput", "response_time", "response_time_p95", "failed_pct")
        return {f"observed.{key}": _number(row.get(f"observed.{key}")) for key in keys}
    low, high = (_number(row.get(f"{end}.response_time")) for end in ("low", "high"))
    compared = "error_pct.response_time" in row
    return {
        "response_time": _number(row.get("response_time")) if high else f"at least {low}",
        "observed": _number(row.get("reference.response_time")),
        "error %": tables.cell(row, "error_pct.response_time"),
        "baseline error %": f"{row[_BASELINE]:z.2f}" if compared and _BASELINE in row else "",
        "range": f"{low} to {high}" if high else "",
        "throughput": "at most " * (not high) + _number(row["throughput"]),
        "trust": lines["trust"],
    }


def _is_prediction(row: Row) -> bool:
    return "low.response_time" in row


def _answer(row: Row) -> str | None:
    if not _is_prediction(row):
        return None
    if "users" in row:
        traffic = f"With {_count(round(row['users']), 'user')}"
    elif row.get("model.load", 1) != 1:
        traffic = f"At {row['model.load']:g} times the logged traffic"
    else:
        traffic = f"For the traffic of {_tested(row)}"
    low, high = row["low.response_time"], row.get("high.response_time")
    if high is None or "response_time" not in row:
        return f"{traffic}, the mean response time is at least {_time(row, low)}."
    return (
        f"{traffic}, the mean response time is {_time(row, row['response_time'])}. "
        f"The log allows {_number(low)} to {_time(row, high)}."
    )


def _test(row: Row) -> str | None:
    if _TEST not in row:
        return None
    real = row.get("reference.response_time")
    shown = f", which has {_time(row, real)}" if real is not None else ""
    return (
        f"On {_tested(row)}{shown}, the stand-in errs by {row[_TEST]:+z.1f}%, and repeating the "
        f"training mean by {row[_BASELINE]:+z.1f}%."
    )


def _tested(row: Row) -> str:
    return "the test log" if row.get("model.test") else "the log's later part"


def _also(row: Row) -> str | None:
    said = []
    if "high.response_time" in row:
        inside = f"{_number(row['population'])} jobs inside"
        said.append(f"The throughput is {_rate(row, row['throughput'])}, with {inside}.")
    if "max_load" in row:
        said.append(f"The system saturates at {_number(row['max_load'])} times the logged traffic.")
    if "max_throughput" in row:
        said.append(f"The throughput levels off at {_rate(row, row['max_throughput'])}.")
    return " ".join(said)


def _traffic(row: Row) -> str:
    length = f"{_number(row['observed.duration'])} {row.get('time_unit', 'units of time')}"
    said = [f"{_count(row['observed.jobs'], 'job')} in {length}"]
    if "observed.throughput" in row:
        said.append(_rate(row, row["observed.throughput"]))
        said.append(f"{_number(row['observed.population'])} inside on average")
    if "observed.unfinished" in row:
        said.append(f"{row['observed.unfinished']:,} without a departure")
    if "observed.failed_pct" in row:
        said.append(f"{row['observed.failed_pct']:.3g}% failed")
    return ", ".join(said)


def _times(row: Row) -> str:
    names = {"mean": "", "median": "_p50", "p95": "_p95", "p99": "_p99"}
    found = {name: row.get(f"observed.response_time{key}") for name, key in names.items()}
    times = (f"{name} {_time(row, time, 6)}" for name, time in found.items() if time is not None)
    return ", ".join(times)


def _loop(row: Row) -> str | None:
    if row["loop"] != "closed":
        return None
    users = f"closed, with up to {_count(row['users_seen'], 'user')}"
    if "pace" in row:
        return f"{users}, paced to one request in {_time(row, row['pace'])}"
    return f"{users} and a think time of {_time(row, row['observed.think_time'])}"


def _setting(row: Row, key: str) -> str:
    text = value_text(row[key]) if row.get(key) is not None else ""
    return text if len(text) <= _LONGEST_SETTING else f"{text[:25]} ... {text[-30:]}"


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _number(value: float | None, digits: int = 3) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if abs(value) >= 10**digits - 0.5 else f"{value:.{digits}g}"


def _time(row: Row, value: float, digits: int = 3) -> str:
    return f"{_number(value, digits)} {row.get('time_unit', '')}".strip()


def _rate(row: Row, value: float) -> str:
    return f"{_number(value)} per {row.get('time_unit', 'unit of time')}"
