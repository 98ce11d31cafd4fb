"""From one file's bytes to a `Panel`, whatever the format."""

from dataclasses import replace

from data_loaders.errors import DataError, listing
from data_loaders.files.cell_grid import CellGrid
from data_loaders.files.columns import sort_columns
from data_loaders.files.dated_table import DatedTable, NoTableError, find_table
from data_loaders.files.french_tables import is_french, read_french
from data_loaders.files.layout import find_layout
from data_loaders.files.parquet import is_parquet, parquet_table
from data_loaders.files.text import text_grid
from data_loaders.files.unpack import FileBytes
from data_loaders.files.values import read_values
from data_loaders.files.workbook import is_workbook, sheet_grids
from data_loaders.options import ReadOptions
from data_loaders.panel import Panel


def read_file(file: FileBytes, options: ReadOptions) -> Panel:
    """The prices or returns in an unpacked file of text, Excel or Parquet."""
    if is_parquet(file):
        return read_table(parquet_table(file), options)
    if is_workbook(file):
        return replace(_read_grid(_data_sheet(file, options), options), from_workbook=True)
    return _read_grid(text_grid(file, options.encoding), options)


def _read_grid(grid: CellGrid, options: ReadOptions) -> Panel:
    if is_french(grid):
        return read_french(grid, options)
    return read_table(find_table(grid, options), options)


def read_table(table: DatedTable, options: ReadOptions) -> Panel:
    """The prices or returns in a table whose header and dated rows are already found."""
    return read_values(table, find_layout(table, sort_columns(table, options), options), options)


def _data_sheet(file: FileBytes, options: ReadOptions) -> CellGrid:
    """The only sheet with dated numbers."""
    grids = {name: grid for name, grid in sheet_grids(file, options.sheet).items() if len(grid)}
    if not grids:
        raise DataError(f"{file.name} is empty. Export it again, or name a hidden --sheet.")
    with_data = [name for name, grid in grids.items() if _has_table(grid, options)]
    if len(with_data) > 1:
        raise DataError(
            f"{file.name} has data on several sheets: {listing(with_data)}. Choose with --sheet."
        )
    # With none, the longest sheet gives the most useful message.
    return grids[with_data[0]] if with_data else max(grids.values(), key=len)


def _has_table(grid: CellGrid, options: ReadOptions) -> bool:
    try:
        find_table(grid, options)
    except DataError as error:
        return not isinstance(error, NoTableError)
    return True
