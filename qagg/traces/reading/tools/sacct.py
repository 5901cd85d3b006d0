"""Slurm's accounting, as `sacct` prints it: with bars, or in columns above a line of dashes."""

import re
from collections.abc import Sequence
from itertools import islice
from typing import ClassVar

from qagg.traces.log_file import LogFile
from qagg.traces.reading.columns import UnknownColumnError, find
from qagg.traces.reading.ledger import Ledger
from qagg.traces.reading.table import HEAD_ROWS, Header, Table, Text
from qagg.traces.reading.tools.base import Columns, Format, Settings, has, spelled

_IDS = ("JobID", "JobIDRaw")
_OWN = ("JobName", "AllocCPUS", "NCPUS", "NNodes", "ExitCode", "Timelimit", "MaxRSS", "JobIDRaw")
_STEP = r"^\d+([_+]\d+)?\.([a-zA-Z]|\d+\+?$|\+$)"
_RULER = re.compile(r"-+( -+)+\s*$")
_EXPORT = "Export it with: sacct --allocations --parsable2 --format=JobID,Submit,Start,End,State"


class Sacct(Format):
    name, title = "sacct", "Slurm's accounting"
    columns: ClassVar = {"id": _IDS, "status": ("State",)}
    failure = r"(?i)^(BOOT_FAIL|CANCEL|DEADLINE|FAILED|NODE_FAIL|OUT_OF_M|PREEMPTED|TIMEOUT)"

    def has_syntax(self, head: Sequence[str]) -> bool:
        return _ruler(head) is not None

    def table(self, text: Text, ledger: Ledger) -> Table:
        place = _ruler(text.head) or 0
        fields = [slice(*dashes.span()) for dashes in re.finditer("-+", text.head[place])]
        names, *sample = (
            tuple(line[field].strip() for field in fields)
            for line in (text.head[place - 1], *text.head[place + 1 : HEAD_ROWS])
        )
        rows = ([line[field] for field in fields] for line in islice(text.lines, place + 1, None))
        return Table(Header(names, place + 1, sample=sample, format=self.name), rows)

    def has_columns(self, header: Header) -> bool:
        if (index := find(header.names, *_IDS)) is None:
            return False
        steps = any(re.fullmatch(r"[\d_+]+\.(batch|extern)", v) for v in header.values(index))
        timed = any(has(header, name) for name in ("Submit", "Start", "End", "Elapsed"))
        own = any(has(header, name) for name in _OWN) or has(header, "Submit", "End", "State")
        return timed and (steps or own)

    def settings(self, header: Header, log: LogFile) -> Settings:
        arrival, wait = spelled(header, "Submit", "Start"), spelled(header, "Planned", "Reserved")
        if arrival and has(header, "End"):
            return {"arrival": arrival, "departure": "End", "unfinished": "keep"}
        if has(header, "Submit", "Elapsed") and wait:
            return {"arrival": "Submit", "duration": (wait, "Elapsed"), "duration_unit": "s"}
        if log.given("arrival", "departure", "duration"):
            return {}
        rule = "Slurm's accounting does not say when jobs were submitted and when they ended"
        raise UnknownColumnError("model.file", rule, _EXPORT)

    def select(self, columns: Columns, ledger: Ledger) -> None:
        steps = columns["id"].matches(_STEP)
        # A spreadsheet may write every id as 100.0, and a choice of rows may want the steps.
        if (ledger.kept & ~steps).any():
            ledger.leave_out(steps, "steps of jobs")
        if "arrival" in columns and columns["arrival"].name.lower() == "start":
            ledger.leave_out(columns["arrival"].matches("^(Unknown|None)$"), "jobs never started")
            ledger.doubt(f"From `Start` on, a job's stay leaves out its wait. {_EXPORT}")


def _ruler(head: Sequence[str]) -> int | None:
    """The number of the line of dashes, from 0."""
    places = (n for n in range(1, len(head)) if _RULER.match(head[n]) and "JobID" in head[n - 1])
    return next(places, None)
