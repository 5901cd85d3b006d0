"""What a worker does: from a job's config to plain data, with no store and no shared disk."""

import logging
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from qagg import threads
from qagg.clock import timed
from qagg.comparison import Comparison, Problem
from qagg.errors import NoSteadyStateError, QaggError
from qagg.experiments import identity
from qagg.experiments.config.job import Job
from qagg.experiments.result import Result
from qagg.experiments.running.cache import Shared
from qagg.models.keys import result_key
from qagg.models.measures import Measures, plain
from qagg.models.network import Network

JOB = "job"
DIED = "Its worker died twice while computing it, most likely for lack of memory."
_HEADLINE_CLASSES = 3


@dataclass(frozen=True)
class Task:
    """A whole `job`, or only its `reference` or `fit`, which other jobs wait for.

    Attributes:
        given: The job's reference and fit, where they are known already.
        files: The contents of its input files, for a worker on another machine.
        code: The parent's code, which the worker's must equal.
    """

    kind: str
    id: str
    job: Job
    given: dict[str, Shared] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    code: str = field(default_factory=identity.code)
    threads: int = 1


@dataclass(frozen=True)
class Outcome:
    """A task's result or error, with the reference and fit that it computed on the way."""

    task_id: str
    result: Result | None = None
    computed: dict[str, Shared] = field(default_factory=dict)
    error: str | None = None
    trace: str | None = None
    notices: tuple[str, ...] = ()
    is_overloaded: bool = False


def perform(task: Task) -> Outcome:
    """Compute a task. Whatever goes wrong in it is part of the outcome."""
    with _notices() as notices:
        try:
            if task.code != identity.code():
                raise QaggError("The worker runs another version of qagg. Install the same on all.")
            with threads.budget(task.threads), _with_local_files(task) as job:
                outcome = _computed(task, job.problem(was_checked=True))
        except QaggError as error:
            outcome = Outcome(task.id, error=str(error))
            outcome = replace(outcome, is_overloaded=isinstance(error, NoSteadyStateError))
        except Exception as error:
            message = f"{type(error).__name__}: {error}"
            outcome = Outcome(task.id, error=message, trace=traceback.format_exc())
    return replace(outcome, notices=tuple(notices))


def _computed(task: Task, problem: Problem) -> Outcome:
    steps = {"reference": _reference, "fit": _fit}
    needed = [kind for kind in steps if task.kind in (kind, JOB) and kind not in task.given]
    computed = {kind: steps[kind](problem) for kind in needed}
    if task.kind != JOB:
        return Outcome(task.id, computed=computed)
    parts = task.given | computed
    reference, seconds = parts["reference"]
    comparison = problem.conclude((reference and Measures(**reference), seconds), parts["fit"])
    return Outcome(task.id, _result(task, problem, comparison), computed)


def _reference(problem: Problem) -> Shared:
    reference, seconds = timed(problem.solve_reference)
    return reference and reference.to_dict(), seconds


def _fit(problem: Problem) -> Shared:
    fit = problem.fit()
    return timed(fit.run) if fit else ({}, 0.0)


def _result(task: Task, problem: Problem, comparison: Comparison) -> Result:
    answer, reference = comparison.answer, comparison.reference
    details = plain(answer.tables)
    if reference is not None:
        details |= {f"reference.{name}": plain(table) for name, table in reference.tables.items()}
    return Result(
        task.id,
        task.job.flat,
        comparison.results(),
        measures=list(answer.values),
        headline=[key for key in _headline(problem.model) if key in answer.values],
        details=details,
        curves=plain(answer.curves),
        documents=plain(answer.documents),
        versions=identity.versions(),
    )


def _headline(model: Any) -> list[str]:
    three = ("throughput", "population", "response_time")
    if not isinstance(model, Network):
        return list(three)
    first, *others = classes = [c for c in model.classes if c.is_open or c.is_closed]
    outer = [name for name in model.index if not any(name in part for part in model.replaced)]
    # Without thinking, a lone closed class has a fixed population: a station says more.
    if not others and first.is_closed and not model.think_station(first) and outer:
        return [result_key(measure, outer[0]) for measure in three]
    leading = classes[:_HEADLINE_CLASSES]
    return [
        *(result_key("response_time", c.name) for c in leading),
        *(result_key("throughput", c.name) for c in leading if c.is_closed),
        *(
            result_key(f"{loss}_probability", c.name)
            for loss in ("drop", "abandon")
            for c in leading
        ),
    ]


@contextmanager
def _with_local_files(task: Task) -> Iterator[Job]:
    if not task.files:
        yield task.job
        return
    with tempfile.TemporaryDirectory() as folder:
        copies = {path: Path(folder, f"{n}-{Path(path).name}") for n, path in enumerate(task.files)}
        for path, copy in copies.items():
            copy.write_bytes(task.files[path])
        yield task.job.with_files(lambda path: str(copies[path]))


@contextmanager
def _notices() -> Iterator[list[str]]:
    """Collect the library's log for the parent to show, unless this process shows it itself."""
    notices: list[str] = []
    log, handler = logging.getLogger("qagg"), logging.Handler()
    handler.emit = lambda record: notices.append(record.getMessage())  # type: ignore[method-assign]
    if not log.handlers:
        log.addHandler(handler)
    try:
        yield notices
    finally:
        log.removeHandler(handler)
