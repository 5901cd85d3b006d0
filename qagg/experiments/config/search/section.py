"""The `search` section as plain data with dotted keys, which files and overrides may change."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from qagg import checks
from qagg.errors import under
from qagg.experiments.config import overrides
from qagg.experiments.config.folders import Folders
from qagg.experiments.config.keys import Config, flattened, merged

SEARCH = "search"
OBJECTIVES = ("minimize", "maximize")
INTERVAL, TOTAL, LIMITS = ("low", "high"), ("total", "least", "most"), ("min", "max")

_KEYS = ("over", *OBJECTIVES, "require", "max_screened", "max_confirmed")
_SPELLINGS = {"minimise": "minimize", "maximise": "maximize"}
_LONGEST_TEXT = 10_000


def read(data: Any, folders: Folders) -> Config:
    """The section, which may be only a part of a search. A null stays, to remove something."""
    with under(SEARCH):
        given = {_SPELLINGS.get(k, k): v for k, v in checks.mapping("", data).items()}
        section = dict(checks.mapping("", given, _KEYS))
        if section.get("over") is not None:
            axes = _entries("over", section["over"], (*INTERVAL, *TOTAL))
            section["over"] = {key: _axis(key, axis, folders) for key, axis in axes}
        if section.get("require") is not None:
            section["require"] = dict(_entries("require", section["require"], LIMITS))
        for key in (key for key in OBJECTIVES if isinstance(section.get(key), Mapping)):
            section[key] = dict(flattened(section[key]))
    return section


def laid_over(base: Config, change: Config) -> Config:
    """`change` merged into `base`. An objective replaces one of the other direction."""
    if any(change.get(key) is not None for key in OBJECTIVES):
        base = {k: v for k, v in base.items() if k not in OBJECTIVES or k in change}
    return _without_nulls(merged(base, change))


def overridden(section: Config, key: str, values: list[Any]) -> Config:
    """The section after an override of `search`, or of a dotted key under it."""
    return {} if (key, values) == (SEARCH, [None]) else laid_over(section, said_by(key, values))


def said_by(key: str, values: list[Any]) -> Config:
    """What one dotted key says, as a part of a section."""
    change: Any = list(values) if len(values) > 1 else values[0]
    for step in filter(None, reversed(_path(key))):
        change = {step: change}
    return read(change, Folders())


def takes_several(key: str) -> bool:
    """Whether several values at this dotted key are choices of one search, and not a sweep."""
    part, name, last = _path(key)
    return part == "over" and bool(name) and last in ("", "total")


def _path(key: str) -> tuple[str, str, str]:
    """The steps into the section. The middle one is a key, with dots of its own."""
    part, _, inner = key.partition(".")[2].partition(".")
    name, _, last = inner.rpartition(".")
    ends = {"over": (*INTERVAL, *TOTAL), "require": LIMITS}.get(part, ())
    return (part, name, last) if last in ends else (part, inner, "")


def _entries(part: str, data: Any, fields: Collection[str]) -> Iterator[tuple[str, Any]]:
    """Each key with what is said of it. Keys may be nested, as elsewhere in a study."""

    def spread(key: str, value: Any) -> Iterator[tuple[str, Any]]:
        is_nested = isinstance(value, Mapping) and value and not set(value) & {*fields, *LIMITS}
        if not is_nested:
            is_mapping = isinstance(value, Mapping)
            yield key, dict(checks.mapping(f"{part}.{key}", value, fields)) if is_mapping else value
            return
        for inner, item in value.items():
            yield from spread(f"{key}.{inner}", item)

    for key, value in checks.mapping(part, data).items():
        if "." in key and isinstance(value, Mapping):
            checks.mapping(f"{part}.{key}", value, fields)
        yield from spread(key, value)


def _axis(key: str, axis: Any, folders: Folders) -> Any:
    """A list of values, or the mapping of an interval or a total."""
    if isinstance(axis, Mapping) and isinstance(axis.get("total"), str):
        return {**axis, "total": _axis(f"{key}.total", axis["total"], folders)}
    if not isinstance(axis, str):
        return axis if isinstance(axis, Mapping | list | None) else [axis]
    checks.count(f"over.{key} (its length as text)", len(axis), least=0, most=_LONGEST_TEXT)
    with under("over"):
        if ends := re.fullmatch(r"interval\((.*,.*)\)", axis):
            return dict(zip(INTERVAL, overrides.values(key, ends[1]), strict=False))
        return list(overrides.values(key, axis, folders))


def _without_nulls(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    return {key: _without_nulls(item) for key, item in value.items() if item is not None}
