"""A mandate through halts and changes of membership, judged on the weights that the engine held."""

import numpy as np
import pandas as pd
import pytest

import backtest
import data_loaders
from strategies import Window, strategy

OPTIMISERS = ["ubsr", "ubsr-robust", "ubsr-cap", "min-variance", "min-cvar"]
SECTORS = {"A": "Calm", "B": "Calm", "*": "Other"}


@pytest.fixture
def halted(returns):
    """A is halted from row 44 to row 69, and is no longer offered from row 50."""
    frame = returns.assign(A=returns["A"] + 0.004, B=returns["B"] + 0.003)
    frame.iloc[44:70, 0] = np.nan
    return frame


def run(data, made, **options):
    return backtest.run(data, {"s": made}, **{"window": 40, "rebalance": 10} | options)


@pytest.mark.parametrize("name", OPTIMISERS)
def test_a_holding_that_cannot_be_sold_counts_toward_its_sector(halted, name):
    keys = {"sectors": SECTORS, "groups": {"Calm": {"max": 0.4}}, "min_weight": {"A": 0.25}}
    weights = run(halted, strategy(name, **keys)).weights["s"].iloc[[10, 20]]
    assert weights["A"].min() > 0.2
    assert (weights["A"] + weights["B"] <= np.maximum(weights["A"], 0.4) + 1e-9).all()
    np.testing.assert_allclose(weights.sum(axis=1), 1, atol=1e-9)


@pytest.mark.parametrize("name", OPTIMISERS)
def test_it_uses_up_no_turnover(halted, name):
    result = run(halted, f"{name}:max_turnover=0.05,min_weight={{A=0.25}}", end=halted.index[69])
    assert result.traded["s"].iloc[1:].max() <= 0.05 + 1e-9
    assert "turnover-raised" not in set(result.events["kind"])


def test_it_counts_toward_the_budget_the_gross_limit_and_the_number_held(halted):
    made = strategy("ubsr", budget=0, max_gross=1, max_assets=3, min_weight={"A": 0.25})
    weights = run(halted, made).weights["s"].iloc[[10, 20]]
    assert weights["A"].min() > 0.2
    np.testing.assert_allclose(weights.sum(axis=1), 0, atol=1e-9)
    assert weights.abs().sum(axis=1).max() <= 1 + 1e-9
    assert (weights != 0).sum(axis=1).max() <= 3


def test_it_is_left_out_if_nothing_else_would_do(returns):
    window = Window(returns, forced_sales=0.5, frozen={"Z": 0.5})
    weights = strategy("min-variance", groups={"g": {"assets": ["F"], "min": 0.6}})(window)
    assert [weights.sum(), weights[-1]] == pytest.approx([1, 0.6])
    assert [kind for kind, *_ in window.events] == ["frozen-left-out"]


def test_a_market_that_is_closed_at_every_decision_is_still_bought(returns):
    prices = (1 + returns[["A", "B", "F"]]).cumprod().set_axis(pd.date_range("2020", periods=80))
    prices.loc[prices.index.day_of_week >= 5, ["A", "B"]] = np.nan
    data = data_loaders.load(prices, kind="prices")
    result = run(data, "min-variance:max_weight=0.5,max_turnover=0.1", window=39, rebalance=7)
    assert result.weights["s"].index[0].day_name() == "Monday"  # so it decides on Sundays
    assert result.weights["s"][["A", "B"]].iloc[1:].sum(axis=1).min() > 0.6


def test_an_asset_that_leaves_stays_in_its_group_s_record(returns, caplog):
    made = strategy("min-cvar", sectors=SECTORS, groups={"*": {"max": 0.7}})
    windows = [Window(returns), Window(returns.drop(columns="A"))]
    for window in windows:
        made(window)
    assert windows[1].groups == {"Calm": ["A", "B"], "Other": list("CDEF")}
    assert not caplog.text
