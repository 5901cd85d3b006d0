"""Read a log as people save it.

A file becomes rows of text (`formats`), and its header shows which tool wrote it (`tools`) and
which columns to read (`layout`). Those are gathered (`cells`), parsed (`times`) and turned into
jobs (`jobs`, `events`). The jobs of all files are then joined (`stretch`), cut to the window
(`selection`) and examined for a closed loop (`loops`).
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from qagg.errors import InputError
from qagg.traces.log_file import ROLES, LogFile, listed
from qagg.traces.reading import runs, selection, tools
from qagg.traces.reading.cells import Gathered, gather
from qagg.traces.reading.events import read_events
from qagg.traces.reading.formats import open_table
from qagg.traces.reading.jobs import read_jobs
from qagg.traces.reading.layout import layout_of
from qagg.traces.reading.ledger import Ledger, quoted, several
from qagg.traces.reading.loops import closed_loop
from qagg.traces.reading.stretch import Stretch, joined
from qagg.traces.reading.times import is_duration
from qagg.traces.reading.tools.base import Format
from qagg.traces.recording import MAX_ROWS, Recording

# Notes that begin so give the numbers of rows.
_OF_ROWS = ("Left out", "Passed over", "Unfinished", "The cells")


def read_log(log: LogFile) -> Recording:
    """The events of `log`. Raises InputError, naming the row, for whatever is in doubt."""
    ledger = Ledger(log)
    format, stretches = _read_files(listed(log.file), ledger)
    stretch, pauses = joined(stretches, ledger)
    jobs = selection.in_window(stretch, ledger).jobs
    if format.load_test and log.run is not False:
        pauses = np.concatenate((runs.pauses_between_tests(jobs), pauses))
    jobs = runs.without_pauses(jobs, pauses, ledger)
    start = min(jobs.first_arrival(), np.nanmin(jobs.departures))
    jobs = jobs.moved(lambda times: stretch.rounded(times - start))
    if jobs.paired:
        ledger.note(f"The log has {several(len(jobs), 'job')}.")
    loop = closed_loop(jobs, format, ledger)
    unit = "seconds" if stretch.seconds else "the log's unit of time"
    ledger.note(f"Results are in {unit}.")
    told = tuple(ledger.notes), tuple(ledger.doubts)
    return Recording(jobs.trace(), stretch.seconds, *told, jobs, loop, stretch.tick, format.name)


def _read_files(files: Sequence[str], ledger: Ledger) -> tuple[Format, list[Stretch]]:
    """The files' format and jobs."""
    if len({Path(file).resolve() for file in files}) < len(files):
        raise ledger.error("a file is listed twice", "List each once.")
    stretches, formats, unmet = [], [], []
    for file in files:
        own = Ledger(replace(ledger.log, file=file))
        format, stretch = _read_file(own)
        formats.append(format)
        stretches += [stretch] if stretch else []
        unmet.append(own.unmet)
        name = f"In {quoted(Path(file).name)}: " * (len(files) > 1)
        for note in own.notes:
            ledger.note(name + note if note.startswith(_OF_ROWS) else note)
        ledger.doubts += [name + doubt for doubt in own.doubts]
        if sum(len(stretch.jobs) for stretch in stretches) > 2 * MAX_ROWS:
            raise ledger.too_large("the files hold too many jobs", 2 * MAX_ROWS)
    for (column, value), remedy in unmet[0].items():
        if all((column, value) in other for other in unmet):
            raise InputError(f"model.where.{column}", "no row has this value", remedy, value)
    if not stretches:
        raise InputError("model.where", "no row meets all its conditions", " ".join(ledger.notes))
    if len(set(formats)) > 1:
        titles = " and ".join(dict.fromkeys(format.title for format in formats))
        raise ledger.error(f"the files are of different formats: {titles}", "Use one of them.")
    return formats[0], stretches


def _read_file(ledger: Ledger) -> tuple[Format, Stretch | None]:
    """One file's format, and its jobs unless `where` leaves none."""
    with open_table(ledger) as table:
        layout = layout_of(table.header, ledger.log)
        ledger.assumed = frozenset(
            k for k, v in vars(layout.log).items() if v != vars(ledger.log)[k]
        )
        ledger.log, format = layout.log, layout.format
        cells = gather(table, layout.roles, ledger, from_tool=format is not tools.PLAIN)
    ledger.notes[:0] = _recognised(format, cells, ledger)
    selection.keep_wanted(cells.columns, ledger)
    if not ledger.kept.any():
        return format, None
    if "time" in cells.columns:
        return format, read_events(cells, ledger)
    return format, read_jobs(cells, format, ledger)


def _recognised(format: Format, cells: Gathered, ledger: Ledger) -> list[str]:
    """Sentences on the format, the columns and their unit."""
    what = ledger.container
    if format is not tools.PLAIN:
        what = format.title + f" ({what})" * bool(what)
    names = {role: quoted(c.name) for role in (*ROLES, "case") if (c := cells.columns.get(role))}
    if "duration" in names:
        parts = [quoted(c.name) for role, c in cells.columns.items() if is_duration(role)]
        unit = ledger.log.duration_unit
        names["duration"] = " + ".join(parts) + f" in {unit}" * bool(unit)
    columns = ", ".join(f"{role} from {name}" for role, name in names.items())
    return [f"Read as {what}.", f"Columns: {columns}."]
