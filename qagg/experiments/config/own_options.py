"""A file of the user's own in a config group, as the settings that choosing it makes.

In one of qagg's groups it builds on a file of qagg's, which says what is built.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from qagg import checks
from qagg.errors import InputError
from qagg.experiments.config import groups
from qagg.experiments.config.keys import CONTROLS, GROUPS, Config, assigned, depth, laid_over
from qagg.experiments.config.layout import Layout
from qagg.experiments.config.study import Study


def of(group: str, layers: Sequence[Study], stems: Sequence[str]) -> Config | None:
    """The option that the files of these names make up, or None if it only repeats qagg's."""
    settings: Config = {}
    for layer in layers:
        if layer.swept_keys() or layer.search or layer.layout != Layout():
            remedy = "Move the file to experiment/, and name it in a study's defaults."
            raise InputError("sweep", "a group's file holds settings only", remedy)
        settings = laid_over(settings, layer.settings)
    settings.pop("description", None)
    for key in settings.keys() & CONTROLS:
        raise InputError(key, "holds for a whole sweep", "Set it in a study, not in a group.")
    if group not in GROUPS:
        return settings
    inner = {k.partition(".")[2]: v for k, v in settings.items() if k.startswith(f"{group}.")}
    base = settings.get(group) or _guessed_base(group, inner, stems)
    values = _values(group, base, inner, replaces=group not in settings)
    others = {key: value for key, value in settings.items() if key.partition(".")[0] != group}
    if base == stems[0] and not others and values == groups.composed({group: base})[group]:
        return None
    return {group: base} | {f"{group}.{key}": value for key, value in values.items()} | others


def applied(study: Study, point: Config) -> tuple[Config, dict[str, str]]:
    """The study's settings with the own options that `point` chooses, and those options' names.

    An option of one of qagg's groups holds defaults, so the study wins over it. Any other
    option is chosen for what it changes, so it wins over the study's settings.
    """
    settings, names = study.settings, {}
    waiting = [group for group in study.options if group not in GROUPS]
    while group := next((g for g in waiting if (settings | point).get(g) is not None), None):
        waiting.remove(group)
        names[group] = name = str((settings | point)[group])
        settings = laid_over(settings, study.options[group][name])
    for group in (group for group in GROUPS if group in study.options):
        name = str(study.choice(group, settings | point))
        if (option := study.options[group].get(name)) and not _is_dropped(name, settings | point):
            names[group], settings = name, laid_over(option, settings) | {group: name}
    return settings, names


def _is_dropped(name: str, settings: Config) -> bool:
    """The default network gives way to a study's own, also where a folder has its own default."""
    return name == "network" and "model.stations" in settings


def _guessed_base(group: str, inner: Config, stems: Sequence[str]) -> str:
    """The file of qagg's with the same name, or else the only one that has all these keys."""
    known = groups.options(group)
    if named := [name for name in (*stems, "default") if name in known]:
        return named[0]
    keys = {key.partition(".")[0] for key in inner}
    fitting = [name for name in known if keys <= set(groups.composed({group: name})[group])]
    if len(fitting) != 1:
        choices = ", ".join(fitting or known)
        remedy = f"Start it with `defaults: [NAME]`, where NAME is one of: {choices}."
        raise InputError("defaults", f"does not say which {group} it builds on", remedy)
    return fitting[0]


def _values(group: str, base: Any, inner: Config, replaces: bool) -> Config:
    """All keys of the group. As in Hydra, a file that extends none merges nothing into its own."""
    values = defaults = groups.defaults({group: base}, "stations" in inner)[group]
    for key in sorted(inner, key=depth):
        head = key.partition(".")[0]
        if head not in defaults:
            rule = f"{group}={base} has no such key"
            raise InputError(key, rule, checks.suggestion(head, defaults), inner[key])
        value = _in_place_of(defaults[key], inner[key]) if replaces and key == head else inner[key]
        values = assigned(values, key, value)
    return values


def _in_place_of(default: Any, value: Any) -> Any:
    """`value`, with null for each part of `default` that it lacks."""
    if not (isinstance(default, Mapping) and isinstance(value, Mapping)):
        return value
    parts = {key: _in_place_of(default.get(key), item) for key, item in value.items()}
    return dict.fromkeys(default) | parts
