from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qagg import threads
from qagg.learning.iohmm import search
from qagg.learning.iohmm.baum_welch import CAPPED, CONVERGED
from qagg.learning.iohmm.parameters import Parameters, mutated, random_start, renewal_start
from qagg.learning.iohmm.passes import Passes
from qagg.learning.iohmm.search import train
from qagg.learning.iohmm.settings import IohmmSettings
from qagg.learning.iohmm.slots import from_symbols
from tests.learning.iohmm import textbook

generators = st.integers(0, 2**32).map(np.random.default_rng)

KNOWN = (
    np.array([0.5, 0.5]),
    np.array([[[0.95, 0.05], [0.1, 0.9]], [[0.6, 0.4], [0.2, 0.8]]]),
    np.array([[[0.9, 0.1, 0.0], [0.2, 0.3, 0.5]], [[0.6, 0.3, 0.1], [0.0, 0.2, 0.8]]]),
)


@pytest.fixture(scope="module")
def known():
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=10_000)
    return from_symbols([x], [textbook.sample(rng, KNOWN, x)])


def fitted(slots, **settings):
    return train(slots, IohmmSettings(**settings), np.random.default_rng(0))


@given(generators, st.integers(2, 10), st.sampled_from([random_start, renewal_start]))
def test_the_likelihood_never_falls_and_rows_stay_laws(rng, states, start):
    x, y = np.divmod(textbook.in_runs(rng, 9, 40, rng.choice([1, 5, 1000])), 3)
    slots = from_symbols([x], [y])
    passes = Passes(slots, states)
    curve = [passes.evaluate(start(slots, states, rng))]
    for _ in range(60):
        curve.append(passes.evaluate(model := passes.improve()))
    assert np.diff(curve).min() > -1e-8
    assert curve[-1] > curve[0]
    for sums in (model.initial.sum(), model.transitions.sum(2), slots.by_input(model.emissions)):
        np.testing.assert_allclose(sums, 1)


@pytest.mark.parametrize("states", [1, 2, 6, 45])
def test_the_uniform_start_gives_the_product_of_the_empirical_laws(states):
    rng = np.random.default_rng(2)
    x, y = rng.poisson(0.8, (2, 1002))
    inputs = Counter(x)
    wanted = sum(n * np.log(n / inputs[a]) for (a, _), n in Counter(zip(x, y, strict=True)).items())
    best = fitted(from_symbols([x], [y]), states=states, init="uniform", tolerance=0, iterations=10)
    assert best.curve[1:] == pytest.approx([wanted] * best.iterations, rel=1e-12)


def test_a_known_model_is_recovered(known):
    truth = Passes(known, 2).evaluate(textbook.packed(KNOWN, known))
    best = fitted(known, states=2, tolerance=1e-9)
    # Twice the gain over the truth is about chi-squared, with 11 degrees of freedom.
    assert 0 < best.log_likelihood - truth < 16
    order = np.argsort(-best.model.emissions[0])
    np.testing.assert_allclose(best.model.transitions[:, order][:, :, order], KNOWN[1], atol=0.05)


def test_hidden_states_are_added_only_where_there_is_memory(known):
    x, y = np.random.default_rng(3).integers(3, size=(2, 10_000))
    assert len(fitted(from_symbols([x], [y])).model.initial) == 1
    assert len(fitted(known).model.initial) > 1


def test_a_start_chosen_on_a_sample_ends_at_the_optimum_of_the_whole(known, monkeypatch):
    whole = fitted(known, states=2, tolerance=1e-9)
    monkeypatch.setattr(search, "_SAMPLE_RUNS", 150)
    staged = fitted(known, states=2, tolerance=1e-9)
    assert staged.log_likelihood == pytest.approx(whole.log_likelihood, abs=1)


def test_the_cap_is_not_called_convergence(known):
    assert fitted(known, states=2).stop == CONVERGED
    capped = fitted(known, states=2, iterations=3)
    assert (capped.stop, capped.iterations) == (CAPPED, 3)


def test_evolution_leaves_the_saddle_and_returns_the_best_model_seen(known):
    plain = fitted(known, states=2, init="uniform")
    best = fitted(known, states=2, init="uniform", evolution=True, restarts=1, iterations=200)
    assert best.curve[10] == pytest.approx(plain.log_likelihood)
    assert best.log_likelihood > plain.log_likelihood + 100
    assert Passes(known, 2).evaluate(best.model) == max(best.curve) == best.log_likelihood


def test_restarts_give_the_same_fit_on_any_number_of_threads(known):
    curves = []
    for count in (1, 2):
        with threads.budget(count):
            curves.append(fitted(known, states=3, iterations=20).curve)
    assert curves[0] == curves[1]


@given(generators, st.integers(2, 6))
def test_mutation_keeps_zeros_and_row_sums(rng, states):
    moves = rng.random((3, states, states)) * (rng.random((3, states, states)) < 0.6)
    moves[:, :, :2] += 0.1
    model = start = Parameters(np.ones(states) / states, moves / moves.sum(2)[..., None], moves[0])
    for _ in range(10):
        model = mutated(model, rng)
    assert not np.allclose(model.transitions, start.transitions)
    assert np.array_equal(model.transitions > 0, moves > 0)
    assert (model.transitions >= 0).all()
    np.testing.assert_allclose(model.transitions.sum(axis=2), 1)
