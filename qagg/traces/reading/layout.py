"""Which columns of a table to read, from the settings, the tool that wrote it and the names."""

import re
from dataclasses import dataclass, replace

from qagg.errors import InputError
from qagg.traces.log_file import ROLES, LogFile, listed
from qagg.traces.reading import tools
from qagg.traces.reading.columns import UNREAD, Roles, UnknownColumnError, assign, find, named
from qagg.traces.reading.ledger import quoted
from qagg.traces.reading.table import Header
from qagg.traces.reading.tools.base import Format

_RUN_NAMES = ("replication", "replicate", "rep", "trial", "run", "run_id", "run_number", "seed")
_SHOWN_COLUMNS, _SHOWN_VALUES = 30, 3
_INSTANT = re.compile(
    r"\d{10}(\d{3}){0,3}(\.\d+)?|\[?\d+[-/.]\w+[-/.]\d+([T :].*)?|\d\d?:\d\d:\d\d.*"
)
_NUMBER = re.compile(r"\d+([.,]\d+)? ?[a-zµ]{0,2}")


@dataclass(frozen=True)
class Layout:
    """A table's format, the settings with that format's filled in, and the columns by role."""

    format: Format
    log: LogFile
    roles: Roles


def layout_of(header: Header, log: LogFile) -> Layout:
    """How to read a table. Raises InputError, showing its first values, if that is not plain."""
    if not header.names:
        raise InputError("model.file", "the file holds no rows", "Check the file.", log.file)
    format = tools.format_of(header, log)
    try:
        settings = _filled(log, format.settings(header, log), header)
        roles = assign(header, settings)
    except UnknownColumnError as error:
        remedy = f"{error.remedy or _advice(header)}\n{first_values(header)}"
        raise InputError(error.key, error.rule, remedy) from None
    for number, index in enumerate(roles.get("duration", ()), start=1):
        roles["duration" if number == 1 else f"duration {number}"] = (index,)
    taken = {index for indices in roles.values() for index in indices}
    for role, names in (format.columns | {"run": _RUN_NAMES}).items():
        if (found := find(header.names, *names)) is not None and found not in taken:
            roles[role] = (found,)
    if log.run is False:
        roles.pop("run", None)
    for key in log.given("run", "user"):
        if getattr(log, key) is not False:
            roles[key] = named(key, getattr(log, key), header.names)
    for column, _ in listed(log.where):
        roles[f"where {column}"] = named("where", column, header.names)
    return Layout(format, settings, roles)


def first_values(header: Header) -> str:
    """A line for each column, with its position, its name and its first values."""
    lines = ["Its columns begin like this:"]
    for index, name in enumerate(header.names[:_SHOWN_COLUMNS]):
        values = [quoted(v) for v in header.values(index)[:_SHOWN_VALUES] if v != UNREAD]
        title = "" if name == f"column {index + 1}" else f" {quoted(name.strip())}"
        lines.append(f"  {index + 1}{title}: {', '.join(values)}")
    more = len(header.names) - _SHOWN_COLUMNS
    return "\n".join(lines + [f"  and {more:,} more"] * (more > 0))


def _filled(log: LogFile, usual: dict[str, object], header: Header) -> LogFile:
    """The user's settings, and the format's wherever they leave room."""
    roles = log.given(*ROLES[:3])
    taken = [named(role, getattr(log, role), header.names) for role in roles]
    added = {}
    for key, value in usual.items():
        if key in ROLES and key not in roles:
            if len(roles) == 2 or named(key, value, header.names) in taken:
                continue
            roles.append(key)
        if getattr(log, key) is None:
            added[key] = value
    return replace(log, **added)  # type: ignore[arg-type]


def _advice(header: Header) -> str:
    """The settings that the first values suggest."""
    instants, numbers = (
        [
            index
            for index in range(len(header.names))
            if (values := header.values(index)[:20]) and all(map(pattern.fullmatch, values))
        ]
        for pattern in (_INSTANT, _NUMBER)
    )
    varied = [i for i in numbers if i not in instants and len(set(header.values(i))) > 1]
    general = (
        "For one row a job, set model.arrival with model.departure or model.duration; for one row "
        "an event, model.time and model.kind. A log with one time and no duration cannot be used: "
        "export each job's duration or end time too."
    )
    if len(instants) > 1:
        roles = {"arrival": instants[0], "departure": instants[1]}
    elif len(instants + varied) > 1:
        roles = dict(zip(("arrival", "duration"), instants + varied, strict=False))
    else:
        return general
    settings = " ".join(f"model.{role}={_label(header, index)}" for role, index in roles.items())
    return f"If the values below fit, try {settings}. {general}"


def _label(header: Header, index: int) -> str:
    name = header.names[index].strip()
    return name if re.fullmatch(r"[A-Za-z_][\w.]{0,59}", name) else str(index + 1)
