"""The best fit over restarts and, where it is not given, over the number of hidden states."""

import numpy as np

from qagg.learning.iohmm.baum_welch import CONVERGED, Estimate, baum_welch
from qagg.learning.iohmm.parameters import (
    Parameters,
    memoryless,
    random_start,
    renewal_start,
    uniform_start,
)
from qagg.learning.iohmm.passes import Passes, check_size, fits
from qagg.learning.iohmm.settings import IohmmSettings
from qagg.learning.iohmm.slots import Slots
from qagg.threads import map_threads

# Starts are compared on this many runs. Only the winner goes on to the rest, by stages that grow
# by a factor, so that it arrives at the dearest stage nearly converged.
_SAMPLE_RUNS, _GROWTH = 50_000, 12
_SIZES = (3, 4, 6)
# What a free parameter must add to the log-likelihood: twice Akaike's price.
_PRICE = 2.0
# No hidden state gains more than this for each run, so a dearer size is not worth trying.
_MOST_GAIN = 0.25


def train(slots: Slots, settings: IohmmSettings, rng: np.random.Generator) -> Estimate:
    """Fit an IOHMM to `slots`. The outcome does not depend on the number of threads."""
    sample = _first(slots, _SAMPLE_RUNS)
    if isinstance(settings.states, int):
        check_size(slots, settings.states)
        best = _best_start(slots, sample, settings.states, settings, rng)
    else:
        best = _best_size(slots, sample, settings, rng)
    if len(best.model.initial) == 1:
        return _one_state(slots)
    while sample is not slots:
        sample = _first(slots, _GROWTH * len(sample.pairs))
        best = _fitted(sample, best.model, settings, rng)
    return best


def _first(slots: Slots, runs: int) -> Slots:
    """The first runs, or all if that is not many more."""
    return slots.head(runs) if len(slots.pairs) > 3 * runs else slots


def _best_size(
    slots: Slots, sample: Slots, settings: IohmmSettings, rng: np.random.Generator
) -> Estimate:
    best, price = _one_state(sample), _price(sample, 1)
    for states in _SIZES:
        dearer = _price(sample, states) - price
        if not fits(slots, states) or dearer > _MOST_GAIN * len(sample.pairs):
            break
        larger = _best_start(slots, sample, states, settings, rng)
        if larger.log_likelihood - best.log_likelihood <= dearer:
            break
        best, price = larger, price + dearer
    return best


def _best_start(
    slots: Slots, sample: Slots, states: int, settings: IohmmSettings, rng: np.random.Generator
) -> Estimate:
    def restart(numbered: tuple[int, np.random.Generator]) -> Estimate:
        number, own = numbered
        if settings.init == "uniform":
            return _fitted(sample, uniform_start(slots, states), settings, own)
        start = renewal_start if number % 2 else random_start
        return _fitted(sample, start(slots, states, own), settings, own)

    if states == 1:
        return _one_state(sample)
    all_alike = settings.init == "uniform" and not settings.evolution
    estimates = map_threads(restart, enumerate(rng.spawn(1 if all_alike else settings.restarts)))
    return max(estimates, key=lambda each: each.log_likelihood)


def _fitted(
    slots: Slots, start: Parameters, settings: IohmmSettings, rng: np.random.Generator
) -> Estimate:
    passes, evolution = Passes(slots, len(start.initial)), rng if settings.evolution else None
    return baum_welch(passes, start, settings.iterations, settings.tolerance, evolution)


def _one_state(slots: Slots) -> Estimate:
    """With one state the order of the slots is irrelevant, and one iteration finds the optimum."""
    seen = slots.counts > 0
    laws = (uniform_start(slots, 1).emissions[seen, 0], slots.frequencies[seen])
    curve = [float(slots.counts[seen] @ np.log(law)) for law in laws]
    return Estimate(memoryless(slots), curve, CONVERGED)


def _price(sample: Slots, states: int) -> float:
    seen = sample.counts > 0
    inputs = len(np.unique(sample.owners[seen]))
    return _PRICE * states * (inputs * (states - 1) + int(seen.sum()) - inputs)
