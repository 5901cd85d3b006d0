"""One set of requests, as each tool would log it, must give the same jobs with no setting."""

import gzip
import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from qagg.errors import InputError
from qagg.traces.log_file import FORMATS
from qagg.traces.reading import tools
from tests.traces.logs import read, stays_of, told

START = datetime(2024, 5, 13, 9, tzinfo=UTC)
EPOCH = int(START.timestamp()) * 1000
# In milliseconds. Every start and end is a whole second, which the coarsest format can hold.
JOBS = [(3000 * n, 1000 * (1 + n % 2), n % 4 == 3) for n in range(12)]


def at(ms, pattern="%Y-%m-%dT%H:%M:%S.%f+00:00"):
    return (START + timedelta(milliseconds=ms)).strftime(pattern)


def lines(line, head=""):
    """`line` is given each job's number, start, duration and HTTP status."""
    rows = (line(n, a, d, 503 if failed else 200) for n, (a, d, failed) in enumerate(JOBS))
    return head + "\n".join(rows) + "\n"


def jmeter(head, tail=",,512,128,1,1,http://shop.test/,9,0,1", stamp=lambda a: EPOCH + a):
    return lines(
        lambda n, a, d, s: f"{stamp(a)},{d},buy,{s},,T 1-1,text,{str(s < 400).lower()}{tail}", head
    )


def gatling(request, user, run):
    def line(n, a, d, s):
        times = {"n": n, "a": EPOCH + a, "e": EPOCH + a + d}
        outcome = "OK\t " if s < 400 else "KO\tstatus.find.in(200,201,202,203,204,304), found 503"
        records = (user.format(what="START", **times), request.format(**times) + outcome)
        return "\n".join([*records, user.format(what="END", **times)])

    return lines(line, f"ASSERTION\tAAECAAIF\n{run}\n")


def k6_json(n, a, d, s):
    data = {"time": at(a + d), "value": d, "tags": {"status": str(s), "name": "buy"}}
    metrics = ("http_reqs", "http_req_duration", "http_req_waiting", "own_trend")
    return "\n".join(json.dumps({"metric": m, "type": "Point", "data": data}) for m in metrics)


def access(tail, end=True, middle=""):
    def line(n, a, d, s):
        stamp = at(a + d * end, "%d/%b/%Y:%H:%M:%S +0000")
        fields = {"s": f"{d / 1000:.3f}", "us": 1000 * d, "ms": d, "t": d // 1000}
        name = "Ann Lee" if n == 5 else "-"
        start = f'10.0.0.{n} - {name} [{stamp}] {middle}"GET /buy?n={n} HTTP/1.1" {s} 512'
        return (start + tail).format(**fields)

    return lines(line)


def haproxy(n, a, d, s):
    return (
        f"May 13 09:00:00 lb haproxy[1]: 10.0.0.1:5 [{at(a, '%d/%b/%Y:%H:%M:%S.000')}] web~ app/a "
        f'0/0/1/{d - 9}/{d} {s} 512 - - ---- 1/1/0/0/0 0/0 {{shop.test}} "GET /buy HTTP/1.1"'
    )


def jaeger_trace(n, a, d, s):
    root = {"spanID": "1", "references": [], "startTime": 1000 * (EPOCH + a), "duration": 1000 * d}
    child = root | {"spanID": "2", "references": [{"spanID": "1"}], "duration": 500}
    root |= {"tags": [{"key": "error", "value": s > 400}], "processID": "p1"}
    return {"traceID": f"t{n}", "spans": [child, root], "processes": {"p1": {"serviceName": "web"}}}


def otlp_batch(n, a, d, s):
    times = [str(10**6 * (EPOCH + ms)) for ms in (a, a + d)]
    root = {"traceId": f"t{n}", "spanId": "1", "status": {"code": 2} if s > 400 else {}}
    root |= {"startTimeUnixNano": times[0], "endTimeUnixNano": times[1]}
    spans = [root | {"spanId": "2", "parentSpanId": "1"}, root]
    resource = {"attributes": [{"key": "service.name", "value": {"stringValue": "web"}}]}
    return {"resource": resource, "scopeSpans": [{"spans": spans}]}


def each(record):
    return [record(n, a, d, 503 if failed else 200) for n, (a, d, failed) in enumerate(JOBS)]


def sacct(pattern, head):
    def line(n, a, d, s):
        times = [at(ms, "%Y-%m-%dT%H:%M:%S") for ms in (a, a + d)]
        state = "COMPLETED" if s < 400 else "TIMEOUT"
        ids = (f"7_{n}", f"7_{n}.batch", f"7_{n}.ext+", f"7_{n}.0")
        return "\n".join(pattern.format(job, *times, state) for job in ids)

    return lines(line, head)


JMETER = (
    "timeStamp,elapsed,label,responseCode,responseMessage,threadName,dataType,success,"
    "failureMessage,bytes,sentBytes,grpThreads,allThreads,URL,Latency,IdleTime,Connect\n"
)
XML = lines(
    lambda n, a, d, s: (
        f'<httpSample t="{d}" ts="{EPOCH + a}" s="{str(s < 400).lower()}" lb="buy" tn="T 1-1">'
        f'<httpSample t="5" ts="{EPOCH + a}"/><responseData>&#x1b;&lt;p</responseData></httpSample>'
    ),
    '<?xml version="1.0" encoding="UTF-8"?>\n<testResults version="1.2">\n',
)
AGENT = r' "-" "Mozilla/5.0 (\"X11\"; rt=9.999)"'
# The format, and the content.
LOGS = {
    "jmeter": ("jmeter", jmeter(JMETER)),
    "jmeter without a header": ("jmeter", jmeter("")),
    "jmeter 2": ("jmeter", jmeter("", ",512,9")),
    "jmeter with dates": ("jmeter", jmeter(JMETER, stamp=lambda a: at(a, "%Y/%m/%d %H:%M:%S.000"))),
    "jmeter from 0": ("jmeter", jmeter(JMETER, stamp=lambda a: a)),
    "jmeter with tabs": ("jmeter", jmeter(JMETER).replace(",", "\t")),
    "jmeter xml": ("jmeter", XML + "</testResults>"),
    "jmeter xml unclosed": ("jmeter", XML),
    "gatling 2.1": (
        "gatling",
        gatling(
            "s\t9-{n}\tREQUEST\t\tbuy\t{a}\t{a}\t{e}\t{e}\t",
            "s\t9-{n}\tUSER\t{what}\t{a}\t{e}",
            f"a.B\tb\tRUN\t{EPOCH}\t \t2.0",
        ),
    ),
    "gatling 2.3": (
        "gatling",
        gatling(
            "REQUEST\ts\t{n}\t\tbuy\t{a}\t{e}\t",
            "USER\ts\t{n}\t{what}\t{a}\t{e}",
            f"RUN\ta.B\t\tb\t{EPOCH}\t \t2.0",
        ),
    ),
    "gatling 3.3": (
        "gatling",
        gatling(
            "REQUEST\t{n}\tshop\tbuy\t{a}\t{e}\t",
            "USER\ts\t{n}\t{what}\t{a}\t{e}",
            f"RUN\ta.B\tb\t{EPOCH}\t \t3.3.1",
        ),
    ),
    "gatling 3.9": (
        "gatling",
        gatling(
            "GROUP\tshop\t{a}\t{e}\t7\tOK\nREQUEST\tshop\tbuy\t{a}\t{e}\t",
            "USER\ts\t{what}\t{a}",
            f"RUN\ta.B\tb\t{EPOCH}\t \t3.9.5",
        ),
    ),
    "k6 csv": (
        "k6",
        lines(
            lambda n, a, d, s: "\n".join(
                f"{metric},{(EPOCH + a + d) // 1000},{d}.000000,buy,{s}"
                for metric in ("http_reqs", "http_req_duration", "http_req_waiting")
            ),
            "metric_name,timestamp,metric_value,name,status\n",
        ),
    ),
    "k6 json": ("k6", lines(k6_json, '{"type":"Metric","data":{},"metric":"http_reqs"}\n')),
    "hey": (
        "hey",
        lines(
            lambda n, a, d, s: (
                f"{d / 1000:.4f},0.0001,0.0000,0.0001,0.0100,0.0001,{s},{a / 1e3:.4f}"
            ),
            "response-time,DNS+dialup,DNS,Request-write,Response-delay,Response-read,status-code,"
            "offset\n",
        ),
    ),
    "nginx": ("nginx", access(AGENT + " {s}")),
    "nginx with keys": ("nginx", access(AGENT + ' uct="0.001, 0.002" rt={s} urt="0.500"')),
    "nginx with labels": ("nginx", access(AGENT + " upstream: 0.500 request_time: {s}")),
    "nginx after its upstream": ("nginx", access(AGENT + ' "-" 0.500 {s} .')),
    "nginx ingress": ("nginx", access(AGENT + " 118 {s} [web-80] [] 10.1.1.1:80 512 0.500 200 9f")),
    "apache": ("apache", access(AGENT + " {us}", end=False)),
    "apache common": ("apache", access(" {us}", end=False)),
    "apache before the request": ("apache", access("", end=False, middle="{us} ")),
    "apache with seconds": ("apache", access(AGENT + " **{t}/{us}**", end=False)),
    "a unit apart from its number": ("nginx", access(" - {ms}.000 ms")),
    "haproxy common": (
        "haproxy",
        access(' "" "" 5123 000 "web" "app" "a" 0 0 1 9 {ms} ---- 1 1 0 0 0 0 0 "" ""', end=False),
    ),
    "traefik common": ("apache", access(AGENT + ' 17 "web@file" "http://a" {ms}ms', end=False)),
    "haproxy": ("haproxy", lines(haproxy, "May 13 08:59:59 lb haproxy[1]: Proxy web started.\n")),
    "nginx json": (
        "json-access",
        lines(
            lambda n, a, d, s: json.dumps(
                {"@timestamp": at(a + d), "status": s, "request_time": f"{d / 1000:.3f}"}
            )
        ),
    ),
    "caddy": (
        "json-access",
        lines(
            lambda n, a, d, s: json.dumps(
                {"ts": (EPOCH + a + d) / 1e3, "request": {"uri": "/"}, "duration": d / 1e3}
                | {"status": s}
            )
        ),
    ),
    "traefik": (
        "json-access",
        lines(
            lambda n, a, d, s: json.dumps(
                {"StartUTC": at(a), "Duration": d * 10**6, "DownstreamStatus": s, "time": at(0)}
            )
        ),
    ),
    "envoy": (
        "json-access",
        lines(
            lambda n, a, d, s: json.dumps(
                {"start_time": at(a), "duration": d, "response_code": s, "response_flags": "-"}
            )
        ),
    ),
    "spans": (
        "spans",
        lines(
            lambda n, a, d, s: (
                f"t{n},b,a,{1000 * (EPOCH + a)},7,200\nt{n},a,,{1000 * (EPOCH + a)},{1000 * d},{s}"
            ),
            "traceID,spanID,parentSpanID,startTime,duration,statusCode\n",
        ),
    ),
    "jaeger": ("jaeger", json.dumps({"data": each(jaeger_trace), "errors": None}, indent=1)),
    "jaeger lines": ("jaeger", "\n".join(map(json.dumps, each(jaeger_trace)))),
    "jaeger in a code fence": ("jaeger", f"```json\n{json.dumps(each(jaeger_trace))}\n```"),
    "otlp": ("otlp", json.dumps({"resourceSpans": each(otlp_batch)})),
    "otlp lines": ("otlp", "\n".join(json.dumps({"resourceSpans": [b]}) for b in each(otlp_batch))),
    "tempo": ("otlp", json.dumps({"batches": each(otlp_batch)}, indent=2)),
    "swf": (
        "swf",
        lines(
            lambda n, a, d, s: (
                f"{n + 1} {a // 1000} 1 {d // 1000 - 1} 8 -1 -1 8 60 -1 {int(s < 400)}" + " -1" * 7
            ),
            "; Version: 2.2\n;\n99 4 9 -1 8 -1 -1 8 60 -1 5" + " -1" * 7 + "\n",
        ),
    ),
    "sacct": ("sacct", sacct("{}|{}|{}|{}|", "JobID|Submit|End|State|\n")),
    "sacct in columns": (
        "sacct",
        sacct(
            "{:<12} {} {} {:>10} ",
            f"{'JobID':<12} {'Submit':>19} {'End':>19} {'State':>10} \n"
            f"{'-' * 12} {'-' * 19} {'-' * 19} {'-' * 10} \n",
        ),
    ),
}


def test_every_format_is_tried_and_can_be_named():
    assert {name for name, _ in LOGS.values()} == set(tools.FORMATS) == set(FORMATS) - {"table"}


@pytest.mark.parametrize("kind", LOGS)
def test_a_tools_log_gives_its_jobs(kind, tmp_path):
    name, content = LOGS[kind]
    saved = gzip.compress(content.replace("\n", "\r\n").encode())
    for recording in (read(tmp_path, content), read(tmp_path, saved, format=name)):
        assert stays_of(recording).tolist() == [[a / 1000, d / 1000] for a, d, _ in JOBS]
        assert recording.jobs.failed.tolist() == [failed for *_, failed in JOBS]
        assert recording.notes[0].startswith(f"Read as {tools.FORMATS[name].title}")
        assert recording.seconds and not recording.doubts


@pytest.mark.parametrize(
    "kind",
    ["jmeter", "gatling 3.3", "k6 json", "nginx", "haproxy", "otlp lines", "jmeter xml unclosed"],
)
def test_a_log_cut_off_in_a_line_says_so(kind, tmp_path):
    rows = LOGS[kind][1].splitlines()
    last = max(n for n, row in enumerate(rows) if "USER" not in row and "own_trend" not in row)
    keep = {"jmeter": 6, "haproxy": 90, "nginx": 60}.get(kind, 25)
    recording = read(tmp_path, "\n".join([*rows[:last], rows[last][:keep]]))
    assert len(recording.jobs) >= len(JOBS) - 1
    assert recording.doubts


@pytest.mark.parametrize("name", FORMATS[1:])
def test_a_wrong_format_is_refused(name, tmp_path):
    with pytest.raises(InputError):
        read(tmp_path, "arrival,departure\n1,2\n3,4", format=name)


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(list(LOGS)),
    st.floats(0, 1),
    st.integers(0, 14),
    st.sampled_from(["", "-", '"', "\t", ",", "9" * 22, "\n", " ", "null", "-1"]),
)
def test_a_damaged_log_gives_sound_jobs_or_a_message(tmp_path, kind, where, length, text):
    content = LOGS[kind][1]
    place = int(where * len(content))
    try:
        trace = read(tmp_path, content[:place] + text + content[place + length :]).trace
    except InputError as error:
        assert error.key.startswith("model.")
    else:
        assert np.isfinite(trace.times).all() and (trace.populations() + trace.steps >= 0).all()


def test_a_tools_columns_are_known_in_other_types_of_file(tmp_path):
    (tmp_path / "log.csv").write_text(jmeter(JMETER))
    recording = read(tmp_path, pd.read_csv(tmp_path / "log.csv").to_parquet())
    assert "JMeter's results (Parquet)" in told(recording)
    assert stays_of(recording)[:, 1].mean() == 1.5


def test_settings_go_before_a_tools_own(tmp_path):
    assert stays_of(read(tmp_path, jmeter(JMETER), duration="Latency"))[0, 1] == 0.009
    assert stays_of(read(tmp_path, jmeter(JMETER), departure="timeStamp"))[1, 0] == 2
    with pytest.raises(InputError, match="'elapsed' or 'Latency'"):
        read(tmp_path, jmeter(JMETER), format="table")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (access(AGENT), r"(?s)\$request_time.*%D.*6 'status': '200', '200'"),
        (access(AGENT + " 118 {us}"), "name it in model.duration"),
        (access(" {s}").replace("[13/May", "13/May", 1), "in row 1.*not a date"),
        (access(AGENT + " duration={ms}"), "model.duration_unit"),
        (b"\0\0\0\0\x063.13.5\0\0\0\0\x03a.B" + bytes(40), "binary format of Gatling.*CSV"),
        ("Label,# Samples,Average,Min,Max\nbuy,10,5,1,9", "summary by JMeter.*-l results.jtl"),
        ('{"root_group": {}, "metrics": {}}', "summary by k6.*--out json"),
        ("\nSummary:\n  Total:\t0.01 secs", "hey -o csv"),
        ("Type,Name,Request Count,Median Response Time\nGET,/,5,9", "summary by Locust"),
        ("JobID|JobName|Elapsed|State\n7|a|00:01:00|COMPLETED", "--format=JobID,Submit"),
        ("metric_name,timestamp,metric_value\nvus,1715590800,1", "no http_req_duration.*'vus'"),
        ('{"time":"2024-05-13","request_time":250}\n{"request_time":3}', "model.duration_unit"),
        ('{"resourceSpans":[{"scopeSpans":[{"spans":[7]}]}]}', "structure of OpenTelemetry"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><testResults><sample t="&b;"/>', "XML is not valid"),
        (
            "when,95%,case:name\n2024-05-13 09:00,0.5,a\n2024-05-13 09:01,0.7,b",
            r"(?s)try model.arrival=when model.duration=2\..*2 '95%': '0.5', '0.7'",
        ),
    ],
)
def test_a_log_that_cannot_be_used_says_what_would_do(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_a_gatling_request_with_a_damaged_first_word_still_counts(tmp_path):
    content = LOGS["gatling 3.9"][1].replace("REQUEST", "\x1b[31mREQUEST", 1)
    assert len(read(tmp_path, content).jobs) == len(JOBS)


def test_milliseconds_taken_for_apaches_microseconds_are_doubted(tmp_path):
    content = access(" {ms}", end=False)
    assert "does not look like microseconds" in read(tmp_path, content).doubts[0]
    recording = read(tmp_path, content, duration_unit="ms")
    assert stays_of(recording)[:, 1].mean() == 1.5 and not recording.doubts
