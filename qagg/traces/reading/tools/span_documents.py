"""What the JSON formats of traces have in common."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from qagg.traces.log_file import listed
from qagg.traces.reading.ledger import Ledger
from qagg.traces.reading.table import JSON, NOT_JSON, Row, Table, Text
from qagg.traces.reading.tools.spans import Spans
from qagg.traces.recording import MAX_DOCUMENT_BYTES

# A span's cells in the order of `names`, and its attributes.
Span = tuple[Sequence[Any], Mapping[str, Any]]

_BETWEEN = re.compile(rf"([\s,\ufeff]+|({'|'.join(NOT_JSON)}).*)*")


class SpanDocuments(Spans):
    """One JSON document of spans, or several in a row."""

    names: tuple[str, ...]
    opening: re.Pattern[str]
    tabular, document = False, True

    def has_syntax(self, head: Sequence[str]) -> bool:
        start = "".join(line for line in head if not line.startswith(NOT_JSON)).lstrip()
        return start[:1] in ("{", "[") and bool(self.opening.search(start[:20_000]))

    def has_columns(self, header: Any) -> bool:
        return False

    def table(self, text: Text, ledger: Ledger) -> Table:
        asked = [column for column, _ in listed(ledger.log.where) if column not in self.names]
        return self.own([*self.names, *asked], self._rows(text, asked, ledger))

    def spans(self, document: Any) -> Iterator[Span]:
        """The spans of one document."""
        raise NotImplementedError

    def _rows(self, text: Text, asked: Sequence[str], ledger: Ledger) -> Iterator[Row]:
        try:
            for document in _documents(text, ledger):
                for cells, attributes in self.spans(document):
                    values = (*cells, *(attributes.get(key) for key in asked))
                    yield ["" if value is None else str(value) for value in values]
        except (LookupError, TypeError, AttributeError, RecursionError):
            rule = f"the file does not have the structure of {self.title}"
            raise ledger.error(rule, "Export the traces again.") from None


def _documents(text: Text, ledger: Ledger) -> Iterator[Any]:
    if text.size > MAX_DOCUMENT_BYTES:
        raise ledger.too_large(f"the JSON has {text.size:,} bytes", MAX_DOCUMENT_BYTES)
    content, place = text.lines.read(), 0
    while (place := _BETWEEN.match(content, place).end()) < len(content):  # type: ignore[union-attr]
        try:
            document, place = JSON.raw_decode(content, place)
        except ValueError as error:
            if "{" in content[:place] and "\n" not in content[place:].rstrip():
                ledger.doubt("Skipped the last line, which seems cut short.")
                return
            raise ledger.error(f"the JSON is not valid ({error})", "Correct the file.") from None
        yield from document if isinstance(document, list) else [document]
