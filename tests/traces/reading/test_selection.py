"""Parts of a log, cases, stacked runs and lists of files."""

import numpy as np
import pytest

from qagg.errors import InputError
from qagg.traces.log import Log
from qagg.traces.parts import profile
from tests.traces.logs import read, stays_of, times_of, told

DATED = "start,took,page.name,status\n" + "".join(
    f"2024-05-13T09:{minute:02}:00+02:00,{minute + 1},{'ab'[minute % 2]},{200 + minute // 4}\n"
    for minute in range(6)
)


@pytest.mark.parametrize(
    ("settings", "stays"),
    [
        ({"where": {"page.name": "a"}}, [1, 3, 5]),
        ({"where": {"page": {"name": "B"}, "status": 200}}, [2, 4]),
        ({"where": {"took": [1, 6.0]}}, [1, 6]),
        ({"start": 60, "end": 180}, [2, 3]),
        ({"end": "2min"}, [1, 2]),
        ({"start": "2024-05-13T09:04:00"}, [5, 6]),
        ({"start": "2024-05-13 07:04:00Z"}, [5, 6]),
        ({"end": "2024-05-13T08:01:30", "timezone": "Europe/London"}, [1, 2]),
    ],
    ids=str,
)
def test_a_part_of_the_log(settings, stays, tmp_path):
    recording = read(tmp_path, DATED, **settings)
    assert stays_of(recording)[:, 1].tolist() == stays
    assert "Left out" in told(recording)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"where": {"page": "a"}}, "model.where=page: the log has no such column"),
        ({"where": {"page.name": ["a", "c"]}}, "model.where.page.name=c.*Choose from: a, b"),
        ({"where": {"page.name": "a", "took": 2}}, "no row meets all"),
        ({"where": "a"}, "must be a mapping"),
        ({"start": 400}, "span 300 seconds, from 2024-05-13T09:00:00 on"),
        ({"start": 60, "end": 60}, "must be after"),
        ({"start": "noon"}, "neither a time nor a date"),
        ({"separator": "ab"}, "one character"),
    ],
    ids=str,
)
def test_a_choice_of_nothing_is_refused(settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, DATED, **settings)


def test_durations_are_added_and_a_separator_is_obeyed(tmp_path):
    content = "arrival~wait_ms~work_s\n2024-05-13~500~2\n"
    recording = read(tmp_path, content, separator="~", duration=["wait_ms", "work_s"])
    assert stays_of(recording).tolist() == [[0, 2.5]]
    with pytest.raises(InputError, match="leaves before it arrives"):
        read(tmp_path, content.replace("500", "-1"), separator="~", duration=[2, 3])


CASES = """Case ID,Activity,Complete Timestamp
b,Register,1
a,Phone,0
a,Register,2
b,Release,4
a,Release,5
c,Register,6
d,Release,7
a,Release,8
a,Bill,9
e,Register,90
e,Release,91
"""


def test_a_case_lasts_from_its_arrival_to_its_last_departure(tmp_path):
    recording = read(tmp_path, CASES, arrival_kind="Register", departure_kind="Release")
    np.testing.assert_array_equal(stays_of(recording), [[0, 3], [1, 6], [5, np.nan], [89, 1]])
    assert times_of(recording) == ([0, 1, 89], [3, 7, 90])
    assert "1 case without an arrival" in told(recording)
    assert "No departure is logged for row 7" in recording.doubts[0]


def test_without_kinds_a_case_lasts_from_its_first_row_to_its_last(tmp_path):
    assert stays_of(read(tmp_path, CASES))[:, 1].tolist() == [9, 3, 0, 0, 1]
    assert "no later event in 2 rows (7, 8)" in read(tmp_path, CASES).doubts[0]
    steps = "order,start,end\na,0,2\nb,1,3\na,4,7"
    assert stays_of(read(tmp_path, steps, case="order")).tolist() == [[0, 7], [1, 2]]


def test_events_that_pile_up_ask_for_the_case(tmp_path):
    rows = (f"{2 * n},in\n" + f"{2 * n + 1},out\n" * (n % 5 > 0) for n in range(100))
    assert "model.case" in read(tmp_path, "time,kind\n" + "".join(rows)).doubts[0]


def stacked(name):
    rows = (f"{run},{2 * n},{2 * n + 2}" for run in (1, 2, 3) for n in range(20))
    return "\n".join([f"{name},arrival,departure", *rows])


def test_stacked_runs_are_laid_end_to_end(tmp_path):
    guessed, named = read(tmp_path, stacked("replication")), read(tmp_path, stacked("k"), run="k")
    for recording in (guessed, named):
        assert profile(recording.trace).values["population"] == pytest.approx(1)
        assert "3 runs" in told(recording) and not recording.doubts
    together = read(tmp_path, stacked("replication"), run=False)
    assert profile(together.trace).values["population"] == pytest.approx(3)


def test_a_clock_that_starts_again_is_doubted(tmp_path):
    assert "starts again in row 22" in read(tmp_path, stacked("k")).doubts[0]


def test_a_column_of_run_times_is_not_one_of_runs(tmp_path):
    rows = (f"{n},{n + 1 + n % 3},{1 + n % 3}" for n in range(60))
    recording = read(tmp_path, "\n".join(["submit,end,run", *rows]))
    assert recording.trace.end == 62


def test_files_share_a_calendar_or_follow_one_another(tmp_path):
    def arrivals(*starts):
        paths = [tmp_path / f"{n}-{start}.csv" for n, start in enumerate(starts)]
        for path, start in zip(paths, starts, strict=True):
            path.write_text(f"arrival,departure\n{start},{start + 1}\n{start + 8},{start + 10}")
        return times_of(Log(paths).read())[0]

    now = 1715590800
    assert arrivals(now + 2, now) == [0, 2, 8, 10]
    assert arrivals(now + 86400, now) == [0, 8, 10, 18]
    assert arrivals(0, 1) == [0, 8, 10, 18]
    with pytest.raises(InputError, match="not on one clock"):
        arrivals(0, now)
    with pytest.raises(InputError, match="listed twice"):
        Log([tmp_path / "0-0.csv"] * 2).read()
