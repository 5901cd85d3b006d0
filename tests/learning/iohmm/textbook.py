"""IOHMMs as dense arrays, computed the slow and obvious way."""

import itertools

import numpy as np

from qagg.learning.iohmm.parameters import Parameters


def random_model(rng, states, inputs=2, outputs=3, sharpness=1.0):
    """π, A[x, i, j] and B[x, j, y]."""
    return (
        rng.dirichlet(np.ones(states)),
        rng.dirichlet(np.ones(states) / sharpness, (inputs, states)),
        rng.dirichlet(np.ones(outputs) / sharpness, (inputs, states)),
    )


def sample(rng, model, inputs):
    initial, moves, emitted = model
    state, outputs = rng.choice(len(initial), p=initial), []
    moves, emitted = moves.cumsum(axis=2), emitted.cumsum(axis=2)
    for x, (move, emit) in zip(inputs, rng.random((len(inputs), 2)), strict=True):
        state = moves[x, state].searchsorted(move)
        outputs.append(emitted[x, state].searchsorted(emit))
    return np.array(outputs)


def in_runs(rng, symbols, runs, longest):
    """Symbols that repeat, as those of short slots do."""
    return np.repeat(rng.integers(symbols, size=runs), rng.integers(1, longest + 1, size=runs))


def packed(model, slots):
    """The model in the product's form, for the inputs and pairs that `slots` shows."""
    initial, moves, emitted = model
    inputs = slots.inputs[:, 0]
    return Parameters(initial, moves[inputs], emitted[inputs[slots.owners], :, slots.outputs[:, 0]])


def paths(model, inputs, outputs):
    """Every path of hidden states, from the one before the first slot, with its probability."""
    initial, moves, emitted = model
    for path in itertools.product(range(len(initial)), repeat=len(inputs) + 1):
        before, after = list(path[:-1]), list(path[1:])
        steps = moves[inputs, before, after] * emitted[inputs, after, outputs]
        yield path, initial[path[0]] * steps.prod()


def iteration(model, sequences):
    """The log-likelihood, and the model after one iteration, slot by slot."""
    initial, moves, emitted = model
    counts, log_likelihood = [np.zeros_like(part) for part in model], 0.0
    for inputs, outputs in sequences:
        steps = moves[inputs] * emitted[inputs, :, outputs][:, None, :]
        alphas, beta = [initial], np.ones(len(initial))
        for step in steps:
            alpha = alphas[-1] @ step
            log_likelihood += np.log(alpha.sum())
            alphas.append(alpha / alpha.sum())
        for t in reversed(range(len(steps))):
            joint = alphas[t][:, None] * steps[t] * beta
            counts[1][inputs[t]] += joint / joint.sum()
            counts[2][inputs[t], :, outputs[t]] += joint.sum(axis=0) / joint.sum()
            beta = steps[t] @ beta / (steps[t] @ beta).sum()
        counts[0] += initial * beta / (initial @ beta)
    with np.errstate(invalid="ignore"):
        return log_likelihood, tuple(part / part.sum(axis=-1, keepdims=True) for part in counts)
