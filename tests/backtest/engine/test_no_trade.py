"""Returning NO_TRADE, or the holdings, makes no trade, whatever the lag."""

import numpy as np
import pytest

import backtest
from tests.backtest.markets import random_returns

RETURNS = random_returns(40, 3)


def buy_and_hold(window):
    return window.holdings if window.held.any() else {"A": 0.5, "C": 0.5}


def buy_once(window):
    return backtest.NO_TRADE if window.held.any() else {"A": 0.5, "C": 0.5}


def traded(strategy, returns=RETURNS, **options):
    return backtest.run(returns, {"mine": strategy}, window=10, **options).traded["mine"]


@pytest.mark.parametrize("lag", [0, 1, 3])
@pytest.mark.parametrize("rebalance", [1, 5])
@pytest.mark.parametrize(
    "strategy", [buy_once, buy_and_hold, "ubsr:trade_penalty_bps=5000,min_return=none"]
)
def test_only_the_first_purchase_is_traded(strategy, rebalance, lag):
    amounts = traded(strategy, lag=lag, rebalance=rebalance)
    assert amounts.iloc[0] == pytest.approx(1)
    assert not amounts.iloc[1:].any()


@pytest.mark.parametrize("strategy", [buy_once, buy_and_hold])
def test_an_ineligible_asset_is_still_sold_and_an_unheld_one_changes_nothing(strategy):
    returns = RETURNS.copy()
    returns.iloc[15:, 1] = returns.iloc[25:, 2] = np.nan
    amounts = traded(strategy, returns, lag=1).iloc[1:]
    assert amounts[amounts > 0].to_dict() == {returns.index[26]: pytest.approx(0.5, abs=0.05)}


def test_a_fixed_mix_that_equals_its_pending_order_is_still_rebalanced():
    assert traded("equal-weight", lag=1).gt(0).all()


def test_holdings_that_were_edited_are_a_target():
    def edited(window):
        window.holdings.loc["A"] = 0.5 if window.held[0] != 0.5 else 0.4
        return window.holdings

    assert traded(edited, lag=1).gt(0).all()


@pytest.mark.parametrize("strategy", [buy_once, buy_and_hold])
def test_the_next_weights_are_the_holdings(strategy):
    held = {"A": 0.2, "B": 0.0, "C": 0.7}
    target = backtest.next_weights(RETURNS, strategy, window=10, lag=1, holdings=held)
    assert target.to_dict() == held


@pytest.mark.parametrize("lag", [0, 2])
def test_without_holdings_the_next_weights_are_the_first_purchase_as_it_has_grown(lag):
    grown = (1 + RETURNS.iloc[10 + lag :]).prod() * [0.5, 0, 0.5]
    target = backtest.next_weights(RETURNS, buy_once, window=10, lag=lag)
    assert target.tolist() == pytest.approx((grown / grown.sum()).tolist(), abs=1e-12)


def test_the_next_weights_sell_what_is_no_longer_eligible():
    returns = RETURNS.copy()
    returns.iloc[30:, 2] = np.nan
    target = backtest.next_weights(returns, buy_once, window=10, holdings={"A": 0.2, "C": 0.7})
    assert target.tolist() == [0.2, 0, 0]


def test_a_strategy_that_never_trades_stays_in_cash():
    result = backtest.run(RETURNS, lambda window: backtest.NO_TRADE, window=10, risk_free=0.04)
    assert result.returns.iloc[:, 0].tolist() == result.risk_free.tolist()
    assert not result.traded.to_numpy().any()
