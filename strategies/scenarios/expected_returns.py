"""A user's own expected returns: a table by asset, a file of one, or a signal."""

import logging
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from strategies.errors import StrategyError
from strategies.scenarios.by_asset import AssetTables
from strategies.window import Window

KEY = "expected_returns"

log = logging.getLogger("strategies")


class ExpectedReturns:
    """Gives each window's expected returns in column order, with NaN for an asset without one."""

    def __init__(self, source: Mapping[str, float] | Path | str) -> None:
        if isinstance(source, Path) and str(source) == source.stem:  # a spec reads a word as a path
            source = source.stem
        self._signal = source if isinstance(source, str) else None
        self._table = {} if isinstance(source, str) else _numbers(source)
        self._tables = AssetTables()
        self._assets: pd.Index | None = None
        self._is_size_checked = False

    def __call__(self, window: Window) -> np.ndarray:
        expected = self._from_signal(self._signal, window) if self._signal else self._fixed(window)
        if not self._is_size_checked and np.nan_to_num(expected).any():
            self._is_size_checked = True
            _warn_of_units(expected, window)
        return expected

    def _fixed(self, window: Window) -> np.ndarray:
        if window.assets is not self._assets:
            self._in_order = self._tables.in_column_order(KEY, self._table, np.nan, window)
            self._assets = window.assets
        return self._in_order

    def _from_signal(self, name: str, window: Window) -> np.ndarray:
        signal = window.signals[name]
        if not signal.columns.equals(window.assets):
            raise StrategyError(
                f"{KEY} needs a signal with a column for each asset, such as "
                f"{window.assets[0]!r}, but {name!r} names none of them."
            )
        return signal.to_numpy()[-1]


def _numbers(source: Mapping[str, float] | Path) -> dict[str, float]:
    from data_loaders.tables import asset_table

    table = asset_table(source, f"the table {KEY}")
    numbers = pd.to_numeric(table, errors="coerce")
    for asset in numbers.index[~np.isfinite(numbers)]:
        raise StrategyError(f"{KEY} needs a number for {asset!r}, not {str(table[asset])!r}.")
    return dict(zip(table.index, numbers.tolist(), strict=True))


def _warn_of_units(expected: np.ndarray, window: Window) -> None:
    """A mean above the deviation is a Sharpe ratio of 16 on daily rows: it is in other units."""
    given = np.nan_to_num(expected) != 0
    size, deviation = np.median(abs(expected[given])), np.median(window.values.std(axis=0)[given])
    if size > deviation > 0:
        detail = (
            f"{KEY} is typically {size:.3g}, more than the assets' deviation of {deviation:.3g} a "
            f"row. It must be a decimal return for one row: divide an annual one by "
            f"{window.periods_per_year:g}, and a percentage by 100."
        )
        log.warning("%s", detail)
        window.log_event("expected-returns-large", detail)
