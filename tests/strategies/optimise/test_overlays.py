"""A mandate and a volatility target on any strategy."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import backtest
import data_loaders
from strategies import StrategyError, Window, strategy

SECTORS = dict(zip("ABCDEF", "xxyyzz", strict=True))


def alternating(rows, **sizes):
    signs = np.resize([1.0, -1.0], rows)
    table = {name: size * signs for name, size in sizes.items()}
    return pd.DataFrame(table, pd.bdate_range("2024-01-01", periods=rows))


def held(result):
    [weights] = result.weights.values()
    return weights


@pytest.mark.parametrize("seed", range(9))
def test_a_plug_in_holds_the_nearest_weights_and_keeps_its_cash(returns, seed):
    rng = np.random.default_rng(seed)
    wanted = rng.dirichlet(np.ones(6))
    wanted = [wanted, 0.7 * wanted, 3 * (wanted - wanted.mean())][seed % 3]
    betas = rng.uniform(0.5, 1.5, 6)
    most_beta = betas.mean() * wanted.sum() + 0.01
    keys = {"max_weight": 0.25, "sectors": SECTORS, "groups": {"*": {"max": 0.4}}}
    keys["limits"] = {"beta": {"coefficients": pd.Series(betas, list(SECTORS)), "max": most_beta}}
    w = cp.Variable(6)
    limits = [w <= 0.25, w[::2] + w[1::2] <= 0.4, betas @ w <= most_beta, sum(w) == wanted.sum()]
    if wanted.min() >= 0:
        limits.append(w >= 0)
    cp.Problem(cp.Minimize(cp.sum_squares(w - wanted)), limits).solve(solver="CLARABEL")
    found = strategy(lambda window: wanted, **keys)(Window(returns))
    np.testing.assert_allclose(found, w.value, atol=2e-5)


def test_weights_within_the_limits_are_not_touched(returns):
    result = backtest.run(
        returns, ["inverse-volatility", "inverse-volatility:max_weight=0.9"], window=70
    )
    plain, capped = result.weights.values()
    assert plain.equals(capped)


def test_a_strategy_that_never_trades_is_trimmed_only_when_it_passes_a_limit():
    returns = alternating(5, A=0.0, B=0.0)
    returns.iloc[2, 0] = 1.0

    def buy_and_hold(window):
        return backtest.NO_TRADE if window.held.any() else [0.5, 0.5]

    result = backtest.run(returns, {"s": strategy(buy_and_hold, max_weight=0.6)}, window=1)
    np.testing.assert_allclose(held(result)["A"], [0.5, 0.5, 0.6, 0.6])
    np.testing.assert_allclose(result.traded["s"], [1, 0, 2 / 15, 0], atol=1e-12)


def test_the_sum_gives_way_to_a_turnover_limit(returns):
    def sell_out(window):
        return np.full(6, 1 / 6 if window.date == returns.index[0] else 0.0)

    result = backtest.run(0 * returns[:5], strategy(sell_out, max_turnover=0.25), window=1)
    np.testing.assert_allclose(held(result).sum(axis=1), [1, 0.75, 0.5, 0.25], atol=1e-9)
    assert set(result.events["kind"]) == {"budget-changed"}


def test_caps_that_cannot_be_filled_are_refused_and_the_remedy_works(window):
    with pytest.raises(Exception, match=r"budget=\[0,1\]"):
        strategy("equal-weight:max_weight=0.2")(window)
    np.testing.assert_allclose(strategy("equal-weight:max_weight=0.2,budget=[0,1]")(window), 0.2)


def test_few_holdings(window):
    found = strategy("fixed:weights={A=0.5,B=0.4,C=0.1},max_assets=2")(window)
    np.testing.assert_allclose(found, [0.55, 0.45, 0], atol=1e-9)


def test_a_plug_in_s_own_parameter_wins(window):
    def mine(window, max_weight=1.0, target_volatility=1.0):
        return [max_weight, target_volatility, 0.9]

    assert strategy(mine, max_weight=0.2, target_volatility=0.1)(window) == [0.2, 0.1, 0.9]


def test_the_target_is_met_by_the_new_weights_and_not_by_the_past():
    returns = alternating(24, A=0.01, B=0.02)

    def switch(window):
        return {"A": 1.0} if window.date < returns.index[21] else {"B": 1.0}

    spec = strategy(switch, target_volatility=0.1)
    weights = held(backtest.run(returns, spec, window=20, periods_per_year=252))
    assert weights["A"].iloc[0] == pytest.approx(0.62, abs=0.01)
    assert weights["B"].iloc[2] == pytest.approx(weights["A"].iloc[0] / 2, rel=0.01)


def test_a_still_asset_and_an_empty_book_have_finite_weights():
    returns = alternating(22, A=0.0, B=0.01)
    still = "fixed:weights={A=1},target_volatility=0.1,max_leverage=1.5"
    empty = strategy(lambda window: {}, target_volatility=0.1)
    result = backtest.run(returns, {"still": still, "empty": empty}, window=20)
    assert result.weights["still"]["A"].tolist() == [1, 1]
    assert set(result.events["kind"]) == {"no-risk-forecast"}
    assert (result.weights["empty"] == 0).all().all()


def test_the_target_is_realised():
    returns = data_loaders.load("demo:assets=8,periods=1500").returns
    spec = "min-variance:target_volatility=0.08,max_leverage=3"
    result = backtest.run(returns, spec, rebalance="weekly")
    assert result.returns.std().item() * 252**0.5 == pytest.approx(0.08, rel=0.1)


def test_an_optimiser_decides_from_its_unscaled_holdings(returns):
    inner = "min-variance:trade_penalty_bps=2"
    result = backtest.run(returns, [inner, f"{inner},target_volatility=0.03"], window=40)
    plain, scaled = result.weights.values()
    assert scaled.sum(axis=1).max() < 0.6
    np.testing.assert_allclose(scaled.div(scaled.sum(axis=1), axis=0), plain, atol=1e-6)


@pytest.mark.parametrize("name", ["min-variance", "inverse-volatility"])
def test_limits_hold_after_scaling(returns, name):
    keys = "max_weight=0.4,max_turnover=0.02,target_volatility=0.4,max_leverage=1.6"
    result = backtest.run(returns, {"s": f"{name}:{keys}"}, window=50)
    assert held(result).max().max() == pytest.approx(0.4, abs=1e-8)
    assert held(result).sum(axis=1).max() <= 1.6 + 1e-8
    assert result.traded["s"].iloc[1:].max() <= 0.02 + 1e-8
    assert "max_weight kept the volatility" in result.record["cautions"][0]


def test_leverage_alone_caps_the_gross_exposure(window):
    found = strategy("fixed:weights={A=2,B=-1},max_leverage=1.5")(window)
    np.testing.assert_allclose(found, [1, -0.5, 0])


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("equal-weight:target_volatility=10", "give 0.1"),
        ("equal-weight:max_leverage=0", "max_leverage"),
        ("ubsr:budget=1,target_volatility=0.1", "fixes the size of the book"),
        ("equal-weight:min_weight=0.3333333,max_leverage=0.5", "above max_leverage"),
        ("equal-weight:max_weight=20%", "max_weight must be a number"),
        ("risk-parity:max_assets=2", "no parameter 'max_assets'"),
    ],
)
def test_what_cannot_hold_is_refused_by_name(window, spec, message):
    with pytest.raises(StrategyError, match=message):
        strategy(spec)(window)


@pytest.mark.parametrize("bought", [{"A": 0.3, "F": 0.3}, {"A": 0.8, "F": -0.5}, None])
@pytest.mark.parametrize("options", [{}, {"band": 0.02, "lag": 1}])
def test_a_cap_on_leverage_that_never_binds_changes_nothing(returns, bought, options):
    def buy_and_hold(window):
        return backtest.NO_TRADE if window.held.any() else bought

    inner = buy_and_hold if bought else "mean-variance:budget=0,max_gross=2,trade_penalty_bps=5"
    specs = {"plain": strategy(inner), "capped": strategy(inner, max_leverage=5)}
    weights = backtest.run(returns, specs, window=60, **options).weights
    np.testing.assert_allclose(weights["capped"], weights["plain"], atol=1e-12)


def test_a_cap_on_leverage_never_buys_for_a_strategy_that_asks_for_no_trade(returns):
    spec = strategy(lambda window: backtest.NO_TRADE, max_leverage=1)
    assert spec(Window(returns, holdings={"A": 0.6})).tolist() == [0.6, 0, 0, 0, 0, 0]

    prices = alternating(5, A=0.0)
    prices.iloc[2, 0] = 0.5

    def on_margin(window):
        return backtest.NO_TRADE if window.held.any() else [3.0]

    result = backtest.run(prices, strategy(on_margin, max_leverage=2), window=1)
    np.testing.assert_allclose(held(result)["A"], [2, 2, 1.5, 1.5])


def test_a_cap_above_1_binds_a_book_that_borrows_without_a_caution(window, caplog):
    found = strategy("fixed:weights={A=2,B=1},max_weight=1.5")(window)
    np.testing.assert_allclose(found, [1.5, 1.25, 0.25], atol=1e-9)
    assert not caplog.text


def test_a_scaled_optimiser_explains_its_decision_at_that_scale(window):
    instance = strategy("min-variance:shrinkage=0,target_volatility=0.02").instance()
    proposed = instance.decide(window)
    found = instance.strategy.explain_decision(window, {"proposed": proposed})
    deviation = (window.values @ proposed).std()
    assert proposed.sum() < 0.5
    assert found.outlook.loc["proposed", "risk"] == pytest.approx(deviation, rel=0.01)
    np.testing.assert_allclose(found.frontier.iloc[0], found.outlook.loc["proposed"], rtol=1e-6)
