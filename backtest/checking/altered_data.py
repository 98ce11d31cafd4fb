"""The same past with another future."""

import contextlib
import dataclasses
from collections.abc import Iterator

import numpy as np
import pandas as pd

from backtest.engine.market import Market


@contextlib.contextmanager
def another_future(market: Market, row: int, source: object) -> Iterator[Market]:
    """The market with other returns from `row` on.

    A strategy in Python may hold on to the caller's own frame, `source`. That is changed as well,
    for as long as the trial lasts.
    """
    values = market.values.copy()
    values[row:] = _unlike(values[row:], seed=row)
    with _changed_from(source, market.dates[row]):
        yield dataclasses.replace(market, values=values)


@contextlib.contextmanager
def _changed_from(frame: object, date: pd.Timestamp) -> Iterator[None]:
    if not (isinstance(frame, pd.DataFrame) and isinstance(frame.index, pd.DatetimeIndex)):
        yield
        return
    original, later = frame.copy(deep=False), frame.index.tz_localize(None) >= date
    values = frame.apply(pd.to_numeric).to_numpy(dtype=float, na_value=np.nan, copy=True)
    values[later] = _unlike(values[later], seed=0)
    try:
        # This swaps the columns for others, and never writes to the caller's memory.
        for place, column in enumerate(values.T):
            frame.isetitem(place, column)
        yield
    finally:
        for place in range(frame.shape[1]):
            frame.isetitem(place, original.iloc[:, place])


def _unlike(values: np.ndarray, seed: int) -> np.ndarray:
    """Returns with the opposite signs, and other sizes and correlations."""
    rng = np.random.default_rng(seed)
    sizes = rng.uniform(0.3, 3, values.shape[1]) * rng.uniform(0.5, 2, values.shape)
    return np.maximum(-sizes * np.nan_to_num(values, nan=0.01), -0.9)
