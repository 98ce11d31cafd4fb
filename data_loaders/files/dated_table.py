"""A table of dated rows under a header, and how to find it among a grid's titles and footers."""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_loaders.common.errors import DataError
from data_loaders.common.notices import Notice, note
from data_loaders.common.words import comma_list
from data_loaders.files import vocabulary
from data_loaders.files.cell_grid import (
    ALL_ROWS,
    CELLS_A_BATCH,
    CellGrid,
    Origin,
    as_text,
    distinct,
    row_batches,
)
from data_loaders.files.dates import offset_from_utc, parse_dates, spelling, times_of_day
from data_loaders.files.numbers import is_missing, is_number, is_whole
from data_loaders.files.remedies import ISO_DATES, NAME_THE_DATES, FlagError
from data_loaders.options import ReadOptions
from data_loaders.panel import Expected

_SAMPLE_ROWS = 20

_MAX_ROWS_ABOVE = 300
_MAX_FOOTER_ROWS = 100


@dataclass(frozen=True)
class DatedTable:
    """The dated rows of a file and the header above them. No cell is converted yet."""

    origin: Origin
    header: list[list[str]]  # the rows above the data, each as wide as the table
    block: Callable[[Sequence[int], slice], pa.Array]  # as `CellGrid.block`, of the data
    row_numbers: np.ndarray
    sample: list[list[str]]  # for each column, its first cells and others spread down it
    notices: tuple[Notice, ...] = ()
    expected: Expected | None = None  # of a side table, whose values may be of any kind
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
    spread = np.linspace(0, count - 1, _SAMPLE_ROWS).astype(int)
    return np.union1d(np.arange(min(count, _SAMPLE_ROWS)), spread)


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


@dataclass(frozen=True)
class StackedColumns:
    """Some columns of a table joined end to end. Maps a position in them back to its cell."""

    table: DatedTable
    columns: list[int]
    labels: Sequence[str] = ()  # of the columns, where messages should give them

    def __len__(self) -> int:
        return len(self.columns) * len(self.table)

    def __iter__(self) -> Iterator[pa.Array]:
        """The cells in order, in batches that are small enough to copy."""
        step = max(1, CELLS_A_BATCH // len(self.table))
        for first in range(0, len(self.columns), step):
            for rows in row_batches(len(self.table)):
                yield self.table.block(self.columns[first : first + step], rows)

    def days(self, options: ReadOptions) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
        """The day of each different text, which text each cell has, and how they were read.

        A side table may keep its times of day.
        """
        if len(self.columns) == 1:
            texts, which = self.table.distinct(self.columns[0])
        else:
            texts, which = distinct(self)
        days, forms = parse_dates(
            texts, lambda index: self.place(int((which == index).argmax())), options.date_format
        )
        expected = self.table.expected
        if expected and expected.keeps_times and (times := times_of_day(texts)).any():
            days = days + times
            if expected.zone:
                self._refuse_other_zones(texts, days, expected.zone)
        return days, which, forms

    def _refuse_other_zones(self, texts: list[str], stamps: np.ndarray, zone: dt.tzinfo) -> None:
        """Read as local times, those of another zone could be known hours too soon."""
        for text, stamp in zip(texts, stamps.astype(object), strict=True):
            offset = offset_from_utc(text)
            if offset is not None and offset != zone.utcoffset(stamp):
                raise DataError(
                    f"{self.table.origin.name} has the time {text}, but the returns are in {zone}. "
                    "Write its times in that zone, or give a DataFrame with them as its index."
                )

    def address(self, position: int) -> str:
        """The cell's row and column, with the column's label."""
        index, row = divmod(position, len(self.table))
        origin = self.table.origin
        where = f"{origin.row(self.table.row_numbers[row])}, {origin.column(self.columns[index])}"
        if self.labels and self.labels[index]:
            return f"{where} ({self.labels[index]})"
        return where

    def place(self, position: int) -> str:
        """The file's name and the cell's address."""
        return f"{self.table.origin.name}, {self.address(position)}"

    def text(self, position: int) -> str:
        index, row = divmod(position, len(self.table))
        return str(self.table.block([self.columns[index]], slice(row, row + 1))[0].as_py())

    def quote(self, position: int) -> str:
        return f"{self.place(position)}: {self.text(position)[:60]!r}"


class NoTableError(FlagError):
    """The grid has no dated rows of numbers, as a sheet of notes has none."""


def find_table(grid: CellGrid, options: ReadOptions, *, raw: bool = False) -> DatedTable:
    """The table in a grid. Raises `NoTableError` if no rows have a date and a number.

    In a `raw` table the values may be words, such as true and false.
    """
    if len(grid) == 0:
        raise NoTableError(f"{grid.origin.name} is empty. Export it again.")
    top, date_columns = _first_data_row(grid, options, raw)
    if top == 0:
        raise DataError(
            f"{grid.origin.name} has no header above its first data, in {grid.line(0)}. Add one, "
            "such as Date,AAA,BBB for several assets, or Date,Open,High,Low,Close,Volume for one."
        )
    header = grid.rows(top)
    if grid.origin.separator == " ":
        header = _without_prose(header, grid.row_numbers[:top], int(grid.widths[top]))
    body = _without_repeats(grid.take(slice(top, None)), header)
    body, notices = _without_footer(body, date_columns, options)
    if grid.origin.form == "text" and len(date_columns) == 1:
        header = _with_row_names(header, body, date_columns[0], options)
        check_widths(body, max(map(len, header)))
    table = _with_whole_dates(table_of(header, body), date_columns)
    return replace(table, notices=notices)


def _first_data_row(grid: CellGrid, options: ReadOptions, raw: bool) -> tuple[int, list[int]]:
    """Where the rows of dates and numbers begin, and the columns of those dates."""
    named: set[int] = set()  # the columns that a row above has called dates

    def dated(index: int) -> set[int]:
        return {
            column
            for column, text in enumerate(grid.row(index))
            if text and is_date(text, options, named=column in named, first=column == 0)
        }

    top = None
    for index in range(min(len(grid), _MAX_ROWS_ABOVE)):
        row = grid.row(index)
        dates = dated(index)
        names = {column for column, text in enumerate(row) if is_date_name(text, options)}
        numbers = any(is_number(text) for column, text in enumerate(row) if column not in dates)
        numbers |= raw and not names and sum(map(bool, row)) > len(dates)
        if not dates or (names and not numbers):
            named |= names
            top = None
            continue
        if top is None:
            top = index
        # A line such as "Exported, 2024-05-01, 3" also has a date and a number. Data have their
        # date under a heading for dates, or above another date.
        is_last = index + 1 == len(grid)
        below = set() if is_last else dated(index + 1)
        confirmed = is_last or dates & (named | below)
        if (numbers and confirmed) or index - top >= _SAMPLE_ROWS:
            return _with_undated_rows(grid, top, options), sorted(dates | below)
    raise _no_table(grid, options, bool(named))


def _with_undated_rows(grid: CellGrid, top: int, options: ReadOptions) -> int:
    """Move `top` up over rows of numbers: they are data with a faulty date, not a header."""
    above = grid.rows(top)
    naming = [i for i, row in enumerate(above) if any(is_date_name(t, options) for t in row)]
    for index in reversed(range(max(naming, default=0) + 1, top)):
        numbers = [text for text in above[index] if is_number(text)]
        may_be_codes = all(map(is_whole, numbers)) and not (naming and above[index][0])
        if not numbers or may_be_codes:
            break
        top = index
    return top


def _without_prose(header: list[list[str]], lines: np.ndarray, width: int) -> list[list[str]]:
    """Where spaces separate the cells, the words of a preamble would pass for names."""
    top = len(header) - 1
    while top and lines[top - 1] == lines[top] - 1 and len(header[top - 1]) == width:
        if header[top - 1][-1].endswith((".", ":")) or len(header[top]) != width:
            break
        top -= 1
    return header[top:]


def _without_repeats(body: CellGrid, header: list[list[str]]) -> CellGrid:
    """Drop comment lines, and the header where joined files repeat it."""
    starts = pa.array([row[0] for row in header], body.cells.type)

    def is_suspect(cells: pa.Array) -> pa.Array:
        return pc.or_(pc.is_in(cells, starts), pc.starts_with(cells, "#"))

    def is_comment(cells: pa.Array) -> pa.Array:
        return pc.match_substring_regex(cells, "^#( |#|$)")

    suspects = np.arange(len(body), dtype=np.int32)
    if all(row[0] and not row[0][0].isdecimal() for row in header):
        suspects = suspects[~body.starts_with_digit()]  # which spares most rows of a long table
    suspects = suspects[body.take(suspects).where(0, is_suspect)]
    keep = np.ones(len(body), bool)
    keep[suspects] = ~body.take(suspects).where(0, is_comment)
    suspects = suspects[keep[suspects]]
    if len(suspects) < len(body) / 2:
        keep[suspects] = [body.row(index) not in header for index in suspects]
    return body if keep.all() else body.take(keep)


def _without_footer(
    body: CellGrid, date_columns: list[int], options: ReadOptions
) -> tuple[CellGrid, tuple[Notice, ...]]:
    """The rows down to the last date, and a note on any rows of numbers below it."""
    end = len(body)
    with_numbers = []
    while end > max(1, len(body) - _MAX_FOOTER_ROWS):
        row = body.row(end - 1)
        dates = [row[column] for column in date_columns if column < len(row)]
        has_numbers = any(map(is_number, row))
        # A cell that starts with a digit, beside numbers, is a mistyped date and is refused later.
        mistyped = has_numbers and any(text.lstrip("-")[:1].isdecimal() for text in dates)
        if mistyped or any(is_date(text, options, named=True, first=True) for text in dates):
            break
        blocks = len(date_columns) > 1
        if blocks and any(is_date(text, options, named=False, first=False) for text in row):
            break
        end -= 1
        if has_numbers:
            label = next((t for t in row if not is_number(t) and not is_missing(t)), "no date")
            with_numbers.append(f"{body.line(end)} ({label[:30]})")
    if not with_numbers:
        return body.take(slice(end)), ()
    text = f"{body.origin.name}: left out below the dates: {comma_list(reversed(with_numbers))}."
    return body.take(slice(end)), (note(text),)


def _with_row_names(
    header: list[list[str]], body: CellGrid, date_column: int, options: ReadOptions
) -> list[list[str]]:
    """R's write.table, and pandas' printed tables, give the dates no cell in the header."""
    last = header[-1]
    one_short = date_column == 0 and (body.widths == len(last) + 1).all() and body.row(0)[-1]
    if one_short and last[0] and not is_date_name(last[0], options):
        return [*header[:-1], ["", *last]]
    return header


def _with_whole_dates(table: DatedTable, date_columns: list[int]) -> DatedTable:
    """Join dates that come in parts, as under Year, Month and Day, in the column of the year."""
    keys = [vocabulary.key(label) for label in table.header[-1]]
    parts = [keys.index(key) for key in ("year", "month", "day") if key in keys]
    if not {"year", "month"} <= set(keys) or date_columns != parts[:1]:
        return table
    pieces = [table.cells(part) for part in parts]
    dates = pc.binary_join_element_wise(*pieces, pa.scalar("-", pieces[0].type))
    blanks = dict.fromkeys(parts[1:], pa.repeat("", len(table)))
    header = [["" if c in blanks else text for c, text in enumerate(row)] for row in table.header]
    return replace(table, header=header).with_columns({parts[0]: dates, **blanks})


def _no_table(grid: CellGrid, options: ReadOptions, named: bool) -> NoTableError:
    rows = grid.rows(_SAMPLE_ROWS)
    where = grid.origin.name
    if any(sum(bool(spelling(text, None, numbers=False)) for text in row) > 2 for row in rows):
        return NoTableError(
            f"{where} has its dates along a row. Transpose it, so that each date has a row."
        )
    numeric = [i for i, row in enumerate(rows) if len(row) > 1 and any(map(is_number, row))]
    if not numeric:
        return NoTableError(
            f"{where} has no rows with a date and a number. Export it again, with its data; a "
            "workbook's formulas must have been calculated and saved."
        )
    index = numeric[len(numeric) // 2]
    begins = f"{grid.line(index)} begins {comma_list(rows[index][:3])[:80]}"
    if named:
        problem = f"{where} has no dates that can be read: {begins}."
        return NoTableError(
            problem, "Give their pattern with --date-format, such as %d/%m/%Y.", ISO_DATES
        )
    if options.date_column:
        where += f" has no column {options.date_column!r}, and"
    return NoTableError(f"{where} has no column of dates: {begins}.", NAME_THE_DATES, ISO_DATES)
