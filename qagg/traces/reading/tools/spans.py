"""Tables of the spans of distributed traces. A job is a span that is no part of another."""

from typing import ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qagg.traces.log_file import LogFile
from qagg.traces.reading.columns import find, unit_in
from qagg.traces.reading.ledger import Ledger
from qagg.traces.reading.table import Header
from qagg.traces.reading.tools.base import Columns, Format, Settings, has, spelled

_PARENTS = ("parent_span_id", "parent_id", "parent_span", "parent", "pid")
_STARTS = ("start_time_unix_nano", "start_time", "start", "timestamp")
_NO_PARENT = r"(?i)^(0*|0\.0|0x0+|-1?|root|null|none|nan|nil|n/?a)$"
# Doubling the step this often climbs any chain of parents that a file can hold.
_DOUBLINGS = 26


class Spans(Format):
    name, title = "spans", "a table of spans"
    columns: ClassVar = {
        "trace": ("trace_id", "context.trace_id", "trace"),
        "span": ("span_id", "context.span_id", "span", "id"),
        "parent": _PARENTS,
        "status": ("status_code", "status.code", "status", "error"),
    }
    failure = r"(?i)^(2(\.0)?|5\d\d|true)$|error$"

    def has_columns(self, header: Header) -> bool:
        ids = [spelled(header, *self.columns[role]) for role in ("trace", "span")]
        # Zipkin omits the parent of a root span, so its first records may have none.
        return (
            (bool(spelled(header, *_PARENTS[:-1])) and (all(ids) or has(header, "span_id")))
            or has(header, "trace_id", "span_id")
            or has(header, "traceId", "id", "localEndpoint.serviceName")
        )

    def settings(self, header: Header, log: LogFile) -> Settings:
        start, duration = find(header.names, *_STARTS), spelled(header, "duration")
        if start is None:
            return {}
        usual: Settings = {"arrival": header.names[start].strip()}
        if end := spelled(header, "end_time_unix_nano"):
            return usual | {"departure": end}
        if duration and has(header, "startTimeMillis"):  # Jaeger's index gives each start twice.
            usual["duration"] = duration
        if has(header, "SpanKind", "SpanName", "ResourceAttributes"):  # The Collector's own table.
            return usual | {"duration_unit": "ns"}
        digits = {len(value) for value in header.values(start) if value.isdecimal()}
        # Jaeger and Zipkin give both in microseconds, and OpenTelemetry both in nanoseconds.
        if duration and not unit_in(duration) and digits in ({16}, {19}) and not log.duration:
            usual["duration_unit"] = "us" if digits == {16} else "ns"
        return usual

    def select(self, columns: Columns, ledger: Ledger) -> None:
        if "parent" in columns:
            self._keep_outermost(columns, ledger)
        if "trace" in columns and not ledger.log.where and ledger.kept.any():
            traces = len(np.unique(columns["trace"].codes()[ledger.kept]))
            if (spans := int(ledger.kept.sum())) > traces:
                ledger.doubt(
                    f"{spans:,} spans count as jobs, though they belong to {traces:,} traces. If "
                    "some lie within others, export each span's parent, or choose with model.where."
                )

    def _keep_outermost(self, columns: Columns, ledger: Ledger) -> None:
        roots = columns["parent"].matches(_NO_PARENT)
        spans, parents = _qualified(columns, "span"), _qualified(columns, "parent")
        rows = np.arange(len(roots))
        firsts = pc.index_in(spans, spans.combine_chunks()).to_numpy()
        ledger.leave_out((firsts != rows) & ledger.kept[firsts], "spans that are given twice")
        above = pc.index_in(parents, spans.combine_chunks()).fill_null(-1).to_numpy()
        roots |= above == firsts
        above = np.where(roots, -1, above)
        ledger.leave_out(_has_ancestor(above, ledger.kept), "spans within other spans")
        # A service's own export has no roots, and a choice of spans may have none.
        if (roots & ledger.kept).any() and not ledger.log.where:
            ledger.leave_out(~roots, "spans whose parent is not in the file", in_doubt=True)


def _qualified(columns: Columns, role: str) -> pa.ChunkedArray:
    """The ids of spans, which need to be unique only within a trace."""
    if "trace" not in columns:
        return columns[role].text
    return pc.binary_join_element_wise(columns["trace"].text, columns[role].text, " ")


def _has_ancestor(parents: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Whether a span that is kept lies anywhere above each span. No parent is -1."""
    parents, found = np.append(parents, -1), np.append(kept, False)[np.append(parents, -1)]
    for _ in range(_DOUBLINGS):
        if (parents < 0).all():
            break
        found, parents = found | found[parents], parents[parents]
    return found[:-1]
