"""Busy logs whose units, stamps or nesting are easy to misread."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest

from qagg.errors import InputError
from tests.traces.logs import EPOCH, read, stays_of

_RNG = np.random.default_rng(0)
# Each request's start and duration in milliseconds, in the order of their ends.
JOBS = sorted(
    zip(
        (1000 * EPOCH + _RNG.integers(1, 100, 300).cumsum()).tolist(),
        _RNG.integers(100, 900, 300).tolist(),
        strict=True,
    ),
    key=sum,
)


def iso(ms):
    return datetime.fromtimestamp(ms / 1000, UTC).isoformat(timespec="milliseconds")


def request(ms):
    return f'::1 - - [{datetime.fromtimestamp(ms // 1000, UTC):%d/%b/%Y:%T %z}] "GET /" 200 5'


def lines(line, head=""):
    return head + "\n".join(line(start, duration) for start, duration in JOBS)


def records(record, **style):
    return lines(lambda a, d: json.dumps(record(a, d), **style))


def span(a, d):
    return {"traceId": str(a), "id": "1", "timestamp": 1000 * a, "duration": 1000 * d}


def trace(a, d):
    return [span(a, d), span(a, 1) | {"id": "2", "parentId": "1"}]


PLAIN = {
    "nginx's msec": lines(lambda a, d: f"{request(a + d)} rt={d / 1e3} msec={(a + d) / 1e3:.3f}"),
    "nginx's msec in JSON": records(lambda a, d: {"msec": (a + d) / 1e3, "request_time": d / 1e3}),
    "a short name": records(lambda a, d: {"time": iso(a + d), "status": 200, "req_time": d / 1e3}),
    "beside the upstream's time": records(
        lambda a, d: {
            "time": iso(a + d),
            "status": 200,
            "request_time": d / 1e3,
            "response_time": 0,
        }
    ),
    "Apache's msec": lines(lambda a, d: f"{request(a)} {1000 * d} {a}"),
    "pino": records(lambda a, d: {"time": a + d, "res": {"statusCode": 200}, "responseTime": d}),
    "Echo": records(lambda a, d: {"time": iso(a + d), "latency": d * 10**6, "latency_human": ""}),
    "Google Cloud": records(
        lambda a, d: {"timestamp": iso(a), "httpRequest": {"latency": f"{d / 1e3}s"}}
    ),
    "Zipkin's lists of spans": json.dumps([trace(a, d) for a, d in JOBS]),
    "indented objects": records(lambda a, d: {"start": iso(a), "end": iso(a + d)}, indent=2),
    "each start twice": lines(
        lambda a, d: f"{a},1,,{a},{1000 * a},{1000 * d}",
        "traceID,spanID,parentSpanID,startTimeMillis,startTime,duration\n",
    ),
    "the W3C's header": lines(lambda a, d: f"{iso(a)} {d} 7", "#Fields: start duration_ms bytes\n"),
}


@pytest.mark.parametrize("kind", PLAIN)
def test_every_start_and_stay_is_found(kind, tmp_path):
    recording, jobs = read(tmp_path, PLAIN[kind]), np.array(sorted(JOBS))
    assert stays_of(recording) == pytest.approx((jobs - [jobs[0, 0], 0]) / 1000, abs=1e-5)
    assert not recording.doubts


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        (lines(lambda a, d: f"{request(a)} {d}"), "does not look like microseconds"),
        (lines(lambda a, d: f"{a / 1e3},{d}", "time_ms,latency_ms\n"), "looks like s since 1970"),
        (lines(lambda a, d: f"{a:.5E},{d}", "time,latency_ms\n"), "lost their last digits"),
        (
            lines(lambda a, d: f"{iso(a)},{d // 200 + 1},200", "time,latency,status\n"),
            "web request",
        ),
        (
            lines(
                lambda a, d: f"{a},{d},a,T-1-{a}", "timeStamp,elapsed,label,threadName\n0,0,a,T\n"
            ),
            "row 2: samples that never began",
        ),
    ],
    ids=lambda value: value[-20:],
)
def test_what_may_be_misread_is_doubted(content, doubt, tmp_path):
    recording = read(tmp_path, content)
    assert len(recording.jobs) == len(JOBS) and doubt in recording.doubts[0]


def test_quick_requests_in_microseconds_are_not_doubted(tmp_path):
    content = "\n".join(f"{request(a)} {d}" for a, d in sorted(JOBS))
    assert not read(tmp_path, content).doubts


def test_a_field_that_is_always_zero_does_not_point_to_the_duration(tmp_path):
    content = lines(lambda a, d: f"{request(a)} 0 {a % 1000} {1000 * d}")
    with pytest.raises(InputError, match="no field is plainly a duration"):
        read(tmp_path, content)
    assert (
        "arrival from 'time'" in read(tmp_path, content, duration=10, duration_unit="us").notes[1]
    )


def test_status_codes_are_no_kinds_of_event(tmp_path):
    with pytest.raises(InputError, match=r"try model\.arrival=time model\.duration=spent"):
        read(tmp_path, records(lambda a, d: {"time": iso(a), "spent": d, "status": 200}))
