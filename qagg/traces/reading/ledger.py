"""The account of one reading: what was assumed, what was left out, and why it stopped."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from qagg.errors import InputError, TooLargeError
from qagg.traces.log_file import LogFile


@dataclass
class Ledger:
    """Collects notes and doubts, and keeps track of the rows still in use.

    Attributes:
        log: The user's settings and, once the format is known, that format's.
        assumed: The settings that are the format's.
        container: The type of the file, in words, where its format does not imply it.
        unsure_row: The last row of a tool's log, which the tool may not have finished writing.
        unmet: Each column and value of `where` that no row has, with a remedy.
        rows: The number that the user sees for each gathered row.
        kept: Whether each gathered row is still in use.
    """

    log: LogFile
    assumed: frozenset[str] = frozenset()
    container: str = ""
    unsure_row: int | None = None
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    unmet: dict[tuple[str, str], str] = field(default_factory=dict)
    rows: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))
    kept: np.ndarray = field(default_factory=lambda: np.empty(0, bool))

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def doubt(self, sentence: str) -> None:
        if sentence not in self.doubts:
            self.doubts.append(sentence)

    def error(self, rule: str, remedy: str) -> InputError:
        return InputError("model.file", rule, remedy, self.log.file)

    def too_large(self, what: str, limit: int) -> TooLargeError:
        rule = f"{what}, and the limit is {limit:,}"
        return TooLargeError("model.file", rule, "Use a shorter stretch of the log.", self.log.file)

    def reject(self, bad: np.ndarray, fault: Callable[[int], str], remedy: str = "") -> None:
        """Stop at the rows marked `bad`, or skip them if so set. `fault` describes one by index."""
        indices = np.flatnonzero(bad & self.kept)
        if len(indices):
            self.refuse(self.rows[indices], fault(int(indices[0])), remedy)
            self.kept[indices] = False

    def refuse(self, rows: Sequence[int] | np.ndarray, fault: str, remedy: str = "") -> None:
        """Stop at these rows, or record that they are skipped. `fault` is the first one's."""
        if self.log.bad_rows == "skip":
            self.doubt(f"Skipped {counted(rows)}: in row {rows[0]}, {fault}.")
            return
        if len(rows) == 1 and rows[0] == self.unsure_row:
            self.doubt(f"Skipped the last row, which seems cut short: in row {rows[0]}, {fault}.")
            return
        others = f" ({len(rows):,} rows are like this)" if len(rows) > 1 else ""
        skip = "Correct the file, or leave such rows out with model.bad_rows=skip."
        raise self.error(f"in row {rows[0]}, {fault}{others}", f"{remedy} {skip}".strip())

    def leave_out(self, unwanted: np.ndarray, why: str, in_doubt: bool = False) -> None:
        """Stop using rows that do not belong to the system, or that may and cannot be used."""
        indices = np.flatnonzero(unwanted & self.kept)
        if len(indices):
            tell = self.doubt if in_doubt else self.note
            tell(f"Left out {counted(self.rows[indices])}: {why}.")
            self.kept[indices] = False

    def check_any_left(self) -> None:
        """Stop if every row has been left out."""
        if not self.kept.any():
            raise self.error("no job is left to read", " ".join([*self.notes, *self.doubts]))


def several(count: int, noun: str) -> str:
    """A count with its noun, as in `1 user` or `1,200 users`."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def counted(rows: Sequence[int] | np.ndarray) -> str:
    """Row numbers in short, as in `12 rows (4, 9, 17, ...)`."""
    if len(rows) == 1:
        return f"row {rows[0]}"
    shown = ", ".join(str(row) for row in rows[:5]) + (", ..." if len(rows) > 5 else "")
    return f"{len(rows):,} rows ({shown})"


def quoted(text: str) -> str:
    """Text from the file, made safe and short enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
