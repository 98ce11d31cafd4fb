import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest

import solvers
from tests.solvers import mandates

STEP = 1e-6


def eased(case):
    """For each limit: its name, the change in its bound that eases it, and the case after that."""
    yield "min_weight", -STEP, replace(case, lower=case.lower - STEP)
    yield "max_weight", STEP, replace(case, upper=case.upper + STEP)
    for key, name, step in (
        ("max_gross", "gross", STEP),
        ("max_turnover", "turnover", STEP),
        ("min_return", "floor", -STEP / 1000),
        ("cap", "cap", STEP / 100),
    ):
        if getattr(case, name) is not None:
            yield key, step, replace(case, **{name: getattr(case, name) + step})
    if case.budget is not None:
        yield "budget", STEP, replace(case, budget=tuple(np.add(case.budget, STEP)))
    for index, (row, low, high) in enumerate(case.rows):
        step = STEP if high is not None else -STEP
        rows = list(case.rows)
        rows[index] = row, low and low + step, high and high + step
        yield f"limit {index}", step, replace(case, rows=rows)


def mandate(**changes):
    case = mandates.simple(12)
    first, odd = 1.0 * (np.arange(12) < 4), 25.0 * (np.arange(12) % 2)
    rows = [(first, 0.5, None), (odd, None, 5.0), (first[::-1], None, 2.0)]
    return replace(case, **{"upper": np.full(12, 0.3), "rows": rows} | changes)


CASES = {
    "limits": (mandate(floor=0.0013), {"limit 0", "min_return", "max_weight"}),
    "130/30": (
        mandate(gross=1.3, turnover=1.0, radius=0.03, trade_bps=1.0, impact=1e-3, short_bps=1.0),
        {"max_gross", "max_turnover"},
    ),
    "scaled": (mandate(rows=[(25.0 * (np.arange(12) < 4), 25.0, None)]), {"limit 0"}),
    "cash": (mandate(budget=(0.2, 0.5), cash=1e-4, means=np.linspace(0, 4e-3, 12)), {"budget"}),
    "capped": (mandate(cap=0.004, radius=0.02, utility="log", gross=1.5), {"cap"}),
    "a vertex": (
        mandate(rows=[], loss=solvers.Exponential(1), lower=np.zeros(12), upper=np.full(12, 0.25)),
        {"min_weight", "max_weight"},
    ),
    "no trade": (mandate(rows=[], turnover=0.0, trade_bps=1.0), {"max_turnover"}),
    "no shorts": (mandate(rows=[], gross=1.0), {"max_gross"}),
}


@pytest.mark.parametrize("method", ["admm", "interior"])
@pytest.mark.parametrize("name", CASES)
def test_shadow_prices_are_the_slopes_of_the_optimum(name, method):
    case, expected = CASES[name]
    found, before = case.solve(method=method), case.solve(tol=1e-14).objective
    slopes = {key: (c.solve(tol=1e-14).objective - before) / step for key, step, c in eased(case)}
    slopes = {key: slope for key, slope in slopes.items() if abs(slope) > 1e-7}
    assert expected <= set(slopes)
    assert found.binding == pytest.approx(slopes, rel=2e-3)


@pytest.mark.parametrize("capped", [False, True])
@pytest.mark.parametrize("name", mandates.MEASURES)
def test_shadow_prices_hold_at_the_kinks_of_every_measure(name, capped):
    measure = mandates.draw_measured(np.random.default_rng(3), name).measure
    case = mandate(measure=measure, gross=1.3, trade_bps=1.0)
    if capped:
        case = replace(case, cap=case.solve().risk + 1e-4, radius=1e-3)
    found, before = case.solve(), case.solve(tol=1e-13).objective
    slopes = {key: (c.solve(tol=1e-13).objective - before) / step for key, step, c in eased(case)}
    slopes = {key: slope for key, slope in slopes.items() if abs(slope) > 1e-6}
    assert slopes
    assert found.binding == pytest.approx(slopes, rel=5e-3)


@pytest.mark.parametrize("cap", [None, 0.01])
def test_marginal_risk_and_scenario_weights_are_slopes_of_the_risk(cap):
    p = np.append(0, np.random.default_rng(0).dirichlet(np.ones(59)))
    changes = {"p": p, "means": np.linspace(0, 1e-3, 8), "budget": (0.5, 1), "cash": 2e-4}
    case = replace(mandates.simple(), radius=0.03, cap=cap, **changes)
    found = case.solve()
    gains = case.gains if cap is None else case.worst_gains

    def slopes(function, x):
        return [(function(x + d) - function(x - d)) / 2 / STEP for d in STEP * np.eye(x.size)]

    assert found.risk == pytest.approx(case.risk(gains(found.weights)), abs=1e-12)
    by_asset = slopes(lambda weights: case.risk(gains(weights)), found.weights)
    assert found.marginal_risk == pytest.approx(by_asset, abs=1e-9)
    assert -found.scenario_weights == pytest.approx(
        slopes(case.risk, gains(found.weights)), abs=1e-8
    )


def test_a_named_limit_keeps_its_name_unless_another_has_it():
    case = mandates.simple()
    limits = [
        solvers.LinearLimit(np.eye(8)[asset], lower=0.45, name=name)
        for asset, name in enumerate(["energy", "budget"])
    ]
    assert {"energy", "limit 'budget'"} <= set(case.solve(*limits).binding)


def test_a_copy_has_the_sensitivities_without_the_returns():
    found = mandates.simple(8, 2000).solve()
    saved = pickle.dumps(found)
    assert len(saved) < 2000 * 8 * 2
    for other in pickle.loads(saved), copy.deepcopy(found):
        assert (other.binding, other.methods) == (found.binding, found.methods)
        assert (other.marginal_risk == found.marginal_risk).all()


def test_returns_that_were_overwritten_give_no_wrong_sensitivities():
    case = mandates.simple()
    found = case.solve()
    case.R[:] *= 2
    with pytest.raises(solvers.SolverError, match="overwritten"):
        found.marginal_risk.sum()


def test_an_equation_that_gains_nothing_either_way_has_no_price():
    case = replace(mandates.simple(), budget=(1, 1), trade_bps=500.0)
    found = case.solve()
    assert (found.weights == case.held).all()
    assert found.binding == {}


def test_a_portfolio_that_is_its_benchmark_has_no_prices():
    returns = mandates.simple(6).R
    scenarios = solvers.Scenarios(returns, benchmark=returns.mean(axis=1), means=np.zeros(6))
    limits = [solvers.Budget(1)]
    found = solvers.minimize_ubsr(scenarios, solvers.Exponential(1000), alpha=0, limits=limits)
    assert found.weights == pytest.approx(1 / 6)
    assert found.binding == {}
