"""What a sweep's report says of capital, and of cells that stay in cash."""

import pandas as pd
import pytest

import backtest
from reports.formats import percent
from reports.measures.overfitting import expected_maximum
from tests.reports.reading import Page
from tests.reports.samples import random_returns

RETURNS = random_returns(200, list("xyz")) + 0.001


def test_a_sweep_over_capital_shows_capacity_and_no_contest(tmp_path):
    volume = RETURNS * 0 + 1e7
    grid = {"capital": [1e10, 1e4, 1e7]}
    result = backtest.sweep(RETURNS, "inverse-volatility", grid, window=10, volume=volume)
    page = Page(result.report(tmp_path / "sweep.html").read_text("utf-8"))
    small, _, large = result.metrics.sort_values("capital")["cagr"]
    assert (
        f"from {percent(small)} a year with a capital of 10k to {percent(large)} with 10bn"
        in page.text
    )
    assert "At 10bn it no longer earned" in page.text
    assert {"Net CAGR against capital", "Capacity", "Vary by cell"} <= set(page.texts)
    assert not {"The leaders", "Skill or luck", "Choosing without hindsight"} & set(page.texts)
    sheets = pd.read_excel(result.report(tmp_path / "sweep.xlsx"), sheet_name=None)
    assert list(sheets) == ["About", "Cells", "Returns"]
    assert sorted(sheets["Cells"]["capital"]) == [1e4, 1e7, 1e10]


def test_a_sweep_s_first_page_has_the_run_s_cautions_and_every_kind_of_cost():
    stale = RETURNS.assign(x=RETURNS["x"].mask(RETURNS.index.month.isin(range(2, 9)), 0.0))
    result = backtest.sweep(stale, "equal-weight", {"rebalance": [1, 5]}, window=10, fee_bps=50)
    page = Page(result._repr_html_())
    assert result.record["cautions"][0] in page.text
    assert page.texts[page.texts.index("Costs") + 1] == "Included"


def tilted(window, *, tilt: float = 0.0):
    return [tilt, tilt**2, 0]


def test_a_cell_that_stays_in_cash_is_not_counted_as_a_try(tmp_path):
    result = backtest.sweep(RETURNS, tilted, {"tilt": [0, 0.2, 0.6]}, window=10, risk_free=0.02)
    spread = result.metrics["annual_sharpe"].std()
    assert result.statistics["trials"] == 2
    assert result.statistics["sharpe_by_luck"] == pytest.approx(expected_maximum(2, spread))
    text = Page(result.report(tmp_path / "sweep.html").read_text("utf-8")).text
    assert "the best of 2 cells" in text and "1 cell had no Sharpe ratio" in text
    sheets = pd.read_excel(result.report(tmp_path / "sweep.xlsx"), sheet_name=None)
    assert sheets["Statistics"].set_index("Statistic").at["trials", "Value"] == 2
    assert list(sheets["Selection"]["Date"]) == list(result.selection.index)
