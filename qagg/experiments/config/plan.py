"""From the command line to sweeps that are checked in full before any job starts."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from qagg.errors import InputError
from qagg.experiments import identity
from qagg.experiments.config import groups, overrides, study_file
from qagg.experiments.config.controls import Controls
from qagg.experiments.config.job import Job
from qagg.experiments.config.keys import CONTROLS, GROUPS, Config, assigned, section, with_files
from qagg.experiments.config.notes import notes
from qagg.experiments.config.overrides import Override
from qagg.experiments.config.resolve import jobs_of
from qagg.experiments.config.study import Study


@dataclass(frozen=True)
class PlannedJob:
    """A checked job, with the identities of itself and of the work that it may share."""

    job: Job
    id: str
    shares: dict[str, str]


@dataclass(frozen=True)
class Plan:
    """One sweep, ready to run. `notes` tell the user how the overrides were understood."""

    study: Study
    controls: Controls
    jobs: list[PlannedJob]
    notes: list[str]

    @property
    def named(self) -> bool:
        """Whether the sweep was given its name, and does not just go by its file or model."""
        return self.study.settings.get("name") is not None

    def pinned_study(self) -> Study:
        """The study with today's defaults written out, wherever all jobs share a group's file."""
        first = self.jobs[0].job.choices
        fixed = {
            group: option
            for group, option in first.items()
            if all(planned.job.choices.get(group, option) == option for planned in self.jobs)
        }
        defaults = Job(fixed, groups.composed(first), {}).settings()
        own_network = bool(self.study.values_of("model.stations"))
        kept = {
            key: value
            for key, value in defaults.items()
            if (section(key) in fixed or key in ("reference", "seed"))
            and not (key.startswith("model.") and first["model"] == "network" and own_network)
            and not (key == "model.stations" and first["model"] == "network")
        }
        settings = {"name": self.controls.name} | kept
        swept = self.study.swept_keys()
        for key, value in sorted(self.study.settings.items(), key=lambda item: item[0].count(".")):
            whole = ".".join(key.split(".")[:2])
            # A part goes into its whole, unless a case may set that and must not undo the part.
            if whole in kept and (key == whole or not any(k.startswith(whole) for k in swept)):
                settings[whole] = assigned(settings[whole], key[len(whole) + 1 :], value)
            else:
                settings[key] = value
        return replace(
            self.study, settings={k: v for k, v in settings.items() if k not in self.study.grid}
        )


def plans(arguments: Sequence[str], multirun: bool) -> list[Plan]:
    """The sweeps that the arguments ask for: one, unless they name several studies."""
    files = [word for word in arguments if _is_study_file(word)]
    changes = _changes([word for word in arguments if not _is_study_file(word)])
    multirun |= changes.pop("hydra.mode", Override("", [None])).values == ["MULTIRUN"]
    paths = [Path(file) for file in files]
    if "experiment" in changes:
        chosen = [name for name in changes.pop("experiment").values if name is not None]
        paths += [groups.option_file("experiment", name) for name in chosen]
    for change in changes.values():
        if len(change.values) > 1 and not (multirun or paths):
            remedy = "Add -m to sweep over them, or write [a,b] for a list."
            raise InputError(change.key, "has several values", remedy, change.shown())
    studies = [study_file.read(path) for path in paths] or [Study()]
    return [plan(study, list(changes.values())) for study in studies]


def plan(original: Study, changes: Sequence[Override] = ()) -> Plan:
    """Apply `changes` to a study, and check every job of it."""
    study = original
    # Choosing a group drops keys that no longer fit, which must not hit the user's own.
    for change in sorted(changes, key=lambda change: change.key not in GROUPS):
        study = study.overridden(change)
    if departures := [change for change in changes if original.departs_by(change)]:
        remark = ", ".join(f"{change.key}={change.shown():.60}" for change in departures)
        study = replace(study, layout=study.layout.remarked(f"changed: {remark}"))
    jobs = jobs_of(study)
    models = "+".join(dict.fromkeys(job.choices["model"] for job in jobs))
    values: Config = groups.composed(jobs[0].choices) | {"name": study.default_name or models}
    values |= {key: value for key, value in study.settings.items() if value is not None}
    controls = Controls(**{key: values[key] for key in CONTROLS})
    _check_export(controls.export, jobs)
    planned = {entry.id: entry for entry in map(_planned, jobs)}
    return Plan(study, controls, list(planned.values()), notes(original, study, changes, jobs))


def _check_export(export: Path | None, jobs: list[Job]) -> None:
    if export is None or not export.exists():
        return
    inputs = {path for job in jobs for path in job.files() if os.path.exists(path)}
    if any(export.samefile(path) for path in inputs):
        raise InputError("export", "would overwrite an input file", "Name another.", str(export))


def _is_study_file(word: str) -> bool:
    named_so = word.lower().endswith((".yaml", ".yml"))
    return named_so and ("=" not in word or os.path.isfile(word))


def _changes(words: Sequence[str]) -> dict[str, Override]:
    """The overrides by key. As in Hydra, the last one of a key wins."""
    changes = {}
    for change in map(overrides.parse, words):
        if change.key.startswith(("hydra.", "hydra/")) and change.key != "hydra.mode":
            if (meant := overrides.for_launcher(change)) is None:
                continue
            change = meant
        values = [with_files(change.key, value, _from_here) for value in change.values]
        changes[change.key] = Override(change.key, values)
    return changes


def _from_here(path: str) -> str:
    return os.path.abspath(os.path.expanduser(path))


def _planned(job: Job) -> PlannedJob:
    problem = job.problem()
    parts = {"reference": problem.reference_inputs(), "fit": problem.fit()}
    shares = {kind: identity.of(inputs) for kind, inputs in parts.items() if inputs is not None}
    return PlannedJob(job, identity.of(job.with_files(identity.of_file)), shares)
