"""Studies that extend each other, and a team's own config groups."""

import shutil

import pytest

from qagg.experiments import shipped
from qagg.experiments.config import study_file
from qagg.experiments.config.command_line import request
from tests.driver import numbers

SHOP = """\
# A shop with one till.
classes: {customers: {arrival_rate: 1}}
stations: {till: {service: {mean: 0.5}}}
routing: {customers: {source: till, till: exit}}
"""
TEAM = {
    "model/shop.yaml": SHOP,
    "model/fast-shop.yaml": "defaults: [shop]\nstations.till.service.mean: 0.25",
    "model/pair.yaml": "defaults: [tandem, _self_]\njobs: 2\nrates: [1, 1]",
    "simulation/quick.yaml": "precision: 0.05",
    "aggregate/deep.yaml": "defaults: [cram]\nlevel: 3",
    "load/light.yaml": "# @package _global_\nmodel: {jobs: 1}",
    "load/heavy.yaml": "# @package model\n# Many jobs.\njobs: 9\nrates: [2, 2]",
    "experiment/base.yaml": "description: The base.\nmodel: {jobs: 3, scv: 2}\nseed: 4",
    "experiment/sizing.yaml": "defaults: [base]\nsweep: {grid: {model.jobs: [1, 2]}}",
    "experiment/shops/both.yaml": "sweep: {grid: {model: [shop, fast-shop]}}",
}


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write_files(files, folder="."):
        for name, text in files.items():
            (tmp_path / folder / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / folder / name).write_text(text)

    write_files(TEAM, "team")
    return write_files


def plan(*arguments):
    (found,) = request(arguments).plans
    return found


def values(keys, *arguments):
    return [[planned.job.flat.get(key) for key in keys] for planned in plan(*arguments).jobs]


@pytest.mark.parametrize(
    "entry",
    ["../team/experiment/base", "../team/experiment/base.yaml", "{../team/experiment: base}"],
)
def test_a_study_extends_another_by_its_path(write, entry):
    write({"mine/child.yaml": f"defaults: [{entry}]\nmodel: {{jobs: 7}}"})
    assert values(["model.jobs", "model.scv", "seed"], "mine/child.yaml") == [[7, 2, 4]]
    assert plan("mine/child.yaml").controls.name == "child"


@pytest.mark.parametrize(
    ("defaults", "seed"),
    [("a, b", 3), ("_self_, a, b", 2), ("_self_, b, a", 1), ("a, _self_, b", 2)],
)
def test_a_later_entry_wins(write, defaults, seed):
    write({"a.yaml": "seed: 1", "b.yaml": "seed: 2", "c.yaml": f"defaults: [{defaults}]\nseed: 3"})
    assert values(["seed"], "c.yaml") == [[seed]]


def test_a_base_that_two_files_share_counts_once(write):
    write({"a.yaml": "seed: 1", "b.yaml": "defaults: [a]\nseed: 2", "c.yaml": "defaults: [a]"})
    write({"d.yaml": "defaults: [b, c]"})
    assert values(["seed"], "d.yaml") == [[2]]


@pytest.mark.parametrize("base", ["model.classes.batch: {arrival_rate: 0.1}", "{}"])
@pytest.mark.parametrize(
    "child",
    ["model: {classes: {batch: {arrival_rate: 0.05}}}", "model.classes.batch.arrival_rate: 0.05"],
)
def test_the_extending_file_wins_however_deep_either_writes_its_keys(write, base, child):
    write({"a.yaml": base, "b.yaml": f"defaults: [a, override /model: hybrid]\n{child}"})
    keys = ["model.classes.batch.arrival_rate", "model.classes.batch.demands"]
    assert values(keys, "b.yaml") == [[0.05, [1, 1, 1]]]


def test_an_extended_network_is_the_same_job_as_one_written_whole(write):
    whole = (shipped.EXAMPLES / "web-service.yaml").read_text()
    write({"a.yaml": whole, "whole.yaml": whole.replace("servers: 4", "servers: 6")})
    write({"b.yaml": "defaults: [a]\nmodel: {stations: {app: {servers: 6}}}"})
    assert plan("b.yaml").jobs[0].id == plan("whole.yaml").jobs[0].id


@pytest.mark.parametrize(
    ("child", "rows"),
    [
        ("seed: 9", [["a", 1, 9], ["b", 2, 9]]),
        ("case: b", [["b", 2, 0], ["b", 2, 1]]),
        ("sweep: {grid: {seed: [5]}}", [["a", 1, 5], ["b", 2, 5]]),
        ("sweep: {cases: [{case: c}, {seed: 7}]}", [["c", 5, 0], [None, 5, 7]]),
    ],
)
def test_a_file_changes_the_sweep_that_it_extends(write, child, rows):
    cases = "[{case: a, model.jobs: 1}, {case: b, model.jobs: 2}]"
    write({"a.yaml": f"sweep: {{cases: {cases}, grid: {{seed: [0, 1]}}}}"})
    write({"b.yaml": f"defaults: [a]\n{child}"})
    assert values(["case", "model.jobs", "seed"], "b.yaml") == rows


@pytest.mark.parametrize("entry", ["/experiment/cram-throughput", "experiment: cram-throughput"])
def test_a_changed_experiment_does_not_pass_for_the_papers(write, entry):
    write({"a.yaml": f"defaults:\n- {entry}\ncase: 1\nmodel: {{rates: 2}}"})
    found = plan("a.yaml")
    assert [planned.job.published for planned in found.jobs] == [{}] * 5
    assert "changed: model.rates=2" in found.study.layout.tables[0].title
    assert found.controls.name == "a"


def test_an_input_file_is_found_beside_the_file_that_names_it(write, tmp_path):
    write({"data/a.yaml": "defaults: [{model: log}]\nmodel: {file: log.csv}"})
    write({"b.yaml": "defaults: [data/a, optional local: mine]\naggregate: none"})
    shutil.copy(shipped.EXAMPLES / "requests.csv", tmp_path / "data/log.csv")
    assert values(["model.file"], "b.yaml") == [[str(tmp_path / "data/log.csv")]]


def test_a_file_can_be_placed_under_a_key(write):
    write(
        {"till.yaml": "servers: 3", "a.yaml": "defaults: [/model: shop, till@model.stations.till]"}
    )
    assert values(["model.stations.till.servers"], "--config-dir", "team", "a.yaml") == [[3]]


@pytest.mark.parametrize("flag", [["--config-dir", "team"], ["-cd=team"], ["--config-path=team"]])
def test_a_folder_adds_experiments(write, flag):
    assert values(["model.jobs", "seed"], *flag, "experiment=sizing") == [[1, 4], [2, 4]]


@pytest.mark.parametrize(
    ("arguments", "keys", "rows"),
    [
        ("-m model=pair,tandem", "model model.jobs", [["pair", 2], ["tandem", 5]]),
        ("experiment=base model=pair", "model.jobs model.rates", [[3, [1, 1]]]),
        ("simulation=quick", "simulation.precision simulation.replications", [[0.05, 20]]),
        ("model=minimal-blocking aggregate=deep", "aggregate aggregate.level", [["deep", 3]]),
        ("-m model=glob(*shop)", "model.stations.till.service.mean", [[0.25], [0.5]]),
        ("experiment=base +load=light,heavy", "load model.jobs", [["light", 1], ["heavy", 9]]),
        ("load=heavy model.rates.0=7 model.jobs=4", "model.rates model.jobs", [[[7, 2], 4]]),
        ("experiment=sizing load=heavy", "model.rates model.jobs", [[[2, 2], 1], [[2, 2], 2]]),
    ],
)
def test_a_folder_adds_options_and_groups_which_the_saved_study_keeps(write, arguments, keys, rows):
    found = plan("--config-dir", "team", *arguments.split())
    assert [[planned.job.flat[key] for key in keys.split()] for planned in found.jobs] == rows
    write({"saved.yaml": study_file.text(found.pinned_study())})
    shutil.rmtree("team")
    assert [job.id for job in plan("saved.yaml").jobs] == [job.id for job in found.jobs]


def test_a_study_wins_over_the_option_that_it_chooses_but_not_over_another(write):
    write({"a.yaml": "defaults: [load: light]\nmodel: {jobs: 4}"})
    assert values(["model.jobs"], "-cd", "team", "a.yaml", "load=light,heavy") == [[4], [9]]
    assert values(["model.jobs", "load"], "-cd", "team", "a.yaml", "~load") == [[4, None]]


def test_a_file_with_the_name_of_one_of_qaggs_takes_its_place(write):
    write({"team/model/hybrid.yaml": "classes: {own: {arrival_rate: 0.1, demands: [1]}}"})
    write({"team/simulation/default.yaml": "replications: 7"})
    (planned,) = plan("--config-dir", "team", "model=hybrid").jobs
    assert [job_class.name for job_class in planned.job.problem().model.classes] == ["own"]
    assert planned.job.flat["simulation.replications"] == 7


def test_every_study_extends_the_primary_file(write):
    write({"team/config.yaml": "defaults: [experiment: base]\nreference: exact"})
    write({"team/other.yaml": "seed: 8"})
    keys = ["model.jobs", "seed", "reference"]
    assert values(keys, "--config-path", "team") == [[3, 4, "exact"]]
    assert values(keys, "--config-path", "team", "experiment=shops/both")[0] == [None, 0, "exact"]
    assert values(keys, "--config-path", "team", "--config-name", "other") == [[5, 8, "auto"]]
    assert values(keys, "--config-dir", "team") == [[5, 0, "auto"]]


@pytest.mark.parametrize("arguments", [["experiment=hybrid-memory"], ["model=minimal-blocking"]])
def test_a_copy_of_qaggs_own_folder_changes_nothing(write, arguments):
    shutil.copytree(shipped.CONF, "copy")
    ours, theirs = plan(*arguments), plan("--config-path", "copy", *arguments)
    assert (theirs.jobs, theirs.controls) == (ours.jobs, ours.controls)


def test_the_saved_study_runs_for_someone_without_the_folder(qagg, write):
    first = qagg.sweep("--config-dir", "team", "experiment=shops/both").rows
    assert [row["response_time.till"] for row in first] == pytest.approx([1, 1 / 3])
    shutil.rmtree("team")
    (saved,) = (qagg.folder / "runs/sweeps").glob("*/*/study.yaml")
    assert numbers(qagg.sweep(saved, "rerun=true").rows) == numbers(first)


@pytest.mark.parametrize("arguments", [["list", "-cd", "team"], ["--config-dir", "team", "list"]])
def test_the_list_shows_a_folders_files(qagg, write, arguments):
    write({"team/model/broken.yaml": "jobs: [1"})
    lines = {line.split()[0]: line for line in qagg(*arguments).out.splitlines() if line}
    assert {"load=", "light", "quick", "sizing", "shops/both", "tandem"} <= lines.keys()
    assert "A shop with one till." in lines["shop"]
    assert "Many jobs." in lines["heavy"]
    assert "The base." in lines["base"]
    assert "Cannot be used" in lines["broken"]


@pytest.mark.parametrize(
    ("files", "arguments", "named"),
    [
        ({"a.yaml": "defaults: [b]", "b.yaml": "defaults: [a]"}, "a.yaml", "a.yaml -> b.yaml -> a"),
        ({"a.yaml": "defaults: [a]"}, "a.yaml", "in a circle"),
        ({"team/model/x.yaml": "defaults: [/model: x]"}, "model=x", "in a circle"),
        (
            {"a.yaml": "defaults: [b]", "b.yaml": "defaults: [gone]"},
            "a.yaml",
            "b.yaml: defaults=gone",
        ),
        ({"a.yaml": "defaults: [lod: light]"}, "a.yaml", "Did you mean load?"),
        ({}, "load=lite", "Choose from: heavy, light"),
        ({}, "shop", "Write model=shop"),
        ({}, "--config-dir nowhere", "--config-dir=nowhere: is not a folder"),
        ({}, "--config-name nothing", "--config-name=nothing: no such file"),
        ({}, "--config-name", "needs a value"),
        ({"team/model/x.yaml": "rates: 2"}, "model=x", "does not say which model"),
        ({"team/simulation/x.yaml": "precison: 2"}, "simulation=x", "x.yaml: precison=2"),
        ({"team/load/x.yaml": "sweep: {grid: {seed: [1, 2]}}"}, "load=x", "settings only"),
        ({f"{n}.yaml": f"defaults: ['{n + 1}']" for n in range(200)}, "0.yaml", "100 files"),
    ],
)
def test_a_mistake_among_the_files_is_named(qagg, write, files, arguments, named):
    write(files)
    assert named in qagg.refusal("--config-dir", "team", *arguments.split())


@pytest.mark.parametrize("place", ["experiment/x.yaml", "load/x.yaml", "config.yaml"])
@pytest.mark.parametrize(
    "text",
    [
        "case: ${oc.env:QAGG_SECRET}",
        "defaults: ['${oc.env:QAGG_SECRET}']",
        "hydra: {callbacks: {x: {_target_: os.mkdir, path: made}}}",
        "hydra: {searchpath: [pkg://os]}",
        "seed: !!python/object/apply:os.mkdir [made]",
        "export: made.json",
    ],
)
def test_a_folders_files_stay_data(qagg, write, monkeypatch, place, text):
    monkeypatch.setenv("QAGG_SECRET", "hunter2")
    write({place: text}, "team")
    chosen = [place.removesuffix(".yaml").replace("/", "=")] * ("/" in place)
    assert "hunter2" not in qagg.refusal("--config-path", "team", *chosen)
    assert not list(qagg.folder.glob("made*"))
