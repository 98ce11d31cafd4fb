"""The engine works in weights. A ledger in shares, prices and cash must give the same returns."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import backtest
from tests.backtest.markets import random_returns


def rebalances(dates, first, rule):
    period = {
        "weekly": lambda date: date.isocalendar()[:2],
        "monthly": lambda date: (date.year, date.month),
        "quarterly": lambda date: (date.year, date.quarter),
    }.get(rule)
    if period is None:
        return set(range(first, len(dates), 1 if rule == "daily" else rule))
    later = range(first + 1, len(dates))
    return {first} | {row for row in later if period(dates[row]) != period(dates[row - 1])}


def ledger(returns, choose, *, window, rebalance, lag, cost_bps, cash_returns, max_missing):
    """Net returns and the share traded. `choose` maps a table of the past to weights by asset."""
    price = dict.fromkeys(returns, 100.0)
    shares = dict.fromkeys(returns, 0.0)
    cash, net, traded = 1e6, [], []
    trading_rows = rebalances(returns.index, window + lag, rebalance)
    for row in range(window + lag, len(returns)):
        wealth, turnover = cash + sum(shares[a] * price[a] for a in shares), 0.0
        if row in trading_rows:
            past = returns.iloc[row - lag - window : row - lag]
            past = past.loc[:, (past.isna().mean() <= max_missing) & past.tail(5).notna().any()]
            target = dict.fromkeys(returns, 0.0) | choose(past.fillna(past.mean())).to_dict()
            turnover = sum(abs(target[a] * wealth - shares[a] * price[a]) for a in shares)
            left = wealth - turnover * cost_bps / 10_000
            shares = {a: target[a] * left / price[a] for a in shares}
            cash = left - sum(shares[a] * price[a] for a in shares)
        for asset, move in returns.iloc[row].items():
            price[asset] *= 1 if math.isnan(move) else 1 + move
        cash *= 1 + cash_returns.iloc[row]
        net.append((cash + sum(shares[a] * price[a] for a in shares)) / wealth - 1)
        traded.append(turnover / wealth)
    return net, traded


@settings(max_examples=25)
@given(
    seed=st.integers(0, 10_000),
    rebalance=st.sampled_from(["daily", "weekly", "monthly", "quarterly", 2, 7]),
    lag=st.integers(0, 3),
    cost_bps=st.sampled_from([0, 10, 250]),
    invested=st.sampled_from([0.0, 0.6, 1.0, 1.8]),
    ragged=st.booleans(),
)
def test_net_returns_equal_a_ledger_in_shares(seed, rebalance, lag, cost_bps, invested, ragged):
    returns = random_returns(70, 5, seed, ragged=ragged)
    cash_returns = random_returns(70, 1, seed + 1)["A"].abs() / 50

    def long_short(past):
        trend = past.mean() * 60
        return trend - trend.mean() + invested / len(trend)

    options = {"window": 12, "rebalance": rebalance, "lag": lag, "cost_bps": cost_bps}
    result = backtest.run(
        returns, lambda w: long_short(w.returns), risk_free=cash_returns, max_missing=0.2, **options
    )
    net, traded = ledger(returns, long_short, cash_returns=cash_returns, max_missing=0.2, **options)
    assert result.returns["lambda"].tolist() == pytest.approx(net, abs=1e-12, rel=0)
    assert result.traded["lambda"].tolist() == pytest.approx(traded, abs=1e-12, rel=0)


def test_gross_returns_follow_from_the_weights_shown():
    returns = random_returns(90, 5, ragged=True)
    result = backtest.run(
        returns,
        {"half": lambda w: np.full(len(w.assets), 0.1)},
        window=20,
        rebalance=5,
        risk_free=0.04,
    )
    weights = result.weights["half"]
    earned = (weights * returns.loc[weights.index]).sum(axis=1)
    expected = earned + (1 - weights.sum(axis=1)) * (1.04 ** (1 / 252) - 1)
    np.testing.assert_allclose(result.gross_returns["half"], expected, atol=1e-15, rtol=0)
