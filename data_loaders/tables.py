"""Tables that go with the returns, such as signals, volumes, spreads and memberships.

Each may be a pandas object or the path of a file, in any layout that `load` reads. Values are taken
as written, except that 5% is 0.05, true is 1, false is 0, and a code such as -99.99 is missing.
`what` names the table in messages, and an `Expected` says what else the caller knows of it.
"""

import contextlib
import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from data_loaders.assembly.build import merged
from data_loaders.assembly.reference_series import BILL_RATE
from data_loaders.common.codes import blank_codes, may_have_codes
from data_loaders.common.errors import DataError
from data_loaders.common.frames import float_frame, is_dated, is_number, one_column
from data_loaders.common.names import best_named, clean_name
from data_loaders.common.words import capital, comma_list
from data_loaders.files import vocabulary
from data_loaders.files.numbers import is_missing
from data_loaders.files.numbers import is_number as is_written_number
from data_loaders.files.reading import doubts_on_shares, in_money, raw_panels
from data_loaders.files.undated import UndatedTable, undated_frame, undated_table
from data_loaders.options import ReadOptions, is_named_dataset
from data_loaders.panel import Expected, Panel
from data_loaders.sources.dispatch import read_sources

HAS_OTHER_NAMES = "has_other_names"
"""The key in a dated table's ``attrs`` which says that another column might name its assets."""

_TEXTS = ("string", "categorical")
_CELLS_JUDGED = 1000


def dated_table(source: Any, what: str, expected: Expected | None = None) -> pd.DataFrame:
    """Finite floats or NaN, by sorted date and name. A Series gives one column."""
    expected = expected or Expected()
    if is_path(source):
        frame = _joined(raw_panels(os.fspath(source), what, expected))
    elif isinstance(source, pd.DataFrame | pd.Series):
        frame = _by_date(source, what, expected)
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


def factor_table(source: Any, what: str, expected: Expected) -> pd.DataFrame:
    """`dated_table`, or a named data set. French's files give their bill rate too, as RF."""
    if not is_path(source):
        return dated_table(source, what, expected)
    if isinstance(source, str) and is_named_dataset(source):
        panels = read_sources([source], ReadOptions()).panels
    else:
        panels = raw_panels(os.fspath(source), what, expected)
    bills = [(p.source, p.bill_rate.to_frame(BILL_RATE)) for p in panels if p.bill_rate is not None]
    return dated_table(merged([*((p.source, p.values) for p in panels), *bills[:1]]), what)


def asset_table(
    source: Any, what: str, expected: Expected | None = None, *, numbers: bool = False
) -> pd.Series:
    """A number or a text for each asset's name. Assets whose value is blank are left out.

    With `numbers`, columns of text beside the names and the numbers are ignored.
    """
    expected = expected or Expected()
    if is_path(source):
        source = _file_by_asset(undated_table(os.fspath(source)), what, expected, numbers)
    elif isinstance(source, Mapping):
        source = _converted(pd.Series(dict(source), dtype=object), what, expected)
    elif isinstance(source, pd.DataFrame):
        source = _converted(_frame_by_asset(source, what, expected, numbers), what, expected)
    elif isinstance(source, pd.Series):
        source = _converted(source, what, expected)
    else:
        raise _no_table(source, what)
    given = source.dropna()
    kind = float if all(map(is_number, given.tolist())) else str
    cells = np.array([kind(cell) for cell in given.tolist()], float if kind is float else object)
    if kind is float:
        blank_codes(cells, capital(what), expected.notices)
    names = [clean_name(str(name)) for name in given.index.tolist()]
    values = pd.Series(cells.tolist(), names, name=source.name).dropna()
    if values.empty:
        raise DataError(f"{capital(what)} has no values. Give it a row an asset.")
    if values.index.is_unique:
        return values
    repeated = values[values.index.duplicated(keep=False)].groupby(level=0).nunique()
    if len(clashing := repeated.index[repeated > 1]):
        raise DataError(f"{capital(what)} gives {clashing[0]} two values. Keep one.")
    return values[~values.index.duplicated()]


def by_asset_or_date(
    source: Any, what: str, expected: Expected | None = None
) -> pd.Series | pd.DataFrame:
    """`dated_table` if the source has dates, else `asset_table`, which must then hold numbers."""
    expected = expected or Expected()
    if isinstance(source, pd.DataFrame | pd.Series) and is_dated(source.index):
        return dated_table(source, what, expected)
    if isinstance(source, pd.Series) and source.index.nlevels == 1:
        values = asset_table(source, what, expected)
    else:
        try:
            return dated_table(source, what, expected)
        except DataError as error:
            try:
                values = asset_table(source, what, expected, numbers=True)
            except DataError as undated:
                raise (undated if _is_headed_by_asset(source) else error) from None
    if values.dtype.kind != "f":
        name = pd.to_numeric(values, errors="coerce").isna().idxmax()
        raise DataError(f"{capital(what)} has {values[name]!r} for {name}. Give it a number.")
    if not expected.is_money:
        return values
    price = vocabulary.first_heading(vocabulary.TRADED_PRICES, _labels(source))
    if price and vocabulary.key(str(values.name)) in vocabulary.VOLUMES:
        prices = asset_table(source, what, replace(expected, headings=(price,)))
        return in_money(values, prices, expected.notices)
    expected.notices.add(*doubts_on_shares(str(values.name)))
    return values


def names_column(table: pd.DataFrame, assets: Collection[str]) -> int:
    """The column that names most assets; else the one that is headed so; else the first.

    Numbers name assets only under such a heading, or in the first column.
    """
    keys = [vocabulary.key(str(label)) for label in table.columns]
    headed = [at for at, key in enumerate(keys) if key in vocabulary.ASSETS]
    texts = [at for at in range(len(keys)) if not _holds_numbers(table.iloc[:, at])]
    candidates = [*headed, 0, *texts]
    best = best_named({at: table.iloc[:, at].dropna().unique() for at in candidates}, assets)
    return candidates[0] if best is None else best


def file_as_texts(table: UndatedTable) -> pd.DataFrame:
    """The cells of a file as text, under its labels."""
    columns = {at: table.body.column(at).to_pandas() for at in range(table.width)}
    return pd.DataFrame(columns).set_axis(table.labels, axis=1)


def is_path(source: Any) -> bool:
    """Whether a table is given by the path of its file."""
    return isinstance(source, str | os.PathLike)


def _no_table(source: Any, what: str) -> DataError:
    kind = type(source).__name__
    return DataError(f"{capital(what)} must be a DataFrame, a Series or a path, not {kind}.")


def _joined(panels: list[Panel]) -> pd.DataFrame:
    frame = merged([(panel.source, panel.values) for panel in panels])
    if any(panel.has_other_names for panel in panels):
        frame.attrs[HAS_OTHER_NAMES] = True
    return frame


def _by_date(table: pd.DataFrame | pd.Series, what: str, expected: Expected) -> pd.DataFrame:
    if isinstance(table, pd.Series):
        table = one_column(table, "value")
    labels = map(str, table.columns.tolist())
    is_percent = any(_is_converted(label, expected) for label in labels)
    if table.index.nlevels == 2 and table.shape[1] == 1 and table.index.is_unique:
        has_dates = [is_dated(table.index.get_level_values(level)) for level in (0, 1)]
        if sum(has_dates) == 1:
            table = table.iloc[:, 0].unstack(has_dates.index(False))
    has_text = any(
        dtype.kind == "O" and pd.api.types.infer_dtype(table.iloc[:, at]) in _TEXTS
        for at, dtype in enumerate(table.dtypes)
    )
    is_plain = is_dated(table.index) and table.columns.nlevels == 1 and not has_text
    if not (table.empty or is_plain):
        return _joined(raw_panels(table, capital(what), expected))
    frame = float_frame(table, f"The values of {what}", truth_values=True)
    if may_have_codes(frame.to_numpy()):
        values = frame.to_numpy(copy=True)
        blank_codes(values, capital(what), expected.notices)
        frame = pd.DataFrame(values, frame.index, frame.columns, copy=False)
    if is_percent:
        return frame * expected.whole / 100
    return frame


def _is_converted(label: str, expected: Expected) -> bool:
    """Whether a caller's numbers are headed as percent, in a table of basis points."""
    is_heading = expected.whole != 1 and label not in expected.assets
    return is_heading and vocabulary.says_percent(label, expected.whole)


def _holds_numbers(column: pd.Series) -> bool:
    """Whether most cells that are not missing are numbers, or are texts of numbers."""
    texts = column.dropna().head(_CELLS_JUDGED).map(str).tolist()
    filled = [text for text in texts if not is_missing(text)]
    return 2 * sum(map(is_written_number, filled)) > len(filled)


def _converted(values: pd.Series, what: str, expected: Expected) -> pd.Series:
    """A caller's values, with texts such as 0.3% read as in a file."""
    has_texts = pd.api.types.infer_dtype(values) == "string"
    is_percent = _is_converted(str(values.name), expected)
    if not ((has_texts or is_percent) and _holds_numbers(values)):
        return values
    given = values[values.notna() & (values != "")]
    table = undated_frame(one_column(given, "value"), capital(what))
    return pd.Series(table.numbers(0, expected.whole), given.index, name=values.name)


def _file_by_asset(table: UndatedTable, what: str, expected: Expected, numbers: bool) -> pd.Series:
    texts = file_as_texts(table)
    filled = np.flatnonzero((texts != "").any()).tolist()
    if len(filled) == 1:
        raise DataError(f"{capital(what)} has no values. Give it a row an asset.")
    is_one_row = len(table) == 1 and all(map(table.holds_numbers, filled))
    if is_one_row and vocabulary.key(table.labels[0]) not in vocabulary.ASSETS:
        row = [table.numbers(column, expected.whole)[0] for column in filled]
        return pd.Series(row, texts.columns[filled])
    chosen = _columns_by_asset(texts.iloc[:, filled], what, expected, numbers)
    names, column = (filled[at] for at in chosen)
    values: Any = [text or None for text in table.texts(column)]
    if table.holds_numbers(column):
        values = table.numbers(column, expected.whole)
    named = [text or None for text in table.texts(names)]
    return _with_names(pd.Series(values, name=table.labels[column]), pd.Series(named), what)


def _frame_by_asset(frame: pd.DataFrame, what: str, expected: Expected, numbers: bool) -> pd.Series:
    if frame.shape[1] == 1:
        return frame.iloc[:, 0]
    if best_named({0: frame.index}, expected.assets) == 0 and frame.index.dtype.kind != "i":
        frame = frame.reset_index(allow_duplicates=True)
    elif len(frame) == 1 and all(is_written_number(str(cell)) for cell in frame.iloc[0].dropna()):
        return frame.iloc[0]
    names, column = _columns_by_asset(frame, what, expected, numbers)
    return _with_names(frame.iloc[:, column], frame.iloc[:, names], what)


def _columns_by_asset(
    table: pd.DataFrame, what: str, expected: Expected, numbers: bool
) -> tuple[int, int]:
    """The column of names, and that of values."""
    labels = [str(label) for label in table.columns]
    if not labels:
        raise DataError(f"{capital(what)} has no values. Give it a row an asset.")
    names = names_column(table, expected.assets)
    others = [at for at in range(len(labels)) if at != names]
    if heading := vocabulary.first_heading(expected.headings, (labels[at] for at in others)):
        return names, next(at for at in others if labels[at] == heading)
    values = [at for at in others if at > names] or others
    is_named = _is_headed_by_asset(table) or len(expected.assets) > 0
    if numbers and len(others) > 1 and is_named:
        numeric = [
            at
            for at in others
            if _holds_numbers(table.iloc[:, at])
            and vocabulary.key(labels[at]) not in vocabulary.ASSETS
        ]
        values = [at for at in numeric if at > names] or numeric
    if len(values) != 1:
        raise DataError(
            f"{capital(what)} must have a column of assets and one of values, but it has "
            f"{comma_list(labels)}. Keep those two."
        )
    return names, values[0]


def _with_names(values: pd.Series, names: pd.Series, what: str) -> pd.Series:
    named = names.notna().to_numpy()
    if values[~named].notna().any():
        raise DataError(f"{capital(what)} has a value without an asset's name. Fill the name in.")
    return values.set_axis(names)[named]


def _labels(source: Any) -> list[str]:
    """The headings of a frame, or of a file as a table without dates."""
    if is_path(source):
        with contextlib.suppress(DataError):
            return undated_table(source).labels
    return [str(label) for label in getattr(source, "columns", ())]


def _is_headed_by_asset(source: Any) -> bool:
    """Whether a file or a frame has a heading for the assets' names, and none for dates."""
    keys = set(map(vocabulary.key, _labels(source)))
    return not keys.isdisjoint(vocabulary.ASSETS) and keys.isdisjoint(vocabulary.DATES)
