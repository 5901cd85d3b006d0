"""JMT files on the command line: run, imported, swept and extended."""

from pathlib import Path

import pytest

from qagg import InputError, network, solve
from qagg.experiments.config.plan import plans
from qagg.jmt.loading import read
from tests.driver import numbers
from tests.jmt.files import Jsim, jmva, odds, single_queue, time

SHOP = Path(__file__).parents[2] / "examples" / "web-shop.jsimg"


def two_closed(a=2, b=1):
    model = Jsim(a=(a, "Think"), b=(b, "Think")).delay("Think", ["CPU", "Tape"], 1)
    model.queue("CPU", ["Think"], {"a": 2, "b": 3}, kind="PSServer").queue("Tape", ["Think"], 1)
    return model


def steps(saved, model, *keys):
    (plan,) = plans([str(saved(model))], multirun=False)
    found = [tuple(planned.job.flat.get(f"model.{k}") for k in keys) for planned in plan.jobs]
    return [step if len(keys) > 1 else step[0] for step in found]


def test_saved_results_stand_beside_ours_under_the_files_measures(qagg, saved):
    model = single_queue().measure("Number of Customers", "Queue", saved=[1.01, 2.98])
    finished = qagg.sweep(saved(model.what_if("ArrivalRate", Class="jobs", To=0.75, Steps=2)))
    assert [row["population.Queue"] for row in finished.rows] == pytest.approx([1, 3])
    assert [row["published.population.Queue"] for row in finished.rows] == [1.01, 2.98]
    assert "3 (2.98)" in finished.out
    assert "utilization" not in finished.out


@pytest.mark.parametrize("name", ["1e3", "null", "no", "a: b #c", "${oc.env:HOME}", "x\n- y"])
def test_the_printed_study_is_the_file(qagg, saved, name):
    model = Jsim(**{name: "Source"}).source("Source", [f"{name}!"], 0.5).sink()
    path = saved(model.queue(f"{name}!", ["Sink"], 3).measure("System Response Time", saved=[0.4]))
    study = qagg.write("study.yaml", qagg("import", path).out)
    (direct,), (printed,) = (plans([str(file)], multirun=False) for file in (path, study))
    assert printed.jobs == direct.jobs
    assert printed.study.layout == direct.study.layout
    assert direct.notes[0].startswith("Renamed: ")
    assert "\n# Renamed: " in study.read_text()


def test_a_simulated_file_and_its_printed_study_give_the_same_numbers(qagg, saved):
    path = saved(single_queue(service=time("Uniform", min=0.5, max=1.5)), "M.JSIMW")
    assert qagg("import", path, "export=study.yaml").status == 0
    quick = ("reference=simulation", "simulation.precision=0.05")
    assert numbers(qagg.sweep(path, *quick).rows) == numbers(qagg.sweep("study.yaml", *quick).rows)
    assert "exists already" in qagg.refusal("import", path, "export=study.yaml")


def test_overrides_ask_what_jmt_cannot(qagg):
    overrides = ("aggregate=fes", "model.submodel=[CPU,Disk]", "model.classes.shoppers.jobs=2,3")
    finished = qagg.sweep("-m", SHOP, *overrides)
    assert all(0 < row["error_pct.throughput.shoppers"] < 2 for row in finished.rows)
    assert "error %" in finished.out


def test_a_study_may_extend_a_file_and_still_hears_its_notes(qagg, saved):
    saved(jmva({"jobs": 1}, {"CPU/1": ("listation", {"jobs": (2, 1)})}), "base.jmva")
    study = qagg.write("more.yaml", "defaults: [base.jmva]\nmodel.classes.jobs.jobs: 4")
    finished = qagg.sweep(study)
    assert finished.rows[0]["population.CPU_1"] == pytest.approx(4)
    assert "Renamed: 'CPU/1' to 'CPU_1'" in finished.err


@pytest.mark.parametrize(
    ("kind", "fields", "key", "values"),
    [
        ("ArrivalRate", {"Class": "jobs", "To": 0.9}, "classes.jobs.arrival_rate", [0.5, 0.7, 0.9]),
        (
            "ArrivalRate",
            {"Is_single_class": "false", "To": 140},
            "classes.jobs.arrival_rate",
            [0.5, 0.6, 0.7],
        ),
        (
            "ServiceTimes",
            {"Class": "jobs", "Station": "Queue", "From": 0.5, "To": 1.5},
            "stations.Queue.service.mean",
            [0.5, 1, 1.5],
        ),
        ("NumberOfServers", {"Station": "Queue", "To": 4}, "stations.Queue.servers", [1, 3, 4]),
        (
            "TotalStationCapacity",
            {"Station": "Queue", "From": 1, "To": 5},
            "stations.Queue.capacity",
            [1, 3, 5],
        ),
        (
            "RoutingProbabilities",
            {"Class": "jobs", "Station": "Queue", "Destination": "Sink", "From": 0.8, "To": 0.9},
            "routing.jobs.Queue.exit",
            [0.8, 0.85, 0.9],
        ),
    ],
)
def test_a_what_if_analysis_of_an_open_model(saved, kind, fields, key, values):
    model = single_queue(routing=odds(Sink=0.99, Queue=0.01))
    model.links.append(("Queue", "Queue"))
    assert steps(saved, model.what_if(kind, Steps=3, **fields), key) == pytest.approx(values)


@pytest.mark.parametrize(
    ("kind", "fields", "values"),
    [
        ("NumberOfCustomer", {"Class": "a", "To": 7}, [(2, 1), (4, 1), (6, 1)]),
        ("NumberOfCustomer", {"Is_single_class": "false", "To": 10}, [(2, 1), (4, 2), (6, 3)]),
        ("PopulationMix", {"Class": "a", "From": 0, "To": 1}, [(None, 3), (2, 1), (3, None)]),
    ],
)
def test_a_what_if_analysis_of_a_closed_model(saved, kind, fields, values):
    model = two_closed().what_if(kind, Steps=3, **fields)
    assert steps(saved, model, "classes.a.jobs", "classes.b.jobs") == values


def test_overloaded_steps_are_left_out_aloud(saved):
    path = saved(single_queue().what_if("ArrivalRate", Class="jobs", To=1.25, Steps=4))
    (plan,) = plans([str(path)], multirun=False)
    assert len(plan.jobs) == 2
    assert plan.notes[0].startswith("Left out: 2 of the 4 steps")


def test_the_saved_solutions_of_a_public_jmva_file_agree(shared_file):
    cases = read(shared_file("jmt/IMDb-Rails-Performance-Project/model.jmva")).cases
    for case in cases:
        ours = solve(network(**case.model))
        theirs = {key: saved.value for key, saved in case.saved.items()}
        assert len(theirs) == 13
        assert {key: ours[key] for key in theirs} == pytest.approx(theirs, rel=1e-8)


@pytest.mark.parametrize(
    "name", ["Performance-Evaluation/DLModel.jsimg", "pea-performance-evaluation/A16.jsimg"]
)
def test_the_printed_study_of_a_public_file_plans_the_same_jobs(qagg, shared_file, name):
    path = shared_file(f"jmt/{name}")
    study = qagg.write("study.yaml", qagg("import", path).out)
    (direct,), (printed,) = (plans([str(file)], multirun=False) for file in (path, study))
    assert printed.jobs == direct.jobs


def test_every_public_file_is_imported_or_refused_for_a_feature(shared_file):
    features = ("Petri net", "the discipline", "replayed from a file", "servers of several types")
    for path in shared_file("jmt/README.md").parent.glob("*/*.j*"):
        try:
            assert read(path).cases
        except InputError as error:
            causes = error.rule.splitlines()[1:-1]
            assert causes, error
            assert all(any(word in cause for word in features) for cause in causes), error
