"""A planned sweep as one study that needs no other file, and none of today's defaults."""

from collections.abc import Sequence
from dataclasses import replace

from qagg.experiments.config import groups, resolve
from qagg.experiments.config.job import Job
from qagg.experiments.config.keys import GROUPS, Config, assigned, depth, section
from qagg.experiments.config.study import Study


def pinned(study: Study, jobs: Sequence[Job], name: str) -> Study:
    """The study with the defaults written out, wherever all jobs share a group's file."""
    study = replace(study, options=_options_used(study, jobs))
    kept = _shared_defaults(study, jobs)
    settings, swept = {"name": name} | kept, study.swept_keys()
    for key, value in sorted(study.settings.items(), key=lambda item: depth(item[0])):
        whole = _whole(key)
        # A part goes into its whole, unless a case may set that and must not undo the part.
        if whole in kept and (key == whole or not any(k.startswith(whole) for k in swept)):
            settings[whole] = assigned(settings[whole], key[len(whole) + 1 :], value)
        else:
            settings[key] = value
    # As an axis, an option of the user's own group wins over the defaults written beside it.
    own = {g: [settings[g]] for g in study.options if g not in GROUPS and g in settings}
    grid = {**{group: axis for group, axis in own.items() if group not in swept}, **study.grid}
    return replace(study, settings={k: v for k, v in settings.items() if k not in grid}, grid=grid)


def resolved(study: Study) -> Study:
    """The study with a value for each ${other.key}. One that varies turns the grid into cases."""
    values = resolve.followed_references(study)
    keys = {key for found in values for key in found}
    if not keys & study.swept_keys() and all(found == values[0] for found in values):
        return replace(study, settings=study.settings | values[0])
    cases = tuple(point | found for point, found in zip(study.points(), values, strict=True))
    settings = {key: value for key, value in study.settings.items() if key not in keys}
    return replace(study, settings=settings, cases=cases, grid={})


def _options_used(study: Study, jobs: Sequence[Job]) -> dict[str, dict[str, Config]]:
    used = {choice for job in jobs for choice in job.names.items()}
    used |= {
        (group, str(name))
        for group in study.searched.keys() & study.options.keys()
        for name in study.values_of(group)
    }
    options = {
        group: {name: option for name, option in files.items() if (group, name) in used}
        for group, files in study.options.items()
    }
    return {group: files for group, files in options.items() if files or group not in GROUPS}


def _shared_defaults(study: Study, jobs: Sequence[Job]) -> Config:
    first = jobs[0].choices
    fixed = {
        group: jobs[0].flat[group]
        for group in first
        if all(job.flat.get(group, jobs[0].flat[group]) == jobs[0].flat[group] for job in jobs)
    }
    # The user's options are saved whole, and a default among the settings would win over them.
    theirs = {
        _whole(key)
        for group in GROUPS
        for option in study.options.get(group, {}).values()
        for key in option
    }
    holders = [option for files in study.options.values() for option in files.values()]
    own_network = study.values_of("model.stations") or any("model.stations" in h for h in holders)
    return fixed | {
        key: value
        for key, value in Job({}, groups.composed(first), {}).settings().items()
        if (section(key) in fixed or key in ("reference", "seed"))
        and key not in theirs
        and not (key.startswith("model.") and first["model"] == "network" and own_network)
        and not (key == "model.stations" and first["model"] == "network")
    }


def _whole(key: str) -> str:
    return ".".join(key.split(".")[:2])
