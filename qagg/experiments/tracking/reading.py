"""A stored experiment as the sections of a report, with whatever of it cannot be read."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from qagg import checks
from qagg.errors import InputError
from qagg.experiments.config import groups
from qagg.experiments.config.keys import GROUPS, flattened
from qagg.experiments.config.layout import Layout
from qagg.experiments.reporting.section import Section
from qagg.experiments.result import Result, Row
from qagg.experiments.tracking.runs import RESULT_FILE, stored_result
from qagg.experiments.tracking.store import (
    FORMAT_TAG,
    GUEST_TAG,
    Experiment,
    RunEntry,
    Store,
    StoreError,
    check_format,
)
from qagg.experiments.tracking.sweeps import SweepRecord, stored_record, sweeps_of


@dataclass(frozen=True)
class Stored:
    """A section for each sweep with a layout, one for all other runs, and a line for each gap."""

    sections: list[Section]
    missing: list[str]


def stored_experiment(store: Store, name: str) -> Stored:
    """All that the store holds of qagg's experiment `name`."""
    experiments = {each.name: each for each in store.experiments() if _has_sweeps(each)}
    experiment = experiments[checks.choice("NAME", name, experiments, "stored experiment")]
    check_format(experiment.tags)
    runs = store.runs(experiment.id)
    results, missing = _latest_results(store, runs)
    living = {sweep for run in runs for sweep in run.positions}
    records = []
    for sweep in sweeps_of(experiment):
        if record := stored_record(store, experiment, sweep, runs):
            records.append(record)
        elif sweep[0] in living:
            missing.append(
                f"the layout and description of sweep {sweep[0]}: its first run had them."
            )
    return Stored(_sections(name, records, results), missing)


def comparable(config: Row) -> str:
    """A config as text that stays the same when a later qagg adds a key with a default."""
    defaults: Row = {}
    with suppress(InputError):  # A choice may come from a folder that is not at hand.
        composed = groups.composed({group: config[group] for group in GROUPS if group in config})
        defaults = {key: value for key, value in flattened(composed) if key.count(".") <= 1}
    changed = {k: v for k, v in config.items() if v != defaults.get(k)}
    return repr(sorted(changed.items()))


def _has_sweeps(experiment: Experiment) -> bool:
    return bool(experiment.tags.keys() & {FORMAT_TAG, GUEST_TAG} or sweeps_of(experiment))


def _latest_results(store: Store, runs: Sequence[RunEntry]) -> tuple[dict[str, Result], list[str]]:
    latest = {run.job_id: run for run in runs}
    latest |= {run.job_id: run for run in runs if run.ended}
    latest |= {run.job_id: run for run in runs if run.finished}
    results, missing = {}, []
    for run in (run for run in runs if latest[run.job_id] is run):
        try:
            results[run.job_id] = _whole_result(store, run)
        except StoreError as error:
            missing.append(f"{run.name} (run {run.run_id}). {error}")
    return results, missing


def _whole_result(store: Store, run: RunEntry) -> Result:
    remedy = "Run its sweep again, or delete the run."
    if not run.ended:
        raise StoreError(f"It was never stored in full. {remedy}")
    if (result := stored_result(store, run.run_id)) is None:
        raise StoreError(f"Its {RESULT_FILE} is gone or damaged. {remedy}")
    return result


def _sections(name: str, records: list[SweepRecord], results: dict[str, Result]) -> list[Section]:
    # A job that newer code computed again has a new identity but the same config.
    one_code = len({result.versions.get("code") for result in results.values()}) == 1
    configs = {job: (repr if one_code else comparable)(r.config) for job, r in results.items()}
    searches = [record for record in records if record.verdicts]
    records = [record for record in records if not record.verdicts]
    laid_out = [
        _section(name, record, record.layout, [results[j] for j in record.jobs if j in results])
        for record in records
        if record.layout
    ]
    plain = [record for record in records if not record.layout]
    order = [*(job for record in reversed(plain) for job in record.jobs), *results]
    shown = {configs[result.job_id] for section in laid_out for result in section.results}
    shown |= {configs[job] for record in searches for job in record.verdicts if job in results}
    newest = {configs[job]: result for job, result in results.items()}
    in_order = dict.fromkeys(configs[job] for job in order if job in results)
    rest = [newest[config] for config in in_order if config not in shown]
    largest_first = sorted(_widest(laid_out, configs), key=lambda section: -len(section.results))
    others = [_section(name, _joined(plain), {}, rest)] if rest else []
    return [*_of_searches(name, searches, results), *largest_first, *others]


def _of_searches(
    name: str, records: list[SweepRecord], results: dict[str, Result]
) -> list[Section]:
    """Searches may share runs, so each adds its own verdicts to them."""
    sections = []
    for record in records:
        jobs = (job for job in record.jobs if job in results)
        if judged := [results[job].with_results(record.verdicts.get(job) or {}) for job in jobs]:
            sections.append(_section(name, record, record.layout, judged))
    return sections


def _joined(records: list[SweepRecord]) -> SweepRecord | None:
    """The latest of these sweeps, with the commands of all."""
    commands = dict.fromkeys(record.command for record in reversed(records))
    return replace(records[0], command="; ".join(commands)) if records else None


def _section(name: str, record: SweepRecord | None, layout: Any, results: list[Result]) -> Section:
    facts = (record.description, record.command, record.ended) if record else (None, None, None)
    return Section(name, results, Layout.read(layout), *facts)


def _widest(sections: list[Section], config_of: dict[str, str]) -> list[Section]:
    """Without sweeps that a later one repeats, or that only narrow another of the same code."""
    jobs = [{result.job_id for result in section.results} for section in sections]
    configs = [{config_of[job] for job in own} for own in jobs]
    return [
        section
        for n, section in enumerate(sections)
        if section.results
        and not any(configs[n] <= later for later in configs[:n])
        and not any(jobs[n] < other for other in jobs)
    ]
