"""Study files, read and written. Experiments in conf/ are the same kind of file.

A file may come from a stranger, so it never reaches Hydra or OmegaConf, which could run code or
read the environment on its behalf.
"""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from qagg import checks
from qagg.errors import InputError, under
from qagg.experiments.config import overrides, safe_yaml
from qagg.experiments.config.keys import GROUPS, Config, section, with_files
from qagg.experiments.config.layout import Layout
from qagg.experiments.config.random_cases import random_cases
from qagg.experiments.config.study import PUBLISHED, Study

FORMAT_VERSION = 1
_DESTINATIONS = ("output", "export", "cluster")
_STRUCTURE = ("version", "defaults", "sweep", "layout", "hydra", PUBLISHED)


def read(path: Path) -> Study:
    """The study in a file. Its input files are found relative to it."""
    data = safe_yaml.read(path)
    if not isinstance(data, Mapping):
        raise InputError(str(path), "is not a study", "Start from one of `qagg examples`.")
    _check_version(data.get("version", FORMAT_VERSION))
    sweep = checks.mapping("sweep", data.get("sweep") or {}, ("cases", "random", "grid"))
    settings = _choices(data.get("defaults") or [])
    settings |= _dotted({key: value for key, value in data.items() if key not in _STRUCTURE})
    grid = _hydra_grid(data.get("hydra") or {}) | _grid(sweep.get("grid") or {})
    cases = _cases(sweep, _published(data.get(PUBLISHED) or {}))
    study = Study(settings, cases, grid, Layout.read(data.get("layout")), path.stem)
    study.size()
    _check_harmless(study)
    return relocated(study, lambda file: os.path.abspath(path.parent / file))


def text(study: Study) -> str:
    """The file that holds `study`. Where its results went is no part of it."""
    data: Config = {"version": FORMAT_VERSION, "defaults": []}
    for key, value in study.settings.items():
        group, _, inner = key.partition(".")
        if key in GROUPS:
            data["defaults"].append({f"override /{key}": value})
        elif group in GROUPS:
            data.setdefault(group, {})[inner] = value
        elif key not in (*_DESTINATIONS, "workers", "rerun"):
            data[key] = value
    sweep = {"cases": list(study.cases) if any(study.cases) else None, "grid": dict(study.grid)}
    parts = {"sweep": {k: v for k, v in sweep.items() if v}, "layout": study.layout.to_dict()}
    data |= {key: part for key, part in parts.items() if part}
    return "# @package _global_\n" + safe_yaml.dump(data)


def relocated(study: Study, change: Callable[[str], str]) -> Study:
    """`study` with `change(path)` in place of each input file's path."""
    grid = {key: [with_files(key, v, change) for v in values] for key, values in study.grid.items()}
    cases = tuple(with_files("", case, change) for case in study.cases)
    return replace(study, settings=with_files("", study.settings, change), cases=cases, grid=grid)


def _check_version(version: Any) -> None:
    if checks.count("version", version) > FORMAT_VERSION:
        rule = f"this qagg reads studies up to version {FORMAT_VERSION}"
        raise InputError("version", rule, "Upgrade qagg.", version)


def _choices(defaults: Any) -> Config:
    choices = {}
    for entry in defaults if isinstance(defaults, list) else [defaults]:
        if entry == "_self_":
            continue
        if not isinstance(entry, Mapping):
            remedy = "Write each entry like '- override /model: tandem'."
            raise InputError("defaults", "may only choose from qagg's groups", remedy, entry)
        for target, option in entry.items():
            group = target.removeprefix("override").strip().lstrip("/")
            if section(group.replace("/", ".")) == "hydra":
                overrides.for_launcher(overrides.Override(group, [option]))
            elif group == "experiment":
                remedy = "`qagg experiment=NAME --cfg job` prints one as a study to edit."
                raise InputError("defaults", "cannot name an experiment", remedy, entry)
            else:
                choices[checks.choice("defaults", group, GROUPS, "config group")] = option
    return choices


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


def _grid(grid: Any) -> dict[str, list[Any]]:
    """Each axis is a list, or text as on the command line, such as range(1,9)."""
    axes = {}
    for key, axis in checks.mapping("sweep.grid", grid).items():
        if isinstance(axis, str):
            checks.count(f"sweep.grid.{key} (its length as text)", len(axis), most=10_000)
            axes[key] = overrides.values(key, axis)
        else:
            listed = axis if isinstance(axis, list) else [axis]
            axes[key] = list(checks.each(f"sweep.grid.{key}", listed, lambda _, value: value))
        Study(grid=axes).size()
    return axes


def _hydra_grid(hydra: Any) -> dict[str, list[Any]]:
    """Hydra's own way to store a sweep. The rest of that section can name code and folders."""
    sweeper = checks.mapping("hydra", hydra, ("mode", "sweeper")).get("sweeper") or {}
    params = checks.mapping("hydra.sweeper", sweeper, ("params",)).get("params") or {}
    return {key.lstrip("+"): axis for key, axis in _grid(params).items()}


def _check_harmless(study: Study) -> None:
    for key in _DESTINATIONS:
        if given := [value for value in study.values_of(key) if value is not None]:
            rule = "a study file cannot choose where results or jobs go"
            raise InputError(key, rule, "Remove it, and give it on the command line.", given[0])
    if (workers := study.settings.get("workers")) is not None:
        study.settings["workers"] = min(checks.count("workers", workers), os.cpu_count() or 1)
