"""From the objective and the requirements of a search to its goal."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from qagg import checks
from qagg.errors import InputError, under
from qagg.experiments.config.job import Job
from qagg.experiments.config.keys import GROUPS, Config, section
from qagg.experiments.config.search.section import LIMITS, OBJECTIVES
from qagg.models import line_profile, results
from qagg.models.flows import Admission, Flow, Flows
from qagg.models.line import Line
from qagg.models.network import Network
from qagg.search.axes import is_number
from qagg.search.goal import Goal, Requirement

MAX_KEYS = 50
_ONLY_WHERE_POSSIBLE = ("drop_", "abandon_", "blocked.", "admission_", "limit_full")
_PERCENTILES = (50, 90, 95, 99)


def goal_of(search: Config) -> Goal:
    """The goal, with keys that are yet to be checked against the jobs."""
    if len(directions := [key for key in OBJECTIVES if key in search]) != 1:
        remedy = "Give one of the two, such as minimize: model.jobs."
        raise InputError("search", "needs either minimize or maximize", remedy)
    with under(f"search.{directions[0]}"):
        weights = _weights(search[directions[0]])
    with under("search.require"):
        requirements = tuple(_requirement(*entry) for entry in search.get("require", {}).items())
    keys = {*weights, *(requirement.key for requirement in requirements)}
    checks.count("search (its number of keys)", len(keys), most=MAX_KEYS)
    settings = frozenset(key for key in keys if section(key) in GROUPS or key in search["over"])
    return Goal(weights, directions[0] == "maximize", requirements, settings)


def check_measures(goal: Goal, models: Collection[Network | Line]) -> None:
    """Refuse a result key that none of these models has."""
    known = dict.fromkeys(key for model in models for key in _measures(model))
    for key in (key for key in goal.measures if key not in known):
        remedy = checks.suggestion(key, known) + " A config key starts with model."
        raise InputError(_place(goal, key), "no job gives this key", remedy, key)


def settings_of(goal: Goal, job: Job) -> dict[str, float]:
    """The values of the goal's config keys. A list counts as its sum."""
    found = {}
    for key in goal.settings:
        value = value_at(job.config, key)
        items = value if isinstance(value, list) else [value]
        if value is None:
            numeric = [own for own, item in job.flat.items() if is_number(item)]
            remedy = f"Set it, if it has only a default. {checks.suggestion(key, numeric)}"
            raise InputError(_place(goal, key), "the study gives this key no value", remedy, key)
        if not all(map(is_number, items)):
            remedy = "Name a key that holds a number, or a list of numbers to add."
            raise InputError(_place(goal, key), "is not a number", remedy, key)
        found[key] = math.fsum(items)
    return found


def absent_by_design(keys: Collection[str], job: Job) -> list[str]:
    """Those of `keys` that are 0, since this design has no way to lose, block or hold up a job."""
    losses = [key for key in keys if key.startswith(_ONLY_WHERE_POSSIBLE)]
    known = _measures(job.model()) if losses else []
    return [key for key in losses if key not in known]


def value_at(config: Any, key: str) -> Any:
    """The value at a dotted key, or None. A number in the key indexes a list."""
    for step in key.split("."):
        if isinstance(config, list) and step.isdecimal() and int(step) < len(config):
            config = config[int(step)]
        else:
            config = config.get(step) if isinstance(config, Mapping) else None
    return config


def _weights(objective: Any) -> dict[str, float]:
    if not isinstance(objective, Mapping):
        keys = objective if isinstance(objective, list) else [objective]
        objective = {checks.text("", key): 1 for key in keys}
    weights = {_plain(key): checks.number(key, weight) for key, weight in objective.items()}
    if not any(weights.values()):
        raise InputError("", "names no key with a weight", "Name one, such as model.jobs.")
    return {key: weight for key, weight in weights.items() if weight}


def _requirement(key: str, limits: Any) -> Requirement:
    if not (isinstance(limits, Mapping) and limits):
        raise InputError(key, "needs a limit", "Write it as {max: 0.5} or {min: 10}.", limits)
    least, most = (
        checks.number(f"{key}.{end}", limits[end]) if end in limits else unbounded
        for end, unbounded in zip(LIMITS, (-math.inf, math.inf), strict=True)
    )
    if least > most:
        raise InputError(key, "can never hold", "Make min less than max.", dict(limits))
    return Requirement(_plain(key), least, most)


def _plain(key: str) -> str:
    """Every result of a search is the reference's, so saying so changes nothing."""
    return key.removeprefix("reference.")


def _place(goal: Goal, key: str) -> str:
    return f"search.{OBJECTIVES[goal.maximizes] if key in goal.weights else 'require'}"


def _measures(model: Network | Line) -> list[str]:
    if isinstance(model, Line):
        profile = np.ones((len(line_profile.ROWS), model.nodes))
        return list(line_profile.values_at(model, 1.0, profile))
    groups = map(results.Ratios.keys, results.ratios(model, _some_flows(model)))
    keys = [key for group in groups for key in group]
    names = [part.name for part in (*model.classes, *model.stations, *model.forks)]
    return keys + [f"response_time_p{p}.{name}" for name in names for p in _PERCENTILES]


def _some_flows(network: Network) -> Flows:
    """Which keys a network has does not depend on its flows."""
    visits, classes = np.ones(len(network.topology.visits)), np.ones(len(network.classes))
    limits, submodels = np.ones(len(network.all_limits)), np.ones(len(network.all_submodels))
    visit, job_class, submodel = (
        Flow(*[n] * len(Flow._fields)) for n in (visits, classes, submodels)
    )
    admission = Admission(*[limits] * len(Admission._fields))
    return Flows(np.ones(()), visit, visits, job_class, classes, admission, submodel)
