"""What a Python caller passes is checked as carefully as a file."""

import datetime
import decimal

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import BacktestError
from backtest.settings import Settings
from strategies import StrategyError
from tests.backtest.markets import fixed, random_returns

RETURNS = random_returns(20, 3)
CLOCKS_GO_BACK = pd.date_range("2020-11-01", periods=20, freq="h", tz="America/New_York")


def run(returns=RETURNS, **options):
    return backtest.run(returns, "inverse-volatility", **{"window": 5, **options})


def with_cell(value):
    table = RETURNS.astype(object if isinstance(value, str | bool) else float)
    table.iloc[7, 1] = value
    return table


SAME = {
    "newest first": RETURNS[::-1],
    "a row twice": pd.concat([RETURNS, RETURNS[3:4]]),
    "a time zone": RETURNS.tz_localize("Asia/Tokyo"),
    "periods": RETURNS.to_period("D"),
    "text dates": RETURNS.set_axis(RETURNS.index.strftime("%F")),
    "Arrow dates": RETURNS.set_axis(RETURNS.index.astype("timestamp[us][pyarrow]")),
    "dates as categories": RETURNS.set_axis(pd.CategoricalIndex(RETURNS.index)),
    "date objects": RETURNS.set_axis(RETURNS.index.date),
    "nullable floats": RETURNS.astype("Float64"),
    "objects": RETURNS.map(decimal.Decimal),
    "the empty row of pct_change": RETURNS.reindex([pd.Timestamp("2021-01-01"), *RETURNS.index]),
}
REFUSED = [
    (RETURNS.to_numpy(), "must be a DataFrame"),
    ("ff48", "data_loaders.load"),
    (RETURNS[:0], "empty"),
    (RETURNS[:1], "1 rows .* at least 6"),
    (RETURNS[:5], "5 rows .* at least 6 .* --window"),
    (RETURNS.reset_index(), "indexed by date"),
    (RETURNS.set_axis(RETURNS.index.strftime("%d/%m/%Y")), "not all ISO dates"),
    (RETURNS.set_axis([pd.NaT, *RETURNS.index[1:]]), "no date on row 0"),
    (pd.concat([RETURNS, RETURNS[3:4] * 2]), "2021-01-07 twice"),
    (RETURNS.set_axis([1, "1", 2], axis=1), "two columns named '1'"),
    (pd.concat({"Close": RETURNS}, axis=1), "2 levels"),
    (with_cell(np.inf), "inf for 'B' on 2021-01-13"),
    (with_cell(-1.5), "-1.5 for 'B' on 2021-01-13.*divide them by 100"),
    (with_cell("0.01"), "'0.01' for 'B' on 2021-01-13"),
    (with_cell(True), "True for 'B'"),
    (RETURNS.assign(when=RETURNS.index), "'when' .* not a number"),
    (RETURNS.stack(), "2 levels in their index.*unstack"),
    (RETURNS.set_axis(CLOCKS_GO_BACK), "01:00:00 twice.*tz_convert"),
    ((1 + RETURNS).cumprod(), "'A' are all positive.*kind='prices'"),
    (RETURNS.assign(B=100 * (1 + RETURNS["B"]).cumprod()), "'B' are all positive"),
    (RETURNS * np.nan, "nothing but missing"),
]
BAD_OPTIONS = [
    ({"window": 0}, "at least 1"),
    ({"window": 2.5}, "whole number"),
    ({"window": True}, "whole number"),
    ({"window": "expandng"}, "Did you mean 'expanding'"),
    ({"min_window": 10}, "expanding"),
    ({"rebalance": "montly"}, "Did you mean 'monthly'"),
    ({"cost_bps": -1}, "basis points"),
    ({"cost_bps": np.nan}, "basis points"),
    ({"lag": -1}, "at least 0"),
    ({"start": "01/02/2021"}, "2020-03-31"),
    ({"start": "2022"}, "run from 2021-01-04 to 2021-01-29"),
    ({"risk_free": 4}, "0.04 or 4%"),
    ({"risk_free": "BB"}, "Did you mean 'B'"),
    ({"risk_free": RETURNS["A"][:-1]}, "no value on 2021-01-29"),
    ({"risk_free": RETURNS}, "a Series by date, not as DataFrame"),
    ({"benchmark": RETURNS["A"].to_numpy()}, "a Series by date, not as ndarray"),
    ({"benchmark": (1 + RETURNS["A"]).cumprod()}, "benchmark's returns of 'A' are all positive"),
    ({"benchmark": RETURNS["A"][::5]}, "A is weekly, but the assets are daily"),
    ({"benchmark": "inverse-vol"}, "Did you mean 'inverse-volatility'"),
    ({"benchmark": RETURNS["A"][:3]}, "no value from"),
    ({"max_missing": 5}, "fraction"),
    ({"outlier_sigmas": 0}, "at least 1"),
    ({"on_error": "ignore"}, "'stop' or 'hold'"),
]


@pytest.mark.parametrize("form", SAME)
def test_the_form_of_a_table_makes_no_difference(form):
    result, expected = run(SAME[form]).returns, run().returns
    assert result.index.tolist() == expected.index.tolist()
    np.testing.assert_array_equal(result, expected)


@pytest.mark.parametrize(("returns", "message"), REFUSED)
def test_faulty_tables_are_refused(returns, message):
    with pytest.raises(BacktestError, match=message):
        run(returns)


@pytest.mark.parametrize(("options", "message"), BAD_OPTIONS)
def test_faulty_options_are_refused(options, message):
    with pytest.raises(BacktestError, match=message):
        run(**options)


def test_missing_values_of_every_type_are_gaps():
    for table in (with_cell(np.nan).astype("Float64"), with_cell("x").replace({"x": None})):
        assert run(table).returns.equals(run(with_cell(np.nan)).returns)


def test_annual_yields_given_as_daily_returns_are_refused():
    with pytest.raises(BacktestError, match="1008% a year.*--risk-free-kind yield"):
        run(risk_free=pd.Series(0.04, RETURNS.index))


@pytest.mark.parametrize("option", ["risk_free", "benchmark"])
def test_a_daily_series_is_compounded_into_monthly_rows(option):
    monthly = RETURNS.set_axis(pd.date_range("2021-01", periods=20, freq="BME"))
    daily = pd.Series(1e-4, pd.bdate_range("2020", "2023"))
    expected = (1 + daily).resample("BME").prod()[monthly.index[5:]] - 1
    np.testing.assert_allclose(getattr(run(monthly, **{option: daily}), option), expected)


def test_a_benchmark_may_have_any_name(caplog):
    benchmark = RETURNS["A"].rename(("Close", "A"))
    assert run(benchmark=benchmark).benchmark.name == "('Close', 'A')"
    assert not caplog.text


def test_hourly_periods_keep_their_hours():
    hours = pd.period_range("2021-01-04", periods=20, freq="h")
    assert run(RETURNS.set_axis(hours)).returns.index.hour.tolist() == list(range(5, 20))


def test_numbered_columns_become_text_with_a_warning(caplog):
    result = run(RETURNS.set_axis([7, 8, 9], axis=1))
    assert result.weights["inverse-volatility"].columns.tolist() == ["7", "8", "9"]
    assert "the column 7 is '7'" in caplog.text


def test_strategies_may_come_from_a_generator():
    names = ["equal-weight", "inverse-volatility"]
    assert list(backtest.run(RETURNS, (name for name in names), window=5).returns) == names


@pytest.mark.parametrize("weights", [{"A": 1.0}, RETURNS.mean(), RETURNS])
def test_weights_in_place_of_a_strategy_get_a_hint(weights):
    with pytest.raises(StrategyError, match="use backtest.strategy"):
        backtest.run(RETURNS, weights, window=5)


def test_a_holding_is_not_a_truth_value():
    with pytest.raises(BacktestError, match="holding of 'A' is True"):
        backtest.next_weights(RETURNS, "equal-weight", window=5, holdings={"A": True})


def test_a_cost_or_rate_that_looks_like_other_units_draws_a_warning(caplog):
    run(cost_bps=0.5, risk_free=0.05)
    assert not caplog.text
    run(cost_bps=0.001, risk_free=0.5)
    assert "read as 0.001 basis points" in caplog.text
    assert "50% a year. For 0.5%, give 0.005" in caplog.text


def test_a_later_change_to_the_table_does_not_reach_the_result(tmp_path):
    table = RETURNS.copy()
    result = run(table)
    table.iloc[:] = 0.0
    saved = pd.read_csv(result.save(tmp_path / "run") / "data.csv", index_col=0)
    np.testing.assert_allclose(saved, RETURNS, atol=1e-15)


def test_options_may_be_text_or_numpy_or_dates():
    given = Settings(window="60", lag=np.int64(1), risk_free="4%", start=datetime.date(2020, 1, 2))
    assert given == Settings(window=60, lag=1, risk_free=0.04, start="2020-01-02")
    assert Settings(end=pd.Timestamp("2020-01-02", tz="UTC")).end == "2020-01-02"
    assert Settings(seed=str(2**63 + 1)).seed == 2**63 + 1


def test_weights_in_percent_draw_a_warning_that_the_record_keeps():
    result = backtest.run(
        RETURNS / 100, {"pct": fixed(50, 30, 20), "ok": fixed(2, -1, 0)}, window=5
    )
    [note] = result.record["notes"]
    assert note.startswith("pct: ")
    assert "100 times wealth" in note


def test_notes_cover_the_whole_run_when_the_first_strategy_is_ruined():
    returns = random_returns(60, 4, ragged=True)
    returns.iloc[11, 0] = -1.0
    strategies = {"ruined": lambda window: {"A": 1.0}, "equal": "equal-weight"}
    notes = backtest.run(returns, strategies, window=10).record["notes"]
    assert notes == backtest.run(returns, "equal-weight", window=10).record["notes"] != []


def test_a_label_of_undecodable_bytes_is_refused():
    with pytest.raises(backtest.BacktestError, match="not valid text"):
        backtest.run(random_returns(20, 2), {"caf\udce9": "equal-weight"}, window=10)


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ({"cost_bps": 0.001}, "read as 0.001 basis points"),
        ({"borrow_bps": 0.5}, "borrow_bps is read as 0.5"),
        ({"loan_bps": 0.5}, "loan_bps is read as 0.5"),
        ({"fee_bps": 0.01}, "fee_bps is read as 0.01"),
        ({"risk_free": 0.3}, "read as 30% a year"),
    ],
)
def test_a_doubt_on_units_is_a_caution_in_the_record(option, words):
    record = backtest.run(random_returns(10, 2), "equal-weight", window=1, **option).record
    [caution] = record["cautions"]
    assert words in caution
    assert caution in record["notes"]


def test_a_doubt_on_units_reaches_the_report(tmp_path):
    result = backtest.run(random_returns(10, 2), "equal-weight", window=1, cost_bps=0.001)
    result.report(tmp_path / "report.html")
    assert "read as 0.001 basis points" in (tmp_path / "report.html").read_text("utf-8")
