"""What a user holds, valued in the base currency at the prices at which shares trade now."""

import dataclasses
import logging
import os
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.orders import status_before
from backtest.errors import BacktestError
from backtest.live.checks import doubts_on_quotes, doubts_on_statement
from backtest.market.market import Market
from backtest.settings import Settings
from data_loaders import DataError
from data_loaders.common.notices import Notices, caution
from data_loaders.common.words import day, listed, suggest
from data_loaders.holdings.positions import Positions, read_positions, respelt
from data_loaders.panel import Expected
from data_loaders.tables import by_asset_or_date
from strategies.weights import LIKELY_EXPOSURE

log = logging.getLogger("backtest")

_QUOTES = ("quote", "last", "lastprice", "pxlast", "currentprice", "price", "mid", "close")


@dataclasses.dataclass(frozen=True, eq=False)
class Account:
    """Holdings by name: every asset of the data, and then any other name that is held."""

    weights: pd.Series  # shares of wealth
    wealth: float | None  # in the base currency, if the holdings or the capital tell it
    shares: pd.Series  # NaN where unknown, here and below
    prices: pd.Series  # each in its own currency
    worth: pd.Series  # of one share, in the base currency
    currencies: pd.Series  # the codes, which are empty where none was given
    quoted: pd.Index  # the names whose price is a quote, and not the data's last


def positions_of(holdings: Any, shares: Any = None, cash: float = 0.0) -> Any:
    """A Python caller's arguments as the holdings that `account_of` takes."""
    if shares is None and not cash:
        return holdings
    if holdings is not None:
        raise BacktestError("Give holdings as weights, or shares and cash, but not both.")
    counts = _amounts_by_asset({} if shares is None else shares)
    money = _amounts_by_asset({"cash": cash}).item()
    return Positions(source="shares", how="", shares=counts, cash=money)


def account_of(
    holdings: Any,
    market: Market,
    settings: Settings,
    notices: Notices,
    *,
    quotes: Any = None,
    sold: Iterable[str] | None = None,
) -> Account:
    """Value holdings at the quotes, or else at the data's last prices.

    Parameters
    ----------
    holdings
        Weights by asset; a file or a DataFrame of positions; `Positions`; or None for cash.
    sold
        For orders: the names that may be held although they are no assets, as then may the
        benchmark and any name with a quote. Other names are refused: they may be typing errors.
    """
    try:
        quoted = _quotes(quotes, market, notices)
        known = market.assets
        if sold is not None:
            benchmark = [] if market.benchmark is None else [str(market.benchmark.name)]
            others = pd.Index([*sold, *benchmark, *quoted.index], dtype=str)
            known = known.union(others.unique(), sort=False)
        stated = _positions(holdings, known, market, notices)
        names = market.assets.union(_names_held(stated, known, sold is not None), sort=False)
        prices = quoted.reindex(names)
        if len(quoted) and prices.isna().all():
            raise BacktestError(
                f"No name in the quotes is an asset or a holding: {listed(quoted.index)}. "
                f"{suggest(quoted.index[0], names, 'assets')}"
            )
        if market.last_prices is not None:
            _, ended = status_before(market, len(market.dates))
            prices = prices.fillna(market.last_prices * (1 + settings.delisting_return * ended))
        if stated.weights is None and prices.isna().all():
            raise BacktestError(
                "Holdings in shares need data that are prices: use --kind prices, or in Python "
                "data_loaders.load(prices, kind='prices'). Or give --quotes, or weights or values "
                "in money."
            )
        currencies, rates = _currencies(prices, market)
        positions = stated.at_prices(prices * rates)
    except DataError as error:
        raise BacktestError(str(error)) from None
    weights = pd.Series(positions.weights).reindex(names, fill_value=0.0)
    if weights.abs().sum() > LIKELY_EXPOSURE:
        raise BacktestError(
            f"The holdings add up to {weights.abs().sum():,.4g} times wealth. Give each as a share "
            "of wealth, like 0.25, not in percent, shares or money."
        )
    shares = pd.Series(np.nan, names)
    if positions.shares is not None:
        shares = positions.shares.reindex(names, fill_value=0.0)
    notices.add(*doubts_on_statement(stated, positions, prices, rates, market))
    if quotes is not None:
        notices.add(*doubts_on_quotes(quoted, market))
    wealth = positions.total or settings.capital
    if wealth and settings.capital and abs(settings.capital / wealth - 1) > 0.005:
        text = (
            f"Money is for the {wealth:,.0f} that the holdings are worth, not for the capital of "
            f"{settings.capital:,.0f}. If the difference is cash, add it to the holdings."
        )
        notices.add(caution(text))
    return Account(weights, wealth, shares, prices, prices * rates, currencies, quoted.index)


def _quotes(source: Any, market: Market, notices: Notices) -> pd.Series:
    """By name. A dated table gives each name's latest, unless that is older than the data."""
    if source is None:
        return pd.Series(dtype=float)
    expected = Expected(headings=_QUOTES, assets=market.assets, notices=notices)
    quotes = by_asset_or_date(source, "the table of quotes", expected)
    if isinstance(quotes, pd.DataFrame):
        recent = quotes[quotes.index >= market.dates[-1].normalize()]
        if recent.empty:
            raise BacktestError(
                f"The quotes end on {day(quotes.index[-1])}, before the data do. Give today's."
            )
        quotes = recent.ffill().iloc[-1].dropna()
    for name, quote in quotes[~((quotes > 0) & (quotes < np.inf))].items():
        raise BacktestError(f"The quote of {name} is {quote:g}. Give a price above 0, or a blank.")
    return as_known(quotes, market.assets, "quotes")


def _positions(holdings: Any, known: pd.Index, market: Market, notices: Notices) -> Positions:
    """The holdings as they were stated, with each name as it is known."""
    if isinstance(holdings, str | os.PathLike | pd.DataFrame):
        rate_of = None if market.currencies is None else market.currencies.last_rate
        positions = read_positions(holdings, assets=known, rate_of=rate_of)
        log.info("%s: read as %s", positions.source, positions.how)
        notices.add(*positions.notices)
        return positions
    if not isinstance(holdings, Positions):
        weights = _amounts_by_asset({} if holdings is None else holdings)
        return Positions(source="holdings", how="", weights=as_known(weights, known, "holdings"))
    shares = as_known(pd.Series(holdings.shares), known, "holdings")
    return dataclasses.replace(holdings, shares=shares)


def as_known(amounts: pd.Series, known: pd.Index, what: str) -> pd.Series:
    """The amounts with each name spelt as it is known. A repeated name is refused."""
    names = pd.Index(respelt(amounts.index, known), dtype=str)
    for name in names[names.duplicated()]:
        raise BacktestError(f"The {what} have {name!r} twice. Give it one number.")
    return amounts.set_axis(names)


def _amounts_by_asset(holdings: Any) -> pd.Series:
    if not isinstance(holdings, pd.Series | Mapping):
        raise BacktestError("The holdings must be a Series or a dict of numbers by asset.")
    names, amounts = [], []
    for name, amount in holdings.items():
        is_number = isinstance(amount, Real | Decimal) and not isinstance(amount, bool)
        if not (is_number and np.isfinite(float(amount))):
            raise BacktestError(f"The holding of {str(name)!r} is {amount!r}. Give a number.")
        names.append(str(name))
        amounts.append(float(amount))
    return pd.Series(amounts, names, dtype=float)


def _names_held(positions: Positions, known: pd.Index, can_sell: bool) -> pd.Index:
    amounts = pd.Series(positions.shares if positions.weights is None else positions.weights)
    names = amounts.index[amounts != 0]
    for name in names.difference(known, sort=False):
        remedy = "To sell it, give its price with --quotes." if can_sell else "Add it to the data."
        raise BacktestError(
            f"The holdings have {name!r}, which is not an asset of the data. "
            f"{suggest(name, known, 'assets')} {remedy} Or take it out, as you should cash among "
            "weights."
        )
    return names


def _currencies(prices: pd.Series, market: Market) -> tuple[pd.Series, pd.Series]:
    """Each name's currency, and what a unit of that is worth in the base."""
    if market.currencies is None:
        return pd.Series("", prices.index), pd.Series(1.0, prices.index)
    codes = list(market.currencies.codes)
    rates = market.currencies.rates.iloc[-1][codes].tolist()
    for name, price in prices.iloc[len(codes) :].items():
        code = market.currencies.code_of(str(name))
        if code is None and price > 0:
            raise BacktestError(f"The currency of {name} is unknown. Add it to --currency.")
        codes.append(code or "")
        rates.append(market.currencies.last_rate(code) if code and price > 0 else np.nan)
    return pd.Series(codes, prices.index), pd.Series(rates, prices.index)
