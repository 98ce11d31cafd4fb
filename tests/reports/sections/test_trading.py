"""The sections on currencies and on how long orders took, from runs that were saved."""

import backtest
from backtest.results.summary import study_of
from data_loaders import load
from reports.sections.analysis import Analysis
from reports.sections.trading import currency_section, fills_section
from tests.backtest.markets import dated


def row_of(section, result, folder):
    table = section(Analysis(study_of(backtest.load(result.save(folder))))).blocks[-1]
    return dict(zip(table.header[1:], table.rows[0][1:], strict=True))


def test_a_return_is_split_into_the_assets_and_the_currencies(tmp_path):
    """Of 100 pounds, 40 in dollars become 44 by the stock, and then 50 by the rate."""
    data = load(dated({"A": [100, 100, 110], "B": [500, 500, 525]}), kind="prices")
    options = {"currency": {"A": "USD", "B": "GBp"}, "base_currency": "GBP", "rebalance": "never"}
    fx = dated({"GBPUSD": [1.25, 1.25, 1.1]})
    result = backtest.run(data, "fixed:weights={A=0.4,B=0.6}", fx=fx, cost_bps=100, **options)
    assert row_of(currency_section, result, tmp_path / "run") == {
        "Total return": "+11.9%",
        "Assets": "+6.9%",
        "Cash and costs": "\N{MINUS SIGN}1.0%",
        "Currencies": "+5.9%",
        "USD": "+5.9%",
    }


def test_orders_are_counted_by_the_closes_that_they_took(tmp_path):
    options = {"capital": 1e6, "volume": {"A": 2e6}, "impact": 0, "max_participation": 0.1}
    result = backtest.run(dated({"A": [0.0] * 11}), "fixed:weights={A=1}", **options)
    assert row_of(fills_section, result, tmp_path / "run") == {
        "Orders": "5",
        "Filled at once": "20%",
        "Median": "3 days",
        "95% within": "5 days",
        "Longest": "5 days",
        "Unfilled": "20.0%",
    }


def test_a_plain_run_has_neither_section():
    analysis = Analysis(study_of(backtest.run(dated({"A": [0.01] * 5}), "fixed:weights={A=1}")))
    assert not currency_section(analysis).blocks
    assert not fills_section(analysis).blocks
