"""What a decision may see: the past of the assets on offer, with the gaps filled."""

import dataclasses
import functools

import numpy as np

from backtest.engine.eligibility import Screen, screen_of
from backtest.market.market import Market
from backtest.settings import Settings
from strategies.context import Columns, read_only
from strategies.past import Deferred


@dataclasses.dataclass
class WindowLog:
    """The windows that one strategy was shown, from which its notes are made."""

    screen: Screen | None = None  # None if every asset is always offered
    settings: Settings | None = None
    uses_history: bool = True
    stops: list[int] = dataclasses.field(default_factory=list)  # kept only with a screen
    with_outliers: int = 0


class History:
    """Cuts windows out of a market. No window depends on a row at or after its end."""

    def __init__(
        self, market: Market, settings: Settings, log: WindowLog, uses_history: bool = True
    ) -> None:
        self._market, self._log = market, log
        self._values = read_only(market.earned)
        self._sigmas = settings.outlier_sigmas if uses_history else None
        length = settings.window if isinstance(settings.window, int) else len(market.dates)
        self._length = length if uses_history else 1
        self._screen = log.screen = screen_of(market, settings, uses_history)
        log.settings, log.uses_history = settings, uses_history
        # A blank in prices is seen as 0, as `earned` has it. One in returns needs a mean.
        self._needs_means = uses_history and not (market.complete or market.from_prices.all())
        self._offer: tuple[int, Columns] = (0, None)

    def window(self, stop: int) -> tuple[np.ndarray | Deferred, Columns]:
        """The window that ends before row ``stop``: its values, and the columns on offer.

        Values that need a copy are deferred, since many strategies never read them.
        """
        start = stop - self._length if stop > self._length else 0
        columns = None
        if self._screen is not None:
            self._log.stops.append(stop)
            if (version := self._screen.versions[stop]) != self._offer[0]:
                self._offer = version, self._screen.offered[stop].nonzero()[0] if version else None
            columns = self._offer[1]
        if self._sigmas is not None:  # at once, so that the outliers are counted
            return self._cleaned(start, stop, columns), columns
        if columns is None and not self._needs_means:
            return self._values[start:stop], None
        return Deferred(
            stop - start, functools.partial(self._cleaned, start, stop, columns)
        ), columns

    def _cleaned(self, start: int, stop: int, columns: Columns) -> np.ndarray:
        values = _of(columns, self._values[start:stop])
        if self._sigmas is None and not self._has_gaps(stop, columns):
            return values
        values = values.copy() if columns is None else values
        blank = _of(columns, self._market.blank[start:stop])
        present = _fill(values, blank)
        if self._sigmas and (outliers := _outliers(values, blank, present, self._sigmas)).any():
            self._log.with_outliers += 1
            _fill(values, blank | outliers)
        if self._market.from_prices.any():
            values[blank & _of(columns, self._market.from_prices)] = 0.0
        for weekend in self._screen.weekends if self._screen else ():
            values[weekend.rows[start:stop, None] & _of(columns, weekend.shut[stop])] = 0.0
        return values

    def _has_gaps(self, stop: int, columns: Columns) -> bool:
        if not self._needs_means or self._screen is None or self._screen.gaps is None:
            return False
        return bool(_of(columns, self._screen.gaps[stop]).any())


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
    cells, places = values.reshape(-1), np.flatnonzero(gaps)
    columns = places % assets
    present = rows - np.bincount(columns, minlength=assets)
    cells[places] = 0.0
    cells[places] = (np.ones(rows) @ values / np.maximum(present, 1))[columns]
    return present
