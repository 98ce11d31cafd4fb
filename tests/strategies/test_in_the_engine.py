import contextlib
import sys
import threading

import numpy as np
import pandas as pd
import pytest

import backtest
from strategies import StrategyError
from strategies.plugins.spec import Spec


class Counter:
    def __init__(self):
        self.calls = []

    def weights(self, window):
        self.calls.append(window.date)
        window.report(calls=len(self.calls))
        return {"A": 1 / len(self.calls)}


def test_state_lasts_for_one_run(returns):
    counter = Counter()
    forms = {"object": counter, "again": counter, "method": counter.weights, "class": Counter}
    for _ in range(2):
        result = backtest.run(returns, forms, window=70)
        for label in forms:
            assert result.diagnostics[label]["calls"].tolist() == list(range(1, 11))
    assert counter.calls == []


def test_what_cannot_be_copied_says_so():
    counter = Counter()
    counter.lock = threading.Lock()
    with pytest.raises(StrategyError, match="own copy of Counter.*__deepcopy__"):
        Spec.of(counter).instance()


def test_the_seed_decides_the_result(returns):
    def lottery(window):
        return window.rng.dirichlet(np.ones(len(window.assets)))

    one, same, other = (
        backtest.run(returns, lottery, window=70, seed=s).returns for s in (1, 1, 2)
    )
    assert one.equals(same)
    assert not one.equals(other)


@pytest.mark.parametrize("gaps", [False, True])
def test_a_careless_strategy_harms_no_other(returns, gaps):
    def unlock(array):
        array.setflags(write=True)
        array[:] = 0

    def careless(window):
        for attempt in (
            lambda: window.values.fill(0),
            lambda: unlock(window.values),
            lambda: unlock(window.returns.to_numpy()),
            lambda: window.returns.clip(0, 0, inplace=True),
            lambda: window.held.fill(9),
            lambda: window.returns.columns.values.__setitem__(0, "Z"),
            lambda: window.assets.values.__setitem__(1, "Y"),
            lambda: window.dates.values.__setitem__(-1, window.dates.values[0]),
            lambda: window.holdings.clip(9, 9, inplace=True),
        ):
            with contextlib.suppress(ValueError):
                attempt()
        return np.full(6, 1 / 6)

    if gaps:
        returns.iloc[30, 0] = np.nan
    original = returns.copy()
    honest = {"first": "equal-weight", "second": "min-variance"}
    expected = backtest.run(returns, honest, window=60, cost_bps=10).returns
    result = backtest.run(returns, honest | {"first": careless}, window=60, cost_bps=10)
    pd.testing.assert_frame_equal(result.returns, expected)
    pd.testing.assert_frame_equal(returns, original)
    assert list(returns) == list(result.weights["second"]) == list("ABCDEF")


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda: [np.nan] * 6, "NaN"),
        (lambda: {"Z": 1}, "'Z'"),
        (lambda: [1], "for 6 assets"),
        (lambda: 1 / 0, "lambda: 1 / 0"),
        (lambda: sys.exit(0), "may not end the program"),
    ],
)
def test_a_failure_names_the_strategy_and_the_date(returns, answer, cause):
    def mine(window):
        return answer() if window.date == returns.index[74] else {}

    with pytest.raises(backtest.BacktestError) as caught:
        backtest.run(returns, {"my label": mine}, window=70)
    message = str(caught.value)
    assert "my label" in message
    assert cause in message
    assert any(f"{date:%Y-%m-%d}" in message for date in returns.index[74:76])


@pytest.mark.parametrize(
    ("slip", "advice"),
    [
        (lambda window: window.std(), "A window has .returns"),
        (lambda window: window[-5:], "A window has .returns"),
        (lambda window: np.std(window, axis=0), "A window has .returns"),
        (lambda window: window.values.sort(), "Work on a .copy"),
    ],
)
def test_a_misused_window_gets_advice(returns, slip, advice):
    with pytest.raises(backtest.RunStopped, match=advice):
        backtest.run(returns, slip, window=70)


def test_a_missing_argument_is_found_before_the_run(returns):
    with pytest.raises(StrategyError, match="needs lookback too"):
        backtest.run(returns, lambda window, lookback: {}, window=70, on_error="hold")


@pytest.mark.parametrize("lag", [0, 2])
def test_no_trade_passes_through_a_file_strategy_and_its_wrapper(returns, write, lag):
    write(
        "once.py",
        """
        import backtest
        def once(window):
            return backtest.NO_TRADE if window.held.any() else {"A": 0.5, "F": 0.5}
        """,
    )
    inner = backtest.strategy("once.py")
    result = backtest.run(
        returns, {"file": inner, "wrapped": lambda w: inner(w)}, window=60, lag=lag
    )
    bought = (1 + returns.loc[result.returns.index, ["A", "F"]]).prod().mean()
    np.testing.assert_allclose((1 + result.returns).prod(), bought, rtol=1e-12)
    assert not result.traded.iloc[1:].to_numpy().any()
