"""A glob asks for the models or aggregates that apply, where a list asks for each one named."""

from qagg.errors import InputError
from qagg.experiments.config.job import Job
from qagg.experiments.config.notes import naming_the_job
from qagg.experiments.config.resolve import jobs_of
from qagg.experiments.config.study import Study


def narrowed(study: Study) -> tuple[Study, list[str]]:
    """The study without the matches of its globs that do not apply, and a note on each."""
    if not study.globbed & {"model", "aggregate"}:
        return study, []
    jobs = jobs_of(study)
    misfits = [job.misfit() for job in jobs]
    if "model" not in study.globbed or all(misfits):
        _check_each_model_is_evaluated(study, jobs, misfits)
    said = {
        (job.flat["model"], job.flat["aggregate"]): misfit
        for job, misfit in zip(jobs, misfits, strict=True)
        if misfit is not None
    }
    return study.keeping([misfit is None for misfit in misfits]), [
        _note(study, model, aggregate, misfit) for (model, aggregate), misfit in said.items()
    ]


def _check_each_model_is_evaluated(
    study: Study, jobs: list[Job], misfits: list[InputError | None]
) -> None:
    """Where no aggregate applies the fault is the model's, and leaving it out would hide that."""
    models = [repr((job.choices["model"], job.config["model"])) for job in jobs]
    evaluated = {model for model, misfit in zip(models, misfits, strict=True) if misfit is None}
    refused = [
        (misfit, point)
        for model, misfit, point in zip(models, misfits, study.points(), strict=True)
        if misfit is not None and model not in evaluated
    ]
    for misfit, point in sorted(refused, key=lambda pair: pair[0].key == "aggregate"):
        with naming_the_job(point):
            raise misfit


def _note(study: Study, model: str, aggregate: str, misfit: InputError) -> str:
    left_out = f"aggregate={aggregate}" if "aggregate" in study.globbed else f"model={model}"
    cause = misfit.rule if misfit.key in ("model", "aggregate") else f"{misfit.key} {misfit.rule}"
    return f"Left out {left_out}: {cause}."
