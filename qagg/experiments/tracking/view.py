"""Saved views of MLflow's runs table. Their format is undocumented; a browser test guards it."""

import itertools
import json
from collections.abc import Sequence
from typing import Any

from qagg.experiments.config.keys import section as first_part
from qagg.experiments.reporting import defaults
from qagg.experiments.reporting.section import Section
from qagg.experiments.reporting.text import value_text
from qagg.experiments.result import Result
from qagg.experiments.tracking.runs import is_metric, run_name, stored_key
from qagg.experiments.tracking.store import FORMAT_TAG, LONGEST_TAG, SWEEP_TAG, Experiment
from qagg.experiments.tracking.sweeps import artifact_folder

VIEW_TAG = "mlflow.sharedViewState."
RUNS_A_PAGE = 100
_VERDICTS = ("objective", "feasible", "best")
_FIT = ("likelihood", "iterations")
_MOST_CHARTS = 3
_NAME_COLUMN, _DATE_COLUMN = "attributes.`Run Name`", "runDateAndNestInfo"
# In pixels. On a screen 1,440 wide, MLflow's panels leave this much for names and results.
_ROOM = 700
_LETTER, _MARGIN, _WIDEST = 7, 34, 320
_NAME_MARGIN, _NARROWEST_NAME, _WIDEST_NAME, _DATE = 50, 110, 260, 40
_NOTE_TAG = "mlflow.note.content"
_NOTE = f'MLflow lists {RUNS_A_PAGE} runs at first. "Load more", under the last row, adds the rest.'


def view_tags(sweep: str, section: Section, experiment: Experiment) -> dict[str, str]:
    """The experiment's tags that show a sweep's runs in order, with its results first."""
    results, keys = section.results, shown_keys(section)
    fixed = {_NAME_COLUMN: _name_width(results), _DATE_COLUMN: _DATE}
    columns = [column for key in keys if (column := _column(key, results))]
    charts = _charts(keys, results)
    while len(text := _state(sweep, fixed, dict(columns), charts)) > LONGEST_TAG:
        columns.pop()
    undescribed = FORMAT_TAG in experiment.tags and _NOTE_TAG not in experiment.tags
    note = {_NOTE_TAG: _NOTE} if undescribed and len(results) > RUNS_A_PAGE else {}
    return {VIEW_TAG + sweep: text} | note


def shown_keys(section: Section) -> list[str]:
    """The errors that fit beside the likelihood and iterations, these, the swept keys, the rest."""
    results = section.results
    computed = dict.fromkeys(key for result in results for key in result.results)
    tabled = [key for key in dict.fromkeys(section.keys) if key in computed and key not in _FIT]
    errors = [key for key in tabled if _is_error(key)]
    # These estimate the error where no reference measures it.
    errors += [key for key in computed if _is_error(key) and "." not in key and key not in errors]
    first, *others = [key for key in _VERDICTS if key in computed] + (errors or tabled) or [""]
    room = _ROOM - _name_width(results) - sum(_width(key, results) for key in (first, *_FIT))
    widths = itertools.accumulate(_width(key, results) for key in others)
    fitting = [key for key, width in zip(others, widths, strict=True) if width <= room]
    swept = defaults.varying_keys([result.config for result in results])
    return list(dict.fromkeys((first, *fitting, *_FIT, *swept, *errors, *section.keys)))


def has_curves(section: Section) -> bool:
    """Whether a result, such as a likelihood, was followed over the iterations."""
    return bool(_curves(section.results))


def table_link(address: str, experiment: str, sweep: str) -> str:
    """Without `workflowType` the UI opens in a mode that hides the runs."""
    query = f"workflowType=machine_learning&viewStateShareKey={sweep}"
    return f"{address}/#/experiments/{experiment}/runs?{query}"


def chart_link(address: str, experiment: str, sweep: str) -> str:
    return f"{table_link(address, experiment, sweep)}&compareRunsMode=CHART"


def report_link(address: str, experiment: str, sweep: str, first_run: str) -> str:
    """The sweep's tables and plots as its study lays them out."""
    run = f"{address}/#/experiments/{experiment}/runs/{first_run}"
    return f"{run}/artifacts/{artifact_folder(sweep)}/report.html?workflowType=machine_learning"


def _is_error(key: str) -> bool:
    """As are error_pct.throughput and error_estimate_pct, but not the paper's or an interval."""
    return "error" in first_part(key).split("_")


def _curves(results: Sequence[Result]) -> list[str]:
    # A reused result comes without its curves, and a likelihood always has one.
    known = [key for r in results for key in (*r.curves, "log10_likelihood") if key in r.results]
    return list(dict.fromkeys(known))


def _column(key: str, results: Sequence[Result]) -> tuple[str, int] | None:
    """MLflow's name for the column of `key`, and a width that cuts no exponent off."""
    configured = [result.config[key] for result in results if key in result.config]
    values = configured or [result.results[key] for result in results if key in result.results]
    if not values:
        return None
    kind = "metrics" if all(map(is_metric, values)) else "params" if configured else "tags"
    letters = max(len(key), *(len(value_text(value)) for value in values))
    return f"{kind}.`{stored_key(key)}`", min(_LETTER * letters + _MARGIN, _WIDEST)


def _width(key: str, results: Sequence[Result]) -> int:
    return column[1] if (column := _column(key, results)) else 0


def _name_width(results: Sequence[Result]) -> int:
    swept = defaults.naming_keys([result.config for result in results])
    letters = max(len(run_name(result.config, swept)) for result in results)
    return min(max(_LETTER * letters + _NAME_MARGIN, _NARROWEST_NAME), _WIDEST_NAME)


def _charts(keys: Sequence[str], results: Sequence[Result]) -> list[dict[str, Any]]:
    """Each curve over its iterations, and the leading results against the swept number."""
    charts = [_line_chart(stored_key(key)) for key in _curves(results)]
    for plot in defaults.sweep_plots(results):
        measured = (key for key in keys if key not in _FIT)
        leading = [k for k in measured if any(is_metric(r.results.get(k)) for r in results)]
        charts += [_scatter_chart(stored_key(plot.x), stored_key(key)) for key in leading[:2]]
    common = {"metricSectionId": "qagg", "runsCountToCompare": RUNS_A_PAGE, "isGenerated": False}
    return [common | {"uuid": f"qagg-{n}"} | c for n, c in enumerate(charts[:_MOST_CHARTS])]


def _line_chart(key: str) -> dict[str, Any]:
    axes = {"xAxisKey": "step", "xAxisScaleType": "linear", "scaleType": "linear", "range": {}}
    return {"type": "LINE", "metricKey": key, "lineSmoothness": 0, "yAxisKey": "metric"} | axes


def _scatter_chart(x: str, y: str) -> dict[str, Any]:
    axes = {"xaxis": {"key": x, "type": "METRIC"}, "yaxis": {"key": y, "type": "METRIC"}}
    return {"type": "SCATTER"} | axes


def _state(
    sweep: str, fixed: dict[str, int], columns: dict[str, int], charts: list[dict[str, Any]]
) -> str:
    position = f"tags.`{SWEEP_TAG}{sweep}`"
    state = {
        "searchFilter": f"{position} LIKE '%'",
        "orderByKey": position,
        "orderByAsc": True,
        "selectedColumns": list(columns),
        "columnOrder": [*fixed, *columns],
        "columnWidths": fixed | columns,
        "runsHiddenMode": "SHOW_ALL",
    }
    if charts:
        group = {"uuid": "qagg", "name": "Results", "display": True, "isReordered": True}
        state |= {"compareRunCharts": charts, "compareRunSections": [group | {"columns": 1}]}
        state |= {"isAccordionReordered": True}
    return json.dumps(state, separators=(",", ":"))
