import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qagg.errors import TooLargeError
from qagg.learning.iohmm.passes import Passes
from qagg.learning.iohmm.precise import precise_likelihood, probability_text
from qagg.learning.iohmm.slots import from_symbols
from tests.learning.iohmm import textbook

generators = st.integers(0, 2**32).map(np.random.default_rng)


@given(generators, st.integers(1, 3), st.integers(1, 5))
def test_the_forward_pass_is_the_sum_over_all_paths(rng, states, length):
    model = textbook.random_model(rng, states)
    x, y = rng.integers(2, size=length), rng.integers(3, size=length)
    slots = from_symbols([x], [y])
    total = sum(chance for _, chance in textbook.paths(model, x, y))
    found = Passes(slots, states).evaluate(textbook.packed(model, slots))
    assert found == pytest.approx(math.log(total), rel=1e-12)


@pytest.mark.parametrize("states", [1, 3, 8, 9, 17, 33])
@pytest.mark.parametrize(("longest", "block"), [(1, None), (1, 200), (150, None), (150, 200)])
def test_an_iteration_is_the_textbooks_over_sequences_runs_and_blocks(states, longest, block):
    rng = np.random.default_rng(states)
    model = textbook.random_model(rng, states)
    sequences = [np.divmod(textbook.in_runs(rng, 6, runs, longest), 3) for runs in (30, 1, 12)]
    slots = from_symbols(*zip(*sequences, strict=True))
    log_likelihood, improved = textbook.iteration(model, sequences)
    passes = Passes(slots, states, block)
    assert passes.evaluate(textbook.packed(model, slots)) == pytest.approx(log_likelihood, 1e-11)
    for found, wanted in zip(passes.improve(), textbook.packed(improved, slots), strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-8, atol=1e-25)


def test_scaling_agrees_with_fifty_digits_at_3000_slots():
    rng = np.random.default_rng(0)
    model = initial, moves, emitted = textbook.random_model(rng, 3)
    x, y = np.divmod(textbook.in_runs(rng, 6, 3000, 4)[:3000], 3)
    slots = from_symbols([x], [y])
    with mpmath.workdps(60):
        alpha = [mpmath.mpf(p) for p in initial]
        for a, b in zip(moves[x].tolist(), emitted[x, :, y].tolist(), strict=True):
            alpha = [sum(alpha[i] * a[i][j] for i in range(3)) * b[j] for j in range(3)]
        text = precise_likelihood(slots, textbook.packed(model, slots), 50)
        assert abs(mpmath.mpf(text) / sum(alpha) - 1) < 1e-49
        wanted = float(mpmath.log(sum(alpha)))
    assert wanted < math.log(5e-324)
    found = Passes(slots, 3).evaluate(textbook.packed(model, slots))
    assert found == pytest.approx(wanted, rel=1e-13)


def test_with_one_input_the_likelihood_is_hmmlearns():
    hmm = pytest.importorskip("hmmlearn.hmm")
    rng = np.random.default_rng(1)
    model = initial, moves, emitted = textbook.random_model(rng, 10, inputs=1, outputs=5)
    x = np.zeros(2000, int)
    y = textbook.sample(rng, model, x)
    peer = hmm.CategoricalHMM(10, implementation="scaling")
    peer.startprob_, peer.transmat_, peer.emissionprob_ = initial @ moves[0], moves[0], emitted[0]
    slots = from_symbols([x], [y])
    found = Passes(slots, 10).evaluate(textbook.packed(model, slots))
    assert found == pytest.approx(peer.score(y[:, None]), rel=1e-12)


@pytest.mark.parametrize(
    ("log10", "text"),
    [(math.log10(7.8) - 499, "7.8e-499"), (-1e-3 - 6_000_000, "1.0e-6000000"), (-0.5, "3.2e-1")],
)
def test_probabilities_beyond_a_double_have_a_text(log10, text):
    assert probability_text(log10) == text


def test_an_alphabet_too_large_for_memory_is_refused():
    slots = from_symbols([np.arange(5000)], [np.zeros(5000, int)])
    with pytest.raises(TooLargeError, match=r"iohmm.states=100: the alphabet of 5,000 inputs"):
        Passes(slots, 100)
