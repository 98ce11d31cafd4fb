"""Sweeps over runs that have signals, volumes and other tables."""

from pathlib import Path

import pandas as pd
import pytest

import backtest
from tests.backtest.markets import FILE, random_returns

RETURNS = random_returns(60, 4)
SIGNAL, VOLUME = random_returns(60, 4, seed=1).abs(), RETURNS * 0 + 1e6
PLUGIN = """
def by_signal(window, power: float = 1.0):
    score = window.signals["value"].iloc[-1] ** power
    return score / score.sum()
"""
TABLES = ("--signal", "value=value.csv", "--volume", "volume.csv", "--capital", 1e6)


@pytest.mark.parametrize("changed", ["value.csv", "volume.csv"])
def test_a_changed_table_is_never_served_from_the_cache(cli, changed):
    Path("mine.py").write_text(PLUGIN)
    tables = {"value.csv": SIGNAL, "volume.csv": VOLUME}
    for name, table in tables.items():
        table.to_csv(name)

    def swept(out):
        flags = ("--grid", "power=1,2", "--cache", "cache", "--report", "none", "--out", out)
        assert cli("sweep", *FILE, "-s", "mine.py", *TABLES, *flags).code == 0
        return backtest.load(out)

    first, again = swept("first"), swept("again")
    (tables[changed] * [1, 1, 1, 3]).to_csv(changed)
    after = swept("after")
    assert [each.record["timings"]["reused_cells"] for each in (again, after)] == [2, 0]
    assert not first.returns.equals(after.returns)
    cli("run", *FILE, "-s", "mine.py:power=2", *TABLES, "--report", "none", "--out", "run")
    assert after.returns.iloc[:, 1].tolist() == backtest.load("run").returns.iloc[:, 0].tolist()


def test_a_sweep_over_capital_shows_the_capacity():
    grid = {"capital": [1e4, 1e6, 1e8]}
    result = backtest.sweep(RETURNS, "inverse-volatility", grid, window=20, volume=VOLUME)
    first_impact = [parts["impact"].iloc[0] for parts in result.costs.values()]
    assert first_impact == pytest.approx([first_impact[0] * times for times in (1, 10, 100)])
    assert "Capital" in repr(result)
    assert "hindsight" not in repr(result)


@pytest.mark.parametrize("borrow_bps", [0, 30])
def test_the_summary_names_every_cost_that_is_charged(borrow_bps):
    costs = {"volume": VOLUME, "capital": 1e6, "fee_bps": 75, "borrow_bps": borrow_bps}
    result = backtest.sweep(RETURNS, "inverse-volatility", {"window": [10, 20]}, **costs)
    summary = " ".join(repr(result).split())
    assert "square-root impact" in summary
    assert "management fee of 75 bps" in summary
    assert ("Short positions pay" in summary) == bool(borrow_bps)


@pytest.mark.parametrize(
    ("grid", "message"),
    [({"capital": [1e4, 1e6]}, "Give volume"), ({"cost_bps": [5, "spreads.csv"]}, "are numbers")],
)
def test_a_grid_that_could_only_mislead_is_refused(grid, message):
    with pytest.raises(backtest.BacktestError, match=message):
        backtest.sweep(RETURNS, "equal-weight", grid, window=20)


def test_a_cell_that_never_invests_is_a_caution():
    def part(window, share: float = 1.0):
        return pd.Series(share / 4, window.assets)

    result = backtest.sweep(RETURNS, part, {"share": [0, 0.5, 1]}, window=20)
    [caution] = result.record["cautions"]
    assert caution.startswith("part share=0: It never invested")
