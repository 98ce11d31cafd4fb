"""Orders in money and shares, checked by booking them in a plain account."""

import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import backtest
import data_loaders
from tests.backtest.markets import dated, fixed, random_returns
from tests.reports.reading import Page, pdf_texts

PRICES = dated({"A": [99, 101, 100], "B": [29, 31, 30], "C": [7, 7.1, 7]})
FILE = ("weights", "prices.csv", "--kind", "prices", "--window", 2)


def loaded(prices):
    return data_loaders.load(prices, kind="prices")


@pytest.mark.parametrize("seed", range(12))
def test_whole_shares_are_near_the_target_and_borrow_nothing(seed):
    rng = np.random.default_rng(seed)
    prices = (1 + random_returns(5, 6, seed)).cumprod() * 10 ** rng.uniform(0, 3, 6)
    last, bps = prices.iloc[-1], rng.choice([0, 10, 80])
    shares = (rng.uniform(0, 20_000, 6) * (rng.random(6) < 0.7) / last).round(rng.choice([0, 3]))
    cash = rng.uniform(100, 5000)
    target = rng.dirichlet(np.ones(6)) * np.append(rng.random(5) < 0.7, 1)
    target /= target.sum()
    if seed % 4 == 0:
        target[[0, -1]] += -target[0] - 0.3, target[0] + 0.3
    orders = backtest.next_orders(
        loaded(prices), fixed(*target), window=2, shares=shares, cash=cash, cost_bps=bps
    )

    after, paid = shares + orders["shares"], orders["shares"] * last
    left, wealth = cash - paid.sum() - bps / 1e4 * paid.abs().sum(), cash + shares @ last
    assert orders.attrs["cash_left"] == pytest.approx(left, abs=1e-5)
    assert orders.attrs["wealth"] == pytest.approx(wealth)
    assert -1e-6 <= left < 2 * last.max()
    assert (after[target == 0] == 0).all()
    assert (after[target >= 0] >= 0).all()
    assert (orders["shares"][target != 0] % 1 == 0).all()
    assert ((after * last - target * wealth).abs() <= last.max() + orders["cost"].sum()).all()


def test_orders_in_money_pay_for_themselves():
    returns = random_returns(5, 2)
    orders = backtest.next_orders(returns, "equal-weight", window=2, capital=1e6, cost_bps=10)
    assert list(orders) == ["weight", "held", "trade", "money", "cost"]
    assert orders["money"].tolist() == pytest.approx([499_500, 499_500])
    assert orders.attrs["cash_left"] == pytest.approx(1)  # the cost of the last 1,000, not spent


def test_the_estimated_impact_is_the_formula_at_the_wealth_held():
    prices = 100 * (1 + random_returns(30, 2)).cumprod()
    volume = prices * 0 + [1e6, 4e6]
    orders = backtest.next_orders(
        loaded(prices), "equal-weight", window=5, cash=1e5, volume=volume, capital=1e9
    )
    money = orders["money"]
    expected = prices.pct_change().std() * money * np.sqrt(money / [1e6, 4e6])
    assert orders["cost"].tolist() == pytest.approx(expected.tolist())


@pytest.mark.parametrize(("blank_rows", "kept"), [(1, 0.6), (15, 0.0)])
def test_nothing_is_bought_with_an_asset_that_has_no_last_price(blank_rows, kept, caplog):
    prices = 10 * (1 + random_returns(40, 3)).cumprod()
    prices.iloc[-blank_rows:, 2] = np.nan
    options = {"window": 5, "holdings": {"C": 0.6, "A": 0.4}, "capital": 1000}
    orders = backtest.next_orders(loaded(prices), lambda _: {"A": 0.5, "B": 0.5}, **options)
    assert orders["weight"].tolist() == pytest.approx([0.2, 0.2, kept])
    assert orders["money"][["A", "B"]].sum() <= 0
    assert ("must wait: C" if kept else "have ended: C") in caplog.text


@pytest.mark.parametrize(("form", "cash"), [("holdings", 0), ("shares", 1000)])
def test_holdings_match_the_assets_whatever_their_case(form, cash):
    loose, exact = (
        backtest.next_orders(loaded(PRICES), "equal-weight", window=2, cash=cash, **{form: held})
        for held in ({"a": 0.5, " c": 0.25}, {"A": 0.5, "C": 0.25})
    )
    assert exact["held"]["A"] > 0
    pd.testing.assert_frame_equal(loose, exact)


def test_from_cash_a_short_sale_that_must_wait_pays_for_no_purchase():
    prices = 10 * (1 + random_returns(12, 2)).cumprod()
    prices.iloc[-1, 1] = np.nan
    orders = backtest.next_orders(loaded(prices), fixed(1.3, -0.3), window=5)
    assert orders["weight"].tolist() == pytest.approx([1, 0])


def test_a_doubt_on_the_wealth_or_on_units_is_in_the_report(tmp_path):
    path = tmp_path / "decision.html"
    options = {"window": 2, "cash": 1000, "capital": 5000, "cost_bps": 0.001}
    backtest.next_orders(loaded(PRICES), "equal-weight", report=path, **options)
    page = path.read_text("utf-8")
    assert "capital of 5,000" in page
    assert "read as 0.001 basis points" in page
    assert "No market impact" not in page


def test_a_band_spares_small_trades_but_not_the_first_purchase():
    def weights(**options):
        spec = "fixed:weights={A=0.6,B=0.4},band=0.05"
        return backtest.next_weights(loaded(PRICES), spec, **options).tolist()

    assert weights(holdings={"A": 0.63, "B": 0.37}) == [0.63, 0.37, 0]
    assert weights(holdings={"A": 0.7, "B": 0.3}, replay=False) == [0.6, 0.4, 0]
    assert weights(holdings={}, band=0.9) == [0.6, 0.4, 0]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (PRICES.pct_change(), {"shares": {"A": 5}}, "need data that are prices"),
        (PRICES, {"shares": {"X": 5}}, "X"),
        (PRICES, {"shares": {"A": 5}, "holdings": {"A": 1}}, "not both"),
        (PRICES, {"shares": {"A": "5"}}, "Give a number"),
    ],
)
def test_faulty_holdings_are_refused(data, options, message):
    with pytest.raises(backtest.BacktestError, match=message):
        backtest.next_orders(
            loaded(data) if data is PRICES else data, "equal-weight", window=2, **options
        )


def test_the_command_reads_shares_and_gives_orders(cli):
    PRICES.to_csv("prices.csv")
    Path("held.csv").write_text("asset,shares\nA,8\nCash,200\n")
    arguments = (*FILE, "-s", "fixed:weights={A=0.5,B=0.5}", "--holdings", "held.csv")
    text = cli(*arguments, "--cost-bps", 100).out
    rows = {line.split()[0]: line.split()[1:] for line in text.splitlines() if line}
    assert rows["B"] == ["50.00%", "0.00%", "+50.00%", "+480.00", "30.00", "+16", "4.80"]
    assert "Wealth: 1,000.00. Estimated cost: 7.80. Cash left: 12.20." in text
    table = pd.read_csv(io.StringIO(cli(*arguments, "--csv").out), index_col="asset")
    assert table["shares"].to_dict() == {"A": -3, "B": 16, "C": 0}


def test_a_broker_s_price_that_is_not_the_data_s_draws_a_warning(cli):
    PRICES.to_csv("prices.csv")
    Path("held.csv").write_text("asset,shares,value\nA,8,8000\nB,10,300\n")
    outcome = cli(*FILE, "-s", "equal-weight", "--holdings", "held.csv")
    assert "value A at another price" in outcome.err


def test_csv_is_utf8_under_any_encoding_and_reads_back_as_holdings(cli):
    PRICES.set_axis(["Nestlé", "トヨタ", "C"], axis=1).to_csv("prices.csv")
    command = [sys.executable, "-m", "backtest", *map(str, FILE), "-s", "equal-weight", "--csv"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    written = subprocess.run([*command, "--capital=900"], capture_output=True, env=environment)
    assert "トヨタ" in written.stdout.decode()
    Path("held.csv").write_bytes(written.stdout)
    assert "Traded: 0.00%" in cli(*FILE, "-s", "equal-weight", "--holdings", "held.csv").out


def test_the_report_explains_an_optimiser_s_decision(cli):
    (100 * (1 + random_returns(60, 4)).cumprod()).to_csv("prices.csv")
    Path("held.csv").write_text("asset,shares\nA,800\nCash,200\n")
    flags = ("-s", "ubsr:max_weight=0.3", "--holdings", "held.csv", "--window", 40)
    assert cli(*FILE, *flags, "--report", "html,pdf").code == 0
    page = Path("decision-2021-03-26.html").read_text("utf-8")
    assert all(word in page for word in ("Marginal risk", "max_weight", "Frontier"))
    assert len(pdf_texts(Path("decision-2021-03-26.pdf"))) <= 2


def report_beside_print(cli, *flags):
    """The rows of the command's table and of the report's, by their first word."""
    printed = cli(*FILE, *flags, "--out", "decision.html").out
    page = Page(Path("decision.html").read_text("utf-8").replace("−", "-"))
    return {line.split()[0]: line.split()[1:] for line in printed.splitlines() if line}, page


def test_the_report_has_the_orders_and_the_cash_that_are_printed(cli):
    PRICES.assign(D=[900, 910, 905]).to_csv("prices.csv")
    Path("held.csv").write_text("asset,shares\nA,8\nC,2.25\nCash,200\n")
    mix = "fixed:weights={A=0.5,B=0.45,D=0.05}"
    rows, page = report_beside_print(cli, "-s", mix, "--holdings", "held.csv", "--cost-bps", 100)
    for asset in "ABCD":
        weight, held, trade, money, _, shares, _ = rows[asset]
        assert page.texts[page.texts.index(asset) + 1 :][:5] == [held, weight, trade, money, shares]
    assert (rows["C"][5], rows["D"][5]) == ("-2.25", "0")
    assert page.texts[page.texts.index("Orders") + 1] == "3"
    assert f"The cash left is {rows['Wealth:'][-1]}" in page.text
    assert "buys 44.3% of wealth in 1 asset" in page.text  # 15 shares at 30, of 1,015.75


@pytest.mark.parametrize("capital", [(), ("--capital", 1000)])
def test_the_report_keeps_out_of_a_closed_market_as_the_command_does(cli, capital):
    prices = {"A": [99, 99, 99, 99, 100], "B": [30, 30, 30, 30, 30], "C": [7, 7, 7, 14, None]}
    dated(prices).to_csv("prices.csv")
    flags = ("-s", "equal-weight", "--rebalance", "never", "--max-missing", 0.5, *capital)
    rows, page = report_beside_print(cli, *flags)
    assert page.texts[page.texts.index("B") + 2] == rows["B"][0]
    assert "must wait: C (33.3%)" in page.text
    if capital:  # what the backtest is stuck with does not hold back a purchase from cash
        assert rows["B"][0] == "33.33%" and "C" not in rows and "C" not in page.texts
    else:
        assert page.texts[page.texts.index("C") + 1 :][:3] == [*rows["C"] * 2, "0.00%"]


@pytest.mark.parametrize("name", ["ubsr:", "min-variance:shrinkage=0,"])
def test_the_report_s_forecast_is_of_the_portfolio_that_it_shows(name, tmp_path):
    returns, held = random_returns(60, 4), {"A": 0.3, "B": 0.3, "C": 0.2, "D": 0.2}
    for suffix in ("xlsx", "html"):
        path = tmp_path / f"decision.{suffix}"
        options = {"window": 40, "band": 0.5, "holdings": held, "report": path}
        assert not backtest.next_orders(returns, f"{name}max_weight=0.26", **options)["trade"].any()
    kept = returns.tail(40) @ pd.Series(held)
    forecast = pd.read_excel(tmp_path / "decision.xlsx", "Forecast", index_col=0)
    expected = [kept.mean(), np.log(np.exp(-10 * kept).mean()) / 10]
    if name != "ubsr:":
        expected[1] = kept.std(ddof=0)
    np.testing.assert_allclose(forecast.loc["proposed", ["mean", "risk"]], expected, atol=1e-10)
    assert "Bps a year" in path.read_text("utf-8")  # both risks are returns, so limits have a price
