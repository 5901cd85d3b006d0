"""What a user should hear about how the overrides were understood."""

from collections.abc import Sequence

from qagg.experiments import registry
from qagg.experiments.config.job import Job
from qagg.experiments.config.keys import section
from qagg.experiments.config.overrides import Override
from qagg.experiments.config.study import PUBLISHED, Study


def notes(original: Study, study: Study, changes: Sequence[Override], jobs: list[Job]) -> list[str]:
    """`study` is `original` after `changes`, and `jobs` are its jobs."""
    said = []
    for change in changes:
        if all(reasons := [_why_idle(change.key, job) for job in jobs]):
            said.append(f"{change.key} has no effect here: {reasons[0]}.")
    if len(study.cases) < len(original.cases):
        said.append(f"Narrowed to {len(study.cases)} of the study's {len(original.cases)} cases.")
    if any(PUBLISHED in case for case in original.cases) and not any(j.published for j in jobs):
        said.append("Published values are left out: these rows are not the paper's.")
    return said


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
