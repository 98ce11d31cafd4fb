"""`backtest report DIR`, and the size of the FF48 report."""

import subprocess
import sys

import pandas as pd
import pytest

import backtest
from tests.reports.reading import Page, pdf_texts
from tests.reports.samples import random_returns


def test_a_saved_run_is_reported_without_its_strategies(tmp_path):
    strategies = {"mine": lambda window: [0.7, 0.3], "equal-weight": "equal-weight"}
    result = backtest.run(random_returns(120, "xy"), strategies, window=20, cost_bps=10)
    folder = result.save(tmp_path / "run")
    command = [sys.executable, "-m", "backtest", "report", folder, "--report", "html,pdf"]
    subprocess.run(command, check=True, capture_output=True)
    direct = result.report(tmp_path / "direct.html")
    assert (folder / "report.html").read_bytes() == direct.read_bytes()
    assert "10 bps a trade" in pdf_texts(folder / "report.pdf")[0]


def test_a_saved_mandate_shows_its_groups_and_how_often_they_bound(tmp_path):
    spec = "min-variance:sectors={w=A,x=A,y=A,z=B},groups={A={min=0.5}},label=mine"
    result = backtest.run(random_returns(80, list("wxyz")), spec, window=60, cost_bps=10)
    saved = backtest.load(result.save(tmp_path / "run"))
    sheets = pd.read_excel(saved.report(tmp_path / "report.xlsx"), sheet_name=None)
    assert sheets["Group weights"]["Weight"].tolist() == pytest.approx([0.5] * 40, abs=1e-7)
    assert sheets["Limits"].set_index("Limit").at["groups.A", "Decisions"] == 20
    total = (1 + result.returns["mine"]).prod() - 1
    assert sheets["Group contributions"]["Contribution"].sum() == pytest.approx(total, abs=1e-10)
    texts = Page(saved.report(tmp_path / "report.html").read_text("utf-8")).texts
    assert {"Groups of mine", "mine, by group", "groups.A"} <= set(texts)


def test_seven_strategies_on_ff48_stay_under_2_mb(ff48, tmp_path):
    def busy(window):
        """Every weight changes every day, which is the most that a chart has to draw."""
        return abs(window.values[-1]) / abs(window.values[-1]).sum()

    result = backtest.run(ff48, dict.fromkeys("abcdefg", busy), window=250)
    assert result.report(tmp_path / "report.html").stat().st_size < 2e6


def test_alpha_is_not_the_bill_rate_that_comes_with_the_factors(tmp_path):
    factors = random_returns(120, ["Mkt-RF"]).assign(RF=2e-4)
    fund = factors.sum(axis=1).to_frame("fund")
    result = backtest.run(fund, "equal-weight", window=5, factors=factors)
    saved = backtest.load(result.save(tmp_path / "run"))
    fit = pd.read_excel(saved.report(tmp_path / "report.xlsx"), "Factors", index_col="Term")
    assert fit["Estimate"].to_dict() == pytest.approx({"Alpha a year": 0, "Mkt-RF": 1}, abs=1e-10)


def test_the_first_page_doubts_a_benchmark_once_and_tells_of_an_edited_table(tmp_path):
    returns = random_returns(400, "xy")
    returns["index"] = returns.mean(axis=1).shift(fill_value=0.0)
    folder = backtest.run(returns, "equal-weight", window=5, benchmark="index").save(tmp_path / "r")
    assert "was saved" not in backtest.load(folder)._repr_html_()
    table = folder / "returns.csv"
    table.write_text(table.read_text().replace(",-", ",", 20))
    text = Page(backtest.load(folder)._repr_html_()).text
    assert text.count("a row out of step") == 1
    assert "used as found: returns.csv" in text
