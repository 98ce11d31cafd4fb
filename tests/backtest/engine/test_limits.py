"""A strategy's limits hold for what is traded, whatever comes between its decision and the fill."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import backtest
import data_loaders
from tests.backtest.markets import dated
from tests.backtest.share_ledger import random_world, rebalance_rows

ACCURACY = 1e-7


def kinds(result):
    return set(result.events["kind"])


def test_cash_is_a_weight_for_the_band():
    returns = dated({f"A{n}": [0.01, -0.01] * 3 for n in range(100)})

    def leaves(window):
        return np.full(100, 0.01) if window.date < returns.index[2] else {}

    result = backtest.run(returns, leaves, window=1, band=0.05)
    assert_allclose(result.weights["leaves"].sum(axis=1), [1, 1, 0, 0, 0], atol=1e-14)
    assert_allclose(result.traded["leaves"], [1, 0, 1, 0, 0], atol=1e-14)


def test_a_band_that_stops_a_change_of_the_whole_book_is_a_caution():
    returns = dated({f"A{n}": [0.01, -0.01] * 3 for n in range(100)})

    def switches(window):
        return np.roll(np.repeat([0.02, 0.0], 50), 50 * (window.date >= returns.index[2]))

    [doubt] = backtest.run(returns, switches, window=1, band=0.05).record["cautions"]
    assert "band of 5% stopped an order for 200% of wealth" in doubt
    assert not backtest.run(returns, switches, window=1, band=0.01).record["cautions"]


def test_under_a_turnover_limit_the_band_is_measured_from_the_optimum():
    returns = dated(
        {"A": [0.01, -0.01] * 4 + [0.03, -0.03] * 26, "B": [0.01, 0.01, -0.01, -0.01] * 15}
    )
    spec = "min-variance:shrinkage=0,max_turnover=0.1,band=0.06"
    result = backtest.run(returns, {"it": spec}, window=8)
    assert result.weights["it"]["A"].iloc[-1] == pytest.approx(0.1, abs=0.06)
    assert result.traded["it"][1:].max() == pytest.approx(0.1)
    assert result.traded["it"][20:].max() == 0  # the band still saves trades


def test_an_order_that_grows_during_the_lag_is_cut_to_the_turnover_limit():
    percent = {"A": [1, -1, 1, -1, 2, -1, 20, 0, 0], "B": [1, 1, -1, -1, 1, 1, 0, 0, 0]}
    spec = "min-variance:shrinkage=0,max_turnover=0.02"
    result = backtest.run(dated(percent) / 100, {"it": spec}, window=4, lag=1)
    assert_allclose(result.traded["it"], [1, 0.01, 0.02, 0.02], atol=1e-4)
    assert result.traded["it"][1:].max() <= 0.02 + 1e-12
    assert_allclose(result.weights["it"].sum(axis=1), 1, atol=1e-12)
    assert not kinds(result)


@pytest.mark.parametrize(("gain", "trades"), [(0.1, False), (0.3, True)])
def test_a_limit_is_passed_by_at_most_the_band_and_that_is_said(gain, trades):
    """Each of five assets stays within the band, while their group drifts past its cap."""
    returns = dated({name: [0, gain * (name in "ABCDE"), 0] for name in "ABCDEFGHIJ"})
    spec = "equal-weight:groups={first={assets=[A,B,C,D,E],max=0.5}}"
    result = backtest.run(returns, {"it": spec}, window=1, band=0.05)
    assert (result.traded["it"].iloc[1] > 0) == trades
    assert kinds(result) == (set() if trades else {"outside-limits"})
    assert any("miss groups.first by 2.4%" in x for x in result.record["cautions"]) != trades


def test_a_strategy_that_changes_anothers_weights_is_not_held_to_its_limits():
    inner = backtest.strategy("min-variance", max_turnover=0.01)
    returns = dated({"A": [0.01, -0.01] * 5, "B": [0.01, 0.01, -0.01, -0.01, 0] * 2})

    def flips(window):
        return inner.weights(window) / (1 + window.date.day % 2)

    assert backtest.run(returns, flips, window=4, lag=1).traded["flips"][1:].max() > 0.4


def random_mandate(rng):
    has_shorts = rng.random() < 0.3
    keys = {"max_weight": rng.choice([0.6, 1.0]), "min_weight": -0.3 * has_shorts}
    keys["budget"] = [(1.0, 1.0), (0.8, 0.8), (0.5, 1.0)][rng.integers(3)]
    if has_shorts:
        keys["max_gross"] = 1.3
    if rng.random() < 0.7:
        keys["max_turnover"] = rng.choice([0.02, 0.1, 0.3])
    if rng.random() < 0.5:
        keys["groups"] = {"pair": {"assets": ["B", "C"], "max": 0.3}}
    if rng.random() < 0.15:
        keys["max_assets"] = 4
    return keys


def obeys(weights, keys):
    """For each row, whether its weights are within every limit on what is held."""
    total, (least, most) = weights.sum(axis=1), keys["budget"]
    passed = [
        weights.max(axis=1) - keys["max_weight"],
        keys["min_weight"] - weights.min(axis=1),
        least - total,
        total - most,
        weights.abs().sum(axis=1) - keys.get("max_gross", np.inf),
        weights["B"] + weights["C"] - (0.3 if "groups" in keys else np.inf),
        (weights.abs() > ACCURACY).sum(axis=1) - keys.get("max_assets", np.inf),
    ]
    return np.max(passed, axis=0) <= ACCURACY


@pytest.mark.parametrize("seed", range(40))
def test_each_limit_holds_for_what_was_traded_or_an_event_says_why_not(seed):
    rng = np.random.default_rng(seed)
    world, keys = random_world(rng, rows=45), random_mandate(rng)
    prices = world.shown if rng.random() < 0.6 else world.true
    options = {
        "rebalance": ["daily", "daily", "weekly", 3][rng.integers(4)],
        "band": rng.choice([None, 0.03, 0.1]),
        "lag": int(rng.integers(4)),
        "cost_bps": rng.choice([0, 30]),
    }
    if rng.random() < 0.4:
        volume = prices * 0 + rng.uniform(1e5, 3e6, prices.shape)
        options |= {"volume": volume, "capital": 1e6, "max_participation": 0.1}

    def trend(window):
        scores = np.exp(30 * window.values.mean(axis=0))
        return scores / scores.sum()

    name = "min-variance" if rng.random() < 0.5 else trend
    data = data_loaders.load(prices, kind="prices")
    strategy = {"it": backtest.strategy(name, **keys)}
    result = backtest.run(data, strategy, window=12, max_missing=0.5, on_error="hold", **options)
    weights, traded, events = result.weights["it"], result.traded["it"], result.events

    def has(*kinds):
        return weights.index.isin(events["date"][events["kind"].isin(kinds)])

    is_due = np.zeros(len(weights), bool)
    is_due[rebalance_rows(weights.index, 0, options["rebalance"])] = True
    is_due |= traded > 1e-12
    assert (obeys(weights, keys) | ~is_due | has("outside-limits", "frozen-left-out", "hold")).all()
    is_within = traded <= keys.get("max_turnover", np.inf) + ACCURACY
    assert (is_within | has("turnover-raised"))[1:].all()
    if not keys["min_weight"]:
        assert weights.min().min() > -1e-12
        assert weights.sum(axis=1).max() < 1 + 1e-9
    if prices is world.true and "volume" not in options:  # then the market excuses nothing
        raised = events["detail"][events["kind"] == "turnover-raised"]
        assert raised.str.startswith("The other limits need").all()
        if not options["band"] and not options["lag"]:
            assert obeys(weights, keys)[is_due].all()
