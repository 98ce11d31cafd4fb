"""`backtest.risk` and the command of that name."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import backtest
import data_loaders
from backtest import BacktestError
from tests.backtest.markets import dated, fixed, random_returns
from tests.reports.reading import Page, pdf_texts

RETURNS = random_returns(400, 4)
RETURNS["B"] += 0.5 * RETURNS["A"]
HELD = {"A": 0.5, "B": 0.4, "C": -0.2}
WEIGHTS = np.array([0.5, 0.4, -0.2, 0])


def test_the_forecast_is_the_one_that_a_run_of_those_weights_makes_for_its_next_row():
    run = backtest.run(RETURNS, {"mix": fixed(*WEIGHTS)}, risk_free=0.04)
    found = backtest.risk(RETURNS.iloc[:-1], HELD, risk_free=0.04)
    expected = run.risk_forecasts["mix"].iloc[-1]
    assert found.measures.to_dict() == pytest.approx(expected.to_dict(), rel=1e-9)
    whole = backtest.risk(RETURNS, HELD, risk_free=0.04)
    np.testing.assert_allclose(whole.tests, run.risk_tests.loc["mix"], rtol=1e-2)


@pytest.mark.parametrize("options", [{}, {"risk_free": 0.05, "window": 30}])
@pytest.mark.parametrize("returns", [RETURNS, random_returns(300, 4, ragged=True), RETURNS[:25]])
def test_the_shares_of_holdings_and_of_sectors_add_up(returns, options):
    sectors = {"A": "one", "b": "one", "*": "rest"}
    found = backtest.risk(returns, HELD, sectors=sectors, **options)
    keys = ["volatility", "cvar_95"]
    for parts in (found.contributions, found.sectors):
        np.testing.assert_allclose(parts[keys].sum(), found.measures[keys], rtol=1e-12)
    assert found.sectors.loc["one"].tolist() == pytest.approx(
        found.contributions[:2].sum().tolist()
    )


def test_cash_alone_has_no_risk():
    found = backtest.risk(RETURNS, {}, shocks={"crash": {"A": -0.5}})
    assert not found.measures.any() and not found.stress["loss"].any()
    assert "no risk" in repr(found)


def test_assets_that_a_shock_does_not_name_follow_by_the_window_s_covariance():
    shocks = {"two": {"A": -0.2, "D": 0.1}, "all": {"A": -0.2, "*": -0.1}}
    stress = backtest.risk(RETURNS, HELD, shocks=shocks, window=100, capital=1000).stress
    covariance, named = RETURNS[-100:].cov().to_numpy(), [0, 3]
    moves = covariance[:, named] @ np.linalg.solve(covariance[np.ix_(named, named)], [-0.2, 0.1])
    assert stress.loc["two", "loss"] == pytest.approx(-WEIGHTS @ moves)
    assert stress.loc["all", "money"] == pytest.approx(120)


def test_no_asset_follows_a_shock_by_more_than_all_that_it_is_worth():
    returns = dated({"bond": RETURNS["A"].to_numpy() / 10, "geared": RETURNS["A"].to_numpy()})
    found = backtest.risk(returns, {"geared": 0.5}, shocks={"rates": {"bond": -0.2}})
    assert found.stress.loc["rates", "loss"] == pytest.approx(0.5)
    assert "geared would move over 5 times as far" in found.cautions[-1]


def test_no_asset_follows_one_whose_return_is_constant():
    returns = RETURNS.assign(deposit=1e-4)
    found = backtest.risk(returns, {"A": 0.5, "deposit": 0.5}, shocks={"bust": {"deposit": -0.2}})
    assert found.stress.loc["bust", "loss"] == pytest.approx(0.1)


@pytest.mark.parametrize(
    "text",
    [
        "shock,asset,return\nfall,A,-0.2\nfall,B,0.1\nrise,A,0.3\n",
        "asset;scenario;move\nA;fall;-20%\nB;fall;10%\nA;rise;30%\n",
        "shock,A,B\nfall,-0.2,0.1\nrise,0.3,\n",
        ",fall,rise\nA,-0.2,0.3\nB,0.1,\n",
    ],
)
def test_shocks_may_be_a_file_a_table_or_text(text, tmp_path):
    (tmp_path / "shocks.csv").write_text(text)
    shocks = {"fall": {"A": -0.2, "B": 0.1}, "rise": {"A": 0.3}}
    expected = backtest.risk(RETURNS[:50], HELD, shocks=shocks).stress["loss"]
    typed = ["fall:A=-20%, b=.1", "rise=A=0.3"]
    for given in (tmp_path / "shocks.csv", pd.DataFrame(shocks), typed):
        found = backtest.risk(RETURNS[:50], HELD, shocks=given).stress["loss"]
        pd.testing.assert_series_equal(found, expected)


def test_the_worst_periods_are_those_of_a_plain_search():
    named = {"spring": ("2021-03", "2021-05"), "long ago": ("1990", "1991")}
    found = backtest.risk(RETURNS, HELD, stress_periods=named)
    stress = found.stress
    growth = 1 + RETURNS @ WEIGHTS
    for name, rows in (("day", 1), ("week", 5), ("month", 21), ("year", 252)):
        totals = growth.rolling(rows).apply(np.prod, raw=True)
        assert stress.loc[f"Worst {name}", "loss"] == pytest.approx(1 - totals.min())
        assert stress.loc[f"Worst {name}", "last"] == totals.idxmin()
    assert stress.loc["spring", "loss"] == pytest.approx(1 - growth["2021-03":"2021-05"].prod())
    assert np.isnan(stress.loc["long ago", "loss"]) and "long ago" in repr(found)
    market = (1 + RETURNS.mean(axis=1)).cumprod()
    first, last, loss = stress.loc["Market fall 1"]
    assert last == (market / market.cummax()).idxmin()
    assert loss == pytest.approx(1 - growth[first:last].prod())


def test_foreign_shares_are_valued_and_forecast_in_the_base_currency():
    prices = 100 * (1 + RETURNS[["A"]]).cumprod()
    pound = 1.25 * (1 + RETURNS["D"]).cumprod()
    found = backtest.risk(
        data_loaders.load(prices, kind="prices"),
        pd.DataFrame({"asset": ["A"], "shares": [10]}),
        currency={"A": "USD"},
        base_currency="GBP",
        fx=pound.to_frame("GBPUSD"),
    )
    in_pounds = prices["A"] / pound
    expected = backtest.risk(in_pounds.pct_change().dropna().to_frame("A"), {"A": 1}).measures
    np.testing.assert_allclose(found.money, 10 * in_pounds.iloc[-1] * expected)


def test_a_holding_whose_risk_cannot_be_seen_draws_a_caution_or_is_refused():
    returns = RETURNS.copy()
    returns.iloc[:-5, 3] = np.nan
    returns.iloc[-30:, 2] = np.nan
    cautions = " ".join(backtest.risk(returns, HELD | {"D": 0.05}).cautions)
    assert "No return for C" in cautions and "returns of D cover under half" in cautions
    with pytest.raises(BacktestError, match="With D, the holdings have returns on 5 rows"):
        backtest.risk(returns, HELD | {"D": 0.3})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cost_bps": 10}, "cost_bps has no bearing"),
        ({"shock": {}}, "Did you mean 'shocks'"),
        ({"window": "expanding"}, "12 to 5,000"),
        ({"end": "2021-01-12"}, "The data have 7 rows"),
        ({"shocks": {"A": -0.2}}, "moves no asset"),
        ({"shocks": {"x": {"A": -20}}}, "-0.2 is a fall of 20%"),
        ({"shocks": {"x": {"Z": -0.2}}}, "'Z', which is no asset"),
        ({"shocks": "x:A=-0.2,A=0.1"}, "twice"),
        ({"shocks": "A=-0.2"}, "Cannot read the shock"),
        ({"shocks": {"Worst day": {"A": -0.2}}}, "both a shock and a period"),
    ],
)
def test_a_mistake_is_refused_by_name(options, words):
    with pytest.raises(BacktestError, match=words):
        backtest.risk(RETURNS, HELD, **options)


def test_the_command_prints_a_summary_and_writes_each_report(cli):
    odd = "<b>#x=$1"
    RETURNS.rename(columns={"A": odd}).to_csv("long.csv")
    Path("held.csv").write_text(f"asset,value\n{odd},500\nB,400\nC,-200\nCash,300\n")
    Path("risk.toml").write_text('holdings = "held.csv"\n[shocks.crash]\nB = -0.3\n')
    flags = "--kind", "returns", "--config", "risk.toml", "--report", "html,pdf,xlsx"
    outcome = cli("risk", "long.csv", *flags, "--out", "risk.pdf")
    expected = backtest.risk(RETURNS, HELD, capital=1000).money
    pages = pdf_texts(Path("risk.pdf"))
    assert len(pages) <= 2
    for text in (outcome.out, Page(Path("risk.html").read_text("utf-8")).text, " ".join(pages)):
        assert all(part in text for part in (odd, "crash", f"{expected['cvar_95']:.2f}"))
    sheet = pd.read_excel("risk.xlsx", "Risk", index_col=0)
    np.testing.assert_allclose(sheet["money"], expected)


def test_the_command_refuses_a_key_that_means_nothing_unless_the_config_is_a_run_s(cli):
    Path("held.csv").write_text("asset,weight\nA,1\n")
    command = "risk", "returns.csv", "--kind", "returns", "--holdings", "held.csv"
    assert "--cost-bps" in cli(*command, "--cost-bps", 5).err
    Path("my.toml").write_text("cost_bps = 5\n")
    refused = cli(*command, "--config", "my.toml")
    assert refused.code == 2 and "cost_bps has no bearing" in refused.err
    Path("my.toml").write_text('cost_bps = 5\nstrategies = "equal-weight"\n')
    outcome = cli(*command, "--config", "my.toml")
    assert outcome.code == 0 and "not used here: cost_bps" in outcome.err
    assert "too short" in outcome.out
