"""The tables and plots of a sweep whose study lays out none."""

from collections.abc import Sequence
from typing import Any

from qagg.experiments.config.keys import GROUPS, LABELS, section
from qagg.experiments.config.layout import MAX_ITEMS, Column, PlotLayout, TableLayout
from qagg.experiments.reporting import tables
from qagg.experiments.reporting.rows import grouped, is_number
from qagg.experiments.reporting.tables import Table
from qagg.experiments.reporting.text import value_text
from qagg.experiments.result import Result, Row
from qagg.models.keys import is_of_class_at_station

PROFILE = "profile"
_EFFORT = ("level", "error_estimate_pct", "likelihood", "iterations", "stalled", "trust")
_DERIVED = ("ci", "reference_ci", "error_pct", "p05", "p95", "published", "warnings")
_OF_LOGS = ("low.response_time", "high.response_time", "observed.response_time", "trust")
_MOST_SERIES, _MOST_SWEPT = 8, 70


def varying_keys(configs: Sequence[Row]) -> list[str]:
    """The config keys that tell jobs apart, without those that merely follow a group's choice."""
    keys = dict.fromkeys(key for config in configs for key in config)
    ordered = sorted(keys, key=lambda key: (key not in LABELS, key not in GROUPS))
    return [key for key in ordered if _varies(key, configs)]


def naming_keys(configs: Sequence[Row]) -> list[str]:
    """The varying keys that a job's name needs. A `case` stands for the model's, where it can."""
    varying = varying_keys(configs)
    if "case" not in varying:
        return varying
    kept = [key for key in varying if section(key) not in ("model", "table")]
    names = len(grouped(configs, kept))
    for key in varying:
        if names < len(configs) and (more := len(grouped(configs, [*kept, key]))) > names:
            kept, names = [*kept, key], more
    return [key for key in varying if key in kept]


def job_label(config: Row, swept: Sequence[str]) -> str:
    """A short name for a job among the others of its sweep, whose `naming_keys` are `swept`."""
    keys = [key for key in swept if key in config] or ["model", "aggregate"]
    return " ".join(f"{key}={value_text(config[key])}" for key in keys)


def sweep_table(results: Sequence[Result]) -> TableLayout:
    """A row a job: what was swept, the headline measures and their errors."""
    keys = varying_keys([result.config for result in results])
    if all("model.load" in result.config and not result.error for result in results):
        return _log_table(keys, results)
    after = [key for key in _EFFORT if any(key in result.results for result in results)]
    if "iterations" in after and not any(result.results.get("iterations") for result in results):
        after.remove("iterations")  # All were solved directly.
    after += ["status"] * any(result.error for result in results)
    measured = _measured(_headline(results), results, "reference")
    columns = (*map(Column, keys[:_MOST_SWEPT]), *measured, *map(Column, after))
    return TableLayout(columns[:MAX_ITEMS] or (Column("model"),))


def sweep_plots(results: Sequence[Result]) -> list[PlotLayout]:
    """The headline measures against the swept number with the most values."""
    configs = [result.config for result in results]
    swept = varying_keys(configs)
    numeric = [
        k for k in swept if k not in ("seed", *LABELS) and all(is_number(c.get(k)) for c in configs)
    ]
    if not numeric or not (headline := _headline(results)):
        return []
    x = max(numeric, key=lambda key: len(grouped(configs, [key])))
    series = tuple(key for key in swept if key != x)
    if len(grouped(configs, series)) > _MOST_SERIES or len(series) > _MOST_SERIES:
        return []
    compared = any(_comparisons(measure, results) for measure in headline)
    return [PlotLayout(x, tuple(headline[:3]), series=series, reference=compared)]


def job_tables(result: Result) -> list[Table]:
    """One job in full: every measure beside the reference's, then how each was computed."""
    row = result.row()
    prefixes = [""]
    if any(_comparisons(measure, [result]) for measure in result.measures):
        prefixes += ["reference.", "error_pct."]
    header = ["measure", "value", "reference", "error %"][: len(prefixes) + 1]
    if len(prefixes) > 1:
        header[1] = result.config["aggregate"]
    # Each class at each station would drown the rest. Exports and the run have those.
    shown = [key for key in result.measures if not is_of_class_at_station(key)]
    cells = [[key, *(tables.cell(row, p + key) for p in prefixes)] for key in shown]
    notes = tables.legend([row], [prefix + key for key in shown for prefix in prefixes])
    facts = [[key, tables.cell(row, key)] for key in _facts(result)]
    return [Table(None, header, cells, notes), Table(None, ["how", ""], facts)]


def job_plots(result: Result) -> list[PlotLayout]:
    """The job's profile, if it has one: every numeric column against the first."""
    x, *others = result.details.get(PROFILE) or [""]
    numeric = [key for key in others if all(map(is_number, result.details[PROFILE][key]))]
    y = tuple(key for key in numeric if section(key) != "reference")
    compared = len(y) < len(numeric)
    return [PlotLayout(x, y, title="Profile", source=PROFILE, reference=compared)] if y else []


def job_keys(result: Result) -> list[str]:
    """The keys to show of a single job in MLflow."""
    measures = [key for m in result.headline for key in (m, *_comparisons(m, [result]))]
    return measures + [key for key in _OF_LOGS if key in result.results]


def _log_table(swept: Sequence[str], results: Sequence[Result]) -> TableLayout:
    """Predictions beside what was observed, how far to trust them, and how the file was read."""
    columns = [Column(key) for key in swept[:_MOST_SWEPT]]
    columns += _measured(("response_time", "population"), results, "observed")
    known = {key for result in results for key in result.results}
    columns += [Column(key) for key in _OF_LOGS if key in known]
    readings = {result.results["reading"] for result in results}
    if len(readings) > 1:
        return TableLayout((*columns, Column("reading")))
    return TableLayout(tuple(columns), note=readings.pop())


def _measured(measures: Sequence[str], results: Sequence[Result], truth: str) -> list[Column]:
    """Each measure, followed by the reference's value, headed `truth`, and the error."""
    columns = []
    for measure in measures:
        comparisons = map(Column, _comparisons(measure, results), (truth, "error %"))
        columns += [Column(measure), *comparisons]
    return columns


def _varies(key: str, configs: Sequence[Row]) -> bool:
    group = section(key) if section(key) in GROUPS and key not in GROUPS else None
    seen: dict[Any, Any] = {}
    for config in configs:
        if group is None and key in GROUPS and key not in config:
            continue
        choice = config.get(group) if group else None
        if seen.setdefault(choice, config.get(key)) != config.get(key):
            return True
    return False


def _headline(results: Sequence[Result]) -> list[str]:
    return list(dict.fromkeys(key for result in results for key in result.headline))


def _comparisons(measure: str, results: Sequence[Result]) -> list[str]:
    error = f"error_pct.{measure}"
    compared = any(error in r.results and r.config["aggregate"] != "none" for r in results)
    return [f"reference.{measure}", error] if compared else []


def _facts(result: Result) -> list[str]:
    shown = {*result.measures, *(f"reference.{key}" for key in result.measures)}
    hidden = ("reference",) if result.config["aggregate"] == "none" else ()
    return [
        key
        for key, value in result.results.items()
        if key not in shown
        and not key.endswith("seconds")
        and section(key) not in (*_DERIVED, *hidden)
        and not (key.endswith("converged") and value)
        and not (key.endswith("stop") and value == "solved")
        and not (section(key) == "reference" and is_number(value))
        and not (section(key) == "reference" and result.results.get(key.partition(".")[2]) == value)
    ]
