"""The one aligner, against pandas."""

import numpy as np
import pandas as pd
import pytest

from data_loaders import DataError
from data_loaders.alignment import known_from, returns_on_rows
from data_loaders.common.periods import period_numbers

DAYS = pd.bdate_range("2020-01-01", "2021-12-31")
DAILY = pd.Series(np.random.default_rng(0).normal(0, 0.01, len(DAYS)), DAYS, name="Index")


def compounded(rule):
    return (1 + DAILY).resample(rule).prod() - 1


@pytest.mark.parametrize(
    ("rows", "date", "expected"),
    [
        ("BME", "2021-01-31", "2021-01-29"),
        ("BME", "2021-02-01", "2021-02-26"),
        ("BME", "2021-01-15", "2021-01-29"),
        ("W-FRI", "2021-01-10", "2021-01-08"),
        ("W-FRI", "2021-01-11", "2021-01-15"),
        ("W-MON", "2021-01-15", "2021-01-18"),
        ("B", "2021-01-09", "2021-01-11"),
        ("B", "2021-01-08 16:00", "2021-01-11"),
    ],
)
def test_a_date_is_known_from_its_close_with_three_days_of_grace_in_a_period(rows, date, expected):
    closes = pd.date_range("2021-01-01", "2021-06-30", freq=rows)
    assert closes[known_from(pd.DatetimeIndex([date]), closes)[0]] == pd.Timestamp(expected)


@pytest.mark.parametrize("rule", ["W-FRI", "W-WED", "BME", "ME", "QE"])
def test_daily_returns_are_compounded_into_longer_rows(rule):
    expected = compounded(rule)[1:-1]
    np.testing.assert_allclose(returns_on_rows(DAILY, expected.index)[0], expected, rtol=1e-12)


def test_a_period_that_a_daily_series_only_partly_covers_is_unknown():
    rows = compounded("ME").index
    aligned, _ = returns_on_rows(DAILY["2020-02-15":"2021-10-20"], rows)
    assert list(aligned.dropna().index) == list(rows[2:-3])
    aligned, _ = returns_on_rows(DAILY.drop(DAILY["2020-06-05":"2020-07-20"].index), rows)
    assert list(rows[aligned.isna()].month) == [6, 7]


@pytest.mark.parametrize(("ours", "theirs"), [("BME", "ME"), ("ME", "MS"), ("W-FRI", "W-SUN")])
def test_periods_meet_however_they_are_dated(ours, theirs):
    expected = compounded(ours)
    np.testing.assert_array_equal(returns_on_rows(compounded(theirs), expected.index)[0], expected)


def test_calendar_months_are_compounded_into_business_quarters():
    months = pd.Series(np.arange(36) / 100, pd.date_range("2022-01-31", periods=36, freq="ME"))
    quarters = pd.date_range("2022-01-01", periods=12, freq="BQE")
    expected = (1 + months).resample("QE").prod() - 1
    np.testing.assert_allclose(returns_on_rows(months, quarters)[0], expected)


def test_a_later_value_in_the_month_of_the_last_row_is_not_added_to_it():
    series = pd.Series(0.01, pd.date_range(end="2021-01-31", periods=6, freq="28D"))
    assert returns_on_rows(series, series.index[:-1])[0].tolist() == [0.01] * 5


def test_a_month_that_the_rows_lack_goes_into_the_next():
    monthly = compounded("ME")
    aligned, _ = returns_on_rows(monthly, compounded("BME").index.delete(4))
    assert aligned.iloc[4] == pytest.approx((1 + monthly.iloc[4:6]).prod() - 1)


def test_a_weekday_series_earns_nothing_at_weekends():
    rows = pd.date_range("2020-01-06", "2020-03-01")
    for series in (DAILY[:"2020-03-01"], DAILY.reindex(rows)):
        aligned, closed = returns_on_rows(series, rows)
        assert aligned.equals(DAILY.reindex(rows, fill_value=0.0))
        assert set(closed.day_of_week) == {5, 6}


def test_rows_within_a_day_need_a_series_within_the_day():
    hours = pd.date_range("2020-01-06", periods=200, freq="h")
    hourly = pd.Series(0.001, hours)
    np.testing.assert_allclose(returns_on_rows(hourly, hours[1::2])[0], 1.001**2 - 1)
    with pytest.raises(DataError, match="Index has a value every 1 days"):
        returns_on_rows(DAILY, hours)


def test_a_week_from_sunday_to_thursday_is_one_week():
    dates = pd.bdate_range("2021-01-03", periods=50, freq="C", weekmask="Sun Mon Tue Wed Thu")
    assert (period_numbers(dates, "weekly").reshape(10, 5).std(axis=1) == 0).all()
