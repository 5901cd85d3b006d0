"""From a log to a prediction, against theory, Ciw and a real cluster's log."""

import ciw
import numpy as np
import pandas as pd
import pytest

import qagg as api
from qagg.experiments import shipped
from tests.traces.logs import mm1, save


def ciw_records(load, jobs, seed):
    """Three servers whose lognormal service times have mean 1."""
    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(3 * load)],
        service_distributions=[ciw.dists.Lognormal(-(0.5**2) / 2, 0.5)],
        number_of_servers=[3],
    )
    run = ciw.Simulation(network)
    run.simulate_until_max_time(jobs / (3 * load))
    return pd.DataFrame(run.get_all_records())


def test_a_ciw_log_at_60_percent_predicts_ciws_own_run_at_80(tmp_path):
    ciw_records(0.6, 40_000, seed=0).to_parquet(tmp_path / "log")
    predicted = api.compare(api.Log(tmp_path / "log", load=0.8 / 0.6), api.Phase())
    busy = ciw_records(0.8, 150_000, seed=1)
    truth = (busy.exit_date - busy.arrival_date).mean()
    assert predicted["response_time"] == pytest.approx(truth, rel=0.05)
    assert predicted["max_load"] == pytest.approx(1 / 0.6, rel=0.02)


def test_intervals_cover_the_long_run_without_being_idle(tmp_path):
    scores = []
    for seed in range(25):
        log = api.Log(save(tmp_path / f"{seed}.csv", *mm1(3000, seed=seed)), load=1.3)
        result = api.compare(log, api.Phase(phases=1), simulation=api.Simulation(precision=None))
        scores.append(abs(result["response_time"] - 1 / (1 - 0.65)) / result["ci.response_time"])
    assert np.sum(np.array(scores) <= 1) >= 21
    assert np.median(scores) > 0.15  # An exact 95% interval gives 0.34.


def test_the_reference_is_what_the_later_jobs_really_met(tmp_path):
    arrivals, departures = mm1(5000)
    log = api.Log(save(tmp_path / "log.csv", arrivals, departures), split=0.6)
    result = api.compare(log, api.Phase(phases=1))
    later = (departures - arrivals)[3000:].mean()
    assert result["reference.response_time"] == pytest.approx(later, rel=0.01)
    table = result.answer.tables["profile"]
    gaps = np.cumsum(np.subtract(table["share_of_time"], table["reference.share_of_time"]))
    assert result["population_distance"] == pytest.approx(np.abs(gaps).max())
    assert np.dot(table["population"], table["share_of_time"]) == pytest.approx(
        result["population"], rel=1e-3
    )


def test_the_unit_of_time_changes_nothing_else(tmp_path):
    results = [
        api.compare(
            api.Log(save(tmp_path / f"{unit}.csv", *(unit * np.array(mm1(2000)))), load=1.2),
            api.Phase(phases=1),
        )
        for unit in (1e-6, 1e4)
    ]
    assert results[1]["response_time"] == pytest.approx(1e10 * results[0]["response_time"], 1e-3)
    assert results[1]["population"] == pytest.approx(results[0]["population"], 1e-3)


def test_a_sweep_over_loads_prints_one_plain_table(qagg):
    log = f"model.file={shipped.EXAMPLES / 'requests.csv'}"
    sweep = qagg.sweep("-m", "model=log", log, "model.load=1,1.2,1.5", "aggregate.max_phases=6")
    header = sweep.out.strip().splitlines()[0]
    assert " ".join(header.split()).startswith("model.load response_time observed error %")
    assert "The log has 10,000 jobs." in sweep.out
    times = [row["response_time"] for row in sweep.rows]
    assert times == sorted(times)
    assert ["reference.response_time" in row for row in sweep.rows] == [True, False, False]
    assert abs(sweep.rows[0]["error_pct.response_time"]) < 5


def test_the_eagle_log_supports_a_description_only(qagg, shared_file):
    path = shared_file("traces/eagle/sample_eagle_data.csv")
    finished = qagg.sweep("model=log", f"model.file={path}")
    jobs = pd.read_csv(path, parse_dates=["submit_time", "end_time"])
    stay = (jobs.end_time - jobs.submit_time).dt.total_seconds().mean()
    assert finished.rows[0]["trust"].startswith("too short")
    assert "arrival from 'submit_time', departure from 'end_time'" in finished.rows[0]["reading"]
    assert f"no prediction: its jobs stayed {stay:,.1f} seconds on average" in finished.out
    assert (
        f"{jobs.submit_time.value_counts().max()} of its 1,000 jobs arrive at one" in finished.out
    )


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("model.load=0", "model.load=0"),
        ("model.split=1", "model.split=1"),
        ("reference=exact", "what really happened"),
        ("aggregate=fes", "phase"),
        ("model.file=absent.csv", "absent.csv"),
        ("model.file=short.csv model.load=2", "too short to fit and test"),
        ("model.users=10", "model.think_time: is needed too"),
        ("model.users=10 model.load=2", "both say what traffic"),
        ("model.load=2 aggregate=none", "only its own load"),
        ("model.test=absent.csv", "absent.csv: no such file, in the test log"),
        ("model.test=short.csv", "in the test log"),
    ],
)
def test_bad_settings_are_refused_before_any_fit(qagg, setting, message):
    save("log.csv", *mm1(200))
    save("short.csv", *mm1(8))
    file = [] if setting.startswith("model.file") else ["model.file=log.csv"]
    assert message in qagg.refusal("model=log", *file, *setting.split())
