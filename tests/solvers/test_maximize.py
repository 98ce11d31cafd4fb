import numpy as np
import pytest
from hypothesis import assume, given, settings

import solvers
from tests.solvers import cases, oracles

UTILITIES = ["linear", "log", "exponential"]


def capped(rng, utility, features=(), **choices):
    """A problem whose cap lies between the risks of the safest and the boldest portfolio."""
    case = cases.extended(rng, cases.plain(rng, **{"scale": 0.01} | choices), features)
    del case["alpha"], case["min_return"]
    least, most = (solvers.minimize_ubsr(**case, alpha=a, min_return=None).risk for a in (0, 0.999))
    case |= {"utility": utility, "cap": least + 1e-7 + rng.uniform(0.05, 0.8) * (most - least)}
    return case | ({"risk_aversion": rng.uniform(0.5, 5)} if utility == "exponential" else {})


def assert_agrees_with_cvxpy(case, **options):
    reference = oracles.conic_capped(case)
    assume(reference is not None)
    solution = solvers.maximize_utility(**case, **options)
    risk = oracles.risk(case["R"] @ solution.weights, case["loss"], case["level"])
    assert solution.status == "optimal"
    assert solution.gap <= 1e-9
    assert oracles.violation(case, solution.weights) <= 1e-10
    assert risk <= case["cap"] + 1e-10
    assert solution.risk == pytest.approx(risk, abs=1e-11)
    utility = oracles.expected_utility(case, solution.weights)
    assert solution.objective == pytest.approx(utility, abs=1e-13)
    assert abs(utility - oracles.expected_utility(case, reference)) <= 2e-6 * case["R"].std()


@pytest.mark.parametrize("utility", UTILITIES)
@settings(max_examples=8)
@given(rng=cases.generators)
def test_each_utility_agrees_with_cvxpy(utility, rng):
    assert_agrees_with_cvxpy(capped(rng, utility))


@pytest.mark.parametrize("feature", cases.CONSTRAINTS)
@settings(max_examples=4)
@given(rng=cases.generators)
def test_each_constraint_agrees_with_cvxpy(feature, rng):
    assert_agrees_with_cvxpy(capped(rng, "linear", [feature], scale=1.0))


@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.parametrize("loss", [solvers.Exponential(20), solvers.Polynomial(3)], ids=repr)
@settings(max_examples=2)
@given(rng=cases.generators)
def test_admm_converges_without_the_polish(utility, loss, rng):
    assert_agrees_with_cvxpy(capped(rng, utility, loss=loss, shape=(100, 10)), polish=False)


def test_an_unfinished_solve_meets_the_cap_and_bounds_its_error():
    case = capped(np.random.default_rng(0), "log", loss=solvers.Exponential(50), shape=(100, 20))
    early = solvers.maximize_utility(**case, max_iterations=1)
    assert early.status == "iteration-limit"
    assert early.risk <= case["cap"] + 1e-10
    assert 0 < solvers.maximize_utility(**case).objective - early.objective <= early.gap


def test_a_slack_cap_buys_the_best_mean():
    returns = cases.market(np.random.default_rng(1), 80, 6)
    solution = solvers.maximize_utility(returns, solvers.Exponential(10), cap=5.0)
    assert solution.weights == pytest.approx(np.eye(6)[returns.mean(axis=0).argmax()], abs=1e-12)


def test_an_unreachable_cap_reports_the_least_risk():
    case = cases.plain(np.random.default_rng(2), solvers.Exponential(30), (80, 6), 0.01)
    case |= {"alpha": 0.0, "min_return": None}
    least = oracles.objective(case, oracles.conic_minimum(case))
    problem = (case["R"], case["loss"], case["level"])
    with pytest.raises(solvers.InfeasibleError, match="least reachable") as caught:
        solvers.maximize_utility(*problem, cap=least - 1e-5)
    assert caught.value.least_risk == pytest.approx(least, abs=1e-8)
    assert (
        solvers.maximize_utility(*problem, cap=caught.value.least_risk + 1e-8).status == "optimal"
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cap": np.nan}, "cap must be a finite"),
        ({"utility": "power"}, "utility must be one of"),
        ({"risk_aversion": 2}, "exponential utility only"),
        ({"utility": "log"}, "returns in decimals"),
    ],
)
def test_a_bad_argument_is_named(options, message):
    percent = cases.market(np.random.default_rng(3), 200, 3, scale=5.0)
    with pytest.raises(solvers.InvalidProblemError, match=message):
        solvers.maximize_utility(percent, solvers.Exponential(1), **{"cap": 100.0} | options)
