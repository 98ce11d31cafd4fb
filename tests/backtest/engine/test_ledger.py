"""The engine works in weights. A ledger in shares, prices and cash must give the same returns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import backtest
import data_loaders
from backtest.engine.costs import PARTS
from tests.backtest.markets import random_returns
from tests.backtest.share_ledger import PER_YEAR, ShareLedger, random_world, rebalance_rows

WINDOW = 12


class Trend:
    """Buys what rose, and notes each of its decisions."""

    def __init__(self, invested, shorts):
        self.decisions = decisions = {}

        def weights(window):
            trend = window.returns.mean() * 15
            target = trend - trend.mean() + invested / len(trend)
            if not shorts:
                target = invested * np.exp(trend) / np.exp(trend).sum()
            decisions[window.date] = target.to_dict()
            return target

        self.weights = weights


def random_costs(rng, prices):
    def by_date(highest):
        dates = prices.index[:: rng.integers(1, 9)]
        return pd.DataFrame(rng.uniform(0, highest, (len(dates), 6)), dates, prices.columns)

    def rates(highest):
        table = by_date(highest)
        return [0.0, highest / 2, table.iloc[0].rename(None), table][rng.integers(4)]

    costs = {"cost_bps": rates(200), "borrow_bps": rates(2000)}
    costs |= {"loan_bps": rng.choice([0, 300.0]), "fee_bps": rng.choice([0, 150.0])}
    if rng.random() < 0.5:
        volume = prices.mask(prices.notna(), rng.uniform(1e6, 1e8, prices.shape))
        costs |= {"capital": 10 ** rng.uniform(5, 8), "volume": volume, "impact": rng.uniform(0, 2)}
    return costs


def random_currencies(rng, prices):
    """The options for a book in pounds, and the pounds that a unit of each asset's prices is."""
    moves = rng.normal(0, 0.01, (len(prices), 3))
    fx = pd.DataFrame([1.3, 0.85, 110] * np.cumprod(1 + moves, axis=0), prices.index)
    fx.columns = ["GBPUSD", "EUR/GBP", "USDJPY=X"]
    fx.iloc[3::7, 0] = np.nan  # a holiday of the rates
    dollars, euros, yen = fx.ffill().to_numpy().T
    pounds = {"GBP": 1.0, "GBp": 0.01, "USD": 1 / dollars, "EUR": euros, "JPY": 1 / yen / dollars}
    currency = {asset: str(rng.choice(list(pounds))) for asset in prices}
    exchange = pd.DataFrame({asset: pounds[code] for asset, code in currency.items()}, prices.index)
    return {"currency": currency, "base_currency": "GBP", "fx": fx}, exchange


class Case:
    """A random market, schedule, strategy and set of costs; some have currencies or a cap."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.world = random_world(rng)
        self.shorts = rng.random() < 0.5
        self.invested = rng.choice([0.0, 0.6, 1.0, 1.8] if self.shorts else [0.7, 1.0, 1.0])
        self.cash = pd.Series(rng.uniform(0, 2e-4, len(self.world.shown)), self.world.shown.index)
        self.options = {
            "window": WINDOW,
            "rebalance": ["daily", "daily", "weekly", "monthly", "never", 2, 7][rng.integers(7)],
            "band": [None, None, 0.1, 0.4][rng.integers(4)],
            "lag": int(rng.integers(4)),
            "delisting_return": rng.choice([0, -0.3, -1]),
            "max_missing": rng.choice([0.05, 0.5]),
            "periods_per_year": PER_YEAR,
            **random_costs(rng, self.world.shown),
        }
        self.exchange = None
        if "volume" in self.options and rng.random() < 0.7:
            self.options["max_participation"] = min(self.options["capital"] / 1e9, 1)
        if rng.random() < 0.5:
            currencies, self.exchange = random_currencies(rng, self.world.shown)
            self.options |= currencies
            if "volume" in self.options:
                self.options["volume"] = self.options["volume"] / self.exchange

    def run(self, source, **changes):
        strategy = Trend(self.invested, self.shorts)
        data = data_loaders.load(source, kind="prices")
        options = self.options | changes
        result = backtest.run(data, {"x": strategy.weights}, risk_free=self.cash, **options)
        return result, strategy.decisions


@pytest.mark.parametrize("seed", range(40))
def test_wealth_equals_a_ledger_in_shares_at_true_prices(seed):
    case = Case(seed)
    world, lag = case.world, case.options["lag"]
    result, decisions = case.run(world.shown)
    dates, first = world.returns.index, WINDOW + lag
    rows = rebalance_rows(dates, first, case.options["rebalance"])
    asked = {row - lag: dates[row - lag - 1] for row in rows}
    targets = {row: decisions[date] for row, date in asked.items() if date in decisions}
    ledger = ShareLedger(world, case.cash.iloc[1:], case.options, case.exchange)
    ledger.walk(first, targets)

    net, weights = result.returns["x"], result.weights["x"]
    exactly = {"atol": 1e-12, "rtol": 0}
    assert_allclose(net, ledger.net, **exactly)
    if ledger.wealth() <= 0:
        return  # the engine books no loss beyond ruin, so its last row differs in all else
    assert len(targets) == len(rows) == len(decisions)
    assert_allclose((1 + net).prod(), ledger.wealth() / ledger.capital, **exactly)
    assert_allclose(result.traded["x"], ledger.traded, **exactly)
    assert_allclose(weights, ledger.weights, **exactly)
    assert_allclose(result.costs["x"].reindex(columns=PARTS, fill_value=0), ledger.paid, **exactly)
    counted = [note for note in result.record["notes"] if "met a closed asset" in note]
    assert [int(note.split()[1]) for note in counted] == [ledger.blocked_orders][: len(counted)]
    assert bool(counted) == bool(ledger.blocked_orders)
    assert (result.events["kind"] == "partial-fill").any() == bool(ledger.partial_fills)

    gross = result.gross_returns["x"]
    cash = 1 - weights.sum(axis=1)
    earned = (weights * result.asset_returns).sum(axis=1) + cash * result.risk_free
    assert_allclose(gross, earned, atol=1e-15, rtol=0)
    assert_allclose(gross - result.costs["x"].sum(axis=1), net, atol=1e-16, rtol=0)

    drifted = (weights * (1 + result.asset_returns)).div(1 + gross, axis=0).shift(fill_value=0)
    closed = [
        [world.is_closed(asset, row) for asset in weights] for row in range(first, len(dates))
    ]
    assert_allclose((weights - drifted).to_numpy()[np.array(closed)], 0, atol=1e-15)
    if not case.shorts:
        assert weights.min().min() >= 0
        assert cash.min() > -1e-14


@pytest.mark.parametrize("seed", range(100, 110))
def test_later_values_change_no_earlier_weight(seed):
    case = Case(seed)
    prices, cut = case.world.shown, case.rng.integers(20, 50)
    date = prices.index[cut]

    def altered(table):
        noise = case.rng.uniform(0.9, 1.1, table.shape)
        noise[table.index <= date] = 1
        return table * noise

    tables = {k: altered(v) for k, v in case.options.items() if isinstance(v, pd.DataFrame)}
    before, after = case.run(prices)[0], case.run(altered(prices), **tables)[0]
    known = slice(prices.index[cut + 1])  # the trade at that date's close is held through this row
    assert_array_equal(before.weights["x"].loc[known], after.weights["x"].loc[known])
    assert_array_equal(before.returns.loc[:date], after.returns.loc[:date])
    assert not before.returns.equals(after.returns)


@pytest.mark.parametrize("seed", range(200, 210))
def test_a_file_and_its_dataframe_give_the_same_run(seed, tmp_path):
    case = Case(seed)
    case.world.shown.to_csv(tmp_path / "prices.csv")
    files = {}
    for name, table in case.options.items():
        if isinstance(table, pd.DataFrame | pd.Series):
            files[name] = tmp_path / f"{name}.csv"
            named = table.rename_axis("asset").rename(name) if table.ndim == 1 else table
            named.to_csv(files[name])
    given, read = case.run(case.world.shown)[0], case.run(tmp_path / "prices.csv", **files)[0]
    assert_allclose(read.returns, given.returns, atol=1e-15, rtol=0)
    assert_allclose(read.weights["x"], given.weights["x"], atol=1e-14, rtol=0)
    assert read.events.astype(str).equals(given.events.astype(str))
    assert read.record["cautions"] == given.record["cautions"]


def test_gross_returns_follow_from_the_weights_shown():
    returns = random_returns(90, 5, ragged=True)
    result = backtest.run(
        returns,
        {"half": lambda w: np.full(len(w.assets), 0.1)},
        window=20,
        rebalance=5,
        risk_free=0.04,
    )
    weights = result.weights["half"]
    earned = (weights * returns.loc[weights.index]).sum(axis=1)
    expected = earned + (1 - weights.sum(axis=1)) * (1.04 ** (1 / 252) - 1)
    assert_allclose(result.gross_returns["half"], expected, atol=1e-15, rtol=0)
