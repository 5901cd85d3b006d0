import shlex

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qagg.errors import InputError
from qagg.experiments.config import groups, overrides, study_file
from qagg.experiments.config.command_line import request
from qagg.experiments.config.plan import plans
from qagg.experiments.reporting.defaults import job_label, naming_keys


def jobs(*arguments):
    (plan,) = plans(arguments, multirun=True)
    return [planned.job for planned in plan.jobs]


def column(key, *arguments):
    return [job.flat.get(key) for job in jobs(*arguments)]


def test_a_decimal_range_has_no_rounding_noise_and_no_end_point():
    assert column("model.scv", "model.scv=range(0.1,0.4,0.1)") == [0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("sweep", "values"),
    [
        ("sort(range(1.3,0,-0.5))", [0.3, 0.8, 1.3]),
        ("sort(range(2,9,4),reverse=true)", [6, 2]),
        ("sort(sweep=range(9,1,-3))", [3, 6, 9]),
        ("sort(shuffle(range(1,7)))", [1, 2, 3, 4, 5, 6]),
        ("tag(a,sort(float(range(1,6,2)),reverse=true))", [5, 3, 1]),
        ("int(range(1,3,0.75))", [1, 1, 2]),
        ("1,range(10,40,10)", [1, 10, 20, 30]),
    ],
)
def test_a_function_of_a_range_works_on_its_values(sweep, values):
    assert overrides.values("key", sweep) == values


def test_a_range_can_be_shuffled():
    shuffled = column("model.jobs", "model.jobs=shuffle(range(1,30))")
    assert shuffled != sorted(shuffled) == list(range(1, 30))


def test_a_glob_takes_the_aggregates_that_apply():
    (plan,) = plans(["model=tandem", "aggregate=glob(*)", "reference=none"], multirun=True)
    taken = {planned.job.flat["aggregate"] for planned in plan.jobs}
    assert {"fes", "iohmm", "phase"} <= taken
    assert not {"cram", "routes", "none"} & taken
    assert any("Left out aggregate=cram" in note for note in plan.notes)


def test_a_glob_takes_for_each_model_what_applies_to_it(tmp_path):
    (plan,) = plans(["model=tandem,minimal-blocking", "aggregate=glob([cram,fes])"], multirun=True)
    (tmp_path / "saved.yaml").write_text(study_file.text(plan.pinned_study()))
    for found in ([planned.job for planned in plan.jobs], jobs(str(tmp_path / "saved.yaml"))):
        pairs = [(job.flat["model"], job.flat["aggregate"]) for job in found]
        assert pairs == [("tandem", "fes"), ("minimal-blocking", "cram")]


def test_a_glob_takes_the_models_that_an_aggregate_applies_to():
    assert all(m.endswith("-blocking") for m in column("model", "model=glob(*)", "aggregate=cram"))
    assert "log" not in column("model", "model=glob(*)")


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["aggregate=glob(c*)"], "does not apply"),
        (["aggregate=glob(*)", "model.jobs=1,0"], "model.jobs=0"),
        (["model=hybrid", "aggregate=glob(*)", "model.classes.batch.arrival_rate=0.1,9"], "=9"),
    ],
)
def test_a_glob_hides_no_mistake(arguments, named):
    with pytest.raises(InputError, match=named):
        jobs(*arguments)


def test_a_refusal_says_which_job_of_a_sweep_it_is_about():
    with pytest.raises(InputError, match=r"concerns has aggregate=cram model\.jobs=2$"):
        jobs("model.jobs=2,3", "aggregate=fes,cram")


@pytest.mark.parametrize(("sweep", "seeds"), [("7", [7]), ("7,8", [7, 8])])
def test_the_shown_config_can_have_its_references_resolved(tmp_path, sweep, seeds):
    arguments = ["-m", f"model.jobs={sweep}", "seed=${model.jobs}", "--cfg", "job"]
    assert "${model.jobs}" in request(arguments).shown()
    shown = request([*arguments, "--resolve"]).shown()
    assert "${" not in shown
    (tmp_path / "shown.yaml").write_text(shown)
    assert column("seed", str(tmp_path / "shown.yaml")) == seeds


def test_a_grid_varies_its_last_key_fastest():
    grid = jobs("model.jobs=1,2", "seed=0,1")
    assert [(job.flat["model.jobs"], job.flat["seed"]) for job in grid] == [
        *((1, 0), (1, 1), (2, 0), (2, 1))
    ]


def test_each_model_brings_its_own_aggregate():
    swept = "model=tandem,hybrid,minimal-blocking"
    assert column("aggregate", swept) == ["fes", "two-level", "cram"]


def test_a_key_applies_only_where_it_exists():
    swept = ("model=minimal-blocking", "aggregate=none,cram", "aggregate.grouping=nodes,look-back")
    assert column("aggregate.grouping", *swept) == [None, "nodes", "look-back"]


def test_a_glob_chooses_among_a_groups_files():
    assert column("simulation", "simulation=glob(p*)") == ["paper", "precise"]


def test_one_item_of_a_list_can_be_swept():
    assert column("model.rates", "model.rates.0=1,2") == [[1, 1.3], [2, 1.3]]


def test_one_key_can_follow_another():
    assert column("seed", "model.jobs=3,4", "seed=${model.jobs}") == [3, 4]


def test_several_experiments_each_keep_their_sweep():
    both = plans(["experiment=cram-throughput,cram-indices"], multirun=True)
    assert [len(plan.jobs) for plan in both] == [150, 60]


def test_an_override_narrows_the_cases_that_have_its_value():
    narrowed = jobs("experiment=cram-throughput", "table=2", "aggregate.grouping=nodes")
    assert [job.flat["case"] for job in narrowed] == list(range(13, 22))
    assert narrowed[0].published == {"reference.throughput": 0.835, "error_pct.throughput": -1.22}


def test_a_changed_row_loses_its_published_values():
    changed = jobs("experiment=cram-throughput", "case=1", "model.rates=2")
    assert [(job.flat["model.rates"], job.published) for job in changed] == [(2, {})] * 5


def test_cases_that_an_override_makes_alike_merge_under_the_new_value():
    (plan,) = plans(["experiment=fes-limits", "model.scv=3.5", "model.jobs=5"], multirun=False)
    assert [planned.job.flat["case"] for planned in plan.jobs] == ["model.scv=3.5"]


def test_another_seed_keeps_the_published_values():
    assert all(job.published for job in jobs("experiment=cram-throughput", "case=1", "seed=4"))


def test_another_aggregate_drops_the_grid_that_no_longer_fits():
    assert len(jobs("experiment=cram-throughput", "aggregate=none")) == 30


@pytest.mark.parametrize(("launcher", "workers"), [("joblib", None), ("basic", 1)])
def test_hydras_launchers_are_understood(launcher, workers):
    (plan,) = plans([f"hydra/launcher={launcher}"], multirun=True)
    assert plan.controls.workers == workers


@pytest.mark.parametrize("model", [name for name in groups.options("model") if name != "log"])
def test_a_jobs_command_plans_the_same_job(model):
    (plan,) = plans([f"model={model}", "seed=3", "case='it is, $(so)'"], multirun=False)
    (again,) = plans(shlex.split(plan.jobs[0].job.command())[1:], multirun=False)
    assert again.jobs[0].id == plan.jobs[0].id


scalars = st.none() | st.booleans() | st.integers(-(10**9), 10**9) | st.floats(-1e9, 1e9)
words = st.text("abcé 0.,=:'\"\\-[]{}()", max_size=8)


@given(st.recursive(scalars | words, lambda inner: st.lists(inner, max_size=3), max_leaves=6))
def test_a_written_value_reads_back(value):
    assert overrides.values("key", overrides.written(value)) == [value]


@pytest.mark.parametrize(
    ("sweep", "names"),
    [
        (
            "{cases: [{case: slow, model.scv: 4}, {case: fast}], grid: {model.jobs: [2, 3]}}",
            [f"case={case} model.jobs={jobs}" for case in ("slow", "fast") for jobs in (2, 3)],
        ),
        (
            "{cases: [{case: a, table: 1, model.jobs: 1}, {case: a, table: 2}, {case: b}]}",
            ["case=a table=1", "case=a table=2", "case=b"],
        ),
        ("{cases: [{case: a, model.jobs: 1}, {case: b, model.jobs: 2}]}", ["case=a", "case=b"]),
    ],
)
def test_each_name_tells_its_job_apart(tmp_path, sweep, names):
    (tmp_path / "s.yaml").write_text(f"sweep: {sweep}")
    configs = [job.flat for job in jobs(str(tmp_path / "s.yaml"))]
    assert [job_label(config, naming_keys(configs)) for config in configs] == names
