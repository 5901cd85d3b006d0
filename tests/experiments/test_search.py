"""Searches of real models, through the command line and without any store."""

import functools
import json
import signal
from dataclasses import replace

import numpy as np
import pytest
from mlflow import MlflowClient

import qagg as library
from qagg.errors import NoSteadyStateError
from qagg.experiments.config.plan import plans
from qagg.experiments.running.tasks import JOB, Task, perform
from qagg.experiments.searching.jobs import Jobs
from qagg.experiments.searching.overload import UNSTEADY, with_overload
from qagg.search.evaluation import Evaluator
from tests.driver import numbers, page_text, wait_for
from tests.experiments.tracking.stores import plain_database
from tests.search.peers import searched, time_in_queue

SERVERS = "model.stations.app.servers"
QUEUE = f"""\
defaults: [model: network, aggregate: fes]
model:
  classes: {{web: {{arrival_rate: 3.5}}}}
  stations: {{app: {{service: {{mean: 1}}}}}}
  routing: {{web: {{source: app, app: exit}}}}
  submodel: [app]
search:
  over: {{{SERVERS}: "range(1,13)"}}
  minimize: {{{SERVERS}: 10}}
  require: {{response_time.web: {{max: 1.2}}}}
"""


class Remembering(Evaluator):
    """Computes each design once. `bias` scales what the aggregate gives."""

    def __init__(self, plan):
        def compute(jobs):
            return [perform(Task(JOB, planned.id, planned.job)).result for planned in jobs]

        jobs = Jobs(plan, compute, compute, None, print)
        self.space, self.measures, self.bias = plan.space, plan.goal.measures, 1
        self.screens = dict(
            zip(plan.space.designs(), jobs.screen(plan.space.designs()), strict=True)
        )
        self.truth = functools.cache(lambda design: jobs.confirm([design])[0])

    def screen(self, designs):
        return [self.biased(self.screens[design]) for design in designs]

    def confirm(self, designs):
        return list(map(self.truth, designs))

    def biased(self, screen):
        scaled = {
            key: self.bias * screen.values[key] for key in self.measures & screen.values.keys()
        }
        return replace(screen, values=screen.values | scaled)


def best_of(rows):
    (best,) = [row for row in rows if row["best"]]
    return best


def in_memory(*arguments):
    (plan,) = plans(arguments, multirun=False)
    return searched(Remembering(plan.search), plan.search.goal)


def random_tandem(rng):
    """The cheapest population and speed that reach a throughput, and the cost by brute force."""
    scv, rate = round(rng.uniform(0.5, 8), 1), round(rng.uniform(0.8, 1.5), 2)
    price, speeds = int(rng.integers(2, 12)), [1, 1.25, 1.5, 2]
    designs = [(jobs, speed) for jobs in range(1, 7) for speed in speeds]
    solved = [library.solve(library.tandem(n, [s, rate], [scv, 1]), "exact") for n, s in designs]
    throughputs = [measures["throughput.queue2"] for measures in solved]
    least = round(rng.uniform(min(throughputs), max(throughputs)), 4)
    arguments = [
        *(f"model.scv=[{scv},1]", f"model.rates=[1,{rate}]", "search.over.model.jobs=range(1,7)"),
        f"search.over.model.rates.0={','.join(map(str, speeds))}",
        f"search.minimize={{model.jobs:1,model.rates.0:{price}}}",
        f"search.require.throughput.queue2.min={least}",
    ]
    costs = [n + price * s for (n, s), x in zip(designs, throughputs, strict=True) if x >= least]
    return arguments, min(costs)


@pytest.mark.parametrize("seed", range(30))
def test_a_random_search_finds_the_cost_that_brute_force_does(seed):
    arguments, least = random_tandem(np.random.default_rng(seed))
    (plan,) = plans(["reference=exact", *arguments], multirun=False)
    evaluator = Remembering(plan.search)
    for evaluator.bias in (1, 1.2, 0.8):
        search = searched(evaluator, plan.search.goal)
        assert search.standings.costs[search.standings.best].expected == pytest.approx(least)


def test_a_search_is_a_sweep_with_an_answer(qagg):
    assert time_in_queue(6, 3.5) < 1.2 < time_in_queue(5, 3.5)
    finished = qagg.sweep(qagg.write("queue.yaml", QUEUE))
    best = best_of(finished.rows)
    assert (best[SERVERS], best["objective"], best["proven"]) == (6, 60, True)
    assert (best["designs_screened"], best["designs_confirmed"]) == (12, len(finished.rows))
    assert [row["feasible"] for row in finished.rows] == [r[SERVERS] >= 6 for r in finished.rows]
    assert f"The best design is {SERVERS}=6 (objective 60)" in finished.out
    assert f"The nearest cheaper design, {SERVERS}=5 (objective 50), has" in finished.out
    assert qagg.statuses() == ["FINISHED"] * len(finished.rows)
    run = qagg.client().get_run(best["run_id"])
    assert (run.data.metrics["best"], run.data.metrics["objective"]) == (1, 60)
    assert run.info.run_name.endswith("servers=6")

    qagg("report", "queue", "export=stored.json")
    assert numbers(json.loads((qagg.folder / "stored.json").read_text())) == numbers(finished.rows)
    qagg("report", "queue", "export=stored.html")
    page = (qagg.folder / "stored.html").read_text()
    assert "The best design is" in page_text(page)
    assert "<img" in page

    (saved,) = (qagg.folder / "runs/sweeps").glob("*/*/study.yaml")
    again = qagg.sweep(saved).rows
    assert numbers(again) == numbers(finished.rows)
    assert all(row["reused"] for row in again)


@pytest.mark.parametrize(
    ("override", "said"),
    [
        ("search.require.response_time.web.max=0.5", f"The nearest miss, {SERVERS}=12"),
        (f"{SERVERS}=1,2,3", f"The nearest miss, {SERVERS}=3 (objective 30), is overloaded"),
    ],
)
def test_nothing_feasible_shows_the_nearest_miss_and_exits_with_3(qagg, override, said):
    finished = qagg.sweep(qagg.write("queue.yaml", QUEUE), override, status=3)
    assert said in finished.out
    assert not any(row["best"] or row["feasible"] for row in finished.rows)
    assert "FAILED" not in qagg.statuses()


def test_overload_that_only_solving_shows_is_no_failed_job(qagg, monkeypatch):
    solve = library.solving.solve

    def filling_up(model, *rest):
        if getattr(model.stations[0], "servers", 0) == 6:
            raise NoSteadyStateError("The queue at app grows without bound.")
        return solve(model, *rest)

    monkeypatch.setattr(library.solving, "solve", filling_up)
    rows = qagg.sweep(qagg.write("queue.yaml", QUEUE)).rows
    assert best_of(rows)[SERVERS] == 7
    assert [row[SERVERS] for row in rows if "overloaded" in row] == [6]
    assert "FAILED" not in qagg.statuses()


def test_overload_behind_a_loss_is_ruled_out_by_a_short_simulation(qagg):
    # By Erlang's loss formula the gate passes 10 * (1 - 12.5 / 18.5) = 3.24 jobs, which need four.
    study = f"""
    defaults: [model: network, aggregate: decomposition]
    reference: simulation
    simulation: {{precision: 0.05}}
    model:
      classes: {{web: {{arrival_rate: 10}}}}
      stations:
        gate: {{servers: 2, capacity: 2, service: {{mean: 0.5}}}}
        app: {{service: {{mean: 1}}}}
      routing: {{web: {{source: gate, gate: app, app: exit}}}}
    search: {{over: {{{SERVERS}: [2, 3, 4, 5]}}, minimize: {SERVERS}}}
    """
    finished = qagg.sweep(qagg.write("gate.yaml", study))
    assert [(row[SERVERS], row["verdict"]) for row in finished.rows] == [(4, "best")]
    assert f"{SERVERS}=3, has no steady state" in finished.out
    assert "app is never idle" in finished.out


def test_a_buffer_that_fills_slowly_is_not_taken_for_overload(tmp_path):
    (tmp_path / "a.yaml").write_text(QUEUE.partition("search:")[0])
    short = ["aggregate=none", "reference=simulation", "simulation.max_events=100000"]
    (plan,) = plans([str(tmp_path / "a.yaml"), "model.stations.app.capacity=9999", *short], False)
    row = perform(Task(JOB, "id", plan.jobs[0].job)).result.row()
    assert row["stop"] in UNSTEADY and row["utilization.app"] == pytest.approx(1)
    assert "overloaded" not in with_overload(plan.jobs[0].job, row)


def test_how_much_traffic_fits_is_found_without_an_aggregate(qagg):
    search = "search={over:{model.classes.web.arrival_rate:{low:0,high:5}},maximize:throughput.web}"
    limit = "search.require.response_time.web.max=4"
    study = qagg.write("queue.yaml", QUEUE.partition("search:")[0])
    best = best_of(qagg.sweep(study, "aggregate=none", search, limit).rows)
    assert best["model.classes.web.arrival_rate"] == pytest.approx(1 - 1 / 4, abs=2e-4)
    assert not best["proven"]


def test_a_percentile_is_settled_by_simulation(qagg):
    # In M/M/1 the response time is exponential, so its 95th percentile is ln 20 over the slack.
    study = QUEUE.partition("search:")[0].replace("mean: 1", "rate: 9")
    rate, key = "model.stations.app.service.rate", "response_time_p95.web"
    arguments = [f"search.over.{rate}=range(1,12)", f"search.minimize={rate}"]
    arguments.append("simulation.precision=0.03")
    finished = qagg.sweep(qagg.write("q.yaml", study), *arguments, f"search.require.{key}.max=1")
    best = best_of(finished.rows)
    assert best[rate] == 7
    assert best[f"reference.{key}"] == pytest.approx(np.log(20) / 3.5, rel=0.06)
    assert "The reference is simulated" in finished.err


def test_mirrored_lines_are_simulated_longer_and_tied(qagg):
    line = ["model=production-blocking", "reference=simulation", "simulation.precision=0.05"]
    search = ["search.over.model.capacities=[1,3,2,1],[1,1,2,3]", "search.maximize=throughput"]
    rows = qagg.sweep(*line, "model.nodes=4", *search, "name=line").rows
    assert sorted(row["verdict"] for row in rows) == ["best", "tied"]
    assert len({(row["seed"], row["simulation.horizon"]) for row in rows}) == 1
    assert len(qagg.statuses()) == 2 * 4
    qagg("report", "line", "export=stored.json")
    assert len(json.loads((qagg.folder / "stored.json").read_text())) == 2


def test_each_point_of_a_sweep_is_a_search_of_its_own(qagg):
    rate = "model.classes.web.arrival_rate"
    rows = qagg.sweep(qagg.write("queue.yaml", QUEUE), f"{rate}=0.1,3.5").rows
    assert [(row[rate], row[SERVERS]) for row in rows if row["best"]] == [(0.1, 1), (3.5, 6)]


def test_a_store_that_is_not_qaggs_own_gets_the_verdicts_too(qagg, monkeypatch, empty_database):
    uri = f"sqlite:///{plain_database(empty_database, qagg.folder / 'theirs.db')}"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    best = best_of(qagg.sweep(qagg.write("queue.yaml", QUEUE), f"{SERVERS}=5,6").rows)
    data = MlflowClient(uri).get_run(best["run_id"]).data
    assert (data.metrics["best"], data.tags["verdict"]) == (1, "best")


def test_a_cluster_takes_the_same_steps(qagg):
    distributed = pytest.importorskip("distributed")
    search = ("search.over.model.jobs=range(1,6)", "search.maximize=throughput.queue2")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        there = qagg.sweep(*search, f"cluster={cluster.scheduler_address}").rows
        assert cluster.scheduler.n_tasks >= 5 + len(there)
    assert numbers(there) == numbers(qagg.sweep(*search, "rerun=true").rows)


def test_combinations_that_are_no_model_are_left_out(tmp_path):
    (tmp_path / "a.yaml").write_text(QUEUE)
    capacity = "model.stations.app.capacity"
    search = in_memory(
        *(str(tmp_path / "a.yaml"), "aggregate=none", f"{SERVERS}=1,2,3"),
        *(f"search.over.{capacity}=1,3", "search.require.drop_probability.web.max=0.42"),
        "search.require.response_time.web=null",
    )
    # Erlang's loss formula gives 0.402 for three servers, and two cannot carry 58% of 3.5.
    assert search.space.settings(search.standings.best) == {SERVERS: 3, capacity: 3}
    assert len(search.screening.possible()) == 4


def test_a_file_can_fix_a_key_that_its_base_searches(tmp_path):
    (tmp_path / "a.yaml").write_text(QUEUE)
    over = f"{{{SERVERS}: null, model.classes.web.arrival_rate: [1, 2]}}"
    (tmp_path / "b.yaml").write_text(f"defaults: [a]\n{SERVERS}: 4\nsearch: {{over: {over}}}")
    (plan,) = plans([str(tmp_path / "b.yaml")], multirun=False)
    assert [planned.job.flat[SERVERS] for planned in plan.jobs] == [4, 4]


def test_an_interval_of_servers_means_whole_numbers(tmp_path):
    (tmp_path / "a.yaml").write_text(QUEUE)
    (tmp_path / "b.yaml").write_text(
        f"defaults: [a]\nsearch.over: {{{SERVERS}: {{low: 2, high: 5}}}}"
    )
    (plan,) = plans([str(tmp_path / "b.yaml")], multirun=False)
    assert plan.search.space.axes[0].values == (2, 3, 4, 5)


def test_a_killed_search_resumes_without_computing_a_confirmed_design_again(qagg):
    slow = ("simulation.horizon=30000", "simulation.warmup=100", "simulation.precision=null")
    arguments = (qagg.write("queue.yaml", QUEUE), "reference=simulation", *slow)
    process = qagg.start(*arguments, "workers=1")
    wait_for(qagg.statuses)
    process.send_signal(signal.SIGKILL)
    process.wait()
    recorded = len(qagg.statuses())
    rows = qagg.sweep(*arguments).rows
    assert sum(row["reused"] for row in rows) == recorded
    assert len(qagg.statuses()) == len(rows)
    assert best_of(rows)[SERVERS] == 6


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("search.over.model.jobz=1,2", "model.jobz"),
        ("search.over.model.stations.ap.servers=1,2", "Did you mean app?"),
        ("search.over.model.stations.app.serves=1,2", "Did you mean servers?"),
        ("search.over.seed=1,2", "is no part of a design"),
        (f"search.over.{SERVERS}=range(5,5)", "sweeps over nothing"),
        (f"search.over.{SERVERS}=range(0,5)", "servers=0"),
        (f"search.over.{SERVERS}={{low:5,high:2}}", "is an empty interval"),
        (f"search.over.{SERVERS}={{min:1,max:2}}", "Choose from: low, high"),
        (f"search.over.{SERVERS}={{total:9}}", "no list of places"),
        (f"search.over.{SERVERS}=null", "nothing that may vary"),
        ("search.minimize=cost", "no job gives this key"),
        ("search.maximize=thruput.web", "Did you mean throughput.web?"),
        ("search.minimize=model.stations.app.speed", "gives this key no value"),
        ("search.minimize=null", "needs either minimize or maximize"),
        ("search.require.response_time.wbe.max=1", "Did you mean response_time.web?"),
        ("search.require.response_time.web=1", "needs a limit"),
        ("search.require.response_time.web.min=2", "can never hold"),
        ("search.requires=1", "Did you mean require?"),
        ("search.require.response_time_p95.web.max=1 reference=exact", "reference=simulation"),
        ("reference=none", "confirms its designs with the reference"),
        ("aggregate=cram", "does not apply"),
        ("seed=range(101)", "101 searches"),
        (f"{SERVERS}=range(1,99999) search.over.model.details=range(99999)", "1,000,000,000"),
        ("experiment=search-buffers search.over.model.capacities.total=5", "has at least 1"),
        ("experiment=search-buffers search.over.model.capacities.total=1e6", "10,000"),
        (
            "experiment=search-buffers model.rates=1 model.nodes=99 "
            "search.over.model.capacities.total=999",
            "the limit is about 10^40",
        ),
    ],
)
def test_a_mistake_in_a_search_is_named_before_computing(qagg, arguments, named):
    study = [] if arguments.startswith("experiment") else [qagg.write("queue.yaml", QUEUE)]
    assert named in qagg.refusal(*study, *arguments.split())
