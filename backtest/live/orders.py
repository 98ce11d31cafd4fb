"""From holdings as users give them to weights, and from weights to orders in money and shares."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.costs import ROUNDING
from backtest.errors import BacktestError
from data_loaders import DataError, Dataset
from data_loaders.common.names import resolve
from data_loaders.common.notices import Notice, caution
from data_loaders.common.words import listed, suggest
from data_loaders.holdings.positions import Positions
from strategies.weights import LIKELY_EXPOSURE

PRICE_DOUBT = 0.1  # a holdings file whose prices are further from the data's draws a caution
_WHOLE = 1e-6  # a number of shares this near to a whole one is that number


def positions_of(holdings: Any, shares: Any = None, cash: float = 0.0) -> Positions | None:
    """What a Python caller holds, if anything is given."""
    if shares is None and not cash:
        if holdings is None:
            return None
        return Positions(source="holdings", how="", weights=_amounts_by_asset(holdings))
    if holdings is not None:
        raise BacktestError("Give holdings as weights, or shares and cash, but not both.")
    counts = _amounts_by_asset({} if shares is None else shares)
    money = _amounts_by_asset({"cash": cash}).item()
    return Positions(source="shares", how="", shares=counts, cash=money)


def _amounts_by_asset(holdings: Any) -> pd.Series:
    if not isinstance(holdings, pd.Series | Mapping):
        raise BacktestError("The holdings must be a Series or a dict of numbers by asset.")
    amounts: dict[str, float] = {}
    for key, amount in holdings.items():
        name = str(key)
        if name in amounts:
            raise BacktestError(f"The holdings have {name!r} twice. Add the two up.")
        is_number = isinstance(amount, Real | Decimal) and not isinstance(amount, bool)
        if not (is_number and np.isfinite(float(amount))):
            raise BacktestError(f"The holding of {name!r} is {amount!r}. Give a number.")
        amounts[name] = float(amount)
    return pd.Series(amounts, dtype=float)


def valued(positions: Positions, returns: Any) -> tuple[Positions, list[Notice]]:
    """The positions with their weights, at the last prices if they are shares; and any doubts."""
    history = returns.history if isinstance(returns, Dataset) else None
    prices = None if history is None else history.last_prices
    if prices is None:
        if positions.weights is None:
            raise BacktestError(
                "Holdings in shares need data that are prices: use --kind prices, or in Python "
                "data_loaders.load(prices, kind='prices'). Or give weights or values in money."
            )
        return positions, []
    try:
        positions = positions.at_prices(prices)
    except DataError as error:
        raise BacktestError(str(error)) from None
    if positions.money is None or positions.shares is None:
        return positions, []
    apart = (positions.money / positions.shares / prices - 1).abs()
    doubtful = apart.index[(apart > PRICE_DOUBT) & np.isfinite(apart)]
    if doubtful.empty:
        return positions, []
    text = (
        f"The holdings value {listed(doubtful)} at another price than the data's last, by over "
        f"{PRICE_DOUBT:.0%}. Orders in shares use the data's: check its date and its currency."
    )
    return positions, [caution(text)]


def weights_held(positions: Positions, assets: pd.Index, sold: Iterable[str]) -> pd.Series:
    """The weight of every asset, and then of those names among ``sold`` that are held."""
    known = pd.Index([*assets, *sold])
    weights = pd.Series(positions.weights)
    weights = weights[weights != 0]
    places, unknown = resolve(weights.index, known)
    if unknown:
        raise BacktestError(
            f"The holdings have {unknown[0]!r}, which is not an asset of the data. "
            f"{suggest(unknown[0], assets, 'assets')} Cash is what the weights leave: take it out."
        )
    if weights.abs().sum() > LIKELY_EXPOSURE:
        raise BacktestError(
            f"The holdings add up to {weights.abs().sum():,.4g} times wealth. Give each as a share "
            "of wealth, like 0.25, not in percent, shares or money."
        )
    weights.index = known[places]
    return weights.reindex(assets.union(weights.index, sort=False), fill_value=0.0)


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
    excess = overspent(money) if buying.any() else 0.0
    if excess > 0:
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
