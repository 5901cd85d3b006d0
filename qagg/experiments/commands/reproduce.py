"""`qagg reproduce`: every table and figure of the three papers, in one report."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from qagg.errors import InputError
from qagg.experiments import files
from qagg.experiments.commands import options, report, run
from qagg.experiments.config.plan import plans
from qagg.experiments.reporting import formats
from qagg.experiments.reporting.conjectures import SURVEYS, conjectures
from qagg.experiments.reporting.papers import PAPERS
from qagg.experiments.reporting.scorecard import Scorecard
from qagg.experiments.reporting.section import Section
from qagg.experiments.running import publish
from qagg.experiments.terminal import Terminal
from qagg.experiments.tracking.opening import open_store

EXPERIMENTS = (*(name for paper in PAPERS for name in paper.experiments), *SURVEYS)
_OWN = ("export", "format")


def main(arguments: Sequence[str]) -> int:
    """Overrides apply to every experiment, and `experiment=` chooses fewer."""
    own = [word for word in arguments if word.partition("=")[0] in _OWN]
    changes = [word for word in arguments if word not in own]
    if any(word.startswith("name=") for word in changes):
        raise InputError("name", "each experiment keeps its own here", "Leave it out.")
    sweeps = plans([f"experiment={','.join(EXPERIMENTS)}", *changes], multirun=True)
    output = sweeps[0].controls.output
    path = report.destination(options.parsed(own, _OWN)[1], output, "reproduce")
    terminal, store = Terminal(), open_store(output)
    sections, status = [], 0
    for plan in sweeps:
        sweep = run.sweep_of(plan, store, terminal)
        run.compute(sweep)
        command = shlex.join(["qagg", *changes, f"experiment={plan.controls.name}"])
        sections.append(publish.section_of(sweep, command))
        status = max(status, run.finish(sweep, sections[-1]))
    _score(sections, terminal, path)
    return status


def _score(sections: Sequence[Section], terminal: Terminal, path: Path) -> None:
    """The verdict comes first in the report, and last in the terminal, where it stays in view."""
    card = Scorecard(sections)
    verdict, reasons, quantities = card.by_paper(), card.reasons(), card.by_quantity()
    findings = [*conjectures(sections), card.simulated()]
    for table in (quantities, *findings, reasons, verdict):
        if table.rows:
            terminal.table(table)
    lead = [t for t in (verdict, *findings, quantities, reasons, card.differences()) if t.rows]
    title = "The three papers, reproduced by qagg"
    files.write(path, formats.rendered(path.suffix.lower(), title, sections, lead))
    terminal.say(f"\nReport: {path}")
