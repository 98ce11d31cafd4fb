"""Tables with a row for each asset and no column of dates to go by: holdings, sectors, spreads."""

from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from data_loaders.common.errors import DataError
from data_loaders.common.names import clean_name
from data_loaders.common.words import comma_list
from data_loaders.files import vocabulary
from data_loaders.files.cell_grid import CellGrid, as_text, grid_of
from data_loaders.files.dated_table import DatedTable, StackedColumns, check_widths, table_of
from data_loaders.files.dates import spelling
from data_loaders.files.numbers import Numbers, is_missing, is_number, not_a_number, parse_numbers
from data_loaders.files.parquet import frame_table, is_parquet, parquet_table
from data_loaders.files.remedies import without_flags
from data_loaders.files.text import text_grid
from data_loaders.files.unpack import FileReader
from data_loaders.files.workbook import is_workbook, sheet_grids
from data_loaders.options import ReadOptions

_ROWS_SEARCHED = 50


@dataclass(frozen=True)
class UndatedTable:
    """A header and the rows below it. Each column is converted when it is asked for."""

    labels: list[str]  # all empty if there is no header
    body: CellGrid
    whole: CellGrid | None = None  # if `body` is some of the rows, all of them

    def __len__(self) -> int:
        return len(self.body)

    @property
    def name(self) -> str:
        return self.body.origin.name

    @property
    def width(self) -> int:
        return len(self.labels)

    def place(self, row: int) -> str:
        """The file and the line, for a message."""
        return self.body.place(row)

    def texts(self, column: int) -> list[str]:
        return [clean_name(text) for text in self.body.column(column).to_pylist()]

    def holds_numbers(self, column: int) -> bool:
        """Whether most of the cells that are not missing are numbers."""
        filled = [text for text in self.texts(column) if not is_missing(text)]
        return 2 * sum(map(is_number, filled)) > len(filled)

    def written_numbers(self, column: int) -> Numbers:
        """A column's numbers as they are written, so 5 for 5%. Words count as missing."""
        numbers = self._parsed(column)
        numbers.values[np.isinf(numbers.values)] = np.nan
        return numbers

    def _cells(self, column: int) -> StackedColumns:
        return StackedColumns(table_of([self.labels], self.body), [column])

    def _parsed(self, column: int) -> Numbers:
        beside = chain.from_iterable((self.whole or self.body).rows(_ROWS_SEARCHED))
        with without_flags():
            return parse_numbers(self._cells(column), self.body.origin, None, beside)

    def numbers(self, column: int, whole: float = 1.0) -> np.ndarray:
        """A column's numbers, NaN where missing. Of those marked as percent, 100% is `whole`."""
        numbers = self._parsed(column)
        faulty = np.isinf(numbers.values)
        if faulty.any():
            with without_flags():
                raise not_a_number(self._cells(column).quote(int(faulty.argmax())))
        headed = vocabulary.says_percent(self.labels[column], whole)
        if not headed and not numbers.percent.any():
            return numbers.values
        bare = ~numbers.percent & (np.abs(numbers.values) > 0)
        if not headed and bare.any():
            raise DataError(
                f"{self.place(int(bare.argmax()))} has no percent sign, but other rows do. Add it."
            )
        return numbers.values * whole / 100

    def dates(self, column: int) -> np.ndarray:
        """A column's days, NaT where missing."""
        with without_flags():
            days, which, _ = self._cells(column).days(ReadOptions())
        return days[which]


def undated_frame(frame: pd.DataFrame, name: str) -> UndatedTable:
    """The columns of a DataFrame, without its index, to be converted as those of a file are."""
    grid = _grid(frame_table(frame.reset_index(drop=True), name, name))
    return UndatedTable(grid.row(0), grid.take(slice(1, None)))


def undated_table(path: str | Path) -> UndatedTable:
    """The table in a file, without its title and footer.

    Raises `DataError` if the file cannot be read, or has no rows of two cells or more.
    """
    grids = [grid for grid in read_grids(path) if _table_rows(grid).any()]
    if len(grids) > 1:
        sheets = comma_list(grid.origin.name for grid in grids)
        raise DataError(f"There are several tables: {sheets}. Keep one.")
    if not grids:
        raise DataError(f"{path} has no rows of a name and a value.")
    grid = grids[0]
    rows = np.flatnonzero(_table_rows(grid))
    top, end = int(rows[0]), len(grid)
    while end > rows[-1] + 1 and is_footer(grid.row(end - 1)):
        end -= 1
    first = range(top, min(top + _ROWS_SEARCHED, end - 1))
    named = [r for r in first if _names_assets(grid.row(r)) and not _has_value(grid.row(r))]
    if top and not grid.row(top - 1)[0] and grid.widths[top - 1] == grid.widths[top]:
        named = [top - 1]  # pandas leaves the first cell of a header empty
    top = min(named, default=top)
    below = grid.take(slice(top + 1, end))
    has_values = any(map(_has_value, below.rows(_ROWS_SEARCHED - 1)))
    if named or (has_values and not _has_value(grid.row(top))):
        labels, body = grid.row(top), below
    else:
        labels, body = [""] * int(grid.widths[top]), grid.take(slice(top, end))
    if grid.origin.form == "text":
        check_widths(body, len(labels))
    return UndatedTable(labels + [""] * (int(body.widths.max()) - len(labels)), body)


def read_grids(path: str | Path) -> list[CellGrid]:
    """The cells of one file: a grid for each sheet that is not empty."""
    files = FileReader().read(path)
    file = next(files)
    if next(files, None):
        raise DataError(f"{path} holds several files. Give one.")
    with without_flags():
        if is_parquet(file):
            return [_grid(parquet_table(file))]
        grids = sheet_grids(file, None).values() if is_workbook(file) else [text_grid(file, None)]
    if filled := [grid for grid in grids if len(grid)]:
        return filled
    raise DataError(f"{file.name} is empty. Export it again.")


def is_footer(row: list[str]) -> bool:
    """Whether a row is a sentence or a line of dashes, and not a name without its value."""
    return not any(row[1:]) and (len(row[0].split()) > 3 or not any(map(str.isalnum, row[0])))


def _grid(table: DatedTable) -> CellGrid:
    columns = [as_text(table.cells(column)).to_pylist() for column in range(table.width)]
    return grid_of(table.origin, enumerate([table.header[-1], *zip(*columns, strict=True)]))


def _table_rows(grid: CellGrid) -> np.ndarray:
    """Which rows have two cells or more."""
    return np.array([sum(map(bool, row)) > 1 for row in grid.rows()])


def _names_assets(row: list[str]) -> bool:
    return sum(map(bool, row)) > 1 and any(vocabulary.key(t) in vocabulary.ASSETS for t in row)


def _has_value(row: list[str]) -> bool:
    """Whether a row has a date, or a number beside its first cell, which may be an asset's code."""
    has_date = any(spelling(text, None, numbers=False) for text in row)
    return has_date or any(map(is_number, row[1:]))
