import numpy as np
import pytest
from scipy import linalg, sparse

from qagg.errors import SolverError
from qagg.markov import solver, stationary
from tests.markov.chains import birth_death, cycle, independent, queue


def wells(depth):
    return birth_death([0.3] * depth + [3.0] * depth, [1.0] * 2 * depth)


ELIMINATED = {
    "heavy load": lambda: queue(50_000, 0.999),
    "overload": lambda: queue(5000, 3.0),
    "a valley deeper than a double": lambda: wells(800),
    "levels and phases": lambda: independent(queue(3000, 0.995), queue(8, 0.7, 1e6)),
    "periodic": lambda: cycle(1, [1.0, 2.0, 3.0, 4.0]),
}
ITERATED = {
    "cycle": lambda: cycle(47, [1.2, 1.3, 1.4, 1.5]),
    "stiff cycle": lambda: cycle(40, [1e-3, 1.0, 1e3, 1.1e-3]),
    "three time scales": lambda: independent(
        queue(30, 0.9), queue(30, 0.7, 1e-13), queue(30, 1.2, 1e-6)
    ),
    "two wells": lambda: independent(wells(20), queue(30, 0.7), queue(30, 1.2)),
    "underflowing tails": lambda: independent(queue(200, 0.01), queue(30, 0.01), queue(20, 20.0)),
    "heavy load in two dimensions": lambda: independent(queue(250, 0.98), queue(250, 0.95)),
}


@pytest.mark.parametrize("name", [*ELIMINATED, *ITERATED])
def test_hard_chains_match_their_closed_forms(name):
    rates, law = {**ELIMINATED, **ITERATED}[name]()
    found = stationary(rates)
    assert np.abs(found.probabilities - law).sum() < 1e-9
    assert found.residual < 1e-9
    assert (found.iterations > 0) == (name in ITERATED)


@pytest.mark.parametrize("seed", range(5))
def test_random_chains_match_the_null_space(seed):
    rng = np.random.default_rng(seed)
    rates = rng.exponential(size=(30, 30)) * (rng.random((30, 30)) < 0.3)
    generator = rates - np.diag(rates.sum(axis=1))
    law = linalg.null_space(generator.T)[:, 0]
    for given in (rates, generator):
        found = stationary(sparse.coo_array(given)).probabilities
        assert found == pytest.approx(law / law.sum(), abs=1e-12)


def test_the_order_of_states_does_not_matter():
    rates, law = queue(20_000, 0.999)
    order = np.random.default_rng(0).permutation(len(law))
    assert stationary(rates[order][:, order]).probabilities == pytest.approx(law[order], rel=1e-9)


def test_transient_states_get_nothing():
    rates = sparse.csr_array([[0, 1, 0, 0], [0, 0, 2, 0], [0, 6, 0, 0], [1, 0, 1, 0]])
    assert stationary(rates).probabilities == pytest.approx([0, 0.75, 0.25, 0])
    assert stationary(sparse.csr_array([[0, 1], [0, 0]])).probabilities.tolist() == [0, 1]


def test_a_law_that_is_not_unique_is_refused():
    with pytest.raises(SolverError, match="2 sets of states"):
        stationary(sparse.csr_array([[0, 1, 1], [0, 0, 0], [0, 0, 0]]))


@pytest.mark.parametrize("rate", [-1, np.nan, np.inf])
def test_impossible_rates_are_refused(rate):
    with pytest.raises(SolverError, match="negative or not finite"):
        stationary(sparse.csr_array([[0, rate], [1, 0]]))


def test_sweeps_alone_are_not_fooled_by_a_small_residual(monkeypatch):
    monkeypatch.setattr(solver, "MAX_MULTILEVEL_MOVES", 0)
    rates, law = cycle(10, [1.2, 1.3, 1.4, 1.5])
    assert np.abs(stationary(rates).probabilities - law).sum() < 1e-9
    with pytest.raises(SolverError, match="did not settle"):
        stationary(independent(queue(5, 0.5, 1e-14), queue(20, 0.7))[0])


def test_closed_classes_allow_several_entries_for_one_move():
    targets, starts = [1, 1, 2, 0, 0, 3, 3, 2], [0, 3, 5, 7, 8]
    rates = sparse.csr_array((np.ones(8), targets, starts), shape=(4, 4))
    assert [states.tolist() for states in solver.closed_classes(rates, 5)] == [[2, 3]]
