"""The same past with another future."""

import contextlib
import dataclasses
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from backtest.market.market import Market
from backtest.market.tables import TABLES, Holds

Change = Callable[[np.ndarray, np.random.Generator], np.ndarray]


@contextlib.contextmanager
def another_future(market: Market, row: int, source: object) -> Iterator[Market]:
    """The market with other returns and other side tables from `row` on.

    A strategy in Python may hold on to the caller's own frame, `source`, or to one of the tables
    that came with it. Those are changed as well, for as long as the trial lasts.
    """
    rng = np.random.default_rng(row)

    def altered(table: Any, change: Change) -> Any:
        if isinstance(table, dict):
            return {name: altered(each, change) for name, each in table.items()}
        values = np.array(table, order="C")
        count = len(market.dates) - row  # from the end, as some tables start a row earlier
        future = values[-count:].reshape(count, -1)
        future[:] = np.where(np.isnan(future), future, change(future, rng))
        if isinstance(table, pd.DataFrame):
            return pd.DataFrame(values, table.index, table.columns)
        if isinstance(table, pd.Series):
            return pd.Series(values, table.index, name=table.name)
        return values

    changes = {"values": altered(market.values, _other_returns)}
    for declared in TABLES.values():
        own = getattr(market, declared.field)
        is_undated = declared.may_be_undated and np.ndim(own) == 1
        if own is not None and not is_undated:
            changes[declared.field] = altered(own, _CHANGES[declared.holds])
    with contextlib.ExitStack() as stack:
        if source is not None:
            tables = [*_dated_tables(source), *_dated_tables(market.given)]
            for table in {id(table): table for table in tables}.values():  # each only once
                change = _other_returns if table is source else _other_signal
                stack.enter_context(_changed_from(table, market.dates[row], change))
        yield dataclasses.replace(market, **changes)


def _dated_tables(given: Any) -> Iterator[pd.DataFrame | pd.Series]:
    if isinstance(given, pd.DataFrame | pd.Series):
        if isinstance(given.index, pd.DatetimeIndex):
            yield given
    elif isinstance(given, Mapping):
        for each in given.values():
            yield from _dated_tables(each)


@contextlib.contextmanager
def _changed_from(table: Any, date: pd.Timestamp, change: Change) -> Iterator[None]:
    """Give a table other numbers from a date on, and then its own again."""
    later = table.index.tz_localize(None) >= date
    frame = pd.DataFrame(table).copy()
    numeric = frame.apply(pd.to_numeric, errors="coerce")
    numbers = numeric.to_numpy(dtype=float, na_value=np.nan, copy=True)
    is_text = np.isnan(numbers).all(axis=0) & frame.notna().any().to_numpy()
    was_true = numbers == 1
    if later.any():
        numbers[later] = change(np.nan_to_num(numbers[later], nan=0.01), np.random.default_rng(0))
    for place in np.flatnonzero(~is_text):
        is_flag = frame.dtypes.iloc[place].kind == "b"
        frame.isetitem(place, was_true[:, place] ^ later if is_flag else numbers[:, place])
    original = pd.DataFrame(table.copy(deep=isinstance(table, pd.Series)))
    try:
        _take_over(table, frame)
        yield
    finally:
        _take_over(table, original)


def _take_over(table: pd.DataFrame | pd.Series, frame: pd.DataFrame) -> None:
    """A DataFrame has its columns swapped. A Series can only be written to, in its own type."""
    if isinstance(table, pd.DataFrame):
        for place in range(table.shape[1]):
            table.isetitem(place, frame.iloc[:, place].array)
        return
    values = frame.iloc[:, 0]
    if table.dtype.kind in "iu" and values.dtype.kind == "f":
        values = values.round()
    # One that refuses the write stays as it is, and the market's copy of it is still changed.
    with contextlib.suppress(ValueError, TypeError), warnings.catch_warnings(action="ignore"):
        table.iloc[:] = values.astype(table.dtype).array


def _other_returns(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The opposite signs, and other sizes and correlations."""
    return np.maximum(-_rescaled(values, rng), -0.9)


def _other_signal(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Other sizes and ranks, and other signs unless all are positive, as prices and caps are."""
    beside = np.roll(values, 1, axis=1)
    other = _rescaled(np.where(np.isnan(beside), values, beside), rng)
    return -other if (values < 0).any() else other


def _rescaled(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return values * rng.uniform(0.3, 3, values.shape[1]) * rng.uniform(0.5, 2, values.shape)


def _other_members(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return values ^ (rng.random(values.shape) < 0.5)


_CHANGES: dict[Holds, Change] = {
    "numbers": _other_signal,
    "flags": _other_members,
    "money": _rescaled,
    "basis points": _rescaled,
    "returns": _other_returns,
    "interest": _rescaled,
}
