"""Fitted stand-ins as JSON files. Each names its `format` and the `version` of that format."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from qagg import checks
from qagg.errors import InputError, TooLargeError
from qagg.models.stand_ins.iohmm import IohmmStandIn
from qagg.models.stand_ins.phase import PhaseStandIn

MAX_FILE_BYTES = 128 * 2**20
MAX_VALUES = 5_000_000
MAX_DEPTH = 10

Saved = PhaseStandIn | IohmmStandIn

_FORMATS: dict[str, type[Saved]] = {kind.FORMAT: kind for kind in (PhaseStandIn, IohmmStandIn)}
_STRING = re.compile(r'"(?:[^"\\]++|\\.?)*+"?', re.DOTALL)
_WHERE_FROM = "Use the stand-in.json that a run with aggregate=phase or aggregate=iohmm saves."


def load_stand_in(path: str | Path) -> Saved:
    """The stand-in saved in a file. Errors have the key `file`.

    Args:
        path: A file that `save_stand_in` wrote, or a run's `stand-in.json`.

    Returns:
        The stand-in, to pass to `network` as the station `{"stand_in": ...}`.

    Example:
        >>> import qagg
        >>> learned = qagg.Phase(phases=1, training=qagg.Training(events=5000))
        >>> found = qagg.compare(qagg.tandem(), learned, reference="none")
        >>> qagg.save_stand_in(found.answer.documents["stand-in"], "queue.json")
        >>> qagg.load_stand_in("queue.json").phases
        1
    """
    data = checks.file("file", path, MAX_FILE_BYTES).read_bytes()
    try:
        return from_document(_parsed(data))
    except InputError as error:
        rule = str(InputError(error.key, error.rule, "", error.value)).removesuffix(".")
        raise type(error)("file", rule, error.remedy, str(path)) from None


def save_stand_in(stand_in: Saved | Mapping[str, Any], path: str | Path) -> None:
    """Write a stand-in, or a result's `documents["stand-in"]`, for `load_stand_in` to read.

    Args:
        stand_in: What `Phase` or `Iohmm` learned.
        path: The JSON file to write.

    Example:
        >>> import qagg
        >>> learned = qagg.Phase(phases=1, training=qagg.Training(events=5000))
        >>> found = qagg.compare(qagg.tandem(), learned, reference="none")
        >>> qagg.save_stand_in(found.answer.documents["stand-in"], "queue.json")
    """
    if isinstance(stand_in, Mapping):
        stand_in = from_document(stand_in)
    if not isinstance(stand_in, Saved):
        remedy = "Pass a phase or IOHMM stand-in."
        raise InputError("stand_in", "has no file format", remedy, type(stand_in).__name__)
    fields = stand_in.to_document().items()
    lines = ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in fields)
    try:
        Path(path).write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
    except OSError as error:
        rule = f"cannot be written ({error.strerror})"
        raise InputError("file", rule, "Check the folder and its permissions.", str(path)) from None


def from_document(document: Any) -> Saved:
    """The stand-in that a parsed file, or a result's `documents["stand-in"]`, describes."""
    if not isinstance(document, Mapping) or "format" not in document:
        raise InputError("", "is not a saved stand-in, since it names no format", _WHERE_FROM)
    kind = _FORMATS[checks.choice("format", document["format"], _FORMATS, "format")]
    if "version" not in document:
        raise InputError("version", "is missing", f'Add "version": {kind.VERSION}.')
    version = checks.count("version", document["version"])
    if version > kind.VERSION:
        rule = f"comes from a newer qagg; this one reads {kind.FORMAT} up to version {kind.VERSION}"
        raise InputError("version", rule, "Upgrade qagg, or fit the stand-in again.", version)
    return kind.from_document(document)


def _parsed(data: bytes) -> Any:
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        raise InputError("", "is not Unicode text", "Save it as UTF-8.") from None
    _check_extent(text)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_int=_whole)
    except json.JSONDecodeError as error:
        rule = f"is not JSON at line {error.lineno}, column {error.colno} ({error.msg})"
        raise InputError("", rule, _WHERE_FROM) from None


def _check_extent(text: str) -> None:
    """Refuse what would exhaust the parser's memory or stack, before parsing it."""
    if sum(text.count(mark) for mark in ",[{") > MAX_VALUES or text.count('"') > 2 * MAX_VALUES:
        raise TooLargeError("", f"holds more than {MAX_VALUES:,} values", "Use a smaller stand-in.")
    marks = np.frombuffer(_STRING.sub("", text).encode(), dtype=np.uint8)
    steps = np.zeros(256, dtype=np.int8)
    steps[list(b"[{")], steps[list(b"]}")] = 1, -1
    moves = steps[marks]
    if np.cumsum(moves[moves != 0], dtype=np.int32).max(initial=0) > MAX_DEPTH:
        raise TooLargeError("", f"is nested more than {MAX_DEPTH} deep", _WHERE_FROM)


def _whole(digits: str) -> int | float:
    # Python refuses to convert very long integers, and numpy would keep them as objects.
    return int(digits) if len(digits) < 19 else float(digits)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError("", f"gives the key {key!r:.60} twice", "Keep one of them.")
    return fields
