"""One study file, read and written. Experiments in conf/ are the same kind of file."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from qagg import checks
from qagg.errors import InputError, under
from qagg.experiments.config import groups, overrides, safe_yaml
from qagg.experiments.config.folders import Folders
from qagg.experiments.config.keys import (
    GROUPS,
    STRUCTURE,
    Config,
    composed_text,
    is_free_for_a_group,
    merged,
    section,
    with_files,
)
from qagg.experiments.config.layout import Layout
from qagg.experiments.config.random_cases import random_cases
from qagg.experiments.config.search import section as searches
from qagg.experiments.config.study import PUBLISHED, Study

# Version 2 adds `groups` and `search`. Any other study is written as version 1.
FORMAT_VERSION = 2
_DESTINATIONS = ("output", "export", "cluster")


def study(data: Any, path: Path, package: str, folders: Folders) -> Study:
    """What a file says itself, without its `defaults`. Its settings go under the key `package`.

    Input files are found relative to it.
    """
    if not isinstance(data, Mapping):
        raise InputError(str(path), "is not a study", "Start from one of `qagg examples`.")
    data = composed_text("", data)
    _check_version(data.get("version", FORMAT_VERSION))
    sweep = checks.mapping("sweep", data.get("sweep") or {}, ("cases", "random", "grid"))
    grid = _hydra_grid(data.get("hydra") or {}, folders) | _grid(sweep.get("grid") or {}, folders)
    found = Study(
        _settings(data, package),
        _cases(sweep, _published(data.get(PUBLISHED) or {})),
        grid,
        Layout.read(data.get("layout")),
        path.stem,
        _options(data.get("groups") or {}),
        frozenset(key for key, axis in grid.items() if isinstance(axis, overrides.Matches)),
        _search(data, folders),
    )
    found.size()
    _check_harmless(found)
    return relocated(found, lambda file: os.path.abspath(path.parent / file))


def text(study: Study) -> str:
    """The file that holds `study`. Where its results went is no part of it."""
    version = FORMAT_VERSION if study.options or study.search else 1
    data: Config = {"version": version, "defaults": []}
    for key, value in study.settings.items():
        group, _, inner = key.partition(".")
        if key in GROUPS:
            data["defaults"].append({f"override /{key}": value})
        elif group in GROUPS:
            data.setdefault(group, {})[inner] = value
        elif key not in (*_DESTINATIONS, "workers", "rerun"):
            data[key] = value
    grid = {key: list(axis) for key, axis in study.grid.items()}
    sweep = {"cases": list(study.cases) if any(study.cases) else None, "grid": grid}
    parts = {
        "groups": study.options,
        "sweep": {key: part for key, part in sweep.items() if part},
        "search": study.search,
        "layout": study.layout.to_dict(),
    }
    data |= {key: part for key, part in parts.items() if part}
    return "# @package _global_\n" + safe_yaml.dump(data)


def relocated(study: Study, change: Callable[[str], str]) -> Study:
    """`study` with `change(path)` in place of each input file's path."""
    grid = {key: [with_files(key, v, change) for v in values] for key, values in study.grid.items()}
    cases = tuple(with_files("", case, change) for case in study.cases)
    options = {
        group: {name: with_files("", option, change) for name, option in files.items()}
        for group, files in study.options.items()
    }
    settings = with_files("", study.settings, change)
    study = replace(study, settings=settings, cases=cases, grid=grid, options=options)
    listed = {key: axis for key, axis in study.searched.items() if isinstance(axis, list)}
    over = study.searched | {
        k: [with_files(k, v, change) for v in axis] for k, axis in listed.items()
    }
    return replace(study, search=study.search | {"over": over}) if listed else study


def _check_version(version: Any) -> None:
    if checks.count("version", version) > FORMAT_VERSION:
        rule = f"this qagg reads studies up to version {FORMAT_VERSION}"
        raise InputError("version", rule, "Upgrade qagg.", version)


def _settings(data: Config, package: str) -> Config:
    settings = {key: value for key, value in data.items() if key not in STRUCTURE}
    settings = {key: value for key, value in settings.items() if section(key) != searches.SEARCH}
    # A copy of qagg's root file names the default folder, which chooses nothing.
    if settings.get("output") == groups.root_values()["output"]:
        del settings["output"]
    if package:
        settings.pop("description", None)
        for step in reversed(package.split(".")):
            settings = {step: settings}
    return _dotted(settings)


def _search(data: Config, folders: Folders) -> Config:
    search = searches.read(data.get(searches.SEARCH) or {}, folders)
    for key in (key for key in data if key.startswith(f"{searches.SEARCH}.")):
        search = merged(search, searches.said_by(key, [data[key]]))
    return search


def _options(data: Any) -> dict[str, dict[str, Config]]:
    """The files of the user's own groups, which a saved study carries with it."""
    options: dict[str, dict[str, Config]] = {}
    for group, files in checks.mapping("groups", data).items():
        if not (group in GROUPS or is_free_for_a_group(group)):
            raise InputError("groups", "is no name for a group", "Choose another.", group)
        options[group] = {}
        for name, option in checks.mapping(f"groups.{group}", files).items():
            key = f"groups.{group}.{name}"
            options[group][name] = _dotted(checks.mapping(key, option))
            if group in GROUPS:
                checks.choice(f"{key}.{group}", option.get(group), groups.options(group), group)
    return options


def _dotted(config: Mapping[str, Any]) -> Config:
    """`config` with each group's mapping spread into dotted keys."""
    spread: Config = {}
    for key, value in config.items():
        if key in GROUPS and isinstance(value, Mapping | None):
            spread |= {f"{key}.{inner}": item for inner, item in (value or {}).items()}
        else:
            spread[key] = value
    return spread


def _cases(sweep: Mapping[str, Any], published: Config) -> tuple[Config, ...]:
    listed = sweep.get("cases") or []
    if not isinstance(listed, list):
        raise InputError("sweep.cases", "must be a list", "Start each case with a dash.", listed)
    cases = [_dotted(checks.mapping(f"sweep.cases.{n}", case)) for n, case in enumerate(listed)]
    if sweep.get("random") is not None:
        with under("sweep.random"):
            cases += random_cases(sweep["random"], first=len(cases) + 1)
    complete = []
    for case in cases or [{}]:
        values = published | _published(case.pop(PUBLISHED, None) or {})
        complete.append({**case, PUBLISHED: values} if values else case)
    return tuple(complete)


def _published(values: Any) -> Config:
    for key, value in checks.mapping(PUBLISHED, values).items():
        for item in value.values() if isinstance(value, Mapping) else [value]:
            if not isinstance(item, str | None):
                checks.number(f"{PUBLISHED}.{key}", item)
    return dict(values)


def _grid(grid: Any, folders: Folders) -> dict[str, list[Any]]:
    """Each axis is a list, or text as on the command line, such as range(1,9)."""
    axes = {}
    for key, axis in checks.mapping("sweep.grid", grid).items():
        if isinstance(axis, str):
            checks.count(f"sweep.grid.{key} (its length as text)", len(axis), most=10_000)
            axes[key] = overrides.values(key, axis, folders)
        else:
            listed = axis if isinstance(axis, list) else [axis]
            axes[key] = list(checks.each(f"sweep.grid.{key}", listed, lambda _, value: value))
        Study(grid=axes).size()
    return axes


def _hydra_grid(hydra: Any, folders: Folders) -> dict[str, list[Any]]:
    """Hydra's own way to store a sweep. The rest of that section can name code and folders."""
    sweeper = checks.mapping("hydra", hydra, ("mode", "sweeper")).get("sweeper") or {}
    params = checks.mapping("hydra.sweeper", sweeper, ("params",)).get("params") or {}
    named = checks.mapping("hydra.sweeper.params", params)
    return _grid({key.lstrip("+"): axis for key, axis in named.items()}, folders)


def _check_harmless(study: Study) -> None:
    options = [option for files in study.options.values() for option in files.values()]
    for key in _DESTINATIONS:
        values = [*study.values_of(key), *(option.get(key) for option in options)]
        if given := [value for value in values if value is not None]:
            rule = "a study file cannot choose where results or jobs go"
            raise InputError(key, rule, "Remove it, and give it on the command line.", given[0])
    if (workers := study.settings.get("workers")) is not None:
        study.settings["workers"] = min(checks.count("workers", workers), os.cpu_count() or 1)
