"""A DataFrame or a Series as the source of `load`."""

import hashlib
from dataclasses import replace

import numpy as np
import pandas as pd

from data_loaders.common.errors import DataError
from data_loaders.common.frames import (
    check_returns,
    checked_dates,
    float_frame,
    is_dated,
    warn_of_numbered_columns,
)
from data_loaders.common.notices import Notices
from data_loaders.common.periods import as_days, is_intraday
from data_loaders.files import vocabulary
from data_loaders.files.reading import read_frame
from data_loaders.files.units import without_padding_zeros
from data_loaders.options import ReadOptions, flag_name
from data_loaders.panel import Panel, RawData

NAME = "DataFrame"
_FILE_OPTIONS = ("encoding", "sheet", "table")


def read_in_memory(data: pd.DataFrame | pd.Series, options: ReadOptions) -> RawData:
    """Panels from a table that may have any layout that a file may, and rows within a day too."""
    for option in _FILE_OPTIONS:
        if getattr(options, option):
            raise DataError(f"{flag_name(option)} describes a file. Leave it out for a DataFrame.")
    if isinstance(data, pd.Series):
        unnamed = "value" if data.index.nlevels > 1 else "asset"
        data = data.to_frame(unnamed if data.name is None else data.name)
    if data.empty:
        raise DataError(f"The DataFrame is empty: {len(data)} rows by {data.shape[1]} columns.")
    warn_of_numbered_columns(data)
    if is_dated(data.index):
        data = data.set_axis(checked_dates(data.index, "The values"))
        panels = _read_dated(data, options)
    else:
        panels = read_frame(data, NAME, options)
    digest = hashlib.sha256()
    for values in (panel.values for panel in panels):
        digest.update(np.ascontiguousarray(values.to_numpy()).data)
        digest.update(values.index.to_numpy("datetime64[us]").tobytes())
        digest.update(ascii(values.columns.tolist()).encode())
    return RawData(NAME, panels, digest.hexdigest())


def _read_dated(data: pd.DataFrame, options: ReadOptions) -> list[Panel]:
    stamps = data.index.unique().sort_values()
    if not is_intraday(stamps):
        return read_frame(data, NAME, options)
    if _one_value_a_day(data):  # daily closes of markets that close at different times
        return read_frame(data.set_axis(pd.DatetimeIndex(data.index).normalize()), NAME, options)
    return [_intraday_panel(data, options)]


def _intraday_panel(data: pd.DataFrame, options: ReadOptions) -> Panel:
    """The readers of files keep one row a day, so these rows are checked here."""
    has_fields = any(vocabulary.key(str(name)) in vocabulary.NEVER_ASSETS for name in data.columns)
    if data.columns.nlevels == 2 or options.value_column or has_fields:
        data = _one_field(data, options.value_column)
        if not options.value_column:
            options = replace(options, kind="prices")
    frame = float_frame(data, "The values")
    dropped = frozenset(options.drop) & frozenset(frame.columns)
    frame = frame.drop(columns=list(dropped))
    if options.risk_free_kind == "yield" or options.asset_column or options.date_column:
        raise DataError(
            "Rows within a day need the time as their index and a column an asset. Give yields "
            "to backtest.run as a Series."
        )
    if options.kind != "prices":
        if not (options.kind or options.units):
            raise DataError("Say what the DataFrame holds, with kind='prices' or kind='returns'.")
        if options.units == "percent":
            frame = frame / 100
        check_returns(frame, "The returns")
        return Panel(NAME, frame, "returns", ("returns",), dropped=dropped)
    notices = Notices()
    frame = without_padding_zeros(frame, notices)
    prices = frame.to_numpy()
    priced_later = np.logical_or.accumulate((prices > 0)[::-1])[::-1]
    wrong = (prices < 0) | np.isinf(prices) | (priced_later & (prices == 0))
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise DataError(
            f"{frame.columns[column]} has {prices[row, column]:g} at {frame.index[row]}, which is "
            "not a positive price. Correct it, or replace it with NaN."
        )
    return Panel(NAME, frame, "prices", ("prices",), notices=tuple(notices), dropped=dropped)


def _one_field(data: pd.DataFrame, field: str | None) -> pd.DataFrame:
    """Of columns by field and asset, the field that is named, or else the best closing price."""
    for wanted in [vocabulary.key(field)] if field else vocabulary.VALUES["prices"]:
        for level in range(data.columns.nlevels):
            labels = data.columns.get_level_values(level)
            found = [vocabulary.key(str(label)) == wanted for label in labels]
            if any(found):
                chosen = data.loc[:, found]
                return chosen.droplevel(level, axis=1) if data.columns.nlevels > 1 else chosen
    raise DataError(f"The DataFrame has no field {field or 'Close'!r}. Name one as value_column.")


def _one_value_a_day(data: pd.DataFrame) -> bool:
    return data.notna().groupby(as_days(data.index)).sum().to_numpy().max() <= 1
