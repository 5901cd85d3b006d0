"""Markovian arrival processes, whose times between arrivals may be correlated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qagg import checks
from qagg.errors import InputError
from qagg.models.distributions import MAX_PHASES, Distribution, as_phase_type
from qagg.models.graphs import reached

# Rates typed to six digits are meant to balance.
_TYPED = 2e-6


@dataclass(frozen=True)
class MarkovianArrivals:
    """A Markov chain on phases, some of whose moves bring an arrival.

    Attributes:
        d0: The rates of the moves without an arrival, with minus the total rate out of each phase
            on the diagonal.
        d1: The rates of the moves with an arrival.
    """

    d0: tuple[tuple[float, ...], ...]
    d1: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        d0, d1 = _square("d0", self.d0), _square("d1", self.d1)
        if d0.shape != d1.shape:
            rule = f"has {len(d1)} rows where d0 has {len(d0)}"
            raise InputError("d1", rule, "Give both a row for each phase.")
        moves = d0 - np.diag(d0.diagonal())
        _check_rates(moves, d0.diagonal(), d1)
        balanced = moves - np.diag((moves + d1).sum(axis=1))
        checks.store(self, d0=tuple(map(tuple, balanced.tolist())))
        checks.store(self, d1=tuple(map(tuple, d1.tolist())))

    @cached_property
    def stationary(self) -> np.ndarray:
        """The long-run probability of each phase."""
        generator = np.add(self.d0, self.d1)
        equations = (generator / (np.abs(generator).max() or 1.0)).T
        equations[-1] = 1
        return np.linalg.solve(equations, np.eye(len(equations))[-1])

    @cached_property
    def mean(self) -> float:
        """The mean time between arrivals."""
        return 1 / float((self.stationary @ self.d1).sum())

    @cached_property
    def scv(self) -> float:
        """The scv of the time between arrivals."""
        until_next = np.linalg.solve(-np.array(self.d0), np.ones(len(self.d0)))
        return 2 * float(self.stationary @ until_next) / self.mean - 1


Interarrival = Distribution | MarkovianArrivals


def as_markovian(interarrival: Interarrival) -> MarkovianArrivals:
    """`interarrival` as a Markovian arrival process. A plain time must be of phase type."""
    if isinstance(interarrival, MarkovianArrivals):
        return interarrival
    time = as_phase_type(interarrival)
    generator = np.array(time.generator)
    moves = {phase: np.flatnonzero(row > 0).tolist() for phase, row in enumerate(generator)}
    used = sorted(reached(moves, np.flatnonzero(time.initial).tolist()))
    restarts = np.outer(time.exit_rates, time.initial)
    return MarkovianArrivals(
        *(rates[np.ix_(used, used)].tolist() for rates in (generator, restarts))
    )


def _square(key: str, matrix: object) -> np.ndarray:
    rows = checks.each(key, matrix, lambda k, row: checks.each(k, row, checks.number))
    size = checks.count(key, len(rows), most=MAX_PHASES)
    if any(len(row) != size for row in rows):
        raise InputError(key, f"must be {size} by {size}", "Give a row and a column a phase.", rows)
    return np.array(rows)


def _check_rates(moves: np.ndarray, diagonal: np.ndarray, d1: np.ndarray) -> None:
    if (moves < 0).any():
        raise InputError("d0", "has a negative rate off its diagonal", "Use rates of 0 or more.")
    if (d1 < 0).any() or not d1.any():
        raise InputError("d1", "needs rates of 0 or more, and one above 0", "Give arrival rates.")
    out = (moves + d1).sum(axis=1)
    if (unbalanced := np.flatnonzero(np.abs(out + diagonal) > _TYPED * out)).size:
        row = unbalanced[0]
        rule = f"row {row + 1} of d0 + d1 sums to {out[row] + diagonal[row]:g}, and must sum to 0"
        raise InputError("d0", rule, f"Put {-out[row]:.8g} on the diagonal of that row.")
    for rates in (moves + d1, (moves + d1).T):
        links = {phase: np.flatnonzero(row).tolist() for phase, row in enumerate(rates)}
        if apart := set(links) - reached(links, [0]):
            rule = f"the phases 1 and {min(apart) + 1} do not each lead to the other"
            raise InputError("d0", rule, "Add rates between them, or remove one.")
