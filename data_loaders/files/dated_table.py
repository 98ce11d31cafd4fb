"""A table of dated rows under a header, whose cells are not yet converted."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_loaders.common.errors import DataError
from data_loaders.files import vocabulary
from data_loaders.files.cell_grid import ALL_ROWS, CellGrid, Origin, as_text, distinct, row_batches
from data_loaders.files.date_spellings import spelling
from data_loaders.options import ReadOptions

SAMPLE_ROWS = 20


@dataclass(frozen=True)
class DatedTable:
    """The dated rows of a file and the header above them. No cell is converted yet."""

    origin: Origin
    header: list[list[str]]  # the rows above the data, each as wide as the table
    block: Callable[[Sequence[int], slice], pa.Array]  # as `CellGrid.block`, of the data
    row_numbers: np.ndarray
    sample: list[list[str]]  # for each column, its first cells and others spread down it
    notes: tuple[str, ...] = ()
    raw: bool = False  # whether its values may be of any kind, and not only prices or returns
    _distinct: dict[int, tuple[list[str], np.ndarray]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.row_numbers)

    @property
    def width(self) -> int:
        return len(self.sample)

    def cells(self, column: int) -> pa.Array:
        return self.block([column], ALL_ROWS)

    def distinct(self, column: int) -> tuple[list[str], np.ndarray]:
        """A column's different texts, and which of them each row holds."""
        if column not in self._distinct:
            batches = (self.block([column], rows) for rows in row_batches(len(self)))
            self._distinct[column] = distinct(batches)
        return self._distinct[column]

    def with_columns(self, new: dict[int, pa.Array]) -> "DatedTable":
        """The table with other text in some columns. A position past the last adds a column."""

        def block(columns: Sequence[int], rows: slice) -> pa.Array:
            if not any(column in new for column in columns):
                return self.block(columns, rows)
            parts = [new[c][rows] if c in new else self.block([c], rows) for c in columns]
            return pa.concat_arrays([as_text(part).cast(pa.large_string()) for part in parts])

        rows = sample_rows(len(self))
        sample = dict(enumerate(self.sample)) | {c: new[c].take(rows).to_pylist() for c in new}
        header = [row + [""] * (len(sample) - len(row)) for row in self.header]
        return replace(self, header=header, block=block, sample=list(sample.values()))


def sample_rows(count: int) -> np.ndarray:
    """The positions of the first rows and of others spread evenly over `count` rows."""
    spread = np.linspace(0, count - 1, SAMPLE_ROWS).astype(int)
    return np.union1d(np.arange(min(count, SAMPLE_ROWS)), spread)


def is_date_name(label: str, options: ReadOptions) -> bool:
    """Whether a label is the one given by --date-column or, without that, a word for dates."""
    if options.date_column:
        return label.casefold() == options.date_column.strip().casefold()
    return vocabulary.key(label) in vocabulary.DATES


def is_date(text: str, options: ReadOptions, *, named: bool, first: bool) -> bool:
    """Whether a cell looks like a date.

    A bare number counts only if the column is `named` as dates, or if it is the `first` column and
    the number reads as YYYYMM or YYYYMMDD.
    """
    if not named and not first:
        return spelling(text, None, numbers=False) is not None
    compact = bool(re.fullmatch(r"(1[89]|2\d)\d\d(0[1-9]|1[0-2])([0-3]\d)?", text))
    forms = {None, options.date_format}
    return any(spelling(text, form, numbers=named or compact) for form in forms)


def table_of(header: list[list[str]], body: CellGrid) -> DatedTable:
    """A table from header rows and the data rows below them, padded to one width."""
    width = max(int(body.widths.max()), *map(len, header))
    rows = [[""] * width, *(body.row(index) for index in sample_rows(len(body)))]
    sample = [list(column[1:]) for column in zip_longest(*rows, fillvalue="")]
    header = [[" ".join(t.splitlines()) for t in row] + [""] * (width - len(row)) for row in header]
    return DatedTable(body.origin, header, body.block, body.row_numbers, sample)


def check_widths(body: CellGrid, header_width: int) -> None:
    """Refuse rows of text whose cells may have slid into other columns."""
    filled = int(body.widths.max())
    if filled <= header_width and body.widths.min() == filled:
        return

    def has_text(column: int) -> np.ndarray:
        return body.where(column, lambda cells: pc.not_equal(cells, ""))

    while filled > 1 and not has_text(filled - 1).any():
        filled -= 1
    if filled > header_width:
        row = int(has_text(filled - 1).argmax())
        remedy = "Put quotes around values that hold the separator, or name every column."
    elif (short := (body.widths < filled) & (body.widths > 1)).any():
        row = int(short.argmax())
        remedy = "If the file is not cut off, give each missing value an empty cell."
    else:
        return
    raise DataError(
        f"{body.place(row)} has {body.widths[row]} cells, "
        f"but the header has {header_width}. {remedy}"
    )
