"""Rows that look like jobs and are none, and stamps that do not mean what they seem to."""

import numpy as np
import pytest

from qagg.errors import InputError
from tests.traces.logs import read, stays_of, told

HEAD = "timeStamp,elapsed,label,responseMessage,threadName,success,IdleTime\n"
SUM = '"Number of samples in transaction : 2, number of failing samples : 0"'


def jmeter(*rows):
    return HEAD + "".join(
        f"{1715590800000 + start},{elapsed},{label},{message},T 1-{thread},true,{idle}\n"
        for thread, start, elapsed, label, message, idle in rows
    )


SHOPPING = jmeter(
    (1, 1000, 40, "home", "OK", 0),
    (1, 2040, 70, "login", "OK", 0),
    (2, 2042, 60, "login", "OK", 0),
    (1, 2040, 30, "login-0", "Found", 0),
    (2, 2042, 60, "login-0", "Found", 0),
    (1, 2070, 40, "login-1", "OK", 0),
    (2, 2102, 0, "login-1", "OK", 0),
    (1, 0, 110, "visit", SUM, 2000),
    (1, 2110, 5, "step-1", "OK", 0),
)


def test_transactions_and_parts_of_samples_are_not_counted_again(tmp_path):
    recording = read(tmp_path, SHOPPING)
    assert stays_of(recording)[:, 1] == pytest.approx([0.04, 0.07, 0.06, 0.005])
    assert "row 9: transactions" in told(recording)
    assert "4 rows (5, 6, 7, 8): redirects" in told(recording)


def test_a_transaction_without_its_samples_is_the_job(tmp_path):
    assert stays_of(read(tmp_path, SHOPPING, where={"label": "visit"})).tolist() == [[0, 0.11]]
    parents = jmeter((1, 0, 110, "visit", SUM, 0), (1, 110, 5, "logout", "OK", 0))
    assert len(read(tmp_path, parents).jobs) == 2


def test_stamps_that_are_ends_are_told_by_the_threads(tmp_path):
    stays = np.random.default_rng(0).integers(10, 500, 100)
    rows = [(1, end, stay, "a", "OK", 0) for end, stay in zip(stays.cumsum(), stays, strict=True)]
    recording = read(tmp_path, jmeter(*rows))
    assert stays_of(recording)[:, 0] == pytest.approx((stays.cumsum() - stays) / 1000)
    assert "stamps are ends" in told(recording)


SPANS = """trace_id,span_id,parent_id,service,start,end
1,a,,web,0,10
1,b,a,db,1,5
1,c,b,web,2,3
1,d,c,db,2,2.5
1,a,,web,0,10
2,b,a,db,21,22
3,a,0000,web,30,36
"""


@pytest.mark.parametrize(
    ("service", "stays"), [(None, [10, 6]), ("web", [10, 6]), ("db", [4, 1])], ids=str
)
def test_a_job_is_an_outermost_span(service, stays, tmp_path):
    assert stays_of(read(tmp_path, SPANS, where={"service": service}))[:, 1].tolist() == stays


def test_spans_that_cannot_be_placed_are_doubted(tmp_path):
    assert "row 7: spans whose parent is not in the file" in read(tmp_path, SPANS).doubts[0]
    flat = "trace_id,span_id,start,end\n1,a,0,3\n1,b,1,2"
    assert "2 spans count as jobs" in read(tmp_path, flat).doubts[0]


def test_a_damaged_first_row_is_no_title(tmp_path):
    row = "{},5,a,200,OK,T 1-1,text,true\n"
    with pytest.raises(InputError, match="in row 1"):
        read(tmp_path, "".join(map(row.format, ("#REF!", 1715590800000, 1715590800010))))


def test_a_workload_without_waits_gives_its_runs(tmp_path):
    recording = read(tmp_path, "; Version: 2\n1 0 -1 7" + " -1" * 14)
    assert stays_of(recording).tolist() == [[0, 7]] and "waited" in recording.doubts[0]


def test_spans_that_are_their_own_ancestors_end(tmp_path):
    content = "trace_id,span_id,parent_id,start,end\n1,a,b,0,1\n1,b,a,0,1\n2,a,a,3,5"
    assert stays_of(read(tmp_path, content)).tolist() == [[0, 2]]


def test_stamps_in_whole_seconds_do_not_make_a_crowd(tmp_path):
    ends = np.cumsum(np.random.default_rng(0).exponential(0.02, 2000))
    line = '- - - [13/May/2024:09:00:{:02} +0000] "GET / HTTP/1.1" 200 5 0.010\n'
    recording = read(tmp_path, "".join(line.format(int(end)) for end in ends))
    assert recording.trace.populations().max() < 8  # Some 50 requests share each stamp.
    assert stays_of(recording)[:, 1] == pytest.approx(0.01)
    assert (np.diff(recording.jobs.departures) >= 0).all() and recording.tick == 1


def test_a_pending_slurm_job_stays_inside(tmp_path):
    content = (
        "JobID|Submit|End|State\n1|2024-05-13T09:00:00|2024-05-13T09:01:00|COMPLETED\n"
        "2_[1-9]|2024-05-13T09:00:30|Unknown|PENDING\n"
    )
    assert "stay inside until the end: row 3" in told(read(tmp_path, content))
