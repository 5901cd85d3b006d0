"""The one result type, returned by every solver and aggregate."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from types import MappingProxyType
from typing import Any

from qagg import checks
from qagg.errors import SolverError

Scalar = float | int | bool | str
Table = Mapping[str, Sequence[Scalar | None]]


@dataclass(frozen=True)
class Measures:
    """Results by flat key: `measures["population.queue2"]`. No number in it is NaN or infinite.

    Attributes:
        values: The performance measures. Each is compared with the reference's of the same key.
        method: What computed them, such as `mva`, `chain` or `simulation`.
        stop: Why the method stopped, in a few words.
        converged: False if it stopped before meeting its own criterion.
        intervals: The 95% half-width of each simulated value.
        bands: The 5% and 95% points of each value that is a median over repeats.
        diagnostics: Effort and other facts that are not compared, such as `iterations`.
        warnings: Reasons to doubt the values, as sentences.
        curves: Quantities by iteration.
        tables: Details, each a mapping from a column's name to its cells.
        documents: JSON documents to keep, such as a fitted stand-in.

    Example:
        >>> import qagg
        >>> measures = qagg.solve(qagg.tandem(jobs=3, rates=[1, 1]))
        >>> measures.method, round(measures["throughput.jobs"], 4)
        ('mva', 0.75)
    """

    values: Mapping[str, float]
    method: str
    stop: str = "solved"
    converged: bool = True
    intervals: Mapping[str, float] = field(default_factory=dict)
    bands: Mapping[str, Sequence[float]] = field(default_factory=dict)
    diagnostics: Mapping[str, Scalar] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    curves: Mapping[str, Sequence[float]] = field(default_factory=dict)
    tables: Mapping[str, Table] = field(default_factory=dict)
    documents: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        checks.store(self, **{f.name: _frozen(f.name, getattr(self, f.name)) for f in fields(self)})

    def __getitem__(self, key: str) -> Any:
        if key in self.values:
            return self.values[key]
        if key in self.diagnostics:
            return self.diagnostics[key]
        raise KeyError(f"{key}: {checks.suggestion(key, self)}")

    def __iter__(self) -> Iterator[str]:
        return iter([*self.values, *self.diagnostics])

    def keys(self) -> list[str]:
        """What it can be indexed by, so that `dict(measures)` works."""
        return list(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Measures, tuple(self.to_dict().values())

    def to_dict(self) -> dict[str, Any]:
        """Plain data, fit for JSON, from which `Measures(**data)` builds the same again."""
        return {f.name: plain(getattr(self, f.name)) for f in fields(self)}


def plain(value: Any) -> Any:
    """`value` with read-only mappings and tuples turned into dicts and lists."""
    if isinstance(value, float):  # Most are, and the other tests are slow.
        return value
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, tuple | list) else value


def _frozen(key: str, value: Any) -> Any:
    if type(value) is str or (type(value) is float and math.isfinite(value)):  # Nearly all are.
        return value
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        raise SolverError(f"The method gave {value} for {key}, so it has no answer for this model.")
    if isinstance(value, Mapping):
        return MappingProxyType({name: _frozen(name, item) for name, item in value.items()})
    if isinstance(value, list | tuple | range):
        return tuple(_frozen(key, item) for item in value)
    return value
