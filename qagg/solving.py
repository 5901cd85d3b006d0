"""Evaluate a model as it is: exactly where that fits, otherwise by simulation.

Solvers are imported when first needed, which keeps numba out of quick commands.
"""

from dataclasses import replace
from importlib import import_module
from types import ModuleType

from qagg import checks, declarations, seeds
from qagg.errors import InputError, TooLargeError
from qagg.models.features import Feature, features
from qagg.models.line import Line
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.stand_ins.extrapolation import extrapolation_warnings
from qagg.simulation.settings import Simulation

METHODS = ("auto", "exact", "simulation")
_NO_DETAILS = (
    "model.details asks for tables of the states, and only the exact solver has those. "
    "Use reference=exact, or set model.details=false."
)


def solve(
    model: Network | Line,
    method: str = "auto",
    simulation: Simulation | None = None,
    seed: int = 0,
) -> Measures:
    """The measures of `model`. `auto` takes the cheapest exact method, or else simulates.

    Args:
        model: A network or a line.
        method: `auto`, `exact` or `simulation`. `exact` raises an `InputError` where none applies.
        simulation: The settings of a simulation, if it comes to one.
        seed: The seed of all random numbers. One seed repeats within a release of qagg.

    Example:
        >>> import qagg
        >>> found = qagg.solve(qagg.tandem(jobs=5, scv=[4, 1]))
        >>> found.method, round(found["throughput.jobs"], 4)
        ('chain', 0.9496)
    """
    if checks.choice("method", method, METHODS, "method") == "simulation":
        return simulate(model, simulation, seed)
    check_model(model)
    obstacle = exact_obstacle(model)
    if obstacle is None:
        try:
            solver, quick = _solver("exact", model), method == "auto" and isinstance(model, Network)
            exact = _with_doubts(model, (solver.solve_if_quick if quick else solver.solve)(model))
        except TooLargeError as error:  # Many chains show their size only as they are built.
            obstacle = error
        else:
            return _completed(model, exact, method, simulation, seed)
    if method == "exact":
        raise obstacle
    simulated = simulate(model, simulation, seed)
    return replace(simulated, diagnostics={**simulated.diagnostics, "not_exact": obstacle.rule})


def may_simulate(model: Network | Line) -> bool:
    """Whether `auto` may come to simulate `model`, in whole or in part."""
    used = features_of(model)
    counted = declarations.UNDECLARED.handles(used) or declarations.CONVOLUTION.handles(used)
    return Feature.OPEN_CLASS in used or not counted or exact_obstacle(model) is not None


def simulate(
    model: Network | Line, simulation: Simulation | None = None, seed: int = 0
) -> Measures:
    """The measures of `model` by simulation, each with its 95% half-width in `intervals`.

    Args:
        model: A network or a line.
        simulation: How long to run; by default until the main measures are known to 1%.
        seed: The seed of all random numbers. One seed repeats within a release of qagg.

    Example:
        >>> import qagg
        >>> found = qagg.simulate(qagg.tandem(jobs=4, rates=[1, 1]), seed=1)
        >>> round(found["throughput.jobs"], 1), found.intervals["throughput.jobs"] < 0.01
        (0.8, True)
    """
    check_model(model)
    check_reference(model, "simulation")
    settings, rng = settings_of(simulation), seeds.generator(seed, "simulation")
    measures = _with_doubts(model, _solver("simulation", model).simulate(model, settings, rng))
    if isinstance(model, Network) and model.details:
        measures = replace(measures, warnings=[*measures.warnings, _NO_DETAILS])
    return measures


def settings_of(simulation: Simulation | None) -> Simulation:
    """`simulation`, or the default settings."""
    if not isinstance(simulation, Simulation | None):
        remedy = "Pass one such as qagg.Simulation(precision=0.001)."
        raise InputError("simulation", "is not a simulation's settings", remedy, simulation)
    return simulation or Simulation()


def check_model(model: Network | Line) -> None:
    """Raise InputError unless `model` has a steady state."""
    if not isinstance(model, Network | Line):
        remedy = "Build one with qagg.tandem, qagg.hybrid, qagg.network or qagg.Line."
        raise InputError("model", "must be a Network or a Line", remedy, model)
    if isinstance(model, Network) and any(job_class.is_open for job_class in model.classes):
        _solver("exact", model).check_stable(model)


def check_reference(model: Network | Line, method: str) -> None:
    """Raise InputError if it is known beforehand that `method` cannot solve `model`."""
    if method == "exact" and (obstacle := exact_obstacle(model)):
        cause = str(InputError(obstacle.key, obstacle.rule, "", obstacle.value)).removesuffix(".")
        why = f" for this model, since {obstacle.rule}" if obstacle.key == "model" else f". {cause}"
        raise type(obstacle)("reference", f"is out of reach{why}", obstacle.remedy, "exact")
    refusal = declarations.SIMULATION.refusal("model", features_of(model))
    if refusal and (method == "simulation" or exact_obstacle(model)):
        raise refusal


def features_of(model: Network | Line) -> declarations.Used:
    """The features that `model` uses."""
    return features(model) if isinstance(model, Network) else {Feature.LINE: ""}


def exact_obstacle(model: Network | Line) -> InputError | None:
    """Why `model` has no exact solution, or None if it has one."""
    used = features_of(model)
    if not any(solver.handles(used) for solver in (declarations.CONVOLUTION, declarations.CHAIN)):
        return declarations.CHAIN.refusal("model", used)
    return _solver("exact", model).obstacle(model)


def _completed(
    model: Network | Line, exact: Measures, method: str, simulation: Simulation | None, seed: int
) -> Measures:
    """`exact`, with the response times that it lacks simulated, or else said to be missing."""
    if (reason := exact.diagnostics.get("not_exact")) is None:
        return exact
    if method == "exact" or not declarations.SIMULATION.handles(features_of(model)):
        warning = f"Some response times are left out, since {reason}. Use reference=auto."
        return replace(exact, warnings=[*exact.warnings, warning])
    simulated = simulate(model, simulation, seed)
    return replace(
        exact,
        values={**simulated.values, **exact.values},
        intervals={key: x for key, x in simulated.intervals.items() if key not in exact.values},
        converged=simulated.converged,
        stop=exact.stop if simulated.converged else simulated.stop,
        warnings=list(dict.fromkeys([*exact.warnings, *simulated.warnings])),
    )


def _with_doubts(model: Network | Line, measures: Measures) -> Measures:
    doubts = list(extrapolation_warnings(model, measures)) if isinstance(model, Network) else []
    return replace(measures, warnings=[*measures.warnings, *doubts]) if doubts else measures


def _solver(package: str, model: Network | Line) -> ModuleType:
    return import_module(f"qagg.{package}.{'line' if isinstance(model, Line) else 'network'}")
