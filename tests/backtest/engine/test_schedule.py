"""When each strategy of a run trades."""

import json

import numpy as np
import pandas as pd
import pytest

import backtest
from strategies import Needs, StrategyError
from tests.backtest.markets import QUICK, random_returns

RETURNS = random_returns(400, 3)


def equal(window):
    return np.full(len(window.assets), 1 / len(window.assets))


def closes_traded(result, label, dates=RETURNS.index):
    traded = result.traded[label]
    return dates[dates.get_indexer(traded.index[traded > 0]) - 1]


def test_never_is_buy_and_hold():
    result = backtest.run(RETURNS, equal, window=5, rebalance="never")
    wealth = (1 + RETURNS.iloc[5:]).cumprod().mean(axis=1)
    np.testing.assert_allclose((1 + result.returns["equal"]).cumprod(), wealth, rtol=1e-12)


def test_semiannual_trades_at_the_ends_of_june_and_december():
    result = backtest.run(RETURNS, equal, window=5, rebalance="semiannual")
    closes = closes_traded(result, "equal")[1:].strftime("%Y-%m-%d")
    assert closes.tolist() == ["2021-06-30", "2021-12-31", "2022-06-30"]


@pytest.mark.parametrize(
    ("week", "last"),
    [
        ("Sun Mon Tue Wed Thu", "Thursday"),
        ("Mon Tue Wed Thu Fri", "Friday"),
        ("Sat Sun Mon Tue Wed", "Wednesday"),
        ("Sun Mon Tue Wed Thu Fri", "Friday"),
        ("Mon Tue Wed Thu Fri Sat", "Saturday"),
        ("Mon Tue Wed Thu Fri Sat Sun", "Sunday"),
    ],
)
def test_a_week_ends_where_the_market_s_does(week, last):
    dates = pd.bdate_range("2021-01-03", periods=60, freq="C", weekmask=week)
    result = backtest.run(RETURNS[:60].set_axis(dates), equal, window=2, rebalance="weekly")
    assert set(closes_traded(result, "equal", dates)[1:].day_name()) == {last}


@pytest.mark.parametrize("lag", [0, 2])
def test_trade_from_is_the_first_row_held_and_its_window_is_earlier(lag):
    options = {"window": 20, "lag": lag}
    whole = backtest.run(RETURNS, "inverse-volatility", **options).weights["inverse-volatility"]
    late = backtest.run(RETURNS, "inverse-volatility", trade_from="2021-05", **options)
    pd.testing.assert_frame_equal(late.weights["inverse-volatility"], whole["2021-05-03":])


@pytest.mark.parametrize(
    ("date", "problem"), [("2021-01-11", "trade from 2021-02-01"), ("2030", "the data end")]
)
def test_a_trade_from_that_cannot_be_met_is_refused(date, problem):
    with pytest.raises(backtest.BacktestError, match=problem):
        backtest.run(RETURNS, equal, window=20, trade_from=date)


def test_each_strategy_gets_what_a_run_with_its_schedule_would_give():
    own = [{"rebalance": "never"}, {"rebalance": 7, "band": None}, {"band": 0.02}]
    strategies = [
        backtest.strategy(form, **keys) for keys in own for form in ("equal-weight", equal)
    ]
    shared = {"window": 5, "rebalance": "weekly", "band": 0.01, "cost_bps": 10}
    together = backtest.run(RETURNS, strategies, **shared).returns
    assert list(together)[:2] == ["equal-weight rebalance=never", "equal rebalance=never"]
    for place, label in enumerate(together):
        alone = backtest.run(RETURNS, equal, **shared | own[place // 2]).returns["equal"]
        assert together[label].tolist() == alone.tolist()
    assert together.iloc[-1].nunique() == 3


def test_a_parameter_of_a_plug_in_s_own_wins():
    def banded(window, band: float = 0.0):
        return equal(window) * band

    strategy = backtest.strategy(banded, band=0.3, rebalance="monthly", label="mine")
    result = backtest.run(RETURNS, strategy, window=5)
    assert len(closes_traded(result, "mine")) == 19
    assert result.weights["mine"].iloc[0].sum() == pytest.approx(0.3)


def test_a_faulty_schedule_names_its_strategy():
    with pytest.raises(backtest.BacktestError, match="equal-weight rebalance=montly: .*'monthly'"):
        backtest.run(RETURNS, "equal-weight:rebalance=montly")
    with pytest.raises(StrategyError, match="band must be"):
        backtest.strategy(equal, band="wide")


def test_a_schedule_is_saved_and_repeated(cli, tmp_path):
    specs = ["-s", "equal-weight:rebalance=monthly", "-s", "equal-weight:band=0.01"]
    assert cli(*QUICK, *specs, "--out", "first").code == 0
    saved = json.loads((tmp_path / "first/run.json").read_text())["config"]["strategies"]
    assert (saved[0]["rebalance"], saved[1]["band"]) == ("monthly", 0.01)
    assert cli("run", "--config", "first", "--out", "again", "--report", "none").code == 0
    assert backtest.load("again").returns.equals(backtest.load("first").returns)


@pytest.mark.parametrize("form", ["equal-weight", equal])
def test_a_sweep_keeps_a_strategy_s_schedule_unless_its_grid_varies_it(form):
    strategy = backtest.strategy(form, rebalance="monthly", band=0.01)
    cells = backtest.sweep(RETURNS, strategy, {"band": [0, 0.03]}, window=5).returns
    for label, band in zip(cells, (0, 0.03), strict=True):
        assert label.endswith(f" rebalance=monthly band={band}")
        alone = backtest.run(RETURNS, equal, window=5, rebalance="monthly", band=band)
        assert cells[label].tolist() == alone.returns["equal"].tolist()


def test_a_plug_in_can_choose_its_own_dates():
    class Twice:
        backtest_needs = Needs(history=False, dates=["2021-03-06", "2021-02-01"])  # a Saturday

        def weights(self, window):
            return equal(window)

    result = backtest.run(RETURNS, Twice(), rebalance="weekly", band=0.5)
    assert closes_traded(result, "Twice").strftime("%m-%d").tolist() == ["02-01", "03-08"]
