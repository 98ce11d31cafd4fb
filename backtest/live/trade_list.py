"""From held and wanted weights to orders in money and in whole shares."""

import dataclasses
from collections.abc import Callable

import numpy as np
import pandas as pd

from backtest.engine.costs import ROUNDING

_WHOLE = 1e-6  # a number of shares this near to a whole one is that number


@dataclasses.dataclass(frozen=True, eq=False)
class Book:
    """A portfolio before its orders. The arrays have an entry for each asset."""

    wealth: float
    held: np.ndarray  # shares of wealth
    wanted: np.ndarray
    prices: np.ndarray  # NaN where unknown
    shares: np.ndarray  # those held; NaN where unknown
    unsold: np.ndarray  # true where a sale brings no cash to spend, as the asset has no price


def sized_orders(book: Book, cost_of: Callable[[np.ndarray], float]) -> pd.DataFrame:
    """The columns ``money`` and ``shares``, negative for a sale; NaN shares without a price.

    Purchases shrink to pay for the trading and the rounding, so that a portfolio that is not meant
    to borrow does not. ``cost_of`` gives the cost of orders in money.
    """
    trades = book.wanted - book.held
    money = np.where(abs(trades) > ROUNDING, trades * book.wealth, 0.0)
    spendable = max(book.wanted.sum(), 1.0) - book.held.sum()

    def overspent(orders: np.ndarray) -> float:
        spent = np.where(book.unsold, np.maximum(orders, 0.0), orders).sum() + cost_of(orders)
        return float(spent - (spendable + ROUNDING) * book.wealth)

    closing = (book.wanted == 0) & (money != 0)
    buying = (money > 0) & ~closing
    if buying.any() and (excess := overspent(money)) > 0:
        money[buying] *= max(1 - (excess + ROUNDING * book.wealth) / money[buying].sum(), 0.0)

    exact = money / book.prices
    held = np.where(np.isnan(book.shares), book.held * book.wealth / book.prices, book.shares)
    whole_held = np.trunc(held + np.copysign(_WHOLE, held))
    closed_out = -np.where(np.isnan(book.shares), whole_held, held)
    # Rounding never turns a long position into a short one.
    fewest = np.where((held >= 0) & (book.wanted >= 0), -whole_held, -np.inf)
    shares = np.where(closing, closed_out, np.maximum(np.round(exact), fewest))
    shares[money == 0] = 0.0

    def in_money() -> np.ndarray:
        return np.where(np.isnan(book.prices), money, shares * book.prices)

    rounded_up = np.nan_to_num((shares - exact) * book.prices) * (~closing & (shares > fewest))
    # Those that were rounded up give way first. Purchases then go on to pay for any short sale.
    for asset in [*_largest_first(rounded_up), *_largest_first(np.nan_to_num(exact) * buying)]:
        if overspent(in_money()) <= 0:
            break
        if not buying[asset] or shares[asset] > 0:
            shares[asset] -= 1
    return pd.DataFrame({"money": in_money(), "shares": shares}) + 0.0  # no -0


def _largest_first(amounts: np.ndarray) -> np.ndarray:
    """The places of the positive amounts."""
    return np.argsort(-amounts, kind="stable")[: np.count_nonzero(amounts > 0)]
