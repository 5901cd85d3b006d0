import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from qagg import load_stand_in
from qagg.experiments import shipped
from tests.driver import numbers

GRID = ("-m", "model.jobs=9,10,100", "name=grid")


def runs_of(client, name):
    return client.search_runs([client.get_experiment_by_name(name).experiment_id])


def test_mlflow_holds_one_whole_run_a_job(qagg):
    rows = qagg.sweep(*GRID).rows
    client = qagg.client()
    assert len(runs_of(client, "grid")) == 3
    for row in rows:
        run = client.get_run(row["run_id"])
        assert run.info.status == "FINISHED"
        assert run.data.params["model.jobs"] == str(row["model.jobs"])
        for key in ("model.jobs", "population.queue2", "reference.population.queue2", "seconds"):
            assert run.data.metrics[key] == row[key]
        assert run.data.tags["version.python"].startswith("3.")
        assert f"model.jobs={row['model.jobs']}" in run.data.tags["command"]
    config = client.download_artifacts(rows[0]["run_id"], "config.yaml", str(qagg.folder))
    assert numbers(qagg.sweep(config).rows) == numbers(rows[:1])


def test_errors_are_relative_to_the_reference(qagg):
    (row,) = qagg.sweep("model.scv=[10,1]").rows
    assert row["reference.population.queue2"] == pytest.approx(2.502770, abs=1e-6)
    assert row["error_pct.population.queue2"] == pytest.approx(100 * (2.267459 / 2.50277 - 1), 1e-4)
    assert (row["status"], row["error"], row["reused"]) == ("finished", None, False)


def test_the_likelihood_is_a_curve_and_a_text(qagg):
    finished = qagg.sweep("aggregate=iohmm", "iohmm=paper", "training.repeats=1")
    (row,) = finished.rows
    assert load_stand_in(re.findall("Fitted stand-in: (.*)", finished.out)[0]).dt == row["iohmm.dt"]
    client = qagg.client()
    data = client.get_run(row["run_id"]).data
    assert len(client.get_metric_history(row["run_id"], "log10_likelihood")) >= 10
    assert data.metrics["log10_likelihood"] == row["log10_likelihood"]
    assert int(data.tags["likelihood"].split("e")[1]) == row["log10_likelihood"] // 1
    assert "stand-in.json" in [file.path for file in client.list_artifacts(row["run_id"])]


def test_a_second_sweep_computes_only_what_is_missing(qagg):
    first = qagg.sweep(*GRID)
    second = qagg.sweep("-m", "model.jobs=9,1e1,100,3", "name=grid")
    assert [row["reused"] for row in second.rows] == [True, True, True, False]
    assert [row["run_id"] for row in second.rows[:3]] == [row["run_id"] for row in first.rows]
    assert qagg.sweep(*GRID).out.split("\ngrid:")[0] == first.out.split("\ngrid:")[0]
    assert len(qagg.statuses()) == 4
    assert not any(row["reused"] for row in qagg.sweep(*GRID, "rerun=true").rows)


def test_a_failed_job_is_recorded_and_tried_again_while_the_rest_go_on(qagg):
    # That an open class needs too large a chain shows only as the chain grows.
    sweep = ("-m", "model=hybrid", "reference=exact", "model.admission=fcfs,random")
    first, second = (qagg.sweep(*sweep, status=1) for _ in range(2))
    failed, finished = first.rows
    assert (failed["status"], finished["status"]) == ("failed", "finished")
    assert f"Failed: model.admission=fcfs: {failed['error']}" in first.err
    run = qagg.client().get_run(failed["run_id"])
    assert (run.info.status, run.data.tags["error"]) == ("FAILED", failed["error"])
    assert [row["reused"] for row in second.rows] == [False, True]


def test_a_job_whose_run_was_deleted_or_damaged_is_computed_again(qagg):
    rows = qagg.sweep(*GRID).rows
    qagg.client().delete_run(rows[0]["run_id"])
    (result,) = qagg.folder.glob(f"runs/artifacts/*/{rows[1]['run_id']}/artifacts/result.json")
    result.write_text(result.read_text()[:50])
    assert [row["reused"] for row in qagg.sweep(*GRID).rows] == [False, False, True]


def test_a_changed_input_file_is_a_new_job(qagg):
    lines = (shipped.EXAMPLES / "requests.csv").read_text().splitlines(keepends=True)
    job = ("model=log", "model.file=log.csv", "aggregate=none")
    reused = []
    for kept in (lines, lines, lines[:-100]):
        qagg.write("log.csv", "".join(kept))
        reused.append(qagg.sweep(*job).rows[0]["reused"])
    assert reused == [False, True, False]


def test_changed_code_is_a_new_job(tmp_path):
    shutil.copytree(
        shipped.PACKAGE, tmp_path / "qagg", ignore=shutil.ignore_patterns("__pycache__")
    )

    def code():
        program = "from qagg.experiments import identity; print(identity.of(1))"
        return subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path)

    def edit(name):
        with (tmp_path / "qagg" / name).open("a") as source:
            source.write("EDITED = 1\n")

    before = code()
    edit("experiments/terminal.py")
    assert code() == before
    edit("models/tandem.py")
    assert code() != before


def test_jobs_share_one_reference_and_one_fit(qagg):
    sweep = ("-m", "aggregate=iohmm", "iohmm=paper", "aggregate.release=clip,credit,carry")
    rows = qagg.sweep(*sweep, "reference=simulation", "training.repeats=2").rows
    assert len({row["reference_seconds"] for row in rows}) == 1
    from qagg.experiments.config.plan import plans

    (plan,) = plans(sweep[1:], multirun=True)
    assert len({planned.shares["fit"] for planned in plan.jobs}) == 1


def test_a_slow_reference_is_kept_for_later_sweeps(qagg):
    slow = ("reference=simulation", "simulation.horizon=1e6", "simulation.precision=null")
    (first,), (second,) = (qagg.sweep(*slow, f"aggregate={a}").rows for a in ("none", "fes"))
    assert second["reference_seconds"] == first["reference_seconds"]


def test_the_worker_count_changes_no_number(qagg):
    sweep = ("-m", "seed=0,1,2", "reference=simulation", "rerun=true")
    one, two = (qagg.sweep(*sweep, f"workers={workers}").rows for workers in (1, 2))
    alone = qagg.sweep(*sweep, "seed=1", "workers=2").rows
    assert numbers(one) == numbers(two)
    assert numbers(alone) == numbers(one[1:2])
    assert len({row["reference.population.queue2"] for row in one}) == 3


def test_the_worker_count_changes_no_digit_of_an_iterated_chain(qagg):
    sweep = ("-m", "model.rates=[1,2,3,4]", "model.scv=2", "model.jobs=14,15", "rerun=true")
    one, two = (qagg.sweep(*sweep, f"workers={workers}").rows for workers in (1, 2))
    assert one[0]["reference.iterations"] > 0
    assert numbers(one) == numbers(two)


def test_a_moved_store_opens_with_its_artifacts(qagg):
    rows = qagg.sweep(*GRID).rows
    shutil.move(qagg.folder / "runs", qagg.folder / "moved 100% é")
    assert all(row["reused"] for row in qagg.sweep(*GRID, "output=moved 100% é").rows)
    client = qagg.client("moved 100%25 é")
    listed = [file.path for file in client.list_artifacts(rows[1]["run_id"])]
    assert {"config.yaml", "result.json"} <= set(listed)


def test_a_copied_store_keeps_to_itself(qagg):
    qagg.sweep(*GRID)
    shutil.copytree(qagg.folder / "runs", qagg.folder / "copy")
    (row,) = qagg.sweep("name=grid", "model.jobs=2", "output=copy").rows
    assert "/copy/" in qagg.client("copy").get_run(row["run_id"]).info.artifact_uri
    assert not list(qagg.folder.glob(f"runs/**/{row['run_id']}"))


def test_a_deleted_experiments_name_can_be_used_again(qagg):
    client = qagg.client()
    for _ in range(2):
        assert not any(row["reused"] for row in qagg.sweep(*GRID).rows)
        assert len(runs_of(client, "grid")) == 3
        client.delete_experiment(client.get_experiment_by_name("grid").experiment_id)


def test_a_store_from_a_newer_mlflow_is_explained(qagg):
    with closing(sqlite3.connect("runs/mlflow.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'fromthefuture'")
    finished = qagg("model=tandem")
    assert finished.status == 1
    assert "A newer MLflow" in finished.err


def test_a_tracking_uri_may_name_an_sqlite_file(qagg, monkeypatch, empty_database):
    Path("other").mkdir()
    shutil.copy(empty_database, "other/mlflow.db")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///other/mlflow.db")
    qagg.sweep(*GRID)
    assert (len(qagg.statuses("other")), len(qagg.statuses())) == (3, 0)
