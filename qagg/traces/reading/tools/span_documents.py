"""What the JSON formats of traces have in common."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from qagg.traces.log_file import listed
from qagg.traces.reading.json_documents import documents
from qagg.traces.reading.ledger import Ledger
from qagg.traces.reading.table import NOT_JSON, Row, Table, Text
from qagg.traces.reading.tools.spans import Spans

# A span's cells in the order of `names`, and its attributes.
Span = tuple[Sequence[Any], Mapping[str, Any]]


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
            for document in documents(text, ledger):
                for cells, attributes in self.spans(document):
                    values = (*cells, *(attributes.get(key) for key in asked))
                    yield ["" if value is None else str(value) for value in values]
        except (LookupError, TypeError, AttributeError, RecursionError):
            rule = f"the file does not have the structure of {self.title}"
            raise ledger.error(rule, "Export the traces again.") from None
