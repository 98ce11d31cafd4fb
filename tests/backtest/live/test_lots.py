"""Orders in lots, against every other set of orders that the cash would pay for."""

import itertools

import numpy as np
import pandas as pd
import pytest

import backtest
import data_loaders
from backtest.live.lots import Lots, closest_trades
from tests.backtest.markets import dated, fixed


def left_after(lots, trades):
    sizes = abs(trades)
    return lots.cash - (trades + lots.spread * sizes + lots.impact * sizes**1.5).sum(axis=-1)


def random_book(seed, assets, smallest_lot):
    rng = np.random.default_rng(seed)
    lot = 10 ** rng.uniform(np.log10(smallest_lot), -0.3, assets)
    held = rng.dirichlet(np.ones(assets + 1))[:assets] * (rng.random(assets) < 0.7)
    least, spread, impact = (np.full(assets, rng.choice([0, x])) for x in (0.08, 0.01, 0.03))
    most = np.full(assets, rng.choice([0.3, 2]))
    wanted = np.clip(rng.dirichlet(np.ones(assets)) - held, -most, most)
    return Lots(wanted, lot, least, np.maximum(-held, -most), most, spread, impact, 1 - held.sum())


def is_allowed(lots, trades):
    is_large_enough = (abs(trades) < 1e-12) | (abs(trades) >= lots.least - 1e-12)
    is_within = (lots.low - 1e-12 <= trades) & (trades <= lots.high + 1e-12)
    return (is_large_enough & is_within).all(axis=-1) & (left_after(lots, trades) >= -1e-13)


def test_no_orders_at_all_come_closer_on_a_small_book():
    for seed in range(100):
        lots = random_book(seed, 2 + seed % 2, 0.04)
        counts = [np.arange(-30, 31) * lot for lot in lots.lot]
        counts = [x[(x >= low) & (x <= 1)] for x, low in zip(counts, lots.low, strict=True)]
        every = np.stack(np.meshgrid(*counts), axis=-1).reshape(-1, len(counts))
        least = ((every[is_allowed(lots, every)] - lots.wanted) ** 2).sum(axis=1).min()
        trades = closest_trades(lots)
        assert is_allowed(lots, trades)
        assert least - 1e-12 <= ((trades - lots.wanted) ** 2).sum() <= least * 1.0011


def test_no_lot_added_dropped_or_swapped_comes_closer():
    for seed in range(30):
        lots = random_book(seed, 5 + seed, 1e-4)
        trades = closest_trades(lots)
        assert is_allowed(lots, trades)
        np.testing.assert_allclose(trades / lots.lot, np.round(trades / lots.lot), atol=1e-8)
        steps = [0 * lots.lot, *np.diag(lots.lot)]
        near = np.array([trades + more - less for more, less in itertools.product(steps, steps)])
        distances = ((near[is_allowed(lots, near)] - lots.wanted) ** 2).sum(axis=1)
        assert distances.min() >= ((trades - lots.wanted) ** 2).sum() * (1 - 1e-8)


@pytest.mark.parametrize("seed", range(16))
def test_orders_are_in_lots_and_borrow_only_what_the_target_does(seed):
    rng = np.random.default_rng(seed)
    last = pd.Series(10 ** rng.uniform(0, 2.5, 5), list("ABCDE"))
    lot = pd.Series(rng.choice([0, 0.01, 1, 10, 100], 5), last.index)
    shares, cash = (rng.uniform(-2000, 20_000, 5) / last).round(2), 10_000
    target = rng.dirichlet(np.ones(5)) * rng.choice([0.8, 1, 1.5]) + [-0.3, 0.3, 0, 0, 0]
    target[4] *= seed % 2
    least = rng.choice([0, 1000])
    data = data_loaders.load(dated(dict(last.map(lambda x: [x] * 3))), kind="prices")
    options = {"shares": shares, "cash": cash, "lot_size": lot, "min_order": least, "cost_bps": 30}
    orders = backtest.next_orders(data, fixed(*target), window=1, **options)

    paid, after, wealth = orders["shares"] * last, shares + orders["shares"], cash + shares @ last
    left = cash - paid.sum() - 0.003 * paid.abs().sum()
    assert orders.attrs["cash_left"] == pytest.approx(left, abs=1e-5)
    assert left >= min(1 - target.sum(), 0) * wealth - 1e-6
    assert (after[target == 0] == 0).all()
    counts = (orders["shares"] / lot)[(target != 0) & (lot > 0)]
    np.testing.assert_allclose(counts, counts.round(), atol=1e-8)
    assert (paid[(target != 0) & (paid != 0)].abs() >= least - 1e-6).all()
    assert ((after * last - target * wealth).abs() <= (lot * last).max() + least + 300).all()
