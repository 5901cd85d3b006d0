"""A file as rows of text under a header."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO

# The header must lie within this many rows.
HEAD_ROWS = 200

# A line that starts so is a remark or a code fence, and no JSON.
NOT_JSON = ("//", "#", "```")
# Numbers stay text, so that no digit of an epoch in nanoseconds is lost.
JSON = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)

Row = Sequence[str]


@dataclass(frozen=True)
class Text:
    """A text file: its first lines, all its lines, and the bytes of it and its longest line."""

    head: Sequence[str]
    lines: IO[str]
    size: int
    longest: int


@dataclass(frozen=True)
class Header:
    """The columns' names and where the data begins.

    Attributes:
        above: The number of rows before the first row of data.
        titles: The numbers of the rows above the header that are not blank.
        known: Whether the names were recognised, rather than taken from the likeliest row.
        sample: The first rows of data.
        format: The format whose own syntax the file has, if any.
    """

    names: tuple[str, ...]
    above: int = 0
    titles: tuple[int, ...] = ()
    known: bool = True
    sample: Sequence[Row] = ()
    format: str | None = None

    def values(self, index: int) -> list[str]:
        """The first values of a column that are not blank."""
        cells = (row[index].strip() for row in self.sample if index < len(row))
        return [cell for cell in cells if cell]


@dataclass(frozen=True)
class Table:
    """A header and the rows below it, blank ones too, so that rows can be counted."""

    header: Header
    rows: Iterator[Row]
