import numpy as np
import pytest
from hypothesis import given, settings

import solvers
from solvers import Exponential, Polynomial, project
from solvers.projection import METHODS
from tests.solvers.cases import generators
from tests.solvers.references import exponential_projection

ALTERNATIVES = ["bisection", "direct-newton", "interior-point"]
PAPERS_LOSSES = [Exponential(0.5), Exponential(1), Polynomial(2), Polynomial(3)]


def assert_kkt(x, u, loss, level):
    slopes = loss.derivative(u)
    multiplier = (x - u) @ slopes / (slopes @ slopes)
    assert multiplier > 0
    assert np.abs(u - x + multiplier * slopes).max() < 1e-8
    assert loss.value(u).mean() == pytest.approx(level, rel=1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("loss", PAPERS_LOSSES, ids=str)
@pytest.mark.parametrize("level", [0.1, 0.2])
def test_the_conditions_hold_at_the_papers_settings(method, loss, level):
    x = np.random.default_rng(0).standard_normal(5_000)
    assert_kkt(x, project(x, loss, level, method), loss, level)


@pytest.mark.parametrize("method", ALTERNATIVES)
@pytest.mark.parametrize("loss", [Exponential(10), Polynomial(1.5), Polynomial(20)], ids=str)
@pytest.mark.parametrize("shift", [0, 280])
def test_each_method_finds_its_own_start_for_entries_in_the_hundreds(method, loss, shift):
    x = shift + 100 * np.random.default_rng(1).standard_normal(300)
    assert_kkt(x, project(x, loss, 0.01, method), loss, 0.01)


@pytest.mark.parametrize("method", ALTERNATIVES)
def test_closed_forms(method):
    x = np.random.default_rng(2).standard_normal(200)
    expected = exponential_projection(x, 1.5, 0.3)
    np.testing.assert_allclose(project(x, Exponential(1.5), 0.3, method), expected, atol=1e-9)
    shrink = np.sqrt(0.05 / (np.maximum(x, 0) ** 2 / 2).mean())
    expected = np.where(x > 0, shrink * x, x)
    np.testing.assert_allclose(project(x, Polynomial(2), 0.05, method), expected, atol=1e-9)
    assert project([3.0], Polynomial(3), 9 / 8, method) == pytest.approx([1.5], abs=1e-9)


@settings(max_examples=60)
@given(generators)
def test_the_four_methods_agree_at_any_scale(rng):
    losses = [Exponential(10 ** rng.uniform(-1, 3)), Polynomial(1 + 10 ** rng.uniform(-1.5, 1.3))]
    loss, level, scale = rng.choice(losses), 10 ** rng.uniform(-4, 1), 10 ** rng.uniform(-3, 2.5)
    x = scale * rng.standard_t(3, rng.choice([1, 2, 50])).round(rng.choice([0, 9]))
    expected = project(x, loss, level)
    for method in ALTERNATIVES:
        found = project(x, loss, level, method)
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8 * max(np.abs(x).max(), 1))


@pytest.mark.parametrize("method", ALTERNATIVES)
def test_a_custom_loss(method, softplus):
    x = 5 * np.random.default_rng(3).standard_normal(100)
    assert_kkt(x, project(x, softplus, 0.2, method), softplus, 0.2)


@pytest.mark.parametrize("method", ALTERNATIVES)
def test_the_input_is_neither_changed_nor_returned(method):
    inside, outside = np.array([-1.0, 0.1]), np.array([-1.0, 3.0])
    found = project(inside, Exponential(1), 1.0, method)
    assert found.tolist() == [-1.0, 0.1]
    assert not np.shares_memory(found, inside)
    project(outside, Exponential(1), 1.0, method)
    assert outside.tolist() == [-1.0, 3.0]


@pytest.mark.parametrize(
    ("method", "limit"), [("direct-newton", "_NEWTON_STEPS"), ("interior-point", "_CENTRAL_STEPS")]
)
def test_a_method_that_stops_short_raises(method, limit, monkeypatch):
    monkeypatch.setattr(f"solvers.projection.alternatives.{limit}", 1)
    x = np.random.default_rng(4).standard_normal(50)
    with pytest.raises(solvers.SolverError, match="stopped short of the optimality conditions"):
        project(x, Exponential(1), 0.1, method)
