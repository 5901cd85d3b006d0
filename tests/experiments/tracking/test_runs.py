"""What a job's run holds, and what a sweep leaves in qagg's own store."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import yaml
from hypothesis import given
from hypothesis import strategies as st

from qagg.experiments import passwords
from qagg.experiments.config.plan import plans
from qagg.experiments.reporting.section import Section
from qagg.experiments.result import Result
from qagg.experiments.running.sweep import Sweep
from qagg.experiments.terminal import Terminal
from qagg.experiments.tracking import runs, view
from qagg.experiments.tracking.opening import open_store
from tests.experiments.tracking.stores import assert_whole, runs_of

STUDY = """
description: {description}
sweep: {{grid: {{model.jobs: [4, 2, 3]}}}}
layout:
  tables:
    - {{title: Worth keeping, columns: [model.jobs, population.queue2]}}
"""


def execute(statement):
    with closing(sqlite3.connect("runs/mlflow.db")) as database, database:
        database.execute(statement)


def test_waiting_results_belong_to_their_experiment(qagg):
    execute("CREATE TRIGGER full BEFORE INSERT ON runs BEGIN SELECT RAISE(ABORT, 'full'); END")
    qagg.sweep("-m", "case=a,b", "name=mine", status=1)
    execute("DROP TRIGGER full")
    for name, reused in (("other", False), ("mine", True)):
        rows = qagg.sweep("-m", "case=a,b", f"name={name}").rows
        assert [row["reused"] for row in rows] == [reused] * 2
        assert_whole(qagg.client(), name, rows)


def test_a_damaged_result_is_named_and_then_mended_in_its_run(qagg):
    rows = qagg.sweep("-m", "case=a,b").rows
    next(Path("runs/artifacts").glob(f"*/{rows[1]['run_id']}/*/result.json")).write_text("{")
    report = qagg("report", "tandem")
    assert (report.status, "Missing: case=b" in report.err) == (1, True)
    assert_whole(qagg.client(), "tandem", qagg.sweep("-m", "case=a,b").rows)
    assert qagg("report", "tandem").status == 0


def test_a_job_that_two_sweeps_compute_at_once_has_one_run(qagg):
    (plan,) = plans(["workers=1"], multirun=False)
    first, second = (Sweep(plan, open_store(plan.controls.output), Terminal()) for _ in "ab")
    log = first.store.log
    first.store.log = lambda *arguments: second.run() or log(*arguments)
    first.run()
    assert not second.results[0].reused
    assert first.results[0].run_id == second.results[0].run_id
    assert len(runs_of(qagg.client(), "tandem")) == 1


def test_the_layout_and_description_last_as_long_as_any_run(qagg):
    description = "Why we did this. " * 400 + "The end."
    rows = qagg.sweep(qagg.write("kept.yaml", STUDY.format(description=description))).rows
    qagg.client().delete_run(rows[0]["run_id"])
    uri = f"sqlite:///{qagg.folder}/runs/mlflow.db"
    gc = qagg.start("gc", "--backend-store-uri", uri, "--tracking-uri", uri, module="mlflow")
    gc.communicate(timeout=180)
    assert not list(Path("runs/artifacts").rglob("sweep.json"))
    assert qagg("report", "kept", "export=report.html").status == 0
    page = Path("report.html").read_text()
    assert description in page and "Worth keeping" in page


def test_a_param_that_is_cut_says_where_the_whole_is(qagg):
    label = "x" * 6_000
    (row,) = qagg.sweep(f"case={label}").rows
    client = qagg.client()
    param = client.get_run(row["run_id"]).data.params["case"]
    assert param.endswith("[cut from 6,000 characters; the whole is in the artifact config.yaml]")
    whole = client.download_artifacts(row["run_id"], "config.yaml", str(qagg.folder))
    assert yaml.safe_load(Path(whole).read_text())["case"] == label


def test_results_by_class_and_station_leave_the_metrics_of_a_large_run():
    job = plans([], multirun=False)[0].jobs[0].job

    def run_with(stations):
        names = [f"s{n}{of}" for n in range(stations) for of in ("", ".web")]
        results = {f"{side}wait.{name}": 1.0 for name in names for side in ("", "reference.")}
        return runs.as_run(job, Result("id", job.flat, results), [])

    small, large = run_with(10), run_with(300)
    assert "reference.wait.s0.web" in small.metrics and runs.OMITTED_TAG not in small.tags
    assert {"wait.s299", "reference.wait.s299", "model.jobs"} <= large.metrics.keys()
    assert not any(key.endswith(".web") for key in large.metrics)
    assert "result.json" in large.tags[runs.OMITTED_TAG]
    assert "wait.s0.web" in Result.from_json(large.artifacts["result.json"]).results


def test_keys_and_names_that_mlflow_cannot_hold_stay_distinct():
    assert runs.stored_key("wait.किला") != runs.stored_key("wait.कीला")
    assert runs.stored_key("wait.Café") == "wait.Café"
    long = [runs.run_name({"case": "x" * 300 + end}, ["case"]) for end in "ab"]
    assert (len(set(long)), max(map(len, long))) == (2, 250)


def test_a_damaged_waiting_result_is_computed_again(qagg):
    for number, text in enumerate(("", "[]", '{"format": "qagg-unlogged"}', "\0" * 99)):
        qagg.write(f"runs/unlogged/tandem/{number}.json", text)
    assert_whole(qagg.client(), "tandem", qagg.sweep().rows)


def test_a_runs_name_has_as_much_of_a_key_as_tells_it_apart():
    config = {"aggregate": "fes", "model.rates.0": 2, "model.a.servers": 1, "model.b.servers": 3}
    assert runs.run_name(config, list(config)) == "fes rates.0=2 a.servers=1 b.servers=3"


def test_the_view_leads_with_whatever_results_the_jobs_have():
    def columns(**results):
        one = Result("id", {"model": "tandem", "aggregate": "fes"}, results, headline=["wait"])
        jobs = [replace(one, config=one.config | {"seed": seed}) for seed in (0, 1)]
        return [k for k in view.shown_keys(Section("n", jobs)) if k in (*results, "seed")]

    fitted = {"wait": 1, "iterations": 9, "likelihood": "1e-499", "error_pct.wait": 2}
    assert columns(**fitted) == ["error_pct.wait", "likelihood", "iterations", "seed", "wait"]
    assert columns(wait=1) == ["wait", "seed"]
    assert columns(wait=1, error_estimate_pct=2, objective=3)[:2] == [
        "objective",
        "error_estimate_pct",
    ]


@given(st.text("XYZ@/:#?%&'\\ ", min_size=1).filter(lambda text: set(text) & set("XYZ")))
def test_no_part_of_a_password_is_shown(password):
    address = f"postgresql://team:{password}@host:5432/db?sslmode=require"
    shown = passwords.masked_address(address)
    assert shown == "postgresql://team:***@host:5432/db?sslmode=require"
