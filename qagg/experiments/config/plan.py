"""From the command line to sweeps that are checked in full before any job starts."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from qagg import jmt
from qagg.errors import InputError, TooLargeError
from qagg.experiments import identity
from qagg.experiments.config import composition, globs, groups, overrides, standalone
from qagg.experiments.config.controls import Controls
from qagg.experiments.config.folders import SUFFIXES, Folders, taken_from
from qagg.experiments.config.job import Job
from qagg.experiments.config.keys import CONTROLS, EXPERIMENT, Config, section, with_files
from qagg.experiments.config.notes import naming_the_job, notes
from qagg.experiments.config.overrides import Override
from qagg.experiments.config.resolve import jobs_of
from qagg.experiments.config.search.section import SEARCH
from qagg.experiments.config.study import PUBLISHED, Study

if TYPE_CHECKING:
    from qagg.experiments.config.search.designs import SearchPlan

MAX_SEARCHES = 100  # in one study


@dataclass(frozen=True)
class PlannedJob:
    """A checked job, with the identities of itself and of the work that it may share.

    For a design of a search, to have no steady state is an answer and no failure.
    """

    job: Job
    id: str
    shares: dict[str, str]
    is_design: bool = False


@dataclass(frozen=True)
class Plan:
    """One sweep, ready to run. `notes` tell the user how the overrides were understood.

    A search chooses its jobs as it runs, and until then has a sample of its designs as its jobs.

    Attributes:
        label: The swept keys that tell a search from the others of its study.
        search_id: What identifies a search, whichever jobs it comes to choose.
    """

    study: Study
    controls: Controls
    jobs: list[PlannedJob]
    notes: list[str]
    search: "SearchPlan | None" = None
    label: Config = field(default_factory=dict)
    search_id: str | None = None

    @property
    def named(self) -> bool:
        """Whether the sweep was given its name, and does not just go by its file or model."""
        return self.study.settings.get("name") is not None

    def pinned_study(self) -> Study:
        """The study as one that stands alone, with today's defaults written out."""
        jobs = [planned.job for planned in self.jobs]
        return standalone.pinned(self.study, jobs, self.controls.name)


def plans(arguments: Sequence[str], multirun: bool) -> list[Plan]:
    """The sweeps that the arguments ask for: one, unless they name several studies."""
    originals, changes, folders = _asked(arguments, multirun)
    return [plan for study in originals for plan in _plans(study, changes, folders)]


def studies(arguments: Sequence[str]) -> list[Study]:
    """The studies that the arguments ask for, with the overrides applied and no job checked."""
    originals, changes, folders = _asked(arguments, multirun=True)
    return [composition.changed(study, changes, folders) for study in originals]


def _asked(arguments: Sequence[str], multirun: bool) -> tuple[list[Study], list[Override], Folders]:
    folders, words = taken_from(arguments)
    paths: list[Path | None] = [Path(word) for word in words if _is_study_file(word)]
    changes = _changes([word for word in words if not _is_study_file(word)], folders)
    multirun |= changes.pop("hydra.mode", Override("", [None])).values == ["MULTIRUN"]
    if experiments := changes.pop(EXPERIMENT, None):
        paths += [folders.file(EXPERIMENT, name) for name in experiments.values if name is not None]
    multirun |= bool(paths or folders.primary) or any(section(key) == SEARCH for key in changes)
    for change in changes.values():
        if len(change.values) > 1 and not multirun:
            remedy = "Add -m to sweep over them, or write [a,b] for a list."
            raise InputError(change.key, "has several values", remedy, change.shown())
    found = [composition.study_in(path, folders, bool(experiments)) for path in paths or [None]]
    return found, list(changes.values()), folders


def _plans(original: Study, changes: Sequence[Override], folders: Folders) -> list[Plan]:
    """Apply `changes` to a study, and check every job of it."""
    changed = composition.changed(original, changes, folders)
    changed = replace(changed, layout=changed.layout.remarked(original.departures(changes)))
    if changed.search or any(section(key) == SEARCH for key in changed.swept_keys()):
        found = _searches(composition.supplied(changed, folders))
    else:
        study, left_out = globs.narrowed(changed)
        found = [_sweep(study, left_out)]
    said = notes(original, changed, changes, [entry.job for plan in found for entry in plan.jobs])
    return [replace(plan, notes=[*plan.notes, *said]) for plan in found]


def _sweep(study: Study, said: list[str]) -> Plan:
    jobs, planned = jobs_of(study), {}
    controls = _controls(study, jobs)
    for job, point in zip(jobs, study.points(), strict=True):
        with naming_the_job(point if len(jobs) > 1 else {}):
            entry = planned_job(job)
        planned[entry.id] = entry
    return Plan(study, controls, list(planned.values()), said)


def _searches(study: Study) -> list[Plan]:
    from qagg.experiments.config.search.designs import planned_search

    if (count := study.size()) > MAX_SEARCHES:
        rule = f"asks for {count:,} searches, and the limit is {MAX_SEARCHES}"
        raise TooLargeError("sweep", rule, "Move keys from the sweep to search.over.")
    found = []
    for point in study.points():
        label = {key: value for key, value in point.items() if key != PUBLISHED and count > 1}
        with naming_the_job(label):
            search = planned_search(_at(study, point))
        jobs = [PlannedJob(job, _identity(job), {}) for job in search.sample()]
        controls = _controls(search.study, [planned.job for planned in jobs])
        search_id = identity.digest([[job.id for job in jobs], search.study.search, study.layout])
        found.append(Plan(search.study, controls, jobs, search.notes, search, label, search_id))
    return found


def _at(study: Study, point: Config) -> Study:
    """The study of one point, which may set keys of the search too."""
    own = {key: value for key, value in point.items() if section(key) != SEARCH}
    study = replace(study, cases=(own,), grid={})
    for key in (key for key in point if key not in own):
        study = study.overridden(Override(key, [point[key]]))
    return study


def _controls(study: Study, jobs: list[Job]) -> Controls:
    models = "+".join(dict.fromkeys(job.flat["model"] for job in jobs))
    values: Config = groups.root_values() | {"name": study.default_name or models}
    values |= {key: value for key, value in study.settings.items() if value is not None}
    controls = Controls(**{key: values[key] for key in CONTROLS})
    _check_export(controls.export, jobs)
    return controls


def _check_export(export: Path | None, jobs: list[Job]) -> None:
    if export is None or not export.exists():
        return
    inputs = {path for job in jobs for path in job.files() if os.path.exists(path)}
    if any(export.samefile(path) for path in inputs):
        raise InputError("export", "would overwrite an input file", "Name another.", str(export))


def _is_study_file(word: str) -> bool:
    named_so = word.lower().endswith((*SUFFIXES, *jmt.SUFFIXES))
    return named_so and ("=" not in word or os.path.isfile(word))


def _changes(words: Sequence[str], folders: Folders) -> dict[str, Override]:
    """The overrides by key. As in Hydra, the last one of a key wins."""
    changes = {}
    for change in (overrides.parse(word, folders) for word in words):
        if change.key.startswith(("hydra.", "hydra/")) and change.key != "hydra.mode":
            if (meant := overrides.for_launcher(change)) is None:
                continue
            change = meant
        values = [with_files(change.key, value, _from_here) for value in change.values]
        changes[change.key] = Override(change.key, type(change.values)(values))
    return changes


def _from_here(path: str) -> str:
    return os.path.abspath(os.path.expanduser(path))


def planned_job(job: Job, is_design: bool = False) -> PlannedJob:
    """Check a job, and work out its identities."""
    problem = job.problem()
    parts = {"reference": problem.reference_inputs(), "fit": problem.fit()}
    shares = {kind: identity.of(inputs) for kind, inputs in parts.items() if inputs is not None}
    own = identity.digest([_identity(job), "design"]) if is_design else _identity(job)
    return PlannedJob(job, own, shares, is_design)


def _identity(job: Job) -> str:
    return identity.of(job.with_files(identity.of_file))
