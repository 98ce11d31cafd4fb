"""What a decision may see: the assets on offer, and their past with the gaps filled.

A ``stop`` is the row before which a window ends. Nothing here depends on that row or a later one.
"""

import dataclasses
import functools

import numpy as np
import pandas as pd

from backtest.market.market import Market
from backtest.settings import Settings
from data_loaders.common.periods import FRIDAY, SATURDAY, weekdays
from data_loaders.history import HOLIDAY, NOT_LISTED, last_marked
from strategies.context import Columns, Deferred, read_only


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
    def offers_all(self) -> list[bool]:
        return np.asarray(self.offered.all(axis=1)).tolist()


class History:
    """Cuts one strategy's windows out of a market, and remembers them for the run's notes."""

    def __init__(self, market: Market, settings: Settings, is_used: bool) -> None:
        """A strategy that does not use past returns sees one row, and blanks keep no asset out."""
        self.stops: list[int] = []
        self.with_outliers = 0  # windows
        self._market = market
        self._values = read_only(market.earned)
        self._length = longest_window(market, settings) if is_used else 1
        self._sigmas = settings.outlier_sigmas if is_used else None
        # A blank in prices is seen as 0, as `earned` has it. One in returns needs a mean.
        self._needs_means = is_used and not (market.complete or market.from_prices.all())
        self.screen: Screen | None = None  # None if every asset is always offered
        if is_used and not market.complete:
            limits = self._length, settings.max_missing, settings.max_stale
            self.screen = market.derived(_screen_by_blanks, *limits)
        elif market.states is not None or not market.complete or market.members is not None:
            self.screen = market.derived(_screen_by_listing)

    def window(self, stop: int) -> tuple[np.ndarray | Deferred, Columns]:
        """The window that ends before row ``stop``: its values, and the columns on offer.

        Values that need a copy are deferred, since many strategies never read them.
        """
        self.stops.append(stop)
        start = stop - self._length if stop > self._length else 0
        columns = None
        if self.screen is not None and not self.screen.offers_all[stop]:
            columns = self.screen.offered[stop].nonzero()[0]
        if self._sigmas is not None:  # at once, so that the outliers are counted
            return self._cleaned(start, stop, columns), columns
        if columns is None and not self._needs_means:
            return self._values[start:stop], None
        clean = functools.partial(self._cleaned, start, stop, columns)
        return Deferred(stop - start, clean), columns

    def _cleaned(self, start: int, stop: int, columns: Columns) -> np.ndarray:
        values = _of(columns, self._values[start:stop])
        if self._sigmas is None and not self._has_gaps(stop, columns):
            return values
        if columns is None:
            values = values.copy()
        blank = _of(columns, self._market.blank[start:stop])
        present = _fill(values, blank)
        if self._sigmas:
            outliers = _outliers(values, blank, present, self._sigmas)
            if outliers.any():
                self.with_outliers += 1
                _fill(values, blank | outliers)
        if self._market.from_prices.any():
            unmoved = blank & _of(columns, self._market.from_prices)
            self._restore(values, unmoved, start, columns)
        if self.screen is not None:
            for weekend in self.screen.weekends:
                shut = weekend.rows[start:stop, None] & _of(columns, weekend.shut[stop])
                self._restore(values, shut, start, columns)
        return values

    def _restore(self, values: np.ndarray, blank: np.ndarray, start: int, columns: Columns) -> None:
        """Show some blanks as what a holder earned: 0, or the move of the asset's currency."""
        if self._market.currencies is None:
            values[blank] = 0.0
        else:
            np.copyto(values, _of(columns, self._values[start : start + len(values)]), where=blank)

    def _has_gaps(self, stop: int, columns: Columns) -> bool:
        if not self._needs_means or self.screen is None or self.screen.gaps is None:
            return False
        return bool(_of(columns, self.screen.gaps[stop]).any())


def longest_window(market: Market, settings: Settings) -> int:
    """The most rows that a window can have."""
    rows = len(market.dates)
    return min(settings.window, rows) if isinstance(settings.window, int) else rows


def _of(columns: Columns, table: np.ndarray) -> np.ndarray:
    return table if columns is None else table.take(columns, axis=-1)


def _outliers(
    filled: np.ndarray, gaps: np.ndarray, present: np.ndarray, sigmas: float
) -> np.ndarray:
    """What lies over ``sigmas`` sample deviations from its column's mean, gaps aside."""
    squares = np.square(filled - filled.mean(axis=0))  # a gap holds the mean, and adds nothing
    variance = squares.sum(axis=0) / np.maximum(present - 1, 1)
    return (squares > sigmas**2 * variance) & ~gaps


def _fill(values: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Put the mean of its column's other values in each gap. Returns how many those are."""
    rows, assets = values.shape
    cells = values.reshape(-1)
    places = np.flatnonzero(gaps)
    columns = places % assets
    present = rows - np.bincount(columns, minlength=assets)
    cells[places] = 0.0
    cells[places] = (np.ones(rows) @ values / np.maximum(present, 1))[columns]
    return present


def _screen_by_listing(market: Market) -> Screen:
    """An asset is eligible from its listing to its end."""
    eligible = np.ones((len(market.dates) + 1, len(market.assets)), dtype=bool)
    eligible[0] = ~market.closed_at_start
    if market.states is not None and market.ended is not None:
        eligible[1:] = (market.states != NOT_LISTED) & ~market.ended
    return Screen(eligible, market.members)


def _screen_by_blanks(market: Market, length: int, max_missing: float, max_stale: int) -> Screen:
    """A listed asset is eligible if its window has few gaps and a recent value."""
    count, blank = len(market.dates), market.blank
    missing = blank
    if market.states is not None and market.from_prices.any():
        missing = blank & ~((market.states == HOLIDAY) & market.from_prices)
    blanks = _running(blank)
    gaps = _in_windows(blanks if missing is blank else _running(missing), length)
    rows = np.minimum(np.arange(count + 1, dtype=gaps.dtype), length)[:, None]
    recent = min(max_stale, length)
    is_live = _in_windows(blanks, recent) < np.minimum(rows, recent)
    if market.young_gap is not None:
        is_live[1:] |= market.young_gap
        # Until a gap has lasted ten days, nobody can tell that it is more than a holiday.
        unproven = market.young_gap & missing
        for column in np.flatnonzero(unproven.any(axis=0)):
            lasted = np.arange(count) - last_marked(~blank[:, [column]])[:, 0]
            gaps[1:, column] -= np.minimum(lasted, rows[1:, 0]) * unproven[:, column]

    weekends = _weekends(market, blank, length)
    for weekend in weekends:
        gaps -= _in_windows(_running(weekend.rows[:, None]), length) * weekend.shut
        workdays = _running(~weekend.rows[:, None])
        stale = workdays[1:] - workdays[last_marked(~blank) + 1, 0]
        is_live[1:] |= weekend.shut[1:] & (stale < min(max_stale, count))
    # The margin keeps 29 of 100 rows within 29%, which is 28.999... in floating point.
    most_gaps = (max_missing * rows + 1e-9).astype(gaps.dtype)
    listed = _screen_by_listing(market)
    return Screen(listed.eligible & is_live & (gaps <= most_gaps), listed.members, gaps, weekends)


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
    usual = day >= SATURDAY
    early = (day == FRIDAY) | (day == SATURDAY)
    shut, shut_early = (
        (_in_windows(_running(~blank & rows[:, None]), length) == 0) & ~market.from_prices
        for rows in (usual, early)
    )
    # A window too short to have a Sunday would otherwise fit both.
    shut &= _in_windows(_running(usual[:, None]), length) > 0
    return Weekend(usual, shut), Weekend(early, shut_early & ~shut)


def _is_daily(dates: pd.DatetimeIndex) -> bool:
    return bool(np.median(np.diff(dates.to_numpy())) <= np.timedelta64(1, "D"))
