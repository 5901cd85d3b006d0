"""`qagg ui`: MLflow's UI, with a link to each table."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from qagg import checks
from qagg.errors import InputError, QaggError
from qagg.experiments.commands import options
from qagg.experiments.reporting.section import Section
from qagg.experiments.terminal import Terminal
from qagg.experiments.tracking import schema, ui, view
from qagg.experiments.tracking.address import Address
from qagg.experiments.tracking.embedded import EmbeddedStore
from qagg.experiments.tracking.opening import open_store
from qagg.experiments.tracking.store import Store
from qagg.experiments.tracking.sweeps import sweeps_of

_LISTED_SWEEPS = 3


def main(arguments: Sequence[str]) -> int:
    words, given = options.parsed(arguments, ("output", "port"))
    if words:
        raise InputError(words[0], "is not an option of qagg ui", "It takes output= and port=.")
    text = given.get("port")
    port = text and checks.count("port", int(text) if text.isdecimal() else text, most=65_535)
    terminal, store = Terminal(), open_store(options.output_of(given))
    if store.backend is None:
        _list_links(store, store.address, terminal)
        return 0
    artifacts = None
    if isinstance(store, EmbeddedStore):  # qagg can write a schema that MLflow would migrate.
        schema.check(Address.of_file(store.database), store.revision)
        artifacts = store.artifacts
    terminal.note("Starting MLflow, which takes some seconds.")
    try:
        with ui.serving(store.backend, store.folder, port or None, artifacts) as server:
            _list_links(store, ui.address_of(store.folder), terminal)
            terminal.say("Press Ctrl-C to stop.")
            server.wait()
    except KeyboardInterrupt:
        return 0
    raise QaggError(f"MLflow's server stopped. {store.folder / ui.LOG_FILE} says why.")


def say_links(
    store: Store, experiment: str, sweep: str, section: Section, terminal: Terminal
) -> None:
    """Say where MLflow shows a sweep that has just ended."""
    hint = f" (start it with `{command_for(store.folder)}`)" if store.backend else ""
    terminal.say(f"Table in MLflow{hint}: {view.table_link(store.address, experiment, sweep)}")
    if len(section.results) > view.RUNS_A_PAGE:
        terminal.say(
            f"It shows {view.RUNS_A_PAGE} of the {len(section.results):,} runs at first. "
            '"Load more", under its last row, adds the next.'
        )
    if view.has_curves(section):
        terminal.say(f"Charts in MLflow: {view.chart_link(store.address, experiment, sweep)}")


def command_for(output: Path) -> str:
    """The command that shows the store in `output` from the current folder."""
    here = Path.cwd()
    if output == here / "runs":
        return "qagg ui"
    shown = output.relative_to(here) if output.is_relative_to(here) else output
    return shlex.join(["qagg", "ui", f"output={shown}"])


def _list_links(store: Store, address: str, terminal: Terminal) -> None:
    for experiment in store.experiments():
        sweeps = sweeps_of(experiment)
        runs = store.runs(experiment.id) if sweeps else []
        living = [sweep for sweep in sweeps if any(sweep[0] in run.positions for run in runs)]
        for age, (sweep, first_run) in enumerate(living[:_LISTED_SWEEPS]):
            terminal.say(experiment.name + " (an earlier sweep)" * (age > 0), "bold")
            terminal.say(f"  runs:   {view.table_link(address, experiment.id, sweep)}")
            report = view.report_link(address, experiment.id, sweep, first_run)
            if all(run.run_id != first_run for run in runs):
                report = shlex.join(["qagg", "report", experiment.name])
            terminal.say(f"  report: {report}")
    terminal.say(f"\nMLflow is at {address}")
