"""What release 0.1 computed, saved and offered still holds. That release wrote the fixtures."""

import inspect
import json
from pathlib import Path

import pytest

import qagg

FIXTURES = Path(__file__).parent / "fixtures" / "release-0.1" / "library"


def fixture(name):
    return json.loads((FIXTURES / name).read_text())


@pytest.mark.parametrize(("name", "then"), fixture("interface.json").items())
def test_a_public_name_keeps_its_parameters_and_members(name, then):
    public = getattr(qagg, name)
    assert all(hasattr(public, member) for member in then["members"])
    if not then["parameters"]:
        return
    now = inspect.signature(public).parameters
    assert all(
        now[parameter].kind.name in (kind, "POSITIONAL_OR_KEYWORD")
        for parameter, kind in then["parameters"]
    )
    positional = [parameter for parameter, kind in then["parameters"] if kind != "KEYWORD_ONLY"]
    assert list(now)[: len(positional)] == positional
    added = [now[parameter] for parameter in now.keys() - dict(then["parameters"]).keys()]
    assert all(parameter.default is not parameter.empty for parameter in added)


@pytest.mark.parametrize("case", fixture("exact.json"), ids=lambda case: case["builder"])
def test_exact_results_and_aggregates_keep_their_keys_and_values(case, monkeypatch):
    monkeypatch.chdir(FIXTURES)
    model = getattr(qagg, case["builder"])(**case["arguments"])
    aggregate = case["aggregate"] and getattr(qagg, case["aggregate"])()
    comparison = qagg.compare(model, aggregate, "exact")
    for then, now in ((case["exact"], comparison.reference), (case["answer"], comparison.answer)):
        assert {key: now[key] for key in then} == pytest.approx(then, rel=1e-6)


@pytest.mark.parametrize("name", ["phase.json", "iohmm.json"])
def test_a_saved_stand_in_opens_whole(name, tmp_path):
    qagg.save_stand_in(qagg.load_stand_in(FIXTURES / name), tmp_path / name)
    again = json.loads((tmp_path / name).read_text())
    assert {key: again[key] for key in fixture(name)} == fixture(name)


def test_a_saved_iohmm_behaves_as_it_did(monkeypatch):
    monkeypatch.chdir(FIXTURES)
    then = fixture("iohmm-simulated.json")
    now = qagg.simulate(qagg.network(**then["arguments"]))
    for key, (value, width) in then["values"].items():
        assert now[key] == pytest.approx(value, abs=width + now.intervals[key])


def test_a_log_that_was_written_can_be_read(tmp_path):
    model = qagg.tandem(jobs=3, rates=[1, 1])
    qagg.write_log(model, tmp_path / "log.csv", 5000, 1, 6)
    observed = qagg.compare(qagg.Log(str(tmp_path / "log.csv")), None)
    assert observed["throughput"] == pytest.approx(3 / 4, rel=0.1)
