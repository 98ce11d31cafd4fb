"""The rules for one order: bands, forced sales, and what closed assets and low volumes block."""

import dataclasses
from typing import NamedTuple

import numpy as np

from backtest.engine.costs import ROUNDING, shares_of, total
from backtest.engine.limits import DecisionLimits, not_offered
from backtest.market.market import Market
from strategies.window import NO_TRADE, NoTrade


@dataclasses.dataclass(slots=True)
class Answer:
    """What a strategy decided."""

    row: int  # the first that it is to be held through
    target: np.ndarray | NoTrade  # a weight for every asset
    offered: np.ndarray | None = None  # the columns that it chose among, if not all
    limits: DecisionLimits | None = None  # if it told of any


class Sale(NamedTuple):
    """An order to close the positions in some assets, which leaves all others alone."""

    assets: np.ndarray  # true or false by asset


Order = np.ndarray | Sale  # an array is the target weight of every asset


@dataclasses.dataclass(slots=True)
class Fill:
    """What became of an order."""

    weights: np.ndarray
    blocked: np.ndarray | None = None  # the closed assets that it would have traded, if any
    capped: np.ndarray | None = None  # the assets whose volume was too small for it, if any
    is_new: bool = False  # as against an order that stood
    unfilled: float = 0.0  # the share of wealth that still stands; known only under a cap on volume
    above_turnover: str = ""  # why it passes the strategy's turnover limit, if it does
    outside_limits: str = ""  # which other limit its weights miss, and why
    breach: float = 0.0  # by how much, unless the market alone is the cause


@dataclasses.dataclass(slots=True)
class Standing:
    """An order that was blocked or capped, and the assets that it waits for."""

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

    A target within the band is no trade. The assets that were not on offer are sold even then.
    """
    target = answer.target
    if target is not NO_TRADE and not (band and _is_within(band, target, holdings, answer.limits)):
        return target
    return Sale(not_offered(answer.offered, len(holdings)))


def _is_within(
    band: float, target: np.ndarray, holdings: np.ndarray, limits: DecisionLimits | None
) -> bool:
    """Whether no weight, nor cash, is further than the band from its target, or outside a limit.

    A target that a turnover limit keeps close says little, so the band is then measured from the
    weights that the strategy is heading for.
    """

    def is_near(gaps: np.ndarray) -> bool:
        return max(abs(gaps).max(), abs(total(gaps))) <= band + ROUNDING

    if not is_near(target - holdings):
        return False
    if limits is None:
        return True
    if limits.breach(holdings)[0] > band + ROUNDING:
        return False
    gaps = limits.gaps_to_aim(holdings)
    return gaps is None or is_near(gaps)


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
        weights -= shares_of(excess, longs)
    return Fill(weights, blocked)


def capped(filled: Fill, holdings: np.ndarray, most: np.ndarray) -> Fill:
    """The part of a fill that trades no asset by over ``most``, which is a share of wealth.

    Purchases shrink by what the sales then fail to bring, so that the cap borrows nothing.
    """
    wanted = filled.weights - holdings
    too_large = abs(wanted) > most + ROUNDING
    if not np.count_nonzero(too_large):
        return filled
    trades = np.where(too_large, np.copysign(most, wanted), wanted)
    excess = total(holdings + trades) - max(total(filled.weights), 1.0)
    if excess > 0:
        trades -= shares_of(excess, np.maximum(trades, 0.0))
    weights = np.where(trades == wanted, filled.weights, holdings + trades)
    return Fill(weights, filled.blocked, too_large)
