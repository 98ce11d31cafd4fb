"""Tables that go with the returns, such as signals, volumes, spreads and memberships.

Each may be a pandas object or the path of a file, in any layout that `load` reads. Values are taken
as written, except that 5% is 0.05, true is 1 and false is 0. `what` names the table in messages.
"""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from data_loaders.assembly.build import merged
from data_loaders.assembly.reference_series import BILL_RATE
from data_loaders.common.errors import DataError
from data_loaders.common.frames import checked_dates, float_frame, is_dated, is_number, one_column
from data_loaders.common.names import clean_name
from data_loaders.common.words import capital, comma_list
from data_loaders.files import vocabulary
from data_loaders.files.reading import raw_panels, raw_values
from data_loaders.files.undated import undated_table
from data_loaders.options import ReadOptions, is_named_dataset
from data_loaders.sources.dispatch import read_sources

_STARTS = ("start", "startdate", "from", "begin", "added", "dateadded", "entry", "mbrstartdt")
_ENDS = ("end", "enddate", "to", "thru", "until", "ending", "removed", "dateremoved", "exit")
_TEXTS = ("string", "categorical")


def dated_table(source: Any, what: str, field: str = "") -> pd.DataFrame:
    """Finite floats or NaN, by sorted date and name. A Series gives one column.

    Of a long table with several columns of values, the one named `field` is read.
    """
    if _is_path(source):
        panels = raw_panels(os.fspath(source), what, field)
        frame = merged([(panel.source, panel.values) for panel in panels])
    elif isinstance(source, pd.DataFrame | pd.Series):
        frame = _by_date(source, what, field)
    else:
        raise _no_table(source, what)
    values = frame.to_numpy()
    if np.isnan(values).all():
        raise DataError(f"{capital(what)} has no values. Give it numbers by date.")
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise DataError(
            f"{capital(what)} is infinite for {frame.columns[column]!r} on "
            f"{frame.index[row]:%Y-%m-%d}. Replace that with a number, or with a blank."
        )
    return frame


def factor_table(source: Any, what: str) -> pd.DataFrame:
    """`dated_table`, or a named data set. French's files give their bill rate too, as RF."""
    if not _is_path(source):
        return dated_table(source, what)
    if isinstance(source, str) and is_named_dataset(source):
        panels = read_sources([source], ReadOptions()).panels
    else:
        panels = raw_panels(os.fspath(source), what)
    bills = [(p.source, p.bill_rate.to_frame(BILL_RATE)) for p in panels if p.bill_rate is not None]
    return dated_table(merged([*((p.source, p.values) for p in panels), *bills[:1]]), what)


def asset_table(source: Any, what: str, *, numbers: bool = False) -> pd.Series:
    """A number or a text for each asset's name. Assets whose value is blank are left out.

    With `numbers`, columns of text beside the names and the numbers are ignored.
    """
    if _is_path(source):
        source = _file_as_frame(source)
    elif isinstance(source, Mapping):
        source = pd.Series(dict(source), dtype=object)
    if isinstance(source, pd.DataFrame):
        source = _one_column_by_asset(source, what, numbers)
    if not isinstance(source, pd.Series):
        raise _no_table(source, what)
    given = source.dropna()
    if given.empty:
        raise DataError(f"{capital(what)} has no values. Give it a row an asset.")
    kind = float if all(map(is_number, given.tolist())) else str
    cells = [kind(cell) for cell in given.tolist()]
    names = [clean_name(str(name)) for name in given.index.tolist()]
    values = pd.Series(cells, names, name=source.name)
    if values.index.is_unique:
        return values
    repeated = values[values.index.duplicated(keep=False)].groupby(level=0).nunique()
    if len(clashing := repeated.index[repeated > 1]):
        raise DataError(f"{capital(what)} gives {clashing[0]} two values. Keep one.")
    return values[~values.index.duplicated()]


def by_asset_or_date(source: Any, what: str, field: str = "") -> pd.Series | pd.DataFrame:
    """`dated_table` if the source has dates, else `asset_table`, which must then hold numbers."""
    if isinstance(source, pd.DataFrame | pd.Series) and is_dated(source.index):
        return dated_table(source, what, field)
    if isinstance(source, pd.Series) and source.index.nlevels == 1:
        values = asset_table(source, what)
    else:
        try:
            return dated_table(source, what, field)
        except DataError as error:
            try:
                values = asset_table(source, what, numbers=True)
            except DataError as undated:
                raise (undated if _is_headed_by_asset(source) else error) from None
    if values.dtype.kind != "f":
        name = pd.to_numeric(values, errors="coerce").isna().idxmax()
        raise DataError(f"{capital(what)} has {values[name]!r} for {name}. Give it a number.")
    return values


def membership_spells(source: Any, what: str) -> pd.DataFrame | None:
    """The columns ``asset``, ``start`` and ``end`` of such a table; None if it is of another kind.

    A blank start or end is NaT, and leaves the spell open on that side.
    """
    if _is_path(source) and Path(source).is_file():
        try:
            table = undated_table(source)
        except DataError:
            return None
        if (columns := _spell_columns(table.labels)) is None:
            return None
        asset, start, end = columns
        spells = {"asset": table.texts(asset), "start": table.dates(start), "end": table.dates(end)}
    elif isinstance(source, pd.DataFrame):
        frame = source if isinstance(source.index, pd.RangeIndex) else source.reset_index()
        if (columns := _spell_columns([str(label) for label in frame.columns])) is None:
            return None
        names, starts, ends = (frame.iloc[:, column] for column in columns)
        spells = {
            "asset": names.map(str, na_action="ignore").fillna("").tolist(),
            "start": _dates_or_blanks(starts, what),
            "end": _dates_or_blanks(ends, what),
        }
    else:
        return None
    return _checked_spells(pd.DataFrame(spells), what)


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _no_table(source: Any, what: str) -> DataError:
    kind = type(source).__name__
    return DataError(f"{capital(what)} must be a DataFrame, a Series or a path, not {kind}.")


def _by_date(table: pd.DataFrame | pd.Series, what: str, field: str) -> pd.DataFrame:
    if isinstance(table, pd.Series):
        table = one_column(table, "value")
    if table.index.nlevels == 2 and table.shape[1] == 1 and table.index.is_unique:
        has_dates = [is_dated(table.index.get_level_values(level)) for level in (0, 1)]
        if sum(has_dates) == 1:
            table = table.iloc[:, 0].unstack(has_dates.index(False))
    has_text = any(
        dtype.kind == "O" and pd.api.types.infer_dtype(table.iloc[:, at]) in _TEXTS
        for at, dtype in enumerate(table.dtypes)
    )
    if table.empty or (is_dated(table.index) and table.columns.nlevels == 1 and not has_text):
        return float_frame(table, f"The values of {what}", truth_values=True)
    return raw_values(table, what, field).values


def _file_as_frame(path: str | os.PathLike[str]) -> pd.DataFrame:
    table = undated_table(os.fspath(path))
    names = _names_column(table.labels)
    columns: dict[int, Any] = {}
    for column in range(table.width):
        if column != names and table.holds_numbers(column):
            columns[column] = table.numbers(column)
        else:
            columns[column] = [text or None for text in table.texts(column)]
    frame = pd.DataFrame(columns).set_axis(table.labels, axis=1)
    return frame.loc[:, frame.notna().any().to_numpy()]


def _names_column(labels: list[str]) -> int:
    """The column that is headed as the assets' names, or else the first."""
    keys = [vocabulary.key(label) for label in labels]
    return next((at for at, key in enumerate(keys) if key in vocabulary.ASSETS), 0)


def _is_headed_by_asset(source: Any) -> bool:
    """Whether a file or a frame has a heading for the assets' names, and none for dates."""
    labels = getattr(source, "columns", ())
    if _is_path(source):
        with contextlib.suppress(DataError):
            labels = undated_table(source).labels
    keys = {vocabulary.key(str(label)) for label in labels}
    return not keys.isdisjoint(vocabulary.ASSETS) and keys.isdisjoint(vocabulary.DATES)


def _one_column_by_asset(frame: pd.DataFrame, what: str, numbers: bool) -> pd.Series:
    if frame.shape[1] == 1:
        return frame.iloc[:, 0]
    if len(frame) == 1 and all(map(is_number, frame.iloc[0])):
        return frame.iloc[0]
    labels = [str(label) for label in frame.columns]
    names = _names_column(labels)
    values = frame.iloc[:, names + 1 :] if names + 1 < len(labels) else frame.iloc[:, :names]
    if numbers and values.shape[1] > 1 and _is_headed_by_asset(frame):
        values = values.select_dtypes("number")
    if values.shape[1] != 1:
        raise DataError(
            f"{capital(what)} must have a column of assets and one of values, but it has "
            f"{comma_list(labels) or 'none'}. Keep those two."
        )
    named = frame.iloc[:, names].notna()
    if values[~named].notna().any(axis=None):
        raise DataError(f"{capital(what)} has a value without an asset's name. Fill the name in.")
    return values.iloc[:, 0].set_axis(frame.iloc[:, names])[named.to_numpy()]


def _spell_columns(labels: list[str]) -> tuple[int, int, int] | None:
    keys = [vocabulary.key(label) for label in labels]
    start = next((at for at, key in enumerate(keys) if key in _STARTS), None)
    end = next((at for at, key in enumerate(keys) if key in (*_ENDS, "mbrenddt")), None)
    others = [at for at in range(len(keys)) if at not in (start, end)]
    if start is None or end is None or not others:
        return None
    asset = min(others, key=lambda at: vocabulary.ASSETS.get(keys[at], len(vocabulary.ASSETS)))
    return asset, start, end


def _dates_or_blanks(column: pd.Series, what: str) -> np.ndarray:
    filled = (column.notna() & (column.astype(str) != "")).to_numpy()
    days = np.full(len(column), np.datetime64("NaT"), "datetime64[D]")
    if filled.any():
        index = pd.Index(column[filled].map(str).tolist())
        days[filled] = checked_dates(index, f"The spells of {what}").to_numpy()
    return days


def _checked_spells(spells: pd.DataFrame, what: str) -> pd.DataFrame:
    spells["asset"] = spells["asset"].map(clean_name)
    if spells.empty or (spells["asset"] == "").any():
        raise DataError(f"{capital(what)} needs an asset's name on each row. Fill them in.")
    for asset, start, end in spells[spells["start"] > spells["end"]].itertuples(index=False):
        raise DataError(
            f"In {what}, {asset} starts on {start:%Y-%m-%d}, after it ends on {end:%Y-%m-%d}. "
            "Swap the dates."
        )
    return spells
