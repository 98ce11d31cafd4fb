"""The tables that a strategy sees beside returns, and that none of them shows the future."""

import pickle

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest.market.doubts import foresight
from tests.backtest.markets import random_returns, recorder

ROWS, WINDOW = 50, 10


def tables(returns, seed):
    rng = np.random.default_rng(seed)

    def like(values):
        return pd.DataFrame(values, returns.index, returns.columns)

    members = like(rng.random(returns.shape) < 0.8)
    return {
        "value": like(rng.normal(size=returns.shape)).iloc[::3],
        "rate": like(rng.random(returns.shape))["A"].rename("level"),
        "universe": members.assign(A=True).iloc[::2],
        "volume": like(rng.uniform(1e6, 1e7, returns.shape)),
        "cost_bps": like(rng.uniform(1, 30, returns.shape)),
        "risk_free": like(rng.uniform(0, 1e-4, returns.shape))["A"].rename("cash"),
        "benchmark": random_returns(len(returns), 1, seed + 9)["A"].rename("index"),
        "factors": random_returns(len(returns), 2, seed + 8).add_prefix("f"),
    }


def options(given):
    given = dict(given)
    signals = {name: given.pop(name) for name in ("value", "rate")}
    return {"signals": signals, "capital": 1e6, "window": WINDOW, **given}


def nosy(window):
    """Depends on every table that a window offers."""
    costs = window.costs
    score = np.nan_to_num(window.signals["value"].to_numpy()).sum(axis=0) + window.tradable
    score = score + 1e3 * costs.impact + costs.trade_bps + window.signals["rate"].sum().item()
    score += 1e3 * (window.risk_free.sum() + window.benchmark.sum() + window.factors.sum().sum())
    return np.sin(score) / len(score)


@pytest.mark.parametrize("lag", [0, 1, 3])
@pytest.mark.parametrize("name", list(tables(random_returns(ROWS, 5), 0)))
def test_no_change_to_a_table_after_a_date_changes_a_weight_decided_by_then(name, lag):
    seed = len(name) + lag
    returns, cut = random_returns(ROWS, 5, seed, ragged=lag == 1), 20 + seed
    given, other = tables(returns, seed), tables(returns, seed + 1)
    date = returns.index[cut]
    changed = pd.concat([given[name][:date], other[name][returns.index[cut + 1] :]])
    one, two = (
        backtest.run(returns, nosy, lag=lag, max_missing=0.3, **options(each)).weights["nosy"]
        for each in (given, given | {name: changed})
    )
    # Under a lag, the orders of the rows that follow were decided by then too. Cash and costs
    # reach their drift and wealth, but no order.
    last = returns.index[cut + 1 + (lag if name != "risk_free" else 0)]
    pd.testing.assert_frame_equal(one[:last], two[:last], check_exact=True)
    assert not one.equals(two)


def test_a_window_has_each_table_on_its_own_dates_and_assets():
    returns = random_returns(ROWS, 5)
    given = tables(returns, 0)
    given["value"] = given["value"].iloc[2:, :0:-1]  # starts late, lacks A, and in another order
    strategy, seen = recorder()
    backtest.run(returns, strategy, lag=2, **options(given))
    value = given["value"].reindex(returns.index, method="ffill").reindex(columns=returns.columns)
    spreads = given["cost_bps"]
    for window in seen[::7]:
        dates, assets = window.dates, window.assets
        assert window.signals["value"].equals(value.loc[dates, assets])
        assert window.signals["rate"]["level"].equals(given["rate"][dates])
        assert window.risk_free.equals(given["risk_free"][dates])
        assert window.benchmark.equals(given["benchmark"][dates])
        assert window.factors.equals(given["factors"].loc[dates])
        np.testing.assert_allclose(window.costs.trade_bps, spreads.loc[window.date, assets])
        assert window.periods_per_year == 252
        for table in (window.signals["value"], window.signals["rate"], window.risk_free):
            with pytest.raises(ValueError, match="read-only"):
                table.to_numpy()[0] = 1


def test_a_missing_signal_is_named_with_its_remedy():
    returns = random_returns(ROWS, 2)
    with pytest.raises(backtest.RunStopped, match="Did you mean 'value'.*--signal valeu=FILE"):
        backtest.run(returns, lambda w: w.signals["valeu"], window=5, signals={"value": returns})


def test_a_strategy_s_events_are_the_run_s_but_cannot_pose_as_its_end():
    def talkative(window):
        window.log_event("thin", "Few names.", "A")
        window.log_event("ruin", "Of my hopes.")
        return {}

    returns = random_returns(8, 2)
    events = backtest.run(returns, talkative, window=5, lag=1, rebalance="never").events
    assert events.drop(columns="strategy").to_numpy().tolist() == [
        [returns.index[6], "strategy-ruin", "", "Of my hopes."],
        [returns.index[6], "thin", "A", "Few names."],
    ]


def month_ends(table):
    return table.groupby(table.index.to_period("M")).tail(1)


def flagged(returns, signals):
    known = {name: t.reindex(returns.index, method="ffill") for name, t in signals.items()}
    found = foresight(returns.to_numpy(), returns.columns, known, 252)
    return [name for name in signals if any(repr(name) in text for text in found)]


@pytest.mark.parametrize("assets", [1, 2, 48])
def test_signals_from_the_future_are_flagged_and_honest_ones_on_real_data_are_not(ff48, assets):
    returns = ff48.iloc[:, :assets]
    prices = (1 + returns).cumprod()
    honest = {
        "momentum": prices.shift(21) / prices.shift(252),
        "reversal": returns,
        "value": 1 / prices,
        "volatility": returns.rolling(60).std(),
        "last month": month_ends(prices).pct_change(),
        "market level": prices.mean(axis=1).to_frame("level"),
    }
    leaky = {
        "tomorrow": returns.shift(-1),
        "next month": month_ends(prices).pct_change().shift(-1),
        "tomorrow's market": returns.mean(axis=1).shift(-1).to_frame("market"),
        "value a month early": 1 / month_ends(prices).shift(-1),
    }
    assert flagged(returns, honest | leaky) == list(leaky)


def test_a_yield_may_predict_the_returns_of_bills():
    rate = 1e-4 * (2 + np.sin(np.arange(600) / 50))
    returns = random_returns(600, 5).assign(bills=rate)
    assert flagged(returns, {"yield": returns[["bills"]].add_prefix("y")}) == []


def test_a_run_cautions_against_a_signal_from_the_future_and_its_remedy_works():
    returns = random_returns(200, 6)
    run = {"window": 5, "signals": {"alpha": returns.shift(-1)}}
    [caution] = backtest.run(returns, "equal-weight", **run).record["cautions"]
    assert "'alpha' seems to know the future" in caution
    assert not backtest.run(returns, "equal-weight", signal_delay=4, **run).record["cautions"]


def test_a_window_pickles_with_what_it_shows_and_nothing_later():
    returns = random_returns(2000, 5)
    strategy, seen = recorder()
    backtest.run(returns, strategy, rebalance=500, **options(tables(returns, 0)))
    sent = pickle.dumps(seen[1])
    assert nosy(pickle.loads(sent)).tolist() == nosy(seen[1]).tolist()
    assert pickle.loads(sent).holdings.equals(seen[1].holdings)
    assert len(sent) < returns.to_numpy().nbytes / 5


def test_a_few_months_are_enough_to_catch_next_month_s_returns():
    returns = random_returns(130, 20)
    months = month_ends((1 + returns).cumprod()).pct_change()
    assert flagged(returns, {"last": months, "next": months.shift(-1)}) == ["next"]


@pytest.mark.parametrize(("rows", "assets"), [(120, 5), (600, 1), (600, 3), (60, 20)])
def test_a_noisy_copy_of_the_next_return_is_caught_and_its_honest_twin_is_not(rows, assets):
    for seed in range(6):
        returns = random_returns(rows, assets, seed)
        noise = np.random.default_rng(seed + 50).normal(0, 2 * returns.std(), returns.shape)
        signals = {"next": returns.shift(-1) + noise, "last": returns + noise}  # correlation 0.45
        assert flagged(returns, signals | {"value": 1 / (1 + returns).cumprod()}) == ["next"]
