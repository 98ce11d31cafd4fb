"""Whole results, pinned to 1e-12, so that a change of structure cannot move a number unseen.

A commit that corrects a result, or changes a solver's steps, renews the pin and says by how much:

    python -m tests.backtest.test_pinned
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import backtest
import data_loaders

PINS = Path(__file__).with_name("pinned")
SECTORS = {"Oil": "fuel", "Gas": "fuel", "Coal": "fuel", "Bank": "money", "Fund": "money"}
SECTORS |= {"Food": "goods", "Toys": "goods"}


def prices_with_gaps():
    """Seven assets, with a late listing, a halt, a holiday and a delisting."""
    rng = np.random.default_rng(20)
    dates = pd.bdate_range("2021-01-04", periods=220)
    returns = 0.0004 + 0.006 * rng.standard_normal((220, 1)) + 0.01 * rng.standard_normal((220, 7))
    prices = pd.DataFrame(50 * np.cumprod(1 + returns, axis=0), dates, list(SECTORS))
    prices.iloc[:30, 6] = np.nan
    prices.iloc[100:115, 1] = np.nan
    prices.iloc[140, 3] = np.nan
    prices.iloc[180:, 2] = np.nan
    return prices


def market_options(prices):
    rng = np.random.default_rng(21)
    volume = pd.DataFrame(rng.uniform(2e6, 9e6, prices.shape), prices.index, prices.columns)
    return {
        "window": 40,
        "cost_bps": pd.Series(np.arange(4.0, 11.0), prices.columns),
        "capital": 1e6,
        "volume": volume,
        "borrow_bps": 80,
        "loan_bps": 50,
        "fee_bps": 30,
        "risk_free": 0.02,
        "signals": {"trend": 0.02 * prices.ffill().pct_change(20, fill_method=None).iloc[20:]},
    }


def follow_trend(window):
    score = window.signals["trend"].iloc[-1].rank().fillna(0.0)
    window.report(leader=score.idxmax())
    return score / score.sum()


def facts_of(result):
    tables = {"returns": result.returns, "traded": result.traded}
    tables |= {f"weights of {label}": table.iloc[::7] for label, table in result.weights.items()}
    words = {
        "labels": list(result.returns.columns),
        "notes": [*result.record["data"]["notes"], *result.record["notes"]],
        "cautions": result.record["cautions"],
        "events": [" | ".join(map(str, event)) for event in result.events.to_numpy()],
    }
    return tables, words


def demo():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "run")
        command = [sys.executable, "-m", "backtest", "run", "demo", "--out", folder]
        subprocess.run([*command, "--report", "none"], check=True, capture_output=True)
        return facts_of(backtest.load(folder))


def mandate():
    prices = prices_with_gaps()
    limits = {"sectors": SECTORS, "groups": {"*": {"max": 0.6}}, "max_weight": 0.4}
    long_short = {"max_gross": 1.6, "max_turnover": 0.3, "expected_returns": "trend"}
    strategies = [
        backtest.strategy("ubsr-robust", **limits, **long_short, label="130/30"),
        backtest.strategy("ubsr", beta=20, cost_weight=1, max_weight={"Oil": 0.1, "Tin": 0.1}),
        backtest.strategy("ubsr-cap", max_weight=0.5),
        backtest.strategy("min-variance", max_weight=0.3, shrinkage=0.2),
        backtest.strategy("min-cvar", confidence=0.9, max_weight=0.5),
        backtest.strategy(follow_trend, rebalance="daily", band=0.03),
        backtest.strategy("fixed", weights={"Oil": 0.7, "Gas": 0.5, "Coal": -0.1}),
    ]
    data = data_loaders.load(prices, kind="prices")
    options = market_options(prices) | {"rebalance": "weekly", "lag": 1, "delisting_return": -0.3}
    return facts_of(backtest.run(data, strategies, **options))


def sweep():
    data = data_loaders.load(prices_with_gaps(), kind="prices")
    grid = {"beta": [10, 40], "window": [30, 50]}
    result = backtest.sweep(data, "ubsr:max_weight=0.5", grid, cost_bps=10, select_after=40)
    tables, words = facts_of(result)
    tables["selection"] = result.selection.drop(columns="cell")
    words["selected"] = list(result.selection["cell"])
    return tables, words


def orders():
    prices = prices_with_gaps()
    table = backtest.next_orders(
        data_loaders.load(prices, kind="prices"),
        backtest.strategy("ubsr-robust", max_weight=0.3),
        shares={"Oil": 9000, "Bank": 4000, "Toys": 2500},
        cash=150_000,
        **market_options(prices) | {"capital": None},
    )
    totals = pd.Series({key: table.attrs[key] for key in ("wealth", "cash_left", "cost")})
    table = table.drop(columns=["symbol", "side", "quantity", "currency"])  # they restate the rest
    in_money = ["money", "cost"]
    table[in_money] /= totals["wealth"]
    totals[["wealth", "cash_left"]] /= 1e6
    return {"orders": table, "totals": totals}, {"labels": [*table.index, *table.columns]}


CASES = {case.__name__: case for case in (demo, mandate, sweep, orders)}


@pytest.mark.parametrize("name", CASES)
def test_the_result_is_as_pinned(name):
    tables, words = CASES[name]()
    assert words == json.loads((PINS / f"{name}.json").read_text("utf-8"))
    with np.load(PINS / f"{name}.npz") as pinned:
        assert list(tables) == list(pinned)
        for key, table in tables.items():
            np.testing.assert_allclose(table, pinned[key], rtol=0, atol=1e-12, err_msg=key)


def renew(name):
    """Write a pin, and print how far each of its tables moved."""
    tables, words = CASES[name]()
    arrays = {key: table.to_numpy(float) for key, table in tables.items()}
    path = PINS / f"{name}.npz"
    before = dict(np.load(path)) if path.exists() else {}
    for key, array in arrays.items():
        if key in before and before[key].shape == array.shape:
            print(f"{name}, {key}: {np.nanmax(abs(array - before[key])):.1e}")
    np.savez_compressed(path, **arrays)
    (PINS / f"{name}.json").write_text(json.dumps(words, indent=1) + "\n", "utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        renew(name)
