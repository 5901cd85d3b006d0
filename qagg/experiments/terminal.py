"""All that qagg prints. Results go to standard output; progress and trouble to standard error."""

import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from qagg.experiments.reporting.tables import Table
from qagg.experiments.reporting.text import printable

if TYPE_CHECKING:
    from qagg.experiments.running.tasks import Outcome

MAX_WARNINGS = 12
_PLAIN_ROWS = 300  # rich takes about a millisecond a row
_LINE_SECONDS = 10  # between lines of progress, where no bar can be drawn
_PROSE = 90

Listener = Callable[[str, int, "Outcome"], None]  # a stage, its number of tasks, one outcome


class Terminal:
    """Prints users' text as it is: never as markup, and without control characters."""

    def __init__(self, draws_tables: bool = True) -> None:
        self._draws_tables = draws_tables
        plain: Any = {"markup": False, "emoji": False, "highlight": False, "soft_wrap": True}
        self._out, self._err = Console(**plain), Console(stderr=True, **plain)
        self._noted: set[str] = set()
        self._bars: _Bars | None = None

    def say(self, text: str = "", style: str | None = None) -> None:
        self._out.print(printable(text), style=style)

    def note(self, text: str) -> None:
        """An aside, said once."""
        if text not in self._noted:
            self._noted.add(text)
            self._err.print(printable(text), style="dim")

    def error(self, text: str) -> None:
        self._err.print(printable(text), style="red")

    def failure(self, job: str, error: str) -> None:
        self.error(f"Failed: {job}: {error}")

    def findings(self, sentences: Sequence[str]) -> None:
        """The first is the answer."""
        for number, sentence in enumerate(sentences):
            self.say(sentence if number else f"\n{sentence}", None if number else "bold")

    def warnings(self, warnings: Sequence[str]) -> None:
        for warning in warnings[:MAX_WARNINGS]:
            self.say(f"Warning: {warning}", "yellow")
        if len(warnings) > MAX_WARNINGS:
            self.say(f"... and {len(warnings) - MAX_WARNINGS} more, in report.html.", "yellow")

    def table(self, table: Table) -> None:
        """Draw a table. A narrow terminal wraps cells, and never cuts a number short."""
        if not self._draws_tables:
            return
        self.say()
        if table.title:
            self.say(table.title, "bold")
        header, *rows = ([printable(cell) for cell in row] for row in (table.header, *table.rows))
        if len(rows) > _PLAIN_ROWS:
            self._long_table(header, rows, table.numeric)
        else:
            self._grid(header, rows, table.numeric)
        for note in table.notes:
            self.say(note, "dim")

    @contextmanager
    def logging(self) -> Iterator[None]:
        """Show the library's log as notes."""
        handler = logging.Handler()
        handler.emit = lambda record: self.note(record.getMessage())  # type: ignore[method-assign]
        logging.getLogger("qagg").addHandler(handler)
        try:
            yield
        finally:
            logging.getLogger("qagg").removeHandler(handler)

    @contextmanager
    def progress(self, jobs: int | None, what: str = "jobs") -> Iterator[Listener]:
        """Bars while the block runs, advanced by the function that this yields.

        Blocks may be nested, and then add their jobs to the bars of the outermost.
        """
        with ExitStack() as stack:
            if self._bars is None:
                self._bars = stack.enter_context(_Bars(self._err, self.note))
                stack.callback(setattr, self, "_bars", None)
            yield self._bars.listener(jobs, what)

    def _grid(self, header: list[str], rows: list[list[str]], numeric: list[bool]) -> None:
        grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        narrowest = widest = 0
        for name, cells, right in zip(header, zip(*rows, strict=True), numeric, strict=True):
            words = [len(word) for cell in (name, *cells) for word in cell.split()]
            least = min(max(words, default=1), _PROSE)
            full = min(max(map(len, (name, *cells))), _PROSE)
            side: Any = "right" if right else "left"
            grid.add_column(Text(name), justify=side, min_width=least, overflow="fold")
            narrowest, widest = narrowest + least + 2, widest + full + 2
        for row in rows:
            grid.add_row(*map(Text, row))
        fits = self._out.is_terminal and narrowest <= self._out.width
        console = Console(file=sys.stdout, width=self._out.width if fits else widest)
        console.print(grid, crop=False)

    def _long_table(self, header: list[str], rows: list[list[str]], numeric: list[bool]) -> None:
        widths = [max(map(len, cells)) for cells in zip(header, *rows, strict=True)]
        for row in (header, ["-" * width for width in widths], *rows):
            cells = zip(row, widths, numeric, strict=True)
            print("  ".join(c.rjust(w) if right else c.ljust(w) for c, w, right in cells).rstrip())


class _Bars:
    """A bar for each stage of the work, or now and then a line where none can be drawn."""

    def __init__(self, console: Console, note: Callable[[str], None]) -> None:
        from rich import progress

        columns = (
            progress.TextColumn("{task.description}"),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
        )
        self._drawn, self._note = console.is_terminal, note
        self._bar = progress.Progress(
            *columns, console=console, transient=True, disable=not self._drawn
        )
        self._stages: dict[str, Any] = {}
        self._last_line = time.monotonic()

    def __enter__(self) -> "_Bars":
        self._bar.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.__exit__(None, None, None)

    def listener(self, jobs: int | None, what: str) -> Listener:
        """Takes the outcomes of one more batch, whose stage `jobs` is shown as `what`."""
        before = {name: self._bar.tasks[task].completed for name, task in self._stages.items()}

        def show(stage: str, total: int, advance: int) -> None:
            if stage not in self._stages:
                self._stages[stage] = self._bar.add_task(stage)
            total += int(before.get(stage, 0))
            self._bar.update(self._stages[stage], total=total, advance=advance)
            if not self._drawn and time.monotonic() - self._last_line > _LINE_SECONDS:
                self._last_line = time.monotonic()
                self._note(f"{stage}: {self._bar.tasks[self._stages[stage]].completed:.0f}/{total}")

        def advance(stage: str, total: int, outcome: "Outcome") -> None:
            for notice in outcome.notices:
                self._note(notice)
            show(what if stage == "jobs" else stage, total, 1)

        if jobs:
            show(what, jobs, 0)
        return advance
