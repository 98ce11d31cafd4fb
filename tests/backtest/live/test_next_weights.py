import numpy as np
import pytest

import backtest
from tests.backtest.markets import dated, fixed, random_returns

RETURNS = random_returns(60, 5, ragged=True)


class Smoothing:
    """Has state, draws random numbers and looks at its holdings."""

    calls = 0

    def weights(self, window):
        self.calls += 1
        score = window.returns.mean() * self.calls + window.rng.random(len(window.assets)) / 10
        return 0.5 * window.holdings + score


@pytest.mark.parametrize("strategy", ["inverse-volatility", "ubsr:trade_penalty_bps=5", Smoothing])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lag": 2},
        {"rebalance": 13, "outlier_sigmas": 2},
        {"window": "expanding", "min_window": 20},
    ],
)
def test_it_is_the_decision_that_the_backtest_makes(strategy, options):
    options = {"window": 20, "max_missing": 0.2, **options}
    last = backtest.run(RETURNS, {"x": strategy}, **options).weights["x"].iloc[-1]
    known = RETURNS[: -1 - options.get("lag", 0)]
    weights = backtest.next_weights(known, strategy, **options)
    assert weights.to_dict() == last.to_dict()
    assert weights.attrs["date"] == known.index[-1]


def test_one_window_of_data_is_enough():
    assert backtest.next_weights(RETURNS[["A"]], "equal-weight", window=60, lag=3)["A"] == 1
    with pytest.raises(backtest.BacktestError, match="at least 61"):
        backtest.next_weights(RETURNS, "equal-weight", window=61)


def test_given_holdings_reach_the_strategy_and_an_ineligible_one_is_sold(caplog):
    held = {"C": 0.3, "A": 0.7, "gone": 0}
    weights = backtest.next_weights(RETURNS, lambda w: w.holdings, window=10, holdings=held)
    assert weights[weights != 0].to_dict() == {"A": 0.7}
    assert "Not eligible" in caplog.text


@pytest.mark.parametrize(
    ("holdings", "message"),
    [({"AA": 1}, "Did you mean 'A'"), ({"A": np.nan}, "is nan"), ({"A": 60}, "not in percent")],
)
def test_faulty_holdings_are_refused(holdings, message):
    with pytest.raises(backtest.BacktestError, match=message):
        backtest.next_weights(RETURNS, "equal-weight", window=10, holdings=holdings)


def test_a_past_that_ends_badly_can_be_skipped():
    returns = dated({"A": [0, 0.6, 0, 0]})
    with pytest.raises(backtest.BacktestError, match="lost everything .* --no-replay"):
        backtest.next_weights(returns, fixed(-2), window=1)
    assert backtest.next_weights(returns, fixed(-2), window=1, replay=False)["A"] == -2


def test_a_failure_now_is_an_error_even_under_hold():
    with pytest.raises(backtest.BacktestError, match="the next trade"):
        backtest.next_weights(RETURNS, lambda w: None, window=10, on_error="hold")


def test_a_misspelt_option_gets_a_suggestion():
    with pytest.raises(backtest.BacktestError, match="Did you mean 'window'"):
        backtest.next_weights(RETURNS, "equal-weight", windw=10)


@pytest.mark.parametrize("last_row", [22, 26, 27])
def test_an_order_that_a_halt_blocked_is_given_when_the_backtest_trades_it(last_row):
    returns = random_returns(40, 3)
    returns.iloc[19:26, 1] = np.nan

    def switch_once(window):
        date = window.date
        mixes = {returns.index[9]: [0.5, 0.5, 0], returns.index[22]: [0.2, 0, 0.8]}
        return dict(zip("ABC", mixes[date], strict=True)) if date in mixes else backtest.NO_TRADE

    options = {"window": 10, "max_missing": 1, "max_stale": 20}
    held = backtest.run(returns, {"x": switch_once}, **options).weights["x"]
    weights = backtest.next_weights(returns[: last_row + 1], switch_once, **options)
    assert weights.to_dict() == held.loc[returns.index[last_row + 1]].to_dict()
    assert (weights["B"] == 0) == (last_row >= 26)
