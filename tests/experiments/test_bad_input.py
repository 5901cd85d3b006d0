import subprocess
import sys

import pytest

LINE, NETWORK = "model=minimal-blocking", "model=network"


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["model.job=3"], ["model.job=3", "Did you mean model.jobs?"]),
        (["+model.job=3"], ["model.job=3", "Did you mean model.jobs?"]),
        (["++sed=3"], ["sed=3", "Did you mean seed?"]),
        (["jobs=3"], ["jobs=3", "Did you mean model.jobs?"]),
        (["simulation.horizn=5"], ["simulation.horizn=5", "simulation.horizon"]),
        (["model=tandm"], ["model=tandm", "Did you mean tandem?"]),
        (["experiment=cram"], ["experiment=cram", "cram-throughput"]),
        (["model.rates=[1,0]"], ["model.rates=[1, 0]", "above 0", "positive"]),
        ([LINE, "model.rates=nan"], ["model.rates=nan", "above 0"]),
        (["-m", LINE, "model.rates=1,-2"], ["model.rates=-2", "above 0"]),
        ([LINE, "model.capacities=[1,1,1]", "model.rates=[1,1]"], ["model.rates=[1, 1]", "length"]),
        ([LINE, "aggregate=fes"], ["aggregate=fes", "minimal-blocking", "none, cram"]),
        (["aggregate=cram"], ["aggregate=cram", "tandem", "fes"]),
        (["aggregate=none", "reference=none"], ["reference=none", "nothing to do"]),
        (["reference=exactly"], ["reference=exactly", "Did you mean exact?"]),
        (["model.jobs=2.5"], ["model.jobs=2.5", "whole number"]),
        (["model.jobs.x=2"], ["model.jobs.x=2", "has no part x"]),
        (["model.jobs=2,3"], ["model.jobs=2,3", "-m"]),
        (["seed=-1"], ["seed=-1", "at least 0"]),
        (["workers=0"], ["workers=0", "at least 1"]),
        (["-m", "workers=1,2"], ["workers", "whole sweep"]),
        (["export=rows.xlsx"], ["export=rows.xlsx", ".json"]),
        (["output=runs/mlflow.db"], ["output=runs/mlflow.db", "not a folder"]),
        (["output=${oc.env:HOME}/o"], ["output=${oc.env:HOME}/o", "takes no ${...}"]),
        (["export=${model.jobs}.csv"], ["export=${model.jobs}.csv", "takes no ${...}"]),
        (["cluster=${host}:8786"], ["cluster=${host}:8786", "takes no ${...}"]),
        (["report", "x", "output=${oc.env:HOME}"], ["takes no ${...}"]),
        (["model.rates=[range(1,3)]"], ["model.rates", "not a list of values"]),
        (["cluster=somewhere"], ["cluster=somewhere", "tcp://host:8786"]),
        (["-m", "seed=range(0,10000000)"], ["seed", "100,000"]),
        (["-m", "seed=range(1000)", "model.jobs=range(1,1000)"], ["999,000 jobs", "100,000"]),
        (["-m", "seed=range(0,5,0)"], ["seed", "step"]),
        (["-m", "seed=interval(0,5)"], ["seed", "range(1,4)"]),
        (["model.rates=[1,", "2]"], ["model.rates=[1,", "without spaces"]),
        (["cram-throughput"], ["experiment=cram-throughput"]),
        (["model.capacities=2"], ["model=tandem has no such key", "minimal-blocking"]),
        (["aggregate=routes"], ["aggregate=routes", "fes, iohmm, phase"]),
        (["model.scv=0", "reference=exact"], ["reference=exact", "reference=simulation"]),
        (["hydra/launcher=submitit_local"], ["hydra/launcher=submitit_local", "cluster="]),
        (["hydra.run.dir=x"], ["hydra.run.dir=x", "output="]),
        (["--frobnicate"], ["--frobnicate", "--help"]),
        (["run", "model=tandem"], ["run", "Leave it out"]),
        (["runs/mlflow.db"], ["model=log model.file=runs/mlflow.db"]),
        (["aggregate=FES"], ["Did you mean fes?"]),
        (["aggregate=simulation"], ["reference="]),
        (["model=hybrid", "model.terminals=9"], ["model.classes.interactive.terminals?"]),
        (["model.stations.cpu.servers=2"], ["defaults: [override /model: network]"]),
        (["simulation.precision=5%"], ["0.05 for 5%"]),
        ([NETWORK, "model.stations.cpu.service.mean=50ms"], ["50ms", "one unit of time"]),
        ([NETWORK, "model.stations.cpu.service.std=1"], ["scv, the variance"]),
        ([NETWORK, "model.stations.cpu.discipline=FIFO"], ["called fcfs"]),
        ([NETWORK, "model.stations.cpo.servers=2"], ["cpo is a misspelt name"]),
        (["lsit"], ["lsit", "--help"]),
        (["missing.yaml"], ["missing.yaml", "no such file"]),
        (["experiment=cram-throughput", "table=9"], ["table=9", "no such rows"]),
        (["report", "nothing"], ["nothing", "no such stored experiment"]),
        (["report", "x", "output=elsewhere"], ["elsewhere", "no store"]),
        (["ui", "prot=1"], ["prot", "Did you mean port?"]),
    ],
)
def test_a_mistake_is_named_before_any_job_starts(qagg, arguments, named):
    message = qagg.refusal(*arguments)
    assert all(part in message for part in named), message


def test_an_export_does_not_overwrite_an_input(qagg):
    log = qagg.write("log.csv", "arrival,departure\n1,2\n")
    assert "overwrite" in qagg.refusal("model=log", "model.file=log.csv", "export=./log.csv")
    assert log.read_text() == "arrival,departure\n1,2\n"


def test_a_setting_without_effect_is_pointed_out(qagg):
    assert "iohmm.dt has no effect" in qagg.sweep("iohmm.dt=0.1").err
    assert "needs aggregate.level=auto" in qagg.sweep(LINE, "aggregate.tolerance_pct=1").err


@pytest.mark.parametrize("arguments", [["--help"], ["model.job=1"], ["model.jobs=0"]])
def test_help_and_mistakes_load_nothing_heavy(arguments):
    program = (
        f"import sys; from qagg.experiments import cli; cli.run({arguments}); "
        "print({'mlflow', 'numba', 'pandas', 'scipy', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.endswith("set()\n"), done
