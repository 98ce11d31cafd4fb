"""Cautions on a result, and each notice said once."""

import numpy as np
import pytest

import backtest
from tests.backtest.markets import dated, fixed, random_returns


def cautions(*arguments, **options):
    return backtest.run(*arguments, **options).record["cautions"]


@pytest.mark.parametrize("ahead", [1, 21])
def test_a_strategy_that_reads_the_future_is_too_good_to_be_true(ahead):
    returns = random_returns(750, 10)
    means = returns.rolling(ahead).mean()

    def picks_from(table):
        return lambda window: {table.loc[window.date].fillna(0).idxmax(): 1}

    options = {"window": 21, "rebalance": ahead}
    [doubt] = cautions(returns, picks_from(means.shift(-ahead)), **options)
    assert "too good to be true" in doubt
    assert not cautions(returns, picks_from(means), **options)


def test_a_steady_asset_is_not_too_good_to_be_true():
    returns = random_returns(500, 2)
    returns["A"] = 0.0003 + returns["A"] / 200
    assert not cautions(returns, ["inverse-volatility", fixed(1, 0)], window=20)


def test_weights_in_percent_are_one_caution_for_all_strategies(caplog):
    returns = dated({"A": [0.001, -0.001] * 3, "B": 0.0005})
    [doubt] = cautions(returns, {label: fixed(60, 40) for label in "abc"}, window=1)
    assert doubt.startswith("a, b and c: The first weights come to 100 times wealth.")
    assert caplog.text.count("100 times wealth") == 1


def test_a_warning_or_a_failure_that_strategies_share_is_one_line(caplog):
    def fails(window):
        if window.held.any():
            raise ValueError("no signal")
        return np.array([1.0, 0.0])

    strategies = {"a": "ubsr:max_weight=30", "b": "min-variance:max_weight=30"}
    strategies |= {"c": fails, "d": fails}
    result = backtest.run(random_returns(14, 2), strategies, window=10, on_error="hold")
    [line] = [note for note in result.record["notes"] if "30 times wealth" in note]
    assert line.startswith("a and b: ")
    assert caplog.text.count("30 times wealth") == caplog.text.count("no signal") == 1
    assert "c and d failed, and kept the holdings 3 times" in caplog.text


def test_an_unknown_keyword_is_a_type_error_that_offers_the_nearest():
    with pytest.raises(TypeError, match=r"'costs'\. Did you mean 'cost_bps'\?"):
        backtest.run(random_returns(5, 2), "equal-weight", costs=10)
