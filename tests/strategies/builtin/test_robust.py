"""`ubsr-robust` is `ubsr` with other defaults, some of which follow the window."""

import numpy as np
import pandas as pd
import pytest

import backtest
from strategies import Window, strategy

DAILY = {"beta": 20, "mean_shrinkage": 0.95, "min_return": None}
DAILY |= {"volatility_half_life": 120, "radius": 5 / 80, "trade_penalty_bps": 0.5}


@pytest.mark.parametrize(
    ("periods", "given", "differences"),
    [
        (252, {}, {}),
        (12, {}, {"trade_penalty_bps": 10.5}),
        (12, {"radius": 0.02, "trade_penalty_bps": 0.5, "volatility_half_life": None}, {}),
        (252, {"relative": True}, {"radius": 0}),
        (252, {"relative": True, "radius": 0.02}, {}),
        (252, {"budget": [0.5, 1]}, {"mean_target": 0.3}),
        (252, {"budget": [0, 1], "mean_target": "common"}, {}),
        (252, {"loss": "poly"}, {"beta": None}),
    ],
    ids=str,
)
def test_its_defaults(returns, periods, given, differences):
    def decided(name, keys):
        context = {"benchmark": returns.mean(axis=1), "periods_per_year": periods}
        return strategy(name, **keys)(Window(returns + 0.002, holdings={"C": 1}, **context))

    stated = decided("ubsr", DAILY | differences | given)
    np.testing.assert_allclose(decided("ubsr-robust", given), stated, atol=1e-9)
    if differences.keys() - {"beta"}:
        assert abs(stated - decided("ubsr", DAILY | given)).max() > 1e-3


def test_on_ff48_it_halves_the_risk_of_ubsr_and_the_trading_of_minimum_variance(ff48):
    specs = {"robust": "ubsr-robust", "paper": "ubsr:beta=20", "variance": "min-variance"}
    frame = ff48.loc["2016-12-14":"2021-12-01"]
    result = backtest.run(frame, specs, window=250, rebalance="weekly", cost_bps=10)
    risk, traded = 1e4 * np.log(np.exp(-20 * result.returns).mean()) / 20, result.traded.sum()
    assert risk["robust"] == pytest.approx(7.45, abs=0.1)
    assert risk["robust"] <= min(0.55 * risk["paper"], risk["variance"] + 0.7)
    assert traded["robust"] < traded["variance"] / 2


@pytest.mark.usefixtures("write")
def test_a_saved_run_repeats_the_defaults_that_follow_the_window(returns, command):
    returns.set_axis(pd.date_range("2000", periods=80, freq="ME")).to_csv("monthly.csv")
    flags = ["--kind", "returns", "--window", "expanding", "--min-window", 24, "--report", "none"]
    assert command("run", "monthly.csv", "-s", "ubsr-robust", *flags, "--out", "first")[0] == 0
    assert command("run", "--config", "first", "--out", "again")[0] == 0
    first, again = backtest.load("first"), backtest.load("again")
    np.testing.assert_array_equal(first.returns, again.returns)

    frame, weights = returns.iloc[:-1], first.weights["ubsr-robust"]
    grown = weights.iloc[-2] * (1 + frame.iloc[-1])
    stated = strategy("ubsr", **DAILY | {"radius": 5 / 79, "trade_penalty_bps": 10.5})
    last = stated(Window(frame, holdings=grown / grown.sum()))
    np.testing.assert_allclose(weights.iloc[-1], last, atol=1e-6)
