"""A JMT file as a tree of elements, and the values in that tree."""

import codecs
import math
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from qagg import checks
from qagg.errors import InputError, TooLargeError
from qagg.jmt.findings import Unsupported, quoted

MAX_BYTES = 50_000_000
MAX_ELEMENTS = 1_000_000
MAX_DEPTH = 64
# Enough digits to change no result, and few enough to turn 0.30000000000000004 into 0.3.
DIGITS = 12

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (b"<\0", "utf-16-le"),
    (b"\0<", "utf-16-be"),
)
_DECLARED = re.compile(rb"""<\?xml[^>]{0,100}encoding=["']([\w.-]{1,40})""")
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_WITH_COMMA = re.compile(r"[-+]?\d[\d.]*,[\d,.]+([eE][-+]?\d+)?")


def root_of(path: Path) -> Element:
    """The root element of the XML file at `path`."""
    raw = checks.file("file", path, MAX_BYTES).read_bytes()
    return _Parser(str(path)).parsed(_decoded(raw, str(path)))


def number(text: str | None, what: str) -> float:
    """The finite number that `text` is. Nothing in it is ever evaluated."""
    text = (text or "").strip()
    if _NUMBER.fullmatch(text) and math.isfinite(value := float(text)):
        return value
    if not text:
        raise Unsupported(f"{what} is missing")
    cause = "Fill in a template's placeholders first"
    if _WITH_COMMA.fullmatch(text):
        cause = "Write it with a point for decimals, and no comma"
    elif _NUMBER.fullmatch(text) or text.lstrip("-") in ("NaN", "Infinity"):
        cause = "It must be finite"
    raise Unsupported(f"{what} is {quoted(text)}, which is not a number. {cause}")


def whole(text: str | None, what: str) -> int:
    """The whole number that `text` is."""
    if (value := number(text, what)) % 1:
        raise Unsupported(f"{what} is {value:g}, which is not a whole number")
    return int(value)


def flag(text: str | None, what: str) -> bool:
    """Java's `true` or `false`."""
    if (word := (text or "").strip().lower()) not in ("true", "false"):
        raise Unsupported(f"{what} is {quoted(word)}, which is neither true nor false")
    return word == "true"


def tidy(value: Any, digits: int = DIGITS) -> Any:
    """`value` with its floats rounded to `digits`, and the whole ones as integers."""
    if isinstance(value, dict):
        return {key: tidy(item, digits) for key, item in value.items()}
    if isinstance(value, list):
        return [tidy(item, digits) for item in value]
    if not isinstance(value, float):
        return value
    rounded = float(f"{value:.{digits}g}")
    return int(rounded) if rounded.is_integer() and abs(rounded) < 1e15 else rounded


def _decoded(raw: bytes, file: str) -> str:
    """Editors save in their own encoding and leave the declaration, so the bytes decide first."""
    marked = [encoding for mark, encoding in _MARKS if raw.startswith(mark)]
    declared = [name.decode() for name in _DECLARED.findall(raw[:300])]
    for encoding in marked[:1] or ["utf-8", *declared, "cp1252"]:
        try:
            return raw.decode(encoding).lstrip("\ufeff \t\r\n").rstrip("\x1a\0")
        except (UnicodeError, LookupError):
            continue
    raise InputError(file, "is not text", "Give a model that JMT saved.")


class _Parser:
    """Expat, with bounds on size and with no document type, and so with no entities."""

    def __init__(self, file: str) -> None:
        self.file, self.tree, self.depth, self.elements = file, TreeBuilder(), 0, 0
        self.expat = expat.ParserCreate("utf-8")
        self.expat.buffer_text = True
        self.expat.StartDoctypeDeclHandler = self._doctype
        self.expat.StartElementHandler = self._start
        self.expat.EndElementHandler = self._end
        self.expat.CharacterDataHandler = self.tree.data

    def parsed(self, text: str) -> Element:
        if not text.startswith("<"):
            rule = f"is not XML: it starts with {quoted(text[:30])}"
            raise InputError(self.file, rule, "Give a model that JMT saved.")
        try:
            self.expat.Parse(text.encode(errors="replace"), True)
        except expat.ExpatError as error:
            where = f"{self.file}, line {error.lineno}, column {error.offset + 1}"
            rule = f"is broken XML ({expat.ErrorString(error.code)})"
            remedy = "The file may be cut short or edited by hand. Save it again from JMT."
            raise InputError(where, rule, remedy) from None
        return self.tree.close()

    def _doctype(self, *_: Any) -> None:
        rule = "has a DTD, whose entities could read other files or fill the memory"
        raise InputError(self.file, rule, "Remove the <!DOCTYPE ...> part; JMT writes none.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth, self.elements = self.depth + 1, self.elements + 1
        if self.depth > MAX_DEPTH:
            rule = f"nests past the limit of {MAX_DEPTH} levels"
            raise TooLargeError(self.file, rule, "Give a model that JMT saved.")
        if self.elements > MAX_ELEMENTS:
            rule = f"has more than the limit of {MAX_ELEMENTS:,} elements"
            raise TooLargeError(self.file, rule, "Save it from JMT without its results.")
        self.tree.start(tag, attributes)

    def _end(self, tag: str) -> None:
        self.depth -= 1
        self.tree.end(tag)
