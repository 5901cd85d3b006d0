"""The errors that qagg raises on purpose. The command line prints them without a traceback."""

import reprlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SHORT = reprlib.Repr()
_SHORT.maxlist = _SHORT.maxtuple = 12
_SHORT.maxstring = _SHORT.maxother = 200


class QaggError(Exception):
    """A failure whose message is written for the user.

    Example:
        >>> import qagg
        >>> try:
        ...     qagg.tandem(jobs=-1)
        ... except qagg.QaggError as error:
        ...     print(error)
        jobs=-1: must be at least 1. Use a larger number.
    """


class InputError(QaggError, ValueError):
    """A mistake in a model, setting or file: the key, its value, the rule and the remedy.

    Attributes:
        key: The setting at fault, such as `model.jobs`.
        rule: What is wrong with it, as the rest of a sentence.
        remedy: What to do, as a whole sentence.
        value: What was given. Leave it out where there is none to show.

    Example:
        >>> import qagg
        >>> print(qagg.InputError("width", "must be even", "Add 1.", 3))
        width=3: must be even. Add 1.
    """

    def __init__(self, key: str, rule: str, remedy: str = "", value: Any = ...) -> None:
        super().__init__(key, rule, remedy, value)
        self.key, self.rule, self.remedy, self.value = key, rule, remedy, value

    def __str__(self) -> str:
        subject = self.key if self.value is ... else f"{self.key}={_shown(self.value)}"
        sentence = f"{subject}: {self.rule}." if subject else f"{self.rule}."
        return f"{sentence} {self.remedy}".rstrip()


class TooLargeError(InputError):
    """A problem past a stated limit of size.

    It has the `key`, `rule`, `remedy` and `value` of any `InputError`.

    Example:
        >>> import qagg
        >>> try:
        ...     qagg.solve(qagg.Line(nodes=40), method="exact")
        ... except qagg.TooLargeError:
        ...     print("Simulate it, or use qagg.Cram().")
        Simulate it, or use qagg.Cram().
    """


class UnstableError(InputError):
    """An open load that the network cannot carry.

    Attributes:
        places: The stations of the bottleneck.
        headroom: The share of the arrival rates that it can carry.
        reason: The bottleneck and what it can carry, as a clause.
    """

    places: tuple[str, ...] = ()
    headroom: float = 0.0
    reason: str = ""


class SolverError(QaggError, RuntimeError):
    """A method that could not reach an answer worth reporting.

    Raise one from your own aggregate, and the job fails with its message while the sweep goes on.

    Example:
        >>> import qagg
        >>> raise qagg.SolverError("The iteration diverged.")
        Traceback (most recent call last):
        qagg.errors.SolverError: The iteration diverged.
    """


class NoSteadyStateError(SolverError):
    """A model that proved, while it was solved, to deadlock or to fill up without bound."""


@contextmanager
def under(prefix: str) -> Iterator[None]:
    """Put `prefix` before the key of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        key = f"{prefix}.{error.key}" if error.key else prefix
        moved = type(error)(key, error.rule, error.remedy, error.value)
        vars(moved).update(vars(error), key=key)
        raise moved from None


def _shown(value: Any) -> str:
    if value is None:
        return "null"
    if isinstance(value, str) and value.isprintable() and 0 < len(value) <= _SHORT.maxstring:
        return value
    return _SHORT.repr(list(value) if isinstance(value, tuple) else value)
