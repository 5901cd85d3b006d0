"""Everything that ships with qagg works as it is."""

import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

from qagg.experiments import registry, shipped
from qagg.experiments.config import groups, safe_yaml, study_file
from qagg.experiments.config.plan import plans

ROOT = Path(__file__).parents[2]
# These shorten a job without changing what it reports.
BRIEF = {"training.repeats": 2, "simulation.precision": 0.05}


@pytest.mark.parametrize("name", groups.options("experiment"))
def test_an_experiment_plans_whole_and_its_first_case_fills_its_layout(qagg, name):
    (plan,) = plans([f"experiment={name}"], multirun=False)
    assert plan.controls.name == name
    assert plan.controls.description
    study = plan.study
    if study.search:
        study = replace(study, search=study.search | {"max_screened": 12, "max_confirmed": 3})
    grid = {key: values[:1] for key, values in study.grid.items()}
    first = replace(study, settings=study.settings | BRIEF, cases=study.cases[:1], grid=grid)
    finished = qagg.sweep(qagg.write("first.yaml", study_file.text(first)))
    assert {row["status"] for row in finished.rows} == {"finished"}
    assert "───" in finished.out


def test_every_choice_has_a_file_and_a_line_in_the_list(qagg):
    assert set(groups.options("model")) == set(registry.MODELS)
    assert set(groups.options("aggregate")) == set(registry.AGGREGATES)
    lines = [line.split() for line in qagg("list").out.splitlines()]
    described = {words[0] for words in lines if len(words) > 3}
    assert described >= {*registry.MODELS, *registry.AGGREGATES, *groups.options("experiment")}


def test_the_examples_are_copied_without_overwriting(qagg):
    qagg.write("mine/requests.csv", "my own")
    assert qagg("examples", "mine").status == 0
    assert (qagg.folder / "mine/requests.csv").read_text() == "my own"
    assert len(list(qagg.folder.glob("mine/*.yaml"))) == len(list(shipped.EXAMPLES.glob("*.yaml")))


def test_the_shown_config_is_a_study_that_plans_the_same_jobs(qagg):
    arguments = ["-m", "model=hybrid", "model.memory=2,3"]
    shown = qagg.write("shown.yaml", qagg(*arguments, "--cfg", "job").out)
    (one,), (other,) = plans(arguments[1:], multirun=True), plans([str(shown)], multirun=False)
    assert [job.id for job in one.jobs] == [job.id for job in other.jobs]
    assert not qagg.statuses()


def test_the_shown_config_has_the_studys_parts_merged_into_the_defaults(qagg):
    study = "defaults: [{model: hybrid}]\nmodel: {classes: {interactive: {terminals: 20}}}"
    shown = qagg(qagg.write("s.yaml", study), "model.classes.batch.demands.0=2", "--cfg", "job").out
    classes = safe_yaml.parse(shown, "shown")["model"]["classes"]
    assert classes["interactive"] == {"terminals": 20, "think_time": 10, "demands": [1, 0.5, 0.5]}
    assert classes["batch"] == {"arrival_rate": 0.2, "demands": [2, 1, 1]}


def test_run_py_is_the_same_command(qagg):
    done = subprocess.run(
        [sys.executable, ROOT / "run.py", "model.jobs=0"], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (2, qagg("model.jobs=0").err)


def test_every_subpackage_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent.relative_to(ROOT) for path in (ROOT / "qagg").rglob("*.py")}
    assert {".".join(folder.parts) for folder in folders} | {"qagg.conf", "qagg.examples"} == set(
        listed
    )
