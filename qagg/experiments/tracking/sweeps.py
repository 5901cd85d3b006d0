"""What the store remembers of a sweep: its runs in order, and how to lay them out."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from qagg import checks
from qagg.experiments.config.layout import Layout
from qagg.experiments.reporting.section import Section
from qagg.experiments.result import Result, contents, document
from qagg.experiments.tracking.runs import stored_result
from qagg.experiments.tracking.store import FORMAT_TAG, Experiment, Store, check_format
from qagg.experiments.tracking.view import SWEEP_TAG, artifact_folder

FORMAT_VERSION = 1


@dataclass(frozen=True)
class SweepRecord:
    """A sweep's own facts. They are an artifact of its first run, which an experiment tag names."""

    id: str
    description: str | None
    command: str
    ended: str
    layout: dict[str, Any]
    jobs: list[str]

    def artifact(self) -> dict[str, str]:
        return {_file_of(self.id): document("qagg-sweep", FORMAT_VERSION, asdict(self))}


def sweeps_of(experiment: Experiment) -> list[tuple[str, str]]:
    """The id and first run of each sweep, the latest first."""
    tags = {k.removeprefix(SWEEP_TAG): v for k, v in experiment.tags.items() if SWEEP_TAG in k}
    ordered = sorted(tags.items(), key=lambda tag: tag[1], reverse=True)
    return [(sweep, value.rpartition(" ")[2]) for sweep, value in ordered if sweep.isalnum()]


def _is_ours(experiment: Experiment) -> bool:
    return FORMAT_TAG in experiment.tags or bool(sweeps_of(experiment))


def sweep_tag(record: SweepRecord, first_run: str) -> dict[str, str]:
    return {SWEEP_TAG + record.id: f"{record.ended} {first_run}"}


def stored_sections(store: Store, name: str) -> list[Section]:
    """A stored experiment: a section for each sweep with a layout, and one for all other runs."""
    experiments = {each.name: each for each in store.experiments() if _is_ours(each)}
    experiment = experiments[checks.choice("NAME", name, experiments, "stored experiment")]
    check_format(experiment.tags)
    results = _latest_results(store, experiment.id)
    records = [r for sweep in sweeps_of(experiment) if (r := _record(store, *sweep)) is not None]
    laid_out = [
        _section(name, record, record.layout, [results[j] for j in record.jobs if j in results])
        for record in records
        if record.layout
    ]
    order = [job for record in reversed(records) if not record.layout for job in record.jobs]
    shown = {_config_text(result) for section in laid_out for result in section.results}
    # A job that newer code computed again has a new identity but the same config.
    newest = {_config_text(result): result for result in results.values()}
    configs = [_config_text(results[job]) for job in (*order, *results) if job in results]
    rest = [newest[config] for config in dict.fromkeys(configs) if config not in shown]
    plain = [record for record in records if not record.layout]
    largest_first = sorted(_widest(laid_out), key=lambda section: -len(section.results))
    return [*largest_first, *([_section(name, _joined(plain), {}, rest)] if rest else [])]


def _joined(records: list[SweepRecord]) -> SweepRecord | None:
    """The latest of these sweeps, with the commands of all."""
    commands = dict.fromkeys(record.command for record in reversed(records))
    return replace(records[0], command="; ".join(commands)) if records else None


def _latest_results(store: Store, experiment: str) -> dict[str, Result]:
    entries = store.runs(experiment)
    latest = {entry.job_id: entry for entry in entries}
    latest |= {entry.job_id: entry for entry in entries if entry.finished}
    chosen = [entry for entry in entries if latest[entry.job_id] is entry]
    found = [(entry, stored_result(store, entry.run_id)) for entry in chosen]
    return {e.job_id: result for e, result in found if result and (e.finished or result.error)}


def _record(store: Store, sweep: str, first_run: str) -> SweepRecord | None:
    try:
        text = store.artifact(first_run, _file_of(sweep)) or b""
        return SweepRecord(**contents(text, "qagg-sweep", FORMAT_VERSION))
    except ValueError:
        return None


def _section(name: str, record: SweepRecord | None, layout: Any, results: list[Result]) -> Section:
    facts = (record.description, record.command, record.ended) if record else (None, None, None)
    return Section(name, results, Layout.read(layout), *facts)


def _widest(sections: list[Section]) -> list[Section]:
    """Without sweeps that a later one repeats, or that only narrow another of the same code."""
    configs = [{_config_text(result) for result in section.results} for section in sections]
    jobs = [{result.job_id for result in section.results} for section in sections]
    return [
        section
        for n, section in enumerate(sections)
        if section.results
        and not any(configs[n] <= later for later in configs[:n])
        and not any(jobs[n] < other for other in jobs)
    ]


def _config_text(result: Result) -> str:
    return repr(result.config)


def _file_of(sweep: str) -> str:
    return f"{artifact_folder(sweep)}/sweep.json"
