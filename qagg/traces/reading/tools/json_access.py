"""Access logs as JSON lines or tables. Each server has its own names, unit and time of stamping."""

import re
from typing import ClassVar, NamedTuple

from qagg.errors import InputError
from qagg.traces.log_file import LogFile
from qagg.traces.reading.columns import find
from qagg.traces.reading.table import Header
from qagg.traces.reading.tools.base import SERVER_FAILURE, Format, Settings, has, spelled


class _Server(NamedTuple):
    """`signs` are further columns that it must have, and `stamp` is the role of its time."""

    times: tuple[str, ...]
    stamp: str
    duration: str
    unit: str
    signs: tuple[str, ...] = ()


_NGINX_TIMES = (
    *("msec", "time_msec", "time_iso8601", "time_local"),
    *("time", "timestamp", "ts", "datetime", "date"),
)
_SERVERS = {
    "nginx": _Server(_NGINX_TIMES, "departure", "request_time", "s"),
    "nginx, in short": _Server(_NGINX_TIMES, "departure", "req_time", "s", ("status",)),
    "Caddy": _Server(("ts",), "departure", "duration", "s", ("request.uri",)),
    "Traefik": _Server(("StartUTC", "StartLocal"), "arrival", "Duration", "ns"),
    "Envoy": _Server(("start_time",), "arrival", "duration", "ms", ("response_flags",)),
    "pino": _Server(("time",), "departure", "responseTime", "ms", ("res.statusCode",)),
    "Echo": _Server(("time",), "departure", "latency", "ns", ("latency_human",)),
    "Google Cloud": _Server(("timestamp",), "arrival", "httpRequest.latency", "s"),
}
_SPAN = re.compile(r"\d{1,6}([.,]\d+)?([eE]-\d+)?|-")


class JsonAccess(Format):
    name, title = "json-access", "an access log"
    columns: ClassVar = {
        "status": (
            *("status", "status_code", "DownstreamStatus", "response_code"),
            *("res.statusCode", "httpRequest.status"),
        )
    }
    failure = SERVER_FAILURE

    def has_columns(self, header: Header) -> bool:
        return _server(header) is not None

    def settings(self, header: Header, log: LogFile) -> Settings:
        server = _server(header)
        assert server is not None
        duration = {"duration": spelled(header, server.duration), "duration_unit": server.unit}
        values = set(header.values(find(header.names, server.duration) or 0))
        whole = len(values) > 1 and all(map(str.isdecimal, values))
        if server.unit == "s" and whole and not log.given("duration", "duration_unit"):
            rule = f"{server.duration!r} holds whole numbers, so it may not be in seconds"
            raise InputError("model.duration_unit", rule, "Set it to us, ms or s.")
        stamp = {server.stamp: spelled(header, *server.times)}
        return {**stamp, **duration} if log.duration is None else dict(stamp)


def _server(header: Header) -> _Server | None:
    for server in _SERVERS.values():
        index = find(header.names, server.duration)
        if index is None or not spelled(header, *server.times) or not has(header, *server.signs):
            continue
        # Elsewhere, a `request_time` is the time at which a request was made.
        values = header.values(index)
        spans = 2 * sum(bool(_SPAN.fullmatch(value)) for value in values) >= len(values)
        paired = has(header, "response_time") and not has(header, "status")
        if server.duration != "request_time" or (spans and not paired):
            return server
    return None
