"""Changing all data after a date changes no weight up to that date."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import backtest
from strategies.plugins.registry import BUILT_IN
from tests.backtest.markets import random_returns

ROWS, WINDOW = 44, 24
SPECS = [
    "equal-weight",
    "inverse-volatility",
    "fixed:weights={A=0.5,B=0.3,C=0.1}",
    "weights-table:table={2021-01-05={A=1},2021-02-13={A=0.5,D=0.3},2021-02-28={E=0.5,A=0.1}}",
    "min-variance",
    "min-cvar",
    "ubsr",
    "ubsr:loss=poly,eta=3,method=newton",
    "ubsr:polish=false,tol=1e-6,min_return=none",
    "ubsr:min_weight=-0.2,max_weight=0.7",
    "ubsr:trade_penalty_bps=5",
    "ubsr-robust",
    "ubsr-cap:cap=0.05",
    "ubsr-cap:cap=0.05,utility=log",
    *("min-risk:risk=evar", "max-return", "max-sharpe", "mean-variance", "risk-parity", "hrp"),
    "rank:signal=echo,top=2",
    "blend:strategies={a=min-variance,b=inverse-volatility}",
    "min-variance:max_turnover=0.05,max_weight=0.6,band=0.02",
    "sg:batch=fixed",
    "sg:batch=increasing,loss=poly",
]
EACH_OPTION = [
    {},
    {"window": "expanding", "min_window": WINDOW},
    {"rebalance": "weekly", "cost_bps": 20},
    {"rebalance": 3, "lag": 2, "risk_free": 0.04},
    {"lag": 1, "outlier_sigmas": 2, "max_stale": 1, "on_error": "hold", "seed": 7},
]


def nosy(window):
    """Depends on the returns, holdings, signals, costs and closed assets that a window shows."""
    costs, signal = window.costs, window.signals["echo"].fillna(0.0).sum()
    score = window.returns.mean() / window.returns.std() + window.holdings + window.tradable
    score += 100 * signal + 1e3 * costs.impact + costs.trade_bps + costs.short_bps
    return np.sin(score + window.rng.normal(size=len(score)) + window.date.day) / len(score)


def tables_from(returns):
    """A signal and costs that change on the very rows on which the returns do."""
    size = returns.abs().fillna(0.02)
    costs = {"cost_bps": 1 + 1e3 * size, "borrow_bps": 10 + 1e4 * size}
    return {"signals": {"echo": size}, "volume": 1e6 + 1e8 * size, "capital": 1e6, **costs}


def with_other_future(returns, cut, seed):
    """From row `cut` on, other values and other gaps; after it, other dates and fewer of them."""
    future = (
        3 * random_returns(*returns.shape, seed + 1, ragged=True).iloc[cut : max(cut + 1, ROWS - 3)]
    )
    future.iloc[0, 0] = np.nan  # so an asset that was open at that close is closed
    shift = pd.to_timedelta(np.minimum(np.arange(len(future)), 1) * 28, "D")
    return pd.concat([returns.iloc[:cut], future.set_axis(future.index + shift)])


def assert_past_is_unchanged(strategy, options, seed, cut, ragged, tables=lambda _: {}):
    options = {"window": WINDOW, "max_missing": 0.25, **options}
    returns = random_returns(ROWS, 5, seed, ragged=ragged)
    one, other = (
        backtest.run(data, {"x": strategy}, **tables(data), **options)
        for data in (returns, with_other_future(returns, cut, seed))
    )
    date = returns.index[cut]  # the weights held through the first changed row are still the past
    pd.testing.assert_frame_equal(
        one.weights["x"][:date], other.weights["x"][:date], check_exact=True
    )
    assert one.returns.loc[date].item() != other.returns.loc[date].item()


def test_every_built_in_strategy_is_tried():
    assert {spec.partition(":")[0] for spec in SPECS} == set(BUILT_IN)


@pytest.mark.parametrize("spec", SPECS)
def test_built_in_strategies_under_each_option(spec):
    def tables(returns):
        return {"signals": tables_from(returns)["signals"]} if "echo" in spec else {}

    for seed, options in enumerate(EACH_OPTION):
        assert_past_is_unchanged(spec, options, seed, 30 + 2 * seed, seed % 2 == 0, tables)


@settings(max_examples=40)
@given(
    options=st.fixed_dictionaries(
        {
            "rebalance": st.sampled_from(["daily", "weekly", "monthly", "quarterly", "yearly", 4]),
            "lag": st.integers(0, 3),
            "risk_free": st.sampled_from([0, 0.05]),
            "outlier_sigmas": st.sampled_from([None, 1.5]),
            "max_stale": st.sampled_from([1, 5]),
        }
    ),
    expanding=st.booleans(),
    seed=st.integers(0, 1000),
    cut=st.integers(WINDOW + 3, ROWS - 1),
    ragged=st.booleans(),
)
def test_any_mix_of_options(options, expanding, seed, cut, ragged):
    window = {"window": "expanding", "min_window": WINDOW} if expanding else {}
    assert_past_is_unchanged(nosy, options | window, seed, cut, ragged, tables_from)


@pytest.mark.parametrize("rebalance", [1, 2, 5])
def test_with_a_lag_an_order_knows_nothing_of_the_rows_that_it_waits_through(rebalance):
    returns, lag, order_row = random_returns(ROWS, 4), 3, WINDOW + 3 + 10
    changed = returns.copy()
    changed.iloc[order_row - lag :] *= -2
    options = {"window": WINDOW, "lag": lag, "rebalance": rebalance}
    one, other = (
        backtest.run(data, nosy, **tables_from(data), **options).weights["nosy"]
        for data in (returns, changed)
    )
    date, later = returns.index[[order_row, order_row + rebalance]]
    assert one.loc[date].equals(other.loc[date])
    assert not one.loc[later].equals(other.loc[later])


def test_the_test_catches_a_strategy_that_peeks():
    def peeking(window):
        everything = window.values.base
        return np.nan_to_num(np.asarray(everything)[-1]) + 0.1

    with pytest.raises(AssertionError, match="are different"):
        assert_past_is_unchanged(peeking, {"max_missing": 1, "rebalance": 99}, 0, 35, ragged=False)
