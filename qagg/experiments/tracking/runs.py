"""How a job's result becomes an MLflow run, and comes back from one."""

import json
import re
import sys
from dataclasses import replace
from typing import Any

from qagg.experiments import files
from qagg.experiments.config.job import Job
from qagg.experiments.reporting.export import csv_text, detail_rows
from qagg.experiments.reporting.text import value_text
from qagg.experiments.result import Result
from qagg.experiments.tracking.store import JOB_TAG, Run, Store

RESULT_FILE = "result.json"
# MLflow's own limits.
_LONGEST_KEY, _LONGEST_NAME, _LONGEST_TEXT = 250, 250, 5_000


def as_run(job: Job, result: Result, name: str) -> Run:
    """The run of one job. Numbers in the config are metrics too, since params sort as text."""
    row = result.config | result.results
    metrics = {key: [float(value)] for key, value in row.items() if is_metric(value)}
    for key, curve in result.curves.items():
        # MLflow shows a curve's last point as the metric's value.
        final = metrics.get(key, curve[-1:])
        metrics[key] = [*curve, *final] if curve[-1:] != final else list(curve)
    tags = {key: value for key, value in result.results.items() if not is_metric(value)}
    tags |= {f"version.{package}": version for package, version in result.versions.items()}
    tags |= {JOB_TAG: result.job_id, "command": job.command(), "mlflow.source.name": "qagg"}
    if result.error:
        tags["error"] = result.error
    return Run(
        name[:_LONGEST_NAME],
        result.error is not None,
        result.results.get("seconds", 0),
        _texts(result.config),
        {stored_key(key): values for key, values in metrics.items()},
        _texts(tags),
        _artifacts(job, result),
    )


def stored_result(store: Store, run_id: str) -> Result | None:
    """The result that a run holds, or None if its file is gone or damaged."""
    try:
        result = Result.from_json(store.artifact(run_id, RESULT_FILE) or b"")
    except ValueError:
        return None
    return replace(result, run_id=run_id, reused=True)


def is_metric(value: Any) -> bool:
    """Whether MLflow can hold `value` as a number."""
    return isinstance(value, int | float) and abs(value) <= sys.float_info.max


def stored_key(key: str) -> str:
    """`key` in the characters that MLflow allows."""
    return re.sub(r"[^\w. -]", "_", key)[:_LONGEST_KEY]


def _texts(values: dict[str, Any]) -> dict[str, str]:
    texts = {stored_key(key): value_text(value)[:_LONGEST_TEXT] for key, value in values.items()}
    # A path may hold bytes that are no text.
    return {key: text.encode(errors="replace").decode() for key, text in texts.items()}


def _artifacts(job: Job, result: Result) -> dict[str, str]:
    # Curves and documents have places of their own, and reuse does not need them.
    artifacts = {
        "config.yaml": job.study_text(),
        RESULT_FILE: replace(result, curves={}, documents={}).to_json(),
    }
    for name, content in result.documents.items():
        artifacts[f"{files.slug(name)}.json"] = json.dumps(content)
    for name, table in result.details.items():
        artifacts[f"{files.slug(name.replace('.', '-'))}.csv"] = csv_text(detail_rows(table))
    return artifacts
