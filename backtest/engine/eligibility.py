"""Which assets each decision is offered, worked out for all the rows at once.

Row ``stop`` of each table here is about the window that ends before the market's row ``stop``, and
depends on no later row.
"""

import dataclasses
import functools
import weakref

import numpy as np
import pandas as pd

from backtest.engine.market import Market
from backtest.settings import Settings
from data_loaders.periods import FRIDAY, SATURDAY, weekdays
from data_loaders.states import HOLIDAY, NOT_LISTED, last_marked


@dataclasses.dataclass(frozen=True, eq=False)
class Weekend:
    """Two days of the week, and the assets that have no value on them in each window."""

    rows: np.ndarray  # by row of the market
    shut: np.ndarray  # by stop and asset


@dataclasses.dataclass(frozen=True, eq=False)
class Screen:
    """By stop and asset, who has enough data and who is a member."""

    eligible: np.ndarray
    members: np.ndarray | None
    gaps: np.ndarray | None = None  # the number of missing values; None where no past is used
    weekends: tuple[Weekend, ...] = ()

    @functools.cached_property
    def offered(self) -> np.ndarray:
        return self.eligible if self.members is None else self.eligible & self.members

    @functools.cached_property
    def versions(self) -> list[int]:
        """By stop, a number that changes when the assets on offer do, and is 0 for all of them."""
        changes = np.append(True, (self.offered[1:] != self.offered[:-1]).any(axis=1))
        return (changes.cumsum() * ~self.offered.all(axis=1)).tolist()


_latest: weakref.WeakKeyDictionary[Market, tuple[object, Screen]] = weakref.WeakKeyDictionary()


def screen_of(market: Market, settings: Settings, uses_history: bool) -> Screen | None:
    """The screen, which a run's strategies share. None if every asset is always offered."""
    if market.states is None and market.complete and market.membership is None:
        return None
    key = uses_history and (settings.window, settings.max_missing, settings.max_stale)
    known = _latest.get(market)
    if known is None or known[0] != key:
        known = _latest[market] = key, _screen(market, settings, uses_history)
    return known[1]


def _screen(market: Market, settings: Settings, uses_history: bool) -> Screen:
    eligible = np.ones((len(market.dates) + 1, len(market.assets)), dtype=bool)
    eligible[0] = ~market.closed_at_start
    if market.states is not None and market.ended is not None:
        eligible[1:] = (market.states != NOT_LISTED) & ~market.ended
    members = None
    if market.membership is not None:
        first = market.membership_at_start
        members = np.vstack(
            [np.zeros_like(eligible[0]) if first is None else first, market.membership]
        )
    if market.complete or not uses_history:
        return Screen(eligible, members)

    length = settings.window if isinstance(settings.window, int) else len(market.dates)
    rows = np.minimum(np.arange(len(eligible), dtype=np.int32), min(length, len(eligible)))[:, None]
    blank = np.isnan(market.values)
    last_value = last_marked(~blank)
    # By stop, the rows since the last value, or the whole window if it has none.
    stale = np.arange(len(blank), dtype=np.int32)[:, None] - last_value
    is_live = stale < np.minimum(rows[1:], min(settings.max_stale, len(blank)))
    gaps = _in_windows(_missing(market, blank), length)
    if market.young_gap is not None:
        # Until a gap has lasted ten days, nobody can tell that it is more than a holiday.
        unproven = market.young_gap & (market.states != HOLIDAY)
        if unproven.any():
            gaps[1:] -= np.minimum(stale, rows[1:]) * unproven
        is_live |= market.young_gap

    weekends = _weekends(market, blank, length)
    for weekend in weekends:
        gaps -= _in_windows(weekend.rows[:, None], length) * weekend.shut
        workdays = np.append(0, np.cumsum(~weekend.rows))
        is_live |= weekend.shut[1:] & (
            workdays[1:, None] - workdays[last_value + 1] < settings.max_stale
        )
    # The margin keeps 29 of 100 rows within 29%, which is 28.999... in floating point.
    eligible &= gaps <= (settings.max_missing * rows + 1e-9).astype(np.int32)
    eligible[1:] &= is_live
    return Screen(eligible, members, gaps, weekends)


def _missing(market: Market, blank: np.ndarray) -> np.ndarray:
    """The blanks, but for the holidays in prices."""
    if market.states is None or not market.from_prices.any():
        return blank
    return blank & ~((market.states == HOLIDAY) & market.from_prices)


def _in_windows(marked: np.ndarray, length: int) -> np.ndarray:
    """By stop and column, how many cells of the window are marked."""
    before = np.zeros((len(marked) + 1, marked.shape[1]), dtype=np.int32)
    before[1:] = marked
    np.cumsum(before, axis=0, out=before)
    if length < len(marked):
        before[length:] = before[length:] - before[:-length]
    return before


def _weekends(market: Market, blank: np.ndarray, length: int) -> tuple[Weekend, ...]:
    """In daily returns, the weekends of the assets that share a calendar with others."""
    day = weekdays(market.dates)
    if market.from_prices.all() or not (day >= SATURDAY).any() or not _is_daily(market.dates):
        return ()
    usual, early = day >= SATURDAY, (day == FRIDAY) | (day == SATURDAY)
    shut, shut_early = (
        (_in_windows(~blank & rows[:, None], length) == 0) & ~market.from_prices
        for rows in (usual, early)
    )
    # A window too short to have a Sunday would otherwise fit both.
    shut &= _in_windows(usual[:, None], length) > 0
    return Weekend(usual, shut), Weekend(early, shut_early & ~shut)


def _is_daily(dates: pd.DatetimeIndex) -> bool:
    return bool(np.median(np.diff(dates.to_numpy())) <= np.timedelta64(1, "D"))
