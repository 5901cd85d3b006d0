"""`qagg key=value ...`: run sweeps, and show how they went."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from qagg.errors import InputError
from qagg.experiments import files
from qagg.experiments.commands.ui import say_links
from qagg.experiments.config.plan import Plan
from qagg.experiments.reporting import formats
from qagg.experiments.reporting.section import Section
from qagg.experiments.running import publish
from qagg.experiments.running.sweep import Sweep
from qagg.experiments.terminal import Terminal
from qagg.experiments.tracking.opening import open_store
from qagg.experiments.tracking.store import Store, StoreError


def main(plans: Sequence[Plan], arguments: Sequence[str]) -> int:
    return sweeps(plans, arguments, Terminal())[1]


def sweeps(
    plans: Sequence[Plan], arguments: Sequence[str], terminal: Terminal
) -> tuple[list[Section], int]:
    """Run the sweeps, print their tables and write the export. Also gives the exit status."""
    controls = plans[0].controls
    if controls.export:
        _make_folder_of(controls.export)
    store = open_store(controls.output)
    sections, status = [], 0
    try:
        for plan in plans:
            sweep = sweep_of(plan, store, terminal)
            try:
                compute(sweep)
            finally:
                # What was computed is worth showing even if the rest never comes.
                sections.append(publish.section_of(sweep, shlex.join(["qagg", *arguments])))
                _show(sections[-1], terminal)
            terminal.findings(sweep.findings)
            status = max(status, finish(sweep, sections[-1]))
    finally:
        # A search whose designs are all overloaded has no rows, and an earlier export must go.
        if controls.export and (status or any(section.results for section in sections)):
            text = formats.rendered(controls.export.suffix.lower(), controls.name, sections)
            files.write(controls.export, text)
            terminal.say(f"Exported: {controls.export}")
    return sections, status


def sweep_of(plan: Plan, store: Store, terminal: Terminal) -> Sweep:
    if plan.search is None:
        return Sweep(plan, store, terminal)
    from qagg.experiments.searching.sweep import SearchSweep

    return SearchSweep(plan, store, terminal)


def compute(sweep: Sweep) -> None:
    for note in sweep.plan.notes:
        sweep.terminal.note(note)
    publish.save_study(sweep.plan)
    with sweep.terminal.logging():
        sweep.run()


def finish(sweep: Sweep, section: Section) -> int:
    """Save a computed sweep's pages and view, say where they are, and return the exit status."""
    terminal, results = sweep.terminal, section.results
    if not results:
        return sweep.status
    failed, reused = sum(bool(r.error) for r in results), sum(r.reused for r in results)
    counts = {"computed": len(results) - failed - reused, "reused": reused, "failed": failed}
    summary = ", ".join(f"{count} {what}" for what, count in counts.items() if count)
    terminal.say(f"\n{section.name}: {len(results)} job{'s' * (len(results) != 1)} ({summary})")
    publish.save_pages(sweep.plan, section)
    terminal.say(f"Tables, plots and study file: {publish.folder_of(sweep.plan)}")
    if sweep.trouble is not None:
        raise StoreError(f"{sweep.trouble} Nothing is lost: the same command logs the rest later.")
    publish.save_in_store(sweep, section)
    if stand_in := publish.save_stand_in(sweep):
        terminal.say(f"Fitted stand-in: {stand_in}")
    say_links(sweep.store, sweep.experiment, publish.sweep_id(sweep.plan), section, terminal)
    return 1 if failed else sweep.status


def _make_folder_of(export: Path) -> None:
    try:
        export.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        rule = f"its folder cannot be made ({error.strerror})"
        raise InputError("export", rule, "Choose another place.", str(export)) from None


def _show(section: Section, terminal: Terminal) -> None:
    for table in section.tables:
        terminal.table(table)
    if section.warnings:
        terminal.say()
        terminal.warnings(section.warnings)
