import pytest

import qagg


def answer(model):
    return qagg.compare(model, qagg.Decomposition(), reference="none").answer


def test_a_product_form_is_solved_exactly():
    model = qagg.tandem(jobs=7, rates=[1, 2, 1.5])
    found = answer(model)
    assert dict(found.values) == pytest.approx(dict(qagg.solve(model).values))
    assert (found.method, found["error_estimate_pct"]) == ("decomposition", 0)


def test_it_gives_every_key_that_the_exact_solver_does():
    model = qagg.hybrid(admission="random")
    assert set(answer(model).values) == set(qagg.solve(model).values)
