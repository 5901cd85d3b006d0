"""What a reader must know about the logs of one tool."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import ClassVar

import numpy as np

from qagg.traces.jobs import Sessions
from qagg.traces.log_file import LogFile
from qagg.traces.reading.cells import Cells
from qagg.traces.reading.columns import find
from qagg.traces.reading.ledger import Ledger
from qagg.traces.reading.table import HEAD_ROWS, Header, Row, Table, Text
from qagg.traces.reading.times import Times, read_times

Columns = Mapping[str, Cells]
Settings = dict[str, object]

# A server has failed at 500 and above; 499, 0 and -1 are written when no reply was sent.
SERVER_FAILURE = r"^(5\d\d|499|0+|-1)(\.0)?$"
# A load generator also counts what the server refused.
CLIENT_FAILURE = r"^([45]\d\d|0)(\.0)?$"
_SOUND = r"(?i)^(true|ok|success|[1-4]\d\d)$"


class Format:
    """A table from no tool in particular. A tool's format overrides what it knows better.

    Attributes:
        name: Its value of `model.format`.
        title: What a message calls it.
        columns: Further columns to gather if present: for each role, the names that it may have.
        failure: A pattern for the values of the `status` column that mean a failure.
        tabular: Whether it may come as an ordinary table, besides any syntax of its own.
        document: Whether its own syntax may put a whole file in one line.
        load_test: Whether a load generator wrote it, so that its users are known to wait.
        loop: `open` or `closed`, if the tool knows only one kind of traffic.
    """

    name = "table"
    title = "a table"
    columns: ClassVar[dict[str, tuple[str, ...]]] = {
        "user": ("vu", "user", "user_id", "client", "client_id"),
        "status": ("success", "status_code", "http_status", "response_code", "status"),
    }
    failure = r"(?i)^(false|ko|error|fail|failed|failure|timeout)$|^5\d\d$"
    tabular = True
    document = False
    load_test = False
    loop: str | None = None

    def has_syntax(self, head: Sequence[str]) -> bool:
        """Whether the first lines are in a syntax of the tool's own."""
        return False

    def table(self, text: Text, ledger: Ledger) -> Table:
        """The rows of a file in that syntax."""
        raise NotImplementedError

    def implied_names(self, row: Row) -> tuple[str, ...]:
        """The columns' names, if `row` is one that the tool writes without a header."""
        return ()

    def has_columns(self, header: Header) -> bool:
        """Whether an ordinary table has the tool's columns."""
        return False

    def settings(self, header: Header, log: LogFile) -> Settings:
        """The columns and units that the tool uses, as settings of a `LogFile`."""
        return {}

    def select(self, columns: Columns, ledger: Ledger) -> None:
        """Leave out the rows that are no jobs."""

    def stays(
        self, columns: Columns, arrivals: np.ndarray, departures: np.ndarray, ledger: Ledger
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each row's arrival and departure, given what the tool's times really mean."""
        return arrivals, departures

    def failed(self, columns: Columns) -> np.ndarray | None:
        """Whether each row's job failed, if the log says."""
        if "status" not in columns:
            return None
        failed = columns["status"].matches(self.failure)
        understood = self.name != "table" or failed.any() or columns["status"].matches(_SOUND).all()
        return failed if understood else None

    def sessions(self, columns: Columns, times: Times, ledger: Ledger) -> Sessions | None:
        """When users were active, if the log says so apart from its jobs."""
        return None

    def workers(self, arrivals: np.ndarray, departures: np.ndarray) -> Sessions:
        """When the users of one run were active, in a tool whose `loop` is always closed."""
        raise NotImplementedError

    def own(self, names: Sequence[str], rows: Iterable[Row]) -> Table:
        """The table of rows that `table` parsed."""
        rows = iter(rows)
        sample = list(islice(rows, HEAD_ROWS))
        return Table(Header(tuple(names), sample=sample, format=self.name), chain(sample, rows))


def has(header: Header, *names: str) -> bool:
    """Whether the header has all these columns."""
    return all(find(header.names, name) is not None for name in names)


def spelled(header: Header, *names: str) -> str | None:
    """The name, as the header writes it, of the first of these columns that it has."""
    index = find(header.names, *names)
    return None if index is None else header.names[index].strip()


def mostly(head: Sequence[str], test: Callable[[str], object]) -> bool:
    """Whether `test` holds for most of the lines that are neither blank nor remarks."""
    lines = [line for line in head if line.strip() and line.lstrip()[0] not in "#;"]
    return 2 * sum(bool(test(line)) for line in lines) > len(lines)


def instants(cells: Cells, rows: np.ndarray, times: Times, ledger: Ledger) -> np.ndarray:
    """The times in some rows that are no jobs, on the jobs' clock. NaN where unreadable."""

    apart = Ledger(replace(ledger.log, bad_rows="skip"), rows=ledger.rows[rows])
    apart.kept = np.ones(len(apart.rows), bool)
    found = read_times({"arrival": Cells(cells.name, cells.text.filter(rows))}, apart)
    return times.rounded(found.columns["arrival"] + (found.origin - times.origin) / 1e9)
