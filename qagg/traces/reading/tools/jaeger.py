"""Traces as Jaeger's interface downloads them and its HTTP API returns them."""

import re
from collections.abc import Iterator
from typing import Any

from qagg.traces.log_file import LogFile
from qagg.traces.reading.table import Header
from qagg.traces.reading.tools.base import Settings
from qagg.traces.reading.tools.span_documents import Span, SpanDocuments


class Jaeger(SpanDocuments):
    name, title = "jaeger", "Jaeger's traces"
    names = (
        "trace_id",
        "span_id",
        "parent_id",
        "service",
        "name",
        "startTime",
        "duration",
        "error",
    )
    opening = re.compile(r'"spans"\s*:\s*\[\s*\{.{0,5000}?"(spanID|processID)"')

    def settings(self, header: Header, log: LogFile) -> Settings:
        columns = {"arrival": "startTime", "duration": "duration"}
        return {**columns, "time_unit": "us", "duration_unit": "us"}

    def spans(self, document: Any) -> Iterator[Span]:
        for trace in document.get("data", [document]):
            for span in trace["spans"]:
                process = span.get("process") or trace.get("processes", {}).get(
                    span.get("processID")
                )
                tags = {tag["key"]: tag.get("value") for tag in span.get("tags") or ()}
                ids = (span.get("traceID") or trace["traceID"], span["spanID"])
                names = ((process or {}).get("serviceName"), span.get("operationName"))
                times = (span.get("startTime"), span.get("duration"))
                yield (*ids, _parent(span, ids[0]), *names, *times, tags.get("error")), tags


def _parent(span: Any, trace: str) -> str | None:
    """A reference to another trace is a link, and leaves the span the root of its own."""
    own = [r for r in span.get("references") or () if r.get("traceID", trace) == trace]
    return own[0]["spanID"] if own else span.get("parentSpanID")
