"""The values of a sweep in Hydra's grammar, with ranges that count in decimals."""

import functools
import math
import random
from decimal import Decimal
from typing import Any

from hydra._internal.grammar import grammar_functions
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, Glob, QuotedString, Sweep
from hydra.errors import HydraException

from qagg import checks
from qagg.errors import InputError, TooLargeError, under
from qagg.experiments.config.keys import MAX_JOBS

HOW_TO_SWEEP = "Write a sweep as 1,2,3 or range(1,4)."


class Unreadable(Exception):
    """Text that Hydra's grammar does not take."""


def parsed(key: str, text: str) -> list[Any] | Glob:
    """The one value or the values of a sweep, or a pattern for a group's files."""
    try:
        override = _parser().parse_override(f"key={text}")
    except HydraException as error:
        if isinstance(error.__cause__, InputError):
            with under(key):
                raise error.__cause__ from None
        raise Unreadable(str(error).splitlines()[0]) from None
    found = override.value()
    if isinstance(found, Glob):
        return found
    with under(key):
        return [_plain(value) for value in _choices(found)]


def _choices(found: Any) -> list[Any]:
    """A sweep among the values of another adds its own, as in 1,range(10,40,10)."""
    if isinstance(found, ChoiceSweep):
        return [value for item in found.list for value in _choices(item)]
    return [found]


def _plain(value: Any) -> Any:
    if isinstance(value, Sweep | Glob):
        raise InputError("", "is not a list of values", HOW_TO_SWEEP)
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(_plain(key)): _plain(item) for key, item in value.items()}
    return value.text if isinstance(value, QuotedString) else value


@functools.cache
def _parser() -> OverridesParser:
    """Hydra sorts a range by its ends, which gives other values. Here a range is its values."""
    parser = OverridesParser.create()
    parser.functions.functions.update(range=_range, shuffle=_shuffle)
    return parser


def _range(start: float, stop: float | None = None, step: float = 1) -> ChoiceSweep:
    bounds = (0, start, step) if stop is None else (start, stop, step)
    first, last, stride = (Decimal(str(checks.number("", float(bound)))) for bound in bounds)
    if stride == 0:
        raise InputError("", "the range has a step of 0", "Use a step that reaches the end.")
    length = math.ceil((last - first) / stride)
    if length > MAX_JOBS:
        rule = f"the range has {length:,} values, and the limit is {MAX_JOBS:,} jobs"
        raise TooLargeError("", rule, "Use a larger step.")
    if all(isinstance(bound, int) for bound in bounds):
        return ChoiceSweep(list=list(range(*bounds)))
    return ChoiceSweep(list=[float(first + index * stride) for index in range(length)])


def _shuffle(*arguments: Any, **named: Any) -> Any:
    shuffled = grammar_functions.shuffle(*arguments, **named)
    if isinstance(shuffled, ChoiceSweep):
        values = _choices(shuffled)
        shuffled.list = random.SystemRandom().sample(values, len(values))
    return shuffled
