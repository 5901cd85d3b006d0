"""The Standard Workload Format of the Parallel Workloads Archive."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar

import numpy as np

from qagg.traces.log_file import LogFile
from qagg.traces.reading.ledger import Ledger
from qagg.traces.reading.table import Header, Row, Table, Text
from qagg.traces.reading.tools.base import Columns, Format, Settings, mostly

_NAMES = (
    *("job", "submit", "wait", "run", "processors", "cpu_time", "memory"),
    *("requested_processors", "requested_time", "requested_memory", "status", "user", "group"),
    *("executable", "queue", "partition", "preceding_job", "think_time"),
)
_RUN = _NAMES.index("run")
_JOB = re.compile(r"\s*\d+(\s+-?[\d.]+){17,}\s*$")
_HEADING = re.compile(r"\s*;\s*(Version|Computer|MaxJobs|MaxProcs|MaxNodes|UnixStartTime)\s*:")
_UNKNOWN = r"^-1(\.0*)?$"


class Swf(Format):
    name, title = "swf", "the Standard Workload Format"
    columns: ClassVar = {"status": ("status",)}
    failure = "^[05]$"
    tabular = False

    def has_syntax(self, head: Sequence[str]) -> bool:
        if any(map(_HEADING.match, head)):
            return True
        return mostly(head, lambda line: _JOB.match(line[:1000]) and "-1" in line.split())

    def table(self, text: Text, ledger: Ledger) -> Table:
        return self.own(_NAMES, _rows(text.lines))

    def settings(self, header: Header, log: LogFile) -> Settings:
        unknown = set(header.values(_NAMES.index("wait"))) == {"-1"}
        columns = {"arrival": "submit", "duration": "run" if unknown else ("wait", "run")}
        return {**columns, "time_unit": "s", "duration_unit": "s", "decimal": "point"}

    def select(self, columns: Columns, ledger: Ledger) -> None:
        if "duration" in ledger.assumed and "duration 2" not in columns:
            ledger.doubt("The log does not say how long its first jobs waited, so a stay is a run.")
        parts = columns["status"].matches("^[234]$")
        ledger.leave_out(parts, "parts of jobs that were swapped out")
        unknown = np.zeros(len(parts), bool)
        for role in ("arrival", "duration", "duration 2"):
            found = columns[role].matches(_UNKNOWN) if role in columns else unknown
            if role in columns and columns[role].name == "wait" and found.all():
                remedy = "To take a job's run for its whole stay, set model.duration=run."
                raise ledger.error("the log does not know how long any job waited", remedy)
            unknown |= found
        ledger.leave_out(unknown, "jobs whose times are unknown (-1)")


def _rows(lines: Iterable[str]) -> Iterator[Row]:
    for line in lines:
        cells = line.partition(";")[0].split()
        if cells and len(cells) <= _RUN + 1:  # The last number of a line cut short may be too.
            cells = [cells[0], f"?{' '.join(cells)}"]
        yield (cells + [""] * len(_NAMES))[: len(_NAMES)] if cells else ()
