"""`ubsr-robust` is `ubsr` with other defaults, which follow the length of a row."""

import numpy as np
import pytest

import backtest
from strategies import Window, strategy

DAILY = {"beta": 20, "mean_shrinkage": 0.9, "min_return": None}
DAILY |= {"volatility_half_life": 60, "radius": 0.04, "trade_penalty_bps": 1}
MONTHLY = {"volatility_half_life": 60 / 21**0.5, "radius": 0.04 * 21**0.5, "trade_penalty_bps": 21}


@pytest.mark.parametrize(
    ("periods", "given", "differences"),
    [
        (252, {}, {}),
        (12, {}, MONTHLY),
        (12, {"radius": 0.04, "volatility_half_life": None}, {"trade_penalty_bps": 21}),
        (252, {"relative": True}, {"radius": 0}),
        (252, {"relative": True, "radius": 0.04}, {}),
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
    assert risk["robust"] == pytest.approx(7.74, abs=0.1)
    assert risk["robust"] <= min(0.55 * risk["paper"], risk["variance"] + 0.7)
    assert traded["robust"] < traded["variance"] / 2
