"""Decide from the columns' names which holds what."""

import functools
import re
import unicodedata
from collections.abc import Sequence

from qagg import checks
from qagg.errors import InputError
from qagg.traces.log_file import ROLES, LogFile, listed
from qagg.traces.reading.ledger import quoted
from qagg.traces.reading.table import Header

# The columns of each role. Two columns are a date and a time of day, or durations to add.
Roles = dict[str, tuple[int, ...]]

UNIT_WORDS = {
    word: unit
    for unit, words in {
        "ns": "ns nsec nano nanos nanosecond nanoseconds",
        "us": "us μs usec usecs micro micros microsecond microseconds",
        "ms": "ms msec msecs milli millis millisecond milliseconds",
        "s": "s sec secs second seconds",
        "min": "min mins minute minutes",
        "h": "h hr hrs hour hours",
        "d": "d day days",
    }.items()
    for word in words.split()
}
# Stands for a cell whose content was not looked at.
UNREAD = "?"
CIW_COLUMNS = ("id_number", "node", "destination", "record_type")

_FILLER = re.compile(
    r"t|ts|times?|(time)?stamp|date(time)?|dt|at|on|of|utc|local|epoch|unix|iso|job|task|customer"
)
# Names, less fillers and units, from the plainest meaning down: the first group to match wins.
# A job that is submitted and later started arrives when it is submitted.
_NAMES = {
    "arrival": (
        "arrival arrivals arrive arrived arr submit submitted submission enqueue enqueued queued "
        "received created creation entry enter entered in opened checkin admitted requested",
        "start started begin began",
    ),
    "departure": (
        "departure departures depart departed dep exit exited leave left out checkout",
        "end ended finish finished complete completed completion done stop stopped closed "
        "resolved responded discharged serviceend",
    ),
    "duration": (
        "response sojourn turnaround insystem system resp",
        "latency duration dur elapsed taken took total",
    ),
    "kind": (
        "kind event eventtype eventkind eventname activity conceptname",
        "type action direction",
        "status state",
    ),
    "case": ("case caseid caseconceptname",),
    "count": ("n count",),
}
# Alone, these may as well be a status code or a count of bytes; `response_time` is plain.
_VAGUE = {"in", "out", "entry", "exit", "left", "response", "resp", "system", "total"}
_QUEUEING = "start started begin began wait waiting queue"
_EVENT_WORDS = re.compile(r"(job |task |customer )?(arriv|depart)\w*")
_STATUS_CODE = re.compile(r"\d{3}")
_SUBJECTS = {"request", "req", "call", "order", "ticket", "query", "response"}


def words(name: str) -> list[str]:
    """The words of a name in lower case: `arrivalTime (ms)` has arrival, time and ms."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", spaced.casefold())


def unit_in(name: str) -> str | None:
    """The unit of time in a column's name."""
    return next((UNIT_WORDS[piece] for piece in _units(_pieces(name))), None)


def same(one: object, other: object) -> bool:
    """Whether two names are equal but for case, spaces and punctuation."""
    return _key(one) == _key(other)


def is_header(names: Sequence[str], log: LogFile) -> bool:
    """Whether a row has enough known names to be the header."""
    given = [label for role in ROLES for label in listed(getattr(log, role))]
    if any(isinstance(label, str) and same(label, name) for label in given for name in names):
        return True
    found = [role for role in ROLES[:-1] if _candidates(role, names)]
    return len(found) >= 2


class UnknownColumnError(InputError):
    """No column is plainly the one needed."""


def find(names: Sequence[str], *wanted: str) -> int | None:
    """The position of the first of `wanted` that is among `names`, but for case and punctuation."""
    keys = [_key(name) for name in names]
    return next((keys.index(_key(name)) for name in wanted if _key(name) in keys), None)


def named(key: str, labels: object, names: Sequence[str]) -> tuple[int, ...]:
    """The positions of the columns that the setting `key` gives by name or by position."""
    indices = []
    for label in listed(labels):
        found = [i for i, name in enumerate(names) if name.strip() == str(label)]
        found = found or [i for i, name in enumerate(names) if same(name, label)]
        if not found and str(label).isdecimal() and 1 <= int(label) <= len(names):
            found = [int(label) - 1]
        if len(found) > 1:
            remedy = f"Give its position instead, as in model.{key}={found[0] + 1}."
            raise InputError(f"model.{key}", "several columns have this name", remedy, label)
        if not found:
            remedy = checks.suggestion(label, _printable(names))
            raise InputError(f"model.{key}", "the log has no such column", remedy, label)
        indices += found
    return tuple(indices)


def assign(header: Header, log: LogFile) -> Roles:
    """The columns to read, from the settings and, where it is plain, from the first rows."""
    names, sample = header.names, header.sample
    given = {role: named(role, getattr(log, role), names) for role in log.given(*ROLES, "case")}
    taken = [index for indices in given.values() for index in indices[-1:]]
    if len(set(taken)) < len(taken):
        role = list(given)[-1]
        raise InputError(f"model.{role}", "names a column twice", _offer(names), getattr(log, role))
    free = ["" if index in taken else name for index, name in enumerate(names)]
    contents = [_contents(sample, index) for index in range(len(names))]
    kinds = [index for index, cells in enumerate(contents) if _names_events(cells)]
    if len(kinds) == 1 and not log.given("kind", *ROLES[:3]):
        return _event_roles(free, given | {"kind": (kinds[0],)})
    if _holds_events(_without_status_codes(free, contents), log):
        return _event_roles(free, given)
    timely = [
        name if _may_be_times(cells) else "" for name, cells in zip(free, contents, strict=True)
    ]
    roles = _job_roles(timely, given)
    return roles | _ciw_roles(names, roles, log)


def _contents(sample: Sequence[Sequence[str]], index: int) -> list[str]:
    cells = (row[index].strip().casefold()[:80] for row in sample if index < len(row))
    return [cell for cell in cells if cell not in ("", UNREAD)]


def _names_events(cells: Sequence[str]) -> bool:
    return 2 * sum(bool(_EVENT_WORDS.fullmatch(cell)) for cell in cells) > len(cells)


def _without_status_codes(names: Sequence[str], contents: Sequence[Sequence[str]]) -> list[str]:
    """A `status` of 200 or 404 is no kind of event."""
    codes = (
        same(n, "status") and all(map(_STATUS_CODE.fullmatch, c))
        for n, c in zip(names, contents, strict=True)
    )
    return ["" if is_code else name for name, is_code in zip(names, codes, strict=True)]


def _may_be_times(cells: Sequence[str]) -> bool:
    """Not so a column such as `completed` that holds true and false, or 0 and 1."""
    return len(cells) < 10 or any(char.isdigit() for cell in {*cells} - {"0", "1"} for char in cell)


def _holds_events(names: Sequence[str], log: LogFile) -> bool:
    if log.given("time", "kind", "count", "arrival_kind", "departure_kind", "initial"):
        return True
    of_jobs = [role for role in ROLES[:3] if _candidates(role, names)]
    if log.given(*ROLES[:3]) or len(of_jobs) >= 2 or "duration" in of_jobs:
        return False
    if log.case is not None or (_candidates("case", names) and _candidates("kind", names)):
        return True
    return not of_jobs and bool(_candidates("kind", names) and _candidates("time", names))


def _event_roles(names: Sequence[str], given: Roles) -> Roles:
    roles = {role: given.get(role) or _guess(role, names) for role in (*ROLES[3:], "case")}
    if roles["case"]:
        # Process mining stamps an activity with its `Complete Timestamp`.
        for role in ("departure", "arrival"):
            roles["time"] = roles["time"] or _guess(role, names)
        roles["count"] = ()
    for role in ("time",) if roles["case"] else ("time", "kind"):
        if not roles[role]:
            raise _unknown(role)
    return {role: indices for role, indices in roles.items() if indices}


def _job_roles(names: Sequence[str], given: Roles) -> Roles:
    roles = {role: given[role] for role in given if role != "case"}
    for role in ROLES[:3]:
        if len(roles) < 2 and role not in roles and (found := _guess(role, names)):
            roles[role] = found
    # A bare `timestamp` beside a departure or a duration is the arrival.
    if len(roles) < 2 and "arrival" not in roles and len(_candidates("time", names)) > 0:
        roles["arrival"] = _guess("time", names, key="arrival")
    if len(roles) < 2:
        raise _unknown("departure" if "arrival" in roles else "arrival")
    if "duration" in roles and "duration" not in given:
        _check_whole_stay(names, roles)
    return roles | given


def _check_whole_stay(names: Sequence[str], roles: Roles) -> None:
    """Beside a `start` or a `wait`, a `duration` may be that of the service alone."""
    name = names[roles["duration"][0]]
    starts = [i for i in _matching(_QUEUEING, names) if i not in roles.get("arrival", ())]
    if starts and not _matching(_NAMES["duration"][0], [name]):
        rule = f"{quoted(name)} may leave out the wait, given the column {quoted(names[starts[0]])}"
        remedy = "If it is the whole stay, name it in model.duration; else add a departure column."
        raise InputError("model.duration", rule, remedy)


def _ciw_roles(names: Sequence[str], roles: Roles, log: LogFile) -> Roles:
    found: Roles = {
        key: (i,) for key in CIW_COLUMNS for i, name in enumerate(names) if same(name, key)
    }
    exits = "departure" in roles and same(names[roles["departure"][0]], "exit_date")
    if "node" in found and (exits or log.node is not None):
        return found if exits else {"node": found["node"]}
    if log.node is not None:
        raise InputError("model.node", "the log has no column `node`", "Remove it.", log.node)
    return {}


def _guess(role: str, names: Sequence[str], key: str = "") -> tuple[int, ...]:
    found = _candidates(role, names)
    if len(found) == 2 and role not in ("duration", "kind", "count", "case"):
        dates = [index for index in found if "date" in _pieces(names[index])]
        if len(dates) == 1:
            return (dates[0], *(index for index in found if index != dates[0]))
    if len(found) > 1:
        options = " or ".join(quoted(names[index]) for index in found[:6])
        remedy = f"Name one, as in model.{key or role}={names[found[0]].strip()[:60]}."
        raise InputError(f"model.{key or role}", f"the column could be {options}", remedy)
    if found and role in ("arrival", "departure"):
        # A lone `date` column may give the day of times such as 08:55.
        days = [index for index, name in enumerate(names) if words(name) in (["date"], ["day"])]
        return (*days[:1], *found)
    return tuple(found)


def _candidates(role: str, names: Sequence[str]) -> list[int]:
    if role == "time":
        clocks = {"t", "ts", "time", "timestamp", "date", "datetime", "clock"}
        return [
            index
            for index, name in enumerate(names)
            if _stem(name) in ("", "event", "sim", "clock", "request") and clocks & {*_pieces(name)}
        ]
    if role in ("kind", "count", "case"):
        groups = [group.split() for group in _NAMES[role]]
        matches = ([i for i, name in enumerate(names) if _key(name) in group] for group in groups)
    else:
        matches = (_matching(group, names) for group in _NAMES[role])
    return next((found for found in matches if found), [])


def _matching(group: str, names: Sequence[str]) -> list[int]:
    stems = group.split()
    return [i for i, name in enumerate(names) if _stem(name) in stems and _key(name) not in _VAGUE]


def _stem(name: str) -> str:
    pieces = _pieces(name)
    if units := _units(pieces):
        pieces = re.sub(f" in {units[0]}$", "", " ".join(pieces)).split()
    kept = [piece for piece in pieces if piece not in units and not _FILLER.fullmatch(piece)]
    return "".join(kept[1:] if len(kept) > 1 and kept[0] in _SUBJECTS else kept)


def _units(pieces: Sequence[str]) -> list[str]:
    """The words for units, the last first. Short ones such as `min` count only at the end."""
    anywhere = [
        p for p in pieces[:-1] if UNIT_WORDS.get(p) in ("ns", "ms") or p in ("sec", "seconds")
    ]
    return [piece for piece in pieces[-1:] if piece in UNIT_WORDS] + anywhere


def _pieces(name: str) -> list[str]:
    """Words, with those run together taken apart, so that ARRIVALTIME reads as arrivalTime."""
    joined = re.compile(r"(.{2,}?)(timestamp|datetime|time|date|(?<=ed)at|)(ms|millis|seconds|)")
    pieces: list[str] = []
    for word in words(name[:200]):
        whole = _FILLER.fullmatch(word) or word in UNIT_WORDS
        parts = None if whole else joined.fullmatch(word)
        pieces += [part for part in parts.groups() if part] if parts else [word]
    return pieces


@functools.lru_cache(maxsize=4096, typed=True)
def _key(name: object) -> str:
    return "".join(words(str(name)[:200])) or str(name).strip()


def _unknown(role: str) -> InputError:
    return UnknownColumnError(f"model.{role}", f"no column of the log is plainly the {role}")


def _offer(names: Sequence[str]) -> str:
    shown = _printable(names)
    return f"The columns are: {', '.join(shown[:30])}{', ...' if len(shown) > 30 else '.'}"


def _printable(names: Sequence[str]) -> list[str]:
    return [quoted(name.strip())[1:-1] for name in names if name.strip()]
