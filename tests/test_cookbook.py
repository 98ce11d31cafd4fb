"""Each recipe of docs/cookbook.md runs alone, without a warning, and does what it says."""

import shlex
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest.cli.app import main
from docs.tools.pages import DOCS, anchor, blocks, links, run_python

PAGE = DOCS / "cookbook.md"
BLOCKS = list(blocks(PAGE.read_text("utf-8")))
SET_UP = "Set up"
TOLERANCE = 1e-8


def held(result):
    return result.weights[result.returns.columns[0]]


def bought(result):
    """The weights just after each trade."""
    return held(result)[result.traded.iloc[:, 0] > 0]


def sixty_forty(made):
    stocks = held(made.result)["Sim30"]
    assert 0.04 < (stocks - 0.6).abs().max() <= 0.05
    assert 2 < len(bought(made.result)) < 20
    assert np.allclose(bought(made.result)[["Sim30", "Sim01"]], [0.6, 0.4])


def weights_file(made):
    table = pd.read_csv("weights.csv", index_col="date")
    trades = bought(made.result)
    assert list(trades.index) == list(pd.to_datetime(["2015-07-01", "2016-04-01", "2017-02-01"]))
    assert np.allclose(trades[table.columns], table)


def signal(made):
    known = made.momentum.shift(1)
    assert len(bought(made.result)) > 30
    for date, weights in bought(made.result).iterrows():
        assert weights[weights != 0].to_dict() == dict.fromkeys(
            known.loc[date].nlargest(8).index, 1 / 8
        )


def membership(made):
    is_held = held(made.result) > 0
    is_after = is_held.index >= "2016-07-01"
    assert list(is_held["Sim40"]) == list(is_after) == list(~is_held["Sim01"])
    assert (is_held.sum(axis=1) == 39).all()


def long_130_short_30(made):
    trades = bought(made.result)
    assert np.allclose(trades.sum(axis=1), 1)
    assert trades.abs().sum(axis=1).max() == pytest.approx(1.6, abs=TOLERANCE)
    assert trades.stack().between(-0.05 - TOLERANCE, 0.1 + TOLERANCE).all()
    by_sector = trades.T.groupby(made.sectors).sum().stack()
    assert by_sector.between(0.15 - TOLERANCE, 0.3 + TOLERANCE).all()
    assert made.result.costs["130/30"]["borrow"].sum() > 0


def market_neutral(made):
    trades = bought(made.result)
    assert np.allclose(trades.sum(axis=1), 0, atol=TOLERANCE)
    assert trades.abs().sum(axis=1).between(1, 2 + TOLERANCE).all()
    assert (trades * made.beta.shift(1)).sum(axis=1).abs().max() <= TOLERANCE
    assert trades.T.groupby(made.sectors).sum().abs().max(axis=None) <= TOLERANCE
    assert trades.corrwith(made.momentum.shift(1), axis=1).min() > 0.3
    market = made.data.returns.mean(axis=1).loc[made.result.returns.index]
    assert abs(made.result.returns["neutral"].cov(market) / market.var()) < 0.1


def tracking(made):
    index = made.sample["Index"].pct_change()
    error = (made.result.returns.iloc[:, 0] - index).std() * 252**0.5
    assert made.result.metrics["annual_tracking_error"].iloc[0] == pytest.approx(error)
    assert error < (made.stocks.returns.mean(axis=1) - index).iloc[251:].std() * 252**0.5
    assert held(made.result).shape[1] == 14


def twenty_names(made):
    assert (held(made.result) != 0).sum(axis=1).max() == 20
    positions = bought(made.result).stack()
    assert positions[positions != 0].between(0.02 - TOLERANCE, 0.06 + TOLERANCE).all()
    free = backtest.run(made.data, "ubsr-robust:max_weight=0.06", rebalance="quarterly")
    assert (held(free) > 1e-6).sum(axis=1).max() > 20


def volatility_target(made):
    invested = bought(made.result).sum(axis=1)
    assert invested.min() < 0.5
    assert invested.max() <= 1 + TOLERANCE
    assert made.result.metrics["annual_volatility"].iloc[0] == pytest.approx(0.06, abs=0.015)


def bonds_that_default(made):
    ours, theirs = (made.result.metrics.loc[label] for label in ("UBSR", "mean-variance"))
    assert ours["max_drawdown"] > theirs["max_drawdown"]
    assert ours["cagr"] < theirs["cagr"]
    invested = {label: weights.sum(axis=1).mean() for label, weights in made.result.weights.items()}
    assert invested["UBSR"] < invested["mean-variance"]
    risk = np.log(np.exp(-10 * made.result.returns).mean()) / 10
    assert risk["UBSR"] < risk["mean-variance"]


def capacity(made):
    metrics = made.result.metrics.set_index("capital")
    assert (metrics["cagr"].diff().dropna() < 0).all()
    assert metrics["cost_drag"][1e8] > 3 * metrics["cost_drag"][1e6]
    largest = made.result.trades[made.result.returns.columns[-1]].iloc[0].abs().max()
    assert largest * 1e8 == pytest.approx(0.1 * 20e6)


def crypto(made):
    earned = made.result.asset_returns["Coin"]
    assert earned.index.isin(made.prices.index).all()
    assert np.allclose(earned, made.coin[made.prices.index].pct_change()[earned.index])
    assert bought(made.result)["Coin"].max() == pytest.approx(0.02, abs=TOLERANCE)
    first = held(made.result)["Coin"].iloc[0]
    kept = (1 + made.result.returns.iloc[0, 0]) / (1 + made.result.gross_returns.iloc[0, 0])
    assert 1 - kept == pytest.approx((30 * first + 5 * (1 - first)) / 1e4)


def skfolio_estimator(made):
    alone = made.HierarchicalRiskParity().fit(made.data.returns.head(250))
    assert np.allclose(made.result.weights["HRP"].iloc[0], alone.weights_)


CLAIMS = {
    "60/40 with bands": sixty_forty,
    "A weights file": weights_file,
    "A signal": signal,
    "Index membership": membership,
    "130/30 with sectors": long_130_short_30,
    "Market neutral": market_neutral,
    "Tracking an index": tracking,
    "At most 20 names": twenty_names,
    "A volatility target": volatility_target,
    "Bonds that default": bonds_that_default,
    "Capacity": capacity,
    "Stocks with crypto": crypto,
    "A skfolio estimator": skfolio_estimator,
}


def test_every_recipe_is_tested_and_in_the_contents():
    assert {block.section for block in BLOCKS} == {SET_UP, *CLAIMS}
    assert {f"#{anchor(recipe)}" for recipe in CLAIMS} <= set(links(PAGE.read_text("utf-8")))


RECIPES = [pytest.param(x, marks=[pytest.mark.skfolio] if "skfolio" in x else []) for x in CLAIMS]


@pytest.mark.parametrize("recipe", RECIPES, ids=anchor)
def test_a_recipe_does_what_it_says(recipe, tmp_path, monkeypatch, caplog):
    if "skfolio" in recipe:
        pytest.importorskip("skfolio")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in BLOCKS:
        if block.section not in (SET_UP, recipe):
            continue
        if block.file:
            Path(block.file).write_text(block.text, "utf-8")
        elif block.language == "python":
            run_python(block, PAGE, names)
        else:
            with pytest.raises(SystemExit, match="^0$"):
                main([*shlex.split(block.text)[1:], "--out", "run", "--report", "none"])
            pd.testing.assert_frame_equal(backtest.load("run").returns, names["result"].returns)
    assert [record.message for record in caplog.records if record.levelname == "WARNING"] == []
    assert names["result"].record["cautions"] == []
    CLAIMS[recipe](SimpleNamespace(**names))
