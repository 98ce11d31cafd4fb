"""A file's cells as text, in rows of any length, and how to name a place in it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_loaders.common import limits

CELLS_A_BATCH = 1 << 17  # few enough that copies of a batch cost no memory to speak of
ALL_ROWS = slice(None)


@dataclass(frozen=True)
class Origin:
    """The file or sheet that cells came from, and how it names its rows and columns."""

    name: str
    stem: str  # as in `FileBytes`
    form: Literal["text", "workbook", "parquet"]
    separator: str = ""
    how: tuple[str, ...] = ()  # as in `Panel`

    def row(self, number: int) -> str:
        return f"{'line' if self.form == 'text' else 'row'} {number}"

    def column(self, index: int) -> str:
        if self.form != "workbook":
            return f"column {index + 1}"
        from openpyxl.utils import get_column_letter

        return f"column {get_column_letter(index + 1)}"


@dataclass(frozen=True)
class CellGrid:
    """A file's rows that are not empty. All cells share one Arrow array, which saves memory."""

    origin: Origin
    cells: pa.Array
    starts: np.ndarray  # where each row begins in `cells`
    widths: np.ndarray
    row_numbers: np.ndarray  # as an editor or a spreadsheet shows them

    def __len__(self) -> int:
        return len(self.starts)

    def row(self, index: int) -> list[str]:
        cells = self.cells.slice(self.starts[index], self.widths[index])
        return list(map(str.strip, cells.to_numpy(zero_copy_only=False)))

    def rows(self, most: int | None = None) -> list[list[str]]:
        """All the rows, or the first few."""
        return [self.row(index) for index in range(len(self))[:most]]

    def column(self, index: int) -> pa.Array:
        return self.block([index], ALL_ROWS)

    def block(self, columns: Sequence[int], rows: slice) -> pa.Array:
        """The trimmed cells of columns, one column after another; empty where a row is short."""
        index = np.array(columns, self.starts.dtype)[:, None]
        positions = (self.starts[rows] + index).ravel()
        short = (self.widths[rows] <= index).ravel()
        cells = self.cells.take(pa.array(positions, mask=short if short.any() else None))
        return as_text(pc.utf8_trim_whitespace(cells))

    def where(self, column: int, test: Callable[[pa.Array], pa.Array]) -> np.ndarray:
        """For each row, whether its cell in a column passes a test."""
        found = [np.asarray(test(self.block([column], rows))) for rows in row_batches(len(self))]
        return np.concatenate([np.zeros(0, bool), *found])

    def starts_with_digit(self) -> np.ndarray:
        """For each row, whether its very first character is a digit. No cell is copied."""
        bounds, characters = bytes_of(self.cells)
        return is_digit(characters.take(bounds[self.starts], mode="clip"))

    def take(self, rows: slice | np.ndarray) -> "CellGrid":
        """Some of the rows. No cell is copied."""
        return CellGrid(
            self.origin, self.cells, self.starts[rows], self.widths[rows], self.row_numbers[rows]
        )

    def line(self, index: int) -> str:
        """A row as messages name it, such as "line 7"."""
        return self.origin.row(self.row_numbers[index])

    def place(self, index: int) -> str:
        """The file and the line or row, for a message."""
        return f"{self.origin.name}, {self.line(index)}"


def grid_of(origin: Origin, rows: Iterable[tuple[int, Sequence[str]]]) -> CellGrid:
    """A grid from numbered rows, packed in batches so that few Python strings live at once."""
    batches: list[pa.Array] = []
    batch: list[Sequence[str]] = []
    widths, numbers = [], []
    cells = packed = 0
    for number, row in rows:
        cells += len(row)
        if any(map(str.strip, row)):
            batch.append(row)
            widths.append(len(row))
            numbers.append(number)
        if cells - packed > CELLS_A_BATCH:
            limits.check_cells(origin.name, cells)
            batches.append(_packed(batch))
            batch = []
            packed = cells
    limits.check_cells(origin.name, cells)
    limits.check_shape(origin.name, 1, max(widths, default=0))
    sizes = np.array(widths, dtype=np.int64)
    joined = pa.concat_arrays([*batches, _packed(batch)])
    starts = np.cumsum(sizes) - sizes
    return CellGrid(origin, joined, starts, sizes, np.array(numbers, dtype=np.int64))


def _packed(rows: list[Sequence[str]]) -> pa.Array:
    return pa.array(list(chain.from_iterable(rows)), pa.large_string())


def row_batches(rows: int) -> Iterator[slice]:
    return (slice(first, first + CELLS_A_BATCH) for first in range(0, rows, CELLS_A_BATCH))


def distinct(batches: Iterable[pa.Array]) -> tuple[list[str], np.ndarray]:
    """The different texts in order of appearance, and which of them each cell holds."""
    position: dict[str, int] = {}
    parts = []
    for cells in batches:
        encoded = pc.dictionary_encode(as_text(cells))
        texts = encoded.dictionary.to_numpy(zero_copy_only=False)
        own = [position.setdefault(text, len(position)) for text in texts]
        parts.append(np.array(own, np.int32)[encoded.indices.to_numpy()])
    return list(position), np.concatenate(parts)


def bytes_of(cells: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Where each text begins, with the end of the last; and the bytes of all. Nothing is copied."""
    _, offsets, data = cells.buffers()
    bounds = np.frombuffer(offsets, np.int32 if pa.types.is_string(cells.type) else np.int64)
    characters = np.frombuffer(data or b" ", np.uint8)
    return bounds[cells.offset : cells.offset + len(cells) + 1], characters


def is_digit(characters: np.ndarray) -> np.ndarray:
    return (characters >= ord("0")) & (characters <= ord("9"))


def as_text(cells: pa.Array) -> pa.Array:
    """The cells as strings, empty where they are null."""
    if cells.type not in (pa.string(), pa.large_string()):
        cells = cells.cast(pa.large_string())
    return cells.fill_null("") if cells.null_count else cells
