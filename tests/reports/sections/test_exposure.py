"""Exposure, limits, and what the first page says of them."""

from dataclasses import replace

import numpy as np
import pandas as pd

import backtest
from reports import Study
from reports.document.palette import NEUTRAL
from reports.sections.analysis import Analysis
from reports.sections.order import full_report
from reports.sections.per_strategy import latest_holdings
from tests.reports.reading import Page, table_titled, whole
from tests.reports.samples import random_returns, random_study

RETURNS = random_returns(80, list("xyz"))


def first_page(weights, **options):
    result = backtest.run(RETURNS, {"mine": lambda window: weights}, window=5, **options)
    return Page(result._repr_html_()).text


def test_the_first_page_tells_of_a_large_book_and_of_what_was_borrowed_for_nothing():
    text = first_page([1.89, -0.89, 0])
    assert "held 278%" in text and "189% long and 89% short" in text
    assert "Shorting was free" in text and "borrow_bps at 50, mine would pay about 0.4" in text
    assert "Shorting was free" not in first_page([1.89, -0.89, 0], borrow_bps=30)
    assert "loan_bps at 50, mine would pay about 0.10%" in first_page([1.2, 0, 0])
    quiet = first_page([1.2, 0, 0], loan_bps=10)
    assert "loan_bps" not in quiet and "Gross exposure" not in quiet


def test_a_study_that_states_no_costs_is_not_said_to_short_for_free():
    weights = pd.DataFrame([[1.2, -0.2]] * 80, RETURNS.index)
    texts = whole(Study(RETURNS["x"], weights={"x": weights})).texts
    assert not any("free." in text for text in texts)
    row = texts[texts.index("Highest gross") + 1 :][:7]
    assert row == ["x", "120.0%", "−20.0%", "100.0%", "0.0%", "140.0%", "140.0%"]


def test_a_plain_study_has_no_section_with_nothing_to_say():
    study = random_study(100, ["market", "ours"], list("xyz"), benchmark=None)
    assert [section.title for section in full_report(Analysis(study)).sections] == [
        *("Summary", "Metrics", "Skill or luck", "Risk", "Risk forecasts", "market", "ours"),
        *("Evidence", "Method"),
    ]


def with_diagnostics(**columns):
    study = random_study(50, ["market", "ours"], list("xyz"))
    return replace(study, diagnostics={"ours": study.diagnostics["ours"].assign(**columns)})


def test_limits_are_counted_over_the_decisions_but_a_ban_on_shorts_is_not():
    prices = [0.001, 0.002, 0.009] + [np.nan] * 47
    study = with_diagnostics(**{"binding.tech": prices, "binding.min_weight": 1e-4})
    rows = [row[1:] for row in table_titled(study, "How often each limit bound").rows]
    assert rows == [("min_weight", "50", "100.0%", "0.000100"), ("tech", "3", "6.0%", "0.00200")]
    long_only = replace(study, weights={"ours": study.weights["ours"].assign(x=0.0)})
    assert [row[1] for row in table_titled(long_only, "How often each limit bound").rows] == [
        "tech"
    ]


def test_unfinished_searches_and_blocked_orders_are_counted_and_are_no_failures():
    study = with_diagnostics(status=["node-limit"] * 4 + ["optimal"] * 46)
    events = pd.DataFrame({"date": RETURNS.index[:2], "strategy": "ours", "kind": "blocked-order"})
    page = whole(replace(study, events=events))
    assert "46 optimal and 4 node-limit" in page.texts
    assert page.texts[page.texts.index("An order waited for a closed market") + 1] == "2"
    assert "is no failure" in page.text and "after a failure" not in page.text


def test_a_brief_and_small_holding_of_cash_is_no_exposure():
    weights = pd.DataFrame(0.5, RETURNS.index, ["p", "q"])
    for kept, is_shown in ((0.47, False), (0.2, True)):
        weights.iloc[9, 0] = kept
        assert (
            "Exposure of x" in whole(Study(RETURNS["x"], weights={"x": weights})).texts
        ) == is_shown


def test_the_latest_holdings_have_the_largest_short_ones_however_small():
    weights = pd.DataFrame(
        [[0.11] * 10 + [-0.01, -0.04, -0.03, -0.02]], columns=list("abcdefghijWXYZ")
    )
    bars = latest_holdings("", weights, NEUTRAL).bars
    assert [bar.label for bar in bars] == [*"abcdeXYZ", "5 more", "1 more short"]
