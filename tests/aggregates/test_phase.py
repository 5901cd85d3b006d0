import json

import numpy as np
import pytest

import qagg as api
from qagg import Fes, Phase, Training

BRIEF = ("aggregate=phase", "aggregate.max_phases=4", "training.events=20000")
OPEN = Training(environment="open", arrival_rate=1, max_population=10, events=40_000)


def transfer_errors(rows, aggregate):
    keys = ("error_pct.population.outer", "error_pct.throughput.outer")
    return np.abs([row[key] for row in rows if row["aggregate"] == aggregate for key in keys])


@pytest.mark.parametrize(("case", "phases"), [("regular", 5), ("limited", 10)])
def test_it_carries_over_to_other_loads_better_than_the_fes(qagg, case, phases):
    rows = qagg.sweep(
        *("experiment=learned-transfer", f"case={case}", "aggregate=fes,phase"),
        *("training.events=60000", f"aggregate.max_phases={phases}"),
    ).rows
    assert len(transfer_errors(rows, "phase")) == 18
    assert transfer_errors(rows, "phase").mean() < min(1, transfer_errors(rows, "fes").mean() / 2)


def test_a_run_records_its_fit_and_saves_a_stand_in_that_repeats_the_answer(qagg):
    (row,) = qagg.sweep(*BRIEF, "model.scv=[0.5,1]").rows
    assert (row["solver"], row["converged"], row["training_events"]) == ("chain", True, 20000)
    assert abs(row["error_pct.throughput.queue2"]) < 2
    client = qagg.client()
    curve = [point.value for point in client.get_metric_history(row["run_id"], "log10_likelihood")]
    assert row["log10_likelihood"] == max(curve) > row["log10_likelihood_start"] > curve[0]
    assert row["iterations"] == len(curve) - 1
    saved = client.download_artifacts(row["run_id"], "stand-in.json", str(qagg.folder))
    model = {
        "classes": {"jobs": {"jobs": 5}},
        "stations": {"a": {"stand_in": {"file": saved}}, "b": {"service": {"rate": 1.3}}},
        "routing": {"jobs": {"a": "b", "b": "a"}},
    }
    study = qagg.write("reuse.yaml", json.dumps({"model": model}))
    (again,) = qagg.sweep(study, "model=network").rows
    assert again["population.b"] == pytest.approx(row["population.queue2"], rel=1e-9)


def test_repeats_give_a_band_around_the_exact_value():
    aggregate = Phase(phases=1, training=Training(events=2000, repeats=20))
    found = api.compare(api.tandem(5, [1.2, 1.3]), aggregate)
    key = "population.queue2"
    assert found[f"p05.{key}"] < found[f"reference.{key}"] < found[f"p95.{key}"]
    median = found["log10_likelihood"]
    assert found["p05.log10_likelihood"] < median < found["p95.log10_likelihood"]
    digits, exponent = map(float, found["likelihood"].split("e"))
    assert np.log10(digits) + exponent == pytest.approx(median, abs=0.03)


def test_a_short_trace_brings_a_warning_as_wide_as_its_error():
    aggregate = Phase(phases=1, training=Training(events=2000))
    found = api.compare(api.tandem(5, [1.2, 1.3]), aggregate)
    assert "Raise training.events" in found["warnings"]
    assert abs(found["error_pct.population.queue1"]) < 2 * found["trace_noise_pct"] < 30


def test_a_stand_in_that_misses_its_own_trace_brings_a_warning():
    model, training = api.tandem(10, [2.0, 1.3], scv=[10, 1]), Training(events=100_000)
    crude = api.compare(model, Phase(phases=1, levels=1, training=training))
    assert abs(crude["error_pct.population.queue1"]) > 10
    assert "its own trace had" in crude["warnings"]
    fine = api.compare(model, Phase(structure="servers", max_phases=2, training=training))
    assert "its own trace had" not in "".join(fine.warnings)


def test_python_saves_the_stand_in_of_a_result(tmp_path):
    found = api.compare(api.tandem(5, [1.2, 1.3]), Phase(phases=1, training=OPEN))
    api.save_stand_in(found.answer.documents["stand-in"], tmp_path / "queue1.json")
    assert api.load_stand_in(tmp_path / "queue1.json").capacity() == pytest.approx(1.2, rel=0.03)


def test_the_rest_is_simulated_where_it_has_no_chain():
    model = api.tandem(5, [1.2, 1.3], scv=[1, 0])
    found = api.compare(model, Phase(phases=1, training=OPEN))
    assert found["solver"] == "simulation"
    assert abs(found["error_pct.throughput.queue2"]) < 2


def test_outer_changes_share_a_fit_only_in_the_open_environment():
    small, large = api.tandem(2, [1.2, 0.8]), api.tandem(9, [1.2, 2.0])
    assert Phase(training=OPEN).fit(small, 0) == Phase(training=OPEN).fit(large, 0)
    assert Phase().fit(small, 0) != Phase().fit(large, 0)


def test_more_jobs_than_it_was_trained_on_bring_a_warning():
    found = api.compare(api.tandem(40, [1.2, 1.3]), Phase(phases=1, training=OPEN))
    assert "trained on populations of 1 to 10" in found["warnings"]


@pytest.mark.parametrize(("mean", "warned"), [(0.5, False), (0.1, True)])
def test_classes_that_differ_inside_bring_a_warning(mean, warned):
    cycle = {"think": "cpu", "cpu": "think"}
    model = api.network(
        {"a": {"jobs": 2}, "b": {"jobs": 2}},
        {
            "think": {"discipline": "delay", "service": {"mean": 2}},
            "cpu": {"discipline": "ps", "service": {"a": {"mean": 0.5}, "b": {"mean": mean}}},
        },
        {"a": cycle, "b": cycle},
        submodel=["cpu"],
    )
    found = api.compare(model, Phase(phases=1, training=Training(events=40_000)))
    assert any("treats all jobs alike" in warning for warning in found.warnings) == warned
    assert (abs(found["error_pct.response_time.b"]) > 5) == warned
    assert abs(api.compare(model, Fes())["error_pct.response_time.b"]) < 1e-6


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["aggregate.phases=0"], "aggregate.phases=0"),
        (["aggregate.max_phases=65"], "at most 64"),
        (["aggregate.structure=serie"], "Did you mean series"),
        (["aggregate.structure=pair", "aggregate.levels=3"], "sets its own phases"),
        (["training.events=2e6"], "raise aggregate.max_events"),
        (["model.submodel=[]"], "nothing to aggregate"),
    ],
)
def test_bad_settings_are_refused_before_any_work(qagg, arguments, words):
    assert words in qagg.refusal("aggregate=phase", *arguments)
