import numpy as np
import pytest

import qagg
from qagg.traces.cold_start import warm_from
from tests.traces.logs import mm1, queue, save


def test_a_log_by_hand(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("arrival,departure,success\n0,2,true\n1,5,false\n4,10,true\n9,,true")
    found = qagg.compare(qagg.Log(path), None).results()
    expected = {"jobs": 4, "unfinished": 1, "throughput": 0.3, "population": 1.3, "failed_pct": 25}
    expected |= {"response_time": 4, "response_time_p50": 4, "response_time_p95": 5.8}
    assert {key: found[f"observed.{key}"] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize("rows", ["3,3", "3,4", "3,4\n3,5"])
def test_a_log_of_any_length_is_described(qagg, rows):
    qagg.write("log.csv", f"arrival,departure\n{rows}")
    for aggregate in ("none", "phase"):
        (row,) = qagg.sweep("model=log", "model.file=log.csv", f"aggregate={aggregate}").rows
        assert row["observed.jobs"] == rows.count(",")
    assert "response_time" not in row and "Nothing is predicted" in row["warnings"]


def test_the_timeline_adds_up_to_the_log(tmp_path):
    arrivals, departures = mm1(2000)
    result = qagg.compare(qagg.Log(save(tmp_path / "log.csv", arrivals, departures)), None)
    table = result.answer.tables["timeline"]
    assert np.mean(table["arrival_rate"]) == pytest.approx(2000 / np.ptp(arrivals))
    mean = np.average(table["response_time"], weights=table["arrival_rate"])
    assert mean == pytest.approx(np.mean(departures - arrivals))


def test_a_steady_queue_has_no_cold_start(tmp_path):
    for seed in range(40):
        log = qagg.Log(save(tmp_path / f"{seed}.csv", *mm1(1000, load=0.8, seed=seed)))
        assert warm_from(log.read()) is None


def test_a_cold_start_is_described_but_not_fitted(tmp_path):
    arrivals, _ = mm1(6000)
    work = np.random.default_rng(1).exponential(np.where(arrivals < 100, 6, 1))
    path = save(tmp_path / "log.csv", arrivals, queue(arrivals, work))
    warm, kept = (qagg.compare(qagg.Log(path, start=s), qagg.Phase(phases=1)) for s in (None, 0))
    assert 100 < warm["cold_start"] < 1000 and "cold start" in warm["treatment"]
    assert warm["response_time"] == pytest.approx(2, rel=0.2)
    assert warm["observed.response_time"] == kept["observed.response_time"] > 5
    # What is left out shows in the mean of the part that is fitted.
    baseline = "baseline_error_pct.response_time"
    assert kept[baseline] > 100 and abs(warm[baseline]) < 25
