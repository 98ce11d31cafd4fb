"""From a strategy's answer to a trade: bands, forced sales, and orders that a closed asset blocks.

`order_for` and `fill` are the rules for one order. An `OrderBook` applies them through a run.
"""

import functools
from typing import NamedTuple

import numpy as np

from backtest.engine.costs import ROUNDING
from backtest.engine.market import Market
from strategies.window import NO_TRADE, NoTrade


class Sale(NamedTuple):
    """An order to close the positions in some assets, which leaves all others alone."""

    assets: np.ndarray  # true or false by asset


Order = np.ndarray | Sale  # an array is the target weight of every asset


class Fill(NamedTuple):
    """What became of an order."""

    weights: np.ndarray
    blocked: np.ndarray | None  # the closed assets that it would have traded, if there are any


def order_for(
    answer: np.ndarray | NoTrade,
    holdings: np.ndarray,
    offered: np.ndarray | None = None,
    band: float | None = None,
) -> Order:
    """The order that a decision places.

    Parameters
    ----------
    answer, holdings
        The strategy's target or `NO_TRADE`, and the weights that it decided from.
    offered
        The columns of the assets that it was offered, if not all were. The others are sold even
        when there is no other trade.
    band
        A target with no weight further than this from its holding is no trade. Give None for the
        first purchase.
    """
    if answer is not NO_TRADE and not (band and abs(answer - holdings).max() <= band + ROUNDING):
        return answer
    unwanted = np.full(len(holdings), offered is not None)
    if offered is not None:
        unwanted[offered] = False
    return Sale(unwanted)


def status_before(market: Market, row: int) -> tuple[np.ndarray, np.ndarray]:
    """Which assets are closed, and which have ended, at the close before a row."""
    closed, ended = market.closed, market.ended
    if row and closed is not None and ended is not None:
        return closed[row - 1], ended[row - 1]
    none = np.zeros(len(market.assets), bool)
    return none if row else market.closed_at_start, none


def fill(order: Order, holdings: np.ndarray, closed: np.ndarray, ended: np.ndarray) -> Fill:
    """Trade as much of an order as the market allows. Every array has an entry for each asset.

    An asset that has ended is sold, and a closed one keeps its weight. If the total then exceeds
    both 1 and the target's, the long targets of the open assets shrink by just enough.
    """
    if isinstance(order, Sale):
        target = np.where(order.assets | ended, 0.0, holdings)
    else:
        target = np.where(ended, 0.0, order) if np.count_nonzero(ended) else order
    weights = np.where(closed, holdings, target)
    blocked = abs(weights - target) > ROUNDING
    if not np.count_nonzero(blocked):
        return Fill(weights, None)
    zeros, ones = _zeros_and_ones(len(weights))
    total = 0.0 if isinstance(order, Sale) else float(weights.dot(ones))
    if total > 1 and (excess := total - max(1.0, float(target.dot(ones)))) > 0:
        longs = np.maximum(target, zeros)
        longs[closed] = 0.0
        longs *= excess / max(float(longs.dot(ones)), excess)
        weights -= longs
    return Fill(weights, blocked)


@functools.lru_cache(maxsize=8)
def _zeros_and_ones(assets: int) -> tuple[np.ndarray, np.ndarray]:
    """On a short vector, NumPy is quicker with these than with a scalar or with sum()."""
    return np.zeros(assets), np.ones(assets)


class OrderBook:
    """One strategy's orders: those that wait for the lag, and one that a closed asset blocked."""

    def __init__(self, market: Market, band: float | None) -> None:
        self.pending: dict[int, Order] = {}  # by the row that each is held through
        self.blocked: dict[int, np.ndarray] = {}  # by that row, the assets that blocked a new order
        self.has_bought = False
        self._market, self._band = market, band
        self._is_always_open = market.states is None and not market.closed_at_start.any()
        self._standing: Order | None = None
        self._waits_for = np.zeros(len(market.assets), bool)

    def expected(self, holdings: np.ndarray) -> np.ndarray:
        """The weights that a strategy decides from: the holdings, after the pending orders."""
        for order in self.pending.values():
            holdings = np.where(order.assets, 0.0, holdings) if isinstance(order, Sale) else order
        return holdings

    def place(
        self,
        row: int,
        answer: np.ndarray | NoTrade,
        holdings: np.ndarray,
        offered: np.ndarray | None,
    ) -> None:
        """Take a decision, to be traded just before a row. The arguments are `order_for`'s."""
        if answer is NO_TRADE or (self._band and self.has_bought):
            self.pending[row] = order_for(answer, holdings, offered, self._band)
        else:
            self.pending[row] = answer
            self.has_bought = self.has_bought or bool(abs(answer).max() > ROUNDING)

    def trade(self, row: int, holdings: np.ndarray) -> np.ndarray | None:
        """The weights after the trades just before a row, or None if there are none."""
        order = self.pending.pop(row, None)
        if order is None and self._standing is None:
            return None
        if self._is_always_open and type(order) is np.ndarray:
            return order
        closed, ended = status_before(self._market, row)
        if isinstance(order, np.ndarray):
            return self._filled(order, holdings, closed, ended, row)

        standing = self._standing
        if standing is not None and order is not None:
            standing = self._standing = _with_sale(standing, order)
        if standing is not None and np.count_nonzero(self._waits_for > closed):
            return self._filled(standing, holdings, closed, ended)
        if order is None or not np.count_nonzero(holdings[order.assets | ended]):
            return None
        if standing is None:
            return self._filled(order, holdings, closed, ended, row)
        weights, blocked = fill(order, holdings, closed, ended)
        if blocked is not None:
            self._waits_for = self._waits_for | blocked
        return weights

    def _filled(
        self,
        order: Order,
        holdings: np.ndarray,
        closed: np.ndarray,
        ended: np.ndarray,
        new_on: int | None = None,
    ) -> np.ndarray:
        """Fill an order, and let it stand if it is blocked. A new one is counted on its row."""
        weights, blocked = fill(order, holdings, closed, ended)
        self._standing = None if blocked is None else order
        if blocked is not None:
            self._waits_for = blocked
            if new_on is not None:
                self.blocked[new_on] = blocked
        return weights


def _with_sale(order: Order, sale: Sale) -> Order:
    if isinstance(order, Sale):
        return Sale(order.assets | sale.assets)
    return np.where(sale.assets, 0.0, order)
