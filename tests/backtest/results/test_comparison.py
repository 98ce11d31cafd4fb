"""Several runs side by side."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx

import backtest
from backtest import BacktestError
from tests.backtest.markets import QUICK, random_returns
from tests.reports.reading import Page, pdf_texts

RETURNS = random_returns(120, 4)
BOTH = ["inverse-volatility", "equal-weight"]
OF_1_0 = Path(__file__).parents[1] / "format_1"


def run(returns=RETURNS, strategies=BOTH, **options):
    return backtest.run(returns, strategies, **{"window": 20} | options)


def differences(result):
    return result.record["comparison"]["differences"]


def test_each_strategy_keeps_its_own_figures_on_the_common_dates(tmp_path):
    old, new = run(RETURNS.iloc[:100]), run(window=30, cost_bps=50)
    both = backtest.compare({"old": old.save(tmp_path / "old"), "new": new})
    dates = RETURNS.index[30:100]
    for name, own in {"old": old, "new": new}.items():
        for label in BOTH:
            joined = f"{name}/{label}"
            assert both.returns[joined].tolist() == own.returns.loc[dates, label].tolist()
            for kind in ("weights", "trades", "risk_forecasts"):
                expected = getattr(own, kind)[label].loc[dates]
                assert_frame_equal(getattr(both, kind)[joined], expected, check_freq=False)
            total = (1 + own.returns.loc[dates, label]).prod() - 1
            assert both.metrics.loc[joined, "total_return"] == approx(total)
    assert set(differences(both)) == {"window", "cost_bps", "dates", "data hash"}
    assert differences(both)["cost_bps"] == {"old": "0", "new": "50"}
    assert both.record["comparison"]["rivals"] == {f"new/{own}": f"old/{own}" for own in BOTH}
    assert "first purchase for new" in repr(both)
    again = backtest.load(both.save(tmp_path / "both"))
    assert repr(again) == repr(both)
    with pytest.raises(BacktestError, match="comparison itself"):
        backtest.compare([again, old])


def test_a_cost_is_no_luck_and_a_run_does_not_differ_from_itself():
    free = run(strategies="equal-weight")
    costly = run(strategies="equal-weight", fee_bps=200)
    assert "is below free/equal-weight's" in repr(backtest.compare({"free": free, "fee": costly}))
    same = repr(backtest.compare([free, free]))
    assert "Nothing differs" in same and "by more than luck" in same


def test_other_assets_revised_returns_tables_keys_and_code_are_named(tmp_path):
    revised = RETURNS.drop(columns="D")
    revised.iloc[50, 1] += 0.02
    runs = {}
    for name, data, share in (("old", RETURNS, 0.5), ("new", revised, 0.6)):
        file = tmp_path / f"{name}.py"
        file.write_text(f"def mine(window, scale=1.0):\n    return {{'A': {share} * scale}}\n")
        costs = pd.Series(10 * share, data.columns)
        runs[name] = run(data, {"mine": f"{file}::mine:scale={share}"}, cost_bps=costs)
    both = backtest.compare(runs)
    found = differences(both)
    assert found["assets"] == {"old": "4, with D", "new": "3"}
    assert found["returns of the shared assets"]["new"] == "1 other value, by up to 2.00%, in B"
    assert found["scale of mine"] == {"old": "0.5", "new": "0.6"}
    assert {"code of mine", "hash of cost_bps"} <= set(found)
    assert both.asset_returns is None


def test_a_row_that_one_run_lacks_is_compounded_and_not_lost():
    old = run(cost_bps=10)
    both = backtest.compare({"old": old, "new": run(RETURNS.drop(RETURNS.index[[40, 41, 77]]))})
    assert len(both.returns) == 97
    for key in ("total_return", "cagr", "annual_turnover"):
        assert both.metrics.loc["old/equal-weight", key] == approx(old.metrics[key].iloc[1])
    taken = (both.gross_returns - both.returns)["old/equal-weight"]
    np.testing.assert_allclose(both.costs["old/equal-weight"]["spread"], taken, atol=1e-15)
    assert "3 rows of old" in Page(both._repr_html_()).text


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (RETURNS.index, RETURNS.index + pd.Timedelta(hours=16)),
        [pd.date_range("2001", periods=120, freq=each) for each in ("ME", "BME")],
    ],
    ids=["time of day", "end of month"],
)
def test_the_same_rows_under_other_stamps_are_common(one, other):
    both = backtest.compare([run(RETURNS.set_axis(dates)) for dates in (one, other)])
    assert len(both.returns) == 100
    assert both.returns["run 1/equal-weight"].equals(both.returns["run 2/equal-weight"])


@pytest.mark.parametrize("last", ["2010-12-10", "2010-12-23"])
def test_a_last_month_that_is_cut_short_is_left_out_and_the_others_are_common(last):
    whole = pd.date_range("2001", periods=120, freq="BME")
    cut = whole[:-1].append(pd.DatetimeIndex([last]))
    both = backtest.compare([run(RETURNS.set_axis(dates)) for dates in (cut, whole)])
    assert both.returns.index.tolist() == whole[20:-1].tolist()
    assert both.record["periods_per_year"] == 12


def test_a_run_does_not_differ_from_its_repeat_in_the_tables_that_it_kept(cli):
    run(signals={"value": RETURNS}).save("first")
    cli("run", "--config", "first", "--out", "again", "--report", "none")
    assert differences(backtest.compare(["first", "again"])) == {}
    other = run(signals={"value": -RETURNS})
    assert list(differences(backtest.compare(["first", other]))) == ["hash of signals.value"]


def test_code_that_changed_between_sweeps_is_named_and_so_is_code_that_is_not_recorded(tmp_path):
    sweeps = []
    for asset in "AB":
        file = tmp_path / f"{asset}.py"
        file.write_text(f"def mine(window, scale=1.0):\n    return {{'{asset}': scale}}\n")
        sweeps.append(backtest.sweep(RETURNS, f"{file}::mine", {"scale": [0.5]}, window=100))
    assert "code of mine scale=0.5" in differences(backtest.compare(sweeps))
    in_python = run(strategies=lambda window: {"A": 1})
    assert "Python object is not recorded" in repr(backtest.compare([in_python, in_python]))


def test_a_cell_is_tested_against_its_strategy_and_a_stranger_against_the_first():
    rivals = ["fixed:weights={A=1}", "equal-weight"]
    swept = backtest.sweep(RETURNS, BOTH, {"rebalance": [1, 5]}, window=110)
    both = backtest.compare({"run": run(strategies=rivals, window=110), "sweep": swept})
    found = both.record["comparison"]["rivals"]
    assert list(found.values()) == 2 * ["run/fixed weights={A=1}"] + 2 * ["run/equal-weight"]


def test_it_says_so_when_not_every_pair_is_tested():
    many = run(strategies={f"s{n}": "equal-weight" for n in range(13)}, window=95)
    assert "Only the first 12 of 13 pairs" in repr(backtest.compare([many, many]))


def test_one_rate_serves_every_sharpe_ratio_and_the_first_page_says_so():
    old = run(risk_free=0.05)
    both = backtest.compare({"old": old, "new": run()})
    assert both.metrics["sharpe"].tolist() == approx(2 * old.metrics["sharpe"].tolist())
    assert "above the risk-free rate of old" in Page(both._repr_html_()).text


def test_a_sweep_and_a_run_of_release_1_0_can_be_compared():
    swept = backtest.sweep(RETURNS, "equal-weight", {"rebalance": [1, 5]}, window=20)
    both = backtest.compare({"run": run(strategies="equal-weight"), "sweep": swept})
    assert both.returns.iloc[:, 1].tolist() == approx(both.returns.iloc[:, 0].tolist())
    assert "picked in hindsight" in repr(both) and "rebalance" in differences(both)
    saved = backtest.load(OF_1_0 / "run")
    both = backtest.compare({"a": OF_1_0 / "run", "b": saved})
    assert both.returns["a/half"].tolist() == saved.returns["half"].tolist()
    assert "b/half" in Page(both._repr_html_()).text


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (lambda: run(RETURNS.shift(300, "B")), "no dates in common"),
        (lambda: run(frequency="weekly", window=5), "rows a year"),
        (lambda: run(currency="GBP"), "different currencies"),
        (lambda: RETURNS, "is a DataFrame"),
        (lambda: "nowhere", "no folder"),
    ],
)
def test_what_cannot_be_compared_is_refused(other, cause):
    with pytest.raises(BacktestError, match=cause):
        backtest.compare({"old": run(currency="USD"), "new": other()})


def test_the_command_shows_it_and_writes_each_format(cli):
    for folder, cost in (("a/run", 0), ("b/run", 25)):
        cli(*QUICK, "-s", "equal-weight", "--cost-bps", cost, "--out", folder)
    outcome = cli("compare", "a/run", "b/run", "--report", "html,pdf,xlsx")
    assert "cost_bps: 0 (a/run); 25 (b/run)" in outcome.out
    about = [cell.value for cell in openpyxl.load_workbook("comparison.xlsx")["About"]["B"]]
    html = Page(Path("comparison.html").read_text("utf-8")).text
    for text in (html, " ".join(pdf_texts("comparison.pdf")), " ".join(about)):
        assert "0 (a/run); 25 (b/run)" in text
    assert "two runs or more" in cli("compare", "a/run").err
    assert "named twice" in cli("compare", "a/run", "a/run/run.json").err
