"""Assets in several currencies, and the tables of rates that convert them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import backtest
from backtest import BacktestError
from data_loaders import load
from tests.backtest.markets import dated, random_returns, recorder

ALL_IN_A = {"it": "fixed:weights={A=1}"}
EXACTLY = {"atol": 1e-14, "rtol": 0}


def in_pounds(prices, fx, strategies=ALL_IN_A, **options):
    options = {"currency": "USD", "base_currency": "GBP", **options}
    return backtest.run(load(dated(prices), kind="prices"), strategies, fx=fx, **options)


def said(result):
    return " ".join(result.record["cautions"])


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize(
    "rates",
    [
        *({name: [1.25, 1.25, 1.1]} for name in ("GBPUSD", "GBP/USD", "GBPUSD=X", "USD per GBP")),
        *({name: [0.8, 0.8, 1 / 1.1]} for name in ("USDGBP", "usd-gbp", "GBP=X", "USDGBP Curncy")),
        {"USD/GBp": [80, 80, 100 / 1.1]},
        {"EURUSD": [1.0, 1.1, 0.99], "EURGBP": [0.8, 0.88, 0.9], "Oil": 80},
        {"GBPUSD": [1.25, np.nan, 1.1], "USDGBP": [0.8, 0.8, np.nan]},
    ],
)
def test_a_stock_that_gains_10_percent_in_a_rising_dollar_gains_25(rates, as_file, tmp_path):
    fx = dated(rates)
    if as_file:
        fx.to_csv(tmp_path / "fx.csv")
        fx = tmp_path / "fx.csv"
    result = in_pounds({"A": [100, 100, 110]}, fx)
    assert_allclose(result.returns["it"], [0, 0.25], **EXACTLY)
    assert not result.record["cautions"]


ECB = """Date,USD,JPY,BGN,CYP,GBP,
2021-01-06,0.99,127.03,1.9558,N/A,0.9,
2021-01-05,1.1,126.25,1.9558,N/A,0.88,
2021-01-04,1.0,126.62,1.9558,N/A,0.8,
"""
LONG = "date,pair,rate\n2021-01-04,GBPUSD,1.25\n2021-01-05,GBPUSD,1.25\n2021-01-06,GBPUSD,1.1\n"
GERMAN = (
    "Kurse\n\nDatum;GBP/USD\n04.01.2021;1,2500\n05.01.2021;1,2500\n13.01.2021;1,2\n06.01.2021;1,1\n"
)


YAHOO = "Date,Open,High,Low,Close,Adj Close,Volume\n" + "".join(
    f"2021-01-0{day},1.2,1.3,1,{rate},{rate},0\n" for day, rate in ((4, 1.25), (5, 1.25), (6, 1.1))
)


@pytest.mark.parametrize("text", [ECB, LONG, GERMAN, YAHOO])
def test_files_of_rates_as_they_are_saved(text, tmp_path):
    (tmp_path / "GBPUSD=X.csv").write_text(text)
    result = in_pounds({"A": [100, 100, 110]}, tmp_path / "GBPUSD=X.csv")
    assert_allclose(result.returns["it"], [0, 0.25], **EXACTLY)


@pytest.mark.parametrize(
    ("rates", "options", "cause"),
    [
        ({"USD": [1.25] * 12}, {}, "USDGBP for 2021-01-04.*do not say which.*: USD"),
        ({"GBPUSD": [1.25] * 12}, {"currency": "UDS"}, "no rate UDSGBP for 2021-01-04"),
        ({"GBPUSD": [np.nan] + [1.25] * 11}, {}, "no GBPUSD for 2021-01-04: its first"),
        ({"GBPUSD": [1.25] * 3}, {}, "no GBPUSD for 2021-01-12.*--end 2021-01-06"),
        ({"GBPUSD": [1.25, *[np.nan] * 10, 1.25]}, {}, "no GBPUSD for 2021-01-11.*stale"),
        ({"GBPUSD": [1.25, 0] * 6}, {}, "GBPUSD is 0 on 2021-01-05"),
        ({"GBPUSD": [1.25] * 12, "USDGBP": 1.25}, {}, "disagree on 2021-01-04"),
        ({"GBPUSD": [1.25] * 12}, {"currency": "gbp"}, "a code in capitals"),
        ({"GBPUSD": [1.25] * 12}, {"currency": {"A": "USD"}}, "are priced in: B"),
        ({"GBPUSD": [1.25] * 12}, {"currency": None}, "needs currency"),
        ({"GBPUSD": [1.25] * 12}, {"base_currency": None}, "--base-currency USD"),
        (None, {}, "no rate USDGBP for 2021-01-04. Give fx"),
    ],
)
def test_rates_that_cannot_be_used_are_refused(rates, options, cause):
    with pytest.raises(BacktestError, match=cause):
        in_pounds({"A": [100] * 12, "B": 50}, rates and dated(rates), **options)


@pytest.mark.parametrize(
    ("rates", "options", "doubt"),
    [
        ({"USD/GBP": [1.25] * 3}, {}, "upside down: if so, name the column GBPUSD"),
        ({"GBPUSD": [1.25, 125, 1.25]}, {}, "jumps by a factor of 100 on 2021-01-05"),
        ({"GBPUSD": [1.25] * 3}, {"currency": {"AA": "USD", "*": "GBP"}}, "not assets: AA"),
    ],
)
def test_doubtful_rates_and_names_draw_a_caution(rates, options, doubt):
    assert doubt in said(in_pounds({"A": [100, 101, 102]}, dated(rates), **options))


@pytest.mark.parametrize("code", ["GBp", "GBX"])
def test_pence_need_no_rates_and_change_only_the_volume(code):
    returns = random_returns(20, 2)
    options = {"window": 5, "capital": 1e6, "max_participation": 0.1}
    plain = backtest.run(returns, "equal-weight", volume={"*": 1e6}, **options)
    options |= {"currency": {"A": code, "*": "GBP"}, "volume": {"A": 1e8, "B": 1e6}}
    assert backtest.run(returns, "equal-weight", **options).returns.equals(plain.returns)


def test_a_closed_asset_moves_with_its_currency_and_the_window_compounds_to_the_truth():
    prices = {"A": [100, 100, 100, np.nan, 110, 110, 110], "B": 1}
    fx = dated({"USDGBP": [0.8, 0.8, 0.8, 0.88, 0.84, 0.84, 0.84]})
    assert_allclose(in_pounds(prices, fx).returns["it"][2:4], [0.1, 0.05], **EXACTLY)
    for options in ({}, {"outlier_sigmas": 9}):
        equal, seen = recorder()
        in_pounds(prices, fx, equal, window=4, **options)
        assert_allclose(seen[0].returns["A"], [0, 0, 0.1, 0.05], **EXACTLY)


def test_rates_are_needed_only_while_an_asset_is_listed():
    prices = {"A": [np.nan] * 10 + [100] * 10 + [np.nan] * 20, "B": 1}
    fx = dated({"USDGBP": [np.nan] * 10 + [0.8] * 5 + [0.88] * 5})
    result = in_pounds(prices, fx, "equal-weight", currency={"A": "USD", "B": "GBP"}, window=1)
    assert (1 + result.returns).prod().item() == pytest.approx(1.05, abs=1e-14)


def test_a_table_on_the_dates_of_the_returns_serves_unless_the_first_row_is_held():
    returns, fx = dated({"A": [0.01, 0.0, 0.1]}), dated({"GBPUSD": [1.25, 1.25, 1.1]})
    options = {"currency": "USD", "base_currency": "GBP", "fx": fx}
    result = backtest.run(returns, ALL_IN_A, trade_from="2021-01-05", **options)
    assert_allclose(result.returns["it"], [0, 0.25], **EXACTLY)
    with pytest.raises(BacktestError, match="no GBPUSD for 2021-01-03"):
        backtest.run(returns, ALL_IN_A, **options)


@pytest.fixture(scope="module")
def world():
    """Returns in three currencies with a benchmark in one more, and the same in pounds."""
    local = random_returns(130, 4, seed=3).rename(columns={"D": "Index"})
    fx = (1 + random_returns(130, 3, seed=4) / 2).cumprod() * [1.3, 0.85, 110]
    fx.columns = ["GBPUSD", "EURGBP", "USDJPY"]
    pounds = {"A": 1 / fx["GBPUSD"], "B": fx["EURGBP"], "C": 0.01}
    pounds["Index"] = 1 / fx["USDJPY"] / fx["GBPUSD"]
    converted = ((1 + local).cumprod() * pd.DataFrame(pounds)).pct_change().iloc[1:]
    currency = {"A": "USD", "B": "EUR", "Index": "JPY", "*": "GBp"}
    options = {"currency": currency, "base_currency": "GBP", "fx": fx, "benchmark": "Index"}
    return local.iloc[1:], converted, options


@pytest.mark.parametrize("frequency", [None, "weekly"])
def test_a_run_equals_one_on_converted_data_and_repeats_from_its_folder(world, frequency, cli):
    local, converted, options = world
    common = {"window": 8, "frequency": frequency, "cost_bps": 10}
    result = backtest.run(local, "inverse-volatility", **options, **common)
    expected = backtest.run(converted, "inverse-volatility", benchmark="Index", **common)
    assert_allclose(result.returns, expected.returns, **EXACTLY)
    assert_allclose(result.benchmark, expected.benchmark, **EXACTLY)
    result.save("first")
    assert cli("run", "--config", "first", "--out", "again", "--report", "none").code == 0
    again = backtest.load("again")
    assert again.returns.equals(result.returns)
    assert again.benchmark.equals(result.benchmark)


def test_flags_and_files_give_what_python_gives(world, cli, tmp_path):
    local, _, options = world
    local.to_csv(tmp_path / "local.csv")
    options["fx"].to_csv(tmp_path / "fx.csv")
    (tmp_path / "codes.csv").write_text("Ticker,Currency\na,USD\nB,CHF\nC,GBp\nIndex,JPY\n")
    flags = "--currency codes.csv --currency B=EUR --base-currency GBP --fx fx.csv --window 8"
    flags += " --benchmark Index --kind returns -s equal-weight --out run --report none"
    assert cli("run", "local.csv", *flags.split()).code == 0
    options = options | {"currency": pd.Series(options["currency"])}
    expected = backtest.run(local, "equal-weight", window=8, **options)
    assert_allclose(backtest.load("run").returns, expected.returns, **EXACTLY)


def test_later_rates_change_no_earlier_weight(world):
    local, _, options = world
    fx = options["fx"].copy()
    fx.iloc[60:] *= 1.1
    before, after = (
        backtest.run(local, {"x": "inverse-volatility"}, window=8, **given).weights["x"]
        for given in (options, options | {"fx": fx})
    )
    assert before[: fx.index[60]].equals(after[: fx.index[60]])
    assert not before[: fx.index[61]].equals(after[: fx.index[61]])


def test_a_sweep_converts_too_and_other_rates_are_other_cells(world, tmp_path):
    local, converted, options = world
    grid, common = {"window": [8, 10]}, {"cache": tmp_path / "cells"}
    backtest.sweep(local, "equal-weight", grid, **options | {"fx": options["fx"] ** 0.9}, **common)
    result = backtest.sweep(local, "equal-weight", grid, **options, **common)
    expected = backtest.run(converted, "equal-weight", window=10, benchmark="Index")
    assert_allclose(result.returns.iloc[:, 1], expected.returns.iloc[:, 0], **EXACTLY)


def test_hourly_rates_give_a_week_its_own_last_rate_and_no_later_one():
    hours = pd.date_range("2021-01-04", "2021-01-25", freq="h")
    fx = pd.DataFrame({"USDGBP": np.where(hours < "2021-01-16", 0.8, 0.88)}, hours)
    data = load(dated({"A": [100] * 3}, "W-FRI"), kind="prices")
    result = backtest.run(data, ALL_IN_A, currency="USD", base_currency="GBP", fx=fx)
    assert_allclose(result.returns["it"], [0, 0.1], **EXACTLY)


def test_a_rate_that_is_carried_over_a_holiday_is_noted():
    result = in_pounds({"A": [100] * 3}, dated({"GBPUSD": [1.25, 1.3]}))
    assert "of an earlier day at 1 close, last on 2021-01-06" in repr(result)


def test_a_series_of_cash_is_said_to_be_taken_in_the_base_currency():
    prices, fx = {"A": [100, 100, 110]}, dated({"GBPUSD": [1.25, 1.25, 1.1]})
    words = "Not converted, and taken to be in GBP: the risk-free returns."
    assert words in in_pounds(prices, fx, risk_free=pd.Series(1e-4, fx.index)).record["notes"]
    assert words not in in_pounds(prices, fx, risk_free=0.02).record["notes"]
