"""A solver that is used again answers as a new one would, and leaves its earlier answers alone."""

import pickle
import weakref

import numpy as np
import pandas as pd
import pytest

import solvers
from solvers import InfeasibleError, InvalidProblemError, Solver

ASSETS = 7
SHORTFALL = solvers.Shortfall(solvers.Exponential(20))
MEASURES = [
    SHORTFALL,
    solvers.Shortfall(solvers.Polynomial(1.3), 0.01),
    solvers.Volatility(),
    solvers.CVaR(0.9),
    solvers.EVaR(0.9),
    solvers.Expectile(0.9),
]
SET_UPS = {
    "plain": {},
    "newton": {"method": "newton"},
    "bounds": {"max_weight": 0.4, "limits": [solvers.LinearLimit(np.arange(ASSETS), upper=3.5)]},
    "cash": {"limits": [solvers.Budget(0.5, 1.0)]},
    "130/30": {"min_weight": -0.2, "limits": [solvers.GrossLimit(1.6), solvers.TurnoverLimit(0.5)]},
}


def random_returns(rng, rows=40):
    return 0.001 + 0.01 * rng.standard_normal((rows, 1)) + 0.01 * rng.standard_t(5, (rows, ASSETS))


def random_form(rng):
    """What stays the same for a few windows, so that the work arrays are used again."""
    measure = MEASURES[rng.integers(len(MEASURES))]
    return measure, rng.choice([30, 45]), rng.choice([0.0, 0.3]), rng.random(6) < 0.25


def random_window(rng, rows, has):
    R = np.asarray(random_returns(rng, rows), order=rng.choice(["C", "F"]))
    if has[0]:
        R = solvers.Scenarios(R, rng.dirichlet(np.full(rows, 5.0)), cash_return=1e-4)
    elif has[1]:
        R = solvers.Scenarios(R, means=rng.normal(0, 1e-3, ASSETS), benchmark=R.mean(axis=1))
    terms = {"holdings": rng.dirichlet(np.full(ASSETS, 9.0))}
    if has[2]:
        terms["radius"] = rng.uniform(0.01, 0.1)
    if has[3]:
        terms["costs"] = solvers.Costs(rng.uniform(0, 5, ASSETS), rng.uniform(0, 1e-3))
    return R, terms


def facts_of(solution):
    numbers = solution.risk, solution.objective, solution.gap, solution.iterations
    return solution.weights.tolist(), numbers, solution.status, solution.methods


@pytest.mark.parametrize("name", SET_UPS)
def test_every_answer_is_that_of_a_fresh_solve_and_stays_so(name):
    rng, set_up = np.random.default_rng(list(name.encode())), SET_UPS[name]
    solver, start, pairs = Solver(ASSETS, **set_up), None, []
    for _ in range(14):
        measure, rows, alpha, has = random_form(rng)
        for _ in range(4):
            R, terms = random_window(rng, rows, has)
            terms["warm_start"] = start if rng.random() < 0.7 else None
            if name == "newton" or rng.random() < 0.6:
                method, arguments = "minimize_risk", (alpha, rng.choice([None, "equal-weight"]))
            else:
                method, arguments = "maximize_return", (rng.uniform(0.0, 0.04),)
            try:
                fresh = getattr(solvers, method)(R, measure, *arguments, **terms, **set_up)
            except InfeasibleError:
                with pytest.raises(InfeasibleError):
                    getattr(solver, method)(R, measure, *arguments, **terms)
                continue
            start = getattr(solver, method)(R, measure, *arguments, **terms)
            pairs.append((start, pickle.loads(pickle.dumps(fresh))))
    assert len(pairs) > 30
    for reused, fresh in pairs:  # only now are the earlier answers asked for their sensitivities
        assert reused.status == "optimal"
        assert facts_of(reused) == facts_of(fresh)
        assert reused.binding == fresh.binding
        np.testing.assert_array_equal(reused.marginal_risk, fresh.marginal_risk)
        np.testing.assert_array_equal(reused.scenario_weights, fresh.scenario_weights)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("set_up", [{}, {"method": "newton"}, {"polish": False, "tol": 1e-6}])
@pytest.mark.parametrize("loss", [solvers.Exponential(20), solvers.Polynomial(10)])
def test_a_walk_with_no_limits_equals_fresh_solves(loss, set_up, order):
    rng = np.random.default_rng(5)
    returns, measure = random_returns(rng, 100), solvers.Shortfall(loss, 0.5)
    solver, start, pairs = Solver(ASSETS, **set_up), None, []
    for stop in range(40, 100):
        R = np.array(returns[stop - 40 : stop], order=order)
        if stop % 17 == 0:  # a window that the last optimum says nothing about
            R = R[:, ::-1]
        floor = [None, "equal-weight", 0.9 * R.mean(axis=0).max()][rng.integers(3)]
        alpha = 0.3 if stop < 80 else 0.6
        fresh = solvers.minimize_risk(R, measure, alpha, floor, warm_start=start, **set_up)
        start = solver.minimize_risk(R, measure, alpha, floor, warm_start=start)
        pairs.append((start, pickle.loads(pickle.dumps(fresh))))
    for reused, fresh in pairs:
        assert reused.status == "optimal"
        assert facts_of(reused) == facts_of(fresh)
        assert reused.binding == fresh.binding
        np.testing.assert_array_equal(reused.marginal_risk, fresh.marginal_risk)
    with pytest.raises(InfeasibleError):
        solver.minimize_risk(R, measure, alpha, 1.0, warm_start=start)


def test_the_limits_are_those_given_when_it_was_made():
    caps = np.full(ASSETS, 0.2)
    solver = Solver(ASSETS, max_weight=caps)
    caps[:] = 1.0
    solution = solver.minimize_risk(random_returns(np.random.default_rng(0)), SHORTFALL, 0.9)
    assert solution.weights.max() == 0.2


def test_it_keeps_no_returns_alive():
    solver, R = Solver(ASSETS), random_returns(np.random.default_rng(0))
    solver.minimize_risk(R, SHORTFALL)
    start = solver.maximize_return(R, SHORTFALL, 1.0).weights
    for _ in range(3):
        start = solver.minimize_risk(R, SHORTFALL, warm_start=start).weights
    reference = weakref.ref(R)
    del R
    assert reference() is None


def test_names_match_values_and_guard_the_columns():
    table = pd.DataFrame(random_returns(np.random.default_rng(1)), columns=list("abcdefg"))
    caps = pd.Series(np.linspace(0.1, 0.4, ASSETS), table.columns)
    held = caps / caps.sum()
    solver = Solver(table.columns, max_weight=caps[::-1])
    terms = {"holdings": held[::-1], "warm_start": held[::-1], "trade_penalty_bps": 1.0}
    expected = solvers.minimize_risk(table, SHORTFALL, max_weight=caps, **terms)
    for R in (table, table.to_numpy()):
        assert facts_of(solver.minimize_risk(R, SHORTFALL, **terms)) == facts_of(expected)
    with pytest.raises(InvalidProblemError, match="not the assets of this Solver"):
        solver.minimize_risk(table.iloc[:, ::-1], SHORTFALL)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"R": np.ones((40, ASSETS + 1))}, "8 columns, but this Solver is for 7"),
        ({"R": np.full((40, ASSETS), np.nan)}, "row 0, column 0 is nan"),
        ({"measure": "cvar"}, "measure must be"),
        ({"alpha": 1.0}, "alpha must be"),
        ({"min_return": np.nan}, "min_return must be a finite"),
        ({"warm_start": np.full(ASSETS, np.inf)}, "warm_start must be finite"),
        ({"holdings": np.ones(3)}, "holdings must be a vector of 7"),
        ({"radius": -1.0}, "radius must be 0 or more"),
        ({"trade_penalty_bps": 1.0}, "needs holdings"),
    ],
)
def test_bad_input_is_refused_at_any_window_and_spoils_nothing(change, message):
    good = {"R": random_returns(np.random.default_rng(2)), "measure": SHORTFALL}
    solver = Solver(ASSETS)
    good["warm_start"] = solver.minimize_risk(**good)
    before = solver.minimize_risk(**good)
    with pytest.raises(InvalidProblemError, match=message):
        solver.minimize_risk(**good | change)
    assert facts_of(solver.minimize_risk(**good)) == facts_of(before)


@pytest.mark.parametrize("assets", [0, [], "abc", 2.5, True])
def test_the_assets_are_a_count_or_names(assets):
    with pytest.raises(InvalidProblemError, match="assets must be a whole number"):
        Solver(assets)


def test_a_curved_utility_needs_shortfall_risk():
    R = random_returns(np.random.default_rng(3))
    with pytest.raises(InvalidProblemError, match="for shortfall risk only"):
        Solver(ASSETS).maximize_return(R, solvers.CVaR(0.9), 0.05, utility="log")
