"""A hand-made window shows what a run would show."""

import pickle

import numpy as np
import pandas as pd
import pytest

import backtest
from strategies import StrategyError, Window

DATES = pd.bdate_range("2024-01-01", periods=4)
NAN = np.nan


@pytest.mark.parametrize(
    ("assets", "signal", "expected"),
    [
        (["AAA", "BBB"], {"AAA": [1, NAN, NAN], "BBB": 2}, {"AAA": 1, "BBB": 2}),
        (["AAA", "BBB"], {"BBB": 2, "aaa": 1}, {"AAA": 1, "BBB": 2}),
        (["AAA", "BBB", "GOLD"], {"GOLD": 1, "CPI": 2, "GDP": 3}, {"GOLD": 1, "CPI": 2, "GDP": 3}),
    ],
    ids=["blanks", "letter case", "macro series"],
)
def test_a_signal_is_the_one_that_a_run_shows(assets, signal, expected):
    returns = pd.DataFrame(0.01, DATES, assets)
    signals = {"s": pd.DataFrame(signal, DATES[:3])}
    windows = [Window(returns[:3], signals=signals)]
    backtest.run(returns, lambda window: windows.append(window) or {}, window=3, signals=signals)
    windows += [pickle.loads(pickle.dumps(window)) for window in windows]
    assert len(windows) == 4
    for window in windows:
        assert window.signals["s"].to_dict("records") == [expected] * 3
        assert list(window.signals["s"]) == list(expected)


def test_a_signal_from_another_time_zone_is_not_known_early():
    hours = pd.date_range("2024-01-02 14:00", periods=3, freq="h", tz="Europe/London")
    signal = pd.Series([1.0, 2.0, 3.0], hours.tz_convert("America/New_York"))
    window = Window(pd.DataFrame({"A": 0.01}, hours), signals={"s": signal})
    assert window.signals["s"]["s"].to_dict() == dict(zip(hours, [1, 2, 3], strict=True))


def test_a_daily_benchmark_is_compounded_over_monthly_rows():
    daily = pd.Series(0.001, pd.bdate_range("2023-12-01", "2024-06-28"))
    months = pd.date_range("2024-01-01", "2024-05-31", freq="BME")
    window = Window(pd.DataFrame({"A": 0.01}, months), benchmark=daily)
    np.testing.assert_allclose(window.benchmark, 1.001 ** np.array([23, 21, 21, 22, 23]) - 1)


@pytest.mark.parametrize("rows", [slice(4, 5), slice(4, 6)], ids=["Friday", "and Monday"])
def test_a_few_rows_take_their_own_returns_from_a_longer_series(returns, rows):
    returns = returns.set_axis(pd.bdate_range("2024-01-01", periods=len(returns)))
    window = Window(returns[rows], benchmark=returns["F"])
    pd.testing.assert_series_equal(window.benchmark, returns["F"][rows])


def test_holdings_and_halts_find_their_assets(returns):
    window = Window(returns[["A", "B"]], holdings={"b": 0.5}, tradable={"a": False})
    assert (window.held.tolist(), window.tradable.tolist()) == ([0, 0.5], [False, True])
    with pytest.raises(StrategyError, match="'Z', which is no asset"):
        Window(returns, tradable={"Z": False})


def test_a_signal_s_other_assets_and_missing_value_codes_are_read_as_in_a_run():
    returns = pd.DataFrame(0.01, DATES, ["A", "B", "C"])
    signals = {"s": pd.DataFrame({"A": [1, 2, -99.99], "*": 5.0}, DATES[:3])}
    windows = [Window(returns[:3], signals=signals)]
    backtest.run(returns, lambda window: windows.append(window) or {}, window=3, signals=signals)
    assert [window.signals["s"].iloc[-1].tolist() for window in windows] == [[2, 5, 5]] * 2
