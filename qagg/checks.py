"""Checks on users' values. Each returns the value in its proper type, or raises InputError."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

from qagg.errors import InputError, TooLargeError

T = TypeVar("T")

AUTO = "auto"
# Products and squares of numbers in this range stay finite in a double.
SMALLEST, LARGEST = 1e-100, 1e100
# Names become part of result keys, and MLflow allows little else in a key.
_NAME = re.compile(r"\w([\w -]{0,58}\w)?")
# Some scripts shape their letters with these.
_JOINERS = "\u200c\u200d"
# Only a slip of the fingers is this like a known word: lognormal is not normal, nor dps ps.
_SLIP = 0.9
# Words that people bring from elsewhere, each with ours and what to know about it.
_OUR_WORDS = (
    (("fifo",), "fcfs", "It is called fcfs."),
    (("lifo",), "lcfs", "It is called lcfs."),
    (("siro",), "random", "It is called random."),
    (("is", "inf", "infinite"), "delay", "A server for every job is called delay."),
    (("sink", "out", "end"), "exit", "Jobs leave at exit."),
    (("queue", "buffer", "size"), "capacity", "Set capacity, which counts jobs in service too."),
    (("std", "sd", "stddev", "variance", "cv"), "scv", "Give scv, the variance over the mean²."),
    (("exact", "mva", "simulation"), "fes", "That is no aggregate: see reference= in qagg --help."),
)
_WITH_UNIT = re.compile(r"[\d.]{1,40} ?(%|[nµum]?s|secs?|min|h|/s|rps)")


def number(key: str, value: Any, least: float = -LARGEST, most: float = LARGEST) -> float:
    """A finite number from `least` to `most`."""
    _refuse_text(key, value)
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise InputError(key, "must be a number", "Write one such as 1.5.", value)
    amount: Any = value
    if amount < least:
        raise InputError(key, f"must be at least {least:g}", "Use a larger number.", value)
    if amount > most:
        raise InputError(key, f"must be at most {most:g}", "Use a smaller, finite number.", value)
    return float(value)


def positive(key: str, value: Any, most: float = LARGEST) -> float:
    """A finite number above 0."""
    _refuse_text(key, value)
    if isinstance(value, bool) or not isinstance(value, Real) or not value > 0:  # type: ignore[operator]
        raise InputError(key, "must be a number above 0", "Use a positive number.", value)
    return number(key, value, SMALLEST, most)


def count(key: str, value: Any, least: int = 1, most: int = 10**15) -> int:
    """A whole number from `least` to `most`; 1e5 is one."""
    _refuse_text(key, value)
    if isinstance(value, bool) or not isinstance(value, Real) or value % 1 != 0:
        raise InputError(key, "must be a whole number", f"Use {least} or more.", value)
    whole = int(value)  # type: ignore[call-overload]
    if whole < least:
        raise InputError(key, f"must be at least {least}", "Use a larger number.", value)
    if whole > most:
        raise TooLargeError(key, f"must be at most {most:,}", "Use a smaller number.", value)
    return whole


def flag(key: str, value: Any) -> bool:
    """True or false."""
    if not isinstance(value, bool):
        raise InputError(key, "is a switch", "Use true or false.", value)
    return value


def text(key: str, value: Any) -> str:
    """Text that is not empty. A number counts as its digits."""
    if isinstance(value, bool) or not isinstance(value, str | int | float) or value == "":
        raise InputError(key, "must be text", "Write it in quotes.", value)
    return str(value)


def name(key: str, value: Any) -> str:
    """The name of a part of a network, in any script, with its accents composed."""
    if isinstance(value, str) and _NAME.fullmatch(_marks_as_letters(composed(value))):
        return composed(value)
    rule = "a name is text of up to 60 letters, digits, spaces, '_' and '-'"
    raise InputError(key, rule, "Rename it, for example to disk1.", value)


def composed(written: str) -> str:
    """Text in the one form that Unicode gives to all ways of typing it."""
    return unicodedata.normalize("NFC", written)


def choice(key: str, value: Any, options: Collection[str], what: str = "choice") -> str:
    """One of `options`."""
    if not isinstance(value, str) or value not in options:
        raise InputError(key, f"no such {what}", suggestion(value, options), value)
    return value


def word(key: str, value: Any, options: Collection[str], what: str) -> str:
    """One of `options`, which name different models, in any letter case."""
    lowered = value.lower() if isinstance(value, str) else value
    if not isinstance(lowered, str) or lowered not in options:
        raise InputError(key, f"no such {what}", suggestion(lowered, options, _SLIP), value)
    return lowered


def auto_or(key: str, value: Any, check: Callable[[str, Any], T]) -> T | str:
    """The word `auto`, or a value that passes `check`."""
    if isinstance(value, str) and value == AUTO:
        return AUTO
    try:
        return check(key, value)
    except InputError as error:
        raise type(error)(key, error.rule, f"{error.remedy} Or write auto.", value) from None


def is_list(value: Any) -> bool:
    """Whether `value` is a list, tuple or array, as opposed to one item or a mapping."""
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def each(key: str, values: Any, check: Callable[[str, Any], T]) -> tuple[T, ...]:
    """A list that is not empty and whose items all pass `check`."""
    if not is_list(values) or len(values) == 0:
        raise InputError(key, "must be a list with at least one item", "Write it as [a,b].", values)
    checked = []
    for position, value in enumerate(values, start=1):
        try:
            checked.append(check(key, value))
        except InputError as error:
            rule = f"item {position} ({value!s:.40}): {error.rule}"
            raise type(error)(key, rule, error.remedy, list(values)) from None
    return tuple(checked)


def one_or_each(key: str, value: Any, length: int, check: Callable[[str, Any], T]) -> tuple[T, ...]:
    """A list of `length` items, or one item that stands for all."""
    if not is_list(value):
        return (check(key, value),) * length
    if len(value) != length:
        rule = f"has length {len(value)} where {length} is needed"
        raise InputError(key, rule, "Give lists of equal length, or one number for all.", value)
    return each(key, value, check)


def mapping(key: str, value: Any, known: Collection[str] | None = None) -> Mapping[str, Any]:
    """A mapping, with no key outside `known` if that is given."""
    if not isinstance(value, Mapping):
        raise InputError(key, "must be a mapping", "Write it as {key: value}.", value)
    for found, item in value.items():
        if known is not None and found not in known:
            path = f"{key}.{found}" if key else str(found)
            raise InputError(path, "no such key", suggestion(found, known), item)
    return value


def file(key: str, value: Any, max_bytes: int) -> Path:
    """The path of an ordinary file with at least one byte and at most `max_bytes`."""
    if not isinstance(value, str | Path):
        raise InputError(key, "must be the path of a file", "Name the file to read.", value)
    path = Path(value)
    try:
        size = path.stat().st_size if path.is_file() else None
        if size:
            path.open("rb").close()
    except OSError as error:
        rule = f"cannot be read ({error.strerror})"
        raise InputError(key, rule, "Check the path and its permissions.", str(value)) from None
    if not size:
        rule = "no such file" if size is None else "the file is empty"
        raise InputError(key, rule, "Check the path.", str(value))
    if size > max_bytes:
        rule = f"the file has {size:,} bytes, and the limit is {max_bytes:,}"
        raise TooLargeError(key, rule, "Use a smaller file.", str(value))
    return path


def suggestion(value: Any, options: Iterable[str], likeness: float = 0.6) -> str:
    """A remedy that offers the nearest of `options` and lists them."""
    known, given = [str(option) for option in options], str(value)[:100].lower()
    # Dotted keys that begin alike are no nearer for that.
    group = given.rpartition(".")[0]
    shared = len(group) if all(option.startswith(f"{group}.") for option in known) else 0
    ends = {option[shared:].lower(): option for option in known}
    near = difflib.get_close_matches(given[shared:], ends, n=1, cutoff=likeness)
    hints = (f"{hint} " for theirs, ours, hint in _OUR_WORDS if given in theirs and ours in known)
    guess = next(hints, f"Did you mean {ends[near[0]]}? " if near else "")
    listed = ", ".join(known[:30]) + (", ..." if len(known) > 30 else "")
    return f"{guess}Choose from: {listed}." if known else "Remove it."


def store(frozen: object, **checked: Any) -> None:
    """Write checked values back into a frozen dataclass, from its `__post_init__`."""
    for field, value in checked.items():
        object.__setattr__(frozen, field, value)


def _marks_as_letters(written: str) -> str:
    """Vowel signs and accents belong to words, though `re` takes them for no letters."""
    if written.isascii():
        return written
    marks = (unicodedata.category(sign)[0] == "M" or sign in _JOINERS for sign in written[1:])
    rest = ("a" if mark else sign for mark, sign in zip(marks, written[1:], strict=True))
    return written[0] + "".join(rest)


def _refuse_text(key: str, value: Any) -> None:
    """Without this, a message would call '5' or 50ms no number, and leave it at that."""
    if isinstance(value, str) and re.fullmatch(r"[-+]?[\d,]{1,40}(\.\d*)?([eE][-+]?\d+)?", value):
        remedy = "Write it without quotes, and with a point for decimals."
        raise InputError(key, "is text, not a number", remedy, value)
    if isinstance(value, str) and (unit := _WITH_UNIT.fullmatch(value)):
        timed = "Write the number alone, with one unit of time for the whole model."
        remedy = "Write a share, such as 0.05 for 5%." if unit[1] == "%" else timed
        raise InputError(key, "must be a number without a unit", remedy, value)
