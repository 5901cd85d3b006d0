"""Text files: their encoding, their size, and rows split at a delimiter."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from itertools import islice
from typing import IO

from qagg.traces.log_file import ROLES, SEPARATORS, listed
from qagg.traces.reading import tools
from qagg.traces.reading.header import find_header
from qagg.traces.reading.json_lines import is_json, json_table
from qagg.traces.reading.ledger import Ledger
from qagg.traces.reading.table import HEAD_ROWS, Header, Row, Table, Text
from qagg.traces.reading.tools import unusable
from qagg.traces.recording import MAX_BYTES, MAX_LINE_BYTES, MAX_ROWS

_HEAD_BYTES = 2**18
# UTF-32 comes first, since its mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "big5", "cp1253", "cp1254"]
_DELIMITERS = {character: f"{name}s" for name, character in SEPARATORS.items()}


def text_table(stream: IO[bytes], stack: ExitStack, ledger: Ledger) -> Table:
    """The table in a delimited or JSON file, or in one with a tool's own syntax."""
    start = stream.read(_HEAD_BYTES)
    unusable.refuse(start, ledger)
    encoding = _encoding(start, ledger)
    head = re.split(r"\r\n?|\n", start.decode(encoding, "replace"), maxsplit=HEAD_ROWS)
    head = head[:-1] if len(head) > HEAD_ROWS else head
    if sum(line.count("\0") for line in head) > len(start) / 2 or _is_noise(head):
        remedy = "Save it as CSV, TSV, JSON Lines, Parquet or xlsx, or set model.encoding."
        raise ledger.error("the file does not hold text", remedy)
    size, longest = _measure(stream, ledger)
    # Only the columns that are read matter, and a damaged character in those is caught later.
    lines = stack.enter_context(io.TextIOWrapper(stream, encoding, errors="replace"))
    text = Text(head, lines, size, longest)
    if table := tools.own_table(text, ledger):
        return table
    if is_json(head):
        return json_table(text, ledger)
    if longest > MAX_LINE_BYTES:
        raise ledger.too_large("a line has too many bytes", MAX_LINE_BYTES)
    delimiter, header = _layout(head, ledger)
    ledger.container = f"text separated by {_DELIMITERS.get(delimiter, repr(delimiter))}"
    return Table(
        header, islice(_checked_rows(lines, delimiter, header, ledger), header.above, None)
    )


def _encoding(start: bytes, ledger: Ledger) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if ledger.log.encoding:
        return ledger.log.encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    encoding = _encoding_with_names(start, ledger) or _likeliest_encoding(start)
    if encoding != "utf-8":
        ledger.note(f"The text is not UTF-8 and was read as {encoding} (model.encoding).")
    return encoding


def _encoding_with_names(start: bytes, ledger: Ledger) -> str | None:
    """The encoding in which the names from the settings appear, if any is beyond ASCII."""
    keys = (*ROLES, "arrival_kind", "departure_kind")
    labels = [str(label).casefold() for key in keys for label in listed(getattr(ledger.log, key))]
    wanted = [label for label in labels if not label.isascii()]
    for encoding in ("utf-8", *_CODE_PAGES) if wanted else ():
        text = start.decode(encoding, "replace").casefold()
        if all(label in text for label in wanted):
            return encoding
    return None


def _likeliest_encoding(start: bytes) -> str:
    text = start.decode("utf-8", "replace")[:-1]
    # A few stray bytes among sound accents do not make a legacy file.
    if 2 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8"
    # No-break spaces and the micro sign occur in numbers and units, and mislead the statistics.
    if set(start) - set(range(128)) <= set(b"\xa0\xb5"):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(start[: start.rfind(b"\n") + 1] or start, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _is_noise(head: Sequence[str]) -> bool:
    text = "".join(head)
    return len(re.findall(r"[\x01-\x08\x0e-\x1a]", text)) > len(text) / 20


def _measure(stream: IO[bytes], ledger: Ledger) -> tuple[int, int]:
    """The size, and about the longest line's. A quick pass, so that refusals come at once."""
    stream.seek(0)
    size = feeds = returns = run = longest = 0
    while block := stream.read(_HEAD_BYTES):
        size += len(block)
        feeds += block.count(b"\n")
        returns += block.count(b"\r") if b"\r" in block else 0
        run = 0 if b"\n" in block or b"\r" in block else run + len(block)
        longest = max(longest, run)
        if size > MAX_BYTES:
            raise ledger.too_large("the gzip file expands to too many bytes", MAX_BYTES)
        if max(feeds, returns) > MAX_ROWS + HEAD_ROWS:
            raise ledger.too_large("the file has too many rows", MAX_ROWS)
    stream.seek(0)
    return size, longest


def _layout(head: Sequence[str], ledger: Ledger) -> tuple[str, Header]:
    """The delimiter that shows a known header and splits the rows below it most evenly."""
    ranked = []
    for preference, delimiter in enumerate(listed(ledger.log.separator) or _DELIMITERS):
        rows: list[Row] = []
        with suppress(csv.Error):  # The rows so far will do; reading proper names the faulty one.
            rows.extend(_rows(head, delimiter))
        header = find_header(rows, ledger.log)
        body = [row for row in rows[header.above :] if len(row) > 1]
        even = sum(len(row) == len(header.names) for row in body) > len(body) / 2
        splits = len(header.names) > 1 and len(body) > (len(rows) - header.above) / 10
        ranked.append(((header.known, splits, even, -preference), delimiter, header))
    _, delimiter, header = max(ranked, key=lambda entry: entry[0])
    return delimiter, header


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _checked_rows(lines: IO[str], delimiter: str, header: Header, ledger: Ledger) -> Iterator[Row]:
    """Rows, watching for a stray quote, which would swallow the lines that follow it."""
    reader = _rows(lines, delimiter)
    number, extra_lines = 0, 0
    try:
        for number, row in enumerate(reader, start=1):
            if reader.line_num - number != extra_lines:  # type: ignore[attr-defined]
                extra_lines = reader.line_num - number  # type: ignore[attr-defined]
                if _swallows_rows(row, delimiter, len(header.names)):
                    number -= 1
                    raise csv.Error
            yield row
    except csv.Error:
        rule = f"in row {number + 1}, a quote is not closed or a cell is too long"
        raise ledger.error(rule, "Close the quote, or remove it.") from None


def _swallows_rows(row: Row, delimiter: str, width: int) -> bool:
    """Whether the line breaks inside cells part what look like rows of their own."""
    lines = delimiter.join(row).split("\n")
    return sum(line.count(delimiter) >= width - 1 for line in lines) > 1 and any(
        line.count(delimiter) >= width - 1 and re.search(r"\d", line) for line in lines[1:]
    )
