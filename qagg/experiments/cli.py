"""The `qagg` command. Each part is imported only when used, so that mistakes show at once."""

import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from qagg import __version__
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
  qagg experiment=search-servers                     the cheapest design that meets a target
  qagg model.jsimg                                   a JMT file: .jsimg, .jsimw or .jmva
  qagg model=log model.file=requests.csv             learn a stand-in from your log
  qagg --config-dir team experiment=sizing           with your own groups and experiments
  qagg --config-path team --config-name base         the same, on top of team/base.yaml

Look
  qagg list                                          models, aggregates and experiments
  qagg model=hybrid --cfg job                        every key of a run; computes nothing
  qagg study.yaml --cfg job --resolve                the same, with each ${key} filled in
  qagg draw study.yaml [export=FILE.svg|FILE.png]    the model as a queueing diagram
  qagg import model.jsimg                            a JMT file as a study file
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

In a checkout, python run.py is the same as qagg.
Exit status: 0 all jobs finished, 1 some failed, 2 bad input, 3 a search found nothing feasible.
"""

_COMMANDS = {
    "list": "catalogue",
    "ui": "ui",
    "report": "report",
    "reproduce": "reproduce",
    "examples": "examples",
    "draw": "draw",
    "import": "importing",
}
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_READING_CONFIG = ("list", "reproduce", "draw")


def main() -> NoReturn:
    """The entry point of `qagg` and of `run.py`."""
    prepare()
    status = run(sys.argv[1:])
    gc.freeze()  # Spares Python its last searches for garbage, a tenth of a short command's time.
    sys.exit(status)


def prepare() -> None:
    """Set up a process that is qagg's own."""
    # As in joblib's workers, so that the number of workers changes no digit.
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))
    # A sweep keeps many small objects, which the usual 700 makes Python search again and again.
    gc.set_threshold(10_000)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]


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
        print(f"qagg {__version__}")
        return 0
    from qagg.experiments.config import folders

    places, words = folders.split(arguments)
    if words and words[0] in _COMMANDS:
        command = import_module(f"qagg.experiments.commands.{_COMMANDS[words[0]]}")
        # The other commands ignore the folders, so that a shell's alias may always give them.
        return command.main([*words[1:], *(places if words[0] in _READING_CONFIG else [])])
    return _sweep(arguments)


def _sweep(arguments: list[str]) -> int:
    from qagg.experiments.config.command_line import request

    if (asked := request(arguments)).shows:
        print(asked.shown(), end="")
        return 0
    from qagg.experiments.commands import run as command

    return command.main(asked.plans, arguments)


def _complain(message: str) -> None:
    from qagg.experiments.reporting.text import printable

    print(printable(message), file=sys.stderr)
