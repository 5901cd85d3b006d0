"""What a JMT file comes to: a network for each step of its sweep, and the results that it saved."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from qagg.errors import InputError
from qagg.jmt.findings import Findings
from qagg.models.description import network
from qagg.models.network import Network

Description = dict[str, Any]


class Saved(NamedTuple):
    """A result of JMT's, with the ends of its confidence interval if it was simulated."""

    value: float
    interval: tuple[float, float] | None = None


@dataclass(frozen=True)
class Case:
    """One model to solve, as the arguments of `qagg.network`, with JMT's results by our keys."""

    model: Description
    saved: dict[str, Saved] = field(default_factory=dict)
    seed: int | None = None


@dataclass(frozen=True)
class Imported:
    """A JMT file in qagg's terms.

    Attributes:
        model: The model as it was saved.
        cases: The steps of its what-if analysis, or else just that model.
        measures: The result keys for what the file asks.
        changes: Sentences on how the model differs from the file.
        remarks: Sentences on the measures and the saved results.
    """

    model: Description
    cases: list[Case]
    measures: list[str]
    changes: list[str]
    remarks: list[str]


def checked(model: Description, findings: Findings) -> Network:
    """The network that `model` describes. If it has none, the file is at fault."""
    try:
        return network(**model)
    except InputError as error:
        key = f"{findings.file}, imported as {error.key}"
        raise type(error)(key, error.rule, error.remedy, error.value) from None
