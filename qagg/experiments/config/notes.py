"""What a user should hear about how the overrides were understood."""

import difflib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from qagg.errors import InputError
from qagg.experiments import registry
from qagg.experiments.config.job import Job
from qagg.experiments.config.keys import GROUPS, Config, section
from qagg.experiments.config.overrides import Override, written
from qagg.experiments.config.study import PUBLISHED, Study

_NAMING_KEYS = 6


def notes(original: Study, study: Study, changes: Sequence[Override], jobs: list[Job]) -> list[str]:
    """`study` is `original` after `changes`, and `jobs` are its jobs."""
    said = list(original.notes)
    for change in changes:
        if all(reasons := [_why_idle(change.key, job) for job in jobs]):
            said.append(f"{change.key} has no effect here: {reasons[0]}.")
    if len(study.cases) < len(original.cases):
        said.append(f"Narrowed to {len(study.cases)} of the study's {len(original.cases)} cases.")
    if any(PUBLISHED in case for case in original.cases) and not any(j.published for j in jobs):
        said.append("Published values are left out: they are not for these rows.")
    return said + _layout_slips(study, jobs)


@contextmanager
def naming_the_job(point: Config) -> Iterator[None]:
    """Add to a refusal which job of a sweep it is about, unless its own key and value say so."""
    try:
        yield
    except InputError as error:
        shown = {key: value for key, value in point.items() if key != PUBLISHED}
        if not shown or list(shown) == [error.key]:
            raise
        first = sorted(shown, key=lambda key: (key != "case", key not in GROUPS))[:_NAMING_KEYS]
        job = " ".join(f"{key}={written(shown[key]):.60}" for key in first)
        remedy = f"{error.remedy}\nThe first job that this concerns has {job}".lstrip(" ")
        raise type(error)(error.key, error.rule, remedy, error.value) from None


def _layout_slips(study: Study, jobs: list[Job]) -> list[str]:
    """Result keys are known only afterwards, but a misspelt config key shows beforehand."""
    if not (wanted := study.layout.arranging_keys()):
        return []
    known = {key.casefold(): key for job in jobs for key in job.flat}
    slips = []
    for key in (key for key in wanted if key.casefold() not in known):
        near = difflib.get_close_matches(key.casefold(), known, n=1, cutoff=0.85)
        if near or section(key) in GROUPS:
            guess = f" Did you mean {known[near[0]]}?" if near else ""
            slips.append(f"The layout uses {key}, which is no key of these jobs.{guess}")
    return slips


def _why_idle(key: str, job: Job) -> str | None:
    group = section(key)
    if group in registry.AGGREGATE_SETTINGS and group not in job.choices:
        return f"no job's aggregate uses the {group} group"
    if key in ("simulation.warmup", "simulation.horizon") and job.choices["model"] == "log":
        return "the log sets the length of its replay"
    is_auto = job.flat.get("aggregate.level") == "auto"
    if key in ("aggregate.tolerance_pct", "aggregate.max_states") and not is_auto:
        return "it needs aggregate.level=auto"
    return None
