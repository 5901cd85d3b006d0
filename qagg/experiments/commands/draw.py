"""`qagg draw`: the model of a command line as a picture. Nothing is recorded."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qagg import checks, solving
from qagg.drawing import picture
from qagg.errors import InputError, QaggError
from qagg.experiments import files
from qagg.experiments.config import overrides, plan
from qagg.experiments.config.controls import export_file, output_folder
from qagg.experiments.config.groups import root_values
from qagg.experiments.config.job import Job
from qagg.experiments.config.resolve import jobs_of
from qagg.experiments.config.study import Study
from qagg.experiments.reporting import defaults
from qagg.experiments.terminal import Terminal
from qagg.models.line import Line
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.simulation.settings import Simulation

_OWN = ("export", "format")
_FORMATS = ("svg", "png")


def main(arguments: Sequence[str]) -> int:
    pairs = (word.partition("=") for word in arguments)
    given = {key: overrides.unquoted(value) for key, _, value in pairs if key in _OWN}
    words = [w for w in arguments if w.partition("=")[0] not in (*_OWN, "-m", "--multirun")]
    study, *others = plan.studies(words)
    if others:
        raise InputError("draw", "takes one study", "Draw them one at a time.")
    *earlier, job = jobs = jobs_of(study)
    path, terminal = _destination(given, study, job), Terminal()
    if not isinstance(model := job.model(), Network | Line):
        raise InputError("model", "is a log, which has no stations to draw", "", job.flat["model"])
    for note in study.notes:
        terminal.note(note)
    if earlier:
        label = defaults.job_label(job.flat, defaults.naming_keys([job.flat for job in jobs]))
        terminal.note(f"This is the last of the study's {len(jobs)} jobs: {label}.")
    drawing = picture.draw(model, _solved(model, job, terminal))
    files.write(path, drawing.png if path.suffix.lower() == ".png" else drawing.svg)
    terminal.say(f"Drawing: {path}")
    return 0


def _destination(given: dict[str, str], study: Study, job: Job) -> Path:
    """The file that `export` names, or one in the output folder in the `format` asked for."""
    suffix = "." + checks.choice("format", given.get("format", "svg"), _FORMATS, "format")
    if "export" in given:
        return export_file(given["export"], (suffix,) if "format" in given else picture.SUFFIXES)
    name = study.settings.get("name") or study.default_name or job.flat["model"]
    output = output_folder(study.settings.get("output") or root_values()["output"])
    return output / "drawings" / f"{files.slug(str(name))}{suffix}"


def _solved(model: Any, job: Job, terminal: Terminal) -> Measures | None:
    """A model that cannot be solved is the one that most needs looking at, so it is still drawn."""
    method = checks.choice("reference", job.config["reference"], (*solving.METHODS, "none"))
    if method == "none":
        return None
    simulation = Simulation(**job.config["simulation"])
    try:
        measures = solving.solve(model, method, simulation, job.config["seed"])
    except QaggError as error:
        terminal.note(f"No utilization is shown. {error}")
        return None
    if measures.warnings:
        terminal.warnings(list(measures.warnings))
    return measures
