"""What a sweep leaves behind: its tables, plots and study file, and a view in MLflow."""

from datetime import UTC, datetime
from pathlib import Path

from qagg.experiments import files, identity, passwords
from qagg.experiments.config import study_file
from qagg.experiments.config.plan import Plan
from qagg.experiments.reporting import formats
from qagg.experiments.reporting.section import Section
from qagg.experiments.running.sweep import Sweep, folder_of, sweep_id
from qagg.experiments.tracking import view
from qagg.experiments.tracking.runs import metrics_and_tags
from qagg.experiments.tracking.store import SWEEP_TAG
from qagg.experiments.tracking.sweeps import SweepRecord, artifact_folder, missing_copies

STUDY_FILE, STAND_IN_FILE = "study.yaml", "stand-in.json"
# Larger input files stay where they are, and the saved study points to them.
MAX_COPIED_BYTES = 100_000_000


def save_study(plan: Plan) -> None:
    """Write the study with copies of its input files, so that the folder runs anywhere."""
    folder = folder_of(plan)

    def copied(path: str) -> str:
        if not Path(path).is_file() or Path(path).stat().st_size > MAX_COPIED_BYTES:
            return path
        relative = f"inputs/{identity.of_file(path)[:8]}/{Path(path).name}"
        if not (folder / relative).exists():
            files.write(folder / relative, Path(path).read_bytes())
        return relative

    study = study_file.relocated(plan.pinned_study(), copied)
    files.write(folder / STUDY_FILE, study_file.text(study))


def section_of(sweep: Sweep, command: str) -> Section:
    controls, ended = sweep.plan.controls, datetime.now(UTC).isoformat(timespec="milliseconds")
    layout, command = sweep.plan.study.layout, passwords.masked(command)
    description = "\n\n".join(filter(None, [controls.description, *sweep.findings])) or None
    return Section(controls.name, sweep.results, layout, description, command, ended)


def save_pages(plan: Plan, section: Section) -> None:
    """Write the tables and plots beside the study."""
    folder = folder_of(plan)
    files.write(folder / "table.md", formats.markdown([section]))
    files.write(folder / "report.html", formats.html(section.name, [section]))
    for figure in section.figures:
        files.write(folder / figure.file, figure.png)


def save_stand_in(sweep: Sweep) -> Path | None:
    """Put the stand-in of a lone job, if it has one, where a network's file can name it."""
    (result, *others), path = sweep.results, folder_of(sweep.plan) / STAND_IN_FILE
    if others or not (content := sweep.store.artifact(result.run_id or "", STAND_IN_FILE)):
        return None
    files.write(path, content)
    return path


def save_in_store(sweep: Sweep, section: Section) -> None:
    """Attach the sweep's files to its first run, and save a view of its runs."""
    plan, store, experiment = sweep.plan, sweep.store, sweep.experiment
    run_ids = [result.run_id or "" for result in section.results]
    record = SweepRecord(
        sweep_id(plan),
        section.description,
        section.command or "",
        section.ended or "",
        plan.study.layout.to_dict(),
        [planned.id for planned in plan.jobs],
        sweep.verdicts,
    )
    for result in section.results:
        if verdict := sweep.verdicts.get(result.job_id):
            store.amend(result.run_id or "", *metrics_and_tags(verdict))
    folder, inside = folder_of(plan), artifact_folder(record.id)
    artifacts = {
        f"{inside}/{path.relative_to(folder).as_posix()}": path.read_bytes()
        for path in folder.rglob("*")
        if not path.name.startswith(".") and path.is_file()
    }
    store.attach(run_ids[0], artifacts | record.artifact())
    positions = {run_id: f"{position:06d}" for position, run_id in enumerate(run_ids)}
    store.mark(experiment, SWEEP_TAG + record.id, positions)
    stored = sweep.stored_experiment()
    tags = missing_copies(store, stored) | record.copy_tags()
    tags |= view.view_tags(record.id, section, stored)
    # The tag that lists the sweep comes last, so that all that it points to is there.
    store.tag_experiment(experiment, tags | record.tag(run_ids[0]))
