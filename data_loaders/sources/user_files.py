"""One file's bytes through all the stages."""

from dataclasses import replace

from data_loaders.errors import DataError, listing
from data_loaders.files.columns import sort_columns
from data_loaders.files.grid import Grid
from data_loaders.files.layout import find_layout
from data_loaders.files.parquet import is_parquet, parquet_table
from data_loaders.files.tables import NoTableError, Table, find_table
from data_loaders.files.text import text_grid
from data_loaders.files.unpack import Blob
from data_loaders.files.values import read_values
from data_loaders.files.workbook import is_workbook, sheet_grids
from data_loaders.french.tables import is_french, read_french
from data_loaders.options import ReadOptions
from data_loaders.panel import Panel


def read_blob(blob: Blob, options: ReadOptions) -> Panel:
    if is_parquet(blob):
        return _read_table(parquet_table(blob), options)
    if is_workbook(blob):
        return replace(_read_grid(_data_sheet(blob, options), options), from_workbook=True)
    return _read_grid(text_grid(blob, options.encoding), options)


def _read_grid(grid: Grid, options: ReadOptions) -> Panel:
    if is_french(grid):
        return read_french(grid, options)
    return _read_table(find_table(grid, options), options)


def _read_table(table: Table, options: ReadOptions) -> Panel:
    return read_values(table, find_layout(table, sort_columns(table, options), options), options)


def _data_sheet(blob: Blob, options: ReadOptions) -> Grid:
    """The only sheet with dated numbers."""
    grids = {name: grid for name, grid in sheet_grids(blob, options.sheet).items() if len(grid)}
    if not grids:
        raise DataError(f"{blob.name} is empty. Export it again, or name a hidden --sheet.")
    with_data = [name for name, grid in grids.items() if _has_table(grid, options)]
    if len(with_data) > 1:
        raise DataError(
            f"{blob.name} has data on several sheets: {listing(with_data)}. Choose with --sheet."
        )
    # With none, the longest sheet gives the most useful message.
    return grids[with_data[0]] if with_data else max(grids.values(), key=len)


def _has_table(grid: Grid, options: ReadOptions) -> bool:
    try:
        find_table(grid, options)
    except DataError as error:
        return not isinstance(error, NoTableError)
    return True
