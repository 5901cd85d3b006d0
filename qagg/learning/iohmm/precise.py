"""Probabilities beyond the range and the digits of a double, by mpmath."""

import functools
import math
from typing import Any

import mpmath

from qagg.errors import TooLargeError
from qagg.learning.iohmm.parameters import Parameters
from qagg.learning.iohmm.powers import NO_FACTOR, as_product
from qagg.learning.iohmm.slots import Slots
from qagg.threads import checkpoint

# About a minute's work.
MAX_MULTIPLICATIONS = 50_000_000
_GUARD_DIGITS = 20


def probability_text(log10: float) -> str:
    """A probability such as 7.8e-499, from its logarithm."""
    with mpmath.workdps(20 + _GUARD_DIGITS):
        return _text(mpmath.power(10, log10), 2)


def precise_likelihood(slots: Slots, model: Parameters, digits: int) -> str:
    """P[Y|X,λ] as text with so many digits, by a forward pass with no scaling."""
    context = mpmath.mp.clone()
    context.dps = digits + _GUARD_DIGITS
    if len(model.initial) == 1:
        powers = zip(model.emissions[:, 0].tolist(), slots.counts.tolist(), strict=True)
        return _text(context.fprod(context.mpf(b) ** int(n) for b, n in powers), digits)
    return _text(_forward(context, slots, model, digits), digits)


def _forward(context: Any, slots: Slots, model: Parameters, digits: int) -> Any:
    states = len(model.initial)
    product = as_product(slots, states)
    powers = int((product.factors != NO_FACTOR).sum())
    if (work := (product.uses.sum() + powers * states) * states**2) > MAX_MULTIPLICATIONS:
        rule = f"would take {work:.2g} multiplications, and the limit is {MAX_MULTIPLICATIONS:,}"
        remedy = "Leave it at null, or use a shorter trace or fewer states."
        raise TooLargeError("iohmm.digits", rule, remedy, digits)

    def times(row: list[Any], token: int) -> list[Any]:
        checkpoint()
        return [context.fdot(row, column) for column in columns[token]]

    columns: list[list[Any]] = []
    pairs = zip(model.transitions[slots.owners].tolist(), model.emissions.tolist(), strict=True)
    for factor in product.factors.tolist():
        if factor == NO_FACTOR:
            moves, emitted = next(pairs)
            rows = [list(map(context.fmul, row, emitted)) for row in moves]
        else:
            rows = [times(row, factor) for row in rows]
        columns.append(list(zip(*rows, strict=True)))
    alphas = (functools.reduce(times, s.tolist(), model.initial.tolist()) for s in product.strings)
    return context.fprod(map(context.fsum, alphas))


def _text(probability: Any, digits: int) -> str:
    return str(mpmath.nstr(probability, digits, strip_zeros=False, min_fixed=math.inf))
