"""A continuous-time stand-in with hidden phases."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from qagg import checks
from qagg.errors import InputError, TooLargeError
from qagg.models.stand_ins.base import StandIn

MAX_PHASES = 256
# Levels x phases x phases, the size of each of the three arrays.
MAX_ENTRIES = 500_000

_ARRAYS = ("initial", "silent", "departure", "arrival")
# Lets through probabilities that someone typed with six digits.
_SUM_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class PhaseStandIn(StandIn):
    """A station whose departures depend on its population and on one of N hidden phases.

    The matrices have the axes (level, phase before, phase after). The level is the population
    before the event, and the last level serves all larger populations too. The stand-in does not
    tell classes apart: the job that leaves is drawn evenly from those present.

    Attributes:
        initial: The law of the phase at the start, when the station is empty.
        silent: Rates of phase changes without a departure. The diagonal is 0.
        departure: Rates of departures. Level 0 is all 0.
        arrival: Probabilities of the phase after an arrival. Each row sums to 1.
        known_populations: The least and the most jobs of which its training saw enough, if known.
    """

    FORMAT: ClassVar[str] = "qagg-phase"
    VERSION: ClassVar[int] = 1

    initial: np.ndarray
    silent: np.ndarray
    departure: np.ndarray
    arrival: np.ndarray
    known_populations: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        arrays = {key: _array(key, getattr(self, key)) for key in _ARRAYS}
        _check_shapes(arrays)
        for key in ("initial", "arrival"):
            arrays[key] = _laws(key, arrays[key])
        _check_rates(arrays["silent"], arrays["departure"])
        for array in arrays.values():
            array.flags.writeable = False
        checks.store(self, **arrays)
        if self.known_populations is not None:
            checks.store(self, known_populations=_span("known_populations", self.known_populations))

    @property
    def phases(self) -> int:
        """The number of hidden phases, N."""
        return len(self.initial)

    @property
    def last_level(self) -> int:
        """The population from which on the rates stay the same."""
        return len(self.silent) - 1

    def capacity(self) -> float:
        """The departure rate under a backlog that never ends, with arrivals that keep pace.

        An open load below it is stable. Where the phases fall into several closed classes, it is
        that of the class mix reached from an even start.
        """
        moves = self.silent[-1] + self.departure[-1]
        leaving = self.departure[-1].sum(axis=1)

        def served(load: float) -> float:
            return float(_long_run(moves + load * self.arrival[-1]) @ leaving)

        if np.array_equal(self.arrival[-1], np.eye(self.phases)):
            return served(0.0)
        # Arrivals stir the phases, so the capacity is the load that is just carried.
        low, high = 0.0, float(leaving.max())
        for _ in range(50):
            middle = (low + high) / 2
            low, high = (middle, high) if served(middle) > middle else (low, middle)
        return high

    def to_document(self) -> dict[str, Any]:
        """Plain data, fit for JSON."""
        head = {"format": self.FORMAT, "version": self.VERSION}
        arrays = {key: getattr(self, key).tolist() for key in _ARRAYS}
        known = self.known_populations and list(self.known_populations)
        return {**head, "known_populations": known, **arrays}

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "PhaseStandIn":
        """The stand-in that `to_document` described."""
        checks.mapping("", document, ("format", "version", "known_populations", *_ARRAYS))
        for key in _ARRAYS:
            if key not in document:
                raise InputError(key, "is missing", f"Give all of {', '.join(_ARRAYS)}.")
        arrays = {key: document[key] for key in _ARRAYS}
        return cls(**arrays, known_populations=document.get("known_populations"))


def _span(key: str, value: Any) -> tuple[int, ...]:
    ends = checks.each(key, value, checks.count)
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(key, "must be the least and the most", "Write it as [1, 10].", value)
    return ends


def _array(key: str, value: Any) -> np.ndarray:
    try:
        array = np.array(value)
    except ValueError:
        raise InputError(key, "has rows of unequal length", "Make each matrix square.") from None
    if array.dtype.kind not in "iuf":
        raise InputError(key, "must hold numbers only", "Remove quotes, nulls and other text.")
    if array.size > MAX_ENTRIES:
        rule = f"has {array.size:,} entries, and the limit is {MAX_ENTRIES:,}"
        raise TooLargeError(key, rule, "Use fewer levels or phases.")
    array = np.array(array, dtype=float, order="C", ndmin=1)
    wrong = np.argwhere(~((array >= 0) & (array <= checks.LARGEST)))
    if len(wrong):
        rule = "must be a finite number, 0 or more"
        raise InputError(_entry(key, wrong[0]), rule, "Correct it.", float(array[tuple(wrong[0])]))
    return array


def _check_shapes(arrays: Mapping[str, np.ndarray]) -> None:
    phases = len(arrays["initial"])
    if arrays["initial"].ndim != 1 or phases == 0:
        raise InputError("initial", "must be a list of probabilities", "Give one for each phase.")
    if phases > MAX_PHASES:
        rule = f"has {phases:,} phases, and the limit is {MAX_PHASES}"
        raise TooLargeError("initial", rule, "Use fewer phases.")
    shape = (max(len(arrays["silent"]), 2), phases, phases)
    for key in _ARRAYS[1:]:
        if arrays[key].shape != shape:
            rule = f"has the shape {arrays[key].shape} where {shape} is needed"
            remedy = "Give one square matrix for each level, from level 0 to at least level 1."
            raise InputError(key, rule, remedy)


def _laws(key: str, array: np.ndarray) -> np.ndarray:
    sums = array.sum(axis=-1, keepdims=True)
    wrong = np.argwhere(abs(sums - 1) > _SUM_TOLERANCE)
    if len(wrong):
        rule = f"sums to {sums[tuple(wrong[0])]:.8g}"
        raise InputError(_entry(key, wrong[0][:-1]), rule, "Make the probabilities sum to 1.")
    # Rows that are right to rounding stay as they are, so that saving and loading changes nothing.
    return array / np.where(abs(sums - 1) > 1e-13, sums, 1.0)


def _check_rates(silent: np.ndarray, departure: np.ndarray) -> None:
    if np.diagonal(silent, axis1=1, axis2=2).any():
        raise InputError("silent", "has a rate from a phase to itself", "Put 0 on the diagonals.")
    if departure[0].any():
        rule = "lets a job leave an empty station"
        raise InputError("departure[0]", rule, "Make level 0 all 0.")
    if not departure[-1].any():
        rule = "has no departure at the last level, so jobs would stay for ever"
        raise InputError("departure", rule, "Give that level a positive rate.")


def _entry(key: str, index: np.ndarray) -> str:
    return key + "".join(f"[{position}]" for position in index)


def _long_run(rates: np.ndarray) -> np.ndarray:
    """The limiting law from an even start. Squaring copes with reducible and stiff chains."""
    out = rates.sum(axis=1)
    pace = 2 * out.max() or 1.0
    step = rates / pace + np.diag(1 - out / pace)
    for _ in range(80):
        step = step @ step
        step /= step.sum(axis=1, keepdims=True)
    return step.mean(axis=0)
