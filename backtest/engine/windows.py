"""What a decision may see: which assets are eligible, and their past with the gaps filled."""

import dataclasses

import numpy as np

from backtest.settings import Settings


@dataclasses.dataclass
class WindowCounts:
    """How many windows left out an asset, or had values replaced."""

    left_out: np.ndarray  # for each asset, the windows in which it was not eligible
    screened: int = 0  # windows tested for eligibility; with complete data, none
    with_ineligible: int = 0
    with_gaps: int = 0
    with_outliers: int = 0


class History:
    """Cuts windows out of a matrix of returns. No window depends on a row at or after its end."""

    def __init__(self, values: np.ndarray, settings: Settings, counts: WindowCounts) -> None:
        # Unlike a cleared flag, a read-only buffer cannot be made writable again by a strategy.
        self._values = np.asarray(values.data.toreadonly())
        self._settings = settings
        self._length = settings.window if isinstance(settings.window, int) else len(values)
        self._counts = counts
        missing = np.isnan(values)
        self.complete = not missing.any()
        self._views_suffice = self.complete and settings.outlier_sigmas is None
        if not self.complete:
            # Running counts: the gaps in any span of rows are the difference of two rows.
            self._gaps_before = np.zeros((len(values) + 1, values.shape[1]), dtype=np.int32)
            np.cumsum(missing, axis=0, out=self._gaps_before[1:])

    def window(self, stop: int) -> tuple[np.ndarray, np.ndarray | None]:
        """The window that ends before row ``stop``: its values, and the
        columns of the eligible assets (None when all are)."""
        start = stop - self._length if stop > self._length else 0
        values = self._values[start:stop]
        if self._views_suffice:
            return values, None

        columns, has_gaps = (None, False) if self.complete else self._eligible(start, stop)
        sigmas = self._settings.outlier_sigmas
        if columns is None and not has_gaps and sigmas is None:
            return values, None
        values = values.copy() if columns is None else values.take(columns, axis=1)
        self._counts.with_gaps += has_gaps
        if not has_gaps and sigmas is None:
            return values, columns
        gaps = np.isnan(values)
        present = _fill(values, gaps)
        if sigmas is not None and (outliers := _outliers(values, gaps, present, sigmas)).any():
            self._counts.with_outliers += 1
            _fill(values, gaps | outliers)
        return values, columns

    def _eligible(self, start: int, stop: int) -> tuple[np.ndarray | None, bool]:
        before, rows = self._gaps_before, stop - start
        gaps = before[stop] - before[start]
        recent = min(self._settings.max_stale, rows)
        is_live = before[stop] - before[stop - recent] < recent
        # The margin keeps 29 of 100 rows within 29%, which is 28.999... in floating point.
        eligible = is_live & (gaps <= self._settings.max_missing * rows + 1e-9)
        self._counts.screened += 1
        if eligible.all():
            return None, bool(gaps.any())
        self._counts.with_ineligible += 1
        self._counts.left_out += ~eligible
        return np.flatnonzero(eligible), bool(gaps[eligible].any())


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
    cells[places] = (np.ones(rows) @ values / present)[columns]
    return present
