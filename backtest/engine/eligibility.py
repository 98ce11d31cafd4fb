"""Which assets each decision is offered, worked out for all the rows at once.

Row ``stop`` of each table here is about the window that ends before the market's row ``stop``, and
depends on no later row.
"""

import dataclasses
import functools
import weakref

import numpy as np
import pandas as pd

from backtest.market.market import Market
from backtest.settings import Settings
from data_loaders.common.periods import FRIDAY, SATURDAY, weekdays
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

    count = len(market.dates)
    length = min(settings.window, count) if isinstance(settings.window, int) else count
    blank = market.blank
    blanks, missing = _running(blank), _missing(market, blank)
    gaps = _in_windows(blanks if missing is blank else _running(missing), length)
    rows = np.minimum(np.arange(count + 1, dtype=gaps.dtype), length)[:, None]
    recent = min(settings.max_stale, length)
    is_live = _in_windows(blanks, recent) < np.minimum(rows, recent)
    if market.young_gap is not None:
        is_live[1:] |= market.young_gap
        # Until a gap has lasted ten days, nobody can tell that it is more than a holiday.
        for column in np.flatnonzero((unproven := market.young_gap & missing).any(axis=0)):
            lasted = np.arange(count) - last_marked(~blank[:, [column]])[:, 0]
            gaps[1:, column] -= np.minimum(lasted, rows[1:, 0]) * unproven[:, column]

    weekends = _weekends(market, blank, length)
    for weekend in weekends:
        gaps -= _in_windows(_running(weekend.rows[:, None]), length) * weekend.shut
        workdays = _running(~weekend.rows[:, None])
        stale = workdays[1:] - workdays[last_marked(~blank) + 1, 0]
        is_live[1:] |= weekend.shut[1:] & (stale < min(settings.max_stale, count))
    # The margin keeps 29 of 100 rows within 29%, which is 28.999... in floating point.
    eligible &= is_live & (gaps <= (settings.max_missing * rows + 1e-9).astype(gaps.dtype))
    return Screen(eligible, members, gaps, weekends)


def _missing(market: Market, blank: np.ndarray) -> np.ndarray:
    """The blanks, but for the holidays in prices."""
    if market.states is None or not market.from_prices.any():
        return blank
    return blank & ~((market.states == HOLIDAY) & market.from_prices)


def _running(marked: np.ndarray) -> np.ndarray:
    """By stop and column, how many cells before it are marked."""
    rows, columns = marked.shape
    before = np.zeros((rows + 1, columns), dtype=np.int16 if rows < 2**15 else np.int32)
    before[1:] = marked
    return np.cumsum(before, axis=0, dtype=before.dtype, out=before)


def _in_windows(running: np.ndarray, length: int) -> np.ndarray:
    """From `_running` counts, those within the last ``length`` rows."""
    counts = running.copy()
    counts[length:] -= running[:-length]
    return counts


def _weekends(market: Market, blank: np.ndarray, length: int) -> tuple[Weekend, ...]:
    """In daily returns, the weekends of the assets that share a calendar with others."""
    day = weekdays(market.dates)
    if market.from_prices.all() or not (day >= SATURDAY).any() or not _is_daily(market.dates):
        return ()
    usual, early = day >= SATURDAY, (day == FRIDAY) | (day == SATURDAY)
    shut, shut_early = (
        (_in_windows(_running(~blank & rows[:, None]), length) == 0) & ~market.from_prices
        for rows in (usual, early)
    )
    # A window too short to have a Sunday would otherwise fit both.
    shut &= _in_windows(_running(usual[:, None]), length) > 0
    return Weekend(usual, shut), Weekend(early, shut_early & ~shut)


def _is_daily(dates: pd.DatetimeIndex) -> bool:
    return bool(np.median(np.diff(dates.to_numpy())) <= np.timedelta64(1, "D"))
