"""OpenTelemetry's traces in JSON, as the Collector's file exporter and Tempo write them."""

import re
from collections.abc import Iterator
from typing import Any

from qagg.traces.log_file import LogFile
from qagg.traces.reading.table import Header
from qagg.traces.reading.tools.base import Settings
from qagg.traces.reading.tools.span_documents import Span, SpanDocuments

_FIELDS = ("traceId", "spanId", "parentSpanId", "name", "kind")
_TIMES = ("startTimeUnixNano", "endTimeUnixNano")
# Some exporters keep the names that the protocol's definition has.
_SNAKE_CASE = {
    name: re.sub("([A-Z])", r"_\1", name).lower()
    for name in (*_FIELDS, *_TIMES, "resourceSpans", "scopeSpans", "instrumentationLibrarySpans")
}


class Otlp(SpanDocuments):
    name, title = "otlp", "OpenTelemetry's traces"
    names = (*_FIELDS, *_TIMES, "service", "status")
    opening = re.compile(r'"(resource|scope|instrumentation_?[lL]ibrary)_?[sS]pans"\s*:')

    def settings(self, header: Header, log: LogFile) -> Settings:
        return {"arrival": _TIMES[0], "departure": _TIMES[1], "time_unit": "ns"}

    def spans(self, document: Any) -> Iterator[Span]:
        document = document.get("result") or document.get("trace") or document
        for batch in _part(document, "resourceSpans") or document.get("batches") or ():
            resource = _attributes(batch.get("resource") or {})
            scopes = _part(batch, "scopeSpans") or _part(batch, "instrumentationLibrarySpans")
            for span in (span for scope in scopes or () for span in scope.get("spans") or ()):
                cells = [_part(span, name) for name in _FIELDS + _TIMES]
                status = (span.get("status") or {}).get("code")
                yield (*cells, resource.get("service.name"), status), resource | _attributes(span)


def _part(record: Any, name: str) -> Any:
    return record.get(name, record.get(_SNAKE_CASE[name]))


def _attributes(owner: Any) -> dict[str, Any]:
    """Each value is wrapped in an object whose one key names its type."""
    pairs = ((item["key"], item.get("value")) for item in owner.get("attributes") or ())
    return {k: next(iter(v.values()), None) if isinstance(v, dict) else v for k, v in pairs}
