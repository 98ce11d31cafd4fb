"""The checks before any order: on the last row of the data, on the quotes and on a statement.

A fault in an old row is one among hundreds. One in the last row moves the target and the price of
every order at once, and no later row has yet shown it up.
"""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from backtest.market.market import Market
from data_loaders.common.notices import Notice, caution
from data_loaders.common.words import day, listed, plural
from data_loaders.holdings.positions import Positions
from data_loaders.panel import spacing

USUAL_ROWS, RECENT_ROWS, FEWEST_ROWS = 250, 20, 10  # that tell an asset's usual moves
FAR = 8  # deviations
SMALLEST_MOVE = 0.01  # a smaller one is no cause for doubt, however calm the asset
RARE = 0.01  # the chance below which a repeated row is no coincidence
OLDEST_PRICE = 5  # days; the last of weekly or monthly rows can be older, and yet none be missing
STATEMENT_DOUBT = 0.02, 0.1  # a statement may be five deviations off, but within these bounds
QUOTE_DOUBT = 0.05, 1.0  # the same for the logarithm of a quote, which may be `FAR` off


def doubts_on_last_row(market: Market, end: str | None) -> Iterator[Notice]:
    """``end`` is the last date that the user asked for, if any."""
    if market.simulated:
        return
    returns = _own_returns(market)
    yield from _far_moves(returns)
    yield from _copied_row(returns)
    last, age = market.dates[-1], _age(market, end)
    if age > _oldest(market):
        yield caution(
            f"The data are {plural(age, 'day')} old: they end on {day(last)}. Add the latest rows "
            f"before you trade, or give --end {last:%Y-%m-%d} to decide as of that day."
        )


def doubts_on_last_prices(names: pd.Index, market: Market, end: str | None) -> Iterator[Notice]:
    """``names`` have orders in shares at the data's last prices, which may not be today's."""
    adjusted = names[names.isin(market.only_adjusted)]
    if len(adjusted):
        yield caution(
            f"The data have only adjusted prices for {listed(adjusted)}, and shares may not trade "
            "at those. Give today's prices with --quotes, or add a column Close."
        )
    age = _age(market, end)
    if len(names) and not market.simulated and OLDEST_PRICE < age <= _oldest(market):
        yield caution(
            f"The orders in shares are at the prices of {day(market.dates[-1])}, which are "
            f"{plural(age, 'day')} old. Give today's with --quotes."
        )


def _age(market: Market, end: str | None) -> int:
    """The days from the last row to today, or to the end that the user asked for."""
    today = pd.Timestamp.today()
    if end:
        today = min(today, pd.Period(end).end_time)
    return max((today - market.dates[-1]).days, 0)


def _oldest(market: Market) -> float:
    """The age in days beyond which the data must lack a row."""
    return 2 * spacing(market.dates) + 3


def _own_returns(market: Market) -> pd.DataFrame:
    """The last row and those that show what is usual, each asset in its own currency."""
    returns = market.frame() if market.currencies is None else market.currencies.local_returns
    return returns.tail(USUAL_ROWS + 1)


def _deviations(returns: pd.DataFrame) -> pd.Series:
    """By asset, the larger of the usual and the recent deviation before the last row."""
    earlier = returns.iloc[:-1]
    deviations = np.fmax(earlier.std(), earlier.tail(RECENT_ROWS).std())
    return pd.Series(deviations).where(earlier.count() >= FEWEST_ROWS)


def _far_moves(returns: pd.DataFrame) -> Iterator[Notice]:
    last, deviations = returns.iloc[-1], _deviations(returns).clip(lower=SMALLEST_MOVE / 100)
    sizes = last.abs() / deviations
    # On a day when the whole market jumps, only an asset that stands out from it is in doubt.
    of_market = max(sizes.median(), 1.0) if sizes.count() >= 5 else 1.0
    is_far = (sizes > FAR * of_market) | ((sizes > FAR) & (last.abs() > 0.4))
    is_far &= last.abs() > returns.iloc[:-1].abs().max().clip(lower=SMALLEST_MOVE)
    far = sizes[is_far].sort_values(ascending=False)
    if len(far):
        moves = [
            f"{name} ({last[name]:+.1%}, {size:,.0f} deviations)" for name, size in far.items()
        ]
        yield caution(
            f"The last row, {day(returns.index[-1])}, is far outside the usual moves of "
            f"{listed(moves)}. Check it for a typing error or a split before you trade."
        )


def _copied_row(returns: pd.DataFrame) -> Iterator[Notice]:
    """Copied prices give returns of 0, and copied returns the same again."""
    returns = returns.loc[:, returns.iloc[-1].notna()]
    for is_repeat in (returns == 0, returns == returns.shift()):
        chances = is_repeat.sum() / returns.count()
        if is_repeat.iloc[-1].all() and chances.prod() < RARE:
            yield caution(
                f"The last row, {day(returns.index[-1])}, looks like a copy of the row before: no "
                "asset's value has changed. Correct it, or delete it if the market was closed."
            )
            return


def doubts_on_quotes(quotes: pd.Series, market: Market) -> Iterator[Notice]:
    """Assets that lack a quote, and quotes that no usual move since the last row explains."""
    lacking = market.assets.difference(quotes.index, sort=False)
    if market.ended is not None:
        lacking = lacking.difference(market.assets[market.ended[-1]], sort=False)
    if len(lacking):
        yield caution(
            f"No quote for {listed(lacking)}, so any order is at the data's last price, or else in "
            "money. Add them to the quotes."
        )
    if market.last_prices is None:
        return
    rows = 1 + _age(market, None) / max(spacing(market.dates), 1)
    usual = FAR * math.sqrt(rows) * _deviations(_own_returns(market))
    ratios = (quotes / market.last_prices).reindex(market.assets)
    is_far = ratios.map(math.log).abs() > usual.clip(*QUOTE_DOUBT).fillna(QUOTE_DOUBT[1])
    if is_far.any():
        pairs = _against(quotes, market.last_prices, market.assets[is_far])
        yield caution(
            f"The quote is far from the data's last price for {pairs}. Orders use the quote: check "
            "it, and that both are in the same currency."
        )


def doubts_on_statement(
    stated: Positions, valued: Positions, prices: pd.Series, rates: pd.Series, market: Market
) -> Iterator[Notice]:
    """Holdings whose own values or prices are not those of the orders."""
    if stated.shares is None:
        return
    if stated.weights is not None and valued.total:
        own = stated.weights * (stated.total or valued.total) / stated.shares / rates
    elif stated.prices is not None:  # which may be given in the base currency
        in_base = (stated.prices / rates / prices - 1).abs() < (stated.prices / prices - 1).abs()
        own = stated.prices.mask(in_base, stated.prices / rates)
    else:
        return
    apart = (own / prices - 1).abs().reindex(prices.index)
    usual = 5 * _deviations(_own_returns(market)).reindex(prices.index)
    is_far = np.isfinite(apart) & (apart > usual.clip(*STATEMENT_DOUBT).fillna(0.05))
    if is_far.any():
        names = prices.index[is_far]
        yield caution(
            f"The holdings value {listed(names)} at another price than the last, which is used: "
            f"{_against(own, prices, names)}. Check the date of each, and that no split lies "
            "between them. Give today's prices with --quotes, and pence or another currency with "
            "--currency."
        )


def _against(own: pd.Series, others: pd.Series, names: pd.Index) -> str:
    return listed(f"{name} ({own[name]:,.6g} against {others[name]:,.6g})" for name in names)
