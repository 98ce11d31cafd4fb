"""The pandas objects of Python callers as floats by date, checked as carefully as files."""

from typing import Any

import numpy as np
import pandas as pd

from data_loaders.common.errors import DataError
from data_loaders.common.notices import Notice, note
from data_loaders.common.words import day

_FEWEST_PRICES = 10  # a shorter column is never taken for prices
_TEXT = pd.Index([""]).dtype  # it differs between pandas 2 and 3


def float_frame(
    data: Any,
    what: str,
    *,
    truth_values: bool = False,
    row_numbers: bool = False,
    may_be_empty: bool = False,
    error: type[Exception] = DataError,
) -> pd.DataFrame:
    """Floats under distinct text names, by sorted, distinct dates without a time zone.

    A row given twice with the same values is kept once. The result may share memory with `data`.
    `what` is a plural that messages begin with, and `error` is what a fault raises. With
    `truth_values`, true is 1 and false is 0. With `row_numbers`, an index of integers is kept.
    """
    try:
        table = _as_frame(data, what)
        if table.empty and not may_be_empty:
            raise DataError(f"{what} are empty: {len(table)} rows by {table.shape[1]} columns.")
        rows = table.index
        if not (row_numbers and pd.api.types.is_integer_dtype(rows)):
            rows = checked_dates(rows, what)
        names = _names(table.columns, what)
        values = _numbers(table, rows, what, truth_values)
        return _one_row_a_date(pd.DataFrame(values, rows, names, copy=False), what)
    except DataError as fault:
        raise error(str(fault)) from None


def one_column(series: pd.Series, unnamed: str) -> pd.DataFrame:
    """A Series as a frame, under its own name as text, or else under `unnamed`."""
    return series.to_frame(unnamed if series.name is None else str(series.name))


def _as_frame(data: Any, what: str) -> pd.DataFrame:
    if isinstance(data, pd.Series):
        return one_column(data, "asset")
    if not isinstance(data, pd.DataFrame):
        raise DataError(
            f"{what} must be a DataFrame with a row a date and a column an asset, not "
            f"{type(data).__name__}. data_loaders.load() reads one from a file or a named data set."
        )
    return data


def notes_on_numbered_columns(data: Any) -> tuple[Notice, ...]:
    """Without this, pandas would silently match no column of a result to the caller's table."""
    if not isinstance(data, pd.DataFrame) or data.columns.nlevels > 1:
        return ()
    changed = [name for name in data.columns.tolist() if not isinstance(name, str)]
    if not changed:
        return ()
    text = (
        f"Assets are named by text, so the column {changed[0]!r} is {str(changed[0])!r} in windows "
        "and results. To match your own tables to them, use .rename(columns=str)."
    )
    return (note(text),)


def dates_if_digits(index: pd.Index) -> pd.Index:
    """Whole numbers that all read as dates, like 20240131 or 202401, as dates. Others stay."""
    if not pd.api.types.is_integer_dtype(index) or index.hasnans:
        return index
    for pattern, year in (("%Y%m%d", 10_000), ("%Y%m", 100)):
        if 1700 * year < index.min() and index.max() < 2200 * year:
            dates = pd.to_datetime(index.astype(str), format=pattern, errors="coerce")
            if not dates.hasnans:
                return dates + pd.offsets.MonthEnd(0) if pattern == "%Y%m" else dates
    return index


def is_dated(index: pd.Index) -> bool:
    """Whether `checked_dates` can read the index. Six digits are as likely to be a stock's code."""
    if pd.api.types.is_integer_dtype(index) and len(index) and index.max() < 10**7:
        return False
    if not len(index) or (isinstance(index[0], str) and not index[0][:4].isdecimal()):
        return False
    try:
        return isinstance(index, pd.DatetimeIndex) or len(checked_dates(index.dropna(), "")) > 0
    except DataError:
        return False


def checked_dates(index: pd.Index, what: str) -> pd.DatetimeIndex:
    """Local dates without their time zone. A period is dated at its last day."""
    if isinstance(index, pd.DatetimeIndex) and index.tz is None and not index.hasnans:
        return pd.DatetimeIndex(index, freq=None, name="date")
    if index.empty:
        return pd.DatetimeIndex([], name="date")
    if isinstance(index, pd.CategoricalIndex) or isinstance(index.dtype, pd.ArrowDtype):
        index = pd.Index(index.tolist())
    index = dates_if_digits(index)
    if isinstance(index, pd.PeriodIndex):
        first, last = index.to_timestamp(how="start"), index.to_timestamp(how="end")
        index = first if (last - first).max() < pd.Timedelta(hours=23) else last.normalize()
    elif index.inferred_type in ("string", "date", "datetime"):
        try:
            index = pd.to_datetime(index, format="ISO8601")
        except ValueError:
            raise DataError(
                f"{what} are indexed by text that is not all ISO dates (the first is {index[0]!r})."
                " Convert it with pd.to_datetime(index, format=...)."
            ) from None
    if index.nlevels > 1:
        raise DataError(
            f"{what} have {index.nlevels} levels in their index, and need the date alone. "
            "unstack() turns a level of assets into columns."
        )
    if not isinstance(index, pd.DatetimeIndex):
        raise DataError(
            f"{what} must be indexed by date, but the index starts with {index[0]!r}. Use "
            "set_index() on the date column, or convert the index with pd.to_datetime()."
        )
    if index.hasnans:
        raise DataError(f"{what} have no date on row {index.isna().argmax()}. Drop that row.")
    local = pd.DatetimeIndex(index.tz_localize(None), freq=None, name="date")
    if index.tz is not None and index.is_unique and local.has_duplicates:
        raise DataError(
            f"{what} have the local time {local[local.duplicated()][0]} twice, as the clocks went "
            "back. Use tz_convert('UTC')."
        )
    return local


def in_zone(table: Any, zone: Any, by_instant: bool) -> Any:
    """A table with its times converted to the zone of some returns, where both have a zone.

    Midnight stands for a whole day, which is the same day in any zone, so such dates are kept.
    Beside daily returns, so is a close: New York's belongs to Tokyo's row of the same date.
    `by_instant` converts any other times, as is right where the returns have several rows a day.
    """
    dates: Any = getattr(table, "index", None)
    own_zone = getattr(dates, "tz", None)
    if zone is None or own_zone is None or str(own_zone) == str(zone) or _are_days(dates):
        return table
    if by_instant or _are_days(dates.tz_convert(zone)):
        return table.tz_convert(zone)
    return table


def _are_days(dates: pd.DatetimeIndex) -> bool:
    local = dates.tz_localize(None)
    return bool((local == local.normalize()).all())


def _names(columns: pd.Index, what: str) -> pd.Index:
    if columns.nlevels > 1:
        raise DataError(
            f"{what} have {columns.nlevels} levels of column names. Select one column an asset; "
            "data_loaders.load(frame) does so for yfinance's prices."
        )
    names = columns.rename(None)
    if names.dtype != _TEXT or names.inferred_type != "string" or names.hasnans:
        names = pd.Index([str(name) for name in columns.tolist()])
    if names.has_duplicates:
        twice = names[names.duplicated()][0]
        raise DataError(f"{what} have two columns named {twice!r}. Rename or drop one.")
    return names


def _numbers(data: pd.DataFrame, dates: pd.Index, what: str, truth_values: bool) -> np.ndarray:
    values = data.to_numpy()
    if values.dtype == np.float64:
        return values
    kinds = "fiub" if truth_values else "fiu"
    doubtful = [place for place, dtype in enumerate(data.dtypes) if dtype.kind not in kinds]
    for position in doubtful:
        for date, value in zip(dates, data.iloc[:, position], strict=True):
            is_flag = truth_values and isinstance(value, bool | np.bool_)
            if not (value is None or value is pd.NA or is_number(value) or is_flag):
                raise DataError(
                    f"{what} hold {value!r} for {data.columns[position]!r} on {day(date)}, which "
                    "is not a number. Drop the column, or convert it with pd.to_numeric(). If it "
                    "holds the dates, make it the index."
                )
    if doubtful:
        data = data.astype(object).where(data.notna(), np.nan)
    return data.to_numpy(dtype=float, na_value=np.nan)


def is_number(value: Any) -> bool:
    """Whether it is a real number. True and False are not."""
    return pd.api.types.is_number(value) and not isinstance(value, bool | np.bool_ | complex)


def _one_row_a_date(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    if not frame.index.is_monotonic_increasing:
        frame = frame.sort_index(kind="stable")
    if frame.index.is_unique:
        return frame
    repeated = frame.index.duplicated()
    values = frame.to_numpy()
    for row in np.flatnonzero(repeated):
        if not np.array_equal(values[row], values[row - 1], equal_nan=True):
            raise DataError(
                f"{what} have {day(frame.index[row])} twice, with different values. Keep one row "
                "a date; pivot() turns a table with a row an asset and date into that."
            )
    return frame[~repeated]


def check_returns(frame: pd.DataFrame, what: str, *, simulated: bool = False) -> None:
    """Refuse floats that cannot be decimal returns. Only simulations may lose over 100%."""
    values = frame.to_numpy()
    lowest, highest = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if np.isnan(lowest):
        raise DataError(f"{what} hold nothing but missing values.")
    if np.isinf(lowest) or np.isinf(highest):
        raise DataError(
            f"{what} hold {_first(frame, np.isinf(values))}. pct_change() does that after "
            "a price of 0: give the prices to data_loaders.load(prices, kind='prices') instead."
        )
    if lowest < -1 and not simulated:
        raise DataError(
            f"{what} hold {_first(frame, values < -1)}, a loss of more than 100%. "
            "If they are in percent, divide them by 100."
        )
    if highest > 0.5 and not simulated:
        _refuse_prices(frame, what)


def _refuse_prices(frame: pd.DataFrame, what: str) -> None:
    """Refuse a column that gains on every row and over 50% on most, as no asset does."""
    values = frame.to_numpy()
    for column in np.flatnonzero(np.fmin.reduce(values) > 0):
        present = values[~np.isnan(values[:, column]), column]
        if len(present) >= _FEWEST_PRICES and np.median(present) > 0.5:
            raise DataError(
                f"{what} of {frame.columns[column]!r} are all positive and typically "
                f"{np.median(present):+,.0%} a row, so they are not decimal returns. For prices, "
                "use data_loaders.load(prices, kind='prices'), or --kind prices for a file; for "
                "1 + r, subtract 1; for a risk-free yield, add --risk-free-kind yield."
            )


def _first(frame: pd.DataFrame, faulty: np.ndarray) -> str:
    row, column = np.argwhere(faulty)[0]
    return f"{frame.iat[row, column]:g} for {frame.columns[column]!r} on {day(frame.index[row])}"
