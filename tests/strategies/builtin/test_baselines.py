import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import backtest
from solvers import Scenarios
from solvers.baselines.parity import covariance_of
from solvers.risk.variance import shrinkage_of
from strategies import StrategyError, Window, strategy


@st.composite
def problems(draw):
    """A window (perhaps wide, in percent, or with twin columns), the bounds given, and in full."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    rows, assets = draw(st.sampled_from([(60, 5), (41, 12), (8, 15)]))
    values = rng.standard_t(4, (rows, assets)) * rng.uniform(0.5, 2, assets)
    values = (values + rng.standard_normal((rows, 1))) * draw(st.sampled_from([1e-4, 0.01, 1]))
    if draw(st.booleans()):
        values[:, 1] = values[:, 0]
    names = [f"a{i}" for i in range(assets)]
    low, high = draw(st.sampled_from([(None, None), (None, 0.25), (-0.2, 0.5), (0.02, None)]))
    lower, upper = np.full(assets, low or 0.0), np.full(assets, high or 10.0)
    if low is None and draw(st.booleans()):
        low, lower[2] = {"a2": 0.2}, 0.2
    window = Window(pd.DataFrame(values, pd.bdate_range("2020", periods=rows), names))
    return window, {"min_weight": low, "max_weight": high}, lower, upper


def assert_optimal(weights, risk, lower, upper):
    """Feasible, and as good as CVXPY's optimum of the textbook model."""
    assert weights.sum() == pytest.approx(1, abs=1e-8)
    assert ((lower <= weights) & (weights <= upper)).all()
    w = cp.Variable(len(weights))
    objective, ours = risk(w, weights)
    problem = cp.Problem(cp.Minimize(objective), [cp.sum(w) == 1, w >= lower, w <= upper])
    assert ours == pytest.approx(problem.solve(cp.CLARABEL), abs=1e-6)


@settings(max_examples=40)
@given(problems(), st.sampled_from([0, 0.3]))
def test_minimum_variance_agrees_with_cvxpy(problem, shrinkage):
    window, bounds, lower, upper = problem
    weights = strategy("min-variance", shrinkage=shrinkage, **bounds)(window)
    sample = np.cov(window.values / window.values.std(), rowvar=False)
    matrix = (1 - shrinkage) * sample + shrinkage * np.trace(sample) / len(sample) * np.eye(
        len(sample)
    )
    assert_optimal(
        weights, lambda w, x: (cp.quad_form(w, cp.psd_wrap(matrix)), x @ matrix @ x), lower, upper
    )


@settings(max_examples=40)
@given(problems(), st.sampled_from([0, 0.8, 0.95, 0.999]))
def test_minimum_cvar_agrees_with_cvxpy(problem, confidence):
    window, bounds, lower, upper = problem
    weights = strategy("min-cvar", confidence=confidence, **bounds)(window)
    scale = window.values.std()
    values, tail = window.values / scale, len(window.values) * (1 - confidence)
    losses = -values @ weights
    cvar = min(t + np.maximum(losses - t, 0).sum() / tail for t in losses)
    assert window.diagnostics["cvar"] / scale == pytest.approx(cvar, abs=1e-6)
    t = cp.Variable()
    assert_optimal(
        weights, lambda w, _: (t + cp.sum(cp.pos(-values @ w - t)) / tail, cvar), lower, upper
    )


def test_free_minimum_variance_has_its_closed_form(returns):
    weights = strategy("min-variance:shrinkage=0,min_weight=-inf")(Window(returns))
    expected = np.linalg.solve(returns.cov(), np.ones(6))
    np.testing.assert_allclose(weights, expected / expected.sum(), atol=1e-7)


def test_minimum_variance_under_bounds_holds_no_tiny_positions(returns):
    weights = strategy("min-variance:shrinkage=0,max_weight=0.4")(Window(returns))
    assert {0.0, 0.4} < set(weights)
    assert weights[weights > 0].min() > 1e-3


@pytest.mark.parametrize("rows", [80, 5])
@pytest.mark.parametrize("decay", [1, 0.95])
def test_shrinkage_is_ledoit_and_wolf_s(returns, rows, decay):
    values, p = returns.to_numpy()[:rows], decay ** np.arange(rows, dtype=float)
    p /= p.sum()
    sample = np.cov(values.T, aweights=p, ddof=0)
    target = np.trace(sample) / 6 * np.eye(6)
    errors = [np.linalg.norm(np.outer(x, x) - sample) ** 2 for x in values - p @ values]
    share = p**2 @ errors / np.linalg.norm(sample - target) ** 2
    found = shrinkage_of(Scenarios(values, p), None)
    assert 0 < found.intensity < 1
    assert found.intensity == pytest.approx(share)
    np.testing.assert_allclose(
        covariance_of(Scenarios(values, p), found), (1 - share) * sample + share * target
    )


def test_inverse_volatility_leaves_out_what_never_moves(returns):
    window = Window(returns.assign(zero=0.0, fixed=0.0001))
    score = 1 / returns.std()
    np.testing.assert_allclose(strategy("inverse-volatility")(window), [*score / score.sum(), 0, 0])
    assert window.diagnostics == {"constant_assets": 2}


@pytest.mark.parametrize("name", ["equal-weight", "inverse-volatility", "min-variance", "min-cvar"])
def test_one_asset_gets_everything(returns, name):
    assert strategy(name)(Window(returns[["A"]])) == pytest.approx([1])


@pytest.mark.parametrize("name", ["min-variance", "min-cvar"])
def test_a_flat_window_still_gives_a_portfolio(returns, name):
    assert strategy(name)(Window(returns * 0)).sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("spec", "rows", "message"),
    [
        ("min-cvar:max_weight=0.1", 80, "max_weight comes to 0.6 over the 6"),
        ("min-variance:min_weight=0.2", 80, "min_weight comes to 1.2"),
        ("min-cvar:min_weight={B=0.6},max_weight=0.5", 80, "above max_weight for 'B'"),
        ("min-cvar:min_weight=-inf", 3, "no optimum"),
        ("min-variance", 1, "at least 2 rows"),
        ("inverse-volatility", 1, "longer window"),
    ],
)
def test_impossible_problems_say_why(returns, spec, rows, message):
    with pytest.raises(StrategyError, match=message):
        strategy(spec)(Window(returns.head(rows)))


def test_a_bound_on_an_absent_asset_warns_once(window, caplog):
    made = strategy("min-variance", max_weight={"Bb": 0.1})
    made(window), made(window)
    assert caplog.text.count("Did you mean 'B'?") == 1


@pytest.mark.parametrize(
    ("spec", "skfolio"), [("min-variance:shrinkage=0", 0.04479), ("min-cvar", 0.05282)]
)
def test_ff48_gives_skfolio_s_sharpe_ratio(ff48, spec, skfolio):
    daily = backtest.run(ff48.loc["2016-12-14":"2021-12-01"], {"s": spec}).returns["s"]
    assert len(daily) == 1000
    assert daily.mean() / daily.std() == pytest.approx(skfolio, abs=2e-4)
