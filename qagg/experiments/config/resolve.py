"""From a study to its jobs: group defaults, then assignments, then references between keys."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from qagg import checks
from qagg.errors import InputError, TooLargeError
from qagg.experiments import registry
from qagg.experiments.config import groups, own_options
from qagg.experiments.config.job import Job, settings_groups
from qagg.experiments.config.keys import (
    CONTROLS,
    GROUPS,
    LABELS,
    Config,
    assigned,
    depth,
    flattened,
    merged,
)
from qagg.experiments.config.safe_yaml import MAX_DEPTH
from qagg.experiments.config.study import PUBLISHED, Study

MAX_SWEEP_VALUES = 50_000_000  # jobs times the values in each one's config

_REFERENCE = re.compile(r"\$\{([^${}:]+)\}")


class _Draft(NamedTuple):
    """A job before its references are followed."""

    choices: dict[str, str]
    names: dict[str, str]
    assignments: list[tuple[str, Any]]
    config: Config
    published: Config


def jobs_of(study: Study, strict: bool = True) -> list[Job]:
    """The study's jobs, in order. If `strict`, a key that fits none of them is refused."""
    return [_job(draft) for draft in _drafts(study, strict)]


def followed_references(study: Study) -> list[Config]:
    """For each job, the study's keys that hold a ${other.key}, with what they come to."""
    found = []
    for draft in _drafts(study):
        given: Config = {}
        for key, value in draft.assignments:
            given[key] = merged(given.get(key), value)
        values = {key: _followed(key, value, draft.config) for key, value in given.items()}
        found.append({key: value for key, value in values.items() if value != given[key]})
    return found


def _drafts(study: Study, strict: bool = True) -> list[_Draft]:
    _check_shape(study)
    drafts, fitting, misfits = [], set(), {}
    for point in study.points():
        published = point.pop(PUBLISHED, {})
        settings, names = own_options.applied(study, point)
        chosen = settings | point
        choices = groups.completed({g: study.base_of(g, chosen[g]) for g in GROUPS if g in chosen})
        config = groups.defaults(choices, "model.stations" in chosen)
        assignments = [
            (key, value)
            for key, value in sorted([*settings.items(), *point.items()], key=lambda a: depth(a[0]))
            if not (key in GROUPS or key in CONTROLS or key in study.options)
        ]
        for key, value in assignments:
            if _fits(key, config):
                fitting.add(key)
                config = assigned(config, key, value)
            else:
                misfits[key] = (value, choices)
        drafts.append(_Draft(choices, names, assignments, config, published))
    for key in (key for key in misfits if strict and key not in fitting):
        raise _unknown(key, *misfits[key])
    return drafts


def _check_shape(study: Study) -> None:
    jobs = study.size()
    values = jobs * (_size(study.settings) + _size(study.cases) / len(study.cases))
    values += sum(jobs * _size(axis) / len(axis) for axis in study.grid.values())
    if values > MAX_SWEEP_VALUES:
        rule = f"its jobs hold {values:,.0f} values in all, and the limit is {MAX_SWEEP_VALUES:,}"
        raise TooLargeError("sweep", rule, "Split it into several.")
    swept = study.swept_keys()
    for key in study.used_keys():
        if key in swept and key in CONTROLS:
            raise InputError(key, "holds for a whole sweep", "Give it one value.")
        if depth(key) > MAX_DEPTH or not all(key.split(".")):
            raise InputError(key[:200], "is not a key", "Write one such as model.jobs.")


def _size(value: Any) -> int:
    if isinstance(value, Mapping):
        return 1 + sum(map(_size, value.values()))
    if isinstance(value, list | tuple):
        return 1 + sum(map(_size, value))
    return 1 + len(value) // 32 if isinstance(value, str) else 1


def _fits(key: str, config: Config) -> bool:
    """Deeper keys hold users' own names, so the model's builder checks those."""
    group, _, inner = key.partition(".")
    return inner.partition(".")[0] in config[group] if group in GROUPS else key in config


def _unknown(key: str, value: Any, choices: Mapping[str, str]) -> InputError:
    config = groups.composed(choices)
    group = key.partition(".")[0]
    if group in GROUPS:
        known = [f"{group}.{inner}" for inner in config[group]]
        rule = f"{group}={choices[group]} has no such key"
        if others := groups.options_with(group, key.split(".")[1]):
            remedy = (
                f"It belongs to {group}={' or '.join(others)}. Choose that on the command line, "
                f"or in a study file with `defaults: [override /{group}: {others[-1]}]`."
            )
            return InputError(key, rule, remedy)
        return InputError(
            key, rule, _elsewhere(key, config) or checks.suggestion(key, known), value
        )
    if group in ("sweep", "layout"):
        remedy = "Add `--cfg job > study.yaml` to the command, and edit that file."
        return InputError(key, "can be set only in a study file, nested", remedy, value)
    if remedy := _elsewhere(key, config):
        return InputError(key, "no such key", remedy, value)
    nested = [f"{group}.{inner}" for group in GROUPS for inner in config[group]]
    known = [
        *config,
        "experiment",
        *(nested if "." in key else ["sweep", "search", "layout", "defaults"]),
    ]
    return InputError(key, "no such key", checks.suggestion(key, known), value)


def _elsewhere(key: str, config: Config) -> str:
    """Offers the keys that end as `key` does, if there are any."""
    end = f".{key.rpartition('.')[2]}"
    meant = [full for full, _ in flattened(config) if full.endswith(end)]
    return f"Did you mean {' or '.join(meant)}?" if meant else ""


def _job(draft: _Draft) -> Job:
    choices, names, _, config, published = draft
    unused = set(registry.AGGREGATE_SETTINGS) - set(settings_groups(choices["aggregate"]))
    if choices["model"] == "log":
        unused.add("training")
    unset = {label for label in LABELS if config[label] is None}
    for label in set(LABELS) - unset:
        checks.text(label, config[label])
    left_out = {*CONTROLS, *unused, *unset}
    kept = {key: _followed(key, v, config) for key, v in config.items() if key not in left_out}
    choices, names = ({g: o for g, o in d.items() if g not in unused} for d in (choices, names))
    return Job(choices, kept, published, names)


def _followed(key: str, value: Any, config: Config) -> Any:
    """The value behind ${other.key}. Resolvers such as oc.env are never called."""
    if isinstance(value, dict):
        return {name: _followed(f"{key}.{name}", item, config) for name, item in value.items()}
    if isinstance(value, list):
        return [_followed(key, item, config) for item in value]
    if not isinstance(value, str) or "${" not in value:
        return value
    match = _REFERENCE.fullmatch(value)
    target = dict(flattened(config)).get(match[1]) if match else None
    if not isinstance(target, int | float | str) or "${" in str(target):
        rule = "${...} may only stand alone, for another key that holds a number or a word"
        raise InputError(key, rule, "Write the value itself.", value)
    return target
