"""The config groups in conf/, composed by Hydra once for each distinct choice."""

import functools
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from qagg import checks
from qagg.experiments import shipped
from qagg.experiments.config import safe_yaml
from qagg.experiments.config.keys import GROUPS, Config
from qagg.experiments.registry import MODELS

ROOT_FILE = shipped.CONF / "config.yaml"
_DEFAULTS = {"model": "tandem", "iohmm": "default", "training": "default", "simulation": "default"}


@functools.cache
def options(group: str) -> list[str]:
    """The names of a group's files."""
    return in_natural_order(path.stem for path in (shipped.CONF / group).glob("*.yaml"))


def in_natural_order(names: Iterable[str]) -> list[str]:
    """Sorted with row2 before row10."""
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda run: run[0].zfill(12), name))


@functools.cache
def root_values() -> Config:
    """The keys outside all groups, with their defaults."""
    return {key: value for key, value in safe_yaml.read(ROOT_FILE).items() if key != "defaults"}


def option_file(group: str, option: Any) -> Path:
    """The file behind `group=option`."""
    return shipped.CONF / group / f"{checks.choice(group, option, options(group), group)}.yaml"


def options_with(group: str, key: str) -> list[str]:
    """Those whose file has `key`. Reading them is much quicker than composing each."""
    return [name for name in options(group) if key in safe_yaml.read(option_file(group, name))]


def completed(choices: Mapping[str, Any]) -> dict[str, str]:
    """A checked choice for every group, with defaults where `choices` has none."""
    chosen = _DEFAULTS | {group: choices[group] for group in GROUPS if group in choices}
    checks.choice("model", chosen["model"], MODELS, "model")
    chosen.setdefault("aggregate", MODELS[chosen["model"]].aggregate)
    return {group: checks.choice(group, chosen[group], options(group), group) for group in GROUPS}


def composed(choices: Mapping[str, Any]) -> Config:
    """The default config under these choices. It is shared, so do not modify it."""
    return _composed(tuple(completed(choices).items()))


def defaults(choices: Mapping[str, Any], lists_stations: bool) -> Config:
    """The config that settings go on top of.

    Whoever lists the stations describes a new network, and not changes to the default one.
    """
    config = composed(choices)
    if not (lists_stations and choices.get("model") == "network"):
        return config
    parts = [key for key, value in config["model"].items() if isinstance(value, dict | list)]
    return {**config, "model": config["model"] | dict.fromkeys(parts)}


@functools.cache
def _composed(choices: tuple[tuple[str, str], ...]) -> Any:
    from hydra import compose, initialize_config_dir
    from omegaconf import OmegaConf

    with initialize_config_dir(str(shipped.CONF), version_base="1.3"):
        config = compose("config", [f"{group}={option}" for group, option in choices])
    return OmegaConf.to_container(config)
