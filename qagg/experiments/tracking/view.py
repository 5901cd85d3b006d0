"""Saved views of MLflow's runs table. Their format is undocumented; a browser test guards it."""

import json
from collections.abc import Sequence

from qagg.experiments.reporting.text import value_text
from qagg.experiments.result import Result
from qagg.experiments.tracking.runs import is_metric, stored_key

VIEW_TAG = "mlflow.sharedViewState."
SWEEP_TAG = "qagg.sweep."
# A server keeps up to 5,000 characters of an experiment's tag.
_LONGEST = 5_000
_LETTER_WIDTH, _MARGIN, _WIDEST = 7, 34, 320


def view_tag(sweep: str, keys: Sequence[str], results: Sequence[Result]) -> dict[str, str]:
    """The experiment tag that shows a sweep's runs in order, with a column for each key."""
    columns = [column for key in dict.fromkeys(keys) if (column := _column(key, results))]
    while len(text := _state(sweep, columns)) > _LONGEST:
        columns.pop()
    return {VIEW_TAG + sweep: text}


def table_link(address: str, experiment: str, sweep: str) -> str:
    """Without `workflowType` the UI opens in a mode that hides the runs."""
    query = f"workflowType=machine_learning&viewStateShareKey={sweep}"
    return f"{address}/#/experiments/{experiment}/runs?{query}"


def report_link(address: str, experiment: str, sweep: str, first_run: str) -> str:
    """The sweep's tables and plots as its study lays them out."""
    run = f"{address}/#/experiments/{experiment}/runs/{first_run}"
    return f"{run}/artifacts/{artifact_folder(sweep)}/report.html?workflowType=machine_learning"


def artifact_folder(sweep: str) -> str:
    """Where a sweep's tables, plots and study are, among its first run's artifacts."""
    return f"sweep-{sweep}"


def _column(key: str, results: Sequence[Result]) -> tuple[str, int] | None:
    """MLflow's name for the column of `key`, and a width that cuts no exponent off."""
    configured = [result.config[key] for result in results if key in result.config]
    values = configured or [result.results[key] for result in results if key in result.results]
    if not values:
        return None
    kind = "metrics" if all(map(is_metric, values)) else "params" if configured else "tags"
    letters = max(len(key), *(len(value_text(value)) for value in values))
    return f"{kind}.`{stored_key(key)}`", min(_LETTER_WIDTH * letters + _MARGIN, _WIDEST)


def _state(sweep: str, columns: Sequence[tuple[str, int]]) -> str:
    names = [name for name, _ in columns]
    position = f"tags.`{SWEEP_TAG}{sweep}`"
    state = {
        "searchFilter": f"{position} LIKE '%'",
        "orderByKey": position,
        "orderByAsc": True,
        "selectedColumns": names,
        "columnOrder": names,
        "columnWidths": dict(columns),
        "runsHiddenMode": "SHOW_ALL",
    }
    return json.dumps(state, separators=(",", ":"))
