"""A slotted stand-in driven by an input-output hidden Markov model (IOHMM)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from qagg import checks
from qagg.errors import InputError, TooLargeError, under
from qagg.models.stand_ins.base import StandIn

RELEASES = ("clip", "credit", "resample", "carry", "state-aware")
STATE_AWARE = "state-aware"
MAX_STATES = 256
# Probabilities in A and B together.
MAX_PARAMETERS = 2_000_000

_MAX_COUNT = 10**9
# Lets through probabilities that someone typed with six digits.
_SUM_TOLERANCE = 1e-5
_REQUIRED = ("release", "dt", "initial", "symbols")
_OPTIONAL = ("classes", "held", "longest_silence")
_SYMBOL_KEYS = ("input", "transitions", "outputs", "emissions")


@dataclass(frozen=True, eq=False)
class IohmmStandIn(StandIn):
    """A station that holds its jobs, and every `dt` asks an IOHMM how many to release.

    Symbols are vectors with a count for each class. Only the inputs seen in training are listed,
    and for each of them only the outputs seen with it; any other input gets the identity.

    Attributes:
        release: The rule that turns an output into departures; one of `RELEASES`.
        initial: The law of the hidden state at the start, π.
        inputs: The arrivals in a slot, followed under `state-aware` by the jobs then held.
        transitions: A, with the axes (input, state before, state after).
        owners: The input that each output answers, in rising order.
        outputs: The departures in a slot, in rising order within an input.
        emissions: B, with the axes (output, state after).
        classes: The classes that the counts belong to. If empty, one count covers all classes.
        held: The jobs present when the training trace began.
        longest_silence: The most slots for which training saw jobs held and none released.
    """

    FORMAT: ClassVar[str] = "qagg-iohmm"
    VERSION: ClassVar[int] = 1

    release: str
    dt: float
    initial: np.ndarray
    inputs: np.ndarray
    transitions: np.ndarray
    owners: np.ndarray
    outputs: np.ndarray
    emissions: np.ndarray
    classes: tuple[str, ...] = ()
    held: tuple[int, ...] = ()
    longest_silence: int | None = None

    def __post_init__(self) -> None:
        checks.choice("release", self.release, RELEASES, "release rule")
        classes = _optional_list("classes", self.classes, checks.name)
        held = _optional_list("held", self.held, lambda k, v: checks.count(k, v, 0, _MAX_COUNT))
        checks.store(self, dt=checks.positive("dt", self.dt), classes=classes)
        checks.store(self, held=held or (0,) * max(len(classes), 1))
        if len(set(classes)) < len(classes) or len(self.held) != max(len(classes), 1):
            rule = "needs one count for each of distinct classes"
            raise InputError("held", rule, "Make held and classes agree.", held)
        if self.longest_silence is not None:
            checks.store(
                self, longest_silence=checks.count("longest_silence", self.longest_silence)
            )
        self._check_arrays()
        self._check_symbols()

    @property
    def states(self) -> int:
        """The number of hidden states, N."""
        return len(self.initial)

    @property
    def tells_classes_apart(self) -> bool:
        return bool(self.classes)

    def answers(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each input: its transitions, its outputs and their emissions."""
        cuts = np.flatnonzero(np.diff(self.owners)) + 1
        outputs, emissions = np.split(self.outputs, cuts), np.split(self.emissions, cuts)
        return zip(self.transitions, outputs, emissions, strict=True)

    def held_of(self, job_class: str, visitors: tuple[str, ...]) -> int:
        """The jobs of one of the `visitors` to start with. A common count is shared evenly."""
        if self.classes:
            return self.held[self.classes.index(job_class)]
        return (self.held[0] + visitors.index(job_class)) // len(visitors)

    def check_classes(self, classes: tuple[str, ...]) -> None:
        if self.classes and set(classes) != set(self.classes):
            rule = (
                f"was trained on {', '.join(self.classes)}, but is visited by {', '.join(classes)}"
            )
            raise InputError("stand_in", rule, "Route the same classes through it.")

    def to_document(self) -> dict[str, Any]:
        """Plain data, fit for JSON."""
        symbols = [
            dict(zip(_SYMBOL_KEYS, (x.tolist(), a.tolist(), y.tolist(), b.T.tolist()), strict=True))
            for x, (a, y, b) in zip(self.inputs, self.answers(), strict=True)
        ]
        return {
            "format": self.FORMAT,
            "version": self.VERSION,
            "release": self.release,
            "dt": self.dt,
            "classes": list(self.classes),
            "held": list(self.held),
            "longest_silence": self.longest_silence,
            "initial": self.initial.tolist(),
            "symbols": symbols,
        }

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "IohmmStandIn":
        """The stand-in that `to_document` described."""
        _require(
            checks.mapping("", document, ("format", "version", *_REQUIRED, *_OPTIONAL)), _REQUIRED
        )
        if not checks.is_list(document["symbols"]) or not document["symbols"]:
            raise InputError("symbols", "must be a list with at least one item", "List the inputs.")
        symbols: list[tuple[np.ndarray, ...]] = []
        for position, symbol in enumerate(document["symbols"]):
            with under(f"symbols[{position}]"):
                symbols.append(_read_symbol(symbol, symbols[0] if symbols else None))
        inputs, transitions, outputs, emissions = zip(*symbols, strict=True)
        return cls(
            inputs=np.array(inputs),
            transitions=np.array(transitions),
            owners=np.repeat(np.arange(len(symbols)), [len(each) for each in outputs]),
            outputs=np.concatenate(outputs),
            emissions=np.concatenate(emissions),
            **{k: document[k] for k in ("release", "dt", "initial", *_OPTIONAL) if k in document},
        )

    def _check_arrays(self) -> None:
        initial = _numbers("initial", self.initial, 1)
        states = checks.count("initial", len(initial), most=MAX_STATES)
        inputs, outputs = _counts("input", self.inputs, 2), _counts("outputs", self.outputs, 2)
        owners, width = _counts("owners", self.owners, 1), len(self.held)
        transitions = _numbers("transitions", self.transitions, 3)
        emissions = _numbers("emissions", self.emissions, 2)
        if (size := transitions.size + emissions.size) > MAX_PARAMETERS:
            rule = f"hold {size:,} probabilities, and the limit is {MAX_PARAMETERS:,}"
            raise TooLargeError("symbols", rule, "Use fewer states or a shorter slot.")
        _check_shape("input", inputs, (len(inputs), width * (1 + (self.release == STATE_AWARE))))
        _check_shape("transitions", transitions, (len(inputs), states, states))
        _check_shape("outputs", outputs, (len(owners), width))
        _check_shape("emissions", emissions, (len(owners), states))
        firsts = np.flatnonzero(np.diff(owners, prepend=-1))
        if not np.array_equal(owners[firsts], np.arange(len(inputs))):
            raise InputError("owners", "must run through the inputs in order", "Sort the outputs.")
        checks.store(
            self,
            initial=initial / _sums("initial", initial.sum()),
            transitions=transitions / _sums("transitions", transitions.sum(axis=2))[..., None],
            emissions=emissions / _sums("emissions", np.add.reduceat(emissions, firsts))[owners],
        )
        checks.store(self, inputs=inputs, owners=owners, outputs=outputs)

    def _check_symbols(self) -> None:
        if len(np.unique(self.inputs, axis=0)) < len(self.inputs):
            raise InputError("symbols", "list an input twice", "Give each input once.")
        pairs = np.column_stack([self.owners, self.outputs])
        if not np.array_equal(np.unique(pairs, axis=0), pairs):
            raise InputError("outputs", "must be distinct and rising", "Sort those of each input.")
        held = self.inputs[self.owners, len(self.held) :]
        if self.release == STATE_AWARE and (self.outputs > held).any():
            rule = "release more jobs than their input holds"
            raise InputError("outputs", rule, "Keep each count within the input's second half.")


def _read_symbol(symbol: Any, first: tuple[np.ndarray, ...] | None) -> tuple[np.ndarray, ...]:
    _require(checks.mapping("", symbol, _SYMBOL_KEYS), _SYMBOL_KEYS)
    counts, outputs = _counts("input", symbol["input"], 1), _counts("outputs", symbol["outputs"], 2)
    transitions = _numbers("transitions", symbol["transitions"], 2)
    emissions = _numbers("emissions", symbol["emissions"], 2)
    like = first or (counts, transitions, outputs)
    _check_shape("input", counts, like[0].shape)
    _check_shape("transitions", transitions, (len(like[1]),) * 2)
    _check_shape("outputs", outputs, (len(outputs), like[2].shape[1]))
    _check_shape("emissions", emissions, (len(transitions), len(outputs)))
    _sums("transitions", transitions.sum(axis=1))
    _sums("emissions", emissions.sum(axis=1))
    return counts, transitions, outputs, emissions.T


def _require(document: Mapping[str, Any], keys: tuple[str, ...]) -> None:
    for key in keys:
        if key not in document:
            raise InputError(key, "is missing", f"Give all of {', '.join(keys)}.")


def _optional_list(key: str, values: Any, check: Any) -> tuple[Any, ...]:
    return () if checks.is_list(values) and not len(values) else checks.each(key, values, check)


def _numbers(key: str, value: Any, axes: int, most: float = 1 + _SUM_TOLERANCE) -> np.ndarray:
    try:
        array = np.array(value)
    except ValueError:
        raise InputError(key, "has rows of unequal length", "Make them equal.") from None
    if array.dtype.kind not in "iuf" or array.ndim != axes or not array.size:
        shape = "a list of " + "lists of " * (axes - 1)
        raise InputError(key, f"must be {shape}numbers", "Remove text, nulls and empty lists.")
    if (wrong := ~((array >= 0) & (array <= most))).any():
        raise InputError(
            key, f"must lie from 0 to {most:.0f}", "Correct it.", array[wrong][0].item()
        )
    return array.astype(float)


def _counts(key: str, value: Any, axes: int) -> np.ndarray:
    array = _numbers(key, value, axes, _MAX_COUNT)
    if (array % 1).any():
        raise InputError(key, "must hold whole numbers", "They count jobs.")
    return array.astype(np.int64)


def _check_shape(key: str, array: np.ndarray, shape: tuple[int, ...]) -> None:
    if array.shape != shape:
        remedy = "Make it agree with the states, the classes and the release rule."
        raise InputError(key, f"has the shape {array.shape} where {shape} is needed", remedy)


def _sums(key: str, sums: Any) -> np.ndarray:
    """What to divide by: 1 where a sum is right to rounding, so that loading changes nothing."""
    errors = np.abs(np.asarray(sums) - 1)
    if errors.max() > _SUM_TOLERANCE:
        rule = f"has probabilities that sum to {np.ravel(sums)[errors.argmax()]:.8g}"
        raise InputError(key, rule, "Make those of each state sum to 1.")
    return np.where(errors > 1e-13, sums, 1.0)
