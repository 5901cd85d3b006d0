"""An aggregate's answer beside the reference's: how wrong is it?"""

from collections.abc import Iterator
from dataclasses import InitVar, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from qagg import checks, seeds, solving
from qagg.aggregates.base import Aggregate, Fit, Fitted
from qagg.clock import timed
from qagg.errors import InputError
from qagg.kinds import Kind, kind_of
from qagg.models.keys import result_key
from qagg.models.line import Line
from qagg.models.measures import Measures, Scalar
from qagg.models.network import Network
from qagg.simulation.settings import Simulation

if TYPE_CHECKING:
    from qagg.traces.log import Log

REFERENCES = (*solving.METHODS, "none")
# Below this a reference value is 0 but for rounding, and a relative error means nothing.
_NEGLIGIBLE = 1e-14


@dataclass(frozen=True)
class Comparison:
    """The aggregate's `answer` and the `reference`, if any. Index it by any result key.

    Attributes:
        answer: What the aggregate gave.
        reference: What the exact solver or the simulator gave, or None if neither was asked.
        seconds, reference_seconds: The time that each side took.

    Example:
        >>> import qagg
        >>> found = qagg.compare(qagg.tandem(scv=[4, 1]), qagg.Fes())
        >>> found.answer.method, found.reference.method
        ('fes', 'chain')
        >>> round(found.error_pct["throughput.jobs"], 1)
        9.3
    """

    answer: Measures
    reference: Measures | None
    seconds: float
    reference_seconds: float
    _classes: tuple[str, ...] = ()

    def __getitem__(self, key: str) -> Any:
        results = self.results()
        if key not in results:
            raise KeyError(f"{key}: {checks.suggestion(key, results)}")
        return results[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.results())

    def keys(self) -> list[str]:
        """What it can be indexed by, so that `dict(comparison)` works."""
        return list(self)

    @property
    def error_pct(self) -> dict[str, float]:
        """100 x (value / reference - 1), for each measure that both have."""
        truth = self.reference.values if self.reference else {}
        return {
            key: 100 * (value / truth[key] - 1)
            for key, value in self.answer.values.items()
            if abs(truth.get(key, 0)) > _NEGLIGIBLE * abs(value)
        }

    @property
    def warnings(self) -> list[str]:
        """Every reason to doubt either side."""
        own = _doubts(self.answer)
        if self.reference is None or self.reference is self.answer:
            return own
        return own + [f"Reference: {d}" for d in _doubts(self.reference) if d not in own]

    def results(self) -> dict[str, Scalar]:
        """All result keys, flat, as MLflow and exports show them."""
        answer = self.answer
        results = _described(answer) | _prefixed("ci", answer.intervals)
        for key, (low, high) in answer.bands.items():
            results |= {f"p05.{key}": low, f"p95.{key}": high}
        results["seconds"] = self.seconds
        if self.reference is not None:
            results |= _prefixed("reference", _described(self.reference))
            results |= _prefixed("reference_ci", self.reference.intervals)
            results |= _prefixed("error_pct", self.error_pct)
            for key in (key for key in self.error_pct if key in answer.bands):
                low, high = (100 * (end / self.reference[key] - 1) for end in answer.bands[key])
                results |= {f"p05.error_pct.{key}": low, f"p95.error_pct.{key}": high}
            results |= self._worst_error()
            results["reference_seconds"] = self.reference_seconds
            if "states" in self.reference.diagnostics:
                results["states"] = self.reference.diagnostics["states"]
        if self.warnings:
            results["warnings"] = "\n".join(self.warnings)
        return results

    def _worst_error(self) -> dict[str, Scalar]:
        """What a network's `error_estimate_pct` estimates."""
        errors, keys = self.error_pct, (result_key("response_time", c) for c in self._classes)
        sizes = [abs(errors[key]) for key in keys if key in errors]
        return {"worst_error_pct": max(sizes)} if sizes else {}


@dataclass(frozen=True)
class Problem:
    """A checked comparison, in steps that a sweep can share among its jobs.

    `was_checked` skips the checks of the model, where an equal problem has passed them.
    """

    model: "Network | Line | Log"
    aggregate: Aggregate | None
    reference: str
    simulation: Simulation
    seed: int
    was_checked: InitVar[bool] = False

    def __post_init__(self, was_checked: bool) -> None:
        checks.store(self, seed=checks.count("seed", self.seed, least=0, most=seeds.MAX_SEED))
        if not was_checked:
            self._check()
        if self.aggregate is not None:
            checks.store(self, aggregate=self._kind.adapted(self.aggregate))
            if not was_checked:
                self.aggregate.check(self.model)

    def _check(self) -> None:
        checks.choice("reference", self.reference, REFERENCES, "reference")
        if self.aggregate is None and self.reference == "none":
            remedy = "Choose an aggregate or a reference."
            raise InputError(
                "reference", "with aggregate=none leaves nothing to do", remedy, "none"
            )
        if not isinstance(self.aggregate, Aggregate | None):
            remedy = "Pass one such as qagg.Fes() or qagg.Cram()."
            raise InputError("aggregate", "is not an aggregate", remedy, self.aggregate)
        self._kind.check(self.aggregate, self.reference)
        declaration = self.aggregate and self.aggregate.declaration
        if declaration and (refusal := declaration.refusal("aggregate", self._kind.features())):
            raise refusal

    def fit(self) -> Fit | None:
        """What the aggregate must learn or prepare first."""
        return self.aggregate.fit(self.model, self.seed) if self.aggregate else None

    def reference_inputs(self) -> tuple[Any, ...] | None:
        """All that the reference depends on, or None if there is none to compute."""
        if self.reference == "none":
            return None
        if self._kind.needs_chance(self.reference):
            return self.model, self.reference, self.simulation, self.seed
        return (self.model,)

    def solve_reference(self) -> Measures | None:
        if self.reference == "none":
            return None
        return self._kind.solve(self.reference, self.simulation, self.seed)

    def conclude(
        self, reference: tuple[Measures | None, float], fit: tuple[Fitted, float]
    ) -> Comparison:
        """Evaluate the aggregate, given the two earlier steps' outcomes and their seconds."""
        (truth, reference_seconds), (fitted, fit_seconds) = reference, fit
        if (aggregate := self.aggregate) is None:
            assert truth is not None
            return Comparison(truth, truth, reference_seconds, reference_seconds)
        answer, seconds = timed(
            lambda: aggregate.evaluate(self.model, self.simulation, self.seed, fitted)
        )
        doubts = aggregate.doubts(self.model, self._kind.features())
        answer = replace(answer, warnings=[*doubts, *answer.warnings]) if doubts else answer
        classes = tuple(self.model.class_index) if isinstance(self.model, Network) else ()
        return Comparison(answer, truth, fit_seconds + seconds, reference_seconds, classes)

    @cached_property
    def _kind(self) -> Kind:
        return kind_of(self.model)


def compare(
    model: "Network | Line | Log",
    aggregate: Aggregate | None,
    reference: str = "auto",
    simulation: Simulation | None = None,
    seed: int = 0,
) -> Comparison:
    """Evaluate `model` with `aggregate` and by the reference, as one job of a sweep does.

    Args:
        model: A network, a line or a log.
        aggregate: The cheaper method, such as `Fes()`. With None there is only the reference.
        reference: `exact`, `simulation`, `none`, or `auto` for an exact method where one applies.
        simulation: The settings of whatever is simulated.
        seed: The seed of all random numbers. One seed repeats within a release of qagg.

    Returns:
        Both answers, the errors and the warnings.

    Example:
        >>> import qagg
        >>> found = qagg.compare(qagg.tandem(jobs=5, scv=[4, 1]), qagg.Fes())
        >>> round(found["error_pct.population.queue2"], 1)
        -6.2
    """
    problem = Problem(model, aggregate, reference, solving.settings_of(simulation), seed)
    fit = problem.fit()
    return problem.conclude(timed(problem.solve_reference), timed(fit.run) if fit else ({}, 0.0))


def _described(measures: Measures) -> dict[str, Scalar]:
    how = {"method": measures.method, "stop": measures.stop, "converged": measures.converged}
    return {**measures.values, **measures.diagnostics, **how}  # type: ignore[dict-item]


def _prefixed(prefix: str, results: Any) -> dict[str, Scalar]:
    return {f"{prefix}.{key}": value for key, value in results.items()}


def _doubts(measures: Measures) -> list[str]:
    if measures.converged or measures.warnings:
        return list(measures.warnings)
    return [f"{measures.method} did not converge: {measures.stop}."]
