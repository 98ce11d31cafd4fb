"""Contributions of real runs, against a ledger in money."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest.results.summary import study_of
from reports import ReportError, Study
from reports.measures.contributions import BEYOND_RUIN, NO_GROUP, SHARED, UNEXPLAINED
from reports.sections.analysis import Analysis
from tests.reports.reading import whole
from tests.reports.samples import explained_study, random_returns

COSTS = {"cost_bps": 10, "borrow_bps": 80, "loan_bps": 60, "fee_bps": 100, "capital": 1e7}


def parts_of(result, label):
    return Analysis(study_of(result)).contributions(label)


@pytest.mark.parametrize("seed", range(4))
def test_the_parts_of_a_saved_run_add_up_through_halts_and_delistings(seed, tmp_path):
    rng = np.random.default_rng(seed)
    returns = random_returns(160, list("abcdef"), seed=seed)
    returns.iloc[60:75, 0] = returns.iloc[100:, 1] = returns.iloc[:40, 2] = np.nan
    returns.iloc[120, 3], returns.iloc[121:, 3] = -1, np.nan
    result = backtest.run(
        returns,
        {"mine": lambda window: rng.normal(0.18, 0.2, len(window.assets))},
        window=10,
        rebalance=3,
        lag=seed % 2,
        risk_free=0.03,
        delisting_return=-0.3,
        volume=returns.fillna(0) * 0 + 1e8,
        **COSTS,
    )
    parts = parts_of(backtest.load(result.save(tmp_path / "run")), "mine")
    total = (1 + result.returns["mine"]).prod() - 1
    assert parts.assets.sum() + parts.others.sum() == pytest.approx(total, abs=1e-10)
    assert set(parts.others.index) == {"cash", "spread", "impact", "borrow", "loan", "fee"}
    assert (parts.others.drop("cash") < 0).all()


def test_bought_and_held_each_asset_gives_its_own_gain():
    returns, start = random_returns(300, list("abc")), np.array([0.9, -0.4, 0.2])
    result = backtest.run(
        returns, {"held": lambda window: start}, window=5, rebalance="never", risk_free=0.05
    )
    parts, growth = parts_of(result, "held"), (1 + returns.iloc[5:]).prod() - 1
    np.testing.assert_allclose(parts.assets, start * growth, atol=1e-12)
    assert parts.short == pytest.approx(-0.4 * growth["b"], abs=1e-12)
    assert parts.others["cash"] == pytest.approx(0.3 * ((1 + result.risk_free).prod() - 1))


@pytest.mark.parametrize("costs", [{}, {"cost_bps": 10, "loan_bps": 60}])
def test_the_parts_of_a_ruin_add_up_to_all_that_there_was(costs):
    returns = random_returns(60, list("ab"))
    returns.iloc[30, 0] = -0.6
    result = backtest.run(returns, {"bold": lambda window: [3, -0.5]}, window=5, **costs)
    parts = parts_of(result, "bold")
    assert parts.assets.sum() + parts.others.sum() == pytest.approx(-1, abs=1e-10)
    assert parts.others[BEYOND_RUIN] > 0.5
    assert UNEXPLAINED not in parts.others


def test_groups_that_overlap_or_leave_assets_out_still_add_up():
    parts = Analysis(explained_study(50, ["a", "b"], list("wxyz"))).contributions("b")
    groups, rest = parts.by_group({"one": ["w", "x"], "two": ["x", "y", "unknown"]})
    assert groups["two"] == pytest.approx(parts.assets["x"] + parts.assets["y"])
    assert rest.to_dict() == {NO_GROUP: parts.assets["z"], SHARED: -parts.assets["x"]}


def test_costs_of_no_stated_kind_are_one_part():
    study = explained_study(50, ["a", "b"], list("xyz"))
    named, unnamed = (Analysis(s).contributions("b") for s in (study, replace(study, costs={})))
    assert unnamed.others["costs"] == pytest.approx(named.others[["spread", "impact"]].sum())


def test_weights_that_do_not_give_the_returns_are_called_out():
    study = explained_study(50, ["a", "b"], list("xyz"))
    late = replace(study, weights={"b": study.weights["b"].shift(1)})
    assert "do not give its returns" in whole(late).text
    assert "do not give its returns" not in whole(study).text
    with pytest.raises(ReportError, match="no column 'z', which 'a' holds"):
        whole(replace(study, asset_returns=study.asset_returns[["x", "y"]]))


def test_the_bars_of_many_assets_show_the_extremes_and_add_up():
    earned = pd.DataFrame([np.linspace(-0.1, 0.29, 40)] * 2, pd.bdate_range("2020", periods=2))
    earned.iloc[1] = 0
    study = Study(
        earned.sum(axis=1).rename("s"), weights={"s": earned * 0 + 1}, asset_returns=earned
    )
    texts = whole(study).texts
    bars = texts[texts.index("s, by asset") + 1 :][:18]
    assert bars[::2] == ["39", "38", "37", "36", "2", "1", "0", "33 other assets", "Total return"]
    assert bars[-3::2] == ["+297.0%", "+380.0%"]
