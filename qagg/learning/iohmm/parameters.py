"""An IOHMM's probabilities, the points that Baum-Welch starts from, and the report's mutation."""

from typing import NamedTuple

import numpy as np

from qagg.learning.iohmm.slots import Slots

# The report's EA_LEVEL: the chance of one more round of changes.
_MUTATE_AGAIN = 0.9
# Mutation treats smaller probabilities as absent transitions.
_ABSENT = 1e-12
# The weight that a renewal start leaves to what its structure would rule out.
_DOUBT = 0.05


class Parameters(NamedTuple):
    """λ, for the inputs and pairs of some `Slots`.

    Attributes:
        initial: π, the law of the state before the first slot.
        transitions: A, with the axes (input, state before, state after).
        emissions: B, with the axes (pair, state after).
    """

    initial: np.ndarray
    transitions: np.ndarray
    emissions: np.ndarray


def uniform_start(slots: Slots, states: int) -> Parameters:
    """The report's start. It is a saddle: Baum-Welch alone never tells the states apart."""
    moves = np.ones((len(slots.inputs), states, states))
    return _normalised(slots, moves, np.ones((len(slots.owners), states)))


def memoryless(slots: Slots) -> Parameters:
    """The best model with one hidden state."""
    weights = np.where(slots.by_input(slots.counts)[slots.owners] > 0, slots.counts, 1.0)
    return _normalised(slots, np.ones((len(slots.inputs), 1, 1)), weights[:, None])


def random_start(slots: Slots, states: int, rng: np.random.Generator) -> Parameters:
    """States that differ in how often they emit, and that change at the pace of the data."""
    speeds = np.where(slots.leaves[:, None], rng.lognormal(size=states), 1.0)
    noise = rng.lognormal(sigma=0.3, size=speeds.shape)
    return _normalised(
        slots, _wandering(slots, states, rng), slots.frequencies[:, None] * speeds * noise
    )


def renewal_start(slots: Slots, states: int, rng: np.random.Generator) -> Parameters:
    """A start in which jobs leave from the last state, which lasts for one slot.

    The state moves before it emits, so only such a state can begin a new service when a job
    leaves. With short slots it is too unlike the others for Baum-Welch to find by itself.
    """
    chances = slots.by_input(slots.frequencies * slots.leaves)[:, None] * rng.lognormal(size=states)
    chances = np.clip(chances, _ABSENT, 1 - _DOUBT)
    moves = _wandering(slots, states, rng)[:, :, :-1]
    moves[:, -1] = rng.dirichlet(np.ones(states - 1))
    moves *= ((1 - chances) / moves.sum(axis=2))[:, :, None]
    in_role = slots.leaves[:, None] == (np.arange(states) == states - 1)
    emissions = np.where(in_role, 1.0, _DOUBT * chances.min(axis=1)[slots.owners, None])
    moves = np.concatenate([moves, chances[:, :, None]], axis=2)
    return _normalised(slots, moves, slots.frequencies[:, None] * emissions)


def mutated(model: Parameters, rng: np.random.Generator) -> Parameters:
    """The (1,1) evolution step: in every row of A, probability moves between two random entries."""
    states = len(model.initial)
    rows = model.transitions.reshape(-1, states).copy()
    index = np.arange(len(rows))
    while states > 1 and rng.random() <= _MUTATE_AGAIN:
        giver, offset, share = rng.random((3, len(rows)))
        giver = (giver * states).astype(int)
        taker = (giver + 1 + (offset * (states - 1)).astype(int)) % states
        amount = share * np.maximum(rows[index, giver] - _ABSENT, 0) * (rows[index, taker] > 0)
        rows[index, giver] -= amount
        rows[index, taker] += amount
    return model._replace(transitions=rows.reshape(model.transitions.shape))


def _wandering(slots: Slots, states: int, rng: np.random.Generator) -> np.ndarray:
    """Weights for A. They are alike for all inputs, so that a state means the same under each."""
    pace = rng.uniform(0.1, 0.5) * len(slots.pairs) / slots.counts.sum()
    noise = rng.lognormal(sigma=0.3, size=(len(slots.inputs), states, states))
    return (1 - pace) * np.eye(states) + pace * rng.dirichlet(np.ones(states), states) * noise


def _normalised(slots: Slots, moves: np.ndarray, emitted: np.ndarray) -> Parameters:
    states = emitted.shape[1]
    return Parameters(
        np.full(states, 1 / states),
        moves / moves.sum(axis=2, keepdims=True),
        emitted / slots.by_input(emitted)[slots.owners],
    )
