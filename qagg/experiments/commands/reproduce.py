"""`qagg reproduce`: every table and figure of the three papers, in one report."""

import shlex
from collections.abc import Sequence

from qagg.errors import InputError
from qagg.experiments import files
from qagg.experiments.commands import options, report, run
from qagg.experiments.config.plan import plans
from qagg.experiments.reporting import formats
from qagg.experiments.reporting.scorecard import scorecard
from qagg.experiments.running import publish
from qagg.experiments.terminal import Terminal
from qagg.experiments.tracking.opening import open_store

PAPERS = (
    *("cram-throughput", "cram-indices"),
    *("tandem-exact", "iohmm-clip", "iohmm-credit", "iohmm-resample", "iohmm-carry"),
    "iohmm-state-aware",
    *("hybrid-terminals", "hybrid-arrivals"),
)
_OWN = ("export", "format")


def main(arguments: Sequence[str]) -> int:
    """Overrides apply to every experiment, and `experiment=` chooses fewer."""
    own = [word for word in arguments if word.partition("=")[0] in _OWN]
    changes = [word for word in arguments if word not in own]
    if any(word.startswith("name=") for word in changes):
        raise InputError("name", "each experiment keeps its own here", "Leave it out.")
    sweeps = plans([f"experiment={','.join(PAPERS)}", *changes], multirun=True)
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
    scores = scorecard(sections)
    terminal.table(scores)
    title = "The three papers, reproduced by qagg"
    files.write(path, formats.rendered(path.suffix.lower(), title, sections, [scores]))
    terminal.say(f"\nReport: {path}")
    return status
