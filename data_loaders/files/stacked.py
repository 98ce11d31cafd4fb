"""Columns of a table read as one run of cells, a batch at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa

from data_loaders.files.cell_grid import CELLS_A_BATCH, row_batches
from data_loaders.files.dated_table import DatedTable


@dataclass(frozen=True)
class StackedColumns:
    """Some columns of a table joined end to end. Maps a position in them back to its cell."""

    table: DatedTable
    columns: list[int]
    labels: list[str]

    def __len__(self) -> int:
        return len(self.columns) * len(self.table)

    def __iter__(self) -> Iterator[pa.Array]:
        """The cells in order, in batches that are small enough to copy."""
        step = max(1, CELLS_A_BATCH // len(self.table))
        for first in range(0, len(self.columns), step):
            for rows in row_batches(len(self.table)):
                yield self.table.block(self.columns[first : first + step], rows)

    def address(self, position: int) -> str:
        """The cell's row and column, with the column's label."""
        index, row = divmod(position, len(self.table))
        origin, label = self.table.origin, self.labels[index]
        where = f"{origin.row(self.table.row_numbers[row])}, {origin.column(self.columns[index])}"
        return f"{where} ({label})" if label else where

    def place(self, position: int) -> str:
        """The file's name and the cell's address."""
        return f"{self.table.origin.name}, {self.address(position)}"

    def text(self, position: int) -> str:
        index, row = divmod(position, len(self.table))
        return str(self.table.block([self.columns[index]], slice(row, row + 1))[0].as_py())

    def quote(self, position: int) -> str:
        return f"{self.place(position)}: {self.text(position)[:60]!r}"
