"""Baum-Welch as the IOHMM report prints it: B is updated from the state before each move."""

import numba
import numpy as np

from qagg import IohmmSettings
from qagg.learning.iohmm.baum_welch import CONVERGED, ROUND, Estimate
from qagg.learning.iohmm.kernels import FLOOR
from qagg.learning.iohmm.parameters import Parameters, mutated, uniform_start
from qagg.learning.iohmm.slots import Slots


def train(
    slots: Slots, settings: IohmmSettings, rng: np.random.Generator, iterations: int
) -> Estimate:
    """The best model seen in so many iterations from the uniform start, with the evolution step."""
    pairs = np.repeat(slots.pairs, slots.lengths)
    best = model = uniform_start(slots, int(settings.states))
    curve: list[float] = []
    for iteration in range(iterations + 1):
        log_likelihood, *counts = _counts(*model, slots.owners, pairs)
        curve.append(max([*curve[-1:], log_likelihood]))
        best = model if log_likelihood == curve[-1] else best
        if iteration and iteration % ROUND == 0:
            _, *counts = _counts(*mutated(model, rng), slots.owners, pairs)
        starts, moves, emitted = (count + FLOOR for count in counts)
        model = Parameters(
            starts / starts.sum(),
            moves / moves.sum(axis=2, keepdims=True),
            emitted / slots.by_input(emitted)[slots.owners],
        )
    return Estimate(best, curve, CONVERGED)


@numba.njit(fastmath=True)
def _counts(
    initial: np.ndarray,
    transitions: np.ndarray,
    emissions: np.ndarray,
    owners: np.ndarray,
    pairs: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """The log-likelihood, and the expected counts of first states, moves and outputs."""
    alphas, scales = _forward(initial, transitions, emissions, owners, pairs)
    moves, emitted = np.zeros_like(transitions), np.zeros_like(emissions)
    beta, later = np.ones(len(initial)), np.empty(len(initial))
    for slot in range(len(pairs) - 1, -1, -1):
        pair, symbol = pairs[slot], owners[pairs[slot]]
        for after in range(len(beta)):
            later[after] = emissions[pair, after] * beta[after] / scales[slot]
        for before in range(len(beta)):
            total = 0.0
            for after in range(len(beta)):
                weight = transitions[symbol, before, after] * later[after]
                moves[symbol, before, after] += alphas[slot, before] * weight
                total += weight
            beta[before] = total
            emitted[pair, before] += alphas[slot, before] * total
    return np.log(scales).sum(), initial * beta, moves, emitted


@numba.njit(fastmath=True)
def _forward(
    initial: np.ndarray,
    transitions: np.ndarray,
    emissions: np.ndarray,
    owners: np.ndarray,
    pairs: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    alphas, scales = np.zeros((len(pairs) + 1, len(initial))), np.zeros(len(pairs))
    alphas[0] = initial
    for slot, pair in enumerate(pairs):
        for before in range(len(initial)):
            for after in range(len(initial)):
                chance = transitions[owners[pair], before, after] * emissions[pair, after]
                alphas[slot + 1, after] += alphas[slot, before] * chance
        scales[slot] = alphas[slot + 1].sum()
        alphas[slot + 1] /= scales[slot]
    return alphas, scales
