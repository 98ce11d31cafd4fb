"""What a finished ledger has to tell beside its tables: events, notes and cautions."""

import bisect
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from backtest.engine.costs import ROUNDING
from backtest.engine.events import (
    BLOCKED_ORDER,
    DELISTING,
    INELIGIBLE_SALE,
    MISSING_RETURN,
    NO_ELIGIBLE_ASSET,
    Event,
)
from backtest.engine.ledger import Ledger
from backtest.market.market import Market
from data_loaders.common.periods import FRIDAY, SATURDAY, weekdays
from data_loaders.common.words import day, listed, plural
from data_loaders.states import HALTED, HOLIDAY, runs

MOST_MISSING_RETURNS = 1000  # events; any more are only counted


class Remarks(NamedTuple):
    """Plain data, so that a sweep can store it. Each text reads on from the strategy's label."""

    events: list[Event]  # those logged and those that follow from the weights, by row
    notes: list[str]
    cautions: list[str]  # for the report's first page; they are not among the notes
    groups: dict[str, list[str]]


def remarks_on(ledger: Ledger) -> Remarks:
    """All that there is to say of one strategy's run, but for its windows."""
    found, missing, how_many = _blocked_orders(ledger), list[Event](), 0
    if ledger.net and ledger.windows.screen is not None:
        is_held = ledger.held != 0
        missing, how_many = _missing_returns(ledger, is_held)
        found += [*_forced_sales(ledger, is_held), *_delistings(ledger), *missing]
    notes = []
    if ledger.blocked:
        first = day(ledger.market.dates[min(ledger.blocked)])
        notes.append(
            f"{plural(len(ledger.blocked), 'order')} met a closed asset, first on {first}. A "
            "blocked order stands until the asset is priced again, or a new order replaces it."
        )
    if how_many >= MOST_MISSING_RETURNS:
        notes.append(f"It earned 0 on {how_many:,} missing returns; the events list the first.")
    assets = set(ledger.market.assets) if ledger.groups else set()
    groups = {name: [a for a in own if a in assets] for name, own in ledger.groups.items()}
    cautions = [*ledger.cautions, *_never_invested(ledger), *_leavers_kept(ledger)]
    return Remarks(sorted([*ledger.logged, *found]), notes, cautions, groups)


def _never_invested(ledger: Ledger) -> list[str]:
    # Without a trade, all stays in cash.
    if not ledger.net or ledger.failure or max(ledger.traded) > ROUNDING:
        return []
    causes = {event.kind: event.detail for event in ledger.logged}
    if NO_ELIGIBLE_ASSET in causes:
        why = "It found no eligible asset: see --max-missing, --max-stale and --universe."
    elif ledger.blocked:
        why = "The assets that it ordered were never open."
    elif causes:
        why = f"Its last event was: {ledger.logged[-1].detail}"
    else:
        why = "Each decision gave weights of 0, or no trade: check the strategy and its inputs."
    return [f"It never invested, so its figures are those of cash. {why}"]


def _forced_sales(ledger: Ledger, is_held: np.ndarray) -> list[Event]:
    """Positions that were closed while their asset was not on offer, or had ended."""
    market = ledger.market
    rows, columns = np.divmod(np.flatnonzero(is_held[:-1] > is_held[1:]), len(market.assets))
    rows += ledger.first_row + 1
    has_ended = (
        np.zeros(len(rows), bool) if market.ended is None else market.ended[rows - 1, columns]
    )
    was_lost = (market.earned[rows - 1, columns] == -1) | (
        has_ended & (ledger.settings.delisting_return == -1)
    )
    forced = (has_ended | ~_was_offered(ledger, rows, columns)) & ~was_lost
    details = np.array(
        ["No longer eligible, and sold.", "It has ended, and is closed at its last value."], object
    )
    texts = market.assets.to_numpy(object)[columns[forced]], details[has_ended[forced].astype(int)]
    fields = zip(rows[forced].tolist(), itertools.repeat(INELIGIBLE_SALE), *texts)
    return list(map(tuple.__new__, itertools.repeat(Event), fields))  # there can be thousands


def _was_offered(ledger: Ledger, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """For each row and asset, whether the last decision traded by then was offered the asset."""
    assert ledger.windows.screen is not None
    traded_on = np.array(ledger.rebalances, dtype=int)
    stops = traded_on[traded_on.searchsorted(rows, "right") - 1] - ledger.settings.lag
    return ledger.windows.screen.offered[stops, columns]


def _leavers_kept(ledger: Ledger) -> list[str]:
    """A former member is sold at the next decision, and buy and hold makes none."""
    market = ledger.market
    is_buy_and_hold = ledger.settings.rebalance == "never" and len(ledger.rebalances) == 1
    if market.membership is None or not ledger.net or not is_buy_and_hold:
        return []
    outside = ~market.membership[ledger.rows] & (ledger.held != 0)
    if market.ended is not None:
        outside &= ~market.ended[ledger.rows]
    if not outside.any():
        return []
    return [
        f"It never rebalances, so it keeps {listed(list(market.assets[outside.any(axis=0)]))} "
        f"after leaving the universe, first on {day(ledger.dates[outside.any(axis=1).argmax()])}. "
        "To sell leavers and trade nothing else, use --rebalance daily --band 1."
    ]


def _delistings(ledger: Ledger) -> list[Event]:
    market, rows = ledger.market, ledger.rows
    if market.ended is None:
        return []
    events = []
    for column in np.flatnonzero(market.ended[rows.stop - 1]).tolist():
        row = int(market.ended[:, column].argmax())
        if row >= rows.start and ledger.held[row - rows.start, column]:
            earned = -1.0 if market.earned[row, column] == -1 else ledger.settings.delisting_return
            detail = f"It ended while held, and earned {100 * earned:g}%."
            events.append(Event(row, DELISTING, market.assets[column], detail))
    return events


def _blocked_orders(ledger: Ledger) -> list[Event]:
    """The first order that each asset blocked, and the first in each closure of a week or more."""
    if not ledger.blocked:
        return []
    rows, blocked = list(ledger.blocked), np.array(list(ledger.blocked.values()))
    columns = np.flatnonzero(blocked.any(axis=0))
    firsts = zip(blocked.argmax(axis=0)[columns].tolist(), columns.tolist(), strict=True)
    detail = "Closed, so the order stood. Later short closures are not listed."
    details = {(rows[first], column): detail for first, column in firsts}
    for column, start, length in _long_closures(ledger.market):
        # An order for a row is traded at the close of the row before.
        during = range(bisect.bisect(rows, start), bisect.bisect(rows, start + length))
        if (first := next((n for n in during if blocked[n, column]), None)) is not None:
            details[rows[first], column] = (
                f"Closed for {plural(length, 'row')}, so the order stood."
            )
    assets = ledger.market.assets.tolist()
    return [Event(row, BLOCKED_ORDER, assets[at], text) for (row, at), text in details.items()]


def _long_closures(market: Market) -> Iterator[tuple[int, int, int]]:
    """The column, the first row and the number of rows of each closure of a week or more."""
    if market.closed is None:
        return
    week = min(max(round(market.periods_per_year / 52), 1), len(market.dates))
    lasts, span = market.closed, 1  # whether an asset is closed for ``span`` rows from each
    while step := min(span, week - span):
        lasts, span = lasts[:-step] & lasts[step:], span + step
    columns = np.flatnonzero(lasts.any(axis=0))
    places, starts, stops = runs(lasts[:, columns])
    lengths = stops - starts + week - 1
    yield from zip(columns[places].tolist(), starts.tolist(), lengths.tolist(), strict=True)


def _missing_returns(ledger: Ledger, is_held: np.ndarray) -> tuple[list[Event], int]:
    """The first blanks in what was held, and the count of all. A holiday is not missing."""
    market, rows = ledger.market, ledger.rows
    if market.states is None:
        return [], 0
    is_gap = market.states[rows] == HALTED
    if not market.from_prices.all():
        is_gap |= (market.states[rows] == HOLIDAY) & ~market.from_prices
        _clear_weekends(is_gap, market, rows)
    if is_gap.any():
        is_gap &= market.blank[rows] & is_held
    places, assets = np.flatnonzero(is_gap), market.assets.tolist()
    cells = (divmod(place, len(assets)) for place in places[:MOST_MISSING_RETURNS].tolist())
    detail = "Held, and earned 0."
    events = [Event(rows.start + row, MISSING_RETURN, assets[at], detail) for row, at in cells]
    return events, len(places)


def _clear_weekends(marked: np.ndarray, market: Market, rows: slice) -> None:
    """Unmark the days from Friday to Sunday on which an asset never has a value."""
    days = weekdays(market.dates)
    for weekday in (FRIDAY, SATURDAY, SATURDAY + 1) if days.max() >= SATURDAY else ():
        marked[days[rows] == weekday] &= ~market.blank[days == weekday].all(axis=0)
