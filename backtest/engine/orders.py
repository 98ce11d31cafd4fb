"""The rules for one order: bands, forced sales, and what a closed asset blocks."""

import dataclasses
from typing import NamedTuple

import numpy as np

from backtest.engine.costs import ROUNDING, total
from backtest.market.market import Market
from strategies.window import NO_TRADE, NoTrade


@dataclasses.dataclass(slots=True)
class Answer:
    """What a strategy decided."""

    row: int  # the first that it is to be held through
    target: np.ndarray | NoTrade  # a weight for every asset
    offered: np.ndarray | None = None  # the columns that it chose among, if not all


class Sale(NamedTuple):
    """An order to close the positions in some assets, which leaves all others alone."""

    assets: np.ndarray  # true or false by asset


Order = np.ndarray | Sale  # an array is the target weight of every asset


@dataclasses.dataclass(slots=True)
class Fill:
    """What became of an order."""

    weights: np.ndarray
    blocked: np.ndarray | None = None  # the closed assets that it would have traded, if any


@dataclasses.dataclass(slots=True)
class Standing:
    """An order that was blocked, and the assets that it waits for."""

    order: Order
    waits_for: np.ndarray

    def after(self, new: Order) -> "Standing | None":
        """What still stands after a new order: a target replaces this one, and a sale joins it."""
        if not isinstance(new, Sale):
            return None
        if isinstance(self.order, Sale):
            return Standing(Sale(self.order.assets | new.assets), self.waits_for)
        return Standing(target_of(new, self.order), self.waits_for)


def order_for(answer: Answer, holdings: np.ndarray, band: float | None) -> Order:
    """The order that an answer places, given the weights that the strategy decided from.

    A target with no weight further than the band from its holding is no trade. The assets that were
    not on offer are sold even then.
    """
    target = answer.target
    if target is not NO_TRADE and (not band or abs(target - holdings).max() > band + ROUNDING):
        return target
    unwanted = np.zeros(len(holdings), bool)
    if answer.offered is not None:
        unwanted[:] = True
        unwanted[answer.offered] = False
    return Sale(unwanted)


def target_of(order: Order, holdings: np.ndarray) -> np.ndarray:
    """The weights after an order, if all of it is traded."""
    return np.where(order.assets, 0.0, holdings) if isinstance(order, Sale) else order


def status_before(market: Market, row: int) -> tuple[np.ndarray, np.ndarray]:
    """Which assets are closed, and which have ended, at the close before a row."""
    if row and market.closed is not None and market.ended is not None:
        return market.closed[row - 1], market.ended[row - 1]
    none = np.zeros(len(market.assets), bool)
    if row:
        return none, none
    return market.closed_at_start, none


def fill(
    order: Order, holdings: np.ndarray, closed: np.ndarray, ended: np.ndarray | None = None
) -> Fill:
    """Trade as much of an order as the market allows. Every array has an entry for each asset.

    An asset that has ended is sold, and a closed one keeps its weight. If the total then exceeds
    both 1 and the target's, the long targets of the open assets shrink by just enough.
    """
    target = target_of(order, holdings)
    if ended is not None:
        target = np.where(ended, 0.0, target)
    weights = np.where(closed, holdings, target)
    missed = weights - target
    blocked = abs(missed) > ROUNDING
    if not np.count_nonzero(blocked):
        return Fill(weights)
    excess = 0.0 if isinstance(order, Sale) else total(missed)
    if excess > 0:
        excess -= max(1 - total(target), 0.0)  # spare cash pays first
    if excess > 0:
        longs = np.maximum(target, 0.0)
        longs[closed] = 0.0
        longs *= excess / max(total(longs), excess)
        weights -= longs
    return Fill(weights, blocked)
