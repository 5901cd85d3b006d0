"""Dotted keys into nested configs."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from qagg.errors import InputError

Config = dict[str, Any]

GROUPS = ("model", "aggregate", "iohmm", "training", "simulation")
LABELS = ("table", "case")
# These steer a whole sweep, and never change a job's numbers.
CONTROLS = ("name", "description", "workers", "rerun", "output", "export", "cluster")
EXPERIMENT = "experiment"
# The sections of a study file that are no config keys.
STRUCTURE = ("version", "defaults", "groups", "sweep", "search", "layout", "hydra", "published")

MAX_JOBS = 100_000
_LOG_FILES = ("model.file", "model.test")


def section(key: str) -> str:
    """The first part of a dotted key."""
    return key.partition(".")[0]


def depth(key: str) -> int:
    """Keys are applied in order of this, so that a part wins over the whole around it."""
    return key.count(".")


def is_free_for_a_group(name: str) -> bool:
    """Whether a group of the user's own may have this name."""
    taken = (*GROUPS, *LABELS, *CONTROLS, *STRUCTURE, EXPERIMENT, "reference", "seed")
    return name not in taken and bool(re.fullmatch(r"[^\W\d][\w-]*", name))


def merged(base: Any, change: Any) -> Any:
    """`change` laid over `base`. Mappings merge; anything else replaces. Neither is modified."""
    if not (isinstance(base, Mapping) and isinstance(change, Mapping)):
        return change
    return {**base, **{key: merged(base.get(key), value) for key, value in change.items()}}


def laid_over(base: Config, change: Config) -> Config:
    """Two sets of dotted keys as one, in which `change` wins however deep either's keys are."""
    settings = dict(base)
    for key, value in sorted(change.items(), key=lambda item: depth(item[0])):
        parts = [own for own in base if own.startswith(f"{key}.") and key not in GROUPS]
        for own in (own for own in parts if own in settings):
            part = value
            for step in own.removeprefix(f"{key}.").split("."):
                part = part.get(step, {}) if isinstance(part, Mapping) else part
            if not isinstance(part, Mapping):
                del settings[own]
            elif part:
                settings[own] = merged(settings[own], part)
        settings[key] = merged(settings.get(key), value)
    return settings


def assigned(config: Any, key: str, value: Any, _above: str = "") -> Any:
    """A copy of `config` with `value` merged in at `key`. A number in the key indexes a list."""
    if not key:
        return merged(config, value)
    head, _, rest = key.partition(".")
    here = _above + head
    if isinstance(config, list) and head.isdecimal() and int(head) < len(config):
        item = assigned(config[int(head)], rest, value, here + ".")
        return [*config[: int(head)], item, *config[int(head) + 1 :]]
    if not isinstance(config, Mapping | None):
        rule = f"{_above[:-1]} has no part {head}"
        raise InputError(_above + key, rule, f"Set {_above[:-1]} as a whole.", value)
    config = config or {}
    return {**config, head: assigned(config.get(head), rest, value, here + ".")}


def flattened(config: Mapping[str, Any], _above: str = "") -> Iterator[tuple[str, Any]]:
    """Every dotted key with its value. Lists count as values."""
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{_above}{key}.")
        else:
            yield f"{_above}{key}", value


def mapped(key: str, value: Any, change: Callable[[str, Any], Any]) -> Any:
    """`value`, which stands at `key`, with `change(key, leaf)` in place of each leaf."""
    if isinstance(value, Mapping):
        above = f"{key}." if key else ""
        return {name: mapped(f"{above}{name}", item, change) for name, item in value.items()}
    return change(key, value)


def with_files(key: str, value: Any, change: Callable[[str], Any]) -> Any:
    """`value`, which stands at `key`, with `change(path)` in place of each input file's path."""

    def changed(at: str, leaf: Any) -> Any:
        if isinstance(leaf, list) and at in _LOG_FILES:
            return [changed(at, item) for item in leaf]
        return change(leaf) if _names_file(at, leaf) else leaf

    return mapped(key, value, changed)


def composed_text(key: str, value: Any) -> Any:
    """`value`, which stands at `key`, with accents joined to their letters, as names are kept.

    To the disk and to MLflow the two forms differ, so paths and the sweep's name stay as they are.
    """
    if isinstance(value, Mapping):
        inner = {unicodedata.normalize("NFC", name): item for name, item in value.items()}
        return {name: composed_text(f"{key}.{name}".lstrip("."), v) for name, v in inner.items()}
    if isinstance(value, list):
        return [composed_text(key, item) for item in value]
    if not isinstance(value, str) or key in (*CONTROLS, *_LOG_FILES) or key.endswith(".file"):
        return value
    return unicodedata.normalize("NFC", value)


def _names_file(key: str, value: Any) -> bool:
    if not (isinstance(value, str) and key.endswith((".file", ".test"))):
        return False
    # In routing, "file" could be the name of a station.
    of_station = key.startswith("model.stations.") and key.count(".") > 3
    return key in _LOG_FILES or (of_station and key.endswith(".file"))
