"""From a grid to a table: the dated rows and the header above them, without titles and footers."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_loaders.errors import DataError, listing
from data_loaders.files import vocabulary
from data_loaders.files.dates import spelling
from data_loaders.files.grid import Grid, Origin, flags
from data_loaders.files.numbers import is_missing, is_number, is_whole
from data_loaders.options import ReadOptions

_MAX_ROWS_ABOVE = 300
_MAX_FOOTER_ROWS = 100
_SAMPLE_ROWS = 20


class NoTableError(DataError):
    """The grid has no dated rows of numbers, as a sheet of notes has none."""


@dataclass(frozen=True)
class Table:
    origin: Origin
    header: list[list[str]]  # the rows above the data, each as wide as the table
    cells: Callable[[int], pa.Array]  # a column of the data
    row_numbers: np.ndarray
    sample: list[list[str]]  # of each column, cells from the top and from all through it
    notes: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        return len(self.sample)


def sample_rows(count: int) -> np.ndarray:
    spread = np.linspace(0, count - 1, _SAMPLE_ROWS).astype(int)
    return np.union1d(np.arange(min(count, _SAMPLE_ROWS)), spread)


def is_date_name(label: str, options: ReadOptions) -> bool:
    if options.date_column:
        return label.casefold() == options.date_column.strip().casefold()
    return vocabulary.key(label) in vocabulary.DATES


def is_date(text: str, options: ReadOptions, *, named: bool, first: bool) -> bool:
    """Whether a cell looks like a date. A bare number does only under a date's name, or, if it
    spells out a day or a month, in the first column."""
    compact = first and bool(re.fullmatch(r"(1[89]|2\d)\d\d(0[1-9]|1[0-2])([0-3]\d)?", text))
    own_pattern = options.date_format if named or first else None
    return any(spelling(text, form, numbers=named or compact) for form in {None, own_pattern})


def find_table(grid: Grid, options: ReadOptions) -> Table:
    if len(grid) == 0:
        raise NoTableError(f"{grid.origin.name} is empty. Export it again.")
    top, date_columns = _first_data_row(grid, options)
    if top == 0:
        raise DataError(
            f"{grid.origin.name} has no header above its first data, in "
            f"{grid.origin.row(grid.numbers[0])}. Add one, such as Date,AAA,BBB."
        )
    header = [grid.row(index) for index in range(top)]
    body = _without_repeats(grid.take(slice(top, None)), header)
    body, notes = _without_footer(body, date_columns, options)
    if grid.origin.form == "text" and len(date_columns) == 1:
        header = _with_row_names(header, body, date_columns[0], options)
        check_widths(body, max(map(len, header)))
    return replace(_with_whole_dates(table_of(header, body), date_columns), notes=notes)


def table_of(header: list[list[str]], body: Grid) -> Table:
    width = max(int(body.widths.max()), *map(len, header))
    rows = [[""] * width, *(body.row(index) for index in sample_rows(len(body)))]
    sample = [list(column[1:]) for column in zip_longest(*rows, fillvalue="")]
    header = [
        [" ".join(cell.splitlines()) for cell in row] + [""] * (width - len(row)) for row in header
    ]
    return Table(body.origin, header, lru_cache(maxsize=4)(body.column), body.numbers, sample)


def check_widths(body: Grid, header_width: int) -> None:
    """Refuse rows of text whose cells may have slid into other columns."""
    filled = int(body.widths.max())
    while filled > 1 and not pc.any(pc.not_equal(body.column(filled - 1), "")).as_py():
        filled -= 1
    if filled > header_width:
        row = int(flags(pc.not_equal(body.column(filled - 1), "")).argmax())
        remedy = "Put quotes around values that hold the separator, or name every column."
    elif (short := (body.widths < filled) & (body.widths > 1)).any():
        row = int(short.argmax())
        remedy = "If the file is not cut off, give each missing value an empty cell."
    else:
        return
    raise DataError(
        f"{body.origin.name}, {body.origin.row(body.numbers[row])} has {body.widths[row]} cells, "
        f"but the header has {header_width}. {remedy}"
    )


def _first_data_row(grid: Grid, options: ReadOptions) -> tuple[int, list[int]]:
    """Where the rows of dates and numbers begin, and the columns of those dates."""
    named: set[int] = set()  # the columns that a row above has called dates

    def dated(index: int) -> set[int]:
        return {
            column
            for column, text in enumerate(grid.row(index) if index < len(grid) else ())
            if text and is_date(text, options, named=column in named, first=column == 0)
        }

    top = None
    for index in range(min(len(grid), _MAX_ROWS_ABOVE)):
        row, dates = grid.row(index), dated(index)
        names = {column for column, text in enumerate(row) if is_date_name(text, options)}
        numbers = any(is_number(text) for column, text in enumerate(row) if column not in dates)
        if not dates or (names and not numbers):
            named |= names
            top = None
            continue
        top = index if top is None else top
        # An export's details may hold a date and a number too, but the next row is not like them.
        confirmed = dates & (named | dated(index + 1)) or index + 1 == len(grid)
        if (numbers and confirmed) or index - top >= _SAMPLE_ROWS:
            return _with_undated_rows(grid, top, options), sorted(dates | dated(index + 1))
    raise _no_table(grid, options, bool(named))


def _with_undated_rows(grid: Grid, top: int, options: ReadOptions) -> int:
    """Rows of numbers just above are data with a faulty date, and must not pass for a header."""
    above = [grid.row(index) for index in range(top)]
    naming = [i for i, row in enumerate(above) if any(is_date_name(t, options) for t in row)]
    for index in reversed(range(naming[-1] + 1 if naming else 1, top)):
        numbers = [text for text in above[index] if is_number(text)]
        may_be_codes = all(map(is_whole, numbers)) and not (naming and above[index][0])
        if not numbers or may_be_codes:
            break
        top = index
    return top


def _without_repeats(body: Grid, header: list[list[str]]) -> Grid:
    """Drop comment lines, and the header where joined files repeat it."""
    first = body.column(0)
    starts = pa.array([row[0] for row in header], first.type)
    keep = ~flags(pc.match_substring_regex(first, "^#( |#|$)"))
    suspects = np.flatnonzero(flags(pc.is_in(first, starts))).tolist()
    for index in suspects if len(suspects) < len(body) / 2 else ():
        keep[index] &= body.row(index) not in header
    return body if keep.all() else body.take(keep)


def _without_footer(
    body: Grid, date_columns: list[int], options: ReadOptions
) -> tuple[Grid, tuple[str, ...]]:
    end, with_numbers = len(body), []
    while end > max(1, len(body) - _MAX_FOOTER_ROWS):
        row = body.row(end - 1)
        dates = [row[column] for column in date_columns if column < len(row)]
        has_numbers = any(map(is_number, row))
        # A cell that starts with a digit, beside numbers, is a mistyped date and is refused later.
        if any(text[:1].isdecimal() for text in dates) and has_numbers:
            break
        if any(is_date(text, options, named=True, first=True) for text in dates):
            break
        if len(date_columns) > 1 and any(
            is_date(t, options, named=False, first=False) for t in row
        ):
            break
        end -= 1
        if has_numbers:
            label = next((t for t in row if not is_number(t) and not is_missing(t)), "no date")
            with_numbers.append(f"{body.origin.row(body.numbers[end])} ({label[:30]})")
    note = f"{body.origin.name}: left out below the dates: {listing(reversed(with_numbers))}."
    return body.take(slice(end)), (note,) if with_numbers else ()


def _with_row_names(
    header: list[list[str]], body: Grid, date_column: int, options: ReadOptions
) -> list[list[str]]:
    """R's write.table, and pandas' printed tables, give the dates no cell in the header."""
    last = header[-1]
    one_short = date_column == 0 and (body.widths == len(last) + 1).all() and body.row(0)[-1]
    if one_short and last[0] and not is_date_name(last[0], options):
        return [*header[:-1], ["", *last]]
    return header


def _with_whole_dates(table: Table, date_columns: list[int]) -> Table:
    """Join dates that come in parts, as under Year, Month and Day, in the column of the year."""
    keys = [vocabulary.key(label) for label in table.header[-1]]
    parts = [keys.index(key) for key in ("year", "month", "day") if key in keys]
    if not {"year", "month"} <= set(keys) or date_columns != parts[:1]:
        return table
    dash = pa.scalar("-", pa.large_string())
    dates = pc.binary_join_element_wise(*map(table.cells, parts), dash)
    blank = pa.repeat(pa.scalar("", pa.large_string()), len(dates))

    def cells(column: int) -> pa.Array:
        return dates if column == parts[0] else blank if column in parts else table.cells(column)

    rows = sample_rows(len(dates))
    return replace(
        table,
        header=[["" if c in parts[1:] else t for c, t in enumerate(row)] for row in table.header],
        cells=cells,
        sample=[cells(column).take(rows).to_pylist() for column in range(table.width)],
    )


def _no_table(grid: Grid, options: ReadOptions, named: bool) -> NoTableError:
    rows = [grid.row(index) for index in range(min(len(grid), _SAMPLE_ROWS))]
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
    flag = (
        "Give their pattern with --date-format, such as %d/%m/%Y."
        if named
        else "Name their column with --date-column, and any unusual pattern with --date-format."
    )
    absent = (
        f" has no column {options.date_column!r}, and" if options.date_column and not named else ""
    )
    return NoTableError(
        f"{where}{absent} has no dates that can be read: {grid.origin.row(grid.numbers[index])} "
        f"begins {listing(rows[index][:3])[:80]}. {flag}"
    )
