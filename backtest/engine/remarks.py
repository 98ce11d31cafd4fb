"""What a finished ledger has to tell beside its tables: its events, and notices."""

import bisect
import dataclasses
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from backtest.engine.doubts import doubts_on
from backtest.engine.ledger import (
    BLOCKED_ORDER,
    DELISTING,
    INELIGIBLE_SALE,
    MISSING_RETURN,
    Event,
    Ledger,
)
from backtest.engine.windows import Screen
from backtest.market.market import Market
from data_loaders.common.notices import Notice, caution, note
from data_loaders.common.periods import FRIDAY, SATURDAY, weekdays
from data_loaders.common.words import day, listed, plural
from data_loaders.history import HALTED, HOLIDAY, column_counts, runs

MOST_MISSING_RETURNS = 1000  # events; any more are only counted
MOST_WARNINGS = 10  # the record keeps this many for each strategy
MOST_LABELS = 8  # that a notice names


class Remarks(NamedTuple):
    """All that there is to say of one strategy's run, but for its windows."""

    events: list[Event]  # those logged and those that follow from the weights, by row
    notices: list[Notice]  # the engine's, on its trading
    warnings: list[Notice]  # the first of the strategy's own
    groups: dict[str, list[str]]


def remarks_on(ledger: Ledger) -> Remarks:
    """The remarks on a run. Each notice is about the ledger's label, and is not logged here."""
    events = [*ledger.logged, *_blocked_orders(ledger)]
    notices = []
    if ledger.blocked:
        first = day(ledger.market.dates[min(ledger.blocked)])
        text = (
            f"{plural(len(ledger.blocked), 'order')} met a closed asset, first on {first}. A "
            "blocked order stands until the asset is priced again, or a new order replaces it."
        )
        notices.append(note(text))
    screen = ledger.history.screen
    if ledger.net and screen is not None:
        is_held = ledger.held != 0
        missing, count = _missing_returns(ledger, is_held)
        events += [*_forced_sales(ledger, screen, is_held), *_delistings(ledger), *missing]
        if count >= MOST_MISSING_RETURNS:
            text = f"It earned 0 on {count:,} missing returns; the events list the first."
            notices.append(note(text))
    notices += [*ledger.plan.notices, *doubts_on(ledger), *_leavers_kept(ledger)]
    notices = [dataclasses.replace(notice, about=ledger.label) for notice in notices]

    warnings = list(ledger.notices)[:MOST_WARNINGS]
    unlisted = len(ledger.notices) - len(warnings)
    if unlisted:
        warnings.append(note(f"{unlisted:,} more warnings.", ledger.label))
    assets = ledger.market.assets
    groups = {name: [a for a in own if a in assets] for name, own in ledger.groups.items()}
    return Remarks(sorted(events), notices, warnings, groups)


def said_once(notices: Iterable[Notice]) -> list[Notice]:
    """The notices, with those that differ only in their strategy as one that names them all."""
    labels: dict[Notice, list[str]] = {}
    for notice in notices:
        labels.setdefault(dataclasses.replace(notice, about=""), []).append(notice.about)
    return [
        dataclasses.replace(notice, about=listed(dict.fromkeys(own), MOST_LABELS))
        for notice, own in labels.items()
    ]


def _forced_sales(ledger: Ledger, screen: Screen, is_held: np.ndarray) -> list[Event]:
    """Positions that were closed while their asset was not on offer, or had ended."""
    market, settings = ledger.market, ledger.settings
    rows, columns = np.divmod(np.flatnonzero(is_held[:-1] & ~is_held[1:]), len(market.assets))
    rows += ledger.first_row + 1
    has_ended = np.zeros(len(rows), bool)
    if market.ended is not None:
        has_ended = market.ended[rows - 1, columns]
    was_lost = market.earned[rows - 1, columns] == -1
    if settings.delisting_return == -1:
        was_lost |= has_ended
    decisions = np.array(ledger.plan.decisions, dtype=int)
    last_traded = decisions[decisions.searchsorted(rows - settings.lag, "right") - 1]
    forced = (has_ended | ~screen.offered[last_traded, columns]) & ~was_lost

    details = "No longer eligible, and sold.", "It has ended, and is closed at its last value."
    assets = market.assets.tolist()
    sales = zip(*(each[forced].tolist() for each in (rows, columns, has_ended)), strict=True)
    return [Event(row, INELIGIBLE_SALE, assets[at], details[ended]) for row, at, ended in sales]


def _leavers_kept(ledger: Ledger) -> list[Notice]:
    """A former member is sold at the next decision, and buy and hold makes none."""
    market = ledger.market
    is_buy_and_hold = ledger.settings.rebalance == "never" and len(ledger.plan.decisions) == 1
    if market.members is None or not ledger.net or not is_buy_and_hold:
        return []
    outside = ~market.members[1:][ledger.rows] & (ledger.held != 0)
    if market.ended is not None:
        outside &= ~market.ended[ledger.rows]
    if not outside.any():
        return []
    text = (
        f"It never rebalances, so it keeps {listed(market.assets[outside.any(axis=0)])} "
        f"after leaving the universe, first on {day(ledger.dates[outside.any(axis=1).argmax()])}. "
        "To sell leavers and trade nothing else, use --rebalance daily --band 1."
    )
    return [caution(text)]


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
    rows = list(ledger.blocked)
    blocked = np.array(list(ledger.blocked.values()))
    columns = np.flatnonzero(blocked.any(axis=0))
    firsts = zip(blocked.argmax(axis=0)[columns].tolist(), columns.tolist(), strict=True)
    detail = "Closed, so the order stood. Later short closures are not listed."
    details = {(rows[first], column): detail for first, column in firsts}
    for column, start, length in _long_closures(ledger.market):
        # An order for a row is traded at the close of the row before.
        during = range(bisect.bisect(rows, start), bisect.bisect(rows, start + length))
        first = next((order for order in during if blocked[order, column]), None)
        if first is not None:
            detail = f"Closed for {plural(length, 'row')}, so the order stood."
            details[rows[first], column] = detail
    assets = ledger.market.assets.tolist()
    return [Event(row, BLOCKED_ORDER, assets[at], text) for (row, at), text in details.items()]


def _long_closures(market: Market) -> Iterator[tuple[int, int, int]]:
    """The column, the first row and the number of rows of each closure of a week or more."""
    if market.closed is None:
        return
    week = min(max(round(market.periods_per_year / 52), 1), len(market.dates))
    lasts = market.closed  # whether an asset is closed for ``span`` rows from each
    span = 1
    while span < week:
        step = min(span, week - span)
        lasts = lasts[:-step] & lasts[step:]
        span += step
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
    places = np.flatnonzero(is_gap)
    assets = market.assets.tolist()
    cells = (divmod(place, len(assets)) for place in places[:MOST_MISSING_RETURNS].tolist())
    detail = "Held, and earned 0."
    events = [Event(rows.start + row, MISSING_RETURN, assets[at], detail) for row, at in cells]
    return events, len(places)


def _clear_weekends(marked: np.ndarray, market: Market, rows: slice) -> None:
    """Unmark the days from Friday to Sunday on which an asset never has a value."""
    days = weekdays(market.dates)
    if days.max() < SATURDAY:
        return
    for weekday in (FRIDAY, SATURDAY, SATURDAY + 1):
        marked[days[rows] == weekday] &= ~market.blank[days == weekday].all(axis=0)


def window_notices(ledger: Ledger) -> list[Notice]:
    """How often a window left out an asset, or had a gap or an outlier replaced."""
    history, screen = ledger.history, ledger.history.screen
    notices = []
    if screen is not None and history.stops:
        notices += _on_assets_left_out(ledger, screen)
        if screen.gaps is not None:
            gaps = ((screen.gaps > 0) & screen.offered)[history.stops]
            for kind, how in (
                (~ledger.market.from_prices, "gaps, filled with the asset's mean"),
                (ledger.market.from_prices, "a halt or a listing, whose blanks were seen as 0"),
            ):
                count = int((gaps & kind).any(axis=1).sum())
                if count:
                    notices.append(note(f"{plural(count, 'window')} had {how}."))
    if history.with_outliers:
        windows = plural(history.with_outliers, "window")
        notices.append(note(f"{windows} had outliers, replaced by the asset's mean."))
    return notices


def _on_assets_left_out(ledger: Ledger, screen: Screen) -> list[Notice]:
    """A note on the members that were not eligible, and cautions on those that never were."""
    market, stops = ledger.market, ledger.history.stops
    left_out = ~screen.eligible[stops]  # by decision and asset
    if screen.members is not None:
        left_out &= screen.members[stops]
    counts = column_counts(left_out)
    if not counts.any():
        return []
    most_first = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    pairs = zip(market.assets[most_first].tolist(), counts[most_first].tolist(), strict=True)
    names = listed(f"{asset} ({count:,})" for asset, count in pairs)
    windows = plural(int(left_out.any(axis=1).sum()), "window")
    notices = [note(f"{windows} left out an ineligible asset: {names}.")]
    # A run that ended early cannot tell whether an asset would have become eligible.
    if screen.gaps is None or ledger.ruined or ledger.failure:
        return notices

    never = (counts > 0) & ~screen.offered[stops].any(axis=0)
    if market.ended is not None:  # what had ended before the first decision is not missed
        never &= ~market.ended[stops[0] - 1]
    late = _late_listings(ledger, left_out, never)
    if late.any():
        notices.append(_expanding_caution(ledger, late, never))
    if (never & ~late).any():
        text = (
            f"Never eligible, so never held: {listed(market.assets[never & ~late])}. Too much of "
            "every window was missing; see --max-missing."
        )
        notices.append(caution(text))
    return notices


def _late_listings(ledger: Ledger, left_out: np.ndarray, never: np.ndarray) -> np.ndarray:
    """The assets that an expanding window kept out for the rows before their listing."""
    market, settings = ledger.market, ledger.settings
    if settings.window != "expanding":
        return np.zeros_like(never)
    first_value = market.blank.argmin(axis=0)
    rows = np.array(ledger.history.stops)[:, None]
    has_history = rows - first_value >= np.where(never, 2, settings.first_window)
    too_late = first_value > settings.max_missing * rows + 1e-9
    return (has_history & too_late & (rows <= market.ended_from) & left_out).any(axis=0)


def _expanding_caution(ledger: Ledger, late: np.ndarray, never: np.ndarray) -> Notice:
    market, settings = ledger.market, ledger.settings
    opening = "Never eligible, so never held" if never[late].all() else "Held late or never"
    firsts = market.blank[:, late].argmin(axis=0)
    lives = np.minimum(market.ended_from[late], ledger.history.stops[-1]) - firsts
    length = settings.first_window if lives.min() >= settings.first_window else lives.min() // 2
    start = f"--start {day(market.dates[firsts.max()])} --min-window {length}"
    return caution(
        f"{opening}: {listed(market.assets[late])}. An expanding window keeps the rows "
        f"before a listing, and they count as missing until they are at most "
        f"{100 * settings.max_missing:g}% of it (--max-missing). Use a rolling window "
        f"(--window {length}), or start at the listing ({start})."
    )
