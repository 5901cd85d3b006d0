"""Logs that others wrote, with the count and the mean that each must give."""

import numpy as np
import pytest

import qagg
from qagg.traces.log import Log
from tests.traces.logs import stays_of


@pytest.mark.parametrize(
    ("name", "jobs", "mean"),
    [
        *((name, 18, 0.25) for name in ("jmeter.jtl", "jmeter_noheader.jtl", "jmeter_closed.jtl")),
        *((name, 17, 0.241176) for name in ("jmeter_xml.jtl", "gatling33.log", "gatling310.log")),
        *((name, 6, 0.233333) for name in ("gatling33_commas.log", "k6.csv", "k6.json")),
        *((name, 18, 0.25) for name in ("hey.csv", "haproxy.log", "jaeger.json")),
        *((name, 18, 0.25) for name in ("nginx.log", "nginx_plain.log", "nginx.jsonl")),
        ("jobs.swf", 17, 301.176),
        ("sacct_steps.txt", 9, 370),
        ("spans.csv", 9, 0.25),
        ("stacked_runs.csv", 60, 2.5),
        ("one_empty_latency.csv", 17, 0.247059),
        ("../gatling-ramp/simulation.log", 1560, 18.1401),
    ],
)
def test_logs_written_by_others(shared_file, name, jobs, mean):
    stays = stays_of(Log(shared_file(f"logs/small/{name}")).read())[:, 1]
    assert (len(stays), np.mean(stays)) == (jobs, pytest.approx(mean, rel=1e-5))


def test_cases_that_never_leave_add_nothing_to_the_mean(shared_file):
    columns = {"case": "Case ID", "time": "Complete Timestamp", "kind": "Activity"}
    kinds = {"arrival_kind": "Register", "departure_kind": "Release"}
    result = qagg.compare(Log(shared_file("logs/small/cases.csv"), **columns, **kinds), None)
    keys = ("jobs", "unfinished", "response_time")
    assert [result[f"observed.{key}"] for key in keys] == [10, 2, 1800]
