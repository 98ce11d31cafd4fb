"""Each cost on figures that can be worked out by hand. test_ledger.py mixes them at random."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import backtest
from backtest import BacktestError
from backtest.engine.costs import CostModel
from backtest.market.market import prepare
from backtest.market.sources import split_options
from backtest.results.summary import study_of
from tests.backtest.markets import dated, fixed, random_returns

FLAT = dated({"A": [0.0] * 6, "B": 0.0})
RETURNS = random_returns(90, 3)
VOLUME = 1e7 * (1 + 20 * random_returns(90, 3, seed=1).abs())


def run(returns, strategy, **options):
    return backtest.run(
        returns, {"x": strategy}, **{"window": 2, "periods_per_year": 250} | options
    )


@pytest.mark.parametrize(
    ("option", "part", "weights", "paid"),
    [
        ({"borrow_bps": 250}, "borrow", (1.3, -0.3), 0.3e-4),
        ({"borrow_bps": {"A": 9999, "B": 500}}, "borrow", (1.3, -0.3), 0.6e-4),
        ({"loan_bps": 250}, "loan", (1.0, 0.5), 0.5e-4),
        ({"loan_bps": 250}, "loan", (1.3, -0.3), 0),
        ({"fee_bps": 250}, "fee", (0.2, 0.0), 1e-4),
        ({"cost_bps": pd.Series({"B": 30, "A": 10})}, "spread", (0.5, -0.25), 12.5e-4),
    ],
)
def test_each_cost_alone(option, part, weights, paid):
    result = run(FLAT, fixed(*weights), **option)
    assert result.costs["x"].iloc[0].to_dict() == {part: approx(paid, abs=1e-18)}
    assert result.returns["x"].iloc[0] == approx(-paid, abs=1e-18)
    assert not result.gross_returns["x"].any()


def test_a_dated_spread_is_that_of_the_close_at_which_the_trade_is_made():
    spreads = pd.DataFrame({"A": [10, 20, 30, 40, 50, 60], "B": 0}, FLAT.index)
    assert run(FLAT, fixed(1, 0), cost_bps=spreads).returns["x"].iloc[0] == approx(-20e-4)


def test_four_times_the_capital_pays_twice_the_impact():
    def first_impact(capital):
        result = run(RETURNS, fixed(0.5, 0, 0), window=80, capital=capital, volume=VOLUME)
        return result.costs["x"]["impact"].iloc[0] / (1 + result.gross_returns["x"].iloc[0])

    deviation, volume = RETURNS["A"].iloc[20:80].std(), VOLUME["A"].iloc[20:80].mean()
    assert first_impact(1e6) == approx(deviation * 0.5**1.5 * (1e6 / volume) ** 0.5, rel=1e-12)
    assert first_impact(4e6) == approx(2 * first_impact(1e6), rel=1e-12)


def test_the_costs_of_each_order_add_up_to_those_of_the_trade():
    settings, given = split_options(
        {"cost_bps": 100 * RETURNS.abs(), "capital": 1e7, "volume": VOLUME}
    )
    model, amounts = CostModel(prepare(RETURNS, settings, **given), settings), np.array([0.3, 0, 1])
    assert model.by_asset(90, amounts, 1.2).sum(axis=0) == approx(model.trade(90, amounts, 1.2))


@pytest.mark.parametrize("lag", [0, 2])
def test_a_window_shows_the_costs_from_the_rows_that_it_sees(lag):
    windows = []

    def equal(window):
        windows.append(window)
        return np.full(3, 1 / 3)

    spreads = 5 + 100 * RETURNS.abs()
    options = {"capital": 1e8, "volume": VOLUME, "impact": 0.7, "borrow_bps": 50}
    result = run(RETURNS, equal, window=10, lag=lag, cost_bps=spreads, **options)
    for window in windows[::13]:  # read after the run, when all later rows are known
        seen = slice(window.date)
        wealth = 1e8 * (1 + result.returns["x"].loc[seen]).prod()
        size = (wealth / VOLUME.loc[seen].tail(60).mean()) ** 0.5
        impact = 0.7 * RETURNS.loc[seen].tail(60).std() * size
        assert window.costs.impact == approx(impact.to_numpy(), rel=1e-12)
        assert window.costs.trade_bps == approx(spreads.loc[window.date].to_numpy())
        assert window.costs.short_bps == approx(50 / 250)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"capital": 1e6, "volume": VOLUME.assign(B=0.0)}, "impact of 'B' on 2021-01-05"),
        ({"cost_bps": {"A": 5, "C": 5}}, "no rate for 'B'"),
        ({"borrow_bps": {"A": 5, "C": 5}}, "no fee for 'B'"),
    ],
)
def test_a_missing_rate_stops_only_a_run_that_needs_it(options, cause):
    with pytest.raises(BacktestError, match=cause):
        run(RETURNS, fixed(1, -0.5, 0), on_error="hold", **options)
    assert run(RETURNS, fixed(1, 0, -0.5), **options).returns["x"].notna().all()


def test_an_asset_that_ended_long_ago_is_closed_without_a_volume():
    returns = RETURNS.copy()
    returns.iloc[8:, 0] = np.nan
    volume = VOLUME.where(returns.notna())
    result = run(returns, "equal-weight", rebalance=80, capital=1e6, volume=volume)
    assert result.weights["x"]["A"].iloc[-1] == 0


@pytest.mark.parametrize(
    ("options", "cause"), [({"volume": VOLUME}, "needs capital"), ({"impact": 2}, "needs volume")]
)
def test_half_of_the_impact_options_is_refused(options, cause):
    with pytest.raises(BacktestError, match=cause):
        run(RETURNS, "equal-weight", **options)


def test_capital_without_volume_is_a_caution():
    [caution] = study_of(run(RETURNS, "equal-weight", capital=1e9)).cautions
    assert "No market impact" in caution


@pytest.mark.parametrize("weight", [1, -300])
def test_costs_that_take_everything_add_up_to_what_there_was(weight):
    returns = dated({"A": [0.1, -0.1, 0.5, 0.1]})
    volume = returns * 0 + 1
    result = run(returns, fixed(weight), capital=1e9, volume=volume, cost_bps=10, fee_bps=100)
    assert result.returns["x"].tolist() == [-1]
    assert result.costs["x"].sum().sum() == approx(1.5 if weight == 1 else 0)


def test_the_conventions_say_what_is_free_and_what_is_not():
    def shorts_and_loans(**options):
        return study_of(run(FLAT, fixed(2, -0.5), **options)).conventions["Shorts and loans"]

    assert shorts_and_loans().startswith("Shorting is free; borrowed cash pays nothing above")
    charged = shorts_and_loans(borrow_bps=50, loan_bps=75)
    assert "Short positions pay 50 bps a year" in charged
    assert "cash pays 75 bps a year above" in charged
