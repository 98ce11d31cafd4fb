"""What a caller may pass, and what is refused with a remedy."""

import numpy as np
import pandas as pd
import pytest

from reports import ReportError, Study, metrics_table, summary_html
from tests.reports.samples import random_returns

DAILY = random_returns(300, ["a", "b"])
MONTHLY = (1 + DAILY).resample("BME").prod() - 1


@pytest.mark.parametrize(
    "respelt",
    [
        DAILY.iloc[::-1],
        DAILY.tz_localize("Asia/Tokyo"),
        DAILY.to_period("D"),
        DAILY.set_axis(DAILY.index.strftime("%Y-%m-%d")),
        DAILY.set_axis(DAILY.index.strftime("%Y%m%d").astype(int)),
        DAILY.set_axis(DAILY.index.date),
        DAILY.astype("Float64"),
        DAILY.astype(object),
        DAILY.set_axis(pd.Index(DAILY.index.strftime("%Y%m%d").astype(int), dtype=object)),
    ],
)
def test_spelling_makes_no_difference(respelt):
    pd.testing.assert_frame_equal(metrics_table(respelt), metrics_table(DAILY))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (DAILY.to_numpy(), "must be a pandas DataFrame"),
        (DAILY.iloc[:0], "empty"),
        (DAILY * np.nan, "Every return is missing"),
        (DAILY * 100, "divide them by 100"),
        (DAILY.reset_index(), "make it the index"),
        (DAILY.assign(b=np.inf), "infinite for 'b' on 1974-01-01"),
        (DAILY[["a", "a"]], "two columns named 'a'"),
        (DAILY.iloc[[0, 1, 1]], "two rows for 1974-01-02"),
        (DAILY.set_axis(DAILY.index.strftime("%d/%m/%Y")), "to_datetime"),
        (DAILY.iloc[[0, 1, 1]].set_axis([0, 1, 1]), "two rows for row 1"),
        (DAILY > 0, "not a number"),
        (Study(DAILY, benchmark="c"), "one of the strategies: 'a', 'b'"),
        (Study(DAILY, benchmark=DAILY["a"].shift(900, "B")), "has no return from"),
        (Study(DAILY, benchmark=MONTHLY["a"]), "12 rows a year.* have 252"),
        (Study(DAILY, risk_free=MONTHLY["a"]), "12 rows a year"),
        (Study(DAILY, risk_free=DAILY["a"] * 0 + 0.02), "504% a year. If it holds annual yields"),
        (Study(DAILY, risk_free=DAILY["a"].iloc[1:] / 100), "no rate for 1974-01-01"),
        (Study(DAILY, risk_free=0.04), "Divide an annual rate by 252"),
        (Study(DAILY, periods_per_year=0), "positive number"),
        (Study(DAILY, gross_returns=DAILY[["a"]]), "no column 'b'"),
        (Study(DAILY, traded=DAILY.iloc[1:]), "no value for 'a' on 1974-01-01"),
        (Study(DAILY, weights=DAILY), "must be a dict"),
        (Study(DAILY, weights={"A": DAILY}), "not a column of the returns"),
        (Study(DAILY, weights={"a": [0.5, 0.5]}), "must be a pandas DataFrame"),
    ],
)
def test_a_mistake_is_named(source, message):
    with pytest.raises(ReportError, match=message):
        summary_html(source)


def test_a_benchmark_s_move_on_our_holiday_counts_towards_the_next_row():
    market = DAILY["b"]
    ours = (1 + market).cumprod().drop(market.index[[5, 6, 90]]).pct_change().dropna()
    row = metrics_table(ours, benchmark=market).iloc[0]
    assert row["annual_tracking_error"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    "benchmark",
    [DAILY["a"], MONTHLY["a"].set_axis(MONTHLY.index + pd.offsets.MonthEnd(0))],
    ids=["daily", "calendar month ends"],
)
def test_one_series_on_other_dates_is_its_own_benchmark(benchmark):
    row = metrics_table(MONTHLY["a"].iloc[:-1], benchmark=benchmark).iloc[0]
    assert row["benchmark_beta"] == pytest.approx(1, abs=1e-12)
    assert row["annual_tracking_error"] == pytest.approx(0, abs=1e-12)


def test_daily_interest_is_compounded_into_months():
    daily, months = pd.Series(1e-4, DAILY.index), MONTHLY.iloc[:-1]
    monthly = (1 + daily).resample("BME").prod() - 1
    pd.testing.assert_frame_equal(
        metrics_table(months, risk_free=daily), metrics_table(months, risk_free=monthly)
    )


@pytest.mark.parametrize(
    ("returns", "more", "caution"),
    [
        (DAILY, {"benchmark": DAILY["a"].shift(1)}, "looks a row out of step"),
        (MONTHLY, {"risk_free": MONTHLY["a"] * 0 + 0.02}, "24% a year. If it holds annual yields"),
        (DAILY.drop(DAILY.index[7]).reindex(DAILY.index), {}, "without trading: 1974-01-10"),
    ],
)
def test_what_a_file_would_be_warned_of_is_warned_of(returns, more, caution, caplog):
    metrics_table(returns, **more)
    assert caution in caplog.text
    assert caution in summary_html(Study(returns, **more))


def test_sound_data_get_no_warning(caplog):
    metrics_table(DAILY, benchmark=DAILY["a"], risk_free=DAILY["a"] * 0 + 1e-4)
    assert caplog.text == ""


@pytest.mark.parametrize("returns", [DAILY, DAILY[["a"]]])
def test_blank_weekends_do_not_make_a_year_of_365_rows(returns):
    pd.testing.assert_frame_equal(metrics_table(returns.asfreq("D")), metrics_table(returns))


def test_weights_are_found_under_labels_that_are_not_text():
    returns = DAILY.set_axis([0, 1], axis=1)
    table = metrics_table(returns, weights={1: pd.DataFrame(0.25, DAILY.index, list("wxyz"))})
    assert table.loc["1", "effective_assets"] == 4
