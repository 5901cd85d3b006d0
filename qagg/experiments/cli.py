"""The `qagg` command. Each part is imported only when used, so that mistakes show at once."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from qagg.errors import InputError, QaggError
from qagg.experiments import signals

USAGE = """\
qagg: if I replace part of my queueing model by something cheaper, how wrong am I?

Run
  qagg model=tandem aggregate=fes model.jobs=8       one run, beside the exact answer
  qagg model=minimal-blocking model.capacities=[1,2,2,1] model.rates=1
  qagg -m model.jobs=2,5,10 model.scv=0.5,4          a grid, on all cores
  qagg experiment=cram-throughput                    a stored sweep: a paper's tables
  qagg experiment=cram-throughput table=2            the same, narrowed
  qagg study.yaml model.jobs=10                      a study file, with overrides
  qagg model=log model.file=requests.csv             learn a stand-in from your log

Look
  qagg list                                          models, aggregates and experiments
  qagg model=hybrid --cfg job                        every key of a run; computes nothing
  qagg ui [port=5000]                                MLflow's UI, with a link to each table
  qagg report NAME [format=html|markdown|latex|csv] [export=FILE]
  qagg reproduce                                     the three papers, with a scorecard
  qagg examples [FOLDER]                             copy example networks and a log

Keys for any run
  reference=auto|exact|simulation|none               what the aggregate is compared with
  simulation=default|precise|paper  seed=0           how long to simulate; the root seed
  name=NAME  output=runs                             the MLflow experiment; the store's folder
  export=rows.json                                   also write .json, .csv, .md or .tex
  workers=N  cluster=tcp://host:8786                 processes here, or a Dask scheduler
  rerun=true                                         compute finished jobs again

Exit status: 0 all jobs finished, 1 some failed, 2 bad input.
"""

_COMMANDS = {
    "list": "catalogue",
    "ui": "ui",
    "report": "report",
    "reproduce": "reproduce",
    "examples": "examples",
}
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_MULTIRUN, _SHOW = ("-m", "--multirun"), ("-c", "--cfg", "--cfg=job", "--resolve")


def main() -> NoReturn:
    """The entry point of `qagg` and of `run.py`."""
    # As in joblib's workers, so that the number of workers changes no digit.
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    sys.exit(run(sys.argv[1:]))


def run(arguments: Sequence[str]) -> int:
    """Carry out a command line, and return its exit status."""
    try:
        with signals.stopping():
            return _dispatch(list(arguments))
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (QaggError, OSError) as error:
        _complain(f"Error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except signals.Stopped as stop:
        _complain("Stopped. Finished jobs are kept, and the same command computes the rest.")
        return stop.status


def _dispatch(arguments: list[str]) -> int:
    if {"-h", "--help"} & set(arguments) or arguments == ["help"]:
        print(USAGE, end="")
        return 0
    if arguments == ["--version"]:
        print(f"qagg {import_module('importlib.metadata').version('qagg')}")
        return 0
    if arguments and arguments[0] in _COMMANDS:
        command = import_module(f"qagg.experiments.commands.{_COMMANDS[arguments[0]]}")
        return command.main(arguments[1:])
    return _sweep(arguments)


def _sweep(arguments: list[str]) -> int:
    from qagg.experiments.config import study_file
    from qagg.experiments.config.plan import plans

    show = any(word in _SHOW for word in arguments)
    flags = (*_MULTIRUN, "--run", *_SHOW, *(["job"] if show else []))
    words = [word for word in arguments if word not in flags]
    for word in words:
        if word.startswith("-"):
            raise InputError(word, "no such option", "Settings are key=value; see qagg --help.")
    sweeps = plans(words, multirun=any(word in _MULTIRUN for word in arguments))
    if show:
        print("---\n".join(study_file.text(plan.pinned_study()) for plan in sweeps), end="")
        return 0
    from qagg.experiments.commands import run as command

    return command.main(sweeps, arguments)


def _complain(message: str) -> None:
    from qagg.experiments.reporting.text import printable

    print(printable(message), file=sys.stderr)
