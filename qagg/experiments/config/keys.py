"""Dotted keys into nested configs."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from qagg.errors import InputError

Config = dict[str, Any]

GROUPS = ("model", "aggregate", "iohmm", "training", "simulation")
LABELS = ("table", "case")
# These steer a whole sweep, and never change a job's numbers.
CONTROLS = ("name", "description", "workers", "rerun", "output", "export", "cluster")


def section(key: str) -> str:
    """The first part of a dotted key."""
    return key.partition(".")[0]


def merged(base: Any, change: Any) -> Any:
    """`change` laid over `base`. Mappings merge; anything else replaces. Neither is modified."""
    if not (isinstance(base, Mapping) and isinstance(change, Mapping)):
        return change
    return {**base, **{key: merged(base.get(key), value) for key, value in change.items()}}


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
    return mapped(key, value, lambda at, leaf: change(leaf) if _names_file(at, leaf) else leaf)


def _names_file(key: str, value: Any) -> bool:
    if not (isinstance(value, str) and key.endswith(".file")):
        return False
    # In routing, "file" could be the name of a station.
    return key == "model.file" or (key.startswith("model.stations.") and key.count(".") > 3)
