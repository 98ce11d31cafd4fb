"""The data that a window shows. Each member is cut from the run's tables when it is first read."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from strategies.context import Columns, Context, Cut, Signals, locked, read_only, series_of

if TYPE_CHECKING:
    from solvers import Costs


@dataclasses.dataclass(slots=True)
class Deferred:
    """A window's values, to be made when they are first read."""

    rows: int
    make: Callable[[], np.ndarray]


class Past:
    """The part of `Window` that is data: rows and columns of a `Context`, and their returns."""

    _calendar: pd.DatetimeIndex
    _stop: int  # the decision is made before this row of the calendar
    _context: Context
    _columns: Columns
    _rows: np.ndarray | None = None  # its rows of the calendar, unless they end at `_stop`
    _deferred: Deferred | None = None
    _returns: pd.DataFrame | None = None

    @functools.cached_property
    def _assets(self) -> pd.Index:
        return self._context.names(self._columns)

    @functools.cached_property
    def _values(self) -> np.ndarray:
        assert self._deferred is not None
        return read_only(self._deferred.make())

    @property
    def values(self) -> np.ndarray:
        """Decimal returns as a read-only (rows, assets) array, oldest row first, with no gaps."""
        return self._values

    @property
    def assets(self) -> pd.Index:
        """The eligible assets in column order: the same object until the universe changes."""
        return self._assets

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The date of each row."""
        return self._calendar[self._places()]

    @property
    def date(self) -> pd.Timestamp:
        """The date of the last row."""
        return self._calendar[self._stop - 1 if self._rows is None else self._rows[-1]]

    @property
    def returns(self) -> pd.DataFrame:
        """``values`` as a read-only DataFrame."""
        if self._returns is None:
            # A view, so that naming the frame's columns does not rename the engine's index.
            self._returns = pd.DataFrame(self._values, self.dates, self._assets.view(), copy=False)
        return self._returns

    @functools.cached_property
    def signals(self) -> Mapping[str, pd.DataFrame]:
        """Read-only tables by name, as known on each of ``dates``, and NaN before their start.

        A table that names assets has ``assets`` as its columns. Any other keeps its own.
        """
        return Signals(self._context, self._cut())

    @functools.cached_property
    def tradable(self) -> np.ndarray:
        """Whether each asset had a price at the last close seen: a read-only boolean array."""
        flags = self._context.tradable(self._stop)
        return read_only(flags.copy() if self._columns is None else flags[self._columns])

    @functools.cached_property
    def risk_free(self) -> pd.Series:
        """The return of cash on each of ``dates``, read-only."""
        return series_of(self._context.risk_free, self._cut(), "risk-free")

    @functools.cached_property
    def benchmark(self) -> pd.Series | None:
        """The benchmark's return on each of ``dates``, read-only; None unless it is a series."""
        series = self._context.benchmark
        return None if series is None else series_of(series.to_numpy(), self._cut(), series.name)

    @functools.cached_property
    def factors(self) -> pd.DataFrame | None:
        """The returns of the run's factors on each of ``dates``, read-only; None if it has none."""
        table = self._context.factors
        if table is None:
            return None
        values = read_only(table.to_numpy()[self._places()].copy())
        return pd.DataFrame(values, self.dates, locked(table.columns), copy=False)

    @functools.cached_property
    def costs(self) -> Costs:
        """What trading now, and a short position through one row, would cost, in column order."""
        return self._context.costs(self._stop, self._columns)

    @property
    def periods_per_year(self) -> float:
        """The number of rows in a year."""
        return self._context.periods_per_year()

    def _places(self) -> slice | np.ndarray:
        """Its rows of the calendar."""
        if self._rows is None:
            rows = self._deferred.rows if self._deferred else len(self._values)
            return slice(self._stop - rows, self._stop)
        return self._rows

    def _cut(self) -> Cut:
        return Cut(self._places(), self._columns, self.dates, self._assets)
