"""From weights to orders that can be placed: in money and in lots, and as a broker's basket."""

import csv
import dataclasses
import io
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from backtest import option_checks as checks
from backtest.engine.costs import ROUNDING
from backtest.engine.limits import DecisionLimits
from backtest.errors import BacktestError
from backtest.live.account import Account, as_known
from backtest.live.lots import Lots, closest_trades
from data_loaders import DataError
from data_loaders.common.names import OTHERS
from data_loaders.common.notices import Notice, Notices, caution
from data_loaders.common.words import listed
from data_loaders.panel import Expected
from data_loaders.tables import asset_table
from reports.escaping import spreadsheet_text

BASKET = ["symbol", "side", "quantity", "price", "currency"]
# A position that misses half of its target draws a caution, within these shares of wealth.
LARGE_MISS = 0.005, 0.05
LARGE_BREACH = 0.001  # of wealth: a limit that the orders miss by more draws a caution
_WHOLE = 1e-6  # a number of shares this near to a whole one is that number
_LOT_HEADINGS = ("lotsize", "lot", "boardlot", "roundlot", "tradingunit")
_LARGEST_LOT = 1e9
_SMALLER_STEPS = "If your broker trades fractions, give --lot-size 0; or lower any --min-order."


@dataclasses.dataclass(frozen=True, kw_only=True)
class OrderOptions:
    """What `next_orders` takes beyond the options of a run. Each may be text, as a flag is."""

    lot_size: Any = 1
    min_order: float = 0.0
    quotes: Any = None
    on_schedule: bool = False

    def __post_init__(self) -> None:
        lot = checks.number_or_table("a number of shares, or 0", lambda x: 0 <= x <= _LARGEST_LOT)
        money = checks.number("an amount of money, such as 500", lambda x: 0 <= x < math.inf)
        checked = {"min_order": money, "on_schedule": checks.switch}
        if not isinstance(self.lot_size, Mapping | pd.Series | pd.DataFrame):
            checked["lot_size"] = lot
        for name, check in checked.items():
            value = getattr(self, name)
            default = getattr(OrderOptions, name)
            object.__setattr__(self, name, check(name, default if value is None else value))

    def refuse_if_idle(self, account: Account) -> None:
        """Refuse options that could have no effect."""
        has_lots = not isinstance(self.lot_size, float) or self.lot_size not in (0, 1)
        if not account.wealth and (has_lots or self.min_order or self.quotes is not None):
            raise BacktestError(
                "lot_size, min_order and quotes need your wealth. Give capital (--capital), or "
                "holdings in shares or money."
            )
        if has_lots and account.prices.isna().all():
            raise BacktestError("lot_size (--lot-size) needs data that are prices, or --quotes.")

    def lots_of(self, names: pd.Index, notices: Notices) -> pd.Series:
        """The shares in a lot of each name."""
        if isinstance(self.lot_size, float):
            return pd.Series(self.lot_size, names)
        expected = Expected(headings=_LOT_HEADINGS, assets=names, notices=notices)
        try:
            table = asset_table(self.lot_size, "the table of lot sizes", expected, numbers=True)
        except DataError as error:
            raise BacktestError(str(error)) from None
        sizes = as_known(pd.to_numeric(table, errors="coerce"), names, "lot sizes")
        for name, size in table[~sizes.between(0, _LARGEST_LOT).to_numpy()].items():
            raise BacktestError(
                f"The lot size of {name} is {size!r}. Give a number of shares, or 0."
            )
        lacking = names.difference(sizes.index, sort=False)
        unknown = sizes.index.difference([*names, OTHERS], sort=False)
        if len(lacking) and OTHERS not in sizes:
            text = "Add them, or a row named * for all others."
            notices.add(caution(f"No lot size for {listed(lacking)}, so it is 1. {text}"))
        elif len(lacking) and len(unknown):
            text = "An asset that is not named has the size under *, so check the spelling."
            notices.add(caution(f"Given a lot size, but not assets: {listed(unknown)}. {text}"))
        return sizes.reindex(names, fill_value=sizes.get(OTHERS, 1.0)).astype(float)


@dataclasses.dataclass(frozen=True, eq=False)
class Book:
    """What is wanted of each name of an account, and the terms of trading it."""

    wanted: np.ndarray  # the weights
    lots: np.ndarray  # in shares; 0 allows fractions
    unsold: np.ndarray  # true where a sale brings no cash to spend, as the asset has ended
    most: np.ndarray  # the largest trade, as a share of wealth
    spread: np.ndarray  # as in `Lots`
    impact: np.ndarray
    min_weight: np.ndarray  # the strategy's own bounds, which may be infinite
    max_weight: np.ndarray


def sized_orders(account: Account, book: Book, min_order: float) -> tuple[np.ndarray, np.ndarray]:
    """The money and the shares of each order, negative for a sale; NaN shares without a price.

    They borrow no more than the target does. A name whose weight is to stay gets no order.
    """
    wealth, held = account.wealth or 1.0, account.weights.to_numpy()
    one_share = account.worth.where(account.worth > 0).to_numpy() / wealth
    wanted = book.wanted - held
    is_traded = abs(wanted) > ROUNDING
    is_closed = is_traded & (book.wanted == 0)
    is_free = is_traded & ~is_closed

    # A position is closed whole, with any odd lot. A weight only suggests its number of shares.
    step = np.where(book.lots > 0, np.minimum(book.lots, 1.0), _WHOLE)
    suggested = np.trunc(held / one_share / step + np.copysign(_WHOLE, held)) * step
    owned = np.where(account.shares.isna(), suggested, account.shares)
    trades = np.where(is_closed, np.where(np.isnan(one_share), wanted, -owned * one_share), 0.0)

    # Rounding never turns a long position into a short one, nor a short one into a long one.
    low = np.where(book.wanted > 0, -np.maximum(held, 0), -1 - abs(wanted))
    high = np.where(book.wanted < 0, -np.minimum(held, 0), np.inf)
    lots = Lots(
        wanted=np.where(is_free, wanted, 0.0),
        lot=np.nan_to_num(book.lots * one_share),
        least=np.full(len(held), min_order / wealth),
        low=np.where(is_free, np.maximum(low, -book.most), 0.0),
        high=np.where(is_free, np.minimum(high, book.most), 0.0),
        spread=book.spread,
        impact=book.impact,
        cash=max(book.wanted.sum(), 1.0) - held.sum(),
    )
    spent = lots.spent(trades) - np.where(book.unsold, np.minimum(trades, 0.0), 0.0)
    lots = dataclasses.replace(lots, cash=lots.cash - spent.sum())
    trades += closest_trades(_with_costs_paid(_within_bounds(lots, book, held)))

    shares = np.where(is_closed, -owned, _tidied(trades / one_share, book.lots))
    money = np.where(np.isnan(one_share), trades * wealth, shares * account.worth)
    return money + 0.0, shares + 0.0  # never -0


def _within_bounds(lots: Lots, book: Book, held: np.ndarray) -> Lots:
    """No position is rounded to a larger size than the strategy allows, if any lots avoid that."""
    low, high = lots.above(lots.low), lots.below(lots.high)
    least = np.where(book.wanted < 0, np.minimum(book.min_weight, book.wanted), -np.inf)
    most = np.where(book.wanted > 0, np.maximum(book.max_weight, book.wanted), np.inf)
    return dataclasses.replace(
        lots, low=np.clip(least - held, low, high), high=np.clip(most - held, low, high)
    )


def _with_costs_paid(lots: Lots) -> Lots:
    """Purchases that may be of any size pay for the costs in proportion."""
    purchases = np.maximum(lots.wanted, 0.0)
    excess = -lots.left(lots.wanted)
    if excess <= 0 or not purchases.any():
        return lots
    cut = purchases * min(excess / purchases.sum(), 1.0)
    return dataclasses.replace(lots, wanted=lots.wanted - cut * (lots.lot == 0))


def _tidied(shares: np.ndarray, lots: np.ndarray) -> np.ndarray:
    """Numbers of shares without the traces of arithmetic, as in 19.999999999999996."""
    step = np.where(lots > 0, lots, 1.0)
    whole = np.where(lots > 0, np.round(shares / step) * step, shares)
    return np.array([float(f"{count:.14g}") for count in whole])


def doubts_on_sizes(table: pd.DataFrame, wealth: float, cash: float) -> Iterator[Notice]:
    """Orders that end far from their targets, or cannot help leaving a loan that those lack."""
    loan = min(1 - table["weight"].sum(), 0.0) * wealth - cash
    if loan > 1e-9 * wealth + 1e-6:
        yield caution(
            f"The sales that can be made leave {loan:,.2f} more borrowed than the target does. Pay "
            "that in, or allow fractions with --lot-size 0."
        )
    placed = table["held"] + table["money"] / wealth
    misses = (placed - table["weight"]).abs() - table["cost"].sum() / wealth
    is_far = misses > (table["weight"].abs() / 2).clip(*LARGE_MISS)
    far = misses[is_far].sort_values(ascending=False).index
    if len(far):
        names = [f"{name} ({placed[name]:.1%} for {table['weight'][name]:.1%})" for name in far]
        yield caution(
            f"The orders end far from the target in {listed(names)}: a lot, or the least order, is "
            f"too large for this wealth. {_SMALLER_STEPS}"
        )


def doubts_on_limits(
    table: pd.DataFrame, wealth: float, limits: DecisionLimits
) -> Iterator[Notice]:
    """A limit of the strategy's that the orders miss, by more than their costs explain."""
    assets, trades = len(limits.assets), table["money"] / wealth
    slack = LARGE_BREACH + table["cost"].sum() / wealth
    limits = limits.without_budget()  # what the lots leave over is cash
    miss, name = limits.breach((table["held"] + trades).to_numpy()[:assets])
    if miss > slack:
        text = f"After these orders, the portfolio misses {name} by {miss:.2%} of wealth."
        unrounded, _ = limits.breach(table["weight"].to_numpy()[:assets])
        yield caution(f"{text} {_SMALLER_STEPS}" if unrounded <= slack else text)
    most, traded = limits.declared.max_turnover, trades.abs().sum()
    if most is not None and traded > max(most, table["trade"].abs().sum()) + slack:
        yield caution(
            f"These orders trade {traded:.2%} of wealth, which is above max_turnover={most:g}. "
            f"{_SMALLER_STEPS}"
        )


def with_basket(table: pd.DataFrame, currencies: pd.Series) -> pd.DataFrame:
    """The table of orders with those columns of `BASKET` that it lacks."""
    sides = np.select([table["money"] > 0, table["money"] < 0], ["BUY", "SELL"], "")
    quantities = table["shares"].abs()
    return table.assign(symbol=table.index, side=sides, quantity=quantities, currency=currencies)


def basket_of(table: pd.DataFrame) -> pd.DataFrame:
    """Only the orders to place. The sales come first, since they pay for the purchases."""
    placed = table[table["side"] != ""].sort_values("side", ascending=False, kind="stable")
    return placed[BASKET].reset_index(drop=True)


def basket_csv(table: pd.DataFrame) -> bytes:
    """The basket as CSV, with whole numbers of shares written without a point."""
    basket = basket_of(table) if "side" in table else None
    if basket is None or basket["quantity"].isna().any():
        raise BacktestError(
            "A basket needs a number of shares for every order. Give prices as the data, or "
            "--quotes; and your wealth, with --capital or holdings in shares or money."
        )
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(BASKET)
    for symbol, side, quantity, price, currency in basket.itertuples(index=False):
        numbers = (np.format_float_positional(each, trim="-") for each in (quantity, price))
        cells = [text.replace("nan", "") for text in numbers]
        writer.writerow([spreadsheet_text(symbol), side, *cells, currency])
    return out.getvalue().encode()
