"""Bad input, and the stored experiments against the report's tables."""

import pytest

from qagg import InputError, Iohmm, IohmmSettings, Training, compare, tandem
from qagg.experiments.config.plan import plans

COLUMNS = {
    "population.queue2": "population",
    "throughput.queue2": "throughput",
    "response_time.queue2": "sojourn_time",
    "likelihood_start": "probability_start",
    "likelihood": "probability_end",
    **{key: key for key in ("iterations", "excess", "identity_uses")},
}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("aggregate.release=clipp", "Did you mean clip?"),
        ("iohmm.dt=0", "iohmm.dt=0: must be a number above 0"),
        ("iohmm.dt=1e-15", "too short to resolve"),
        ("iohmm.dt=1e9", "the trace is too short"),
        ("iohmm.states=0", "iohmm.states=0: must be at least 1"),
        ("iohmm.states=1000", "must be at most 256"),
        ("iohmm.init=zeros", "Choose from: random, uniform"),
        ("iohmm.length=100", "iohmm.length=100: the trace is too short"),
        ("iohmm.dt=1 iohmm.length=1e12", "the limit is 50,000,000"),
        ("iohmm=paper training.events=100", "training.events=100: the trace is too short"),
        ("training.arrival_rate=1", "Add training.environment=open"),
        (
            "training.environment=open training.arrival_rate=9 training.max_population=null",
            "more than the submodel can carry",
        ),
        ("model.submodel=[queue1,queue2]", "never leaves it"),
    ],
)
def test_bad_input_is_refused_before_any_work(qagg, words, message):
    finished = qagg("aggregate=iohmm", *words.split())
    assert finished.status == 2
    assert message in " ".join(finished.err.split())


def test_a_trace_that_turns_out_too_short_is_named():
    settings = IohmmSettings(dt=0.8, states=2, length=1002)
    aggregate = Iohmm(release="clip", iohmm=settings, training=Training(events=1200))
    with pytest.raises(InputError, match=r"training.events=1200: .* 1,002 slots of 0.8 need 801.6"):
        compare(tandem(jobs=5, rates=[1.2, 1.3]), aggregate)


def test_settings_of_the_wrong_type_are_refused():
    with pytest.raises(InputError, match=r"Pass qagg.IohmmSettings"):
        Iohmm(iohmm={"dt": 0.1})


@pytest.mark.parametrize("release", ["clip", "credit", "resample", "carry", "state-aware"])
def test_an_experiment_holds_every_published_row(published, release):
    (plan,) = plans([f"experiment=iohmm-{release}"], multirun=False)
    rows = [row for row in published("iohmm-results") if row["release"] == release]
    for planned, row in zip(plan.jobs, rows, strict=True):
        config, printed = planned.job.flat, planned.job.published
        assert (config["table"], config["aggregate.release"]) == (row["table"], release)
        assert config["training.repeats"] >= 20
        sizes = [config[f"iohmm.{key}"] for key in ("dt", "states", "length")]
        wanted = [float(row[key]) for key in ("jobs", "mu1", "mu2", "dt", "states", "length")]
        assert [config["model.jobs"], *config["model.rates"], *sizes] == wanted
        for key, column in COLUMNS.items():
            value = row[column].lower() if "likelihood" in key else float(row[column] or "nan")
            assert printed.get(key) == (value if row[column] else None)
