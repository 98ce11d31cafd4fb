"""A name finds its asset exactly, or up to case and spaces where that leaves no doubt."""

import pandas as pd
import pytest

import backtest
from data_loaders import load
from data_loaders.common.names import UNKNOWN, are_mostly_assets, did_you_mean_asset, resolve
from tests.data_loaders.samples import RETURNS


@pytest.mark.parametrize(
    ("names", "assets", "positions"),
    [
        (["oil", "BRK B", "Gas"], ["BRKB", "Oil"], [1, 0, UNKNOWN]),
        ([7203], pd.Index(["7203"]), [0]),
        (["Nestle\u0301\xa0SA"], ["Nestl\xe9 SA"], [0]),
        (["OIL", "oil"], ["Oil", "OIL"], [1, UNKNOWN]),  # the second could be either
        (["oil", "OIL"], ["Oil"], [UNKNOWN, UNKNOWN]),  # two names claim one asset
        (["oil", "Oil"], ["Oil"], [UNKNOWN, 0]),
    ],
)
def test_positions(names, assets, positions):
    found = resolve(names, assets)
    assert found.positions.tolist() == positions
    assert found.unknown == [n for n, at in zip(names, positions, strict=True) if at == UNKNOWN]


def test_another_number_is_no_misspelling():
    assert did_you_mean_asset("7204.T", ["7203.T"]) == ""
    assert "7203.T" in did_you_mean_asset("7203T", ["7203.T"])


def test_one_asset_among_macro_series_does_not_make_a_table_by_asset():
    assets = ["Gold", "Oil", "Gas", "Corn"]
    assert not are_mostly_assets(["gold", "CPI", "GDP"], assets)
    assert are_mostly_assets(["gold", "oil", "GDP"], assets)


def test_loading_and_running_find_a_benchmark_by_the_same_rule():
    table = RETURNS.rename(columns={"CCC": "S&P 500"})
    data = load(table, kind="returns", benchmark_column="s&p500")
    for returns in (table, data):
        result = backtest.run(returns, "equal-weight", window=1, benchmark="s&p500")
        assert result.record["benchmark"] == "S&P 500"
