"""How a job's result becomes an MLflow run, and comes back from one."""

import functools
import hashlib
import json
import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qagg.experiments import files, passwords
from qagg.experiments.config.job import Job
from qagg.experiments.config.keys import section
from qagg.experiments.reporting.defaults import job_label
from qagg.experiments.reporting.export import csv_text, detail_rows
from qagg.experiments.reporting.text import value_text
from qagg.experiments.result import Result, Row
from qagg.experiments.tracking.store import JOB_TAG, Run, Store
from qagg.models.keys import is_of_class_at_station

RESULT_FILE, CONFIG_FILE = "result.json", "config.yaml"
OMITTED_TAG = "qagg.omitted"
# MLflow's UI loads every metric of a hundred runs at once.
MAX_METRICS = 1_000
# MLflow's own limits.
_LONGEST_KEY, _LONGEST_NAME, _LONGEST_TEXT = 250, 250, 5_000
# These stand before a measure, as in reference.population.queue2.
_QUALIFIERS = ("reference", "error_pct", "ci", "reference_ci", "p05", "p95", "published")


def as_run(job: Job, result: Result, swept: Sequence[str]) -> Run:
    """The run of one job. Numbers in the config are metrics too, since params sort as text."""
    metrics, omitted = _metrics(result)
    tags = {key: value for key, value in result.results.items() if not is_metric(value)}
    tags |= {f"version.{package}": version for package, version in result.versions.items()}
    tags |= {JOB_TAG: result.job_id, "command": job.command(), "mlflow.source.name": "qagg"}
    if result.error:
        tags["error"] = result.error
    if omitted:
        tags[OMITTED_TAG] = (
            f"A run has over {MAX_METRICS:,} metrics, so its results of one class at one station "
            f"are in {RESULT_FILE} and in exports, and not among MLflow's metrics."
        )
    return Run(
        run_name(job.flat, swept),
        result.error is not None,
        result.results.get("seconds", 0),
        _texts(result.config, CONFIG_FILE),
        {stored_key(key): values for key, values in metrics.items()},
        _texts(tags, RESULT_FILE),
        _artifacts(job, result),
    )


def metrics_and_tags(results: Row) -> tuple[dict[str, float], dict[str, str]]:
    """Results that become known only after a run has ended."""
    metrics = {stored_key(key): float(value) for key, value in results.items() if is_metric(value)}
    return metrics, _texts({k: v for k, v in results.items() if not is_metric(v)}, RESULT_FILE)


def run_name(config: Row, swept: Sequence[str]) -> str:
    """The job's label, with as much of each key as tells it from the other `swept` keys."""
    labels = [_short_label(config, key, swept) for key in swept if key in config]
    name = passwords.masked(" ".join(labels) or f"{config['model']} {config['aggregate']}")
    return _distinct(name, name, _LONGEST_NAME) if len(name) > _LONGEST_NAME else name


def stored_result(store: Store, run_id: str) -> Result | None:
    """The result that a run holds, or None if its file is gone or damaged."""
    try:
        result = Result.from_json(store.artifact(run_id, RESULT_FILE) or b"")
    except (ValueError, KeyError, TypeError):
        return None
    return replace(result, run_id=run_id, reused=True)


def is_metric(value: Any) -> bool:
    """Whether MLflow can hold `value` as a number."""
    return isinstance(value, int | float) and abs(value) <= sys.float_info.max


@functools.lru_cache(maxsize=10_000)
def stored_key(key: str) -> str:
    """`key` in the characters that MLflow allows. It refuses the vowel signs of many scripts."""
    stored = re.sub(r"[^\w. -]", "_", key)
    loses_letters = not key.isascii() and re.search(r"[^\w\x00-\x7f]", key)
    return _distinct(stored, key, _LONGEST_KEY) if loses_letters or key[_LONGEST_KEY:] else stored


def _distinct(changed: str, original: str, longest: int) -> str:
    """`changed` within `longest`, with an ending that tells different originals apart."""
    ending = "-" + hashlib.sha256(original.encode(errors="replace")).hexdigest()[:6]
    return changed[: longest - len(ending)] + ending


def _short_label(config: Row, key: str, swept: Sequence[str]) -> str:
    if isinstance(config[key], str) and (key == "model" or section(key) == "aggregate"):
        return config[key]  # Such as fes or look-ahead, which speak for themselves.
    parts, others = key.split("."), [f".{other}" for other in swept if other != key]
    endings = (".".join(parts[start:]) for start in reversed(range(len(parts))))
    telling = (e for e in endings if not e[:1].isdecimal())
    short = next((e for e in telling if not any(o.endswith(f".{e}") for o in others)), key)
    return short + job_label(config, [key]).removeprefix(key)


def _metrics(result: Result) -> tuple[dict[str, list[float]], set[str]]:
    """Each metric's values step by step, and the keys left out to keep a run small."""
    row = result.config | result.results
    metrics = {key: [float(value)] for key, value in row.items() if is_metric(value)}
    omitted = set()
    if len(metrics) > MAX_METRICS:
        omitted = {key for key in metrics.keys() - result.config.keys() if _is_detail(key)}
        metrics = {key: values for key, values in metrics.items() if key not in omitted}
    for key, curve in result.curves.items():
        # MLflow shows a curve's last point as the metric's value.
        final = metrics.get(key, curve[-1:])
        metrics[key] = [*curve, *final] if curve[-1:] != final else list(curve)
    return metrics, omitted


def _is_detail(key: str) -> bool:
    """Whether it is a measure of two names, as MEASURE.STATION.CLASS is."""
    while section(key) in _QUALIFIERS:
        key = key.partition(".")[2]
    return is_of_class_at_station(key)


def _texts(values: dict[str, Any], whole: str) -> dict[str, str]:
    return {stored_key(key): _text(value, whole) for key, value in values.items()}


def _text(value: Any, whole: str) -> str:
    """A value as MLflow can hold it. The artifact `whole` has one that must be cut."""
    # A path may hold bytes that are no text.
    text = passwords.masked(value_text(value)).encode(errors="replace").decode()
    if len(text) <= _LONGEST_TEXT:
        return text
    mark = f" ... [cut from {len(text):,} characters; the whole is in the artifact {whole}]"
    return text[: _LONGEST_TEXT - len(mark)] + mark


def _artifacts(job: Job, result: Result) -> dict[str, str]:
    # Curves and documents have places of their own, and reuse does not need them.
    artifacts = {
        CONFIG_FILE: job.study_text(),
        RESULT_FILE: replace(result, curves={}, documents={}).to_json(),
    }
    for name, content in result.documents.items():
        artifacts[f"{files.slug(name)}.json"] = json.dumps(content)
    for name, table in result.details.items():
        artifacts[f"{files.slug(name.replace('.', '-'))}.csv"] = csv_text(detail_rows(table))
    return artifacts
