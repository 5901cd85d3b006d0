"""JSON that is parsed as a whole, since its values may run over many lines."""

import re
from collections.abc import Iterator
from typing import Any

from qagg.traces.reading.ledger import Ledger
from qagg.traces.reading.table import JSON, NOT_JSON, Text
from qagg.traces.recording import MAX_DOCUMENT_BYTES

_VALUE = re.compile(r"[^\s,\ufeff]")


def documents(text: Text, ledger: Ledger) -> Iterator[Any]:
    """The file's values, one after another. An array gives its items."""
    if text.size > MAX_DOCUMENT_BYTES:
        raise ledger.too_large(f"the JSON has {text.size:,} bytes", MAX_DOCUMENT_BYTES)
    # No JSON string spans lines, so this blanks only remarks and code fences.
    content = "".join("\n" if line.lstrip().startswith(NOT_JSON) else line for line in text.lines)
    place, values = 0, 0
    while start := _VALUE.search(content, place):
        try:
            value, place = JSON.raw_decode(content, start.start())
        except (ValueError, RecursionError) as error:
            if values and "\n" not in content[start.start() :].rstrip():
                ledger.doubt("Skipped the last line, which seems cut short.")
                return
            raise ledger.error(f"the JSON is not valid ({error})", "Correct the file.") from None
        values += 1
        yield from value if isinstance(value, list) else [value]
