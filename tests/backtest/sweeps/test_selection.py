import numpy as np
import pandas as pd
import pytest

import backtest
import data_loaders
from tests.backtest.markets import dated, random_returns
from tests.backtest.sweeps.samples import one_asset, tilt

RETURNS = random_returns(160, 5, seed=4, ragged=True)
GRID = {"power": [0, 5, 20], "cash": [0, 0.4], "rebalance": [1, 6]}
OPTIONS = {"window": 20, "cost_bps": 25, "risk_free": 0.05, "select_every": 7, "select_after": 10}


def test_two_switches_worked_by_hand():
    returns = dated(
        {"A": [0, 0.02, 0.03, -0.2, 0.01, 0.0], "B": [0, -0.01, 0.01, 0.02, 0.04, 0.05]}
    )
    options = {"window": 1, "cost_bps": 100, "select_every": 1, "select_after": 2}
    result = backtest.sweep(returns, one_asset, {"column": [0, 1]}, **options)
    table = result.selection
    assert [label[-1] for label in table["cell"]] == ["0", "1", "1"]
    np.testing.assert_allclose(table["return"], [0.99 * 0.8 - 1, 0.98 * 1.04 - 1, 0.05])
    np.testing.assert_allclose(table["switching_cost"], [0, 0.02, 0])
    np.testing.assert_allclose(table["hindsight_return"], [0.99 * 1.02 - 1, 0.04, 0.05])
    assert result.statistics["switches"] == 1


def test_the_engine_gives_the_same_returns_for_the_same_holdings():
    result = backtest.sweep(RETURNS, tilt, GRID, **OPTIONS)
    table = result.selection
    targets = iter([result.weights[label].loc[date] for date, label in table["cell"].items()])
    replayed = backtest.run(
        RETURNS.iloc[10:],
        lambda window: next(targets)[window.assets],
        window=20,
        cost_bps=25,
        risk_free=0.05,
        max_missing=1,
        max_stale=999,
    )
    assert result.statistics["switches"] >= 3
    np.testing.assert_allclose(table["return"], replayed.returns.iloc[:, 0], rtol=0, atol=1e-14)
    np.testing.assert_allclose(table["traded"], replayed.traded.iloc[:, 0], rtol=0, atol=1e-14)
    sharpe = replayed.metrics["annual_sharpe"].item()
    assert result.statistics["walk_forward_sharpe"] == pytest.approx(sharpe)


@pytest.mark.parametrize("lag", [0, 3])
def test_each_choice_is_the_best_of_the_rows_known_by_then(lag):
    result = backtest.sweep(RETURNS, tilt, GRID, lag=lag, **OPTIONS)
    excess = result.returns.sub(result.risk_free, axis=0)
    assert result.selection.index[0] == excess.index[10 + lag]
    for place, (date, label) in enumerate(result.selection["cell"].items()):
        known = excess.iloc[: 10 + place // 7 * 7]
        sharpe = known.mean() / known.std()
        assert sharpe[label] == pytest.approx(sharpe.max(), abs=1e-8), date


def test_later_data_change_no_earlier_choice():
    changed = RETURNS.copy()
    changed.iloc[100:] *= -3
    one, other = (
        backtest.sweep(each, tilt, GRID, **OPTIONS).selection for each in (RETURNS, changed)
    )
    last = RETURNS.index[100]
    assert one["cell"][:last].equals(other["cell"][:last])
    assert not one["cell"].equals(other["cell"])


def test_the_ruin_of_the_held_cell_ends_the_selection():
    returns = random_returns(60, 2)
    returns["A"] += 0.05
    returns.iloc[40, 0] = -1

    def one_asset(window, column: int = 0):
        return {"AB"[column]: 1.0}

    result = backtest.sweep(returns, one_asset, {"column": [0, 1]}, window=1, select_after=10)
    assert result.selection.at[returns.index[40], "return"] == -1
    assert result.selection["return"][returns.index[41] :].isna().all()
    assert result.best == "one_asset column=1"
    assert "lost all wealth on" in " ".join(repr(result).split())


def test_the_selection_pays_every_cost_at_its_own_wealth():
    returns = random_returns(120, 4, seed=4)
    costs = {
        "cost_bps": pd.Series([5, 10, 20, 40], returns.columns),
        "volume": returns * 0 + 1e6,
        "capital": 1e6,
        "borrow_bps": 300,
        "loan_bps": 100,
        "fee_bps": 50,
        "window": 20,
    }

    def levered(window, power: float = 1.0):
        return 2 * tilt(window, power) - 0.2

    grid = {"power": [0, 5, 20], "rebalance": [1, 6]}
    result = backtest.sweep(returns, levered, grid, select_every=7, select_after=10, **costs)
    table = result.selection
    targets = iter([result.weights[label].loc[date] for date, label in table["cell"].items()])
    replayed = backtest.run(returns, lambda _: next(targets), trade_from=table.index[0], **costs)
    assert result.statistics["switches"] >= 2
    assert replayed.costs["lambda"].any().all()
    np.testing.assert_allclose(table["return"], replayed.returns.iloc[:, 0], rtol=0, atol=1e-14)
    for label, parts in result.costs.items():
        paid = result.gross_returns[label] - result.returns[label]
        np.testing.assert_allclose(parts.sum(axis=1), paid, rtol=0, atol=1e-15)


def test_a_switch_cannot_sell_a_halted_asset():
    a = [100, 100, 101, 103, 106, np.nan, np.nan, 53, 53]
    b = [100, 100, 102, 102, 104, 106, 108, 109, 111]
    data = data_loaders.load(dated({"A": a, "B": b}), kind="prices")
    options = {"window": 1, "select_every": 1, "select_after": 3}
    table = backtest.sweep(data, one_asset, {"column": [0, 1]}, **options).selection
    assert [label[-1] for label in table["cell"]] == ["0", "1", "1", "1"]
    np.testing.assert_allclose(table["return"], [0, 0, -0.5, 111 / 109 - 1], atol=1e-15)


def test_orders_that_take_several_closes_are_no_switches():
    returns = random_returns(60, 2)
    returns["A"] += 0.05
    options = {"volume": returns * 0 + 1e6, "capital": 1e6, "max_participation": 0.1, "window": 10}
    result = backtest.sweep(returns, one_asset, {"column": [0, 1]}, cost_bps=10, **options)
    assert result.statistics["switches"] == 0 and result.selection["traded"].iloc[1] > 0
    assert not result.selection["switching_cost"].any()
