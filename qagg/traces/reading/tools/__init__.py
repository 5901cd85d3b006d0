"""The logs of particular tools, recognised by their content. Each has a module of its own."""

from qagg.errors import InputError
from qagg.traces.log_file import LogFile
from qagg.traces.reading.ledger import Ledger
from qagg.traces.reading.table import Header, Row, Table, Text
from qagg.traces.reading.tools.access import Apache, Nginx
from qagg.traces.reading.tools.base import Format
from qagg.traces.reading.tools.gatling import Gatling
from qagg.traces.reading.tools.haproxy import HAProxy
from qagg.traces.reading.tools.hey import Hey
from qagg.traces.reading.tools.jaeger import Jaeger
from qagg.traces.reading.tools.jmeter import JMeter
from qagg.traces.reading.tools.json_access import JsonAccess
from qagg.traces.reading.tools.k6 import K6
from qagg.traces.reading.tools.otlp import Otlp
from qagg.traces.reading.tools.sacct import Sacct
from qagg.traces.reading.tools.spans import Spans
from qagg.traces.reading.tools.swf import Swf
from qagg.traces.recording import MAX_LINE_BYTES

PLAIN = Format()
_LOAD_TESTS, _SERVERS = (JMeter, Gatling, K6, Hey), (HAProxy, Apache, Nginx, JsonAccess)
FORMATS = {tool.name: tool() for tool in (*_LOAD_TESTS, Otlp, Jaeger, *_SERVERS, Spans, Swf, Sacct)}


def own_table(text: Text, ledger: Ledger) -> Table | None:
    """The rows of a file in a tool's own syntax; None if it has none."""
    for format in _candidates(ledger.log):
        if format.has_syntax(text.head) or (ledger.log.format and not format.tabular):
            if text.longest > MAX_LINE_BYTES and not format.document:
                raise ledger.too_large("a line has too many bytes", MAX_LINE_BYTES)
            return format.table(text, ledger)
    return None


def implied_names(row: Row, log: LogFile) -> tuple[str, ...]:
    """The columns' names, if a tool writes such a row without a header."""
    return next(filter(None, (format.implied_names(row) for format in _candidates(log))), ())


def recognises(header: Header, log: LogFile) -> bool:
    """Whether a table has the columns of some tool."""
    return any(format.has_columns(header) for format in _candidates(log))


def format_of(header: Header, log: LogFile) -> Format:
    """The format of a table."""
    if header.format:
        return FORMATS[header.format]
    found = next((format for format in _candidates(log) if format.has_columns(header)), PLAIN)
    if log.format not in (None, found.name):
        rule = f"the file does not have the columns of {FORMATS[log.format].title}"
        raise InputError("model.format", rule, "Remove it, or use table.", log.format)
    return found


def _candidates(log: LogFile) -> list[Format]:
    if log.format is not None:
        return [FORMATS[log.format]] if log.format in FORMATS else []
    # No tool writes one row an event, so whoever names such columns has a table of their own.
    return [] if log.given("time", "kind", "count", "node") else list(FORMATS.values())
