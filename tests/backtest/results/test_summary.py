"""What the terminal and the report say of a run, where the data are not plain."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import backtest
import data_loaders
from tests.backtest.markets import FILE, QUICK, random_returns

EQUAL = (*QUICK, "-s", "equal-weight")
RETURNS = random_returns(60, 4)


def row_of(name, text):
    return next(line for line in text.splitlines() if line.startswith(name)).split()


def test_a_benchmark_column_has_its_row_in_the_table(cli):
    out = cli(*EQUAL, "--benchmark", "D", "--risk-free", 0.04, "--out", "run").out
    benchmark = RETURNS["D"][backtest.load("run").returns.index]
    excess = benchmark - (1.04 ** (1 / 252) - 1)
    _, _, total, _, _, sharpe, *_ = row_of("D (benchmark)", out)
    assert total == f"{(1 + benchmark).prod() - 1:.1%}"
    assert sharpe == f"{excess.mean() / excess.std() * 252**0.5:.2f}"


def test_a_benchmark_that_starts_late_says_over_how_many_rows():
    result = backtest.run(RETURNS, "equal-weight", window=10, benchmark=RETURNS["D"][-20:])
    assert "D (benchmark, 20 days)" in repr(result)


@pytest.mark.parametrize(("rule", "said"), [("weekly", "every month"), ("quarterly", "quarterly")])
def test_monthly_rows_are_not_said_to_be_rebalanced_weekly(rule, said):
    months = RETURNS.set_axis(pd.date_range("2015-01-31", periods=60, freq="ME"))
    result = backtest.run(months, "equal-weight", window=10, rebalance=rule)
    assert f"rebalanced {said}," in repr(result)


def test_a_calendar_without_holidays_is_not_252_days_in_silence():
    weekdays = random_returns(600, 2)
    remark = "assume 252 rows a year"
    result = backtest.run(weekdays, "equal-weight", window=10)
    for text in (repr(result), result._repr_html_()):
        assert remark in text and "dates have 261" in text
    with_holidays = weekdays.drop(weekdays.index[::29])
    for data, options in ((with_holidays, {}), (weekdays, {"periods_per_year": 261})):
        assert "assume" not in repr(backtest.run(data, "equal-weight", window=10, **options))


def test_the_assets_that_were_left_out_are_named():
    returns = RETURNS.copy()
    returns.loc[returns.index[::4], "B"] = np.nan
    returns.loc[returns.index[:15], "C"] = np.nan
    result = backtest.run(returns, "equal-weight", window=10)
    assert re.search(r"50 windows left out .* B \(50\) and C \(15\)", repr(result))
    for text in (repr(result), result._repr_html_()):
        assert "Never eligible, so never held: B." in text


def test_the_first_page_points_to_warnings_on_the_data(tmp_path):
    prices, file = (1 + RETURNS).cumprod(), tmp_path / "prices.csv"
    for split, warned in ((1, False), (2, True)):
        prices.iloc[30:, 0] /= split
        prices.to_csv(file)
        result = backtest.run(data_loaders.load(file, kind="prices"), "equal-weight", window=10)
        assert ("split" in result._repr_html_()) == warned


def test_a_partial_run_says_why_wherever_it_is_shown():
    with pytest.raises(backtest.RunStopped) as stopped:
        backtest.run(RETURNS, {"good": "equal-weight", "bad": lambda window: 1 / 0}, window=10)
    result = stopped.value.result
    for text in (repr(result), html.unescape(result._repr_html_())):
        assert "Partial run. Strategy 'bad' failed" in text


def test_the_report_says_what_a_label_stands_for(cli):
    Path("mine.py").write_text("def first(window, share=1.0):\n    return {'A': share}\n")
    specs = ("-s", "mine.py:share=0.5,label=Careful", "-s", "equal-weight")
    assert cli("run", *FILE, *specs, "--out", "run").code == 0
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert "Strategy mine.py::first, with share=0.5." in page
    assert "Strategy equal-weight" not in page


@pytest.mark.parametrize("flag", ["--benchmark", "--drop"])
def test_a_holding_that_a_flag_takes_out_of_the_assets_is_sold(flag, cli):
    Path("held.csv").write_text("asset,weight\nA,0.6\nD,0.3\n")
    outcome = cli("weights", *FILE, "-s", "equal-weight", "--holdings", "held.csv", flag, "D")
    assert row_of("D", outcome.out) == ["D", "0.00%", "30.00%", "-30.00%"]
    assert row_of("(cash)", outcome.out) == ["(cash)", "0.00%", "10.00%", "-10.00%"]
    assert "not among the assets, so sold: D." in outcome.err


def test_weights_warns_of_buying_what_may_have_stopped_trading(cli):
    RETURNS.assign(D=RETURNS["D"][:-1]).to_csv("returns.csv")
    command = ("weights", *FILE, "-s", "equal-weight", "--max-missing", 0.2)
    assert "must wait: D (25.0%)" in cli(*command).err
    assert "must wait: D (0.0%)" in cli(*command, "--max-stale", 1).err


def test_an_asset_that_lists_after_a_ruin_is_not_called_never_eligible():
    returns = RETURNS.assign(B=RETURNS["B"][20:])
    returns.iloc[10, 0] = -1.0
    result = backtest.run(returns, lambda window: {"A": 1}, window=10)
    assert "Never eligible" not in repr(result)


def test_a_saved_run_is_not_taken_for_a_folder_of_data(cli):
    cli(*EQUAL, "--out", "run")
    assert re.search("is a saved run.* Put --config", cli("run", "run").err)
