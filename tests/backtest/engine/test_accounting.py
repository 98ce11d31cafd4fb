"""Cases small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import backtest
import data_loaders
from tests.backtest.markets import dated, fixed, random_returns, recorder


def hold_one(returns, freq="B", **options):
    """The metrics of holding one asset through these returns."""
    market = dated({"A": [0.0, *returns]}, freq)
    return backtest.run(market, "equal-weight", window=1, **options).metrics.iloc[0]


def kinds(result, kind):
    return result.events[result.events["kind"] == kind]


def test_starting_wealth_is_a_peak():
    assert hold_one([-0.10, 0.05])["max_drawdown"] == approx(-0.10)


def test_drawdown_of_prices_40_44_42():
    assert hold_one([44 / 40 - 1, 42 / 44 - 1])["max_drawdown"] == approx(-2 / 44)


def test_a_large_gain_is_not_taken_for_a_price():
    assert hold_one([0.02, 1.5, -0.10])["total_return"] == approx(1.295)


@pytest.mark.parametrize(
    ("returns", "freq", "periods", "cagr"),
    [([0.005] * 26, "W", 52, 0.296), ([0.01] * 12, "ME", 12, 0.1268), ([0.0] * 30, "D", 365, 0)],
)
def test_the_year_is_inferred_from_the_dates(returns, freq, periods, cagr):
    metrics = hold_one(returns, freq)
    assert (metrics["periods_per_year"], metrics["cagr"]) == (periods, approx(cagr, abs=1e-4))


def test_periods_a_year_can_be_set_and_are_shown():
    result = backtest.run(random_returns(30, 2), "equal-weight", window=5, periods_per_year=260)
    assert result.metrics["periods_per_year"].item() == 260
    assert "260 a year" in repr(result)


def test_a_risk_free_rate_moves_the_sharpe_ratio_but_not_a_full_portfolio():
    returns = random_returns(300, 1)["A"].tolist()
    without, with_rate = hold_one(returns), hold_one(returns, risk_free=0.04)
    daily = (without["sharpe"] - with_rate["sharpe"]) * without["volatility"]
    assert daily == approx(0.000156, abs=5e-7)
    assert with_rate["cagr"] == without["cagr"]


def test_downside_deviation():
    metrics = hold_one([0.02, -0.02, 0.02, 0.02], periods_per_year=1)
    assert metrics["annual_downside_deviation"] == approx(0.01)


def test_monthly_metrics_that_two_other_libraries_agree_on():
    metrics = hold_one([-0.10, 0.05, 0.02, -0.03, 0.04, 0.01], "ME")
    names = ["annual_volatility", "annual_sharpe", "annual_sortino", "max_drawdown", "cagr"]
    expected = [0.192769, -0.103751, -0.135457, -0.1, -0.035468]
    assert metrics[names].tolist() == approx(expected, abs=1e-6)


def test_the_first_purchase_is_charged():
    metrics = hold_one([0.0] * 4, cost_bps=100)
    assert (metrics["total_return"], metrics["turnover"]) == approx((-0.01, 0.25))


def test_drift_is_traded_back_and_charged_once():
    market = dated({"A": [0, 0.2, 0, 0, 0], "B": [0] * 5})
    result = backtest.run(market, {"x": fixed(0.5, 0.5)}, window=1, rebalance=2, cost_bps=100)
    assert result.weights["x"]["A"].tolist() == approx([0.5, 6 / 11, 0.5, 0.5])
    assert result.traded["x"].tolist() == approx([1, 0, 1 / 11, 0])
    assert result.returns["x"].tolist() == approx([0.99 * 1.1 - 1, 0, -0.01 / 11, 0])


def test_a_move_across_a_price_gap_is_booked_when_the_price_resumes(tmp_path):
    prices = dated({"A": [20, 20, 20, np.nan, 22, 21], "B": [5] * 6})
    prices.to_csv(tmp_path / "prices.csv")
    data = data_loaders.load(tmp_path / "prices.csv", kind="prices")
    result = backtest.run(data, {"x": lambda w: {"A": 1}}, window=1, rebalance="yearly")
    assert result.returns["x"].tolist() == approx([0, 0, 0.1, -1 / 22])
    assert kinds(result, "missing-return").empty  # so short a gap is a holiday


@pytest.mark.parametrize("lag", [0, 2])
def test_a_window_ends_before_the_row_held_less_the_lag(lag):
    returns = random_returns(20, 2)
    strategy, seen = recorder()
    result = backtest.run(returns, strategy, window=5, lag=lag)
    assert result.returns.index.equals(returns.index[5 + lag :])
    assert len(seen) == 15 - lag
    for start, window in enumerate(seen):
        pd.testing.assert_frame_equal(
            window.returns, returns.iloc[start : start + 5], check_freq=False
        )


def test_an_expanding_window_starts_at_its_least_length():
    strategy, seen = recorder()
    backtest.run(random_returns(10, 2), strategy, window="expanding", min_window=6)
    assert [len(window.values) for window in seen] == [6, 7, 8, 9]


def test_start_and_end_bound_the_data_and_take_in_whole_months():
    result = backtest.run(
        random_returns(90, 2), "equal-weight", window=5, start="2021-02", end="2021-03"
    )
    assert result.returns.index[[0, -1]].strftime("%F").tolist() == ["2021-02-08", "2021-03-31"]


def test_a_calendar_rebalance_is_held_through_the_first_row_of_the_period():
    returns = random_returns(70, 3).drop(pd.Timestamp("2021-03-01"))
    traded = backtest.run(returns, "equal-weight", window=5, rebalance="monthly").traded
    days = traded.index[traded["equal-weight"] > 0].strftime("%m-%d").tolist()
    assert days == ["01-11", "02-01", "03-02", "04-01"]


def test_with_a_lag_the_holdings_are_the_pending_order_or_else_drifted_to_the_decision():
    market = dated({"A": [0.1] * 12, "B": [0] * 12})
    strategy, seen = recorder()
    backtest.run(market, strategy, window=1, lag=2)
    assert [window.holdings["A"] for window in seen] == [0] + [0.5] * 8

    strategy, seen = recorder()
    backtest.run(market, strategy, window=1, lag=2, rebalance=3)
    assert [window.holdings["A"] for window in seen] == approx([0, 1.1 / 2.1, 1.1 / 2.1])


def test_diagnostics_are_dated_by_the_first_row_held():
    def dating(window):
        window.report(seen=str(window.date.date()))
        return [1.0]

    result = backtest.run(random_returns(12, 1), dating, window=5, lag=1, rebalance=5)
    diagnostics = result.diagnostics["dating"]["seen"]
    assert diagnostics.rename(lambda date: str(date.date())).to_dict() == {
        "2021-01-12": "2021-01-08",
        "2021-01-19": "2021-01-15",
    }


def test_a_late_listing_is_not_offered_until_it_has_the_history():
    returns = random_returns(50, 2)
    returns.iloc[:10, 1] = np.nan
    strategy, seen = recorder()
    result = backtest.run(returns, strategy, window=20)
    assert [len(window.assets) for window in seen] == [1] * 9 + [2] * 21  # 1 of 20 may be missing
    assert seen[9].values[0, 1] == approx(returns["B"].iloc[10:29].mean())
    assert seen[9].assets is seen[-1].assets
    assert "9 windows left out" in repr(result)
    assert "asset: B (9)." in repr(result)
    assert "1 window had gaps, filled" in repr(result)


def test_an_asset_whose_data_end_is_closed_at_the_next_rebalance():
    returns = dated({"A": [0.0] * 30, "B": [0.0] * 20 + [np.nan] * 10})
    result = backtest.run(returns, "equal-weight", window=10, max_missing=1, cost_bps=100)
    assert result.weights["equal-weight"]["B"].tolist() == [0.5] * 11 + [0] * 9
    assert kinds(result, "delisting")["date"].tolist() == [returns.index[20]]
    [sale] = kinds(result, "ineligible-sale").itertuples()
    assert (sale.date, sale.asset) == (returns.index[21], "B")
    assert result.returns.loc[sale.date].item() == approx(-0.01)
    assert "held 1 asset that ended" in repr(result)


def test_the_share_missing_is_not_lost_to_rounding():
    returns = random_returns(101, 2)
    returns.iloc[1:30, 1] = np.nan
    result = backtest.run(returns, "equal-weight", window=100, max_missing=0.29)
    assert result.weights["equal-weight"]["B"].item() == 0.5


def test_with_no_eligible_asset_all_is_in_cash(caplog):
    returns = dated({"A": [0.01] * 4 + [np.nan] + [0.01] * 4})
    result = backtest.run(returns, "equal-weight", window=2, outlier_sigmas=3)
    assert result.weights["equal-weight"]["A"].tolist() == [
        1,
        1,
        1,
        1,
        0,
        1,
        1,
    ]  # sold once it opens
    assert len(kinds(result, "no-eligible-asset")) == 2
    assert "nothing to choose from 2 times" in caplog.text


@pytest.mark.parametrize("ragged", [False, True])
def test_outliers_are_hidden_from_the_strategy_window_by_window_but_still_earned(ragged):
    returns = random_returns(60, 4, ragged=ragged)
    returns.iloc[35, 0] = 0.9
    strategy, seen = recorder()
    result = backtest.run(returns, strategy, window=30, outlier_sigmas=2.5, max_missing=0.3)
    for start, window in enumerate(seen):
        past = returns.iloc[start : start + 30][window.assets]
        past = past.mask((past - past.mean()).abs() > 2.5 * past.std())
        np.testing.assert_allclose(window.values, past.fillna(past.mean()), atol=1e-16, rtol=0)
    assert max(window.values.max() for window in seen) < 0.1
    assert result.returns.loc[returns.index[35]].item() > 0.2


@pytest.mark.parametrize(("weight", "cost_bps"), [(-3, 0), (-2, 0), (-300, 50), (300, 50)])
def test_wealth_that_reaches_zero_ends_that_strategy_alone(weight, cost_bps, caplog):
    returns = dated({"A": [0, 0.5, 0.1, 0.1]})
    both = {"bold": fixed(weight), "calm": fixed(1)}
    result = backtest.run(returns, both, window=1, cost_bps=cost_bps)
    np.testing.assert_array_equal(result.returns["bold"], [-1, np.nan, np.nan])
    assert result.returns["calm"].notna().all()
    assert result.metrics.loc["bold", "total_return"] == -1
    assert kinds(result, "ruin")["strategy"].tolist() == ["bold"]
    assert "bold ended on 2021-01-05" in caplog.text
    assert not result.partial


def test_the_benchmark_is_a_column_a_series_or_a_label():
    returns = random_returns(40, 3)
    by_column = backtest.run(returns, "equal-weight", window=10, benchmark="C")
    by_series = backtest.run(returns[["A", "B"]], "equal-weight", window=10, benchmark=returns["C"])
    assert list(by_column.weights["equal-weight"]) == ["A", "B"]
    pd.testing.assert_frame_equal(by_column.metrics, by_series.metrics)
    active = by_column.returns["equal-weight"] - returns["C"]
    assert by_column.metrics["annual_tracking_error"].item() == approx(active.std() * 252**0.5)

    both = ["inverse-volatility", "equal-weight"]
    assert backtest.run(returns, both, window=10).benchmark == "equal-weight"
    assert backtest.run(returns, both, window=10, benchmark=both[0]).benchmark == both[0]
    assert list(returns) == ["A", "B", "C"]


def test_a_risk_free_column_is_what_cash_earns():
    returns = random_returns(20, 2).assign(RF=np.linspace(0, 1e-4, 20))
    result = backtest.run(returns, {"cash": fixed(0, 0)}, window=5, risk_free="RF")
    assert result.returns["cash"].tolist() == returns["RF"].iloc[5:].tolist()
