"""Dated values of any kind, such as signals, weights, volumes and membership."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow as pa

from data_loaders.common.errors import DataError
from data_loaders.files.cell_grid import CellGrid, Origin
from data_loaders.files.columns import sort_columns
from data_loaders.files.dated_rows import find_table
from data_loaders.files.dated_table import DatedTable
from data_loaders.files.french_tables import is_french, read_french
from data_loaders.files.layout import find_layout
from data_loaders.files.numbers import is_missing
from data_loaders.files.parquet import frame_table, is_parquet, parquet_table
from data_loaders.files.reading import data_sheets
from data_loaders.files.remedies import without_flags
from data_loaders.files.text import text_grid
from data_loaders.files.units import read_as_written
from data_loaders.files.unpack import FileBytes, FileReader
from data_loaders.files.vocabulary import ASSETS, key
from data_loaders.files.workbook import is_workbook
from data_loaders.options import ReadOptions
from data_loaders.panel import Panel

_TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "t", "x", "wahr", "vrai", "verdadero", "ja", "1"), "1"),
    **dict.fromkeys(("false", "no", "n", "f", "falsch", "faux", "falso", "nein", "0"), "0"),
}


def raw_panels(source: str | Path | pd.DataFrame, what: str, column: str = "") -> list[Panel]:
    """Read dated values as they are written, with no guess at their kind or units.

    Parameters
    ----------
    source : str, Path or DataFrame
        A table in any layout that prices may have. A path may be a folder or a wildcard.
    what : str
        How messages name a DataFrame.
    column : str
        The field to read, if a long table has one of this name among several.

    Returns
    -------
    list of Panel
        One for each file. True and false are 1 and 0, and values marked as percent are divided by
        100. A long table of dates and names alone has 1 wherever it lists a name.

    Raises
    ------
    DataError
        If the table is faulty or ambiguous. The remedy is an edit, since no flag applies.
    """
    with without_flags():
        if isinstance(source, pd.DataFrame):
            return [_read_table(frame_table(source, Origin(what, what, "parquet")), column)]
        reader = FileReader()
        reader.check_count([source])
        return [_read_file(file, column) for file in reader.read(source)]


def raw_values(source: str | Path | pd.DataFrame, what: str, column: str = "") -> Panel:
    """As `raw_panels`, of one file."""
    panels = raw_panels(source, what, column)
    if len(panels) > 1:
        raise DataError(f"{source} holds {len(panels)} files. Give {what} as one file.")
    return panels[0]


def _read_file(file: FileBytes, column: str) -> Panel:
    if is_parquet(file):
        return _read_table(parquet_table(file), column)
    if is_workbook(file):
        return _read_grid(data_sheets(file, ReadOptions(), raw=True)[0][0], column)
    return _read_grid(text_grid(file, None), column)


def _read_grid(grid: CellGrid, column: str) -> Panel:
    if is_french(grid):
        return read_french(grid, ReadOptions())
    return _read_table(find_table(grid, ReadOptions(), raw=True), column)


def _read_table(table: DatedTable, column: str) -> Panel:
    options = ReadOptions()
    table = _with_truth_as_numbers(replace(table, raw=True))
    columns = sort_columns(table, options)
    names = [c for c in columns.texts + columns.numbers if key(columns.labels[c]) in ASSETS]
    if set(columns.numbers) <= set(names) and (names or len(columns.texts) == 1):
        table = table.with_columns({table.width: pa.repeat("1", len(table))})
        columns = sort_columns(table, options)
    if names and column and column.casefold() in map(str.casefold, columns.labels):
        options = ReadOptions(value_column=column)
    return read_as_written(table, find_layout(table, columns, options), options)


def _with_truth_as_numbers(table: DatedTable) -> DatedTable:
    """Only whole columns are converted, and none of names: TRUE, Y and F are also tickers."""
    new = {}
    for column, sample in enumerate(table.sample):
        if not _is_truth(sample) or any(key(row[column]) in ASSETS for row in table.header):
            continue
        texts, which = table.distinct(column)
        if _is_truth(texts) and any(text.isalpha() and not is_missing(text) for text in texts):
            new[column] = pa.array([_TRUTH.get(text.lower(), "") for text in texts]).take(which)
    return table.with_columns(new)


def _is_truth(texts: list[str]) -> bool:
    return all(text.lower() in _TRUTH or is_missing(text) for text in texts)
