"""The report of one decision."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from reports.decision.document import write_decision
from reports.decision.record import Decision
from tests.reports.reading import Page, pdf_texts
from tests.reports.samples import HOSTILE, full_decision

PLAIN = Decision(
    label="mine",
    date=pd.Timestamp("2024-05-31"),
    held=pd.Series({"A": 0.5, "B": 0.3}),
    proposed=pd.Series({"B": 0.4, "C": 0.6, "D": 0.0}),
    periods_per_year=252,
)
REASONS = {"Mean against shortfall risk", "The scenarios that weigh most", "The limits that bind"}


def page_of(decision, folder):
    return Page(write_decision(decision, folder / "decision.html").read_text("utf-8"))


def test_a_plug_in_gets_its_orders_on_one_page_and_nothing_else(tmp_path):
    page = page_of(PLAIN, tmp_path)
    assert "buys 70.0% of wealth in 2 assets" in page.text
    assert "sells 50.0% of wealth in 1 asset." in page.text
    assert page.texts[page.texts.index("C") :][:17] == [
        *("C", "0.00%", "60.00%", "+60.00%", "A", "50.00%", "0.00%", "−50.00%"),
        *("B", "30.00%", "40.00%", "+10.00%", "Cash", "20.00%", "0.00%"),
        *("Bought plus sold", "120.00%"),
    ]
    assert not REASONS & set(page.texts)
    assert len(pdf_texts(write_decision(PLAIN, tmp_path / "decision.pdf"))) == 1


def test_costs_are_given_by_kind_and_in_money(tmp_path):
    costs = pd.DataFrame({"spread": [5e-4, 1e-4, 6e-4], "impact": [1e-4, 0, 2e-4]}, list("ABC"))
    text = page_of(replace(PLAIN, costs=costs, wealth=2e7), tmp_path).text
    assert "15.00 bps (12.00 of spread" in text and "3.00 of impact), or 30,000.00." in text
    assert "+12,000,000" in text


def test_orders_are_shown_as_they_are_to_be_placed(tmp_path):
    orders = pd.DataFrame({"money": [5940.0], "price": 99.0, "shares": 60}, ["C"])
    page = page_of(replace(PLAIN, orders=orders, wealth=1e4, cash_left=57.2), tmp_path)
    assert page.texts[page.texts.index("C") :][3:6] == ["+60.00%", "+5,940.00", "+60"]
    assert "The cash left is 57.20." in page.text


@pytest.mark.parametrize("held", [PLAIN.held, pd.Series(dtype=float)])
def test_no_order_is_said_plainly(held, tmp_path):
    decision = replace(PLAIN, held=held, proposed=held, binding={})
    text = page_of(decision, tmp_path).text
    assert "No order is proposed" in text and "No limit binds" in text


def test_a_portfolio_of_cash_has_no_scenarios_and_a_frontier_may_be_one_point(tmp_path):
    full = full_decision(list("abc"))
    cash = replace(full, proposed=0 * full.proposed, frontier=full.frontier.head(1))
    texts = page_of(cash, tmp_path).texts
    assert REASONS & set(texts) == {"The limits that bind", "Mean against shortfall risk"}
    assert any("The frontier is one point" in text for text in texts)


def test_a_limit_s_price_is_also_given_for_a_point_and_a_year(tmp_path):
    binding = {"max_weight": -0.0004, "min_return": 0.5}
    texts = page_of(replace(PLAIN, binding=binding, prices_are_returns=True), tmp_path).texts
    rows = texts[texts.index("min_return") :][:6]
    assert rows == ["min_return", "0.500", "50.0", "max_weight", "0.000400", "10.1"]


def test_a_large_decision_fits_two_pages_and_its_workbook_has_every_order(tmp_path):
    decision = full_decision([*HOSTILE, *(f"Asset {n}" for n in range(422))])
    page = page_of(decision, tmp_path)
    assert REASONS | {"Marginal risk, bps", "407 others", "Frontier"} <= set(page.texts)
    heaviest = decision.scenarios["weight"].idxmax()
    assert page.texts[page.texts.index("Times its chance") + 3] == f"{heaviest:%Y-%m-%d}"
    assert len(pdf_texts(write_decision(decision, tmp_path / "decision.pdf"))) == 2
    cautious = replace(decision, cautions=["No price for Some Long Name of a Fund (2.0%)."] * 40)
    assert len(pdf_texts(write_decision(cautious, tmp_path / "decision.pdf"))) == 2
    orders = pd.read_excel(write_decision(decision, tmp_path / "d.xlsx"), "Orders", index_col=0)
    expected = decision.proposed - decision.held
    np.testing.assert_allclose(orders["Order"][expected.index], expected, atol=1e-15)


def test_a_mean_is_called_an_assumption_and_risk_is_in_basis_points_by_name(tmp_path):
    outlook = pd.DataFrame({"mean": [-2.8e-4], "risk": [1.2e-5]}, ["proposed"])
    decision = replace(PLAIN, outlook=outlook, measure="exponential loss, beta 20, level 1")
    text = page_of(decision, tmp_path).text
    assert "optimiser's assumption for the proposal is a mean of −2.80 bps a day" in text
    assert "shortfall risk (exponential loss, beta 20, level 1) is 0.12 bps" in text
    assert "forecast" not in text.lower()
