"""From `search.over` to the space of designs."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from qagg import checks
from qagg.errors import InputError, TooLargeError, under
from qagg.experiments.config.keys import MAX_JOBS
from qagg.experiments.config.search.section import INTERVAL, TOTAL
from qagg.search.axes import Axis, Choices, Shares
from qagg.search.space import MAX_AXES, Space

MAX_COMBINATIONS = 10**9  # of lists and ranges
MAX_SPLITS = 10**40
MAX_PLACES, MAX_TOTAL, MAX_TOTALS = 100, 10_000, 1_000
MAX_INTERVALS = 4


def space_of(over: Mapping[str, Any], places: Callable[[str], int]) -> Space:
    """`places` gives the length of the list at a key, for a total to be shared among."""
    if not over:
        remedy = "Name a key and its choices, such as model.jobs: range(1,9)."
        raise InputError("search.over", "says nothing that may vary", remedy)
    _check_most("keys", len(over), MAX_AXES)
    _check_most("intervals", sum(_is_interval(axis) for axis in over.values()), MAX_INTERVALS)
    lists = [axis for axis in over.values() if isinstance(axis, list)]
    _check_most("combinations of listed values", math.prod(map(len, lists)), MAX_COMBINATIONS)
    axes = []
    for key, axis in over.items():
        with under(f"search.over.{key}"):
            axes.append(_axis(key, axis, places))
    splits = math.prod(axis.size for axis in axes if isinstance(axis, Shares))
    _check_most("ways to share its totals", splits, MAX_SPLITS)
    return Space(tuple(axes))


def whole_numbers(interval: Choices) -> Choices:
    """An interval of a key that counts something."""
    values = tuple(int(value) for value in interval.values if value % 1 == 0)
    if not values:
        rule, remedy = "holds no whole number", "Widen the interval."
        raise InputError(f"search.over.{interval.key}", rule, remedy)
    return Choices(interval.key, values, is_interval=len(values) <= values[-1] - values[0])


def _is_interval(axis: Any) -> bool:
    return isinstance(axis, Mapping) and bool(axis.keys() & INTERVAL)


def _axis(key: str, axis: Any, places: Callable[[str], int]) -> Axis:
    if isinstance(axis, list):
        if not axis:
            raise InputError("", "has nothing to choose from", "Give at least one value.")
        checks.count("length", len(axis), most=MAX_JOBS)
        return Choices.among(key, axis)
    if not _is_interval(axis):
        return _shares(key, checks.mapping("", axis, TOTAL), places(key))
    low, high = (checks.number(end, _needed(axis, end, INTERVAL)) for end in INTERVAL)
    if not low < high:
        raise InputError("", "is an empty interval", "Make low less than high.", dict(axis))
    return Choices.between(key, low, high)


def _shares(key: str, given: Mapping[str, Any], places: int) -> Shares:
    checks.count("places", places, most=MAX_PLACES)
    total = _needed(given, "total", TOTAL)
    listed = total if isinstance(total, list) else [total]
    checks.count("total (its number of values)", len(listed), most=MAX_TOTALS)
    totals = sorted({checks.count("total", each, least=0, most=MAX_TOTAL) for each in listed})
    least = checks.count("least", given.get("least", 1), least=0)
    most = checks.count("most", given.get("most", max(totals[-1], least)), least=least)
    if not (possible := tuple(n for n in totals if places * least <= n <= places * most)):
        bounds = f"at least {least}" if totals[0] < places * least else f"at most {most}"
        rule = f"cannot be shared among {places} places so that each has {bounds}"
        raise InputError("total", rule, "Change the total, least or most.", total)
    return Shares(key, places, possible, least, most)


def _needed(axis: Mapping[str, Any], field: str, known: tuple[str, ...]) -> Any:
    if field not in checks.mapping("", axis, known):
        raise InputError(field, "is missing", "Write {low: 1, high: 50} or {total: 20, least: 1}.")
    return axis[field]


def _check_most(what: str, count: int, most: int) -> None:
    if count > most:
        rule = f"has {_spelled(count)} {what}, and the limit is {_spelled(most)}"
        raise TooLargeError("search.over", rule, "Fix some keys, or narrow their choices.")


def _spelled(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"about 10^{math.log10(count):.0f}"
