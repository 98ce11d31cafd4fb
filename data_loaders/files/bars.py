"""The layout of a table whose header hides that its columns are open, high, low and close."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from data_loaders.common.errors import DataError
from data_loaders.common.words import comma_list
from data_loaders.files.bar_evidence import (
    Numbers,
    adjusted_or,
    close_by_change,
    close_of,
    find_bar,
    surely_one_asset,
)
from data_loaders.files.cell_grid import as_text
from data_loaders.files.columns import Columns
from data_loaders.files.date_columns import main_dates
from data_loaders.files.dated_table import DatedTable
from data_loaders.files.dates import parse_dates
from data_loaders.files.headings import UnclearValuesError
from data_loaders.files.layout import Layout, find_asset_column, find_layout
from data_loaders.files.numbers import parse_numbers
from data_loaders.files.stacked import StackedColumns
from data_loaders.options import ReadOptions

_MAX_COLUMNS, _MIN_ROWS, _MAX_ROWS = 30, 6, 500


def layout_by_values(table: DatedTable, columns: Columns, options: ReadOptions) -> Layout:
    """The layout that the header gives, unless the values show bars that the header does not."""
    try:
        layout = find_layout(table, columns, options)
    except UnclearValuesError:
        if found := _as_bars(table, columns, options):
            return found
        raise
    if any(series.field for series in layout.series):
        return layout
    return _as_bars(table, columns, options) or layout


def _as_bars(table: DatedTable, columns: Columns, options: ReadOptions) -> Layout | None:
    labels = columns.labels
    candidates = [c for c in columns.numbers if labels[c] not in options.reference_columns]
    own_labels = {labels[column] for column in candidates}
    if options.kind == "returns" or not 3 <= len(own_labels) == len(candidates) <= _MAX_COLUMNS:
        return None
    prices, signed = _split_by_sign(_recent(table, columns, candidates, options))
    bar = find_bar(prices)
    if bar is None:
        return None
    close = close_of(bar, prices, labels)
    close = close_by_change(bar, prices, signed) if close is None else close
    if close is None:
        if not surely_one_asset(bar, prices):
            return None
        raise DataError(
            f"{table.origin.name} looks like one asset's prices, not several assets': "
            f"{labels[bar.high]!r} is the high and {labels[bar.low]!r} the low of "
            f"{comma_list(repr(labels[column]) for column in bar.between)}. Name the close with "
            "--value-column, and add --kind prices. If they are assets, give them in a long table "
            "headed date,asset,price."
        )
    close = adjusted_or(close, prices)
    layout = find_layout(table, columns, replace(options, value_column=labels[close]))
    how = (*layout.how, f"a close between {labels[bar.low]} and {labels[bar.high]}")
    return replace(layout, kind="prices", how=how, notes=())


def _recent(
    table: DatedTable, columns: Columns, candidates: list[int], options: ReadOptions
) -> Numbers:
    """The columns of numbers, on the latest dates of one asset, in order of time."""
    dates = StackedColumns(table, [main_dates(columns)], [""])
    texts, which = table.distinct(dates.columns[0])
    try:
        days, _ = parse_dates(
            texts, lambda index: dates.place(int((which == index).argmax())), options.date_format
        )
    except DataError:
        if len(columns.dates) == 1:
            raise
        return {}  # another block's dates may settle their order
    rows = np.argsort(days[which], kind="stable")
    if (asset_column := find_asset_column(table, columns, options)) is not None:
        assets = table.distinct(asset_column)[1]
        rows = rows[assets[rows] == np.bincount(assets).argmax()]
    rows = rows[-_MAX_ROWS:]
    found = {}
    for column in candidates:
        cells = as_text(table.cells(column).take(rows))
        if (numbers := _numbers(table, cells, options)) is not None:
            found[column] = numbers
    return found


def _split_by_sign(found: Numbers) -> tuple[Numbers, Numbers]:
    """The columns that could be prices, and the others, on the rows that have prices."""
    if not found:
        return {}, {}
    traded = np.mean([own > 0 for own in found.values()], axis=0) > 0.5
    positive = [c for c, own in found.items() if np.sum(own[traded] > 0) > 0.9 * traded.sum()]
    whole = traded & np.all([found[column] > 0 for column in positive], axis=0)
    if whole.sum() < _MIN_ROWS:
        return {}, {}
    prices = {column: found[column][whole] for column in positive}
    return prices, {column: own[whole] for column, own in found.items() if column not in prices}


def _numbers(table: DatedTable, cells: pa.Array, options: ReadOptions) -> np.ndarray | None:
    rows = table.row_numbers[: len(cells)]
    part = replace(table, block=lambda _, wanted: cells[wanted], row_numbers=rows)
    beside = (text for own in table.sample for text in own)
    try:
        parsed = parse_numbers(
            StackedColumns(part, [0], [""]), table.origin, options.decimal, beside
        )
    except DataError:
        return None
    return np.where(np.isinf(parsed.values), np.nan, parsed.values)
