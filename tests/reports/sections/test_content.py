"""What a report says, for ordinary and for awkward studies."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reports import Study, figures, summary_html
from reports.formats import DASH, MINUS
from reports.render.files import document_fragment
from reports.sections.analysis import Analysis
from reports.sections.order import full_report
from reports.sections.per_strategy import latest_holdings, monthly_returns, weights_chart
from tests.reports.reading import Page, table_titled, whole
from tests.reports.samples import random_returns, random_study

RETURNS = random_returns(600, ["a", "b"])


def summary(source):
    return Page(summary_html(source))


@pytest.fixture(scope="module")
def ordinary_summary():
    return summary(RETURNS)


def test_a_full_study_has_every_part():
    texts = whole(random_study(300, ["market", "ours"], list("xyz"))).texts
    parts = [
        *("Simulated data", "10 bps a trade", "Cumulative return", "Drawdown", "Loss tail"),
        *("Rolling volatility", "Rolling Sharpe ratio", "Risk against return", "Monthly returns"),
        *("Weights over time", "Latest holdings", "Worst drawdowns", "Solver", "Conventions"),
        *("Difference from the benchmark", "Forecast against realised risk", "gross"),
    ]
    assert [part for part in parts if part not in texts] == []


def test_the_first_page_names_the_best_and_gives_its_figures():
    returns = pd.DataFrame(
        {"steady": [0.03, -0.01] * 6, "wild": [0.2, -0.15] * 6},
        pd.date_range("2020-01-31", periods=12, freq="ME"),
    )
    page = summary(returns)
    assert "steady had the highest Sharpe ratio, 1.66" in page.text
    assert "returned 12.4% a year" in page.text
    row = page.texts[page.texts.index("steady") :][1:6]
    assert row == ["12.4%", "7.2%", "1.66", f"{MINUS}1.0%", "12.4%"]
    assert "Simulated data" not in page.text


def test_undefined_metrics_show_as_a_dash():
    texts = summary(RETURNS.assign(cash=0.0)).texts
    assert texts[texts.index("cash") :][1:4] == ["0.0%", "0.0%", DASH]


@pytest.mark.parametrize(
    ("edge", "verdict"),
    [
        (0.0, "No Sharpe ratio differs from the benchmark's"),
        (0.002, "above the benchmark's for a"),
        (-0.002, "below the benchmark's for a"),
    ],
)
def test_the_verdict_follows_the_intervals(edge, verdict):
    level = RETURNS - RETURNS.mean()
    assert verdict in summary(Study(level.assign(a=level["a"] + edge), benchmark="b")).text


HOLDS = pd.DataFrame({"date": RETURNS.index[:3], "strategy": "b", "kind": "hold"})


@pytest.mark.parametrize(
    ("source", "caution"),
    [
        (RETURNS.assign(a=[0.01, -1.2] + [np.nan] * 598), "which ended a on 1974-01-02"),
        (RETURNS.assign(b=RETURNS["b"].iloc[100:]), "only part of the period for b (1974-05-21"),
        (RETURNS.iloc[:63], "annual figures are extrapolated"),
        (RETURNS.reset_index(drop=True), "no dates, so annual figures assume 252"),
        (100 * (1 + RETURNS).cumprod(), "If they are prices"),
        (Study(RETURNS, events=HOLDS), "after a failure for b (3 decisions)"),
        (Study(RETURNS, events=HOLDS.assign(kind="expected-returns-large", detail="Oh")), "b: Oh"),
        (Study(RETURNS, traded=RETURNS * 0 + 0.5, cost_bps=0), "would pay about 12.6%"),
        (random_returns(300, range(20), seed=1), "12 highest Sharpe ratios of 20"),
        (RETURNS.assign(b=RETURNS["a"]), "a is mostly hidden by that of b"),
    ],
)
def test_the_first_page_warns(source, caution, ordinary_summary):
    assert caution in summary(source).text
    assert caution not in ordinary_summary.text


@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(*[st.sampled_from([np.nan, 0.0, 1e-17, 0.01, -0.02, 40.0, -1.0])] * 2),
        min_size=1,
        max_size=40,
    ).filter(lambda rows: not np.isnan(rows).all()),
    st.sampled_from(["h", "B", "ME", "YE", None]),
    st.booleans(),
)
@pytest.mark.filterwarnings("error")
def test_any_table_of_returns_gets_a_report(rows, frequency, benchmarked):
    dates = frequency and pd.date_range("2001-03-01", periods=len(rows), freq=frequency)
    returns = pd.DataFrame(rows, dates, ["a", "b"])
    html = document_fragment(
        full_report(Analysis(Study(returns, benchmark="b" if benchmarked else None)))
    )
    assert "Cumulative return" in html
    assert not re.search(r"\b(nan|inf|None)\b", html)


def test_a_strategy_keeps_its_colour_and_no_other_has_it():
    document = full_report(Analysis(random_study(60, list("abcdefghijklm"), list("xyz"))))
    keys = {section.title: section.key for section in document.sections if section.key}
    assert len(set(keys.values())) == 13
    risk = next(section for section in document.sections if section.title == "Risk")
    for chart in [document.sections[0].blocks[-1], *risk.blocks]:
        assert {mark.label: mark.style for mark in chart.marks} == keys


def test_every_figure_of_simulated_data_says_so():
    drawn = figures(random_study(30, ["market", "ours"], list("xyz")))
    assert {"sharpe_differences", "weights/ours", "forecast/ours", "loss_tail"} <= set(drawn)
    assert all(figure.get_supxlabel().startswith("Simulated data") for figure in drawn.values())


def test_months_and_years_compound():
    table = monthly_returns(RETURNS["a"])
    growth = 1 + RETURNS["a"]
    assert table.loc[1975, "Mar"] == pytest.approx(growth.loc["1975-03"].prod() - 1)
    assert table.loc[1975, "Year"] == pytest.approx(growth.loc["1975"].prod() - 1)
    assert np.isnan(table.loc[1976, "Dec"])


@pytest.mark.parametrize("assets", [3, 40, 500])
def test_stacked_weights_and_holdings_account_for_everything(assets):
    held = np.random.default_rng(0).normal(1, 2, assets) / assets
    weights = pd.DataFrame([held] * 600, RETURNS.index).rename(columns=str)
    areas = weights_chart("", weights, {}, "day").marks
    assert max(area.high.max() for area in areas) == pytest.approx(held[held > 0].sum())
    assert min(0, *(area.high.min() for area in areas)) == pytest.approx(held[held < 0].sum())
    assert sum(bool(area.label) for area in areas) <= 11
    bars = latest_holdings("", weights, areas[0].style).bars
    shares = [float(bar.text.replace(MINUS, "-").rstrip("%")) for bar in bars]
    assert sum(shares) == pytest.approx(100, abs=0.05 * len(bars))


def test_a_failed_solve_shows_in_the_evidence():
    study = random_study(50, ["market", "ours"], list("xyz"))
    table = study.diagnostics["ours"].copy()
    table.loc[table.index[7], ["status", "gap"]] = "iteration-limit", 0.003
    texts = whole(replace(study, diagnostics={"ours": table})).texts
    assert {"49 optimal and 1 iteration-limit", f"3.0e{MINUS}3"} <= set(texts)


def test_a_record_of_another_period_is_not_marked_as_the_best():
    returns = RETURNS.assign(late=0.01 + RETURNS["a"][-200:] / 2)
    (table,) = [b for b in full_report(Analysis(returns)).sections[0].blocks if hasattr(b, "rows")]
    marked = {row[0].text for row in table.rows if any(cell.strong for cell in row)}
    assert marked and "late" not in marked


def test_weeks_are_said_to_count_in_the_month_of_their_date():
    weeks = RETURNS[:60].set_axis(pd.date_range("2020-01-03", periods=60, freq="W-FRI"))
    assert "counts in the month of its date" in whole(weeks).text


def test_drawdowns_with_times_of_day_get_the_whole_width():
    hours = pd.date_range("2020-01-01 09:30", periods=3, freq="h")
    weights = {"a": pd.DataFrame({"x": 1.0}, hours)}
    study = Study(pd.DataFrame({"a": [0.01, -0.02, 0.03]}, hours), weights=weights)
    (row,) = table_titled(study, "Worst drawdowns").rows  # which looks into no pair
    assert row[1:4] == ("2020-01-01 09:30", "2020-01-01 10:30", "2020-01-01 11:30")
