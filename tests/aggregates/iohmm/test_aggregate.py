import json
from dataclasses import replace

import numpy as np
import pytest

import qagg
from qagg import Iohmm, IohmmSettings, Simulation, Training
from qagg.aggregates.trace_summary import summary
from qagg.models.measures import plain
from qagg.traces.trace import Trace

TANDEM = qagg.tandem(jobs=5, rates=[1.2, 1.3])
PAPER = IohmmSettings(
    dt=0.8, states=6, length=1002, init="uniform", restarts=1, evolution=True, tolerance=1e-4
)
SHORT = Simulation(warmup=500, horizon=5000, replications=2, precision=None)


def brief(model, events=300_000, states=1, **training):
    aggregate = Iohmm(
        iohmm=IohmmSettings(states=states), training=Training(events=events, **training)
    )
    return qagg.compare(model, aggregate, simulation=Simulation(precision=0.02))


@pytest.mark.parametrize("row", range(9))
def test_the_defaults_are_within_one_percent_on_the_reports_tandems(published, row):
    case = published("tandem-exact")[row]
    model = qagg.tandem(jobs=int(case["jobs"]), rates=[float(case["mu1"]), float(case["mu2"])])
    comparison = qagg.compare(model, Iohmm())
    for measure in ("population", "throughput", "response_time"):
        assert abs(comparison.error_pct[f"{measure}.queue2"]) < 1
    assert not comparison.warnings


def test_the_reports_setting_gives_the_check_values_from_one_shared_fit():
    training = Training(repeats=40, warmup=5000)
    fitted = Iohmm(release="clip", iohmm=PAPER, training=training).fit(TANDEM, 0).run()
    for release, median in {"clip": 1.89, "credit": 2.75, "resample": 1.78, "carry": 1.91}.items():
        aggregate = Iohmm(release=release, iohmm=PAPER, training=training)
        assert aggregate.fit(TANDEM, 0) == replace(aggregate, release="clip").fit(TANDEM, 0)
        found = aggregate.evaluate(TANDEM, SHORT, 0, json.loads(json.dumps(fitted)))
        low, high = found.bands["population.queue2"]
        # Three standard errors of the difference between two medians of 40.
        assert found["population.queue2"] == pytest.approx(median, abs=0.25 * (high - low))
        assert found.documents["stand-in"]["release"] == release
    assert found["log10_likelihood_start"] == pytest.approx(-509, abs=5)
    assert found["log10_likelihood"] > found["log10_likelihood_start"]


@pytest.mark.parametrize(("dt", "population"), [(0.3, 3.482), (0.1, 3.575)])
def test_an_open_environment_leaves_only_the_delay_of_half_a_slot(dt, population):
    training = Training(environment="open", arrival_rate=1, max_population=None, events=10**6)
    aggregate = Iohmm(iohmm=IohmmSettings(dt=dt, states=1), training=training)
    found = qagg.compare(qagg.tandem(jobs=5, rates=[2.0, 1.3]), aggregate)
    assert found["population.queue2"] == pytest.approx(population, abs=0.025)
    for count in range(3):  # Burke's theorem
        wanted = found[f"poisson_slots.{count}"]
        assert found[f"slots_with_departures.{count}"] == pytest.approx(wanted, abs=4 * wanted**0.5)


def test_hidden_states_carry_a_bursty_server_into_another_environment():
    model = qagg.tandem(jobs=5, rates=[1.2, 1.3], scv=[10, 1])
    errors = [
        brief(model, 200_000, states, environment="open", arrival_rate=0.5)[
            "error_pct.throughput.jobs"
        ]
        for states in (1, 3)
    ]
    assert abs(errors[1]) < 3 < 6 < abs(errors[0])


def two_classes(**more):
    return qagg.network(
        classes={"users": {"jobs": 3}, "batch": {"arrival_rate": 0.3}},
        stations={
            "think": {"discipline": "delay", "service": {"mean": 2}},
            "cpu": {"discipline": "ps", "service": {"users": {"mean": 0.3}, "batch": {"mean": 1}}},
            "disk": {"service": {"mean": 0.4}},
        },
        routing={
            "users": {"think": "cpu", "cpu": "disk", "disk": "think"},
            "batch": {"source": "cpu", "cpu": "disk", "disk": "exit"},
        },
        **more,
    )


def test_several_classes_get_one_symbol_for_a_vector_of_counts():
    found = brief(two_classes(submodel=["cpu", "disk"]))
    assert found.answer.documents["stand-in"]["classes"] == ("users", "batch")
    for key in ("response_time.users", "response_time.batch", "throughput.users"):
        assert abs(found.error_pct[key]) < 3


def test_a_job_that_returns_at_once_does_not_mislead_the_stand_in():
    found = brief(qagg.tandem(jobs=2, rates=[1, 1e9]))
    assert abs(found["error_pct.throughput.jobs"]) < 2


def test_an_open_submodel_that_is_never_empty_is_learned_from_empty():
    model = qagg.network(
        classes={"calls": {"arrival_rate": 40}},
        stations={"line": {"discipline": "delay", "service": {"mean": 1}}},
        routing={"calls": {"source": "line", "line": "exit"}},
        submodel=["line"],
    )
    assert brief(model)["population.line"] == pytest.approx(40, rel=0.02)


def test_a_rule_that_cannot_see_its_backlog_is_stopped_under_open_arrivals():
    aggregate = Iohmm(release="clip", iohmm=IohmmSettings(dt=0.002, states=1, length=10**8))
    with pytest.raises(
        qagg.SolverError, match=r"does not keep up .* aggregate.release=state-aware"
    ):
        qagg.compare(two_classes(submodel=["cpu"]), aggregate, "none")


def test_a_saved_stand_in_is_a_station_of_another_network(tmp_path):
    path = tmp_path / "stand-in.json"
    path.write_text(json.dumps(plain(brief(TANDEM).answer.documents["stand-in"])))
    model = qagg.network(
        classes={"jobs": {"jobs": 5}},
        stations={"learned": {"stand_in": {"file": str(path)}}, "other": {"service": {"rate": 2}}},
        routing={"jobs": {"other": "learned", "learned": "other"}},
    )
    exact = qagg.solve(qagg.tandem(jobs=5, rates=[1.2, 2]))["population.queue2"]
    assert qagg.solve(model)["population.other"] == pytest.approx(exact, rel=0.03)


def test_stalled_repeats_are_counted_and_left_out():
    aggregate = Iohmm(release="clip", iohmm=PAPER, training=Training(repeats=4))
    repeats = aggregate.fit(TANDEM, 0).run()["repeats"]
    mute = {"input": [0], "transitions": np.eye(6), "outputs": [[0]], "emissions": [[1]] * 6}
    symbols = [{**mute, "input": [arrivals]} for arrivals in range(6)]
    stalling = {**repeats[0], "stand_in": {**repeats[0]["stand_in"], "symbols": symbols}}
    found = aggregate.evaluate(TANDEM, SHORT, 0, {"repeats": [*repeats[:3], stalling]})
    assert found["stalled"] == 0.25
    assert found.values == aggregate.evaluate(TANDEM, SHORT, 0, {"repeats": repeats[:3]}).values
    assert "1 of 4 repeats stalled" in found.warnings[0]
    with pytest.raises(qagg.SolverError, match="All 2 repeats stalled"):
        aggregate.evaluate(TANDEM, SHORT, 0, {"repeats": [stalling] * 2})


def test_a_capped_fit_and_a_lone_short_trace_are_doubted():
    settings = IohmmSettings(dt=0.3, states=3, length=2000, iterations=2, digits=50)
    found = qagg.compare(TANDEM, Iohmm(release="clip", iohmm=settings), simulation=SHORT)
    assert (found["converged"], found["stop"], found["iterations"]) == (False, "iteration cap", 2)
    assert "iohmm.iterations=2" in found.warnings[0]
    assert "training.repeats" in found.warnings[1]
    digits, exponent = found["likelihood_precise"].split("e")
    assert len(digits) == 51
    assert np.log10(float(digits)) + int(exponent) == pytest.approx(found["log10_likelihood"])


def test_a_silence_counts_only_while_jobs_are_held():
    times, steps = np.array([10.0, 11, 13, 14, 30, 31]), np.array([1, 1, -1, -1, 1, -1], np.int8)
    assert summary(Trace(times, steps, 0.0, 31.0)).silence == 3


def test_the_noise_of_a_trace_matches_the_spread_between_traces():
    source = Training(repeats=30).source(TANDEM)
    traces = [source.record(rng, 20_000) for rng in source.generators(0)]
    means = [np.average(t.populations(), weights=np.diff(t.times, prepend=t.start)) for t in traces]
    noise = np.mean([summary(trace).noise for trace in traces])
    assert noise == pytest.approx(2.09 * np.std(means) / np.mean(means), rel=0.35)
