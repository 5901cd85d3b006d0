"""Gatling's simulation.log, which is text up to version 3.11."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar

import numpy as np

from qagg.traces.jobs import Sessions
from qagg.traces.log_file import LogFile
from qagg.traces.reading.ledger import Ledger
from qagg.traces.reading.table import Header, Row, Table, Text
from qagg.traces.reading.times import Times
from qagg.traces.reading.tools.base import Columns, Format, Settings, instants, mostly

_NAMES = ("record", "user", "group", "name", "start", "end", "status", "message")
_RECORDS = "RUN|USER|REQUEST|GROUP|ERROR|ASSERTION"
# Versions 2.0 and 2.1 put the scenario and the user before the type of the record.
_RECORD = re.compile(rf"(?:[^\t]*\t([^\t]*)\t)??({_RECORDS})\t(.*)")
# They also give four times, of which the first and the last bound the request.
_REQUEST = re.compile(r"(.*?)\t(\d{10,})\t(?:\d+\t\d+\t)?(\d{10,})\t(OK|KO)(?:\t(.*))?$")
_USER = re.compile(r"(?:^|\t)(START|END)\t(\d+)(?:\t(\d+))?")


class Gatling(Format):
    name, title = "gatling", "Gatling's text log"
    columns: ClassVar = {key: (key,) for key in ("record", "user", "status")}
    failure = "^KO$"
    tabular, load_test = False, True

    def has_syntax(self, head: Sequence[str]) -> bool:
        opened = any(re.search(r"(^|\t)RUN\t.*\d{13}\t", line[:500]) for line in head)
        return opened or mostly(
            head,
            lambda line: (
                _RECORD.match(line) and re.search(r"\d{13}\t(OK|KO)|\t(START|END)\t\d{13}", line)
            ),
        )

    def table(self, text: Text, ledger: Ledger) -> Table:
        return self.own(_NAMES, _rows(text.lines))

    def settings(self, header: Header, log: LogFile) -> Settings:
        return {"arrival": "start", "departure": "end", "time_unit": "ms"}

    def select(self, columns: Columns, ledger: Ledger) -> None:
        ledger.leave_out(~columns["record"].matches("^REQUEST$"), "records other than REQUEST")

    def sessions(self, columns: Columns, times: Times, ledger: Ledger) -> Sessions | None:
        users = columns["record"].matches("^USER$")
        if not users.any():
            return None
        moments = instants(columns["arrival"], users, times, ledger)
        starting = columns["status"].matches("^START$")[users]
        starts, ends = moments[starting], moments[~starting]
        # A log that is cut off lacks the starts or the ends of some users.
        first, last = np.nanmin(times.columns["arrival"]), np.nanmax(times.columns["departure"])
        lacking = len(starts) - len(ends)
        starts = np.append(starts, np.full(max(-lacking, 0), min(first, moments.min())))
        return Sessions(starts, np.append(ends, np.full(max(lacking, 0), max(last, moments.max()))))


def _rows(lines: Iterable[str]) -> Iterator[Row]:
    for line in lines:
        if not (record := _RECORD.match(line)):
            yield _without_record(line)
            continue
        user, kind, rest = record.groups("")
        if kind == "REQUEST":
            yield _request(user, rest)
        elif kind == "USER" and (event := _USER.search(rest)):
            moment = event[3] if event[1] == "END" and event[3] else event[2]
            yield (kind, "", "", "", moment, "", event[1], "")
        else:
            yield (kind.replace("USER", "text"), "", "", "", "0", "", "", "")


def _without_record(line: str) -> Row:
    """An error's message may run over several lines, and a request's first word may be damaged."""
    if _REQUEST.match(line):
        return _request("", line)
    return ("text", "", "", "", "0", "", "", "") if line.strip() else ()


def _request(user: str, rest: str) -> Row:
    """What precedes the times differs by version, but always ends with the group and the name."""
    if not (found := _REQUEST.match(rest)):
        return ("REQUEST", "", "", "", rest.replace("\t", " ") or "?", "", "", "")
    own_user, group, name = f"\t\t{found[1]}".split("\t")[-3:]
    return ("REQUEST", user or own_user, group, name, *found.groups("")[1:])
