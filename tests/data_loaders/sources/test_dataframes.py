"""A DataFrame or a Series as the source."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import backtest
from data_loaders import DataError, load
from tests.data_loaders.samples import PRICES, RETURNS, assert_expected

FIELDS = pd.concat({"Close": 2 * PRICES + 1, "Adj Close": PRICES, "Volume": PRICES * 0 + 9}, axis=1)
HOURS = pd.date_range("2024-01-02 09:00", periods=len(PRICES), freq="h")
FORMS = {
    "wide": PRICES,
    "newest first, in a time zone": PRICES.tz_localize("America/New_York")[::-1],
    "periods": PRICES.to_period("D"),
    "a column of dates": PRICES.reset_index(),
    "by field and ticker": FIELDS.rename_axis(columns=["Price", "Ticker"]),
    "by ticker and field": FIELDS.swaplevel(axis=1).sort_index(axis=1),
    "long": PRICES.rename_axis(columns="ticker").stack().rename("close").reset_index(),
    "stacked": PRICES.rename_axis(columns="ticker").stack(),
    "closes at different times": pd.concat(
        [PRICES[["AAA"]].shift(6, "h"), PRICES[["BBB", "CCC"]].shift(21, "h")], axis=1, sort=True
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_prices_in_any_form_give_the_same_returns(form):
    assert_expected(load(FORMS[form], kind="prices").returns)


def test_returns_are_kept_to_the_bit_and_apart_from_the_callers_table():
    table = RETURNS.copy()
    data = load(table, kind="returns")
    table.iloc[:] = 0.0
    np.testing.assert_array_equal(data.returns, RETURNS)
    assert data.sha256 == load(RETURNS, kind="returns").sha256 != load(table, kind="returns").sha256
    assert_expected(load(100 * RETURNS, units="percent").returns)
    assert list(load(RETURNS["BBB"], kind="returns").returns) == ["BBB"]


@pytest.mark.parametrize("table", [PRICES, FIELDS])
def test_rows_within_a_day_stay(table):
    data = load(table.set_axis(HOURS), kind="prices")
    assert list(data.returns.index) == list(HOURS[1:])
    np.testing.assert_allclose(data.returns, RETURNS, atol=1e-9)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (PRICES, {}, "prices or returns"),
        (PRICES.set_axis(HOURS), {}, "kind='prices'"),
        (-PRICES.set_axis(HOURS), {"kind": "prices"}, "not a positive price"),
        (PRICES, {"kind": "returns"}, "--kind prices"),
        (PRICES[:0], {"kind": "prices"}, "empty"),
        (PRICES, {"kind": "prices", "sheet": "A"}, "--sheet describes a file"),
        ([PRICES, PRICES], {"kind": "prices"}, "pd.concat"),
        (PRICES.resample("ME").last(), {"kind": "prices", "frequency": "daily"}, "'weekly' or"),
    ],
)
def test_a_faulty_table_is_refused(table, options, message):
    with pytest.raises(DataError, match=message):
        load(table, **options)


def test_a_dataset_may_be_edited_and_is_still_known_to_come_from_prices():
    prices = PRICES.copy()
    prices.iloc[10:12, 0] = np.nan
    data = load(prices, kind="prices")
    edited = dataclasses.replace(data, returns=data.returns[["BBB", "AAA"]][3:])
    expected = load(prices[["BBB", "AAA"]][3:], kind="prices")
    one, other = (backtest.run(each, "inverse-volatility", window=5) for each in (edited, expected))
    assert one.returns.equals(other.returns)


@pytest.mark.parametrize("seed", range(3))
def test_the_demo_draws_no_warning(seed, caplog):
    data = load(f"demo:seed={seed}")
    for each in (data, data.returns, data.returns.iloc[:, :5]):
        result = backtest.run(each, "equal-weight", rebalance="monthly")
        assert "rows a year" not in str(result)
        assert not result.record["data"]["notes"]
    assert not caplog.text


def test_blanks_written_into_a_datasets_returns_close_the_asset():
    data = load("demo:assets=2,periods=60")
    data.returns.iloc[20:23, 0] = np.nan
    options = {"window": 5, "max_missing": 1}
    edited, bare = (backtest.run(x, "equal-weight", **options) for x in (data, data.returns.copy()))
    assert edited.traded.equals(bare.traded)
    assert "blocked-order" in set(edited.events["kind"])
