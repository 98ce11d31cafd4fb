"""What a result derives from its tables, and what its first page says."""

import logging
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx

import backtest
import data_loaders
from data_loaders.common.notices import caution, tell
from reports import ReportError
from reports.measures.metrics import METRICS
from tests.backtest.markets import dated, fixed, random_returns
from tests.reports.reading import Page

RETURNS = random_returns(120, 4)
BOTH = ["inverse-volatility", "equal-weight"]


def first_page(result):
    return Page(result._repr_html_()).text


def whole_report(result, folder):
    return Page(result.report(folder / "report.html").read_text("utf-8")).text


def test_differences_are_those_of_the_metrics_against_any_rival():
    market = RETURNS.mean(axis=1).rename("market") + 1e-4
    result = backtest.run(RETURNS, BOTH, window=20, cost_bps=10, fee_bps=50, benchmark=market)
    keys = [key for key in METRICS if not re.search("drawdown_periods|gross.*information", key)]
    table = result.differences("equal-weight", keys).loc["inverse-volatility"]
    expected = result.metrics.iloc[0] - result.metrics.iloc[1]
    assert table["difference"].tolist() == approx(expected[keys].tolist())
    assert (table["low"] <= table["high"]).all()
    by_default = result.differences(metrics="mean")["difference"]
    assert by_default.tolist() == approx(result.returns.sub(market, axis=0).mean().tolist())
    with pytest.raises(ReportError, match="Did you mean 'cagr'"):
        result.differences(metrics=["cgar"])
    with pytest.raises(ReportError, match="Did you mean 'equal-weight'"):
        result.differences("equal-weigth")


def test_without_a_benchmark_the_first_strategy_is_the_rival():
    result = backtest.run(RETURNS, {"A": fixed(1, 0, 0, 0), "B": fixed(0, 1, 0, 0)}, window=1)
    assert list(result.differences().index.unique("strategy")) == ["B"]
    assert "from A's" in first_page(result)


def test_wealth_drawdowns_and_trades_by_hand():
    returns = dated({"A": [0, 0.2, -0.5, 0], "B": [0, 0, 0, 0.2]})
    result = backtest.run(returns, "equal-weight", window=1)
    assert result.wealth["equal-weight"].tolist() == approx([1.1, 0.825, 0.9075])
    assert result.drawdowns["equal-weight"].tolist() == approx([0, -0.25, -0.175])
    expected = [[0.5, 0.5], [-1 / 22, 1 / 22], [1 / 6, -1 / 6]]
    np.testing.assert_allclose(result.trades["equal-weight"], expected)


def test_trades_add_up_to_what_was_traded_in_runs_folders_and_sweeps(tmp_path):
    returns = random_returns(120, 4, ragged=True)
    options = {"window": 20, "lag": 1, "risk_free": 0.03, "delisting_return": -0.3, "cost_bps": 9}
    result = backtest.run(returns, BOTH, rebalance=3, **options)
    saved = backtest.load(result.save(tmp_path / "run"))
    swept = backtest.sweep(returns, "equal-weight", {"band": [0, 0.01]}, **options)
    of_1_0 = backtest.load(Path(__file__).parents[1] / "format_1" / "run")
    for each in (result, saved, swept, of_1_0):
        for label, trades in each.trades.items():
            np.testing.assert_allclose(trades.abs().sum(axis=1), each.traded[label], atol=1e-14)
    assert_frame_equal(saved.trades["equal-weight"], result.trades["equal-weight"])
    (tmp_path / "run" / "asset_returns.csv").unlink()
    assert_frame_equal(backtest.load(tmp_path / "run").wealth, result.wealth)


@pytest.mark.parametrize("fees", [{}, {"fee_bps": 100, "borrow_bps": 300, "loan_bps": 50}])
def test_at_the_break_even_cost_a_strategy_earns_what_cash_does(fees):
    def run(cost):
        strategy, options = fixed(0.9, 0.5, 0.1, -0.3), {"window": 1, "risk_free": 0.02}
        return backtest.run(RETURNS + 0.002, strategy, cost_bps=cost, **options, **fees)

    cost = run(10).metrics["break_even_cost_bps"].item()
    assert cost > 10 and run(cost).metrics["sharpe"].item() == approx(0, abs=1e-12)


def test_a_run_of_release_1_0_gets_the_later_metrics():
    saved = backtest.load(Path(__file__).parents[1] / "format_1" / "run")
    assert set(saved.metrics) == set(METRICS)
    assert saved.metrics["skewness"].tolist() == approx(saved.returns.skew().tolist())
    above_cash, traded = 0.1 - 4e-4, 1.1 + 1 / 11
    assert saved.metrics.loc["half", "break_even_cost_bps"] == approx(1e4 * above_cash / traded)


@pytest.mark.parametrize(("percent", "sharpe"), [(200.0, -7.14), (40.0, -2.37)])
def test_a_high_yield_is_converted_once_and_not_doubted_again(percent, sharpe, tmp_path, caplog):
    returns = dated({"AAA": [0.01, -0.01] * 30})
    yields = pd.Series(percent, returns.index)
    result = backtest.run(
        returns, "equal-weight", window=1, risk_free=yields, risk_free_kind="yield"
    )
    caplog.clear()
    saved = backtest.load(result.save(tmp_path / "run"))
    assert saved.metrics["annual_sharpe"].item() == approx(sharpe, abs=0.005)
    assert f"{percent:.2f}% a year" in first_page(saved) and "risk-free series" in repr(saved)
    assert not caplog.text


def test_the_first_page_has_the_rate_and_the_lag_and_cautions_against_two_rates():
    factors = pd.DataFrame({"Mkt": RETURNS.mean(axis=1), "RF": 2e-4})
    two = first_page(backtest.run(RETURNS, "equal-weight", window=20, factors=factors, lag=2))
    assert "Risk-free 0%" in two and "Lag 2 days" in two and "two risk-free rates" in two
    one = backtest.run(RETURNS, "equal-weight", window=20, factors=factors, risk_free=factors["RF"])
    assert "Risk-free 5.17% a year" in first_page(one) and "two risk-free" not in first_page(one)


def test_shortfall_risk_is_in_basis_points_at_the_beta_that_the_strategies_share(tmp_path):
    result = backtest.run(RETURNS, ["ubsr:beta=200", "equal-weight"], window=60, rebalance=30)
    risk = 1e4 * np.log(np.exp(-200 * result.returns["equal-weight"]).mean()) / 200
    text = whole_report(result, tmp_path)
    assert "Shortfall risk in bps, beta 200" in text and f" {risk:.2f} " in text


def test_the_report_says_where_the_rivals_are_not_on_equal_terms(tmp_path):
    rivals = {"A": "min-variance", "B": "min-variance:max_weight=0.4", "C": "equal-weight"}
    common = {"trade_penalty_bps": 5, "max_weight": 0.6}
    result = backtest.run(RETURNS, rivals, window=100, rebalance="never", common=common)
    saved = backtest.load(result.save(tmp_path / "run"))
    assert "common trade_penalty_bps did not apply to C," in first_page(saved)
    assert "What differs: max_weight." in first_page(saved)
    assert "max_weight 0.6 (A, C); 0.4 (B)" in whole_report(saved, tmp_path)


def test_many_cautions_are_each_said_once_and_leave_the_first_page_room(tmp_path):
    def wary(window):
        for number in range(10):
            text = f"Fault {number} was found. {'This is its remedy. ' * 11}"
            tell(logging.getLogger("strategies"), caution(text))
        return {"A": 1}

    result = backtest.run(RETURNS, {"one": wary, "other": wary}, window=20, rebalance="never")
    summary, _, rest = first_page(result).partition("Cautions in full")
    for number in range(10):
        assert summary.count(f"one and other: Fault {number} was") == 1
    assert "its remedy" not in summary and rest.count("its remedy") == 10 * 11


def test_what_befell_several_strategies_is_one_line_and_a_note_is_no_caution():
    returns = RETURNS.copy()
    returns.iloc[50, 0] = np.nan
    result = backtest.run(data_loaders.load(returns, kind="returns"), BOTH, window=20)
    assert "inverse-volatility and equal-weight each earned 0 on 1 missing" in repr(result)
    assert result.record["data"]["notes"] and "Reading the data" not in first_page(result)


def test_a_caution_that_is_also_an_event_is_said_once():
    spec = {"x" * 60: "mean-variance:expected_returns={*=0.5}"}
    result = backtest.run(RETURNS, spec, window=100, rebalance="never")
    assert first_page(result).count("expected_returns is typically") == 1


@pytest.mark.parametrize(("step", "has_times"), [("B", False), ("6h", True)])
def test_times_of_day_are_shown_only_for_intraday_rows(step, has_times, tmp_path):
    returns = RETURNS.set_axis(pd.date_range("2021-01-04 16:00", periods=120, freq=step))
    factors = returns.mean(axis=1).to_frame("Mkt")
    result = backtest.run(returns, ["ubsr", "equal-weight"], window=20, factors=factors, cost_bps=5)
    text = whole_report(result, tmp_path) + repr(result)
    text = text.replace(result.record["created"][:16].replace("T", " "), "")
    times = re.findall(r".{0,40}\d-\d\d \d\d:00", text)
    assert bool(times) == has_times, times
    assert "Not explained" not in text


def test_a_very_long_name_is_shortened_in_the_terminal():
    labels = ["x" * 150 + middle + "x" * 150 for middle in "ab"]
    result = backtest.run(RETURNS, dict.fromkeys(labels, "equal-weight"), window=20)
    rows = [line for line in repr(result).splitlines() if line.startswith("xxx")]
    assert len({row.split()[0] for row in rows}) == 2 and max(map(len, rows)) < 120
