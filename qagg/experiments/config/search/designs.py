"""A search, checked on a sample of its designs before anything is computed."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from qagg import checks, solving
from qagg.errors import InputError, UnstableError
from qagg.experiments.config.job import Job
from qagg.experiments.config.keys import CONTROLS, GROUPS, MAX_JOBS, Config, merged, section
from qagg.experiments.config.notes import naming_the_job
from qagg.experiments.config.resolve import jobs_of
from qagg.experiments.config.search import goals, spaces
from qagg.experiments.config.study import Study
from qagg.search.axes import Choices
from qagg.search.engine import MAX_SCREENED
from qagg.search.evaluation import mean_behind
from qagg.search.goal import Goal
from qagg.search.space import Design, Space

MAX_CONFIRMED = 5_000
WITHOUT_AGGREGATE = {"aggregate": "none"}


@dataclass(frozen=True)
class SearchPlan:
    """`study` has one case and no grid. Each design sets further keys in that case."""

    study: Study
    space: Space
    goal: Goal
    max_screened: int
    max_confirmed: int | None
    notes: list[str] = field(default_factory=list)

    @property
    def is_whole(self) -> bool:
        return self.space.fits(self.max_screened)

    def jobs(self, designs: Sequence[Design], changes: Config | None = None) -> list[Job]:
        """The job of each design, with `changes` to its keys."""
        return _jobs(self.study, [self.space.settings(d) | (changes or {}) for d in designs])

    def sample(self) -> list[Job]:
        return self.jobs(self.space.starts())


def planned_search(study: Study) -> SearchPlan:
    """Refuse what would be wrong for every design, or for every design with some value."""
    over = study.search.get("over", {})
    space = spaces.space_of(over, lambda key: _places(study, key))
    most = study.search.get("max_confirmed")
    plan = SearchPlan(
        study,
        space,
        goals.goal_of(study.search),
        checks.count(
            "search.max_screened", study.search.get("max_screened", MAX_SCREENED), most=MAX_JOBS
        ),
        None if most is None else checks.count("search.max_confirmed", most, most=MAX_CONFIRMED),
    )
    _check_keys(plan)
    plan = _with_reference(_with_whole_numbers(plan))
    _check_sample(plan)
    return plan


def obstacle(job: Job) -> InputError | None:
    """Why a design has no answer by any method: it is no valid model, or it is overloaded."""
    try:
        solving.check_model(job.model())
    except InputError as error:
        return error
    return None


def _jobs(study: Study, settings: Sequence[Config], strict: bool = False) -> list[Job]:
    cases = tuple(merged(study.cases[0], each) for each in settings)
    return jobs_of(replace(study, cases=cases, search={}), strict)


def _places(study: Study, key: str) -> int:
    """A line knows its length even where one number stands for all its nodes."""
    (job,) = _jobs(study, [{}])
    value = goals.value_at(job.config, key)
    if not isinstance(value, list) and value is not None:
        value = getattr(job.model(), key.removeprefix("model."), None)
    if not isinstance(value, list | tuple):
        remedy = "Name a key that the study gives a list, such as a line's model.capacities."
        raise InputError("", "has no list of places to share a total among", remedy)
    return len(value)


def _check_keys(plan: SearchPlan) -> None:
    study = plan.study
    for key in (axis.key for axis in plan.space.axes):
        if section(key) != "model" and (key in GROUPS or key not in study.options):
            remedy = "Name a key of the model. Others can be swept around the search."
            known = key in (*CONTROLS, "reference", "seed") or section(key) in GROUPS
            if known:
                raise InputError("search.over", "is no part of a design", remedy, key)
        if key in study.cases[0]:
            raise InputError(key, "is both swept and searched", "Take it out of one of the two.")
    jobs = _jobs(study, [plan.space.settings(d) for d in plan.space.starts()], strict=True)
    if any(job.choices["model"] == "log" for job in jobs):
        rule = "a log has no reference that could confirm another design"
        raise InputError("search", rule, "Sweep model.load, or search a network with its stand-in.")
    (base,) = _jobs(study, [{}])
    for key in (axis.key for axis in plan.space.axes if axis.key.count(".") > 2):
        # Setting a key would make up a misspelt station, and the model's complaint would mislead.
        whole, name = ".".join(key.split(".")[:2]), key.split(".")[2]
        if isinstance(names := goals.value_at(base.config, whole), dict) and name not in names:
            rule = f"{whole} has no {name}"
            raise InputError("search.over", rule, checks.suggestion(name, names), key)


def _with_whole_numbers(plan: SearchPlan) -> SearchPlan:
    """An interval of servers, say, means the whole numbers in it."""
    axes, middle = list(plan.space.axes), plan.space.settings(plan.space.starts()[0])
    whole = {
        key: round(value) if isinstance(value, float) else value for key, value in middle.items()
    }
    for number, axis in enumerate(plan.space.axes):
        if not (isinstance(axis, Choices) and axis.is_interval):
            continue
        fraction = next((v for v in reversed(axis.values) if v % 1), axis.values[0] + 0.5)
        for others in (middle, whole):
            error = _invalid(_jobs(plan.study, [others | {axis.key: fraction}])[0])
            if error and error.value == fraction and "whole number" in error.rule:
                axes[number] = spaces.whole_numbers(axis)
    return replace(plan, space=Space(tuple(axes)))


def _with_reference(plan: SearchPlan) -> SearchPlan:
    """Only a simulation gives percentiles."""
    reference = plan.sample()[0].config["reference"]
    if reference == "none":
        rule = "a search confirms its designs with the reference"
        raise InputError("reference", rule, "Use auto, exact or simulation.", reference)
    percentiles = [key for key in plan.goal.measures if mean_behind(key) != key]
    if not percentiles or reference not in ("auto", "exact"):
        return plan
    if reference == "exact":
        rule = f"gives no {percentiles[0]}"
        raise InputError("reference", rule, "Use reference=simulation.", reference)
    simulated = {"reference": "simulation"}
    case = {key: value for key, value in plan.study.cases[0].items() if key not in simulated}
    study = replace(plan.study, settings=plan.study.settings | simulated, cases=(case,))
    note = f"The reference is simulated, since no exact method gives {percentiles[0]}."
    return replace(plan, study=study, notes=[note])


def _check_sample(plan: SearchPlan) -> None:
    designs = plan.space.starts()
    jobs, valid = dict(zip(designs, plan.jobs(designs), strict=True)), {}
    errors = {design: _invalid(job) for design, job in jobs.items()}
    for design, error in errors.items():
        if error is None:
            valid[design] = jobs[design]
        elif all(errors.values()) or _has_a_bad_value(plan, design):
            raise error
    goals.check_measures(plan.goal, [job.model() for job in valid.values()])
    refusals = []
    for design, job in valid.items():
        goals.settings_of(plan.goal, job)
        with naming_the_job(plan.space.settings(design)):
            refusals += _aggregates_refusal(plan, design, job)
    # Where the aggregate refuses only some designs, the reference settles those.
    if refusals and all(refusals):
        raise refusals[0]


def _aggregates_refusal(plan: SearchPlan, design: Design, job: Job) -> list[Any]:
    """Its refusal or None, in a list that is empty if the design is overloaded."""
    try:
        job.problem()
    except InputError as error:
        if isinstance(obstacle(job), UnstableError):
            return []
        plan.jobs([design], WITHOUT_AGGREGATE)[0].problem()
        return [error]
    return [None]


def _has_a_bad_value(plan: SearchPlan, design: Design) -> bool:
    """Whether one of its listed values is wrong whatever the other keys are."""
    for number, axis in enumerate(plan.space.axes):
        others = [(*d[:number], design[number], *d[number + 1 :]) for d in plan.space.starts()]
        is_listed = not (isinstance(axis, Choices) and axis.is_interval)
        if is_listed and all(_invalid(job) for job in plan.jobs(list(dict.fromkeys(others)))):
            return True
    return False


def _invalid(job: Job) -> InputError | None:
    try:
        job.model()
    except InputError as error:
        return error
    return None
