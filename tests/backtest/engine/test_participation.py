"""Orders that are large for the volume: capped with `max_participation`, and doubted without."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import backtest
from backtest import BacktestError
from tests.backtest.markets import dated, fixed

FLAT = dated({"A": [0.0] * 13, "B": 0.0})
EXACTLY = {"atol": 1e-14, "rtol": 0}
BUILDING = [0.2, 0.4, 0.6, 0.8, 1, 1]


def capped(strategy, volume=None, **options):
    """A trades 2 million a day, so a tenth of that is a fifth of the capital."""
    volume = {"A": 2e6, "B": 1e8} if volume is None else volume
    options = {"window": 1, "capital": 1e6, "impact": 0, "max_participation": 0.1, **options}
    return backtest.run(FLAT, {"it": strategy}, volume=volume, **options)


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize("rebalance", ["never", "daily"])
def test_what_cannot_be_filled_stands(rebalance, as_file, tmp_path):
    volume = dated({"A": [2e6] * 13, "B": 1e8})
    if as_file:
        volume.to_csv(tmp_path / "volume.csv")
        volume = tmp_path / "volume.csv"
    result = capped(fixed(1, 0), volume, rebalance=rebalance)
    assert_allclose(result.weights["it"]["A"][:6], BUILDING, **EXACTLY)
    assert result.events[["kind", "asset"]].to_numpy().tolist() == [["partial-fill", "A"]]
    assert "The longest took 5." in repr(result)
    assert not result.record["cautions"]


def test_a_slow_sale_pays_for_only_as_much_of_the_purchase():
    result = capped(lambda w: [1, 0] if w.date < FLAT.index[6] else [0, 1], rebalance=6)
    assert_allclose(result.weights["it"]["B"][6:], BUILDING, **EXACTLY)
    assert_allclose(result.weights["it"][6:].sum(axis=1), 1, **EXACTLY)


def test_a_new_order_replaces_the_one_that_stands():
    result = capped(lambda w: [1, 0] if w.date < FLAT.index[2] else [0.3, 0], rebalance=2)
    assert_allclose(result.weights["it"]["A"][:4], [0.2, 0.4, 0.3, 0.3], **EXACTLY)


@pytest.mark.parametrize("none", [0, np.nan])
def test_a_day_without_volume_fills_nothing_and_costs_fall_on_what_is_filled(none):
    volume = dated({"A": [2e6, none, *[2e6] * 11], "B": 1e8})
    result = capped(fixed(1, 0), volume, rebalance="never", cost_bps=100)
    assert_allclose(result.traded["it"][:3], [0.2, 0, 0.2 / 0.998], **EXACTLY)
    assert_allclose(result.returns["it"][:2], [-0.002, 0], **EXACTLY)


def test_a_cap_needs_the_volume_of_what_is_traded():
    with pytest.raises(BacktestError, match=r"max_participation .* needs volume"):
        backtest.run(FLAT, fixed(1, 0), window=1, max_participation=0.1)
    with pytest.raises(BacktestError, match="volume of 'B' on 2021-01-04 is unknown"):
        capped(fixed(0.5, 0.5), {"A": 2e6})


def test_a_sweep_over_capital_shows_what_size_takes():
    options = {"volume": {"*": 2e6}, "impact": 0, "max_participation": 0.1}
    rising, spec = FLAT.assign(A=0.01), "fixed:weights={A=1}"
    result = backtest.sweep(rising, spec, {"capital": [1e5, 1e8]}, **options)
    small, large = result.returns.iloc[0]
    assert (small, large) == pytest.approx((0.01, 0.00002), abs=1e-15)


@pytest.mark.parametrize(("capital", "doubts"), [(2.8e6, 1), (1e5, 0)])
def test_without_a_cap_an_order_beyond_a_days_volume_is_a_caution(capital, doubts):
    returns = dated({"AAA": [0.01, -0.01] * 5})
    options = {"window": 4, "capital": capital, "volume": pd.Series({"AAA": 1e6})}
    result = backtest.run(returns, "fixed:weights={AAA=1}", **options)
    assert result.traded.iloc[0].item() == 1
    assert len(result.record["cautions"]) == doubts
    text = "AAA on 2021-01-07 is about 2.8 times a day's volume"
    assert sum(text in caution for caution in result.record["cautions"]) == doubts
