"""What a finished ledger has to tell beside its tables: events, notes and cautions."""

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
from backtest.text import day
from data_loaders.states import HALTED, HOLIDAY, PRICED, runs
from reports.formats import plural

LONG_WEEKEND = np.timedelta64(5, "D")  # from close to close, as from Thursday to Tuesday at Easter
MOST_MISSING_RETURNS = 1000  # events; any more are only counted
_WEEKEND = (4, 5, 6)  # Friday to Sunday: any of them may be a market's day off


class Remarks(NamedTuple):
    """Plain data, so that a sweep can store it. Each text reads on from the strategy's label."""

    events: list[Event]  # those logged and those that follow from the weights, by row
    notes: list[str]
    cautions: list[str]  # for the report's first page; they are not among the notes
    groups: dict[str, list[str]]


def remarks_on(ledger: Ledger) -> Remarks:
    """All that there is to say of one strategy's run, but for its windows."""
    missing, how_many = _missing_returns(ledger)
    found = [*_forced_sales(ledger), *_delistings(ledger), *_blocked_orders(ledger), *missing]
    notes = []
    if ledger.blocked:
        first = day(ledger.market.dates[min(ledger.blocked)])
        notes.append(
            f"{plural(len(ledger.blocked), 'order')} met a closed asset, first on {first}. A "
            "blocked order stands until the asset is priced again, or a new order replaces it."
        )
    if how_many > len(missing):
        notes.append(f"It earned 0 on {how_many:,} missing returns; the events list the first.")
    assets = set(ledger.market.assets) if ledger.groups else set()
    groups = {name: [a for a in own if a in assets] for name, own in ledger.groups.items()}
    return Remarks(sorted([*ledger.logged, *found]), notes, _never_invested(ledger), groups)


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


def _forced_sales(ledger: Ledger) -> list[Event]:
    """Positions that were closed while their asset was not on offer, or had ended."""
    market = ledger.market
    if not ledger.eligible and market.ended is None:
        return []
    is_held = ledger.held != 0
    rows, columns = np.divmod(np.flatnonzero(is_held[:-1] > is_held[1:]), len(market.assets))
    rows += ledger.first_row + 1
    has_ended = (
        np.zeros(len(rows), bool) if market.ended is None else market.ended[rows - 1, columns]
    )
    was_lost = (market.earned[rows - 1, columns] == -1) | (
        has_ended & (ledger.settings.delisting_return == -1)
    )
    forced = (has_ended | ~_was_offered(ledger, rows, columns)) & ~was_lost
    details = "No longer eligible, and sold.", "It has ended, and is closed at its last value."
    assets = market.assets.tolist()
    found = zip(*(each[forced].tolist() for each in (rows, columns, has_ended)), strict=True)
    return [Event(row, INELIGIBLE_SALE, assets[at], details[ended]) for row, at, ended in found]


def _was_offered(ledger: Ledger, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """For each row and asset, whether the last decision traded by then was offered the asset."""
    latest = np.searchsorted(ledger.rebalances, rows, "right") - 1
    decisions, places = np.unique(latest, return_inverse=True)
    offered = np.zeros((len(decisions), len(ledger.market.assets)), bool)
    for own, decision in zip(offered, decisions.tolist(), strict=True):
        own[ledger.eligible.get(ledger.rebalances[decision], slice(None))] = True
    return offered[places, columns]


def _delistings(ledger: Ledger) -> list[Event]:
    market, rows = ledger.market, ledger.rows
    if market.ended is None or not ledger.net:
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
    """The first order that each asset blocked, and the first in each closure of over a weekend."""
    if not ledger.blocked:
        return []
    market, rows = ledger.market, np.array(list(ledger.blocked))
    blocked = np.array(list(ledger.blocked.values()))
    firsts = blocked.argmax(axis=0)
    detail = "Closed, so the order stood. Of its short closures, only this one is listed."
    details = {(firsts[at], at): detail for at in np.flatnonzero(blocked.any(axis=0))}
    if market.closed is not None:
        dates = market.dates.to_numpy()
        columns, starts, stops = runs(market.closed)
        reopens = dates[np.minimum(stops, len(dates) - 1)]
        long = reopens - dates[np.maximum(starts - 1, 0)] > LONG_WEEKEND
        # An order for a row is traded at the close of the row before.
        spans = rows.searchsorted(starts[long] + 1), rows.searchsorted(stops[long] + 1)
        for at, length, first, stop in zip(
            columns[long], (stops - starts)[long], *spans, strict=True
        ):
            if (within := blocked[first:stop, at]).any():
                closure = f"Closed for {plural(int(length), 'row')}, so the order stood."
                details[first + within.argmax(), at] = closure
    assets = market.assets.tolist()
    return [
        Event(int(rows[n]), BLOCKED_ORDER, assets[at], text) for (n, at), text in details.items()
    ]


def _missing_returns(ledger: Ledger) -> tuple[list[Event], int]:
    """The first blanks in what was held, and the count of all. A holiday is not missing."""
    market, rows = ledger.market, ledger.rows
    if market.states is None or not ledger.net:
        return [], 0
    states = market.states[rows]
    is_gap = states == HOLIDAY
    is_gap &= ~market.from_prices
    weekdays = market.dates.day_of_week.to_numpy()
    for weekday in _WEEKEND if weekdays.max() > _WEEKEND[0] else ():
        never_open = ~(market.states[weekdays == weekday] == PRICED).any(axis=0)
        is_gap[weekdays[rows] == weekday] &= ~never_open
    is_gap |= states == HALTED
    if is_gap.any():
        is_gap &= np.isnan(market.values[rows]) & (ledger.held != 0)
    places, assets = np.flatnonzero(is_gap), market.assets.tolist()
    cells = (divmod(place, len(assets)) for place in places[:MOST_MISSING_RETURNS].tolist())
    detail = "Held, and earned 0."
    events = [Event(rows.start + row, MISSING_RETURN, assets[at], detail) for row, at in cells]
    return events, len(places)
