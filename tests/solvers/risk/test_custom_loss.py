import numpy as np
import pytest
from hypothesis import given, settings
from scipy.special import expit

import solvers
from tests.solvers import cases, oracles
from tests.solvers.test_minimize import METHODS, assert_certified

SOFTPLUS = solvers.CustomLoss(
    lambda x: np.logaddexp(0, 20 * x),
    lambda x: 20 * expit(20 * x),
    lambda x: 400 * expit(20 * x) * expit(-20 * x),
)


def disguised(loss):
    return solvers.CustomLoss(loss.value, loss.derivative, loss.second_derivative)


@pytest.mark.parametrize("loss", [solvers.Exponential(10), solvers.Polynomial(3)], ids=repr)
def test_a_built_in_loss_given_as_functions_has_the_same_results(loss):
    rng = np.random.default_rng(0)
    x, returns, custom = rng.normal(size=50), cases.market(rng, 100, 10), disguised(loss)
    for function in (solvers.shortfall_risk, solvers.project):
        assert function(x, custom, 0.1) == pytest.approx(function(x, loss, 0.1), abs=1e-10)
    ours, theirs = (solvers.minimize_ubsr(returns, each, 0.1) for each in (custom, loss))
    assert ours.objective == pytest.approx(theirs.objective, abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=4)
@given(rng=cases.generators)
def test_a_new_loss_is_certified(method, rng):
    case = cases.mixed(rng, loss=SOFTPLUS, shape=(80, 10), scale=0.01)
    assert_certified(case, solvers.minimize_ubsr(**case, **METHODS[method]))


def test_a_new_loss_under_a_cap():
    returns = cases.market(np.random.default_rng(1), 80, 10)
    least, most = (solvers.minimize_ubsr(returns, SOFTPLUS, 0.1, a, None).risk for a in (0, 0.99))
    solution = solvers.maximize_utility(returns, SOFTPLUS, 0.1, cap=(least + most) / 2)
    assert solution.status == "optimal"
    risk = oracles.risk(returns @ solution.weights, SOFTPLUS, 0.1)
    assert risk == pytest.approx((least + most) / 2, abs=1e-8)


@pytest.mark.parametrize(
    ("functions", "message"),
    [
        ((np.exp, lambda x: 2 * np.exp(x), np.exp), "the loss's derivative gives"),
        ((np.exp, np.exp, np.ones_like), "the loss's second_derivative gives"),
        ((np.square, lambda x: 2 * x, lambda x: 0 * x + 2), "decreasing"),
        ((np.arctan, lambda x: 1 / (1 + x**2), lambda x: -2 * x / (1 + x**2) ** 2), "not convex"),
        ((np.sum, np.exp, np.exp), "one value for each entry"),
        ((np.exp, np.exp, None), "must be a function"),
    ],
)
def test_a_faulty_loss_is_refused(functions, message):
    with pytest.raises(solvers.InvalidProblemError, match=message):
        solvers.CustomLoss(*functions)


def test_a_level_that_the_loss_never_takes_is_refused():
    with pytest.raises(solvers.InvalidProblemError, match="level -1 must lie strictly between"):
        solvers.shortfall_risk([0.0, 1.0], SOFTPLUS, -1.0)


def hinge(at):
    return solvers.CustomLoss(lambda x: np.maximum(x - at, 0), lambda x: x > at, np.zeros_like)


@pytest.mark.parametrize("at", [0.0, 0.25])
def test_a_kink_is_refused_only_where_it_blocks_the_certificate(at):
    returns = cases.market(np.random.default_rng(0), 30, 6)
    assert solvers.shortfall_risk([0.0, 1.0], hinge(at), 0.1) == pytest.approx(-0.2 - at)
    assert solvers.minimize_ubsr(returns, hinge(at), level=1.0).status == "optimal"
    with pytest.raises(solvers.InvalidProblemError, match=f"derivative jumps at {at:g},"):
        solvers.minimize_ubsr(returns, hinge(at), level=1e-3)


@pytest.mark.parametrize(
    "loss", [solvers.Exponential(500), *map(solvers.Polynomial, (1.1, 2, 10))], ids=repr
)
def test_a_sharp_bend_is_no_kink(loss):
    assert disguised(loss).kinks() == SOFTPLUS.kinks() == []
