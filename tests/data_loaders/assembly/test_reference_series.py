"""The risk-free rate and the benchmark."""

import numpy as np
import pandas as pd
import pytest

from data_loaders import DataError, load
from tests.data_loaders.samples import INPUTS, PRICES, RETURNS, assert_expected, long_lines

DAYS = pd.bdate_range("2020-01-01", "2020-12-31", name="Date")
DAILY = pd.Series(np.linspace(1e-4, 2e-4, len(DAYS)), DAYS, name="RF")
MONTHLY = (1 + DAILY).resample("ME").prod() - 1
FUND = pd.Series(0.01, MONTHLY.index, name="Fund")


def test_columns_are_set_aside_and_the_line_shows_the_rate(read):
    text = RETURNS.assign(RF=1e-4, SPX=RETURNS["AAA"] / 2).to_csv()
    data = read(text, kind="returns", risk_free_column="RF", benchmark_column="SPX")
    assert_expected(data.returns)
    assert (data.risk_free == 1e-4).all()
    assert data.benchmark.tolist() == (RETURNS["AAA"] / 2).tolist()
    assert data.description.endswith("; risk-free rate RF (2.52% a year); benchmark SPX")


def test_a_name_may_be_given_in_another_letter_case(read):
    text = RETURNS.assign(rf=1e-4, Junk=0.5).to_csv()
    assert_expected(read(text, kind="returns", risk_free_column="RF", drop="junk").returns)


def test_a_file_or_an_asset_of_a_long_table_can_be_the_benchmark():
    for source, name in [("prices_one_file_each", "BBB"), ("returns_crsp_long.csv", "90002")]:
        data = load(INPUTS / source, benchmark_column=name)
        np.testing.assert_allclose(data.benchmark, RETURNS["BBB"], atol=1e-9)
        assert data.returns.shape[1] == 2


def test_a_long_table_may_repeat_the_benchmark_beside_each_asset(read):
    text = "date,ticker,ret,vwretd\n" + long_lines("{d:%F},{n},{v},0.0{d:%d}", RETURNS)
    data = read(text, benchmark_column="vwretd")
    assert_expected(data.returns)
    np.testing.assert_allclose(data.benchmark, RETURNS.index.day / 1000)
    assert data.notes == ()


@pytest.mark.parametrize("start", [None, "2020-04"])
def test_a_daily_rate_is_compounded_into_months(start, write):
    paths = [write(FUND["2020-02":].to_csv()), write(DAILY.to_csv(), "rate.csv")]
    data = load(paths, kind="returns", risk_free_column="RF", start=start)
    assert list(data.returns.index) == list(FUND[start or "2020-02" :].index)
    np.testing.assert_allclose(data.risk_free, MONTHLY[start or "2020-02" :], rtol=1e-12)
    assert data.notes == ()


def test_a_month_closed_on_its_last_trading_day_gets_that_months_rate(write):
    fund = FUND.set_axis(pd.date_range("2020", periods=12, freq="BME", name="Date"))
    paths = [write(fund.to_csv()), write(MONTHLY.to_csv(), "rate.csv")]
    assert load(paths, kind="returns", risk_free_column="RF").risk_free.tolist() == MONTHLY.tolist()


def test_a_benchmarks_move_on_a_holiday_of_the_assets_goes_into_their_next_row(write):
    paths = [
        write(PRICES["AAA"].drop(PRICES.index[5]).to_csv()),
        write(PRICES["BBB"].to_csv(), "b"),
    ]
    data = load(paths, kind="prices", benchmark_column="BBB")
    expected = PRICES["BBB"].drop(PRICES.index[5]).pct_change()[1:]
    np.testing.assert_allclose(data.benchmark, expected, atol=1e-15)


@pytest.mark.parametrize(
    ("assets", "rate", "message"),
    [
        (DAILY.rename("Fund"), MONTHLY, "RF is monthly, but the assets are daily"),
        (FUND.shift(-1, "MS").shift(14, "D"), MONTHLY, "periods end on other days"),
        (RETURNS, DAILY, "RF has no value from 2024-01-03"),
        (DAILY.rename("Fund"), DAILY * 252, "annual yield"),
    ],
)
def test_a_rate_that_does_not_fit_is_refused(assets, rate, message, write):
    paths = [write(assets.to_csv()), write(rate.to_csv(), "rate.csv")]
    with pytest.raises(DataError, match=message):
        load(paths, kind="returns", risk_free_column="RF")


def test_a_yield_beside_prices_does_not_pass_for_the_price_of_cash(read):
    options = {"kind": "prices", "risk_free_column": "Bill"}
    with pytest.raises(DataError, match="5% in one row.*annual yield"):
        read(PRICES.assign(Bill=[5.0] * 20 + [5.25] * 21).to_csv(), **options)
    assert "annual yield" in read(PRICES.assign(Bill=5.0).to_csv(), **options).notes[0]
    fund = read(PRICES.assign(Bill=1.0001 ** np.arange(41)).to_csv(), **options)
    np.testing.assert_allclose(fund.risk_free, 1e-4)
    assert fund.notes == ()


def test_a_yield_that_moves_in_small_steps_is_still_doubted(read):
    steps = 5 + 0.01 * (np.arange(41) // 5 % 2)
    data = read(PRICES.assign(Bill=steps).to_csv(), kind="prices", risk_free_column="Bill")
    assert "volatility of 1.4% a year" in data.notes[0]


def test_a_price_stands_still_on_its_own_holidays(read):
    prices = PRICES.assign(Bill=1.0001 ** np.arange(41))
    prices.loc[prices.index[[5, 20]], ["Bill", "BBB"]] = np.nan
    data = read(prices.to_csv(), kind="prices", risk_free_column="Bill", benchmark_column="BBB")
    for series in (data.risk_free, data.benchmark):
        np.testing.assert_allclose(series, prices[series.name].ffill().pct_change()[1:], atol=1e-15)
    assert "2 days of the assets, first on 2024-01-09" in data.notes[0]


def test_only_a_short_absence_from_its_own_calendar_is_a_holiday_of_a_rate(write):
    rate = DAILY.drop([DAYS[5], *DAYS[50:70], DAYS[-1]])
    rate[DAYS[100]] = np.nan
    paths = [write(DAILY.rename("Fund").to_csv()), write(rate.to_csv(), "rate.csv")]
    read = load(paths, kind="returns", risk_free_column="RF").risk_free
    assert list(read.index[read == 0]) == [DAYS[5]]
    assert list(read.index[read.isna()]) == [*DAYS[50:70], DAYS[100], DAYS[-1]]


@pytest.mark.parametrize(("dated_by", "warned"), [("MS", True), ("ME", False)])
def test_months_dated_by_their_first_day_are_out_of_step_with_a_daily_benchmark(
    dated_by, warned, write
):
    days = pd.bdate_range("2018", "2022-12-31", name="Date")
    moves = np.random.default_rng(0).normal(0, 0.01, len(days))
    index = pd.Series(np.cumprod(1 + moves), days, name="Index")
    fund = index.resample(dated_by).last().rename("Fund")
    paths = [write(fund.to_csv()), write(index.to_csv(), "index.csv")]
    notes = " ".join(load(paths, kind="prices", benchmark_column="Index").notes)
    assert ("a row out of step" in notes and "with its next row" in notes) == warned


@pytest.mark.parametrize(
    ("cells", "rate", "doubted"),
    [
        (["5.25"], 0.0525, False),
        (["0.0525"], 0.0525, False),
        (["-0.55"], -0.0055, True),
        (["0.05%"], 0.0005, False),
        (["45%"], 0.45, False),
        (["0.04", "0.06"], 0.0005, True),
        (["5.25", "5.25", "."], 0.0525, False),
    ],
)
def test_yields_in_a_file_of_their_own_are_read_in_their_units(cells, rate, doubted, write):
    lines = [f"{day:%F},{cells[row % len(cells)]}\n" for row, day in enumerate(PRICES.index)]
    paths = [write(PRICES.to_csv()), write("observation_date,DTB3\n" + "".join(lines), "fred.csv")]
    data = load(paths, kind="prices", risk_free_column="DTB3", risk_free_kind="yield")
    assert ((1 + data.risk_free) ** 252 - 1).mean() == pytest.approx(rate)
    assert any("are read in percent" in note for note in data.notes) == doubted


def test_a_monthly_yield_serves_daily_rows_until_it_is_overdue():
    yields = pd.Series([1.0, 2.0, 3.0], pd.date_range("2020-01-01", periods=3, freq="MS"))
    table = DAILY.to_frame("Fund").assign(Bill=yields.reindex(DAYS, method="ffill", limit=1))
    data = load(table, kind="returns", risk_free_column="Bill", risk_free_kind="yield")
    annual = (1 + data.risk_free) ** 252 - 1
    assert annual[["2020-02-03", "2020-02-04", "2020-03-31"]].round(9).tolist() == [
        0.01,
        0.02,
        0.03,
    ]
    assert annual["2020-05":].isna().all()
