"""Each distribution has the moments that SciPy gives to JMT's parameters."""

import math

import pytest
from scipy import stats

import qagg
from tests.jmt.files import parameter, plain, rate, single_queue, strategy, time


def mixture(*parts):
    """The mean and variance of a mixture of (probability, distribution)."""
    mean = sum(share * part.mean() for share, part in parts)
    return mean, sum(share * part.moment(2) for share, part in parts) - mean**2


@pytest.mark.parametrize(
    ("family", "numbers", "moments"),
    [
        ("Exponential", {"lambda": 4}, (0.25, 0.0625)),
        ("DeterministicDistr", {"t": 0.3}, (0.3, 0)),
        ("Uniform", {"min": 1, "max": 4}, stats.uniform(1, 3).stats()),
        ("Erlang", {"alpha": 0.9, "r": 9}, stats.erlang(9, scale=1 / 0.9).stats()),
        ("GammaDistr", {"alpha": 2.5, "beta": 3}, stats.gamma(2.5, scale=3).stats()),
        ("GammaDistr", {"alpha": 3, "beta": 2}, stats.gamma(3, scale=2).stats()),
        ("Lognormal", {"mu": -1, "sigma": 1.2}, stats.lognorm(1.2, scale=math.exp(-1)).stats()),
        ("Pareto", {"alpha": 3.5, "k": 2}, stats.pareto(3.5, scale=2).stats()),
        ("Weibull", {"alpha": 2, "r": 0.7}, stats.weibull_min(0.7, scale=2).stats()),
        ("Normal", {"mean": 2, "standardDeviation": 2}, stats.truncnorm(-1, 99, 2, 2).stats()),
        (
            "HyperExp",
            {"p": 0.6, "lambda1": 0.5, "lambda2": 0.2},
            mixture((0.6, stats.expon(scale=2)), (0.4, stats.expon(scale=5))),
        ),
        (
            "HyperExp",
            {"p": 0.2, "lambda1": 0.1, "lambda2": 0.4},
            mixture((0.2, stats.expon(scale=10)), (0.8, stats.expon(scale=2.5))),
        ),
        (
            "CoxianDistr",
            {"lambda0": 2, "lambda1": 2, "phi0": 0.7},
            mixture((0.7, stats.expon(scale=0.5)), (0.3, stats.erlang(2, scale=0.5))),
        ),
        ("PhaseTypeDistr", {"alpha": [[1, 0]], "T": [[-2, 2], [0, -2]]}, (1, 0.5)),
    ],
)
def test_a_time_keeps_its_moments(saved, family, numbers, moments):
    network = qagg.load_jmt(saved(single_queue(service=time(family, **numbers))))
    ours = network.station("Queue").service["jobs"]
    assert (ours.mean, ours.scv * ours.mean**2) == pytest.approx(moments, rel=1e-9)


def test_unbalanced_phases_are_not_replaced_by_their_scv(imported):
    service = time("HyperExp", p=0.6, lambda1=0.5, lambda2=0.2)
    ours = imported(single_queue(service=service)).model["stations"]["Queue"]["service"]["jobs"]
    assert ours == {"initial": [0.6, 0.4], "generator": [[-0.5, 0], [0, -0.2]]}


def test_modulated_arrivals_have_the_mean_of_their_two_rates(saved):
    arrivals = time("MMPP2Distr", lambda0=4, lambda1=1, sigma0=0.3, sigma1=0.1)
    (jobs,) = qagg.load_jmt(saved(single_queue(arrivals, service=9))).classes
    assert jobs.arrival_rate == pytest.approx(0.25 * 4 + 0.75 * 1)


def by_load(*functions):
    ranges = (
        strategy("LDParameter", *plain(**{"from": n}), *rate(1), *plain(function=text))
        for n, text in enumerate(functions, start=1)
    )
    return strategy("LoadDependentStrategy", parameter("LDParameter", "LDParameter", *ranges))


def test_a_load_dependent_time_that_is_constant_is_a_plain_time(imported):
    stations = imported(single_queue(service=by_load("0.25", "0.25"))).model["stations"]
    assert stations["Queue"]["service"]["jobs"] == {"mean": 0.25}


def test_an_expression_is_never_evaluated(refusal, tmp_path):
    mark = tmp_path / "ran"
    message = refusal(single_queue(service=by_load(f"open({str(mark)!r}, 'w').close() or 1")))
    assert "'Queue': a load-dependent time" in message
    assert not mark.exists()


def test_a_path_in_the_file_is_not_opened(refusal, tmp_path):
    (tmp_path / "times.txt").write_text("1\n2\n")
    replayed = time("Replayer", fileName=tmp_path / "times.txt")
    assert "which qagg does not open" in refusal(single_queue(service=replayed))


@pytest.mark.parametrize(
    ("service", "cause"),
    [
        (by_load("1", "0.5"), "changes with the number of jobs"),
        (time("Pareto", alpha=1.5, k=1), "variance is infinite"),
        (time("StudentT", freedom=3), "the distribution 'StudentT'"),
        (time("MMPP2Distr", lambda0=4, lambda1=1, sigma0=1, sigma1=1), "depends on the one before"),
        (time("Erlang", alpha=1, r=2.5), "Erlang cannot have alpha=1.0, r=2.5"),
        (time("Erlang", alpha=1), "r is missing"),
        (0, "Exponential cannot have lambda=0"),
        (-1, "must be a number above 0"),
    ],
)
def test_a_time_that_qagg_lacks_is_refused_at_its_node(refusal, service, cause):
    message = refusal(single_queue(service=service))
    assert "'Queue': " in message
    assert cause in message
