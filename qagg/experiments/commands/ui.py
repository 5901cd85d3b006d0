"""`qagg ui`: MLflow's UI, with a link to each table."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from qagg import checks
from qagg.errors import InputError, QaggError
from qagg.experiments.commands import options
from qagg.experiments.terminal import Terminal
from qagg.experiments.tracking import ui, view
from qagg.experiments.tracking.embedded import EmbeddedStore
from qagg.experiments.tracking.store import Store, open_store
from qagg.experiments.tracking.sweeps import sweeps_of

_LISTED_SWEEPS = 3


def main(arguments: Sequence[str]) -> int:
    words, given = options.parsed(arguments, ("output", "port"))
    if words:
        raise InputError(words[0], "is not an option of qagg ui", "It takes output= and port=.")
    text = given.get("port")
    port = text and checks.count("port", int(text) if text.isdecimal() else text, most=65_535)
    terminal, store = Terminal(), open_store(options.output_of(given))
    if not isinstance(store, EmbeddedStore):
        _list_links(store, store.address, terminal)
        return 0
    terminal.note("Starting MLflow, which takes some seconds.")
    try:
        with ui.serving(store.database, port or None) as server:
            _list_links(store, ui.address_of(store.database.parent), terminal)
            terminal.say("Press Ctrl-C to stop.")
            server.wait()
    except KeyboardInterrupt:
        return 0
    raise QaggError(f"MLflow's server stopped. {store.database.parent / 'ui.log'} says why.")


def command_for(output: Path) -> str:
    """The command that shows the store in `output` from the current folder."""
    here = Path.cwd()
    if output == here / "runs":
        return "qagg ui"
    shown = output.relative_to(here) if output.is_relative_to(here) else output
    return shlex.join(["qagg", "ui", f"output={shown}"])


def _list_links(store: Store, address: str, terminal: Terminal) -> None:
    for experiment in store.experiments():
        for age, (sweep, first_run) in enumerate(sweeps_of(experiment)[:_LISTED_SWEEPS]):
            terminal.say(experiment.name + " (an earlier sweep)" * (age > 0), "bold")
            terminal.say(f"  runs:   {view.table_link(address, experiment.id, sweep)}")
            terminal.say(f"  report: {view.report_link(address, experiment.id, sweep, first_run)}")
    terminal.say(f"\nMLflow is at {address}")
