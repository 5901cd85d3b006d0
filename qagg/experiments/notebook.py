"""Sweeps from Python.

A sweep sets signal handlers, logging and thread counts, and so do MLflow, Hydra and Dask. It
therefore runs in a process of its own, which leaves all of that as the caller has it.
"""

import codecs
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qagg import errors
from qagg.errors import InputError, QaggError

if TYPE_CHECKING:
    import pandas


def sweep(*arguments: "str | os.PathLike[str] | Sequence[str]") -> "pandas.DataFrame":
    """Run what the command line would run, and return the rows of its export.

    The sweep is recorded in MLflow, reuses finished jobs and runs on all cores, just as the
    command does. Progress, warnings and the link to MLflow go to standard error. The caller's
    signal handlers, logging, environment and working folder stay as they are.

    Args:
        *arguments: The words that would follow `qagg`, one to an argument or in one list. No
            shell reads them, so they need no quotes.

    Returns:
        A row for each job, with its config keys and result keys as columns. A job that failed
        has the `status` failed, and the message under `error`.

    Raises:
        InputError: For a mistake in the arguments, before anything is computed.
        QaggError: If the results cannot be stored.

    Example:
        >>> import qagg
        >>> rows = qagg.sweep("-m", "model=tandem", "model.jobs=1,2", "model.rates=[1,1]")
        >>> rows["throughput.queue2"].round(3).tolist()
        [0.5, 0.667]
    """
    with tempfile.TemporaryDirectory() as folder:
        letter = Path(folder, "sweep.json")
        letter.write_text(json.dumps({"arguments": _words(arguments)}))
        status = _run_child(letter)
        answer = json.loads(letter.read_text())
    if "error" in answer:
        raise getattr(errors, answer["error"])(*answer["details"])
    if "rows" not in answer:
        raise QaggError(f"The sweep ended with status {status}. Finished jobs are kept.")
    import pandas

    return pandas.DataFrame(answer["rows"])


def _words(arguments: Sequence[Any]) -> list[str]:
    words = [
        w for given in arguments for w in (given if isinstance(given, list | tuple) else [given])
    ]
    for word in words:
        if not isinstance(word, str | os.PathLike):
            remedy = 'Pass the words of a command line, such as "model.jobs=3".'
            raise InputError("arguments", "must be text or paths", remedy, word)
    return [os.fspath(word) for word in words]


def _run_child(letter: Path) -> int:
    """In a session of its own, the child gets one signal to stop, and only from here."""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(letter)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONIOENCODING": "utf-8"},
        start_new_session=True,
    ) as child:
        try:
            _relay(child.stdout)
        except BaseException:
            child.terminate()
            _relay(child.stdout)
            raise
        return child.wait()


def _relay(stream: Any) -> None:
    """A notebook shows what is written to `sys.stderr`, and not what a child process prints."""
    decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")
    while chunk := stream.read1():
        print(decoder.decode(chunk), end="", file=sys.stderr, flush=True)


def _serve(letter: Path) -> None:
    """Be the child: answer the letter with the rows, or with the error to raise."""
    from qagg.experiments import cli, signals

    cli.prepare()
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    try:
        with signals.stopping():
            answer = {"rows": _rows(json.loads(letter.read_text())["arguments"])}
    except (QaggError, OSError) as error:
        answer = _described(error)
    except signals.Stopped as stop:
        sys.exit(stop.status)
    letter.write_text(json.dumps(answer, default=repr))


def _rows(arguments: list[str]) -> list[dict[str, Any]]:
    from qagg.experiments.commands import run
    from qagg.experiments.config.command_line import request
    from qagg.experiments.terminal import Terminal

    if (asked := request(arguments)).shows:
        raise InputError("--cfg", "gives no rows", "Use it on the command line.")
    sections, _ = run.sweeps(asked.plans, arguments, Terminal(draws_tables=False))
    return [result.row() for section in sections for result in section.results]


def _described(error: Exception) -> dict[str, Any]:
    from qagg.experiments.reporting.text import printable

    # A message that had something to hide is passed on as it would be printed.
    if isinstance(error, InputError):
        kind = type(error) if hasattr(errors, type(error).__name__) else InputError
        parts = [
            part for part in (error.key, error.rule, error.remedy, error.value) if part is not ...
        ]
        hidden = printable(str(error)) != str(error)
        details = ["", printable(str(error)).removesuffix(".")] if hidden else parts
        return {"error": kind.__name__, "details": details}
    return {"error": QaggError.__name__, "details": [printable(str(error))]}


def _stop_with_parent() -> None:
    """The parent never writes, so the pipe ends only when the parent does."""
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
