"""From a strategy's answer to a trade: bands, forced sales, and orders that a closed asset blocks.

`order_for` and `fill` are the rules for one order. An `OrderBook` applies them through a run.
"""

import functools
from typing import NamedTuple

import numpy as np

from backtest.engine.costs import ROUNDING
from backtest.market.market import Market
from strategies.window import NO_TRADE, NoTrade


class Sale(NamedTuple):
    """An order to close the positions in some assets, which leaves all others alone."""

    assets: np.ndarray  # true or false by asset


Order = np.ndarray | Sale  # an array is the target weight of every asset


class Fill(NamedTuple):
    """What became of an order."""

    weights: np.ndarray
    blocked: np.ndarray | None  # the closed assets that it would have traded, if there are any


class Standing(NamedTuple):
    """An order that was blocked, and the closed assets that it waits for."""

    order: Order
    waits_for: np.ndarray

    def beside(self, new: Order, closed: np.ndarray) -> Order:
        """What to trade now: a target replaces this order, and a sale joins it once it is due."""
        is_due = (self.waits_for > closed).any()
        return _with_sale(self.order, new) if isinstance(new, Sale) and is_due else new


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
        return Fill(*_traded(target, holdings, closed, makes_room=False))
    return Fill(*_traded(np.where(ended, 0.0, order), holdings, closed))


def _traded(
    target: np.ndarray, holdings: np.ndarray, closed: np.ndarray, makes_room: bool = True
) -> tuple[np.ndarray, np.ndarray | None]:
    """The parts of a `Fill`, for a target with nothing in the assets that have ended."""
    zeros, ones, rounding = _constants(len(target))
    weights = np.where(closed, holdings, target)
    missed = weights - target
    blocked = abs(missed) > rounding
    if not blocked[blocked.argmax()]:  # several times as fast as any()
        return weights, None
    excess = float(missed.dot(ones)) if makes_room else 0.0
    if excess > 0 and (excess := excess - max(1 - float(target.dot(ones)), 0.0)) > 0:
        longs = np.maximum(target, zeros)
        longs[closed] = 0.0
        longs *= excess / max(float(longs.dot(ones)), excess)
        weights -= longs
    return weights, blocked


@functools.lru_cache(maxsize=8)
def _constants(assets: int) -> tuple[np.ndarray, ...]:
    """On a short vector, NumPy is quicker with these than with a scalar or with sum()."""
    return np.zeros(assets), np.ones(assets), np.full(assets, ROUNDING)


class OrderBook:
    """One strategy's orders: those that wait for the lag, and one that a closed asset blocked."""

    def __init__(self, market: Market, band: float | None) -> None:
        self.pending: dict[int, Order] = {}  # by the row that each is held through
        self.blocked: dict[int, np.ndarray] = {}  # by that row, the assets that blocked a new order
        self.has_bought = False
        self._market, self._band = market, band
        self._is_always_open = market.states is None and not market.closed_at_start.any()
        self._first_end = len(market.dates)  # the first row on which some asset has ended
        if market.ended is not None and market.ended[-1].any():
            self._first_end = int(market.ended.any(axis=1).argmax())
        self._standing: Order | None = None
        self._waits_for = np.zeros(len(market.assets), bool)

    def expected(self, holdings: np.ndarray) -> np.ndarray:
        """The weights that a strategy decides from: the holdings, after the pending orders."""
        for order in self.pending.values():
            holdings = np.where(order.assets, 0.0, holdings) if isinstance(order, Sale) else order
        return holdings

    def left_standing(self) -> Standing | None:
        """The blocked order, unless a target that waits for the lag will replace it."""
        order = self._standing
        for new in self.pending.values():
            order = _with_sale(order, new) if order is not None and isinstance(new, Sale) else None
        return None if order is None else Standing(order, self._waits_for)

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
        if isinstance(order, np.ndarray):
            if self._is_always_open:
                return order
            if 0 < row <= self._first_end and (shut := self._market.closed) is not None:
                return self._noted(order, *_traded(order, holdings, shut[row - 1]), row)
            return self._noted(
                order, *fill(order, holdings, *status_before(self._market, row)), row
            )

        closed, ended = status_before(self._market, row)
        standing = self._standing
        if standing is not None and order is not None:
            standing = self._standing = _with_sale(standing, order)
        if standing is not None and np.count_nonzero(self._waits_for > closed):
            return self._noted(standing, *fill(standing, holdings, closed, ended))
        if order is None or not np.count_nonzero(holdings[order.assets | ended]):
            return None
        if standing is None:
            return self._noted(order, *fill(order, holdings, closed, ended), row)
        weights, blocked = fill(order, holdings, closed, ended)
        if blocked is not None:
            self._waits_for = self._waits_for | blocked
        return weights

    def _noted(
        self,
        order: Order,
        weights: np.ndarray,
        blocked: np.ndarray | None,
        new_on: int | None = None,
    ) -> np.ndarray:
        """Let an order stand if it was blocked, and count a new one. Returns the weights."""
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
