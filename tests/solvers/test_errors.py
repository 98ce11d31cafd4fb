import numpy as np
import pytest
from hypothesis import given, settings

import solvers
from solvers import InfeasibleError, InvalidProblemError, LinearLimit
from tests.solvers import cases, oracles

RETURNS = cases.market(np.random.default_rng(0), 30, 4)
LOSS = solvers.Exponential(10)


def minimize(**changes):
    return solvers.minimize_ubsr(**{"R": RETURNS, "loss": LOSS} | changes)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e200])
@pytest.mark.parametrize("order", "CF")
def test_a_non_finite_return_is_located(value, order):
    returns = RETURNS.copy(order)
    returns[7, 2] = value
    with pytest.raises(InvalidProblemError, match="finite.*row 7, column 2"):
        minimize(R=returns)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("R", RETURNS[:, 0], "non-empty matrix"),
        ("R", RETURNS[:0], "non-empty matrix"),
        ("R", [["a", "b"]], "real numbers"),
        ("R", RETURNS + 1j, "real numbers"),
        ("R", np.ma.masked_less(RETURNS, 0), "masked"),
        ("loss", "exp", "loss must be"),
        ("level", 0, "level must be above 0"),
        ("level", np.nan, "level must be a finite"),
        ("alpha", 1, "alpha must be at least 0"),
        ("alpha", -0.1, "alpha"),
        ("alpha", True, "alpha"),
        ("polish", "no", "True or False"),
        ("limits", [LinearLimit(np.ones(4), upper=np.ones(2))], "a bound of limit 0"),
        ("min_return", "mean", "min_return must be"),
        ("min_return", np.nan, "min_return"),
        ("min_weight", -np.inf, "limit on short positions"),
        ("min_weight", [0, 0], "one for each of the 4 assets"),
        ("max_weight", np.nan, "max_weight"),
        ("limits", [(1, 2)], "LinearLimit"),
        ("limits", [LinearLimit([1, 0, 0, 0])], "lower bound, an upper bound or both"),
        ("limits", [LinearLimit([1, 0], upper=1, name="tech")], "'tech' must be a vector of 4"),
        ("trade_penalty_bps", 5, "needs holdings"),
        ("trade_penalty_bps", -5, "0 or more"),
        ("holdings", [1, 0, 0, np.nan], "holdings must be finite"),
        ("method", "simplex", "method must be one of admm, newton"),
        ("solver", "scs", "needs method='cvxpy'"),
        ("tol", 0, "tol must be above 0"),
        ("max_iterations", 0.5, "max_iterations"),
        ("warm_start", [1.0], "warm_start must be a vector of 4"),
    ],
)
def test_a_bad_argument_is_named(name, value, message):
    with pytest.raises(InvalidProblemError, match=message):
        minimize(**{name: value})


@pytest.mark.parametrize(
    ("kind", "value", "message"),
    [
        (solvers.Exponential, 0, "beta must be above 0"),
        (solvers.Exponential, np.inf, "beta must be a finite"),
        (solvers.Polynomial, 1, "eta must be above 1"),
        (solvers.Polynomial, "2", "eta must be a finite"),
    ],
)
def test_a_bad_loss_parameter_is_named(kind, value, message):
    with pytest.raises(InvalidProblemError, match=message):
        kind(value)


def test_an_unreachable_floor_reports_the_best_mean():
    best = np.sort(RETURNS.mean(axis=0))[-2:].mean()
    with pytest.raises(InfeasibleError, match="min_return=1 is infeasible") as caught:
        minimize(min_return=1.0, max_weight=0.5)
    assert caught.value.best_mean == pytest.approx(best, abs=1e-15)
    assert minimize(min_return=caught.value.best_mean, max_weight=0.5).status == "optimal"


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ({"max_weight": 0.2}, "max_weight adds up to 0.8"),
        ({"min_weight": 0.3}, "min_weight adds up to 1.2"),
        ({"min_weight": [0, 0.5, 0, 0], "max_weight": 0.4}, "above max_weight 0.4 for column 1"),
        ({"limits": [LinearLimit([1, 1, 0, 0], lower=0.6, upper=0.5)]}, "above its upper bound"),
    ],
)
def test_contradictory_bounds_are_infeasible(constraints, message):
    with pytest.raises(InfeasibleError, match=message):
        minimize(**constraints)


def test_only_the_limits_that_clash_are_named():
    limits = [
        LinearLimit([1, 1, 0, 0], lower=0.7, name="energy"),
        LinearLimit([1, 0, 0, 0], upper=0.9, name="harmless"),
        LinearLimit([0, 0, 1, 0], lower=0.4, name="banks"),
    ]
    with pytest.raises(InfeasibleError, match="meets limit 'energy', limit 'banks'$"):
        minimize(limits=limits)


@settings(max_examples=100)
@given(cases.generators)
def test_feasibility_agrees_with_highs(rng):
    case = cases.mixed(rng, cases.CONSTRAINTS)
    case |= cases.high_floor(rng, case)
    if oracles.linear_minimum(case, np.zeros(case["R"].shape[1])) is None:
        with pytest.raises(InfeasibleError):
            solvers.minimize_ubsr(**case)
    else:
        assert oracles.violation(case, solvers.minimize_ubsr(**case).weights) <= 1e-10
