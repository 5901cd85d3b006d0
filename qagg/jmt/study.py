"""An imported file as the data of a study file."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from qagg import solving
from qagg.errors import InputError
from qagg.jmt.imported import Case, Description
from qagg.jmt.loading import read
from qagg.models.description import network

_DEFAULTS = {"discipline": "fcfs", "servers": 1}


def study_of(path: Path) -> tuple[dict[str, Any], list[str]]:
    """The study that runs the file at `path`, and sentences on how the two differ."""
    found = read(path)
    cases, left_out = _stable(found.cases)
    models = _shortened([case.model for case in cases])
    # The steps are written as changes to the model that has the most parts.
    model = max(models, key=lambda model: len(model["classes"]) + len(model["stations"]))
    study: dict[str, Any] = {"defaults": [{"override /model": "network"}], "model": model}
    published = [{key: saved.value for key, saved in case.saved.items()} for case in cases]
    if len(cases) > 1:
        study["sweep"] = _sweep(model, models, [case.seed for case in cases], published)
    elif published[0]:
        study["published"] = published[0]
    if found.measures:
        study["layout"] = {"measures": found.measures}
    return study, [*found.changes, *left_out, *found.remarks]


def _stable(cases: list[Case]) -> tuple[list[Case], list[str]]:
    """A what-if analysis often runs into overload, which must not cost its other steps."""
    is_open = any("source" in rows for rows in cases[0].model["routing"].values())
    if len(cases) == 1 or not is_open:
        return cases, []
    kept, first = [], None
    for case in cases:
        model = network(**case.model)
        try:
            solving.check_model(model)
            kept.append(case)
        except InputError as error:
            first = first or error
    if first is None or not kept:
        return cases, []
    count = f"{len(cases) - len(kept)} of the {len(cases)} steps"
    return kept, [f"Left out: {count} of the what-if analysis. In the first, {first.rule}."]


def _shortened(models: list[Description]) -> list[Description]:
    """Without what is a default at every step, and with one time where all classes share it."""
    by_name: dict[str, list[dict[str, Any]]] = {}
    copies = [m | {"stations": {n: dict(s) for n, s in m["stations"].items()}} for m in models]
    for name, station in (item for model in copies for item in model["stations"].items()):
        by_name.setdefault(name, []).append(station)
    for steps in by_name.values():
        usual = [k for k, v in _DEFAULTS.items() if all(s.get(k, v) == v for s in steps)]
        shared = all(_are_equal(list(station["service"].values())) for station in steps)
        for station in steps:
            for key in usual:
                station.pop(key, None)
            if shared:
                station["service"] = next(iter(station["service"].values()))
    return copies


def _are_equal(items: Sequence[Any]) -> bool:
    return all(item == items[0] for item in items)


def _sweep(
    model: Description, models: list[Description], seeds: list[Any], published: list[dict]
) -> dict[str, Any]:
    changes = [dict(_changes("model", model, step)) for step in models]
    keys = dict.fromkeys(key for change in changes for key in change)
    # Every case has all the keys, unless one lies within another, so that any can be narrowed to.
    keys = dict.fromkeys(k for k in keys if not any(_overlap(k, other) for other in keys))
    cases = [{key: _at(model, key) for key in keys} | change for change in changes]
    if None not in seeds:
        cases = [{"seed": seed} for seed in seeds]
    if not any(published) and all(case.keys() == cases[0].keys() for case in cases):
        values = [value for case in cases for value in case.values()]
        if len(cases[0]) == 1 and all(isinstance(value, int | float) for value in values):
            return {"grid": {next(iter(cases[0])): values}}
    pairs = zip(cases, published, strict=True)
    return {"cases": [case | {"published": saved} if saved else case for case, saved in pairs]}


def _changes(key: str, old: Any, new: Any) -> Iterator[tuple[str, Any]]:
    """The dotted keys that turn `old` into `new`. Null takes a key out."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _changes(f"{key}.{name}", old.get(name), new.get(name))
    elif old != new:
        yield key, new


def _overlap(key: str, other: str) -> bool:
    return key.startswith(f"{other}.") or other.startswith(f"{key}.")


def _at(model: Description, key: str) -> Any:
    part: Any = model
    for name in key.split(".")[1:]:
        part = part.get(name)
    return part
