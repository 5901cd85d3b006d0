import codecs
import json
import shutil
import unicodedata
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qagg.experiments import shipped
from qagg.experiments.config import safe_yaml
from qagg.experiments.config.plan import plans
from tests.driver import numbers

EXAMPLES = sorted(shipped.EXAMPLES.glob("*.yaml"))
RELEASED = Path(__file__).parents[1] / "fixtures/release-0.1/studies"
STUDY = """\
# @package _global_
defaults:
  - override /model: tandem
  - _self_
description: Zwei Schlangen, für Größe
model:
  jobs: 1e1
  rates: [2, 3]
sweep:
  grid:
    seed: [010, 2]
"""


@pytest.mark.parametrize(
    "saved",
    [
        STUDY.encode(),
        codecs.BOM_UTF8 + STUDY.encode(),
        STUDY.encode("utf-16"),
        codecs.BOM_UTF16_BE + STUDY.encode("utf-16-be"),
        STUDY.encode("utf-16-le"),
        STUDY.replace("\n", "\r\n").encode(),
        STUDY.replace("  ", "\t").encode(),
        f"```yaml\n{STUDY}```\n".encode(),
        f"~~~\n{STUDY}~~~".replace("  ", "\t").replace("\n", "\r\n").encode(),
    ],
)
def test_a_study_runs_however_it_was_saved(qagg, saved):
    rows = qagg.sweep(qagg.write("far/away/mine.yaml", saved)).rows
    assert [(row["model.jobs"], row["seed"]) for row in rows] == [(10, 10), (10, 2)]
    assert rows[0]["throughput.queue2"] == pytest.approx(2 * (1 - 0.5 / (1.5**11 - 1)))


def test_overrides_go_on_top_of_a_study(qagg):
    study = qagg.write("mine.yaml", STUDY + "model.rates.0: 7\n")
    (row,) = qagg.sweep(study, "model.jobs=1", "seed=5", "model.rates=[1,1]").rows
    assert row["throughput.queue2"] == pytest.approx(0.5)


def test_a_preset_on_the_command_line_beats_the_studys_settings(qagg):
    study = qagg.write("mine.yaml", "simulation: {precision: 0.5}")
    assert qagg.sweep(study, "simulation=precise").rows[0]["simulation.precision"] < 0.01


def test_hydras_own_way_to_store_a_sweep_works(qagg):
    text = "hydra:\n  mode: MULTIRUN\n  sweeper:\n    params:\n      model.jobs: range(1,4)\n"
    rows = qagg.sweep(qagg.write("mine.yaml", text)).rows
    assert [row["model.jobs"] for row in rows] == [1, 2, 3]


def test_random_cases_follow_their_seed_and_ranges(qagg):
    text = """sweep: {random: {count: 6, seed: %d, draws: {
        model.jobs: {integers: [1, 3]}, model.rates: {uniform: [1, 2], size: 3}}}}"""
    one, same, other = (qagg.sweep(qagg.write("s.yaml", text % seed)).rows for seed in (1, 1, 2))
    assert numbers(one) == numbers(same) != numbers(other)
    assert all(1 <= rate <= 2 for row in one for rate in row["model.rates"])
    assert {row["model.jobs"] for row in one + other} == {1, 2, 3}


@pytest.mark.parametrize(
    "arguments",
    [
        ["-m", "model.jobs=2,3", "model.scv=[4,1]", "reference=simulation", "seed=7"],
        ["-m", "model=tandem,hybrid,network", "reference=none,auto", "aggregate=fes"],
        ["experiment=cram-throughput", "case=2,30", "aggregate.grouping=nodes"],
        *([str(example)] for example in EXAMPLES),
    ],
)
def test_the_saved_study_gives_the_same_numbers_elsewhere(qagg, arguments):
    first = qagg.sweep(*arguments).rows
    (saved,) = (qagg.folder / "runs/sweeps").glob("*/*/study.yaml")
    again = qagg.sweep(shutil.copy(saved, qagg.folder / "sent.yaml"), "rerun=true").rows
    assert numbers(again) == numbers(first)


def test_input_files_are_found_beside_the_study_and_travel_with_it(qagg):
    qagg.write("theirs/data/log.csv", (shipped.EXAMPLES / "requests.csv").read_bytes())
    text = "defaults: [{model: log}, {aggregate: none}]\nmodel: {file: data/log.csv}"
    first = qagg.sweep(qagg.write("theirs/study.yaml", text)).rows
    shutil.rmtree(qagg.folder / "theirs")
    (saved,) = (qagg.folder / "runs/sweeps").glob("*/*")
    sent = shutil.move(saved, qagg.folder / "sent")
    assert numbers(qagg.sweep(sent / "study.yaml", "rerun=true").rows) == numbers(first)


@pytest.mark.parametrize("name", sorted(path.name for path in RELEASED.iterdir()))
def test_a_study_that_the_first_release_wrote_gives_its_rows(qagg, name):
    rows = qagg.sweep(RELEASED / name / "study.yaml").rows
    expected = json.loads((RELEASED / name / "rows.json").read_text())
    assert len(rows) == len(expected)
    for row, old in zip(rows, expected, strict=True):
        numeric = {key: value for key, value in old.items() if isinstance(value, float)}
        assert {key: row[key] for key in numeric} == pytest.approx(numeric, rel=1e-6, abs=1e-6)
        assert all(row[key] == value for key, value in old.items() if key not in numeric)


def test_a_layouts_keys_may_be_in_any_letter_case(qagg):
    study = """
    sweep: {cases: [{case: slow, model.scv: 4}, {case: fast}], grid: {model.jobs: [1, 2]}}
    layout: {tables: [{columns: [Model.Jobs], across: Case, cells: [Throughput.Queue2]}]}"""
    finished = qagg.sweep(qagg.write("s.yaml", study))
    assert ["model.jobs", "slow", "fast"] in [line.split() for line in finished.out.splitlines()]
    assert "The layout" not in finished.out + finished.err


def test_a_slip_in_a_layout_is_named_before_computing(tmp_path):
    study = "case: a\nlayout: {plots: [{x: model.job, y: throughput.queue1, series: cse}]}"
    (tmp_path / "s.yaml").write_text(study)
    (plan,) = plans([str(tmp_path / "s.yaml")], multirun=False)
    assert [note.rpartition(". ")[2] for note in plan.notes] == [
        *("Did you mean model.jobs?", "Did you mean case?")
    ]


@pytest.mark.parametrize(("saved", "typed"), [("NFC", "NFD"), ("NFD", "NFC"), ("NFD", "NFD")])
def test_an_accent_is_the_same_joined_to_its_letter_or_not(qagg, saved, typed):
    study = """
    defaults: [{model: network}]
    model:
      classes: {Gäste: {arrival_rate: 1}}
      stations: {Café: {service: {mean: 0.5}}}
      routing: {Gäste: {source: Café, Café: exit}}
    sweep: {cases: [{case: früh}, {case: spät, seed: 1}]}"""
    path = qagg.write(unicodedata.normalize(saved, "é.yaml"), unicodedata.normalize(saved, study))
    words = ["model.stations.Café.service.mean=0.25", "model.classes={Gäste:{arrival_rate:2}}"]
    typed_words = [unicodedata.normalize(typed, word) for word in (*words, "case=spät")]
    (row,) = qagg.sweep(path, *typed_words).rows
    assert (row["case"], row["response_time.Café"]) == ("spät", pytest.approx(1 / (4 - 2)))


def test_a_files_name_keeps_its_accents_as_the_disk_has_them(qagg):
    name = unicodedata.normalize("NFD", "café.csv")
    qagg.write(name, (shipped.EXAMPLES / "requests.csv").read_bytes())
    study = f"defaults: [{{model: log}}, {{aggregate: none}}]\nmodel: {{file: {name}}}"
    for arguments in ([qagg.write("s.yaml", study)], ["model=log", f"model.file={name}"]):
        assert qagg(*arguments, "--cfg", "job").status == 0


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(28))
DEEP_ALIASES = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99))


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("seed: 1\nmodel:\n  jobs: [1\nname: x\n", "line 4"),
        ("model:\n    classes:\n\tusers: 1\n", "line 3: the file is indented with both"),
        ("model:\n\tjobs: [1\n\tscv: 2\n", "line 3"),
        ("seed: 1\nmodel: {scv: 4,5}", "line 2: the comma in 4,5 starts a new key"),
        ("model: {jobs: 1,000, scv: 2}", "the comma in 1,000"),
        ("model: {jobs:3}", "Put a space after the colon"),
        ("Try this\n```yaml\nseed: 1\n```\n", "line 3"),
        ("groups: {load: {high: {output: made}}}", "command line"),
        ("groups: {model: {mine: {model: os.mkdir}}}", "no such model"),
        ("seed: 1\nname: x\nseed: 2\n", "line 3"),
        ("seed: 1\ndescription: \x01\n", "line 2"),
        ("seed: 1\ndescription: Größe\n".encode("cp1252"), "line 2"),
        ("seed:\xa01\nname: x\n", "line 1: holds a no-break space"),
        ("model:\n\xa0\xa0jobs: 1\n", "line 2: holds a no-break space"),
        ("model: {jobs: '3'}", "is text, not a number"),
        ("- a list", "is not a study"),
        ("model: {jobz: 3}", "Did you mean model.jobs?"),
        ("model: {jobs: 1:30}", "model.jobs=1:30"),
        ("swep: {}", "swep"),
        ("sweep: {cases: [{model.jobz: 1}]}", "model.jobz"),
        ("layout: {tables: [{colums: [seed]}]}", "layout.tables.0.colums"),
        ("version: 3", "Upgrade qagg"),
        ("seed: !!python/object/apply:os.mkdir [made]", "tag"),
        ("model: {_target_: os.mkdir, path: made}", "no such key"),
        ("hydra: {callbacks: {x: {_target_: os.mkdir, path: made}}}", "hydra.callbacks"),
        ("hydra: {run: {dir: made}}", "hydra.run"),
        ("defaults: [{override /hydra/job_logging: custom}]", "not supported"),
        ("defaults: [../../made]", "no such file"),
        ("defaults: [{model: ../config}]", "no such model"),
        ("output: made", "command line"),
        ("export: made.json", "command line"),
        ("cluster: tcp://127.0.0.1:1", "command line"),
        ("sweep: {cases: [{output: made}]}", "command line"),
        ("name: ${oc.env:QAGG_SECRET}", "${...}"),
        ("case: ${oc.env:QAGG_SECRET}", "${...}"),
        ("sweep: {grid: {case: '${oc.env:QAGG_SECRET},b'}}", "${...}"),
        ("defaults: [{model: '${oc.env:QAGG_SECRET}'}]", "no such model"),
        ("defaults: [{model: log}]\nmodel: {file: /proc/self/environ}", "model.file"),
        pytest.param(BOMB, "aliases expanded", id="alias bomb"),
        pytest.param(DEEP_ALIASES, "32 levels", id="deep aliases"),
        ("a: &a [*a]", "alias"),
        ("a: " + "[" * 40 + "]" * 40, "32 levels"),
        pytest.param("a: " + "[" * 100_000, "nesting", id="deep"),
        pytest.param("#" * 10_000_001, "10,000,000", id="large"),
        ("sweep: {grid: {seed: 'range(999)', model.jobs: 'range(1,999)'}}", "100,000"),
        ("sweep: {random: {count: 1e9, draws: {}}}", "100,000"),
    ],
)
def test_a_faulty_or_hostile_file_is_refused(qagg, monkeypatch, text, named):
    monkeypatch.setenv("QAGG_SECRET", "hunter2")
    message = qagg.refusal(qagg.write("theirs.yaml", text))
    assert named in message
    assert "hunter2" not in message
    assert sorted(path.name for path in qagg.folder.iterdir()) == ["runs", "theirs.yaml"]


def test_a_name_cannot_lead_out_of_the_output_folder(qagg):
    qagg.sweep(qagg.write("theirs.yaml", "name: ../../../made"))
    assert qagg("report", "../../../made").status == 0
    assert not list(qagg.folder.parent.glob("made*")) + list(qagg.folder.glob("made*"))


leaves = st.none() | st.booleans() | st.integers(-(10**20), 10**20) | st.floats(allow_nan=False)
texts = st.sampled_from(["1e5", "010", "no", "null", "1:30", "~", "<<", "7.8e-499"]) | st.text(
    st.characters(exclude_categories=["Cs"]), max_size=6
)


@given(st.dictionaries(texts, leaves | texts | st.lists(leaves | texts, max_size=3), max_size=6))
def test_written_yaml_reads_back(data):
    assert safe_yaml.parse(safe_yaml.dump(data), "text") == data
