"""The Python interface, as a notebook uses it."""

import subprocess
import sys

import pytest

import qagg


def test_a_comparison_equals_the_commands_row(request):
    (row,) = request.getfixturevalue("qagg").sweep("model.scv=[4,1]", "reference=simulation").rows
    model = qagg.tandem(jobs=5, rates=[1.2, 1.3], scv=[4, 1])
    results = qagg.compare(model, qagg.Fes(), reference="simulation").results()
    numbers = {key: value for key, value in results.items() if not key.endswith("seconds")}
    assert numbers == {key: row[key] for key in numbers}


def test_the_library_needs_none_of_the_experiment_stack():
    program = (
        "import sys, qagg; [getattr(qagg, name) for name in qagg.__all__]; "
        "qagg.compare(qagg.tandem(jobs=2, rates=[1, 2]), qagg.Fes()); "
        "print({'hydra', 'omegaconf', 'mlflow', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_results_cannot_be_changed_and_hold_no_nan():
    measures = qagg.solve(qagg.tandem(jobs=2, rates=[1, 1]))
    assert measures["throughput.queue1"] == pytest.approx(2 / 3)
    assert dict(measures)["throughput.queue1"] == measures["throughput.queue1"]
    with pytest.raises(TypeError):
        measures.values["throughput.queue1"] = 1
    with pytest.raises(KeyError, match=r"Did you mean throughput\.queue1"):
        measures["thruput.queue1"]
    with pytest.raises(qagg.SolverError, match="throughput"):
        qagg.Measures({"throughput": float("nan")}, "mine")


def test_a_method_that_did_not_converge_is_never_silent():
    class Hasty(qagg.Aggregate):
        def check(self, model):
            pass

        def evaluate(self, model, simulation, seed, fitted):
            return qagg.Measures({"throughput.queue1": 1.0}, "hasty", "gave up", converged=False)

    comparison = qagg.compare(qagg.tandem(jobs=1, rates=[1, 1]), Hasty())
    assert comparison["error_pct.throughput.queue1"] == pytest.approx(100)
    assert comparison.warnings == ["hasty did not converge: gave up."]


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda model: qagg.solve("tandem"), "must be a Network or a Line"),
        (lambda model: qagg.solve(model, "exactly"), "Did you mean exact"),
        (lambda model: qagg.simulate(model, seed=-1), "seed=-1"),
        (lambda model: qagg.simulate(model, {"horizon": 10}), "qagg.Simulation"),
        (lambda model: qagg.compare(model, "fes"), "qagg.Fes"),
        (lambda model: qagg.compare(model, qagg.Cram()), "aggregate"),
        (lambda model: qagg.compare(qagg.Line(), qagg.Fes()), "aggregate"),
    ],
)
def test_a_mistaken_call_is_explained(call, named):
    with pytest.raises(qagg.InputError, match=named):
        call(qagg.tandem(jobs=2, rates=[1, 1]))
