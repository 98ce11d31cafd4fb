"""The trades in whole lots that come closest to the wanted ones, and that the cash pays for.

Closest means the least sum of squared misses. This is a knapsack problem. If spending is given a
price, each asset can choose alone, and bisection finds the price at which the cash just suffices.
Branch and bound then settles the lots that were on the edge, and a last search swaps single lots.
"""

import dataclasses
import heapq
import math

import numpy as np

SLACK = 1e-14  # of wealth: the rounding error of a sum that should be exactly the cash
MOST_BRANCHES, MOST_SWAPS, HALVINGS = 100, 1000, 60
CLOSE_ENOUGH = 0.999  # branching ends when the bound is this share of the best distance
_WHOLE = 1e-9  # a number of lots this near to a whole one is that number


@dataclasses.dataclass(frozen=True, eq=False)
class Lots:
    """What may be traded. Amounts are shares of wealth, by asset, and negative for a sale."""

    wanted: np.ndarray
    lot: np.ndarray  # 0 allows any amount
    least: np.ndarray  # the smallest order
    low: np.ndarray
    high: np.ndarray
    spread: np.ndarray  # a trade x costs spread |x| + impact |x|^1.5
    impact: np.ndarray
    cash: float  # what all the trades may spend, with their costs

    def spent(self, trades: np.ndarray) -> np.ndarray:
        """The cash that each trade takes."""
        return trades + abs(trades) * (self.spread + self.impact * np.sqrt(abs(trades)))

    def left(self, trades: np.ndarray) -> float:
        """The cash after the trades, which is negative if they cannot be paid for."""
        return self.cash + SLACK - float(self.spent(trades).sum())

    def misses(self, trades: np.ndarray) -> np.ndarray:
        """Each asset's part of the distance from the wanted trades."""
        return (trades - self.wanted) ** 2

    def below(self, amounts: np.ndarray) -> np.ndarray:
        """The largest trades of an allowed size that do not exceed the amounts."""
        is_too_small = abs(amounts) < self.least
        amounts = np.where(is_too_small, -self.least * (amounts < 0), amounts)
        step = np.where(self.lot > 0, self.lot, 1.0)
        trades = np.where(self.lot > 0, np.floor(amounts / step + _WHOLE) * step, amounts)
        return np.where(abs(trades) < self.least * (1 - _WHOLE), 0.0, trades)

    def above(self, amounts: np.ndarray) -> np.ndarray:
        """The smallest trades of an allowed size that reach the amounts."""
        return -self.below(-amounts)

    def at_price(self, price: float) -> np.ndarray:
        """The trades that minimise each asset's miss plus twice this price times its spending."""
        aim = self.wanted - price
        push = np.maximum(abs(aim) - price * self.spread, 0.0)
        drag = 0.75 * price * self.impact
        ideal = np.sign(aim) * (push - 2 * drag * (np.sqrt(drag**2 + push) - drag))
        ideal = np.clip(ideal, self.low, self.high)
        less, more = self.below(ideal), self.above(ideal)
        gain = self.misses(less) - self.misses(more)
        return np.where(gain > 2 * price * (self.spent(more) - self.spent(less)), more, less)


def closest_trades(lots: Lots) -> np.ndarray:
    """The trades. If even the sales cannot restore the cash, nothing is bought."""
    lots = dataclasses.replace(lots, low=lots.above(lots.low), high=lots.below(lots.high))
    best, distance = None, math.inf
    branches = [(0.0, 0, lots)]  # each with a bound on its distance, and a number to break ties
    for count in range(MOST_BRANCHES):
        if not branches or branches[0][0] >= CLOSE_ENOUGH * distance:
            break
        *_, branch = heapq.heappop(branches)
        edge = _edge_of_cash(branch)
        if edge is None:
            continue
        paid, unpaid = edge
        if lots.misses(paid).sum() < distance:
            best, distance = paid, lots.misses(paid).sum()
        differs = unpaid > paid + SLACK
        if differs.any():
            share = lots.left(paid) / (lots.left(paid) - lots.left(unpaid))
            bound = (1 - share) * lots.misses(paid).sum() + share * lots.misses(unpaid).sum()
            without = dataclasses.replace(branch, high=np.where(differs, paid, branch.high))
            with_it = dataclasses.replace(branch, low=np.where(differs, unpaid, branch.low))
            heapq.heappush(branches, (bound, 2 * count, without))
            heapq.heappush(branches, (bound, 2 * count + 1, with_it))
    if best is None:
        return np.minimum(lots.at_price(0.0), 0.0)
    return _swapped(lots, best)


def _edge_of_cash(lots: Lots) -> tuple[np.ndarray, np.ndarray] | None:
    """Trades that the cash pays for, and the same with the next step, which it does not.

    Both are the same if the nearest trades can be paid for. None means that no trades can.
    """
    unpaid = lots.at_price(0.0)
    if lots.left(unpaid) >= 0:
        return unpaid, unpaid
    low, high = 0.0, 1 + 4 * np.max(lots.wanted - lots.low, initial=0.0)
    paid = lots.at_price(high)
    if lots.left(paid) < 0:
        return None
    for _ in range(HALVINGS):
        if np.count_nonzero(unpaid > paid) == 1 and (unpaid - paid <= 1.5 * lots.lot).all():
            break
        price = (low + high) / 2
        trades = lots.at_price(price)
        if lots.left(trades) >= 0:
            high, paid = price, trades
        else:
            low, unpaid = price, trades
    # Assets that are alike change at the same price, so they take their turns.
    fits = np.cumsum(lots.spent(unpaid) - lots.spent(paid)) <= lots.left(paid)
    paid = np.where(fits, unpaid, paid)
    return paid, np.where(np.arange(len(paid)) == fits.argmin(), unpaid, paid)


def _swapped(lots: Lots, trades: np.ndarray) -> np.ndarray:
    """Add a lot, drop one or do both, for as long as that comes closer."""
    trades, nearest = trades.copy(), lots.at_price(0.0)
    for _ in range(MOST_SWAPS if len(trades) else 0):
        left, misses, spent = lots.left(trades), lots.misses(trades), lots.spent(trades)
        # Where the cash pays for many lots, they are added at once.
        dearest = 1 + lots.spread + 1.5 * lots.impact * np.sqrt(abs(trades) + abs(left))
        many = lots.below(np.minimum(trades + max(left - SLACK, 0.0) / dearest, nearest))
        more = np.clip(lots.above(trades + lots.lot / 2), many, lots.high)
        less = np.maximum(lots.below(trades - lots.lot / 2), lots.low)
        # The last entry of each of these stands for no change.
        needed = np.append(lots.spent(more) - spent, 0.0)
        freed = np.append(spent - lots.spent(less), 0.0)
        gain = np.append(misses - lots.misses(more), 0.0)
        loss = np.append(lots.misses(less) - misses, 0.0)

        # For each addition, the least loss among the drops that free enough cash.
        by_cash = np.argsort(-freed)
        enough = np.searchsorted(-freed[by_cash], left - needed, side="right")
        least_loss = np.append(np.inf, np.minimum.accumulate(loss[by_cash]))[enough]
        added = int(np.argmax(gain - least_loss))
        if gain[added] - least_loss[added] <= _WHOLE * misses.sum() + SLACK**2:
            break
        dropped = by_cash[loss[by_cash[: enough[added]]].argmin()]
        trades[added : added + 1] = more[added : added + 1]
        trades[dropped : dropped + 1] = less[dropped : dropped + 1]
    return trades
