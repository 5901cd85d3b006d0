"""The metrics that k6 writes with `--out csv` or `--out json`: a row for each measurement."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from qagg.traces.jobs import Sessions
from qagg.traces.log_file import LogFile, listed
from qagg.traces.reading import patterns
from qagg.traces.reading.columns import same
from qagg.traces.reading.ledger import Ledger, quoted
from qagg.traces.reading.table import JSON, NOT_JSON, Header, Row, Table, Text
from qagg.traces.reading.times import Times
from qagg.traces.reading.tools.base import (
    CLIENT_FAILURE,
    Columns,
    Format,
    Settings,
    has,
    instants,
    mostly,
)

_FIELDS = ("metric_name", "timestamp", "metric_value")
_TAGS = ("name", "method", "url", "status", "expected_response", "scenario", "group", "vu")
_REQUESTS = ("http_req_duration", "grpc_req_duration")
_UNUSED = re.compile(
    r'"metric": ?"(http_reqs|http_req_(?!duration)\w+|data_\w+|checks|iterations)"'
    r'\s*(?:,\s*"type"|}$)'
)
# A pool of users that serves an arrival rate grows and shrinks from one second to the next.
_MOST_TURNS = 0.1


class K6(Format):
    name, title = "k6", "k6's metrics"
    columns: ClassVar = {
        "metric": ("metric_name",),
        "status": ("status",),
        "expected": ("expected_response",),
    }
    failure = CLIENT_FAILURE
    load_test = True

    def has_syntax(self, head: Sequence[str]) -> bool:
        record = re.compile(r'"type": ?"(Point|Metric)"')
        return mostly(head, lambda line: '"metric"' in line and record.search(line))

    def table(self, text: Text, ledger: Ledger) -> Table:
        ledger.container = "JSON"
        asked = [column for column, _ in listed(ledger.log.where)]
        tags = [*_TAGS, *(tag for tag in asked if tag not in _FIELDS + _TAGS)]
        return self.own([*_FIELDS, *tags], _points(text.lines, tags, "metric_name" in asked))

    def has_columns(self, header: Header) -> bool:
        return has(header, *_FIELDS) and (
            not header.sample
            or has(header, "status")
            or any(
                re.match("http_req|vus|iteration", cell) for row in header.sample for cell in row
            )
        )

    def settings(self, header: Header, log: LogFile) -> Settings:
        return {"departure": "timestamp", "duration": "metric_value", "duration_unit": "ms"}

    def select(self, columns: Columns, ledger: Ledger) -> None:
        if any(same(column, "metric_name") for column, _ in listed(ledger.log.where)):
            return
        for metric in _REQUESTS:
            if (requests := columns["metric"].matches(f"(?i)^{metric}$")).any():
                ledger.leave_out(~requests, f"metrics other than {metric}")
                return
        metrics = ", ".join(map(quoted, columns["metric"].text.unique()[:30].to_pylist()))
        remedy = f"Name a metric of durations in model.where.metric_name. There are: {metrics}."
        raise ledger.error(f"k6 measured no {_REQUESTS[0]}", remedy)

    def failed(self, columns: Columns) -> np.ndarray | None:
        if "expected" in columns and columns["expected"].matches(".").any():
            return columns["expected"].matches("(?i)^false$")
        known = "status" in columns and columns["status"].matches(r"^\d{3}").any()
        return super().failed(columns) if known else None

    def sessions(self, columns: Columns, times: Times, ledger: Ledger) -> Sessions | None:
        """From the gauge `vus`, unless it shows an executor that keeps up an arrival rate."""
        gauge = columns["metric"].matches("^vus$")
        if gauge.sum() < 2 or not {"departure", "duration"} <= set(columns):
            return None
        moments = instants(columns["departure"], gauge, times, ledger)
        order = np.argsort(moments, kind="stable")[: np.isfinite(moments).sum()]
        moments, users = moments[order], _values(columns, gauge)[order].clip(0, 10**6)
        if ledger.log.loop != "closed" and _keeps_a_rate(columns, users):
            return None
        # A reading of the gauge tells of the second before it.
        moments = np.append(moments - 1, max(moments[-1], np.nanmax(times.columns["departure"])))
        changes = np.diff(users, prepend=0, append=0).astype(int)
        if np.abs(changes).sum() > 10**7:
            return None
        return Sessions(*(np.repeat(moments, (sign * changes).clip(0)) for sign in (1, -1)))


def _keeps_a_rate(columns: Columns, users: np.ndarray) -> bool:
    directions = np.sign(np.diff(users)[np.diff(users) != 0])
    turns = np.count_nonzero(np.diff(directions))
    iterations = columns["metric"].matches("^iteration_duration$")
    # In a closed loop a user is always within an iteration. Those cut off at the end are lost.
    idle = iterations.any() and _values(columns, iterations).sum() / 1000 < 0.7 * users.sum()
    spare = _values(columns, columns["metric"].matches("^vus_max$")).max(initial=0)
    return bool(
        columns["metric"].matches("^dropped_iterations$").any()
        or turns > max(_MOST_TURNS * len(users), 2)
        or idle
        or not users.any()
        or (spare > 1.25 * users.max() and np.median(users) > 0.7 * users.max())
    )


def _values(columns: Columns, rows: np.ndarray) -> np.ndarray:
    cells = replace(columns["duration"], text=columns["duration"].text.filter(rows))
    numeric = patterns.matches(cells.text, r"^\d{1,15}([.,]\d*)?([eE][-+]?\d\d?)?$")
    return patterns.floats(patterns.only(cells.text, numeric))


def _points(lines: Iterable[str], tags: Sequence[str], every: bool) -> Iterator[Row]:
    """A row a line. Unless `every` is wanted, the many metrics of no use are not parsed."""
    blanks = [""] * len(tags)
    for line in lines:
        if not (line := line.strip()) or line.startswith(NOT_JSON):
            yield ()
        elif not every and (unused := _UNUSED.search(line)):
            yield (unused[1], "0", "", *blanks)
        else:
            try:
                record = JSON.decode(line)
                data, metric = record["data"], record["metric"]
                if record["type"] != "Point":
                    yield ("", "0", "", *blanks)
                    continue
                found = (data.get("tags") or {}) | (data.get("metadata") or {})
                cells = (metric, data["time"], data["value"], *(found.get(t, "") for t in tags))
                yield tuple(map(str, cells))
            except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
                # It may have been a request, so it must count as one that cannot be read.
                yield (_REQUESTS[0], f"?{line[:60]}", "", *blanks)
