import numpy as np
import pytest
from hypothesis import given

from solvers.kernels.fista import greedy_fista
from solvers.kernels.simplex import onto_floored_simplex
from tests.solvers.cases import generators
from tests.solvers.references import quadratic_on_simplex, simplex_projection


def projected(v, means, floor):
    w = np.empty(len(v))
    onto_floored_simplex(np.array(v, dtype=float), np.array(means, dtype=float), floor, w)
    return w


@given(generators)
def test_the_projection_matches_sorting(rng):
    size = rng.choice([2, 5, 60])
    v, means = rng.normal(size=(2, size)) * 10 ** rng.uniform(-3, 1, (2, 1))
    floor = rng.choice([-np.inf, means.mean(), np.quantile(means, 0.95)])
    expected = simplex_projection(v, means, floor)
    np.testing.assert_allclose(projected(v, means, floor), expected, atol=1e-9)


@pytest.mark.parametrize("size", [1e6, 1e20, 1e100])
def test_huge_entries_still_give_a_portfolio(size):
    v = size * np.linspace(1, 2, 40)
    assert projected(v, np.zeros(40), -np.inf).tolist() == [0] * 39 + [1]


@pytest.mark.parametrize("floor", [0.3, 5.0])
def test_a_floor_at_or_above_the_best_mean_holds_the_best_assets(floor):
    assert projected([1, 0, 0.2], [0.1, 0.3, 0.3], floor) == pytest.approx([0, 0.4, 0.6])


@given(generators)
def test_fista_finds_the_minimum(rng):
    factor, linear = rng.normal(size=(8, 4)), rng.normal(size=4)
    hessian, w = factor.T @ factor, np.full(4, 0.25)
    steps = greedy_fista(hessian, linear, np.linalg.norm(hessian, 2), 1e-12, 5_000, w)
    assert steps < 5_000
    np.testing.assert_allclose(w, quadratic_on_simplex(hessian, linear), atol=1e-9)
