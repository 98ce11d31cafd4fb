"""From a grid to a table: the dated rows and the header above them, without titles and footers."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_loaders.common.errors import DataError
from data_loaders.common.words import comma_list
from data_loaders.files import vocabulary
from data_loaders.files.cell_grid import CellGrid
from data_loaders.files.date_spellings import spelling
from data_loaders.files.dated_table import (
    SAMPLE_ROWS,
    DatedTable,
    check_widths,
    is_date,
    is_date_name,
    table_of,
)
from data_loaders.files.numbers import is_missing, is_number, is_whole
from data_loaders.files.remedies import ISO_DATES, FlagError
from data_loaders.options import ReadOptions

_MAX_ROWS_ABOVE = 300
_MAX_FOOTER_ROWS = 100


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
            f"{grid.origin.name} has no header above its first data, in "
            f"{grid.origin.row(grid.row_numbers[0])}. Add one, such as Date,AAA,BBB for several "
            "assets, or Date,Open,High,Low,Close,Volume for one."
        )
    header = [grid.row(index) for index in range(top)]
    if grid.origin.separator == " ":
        header = _without_prose(header, grid.row_numbers[:top], int(grid.widths[top]))
    body = _without_repeats(grid.take(slice(top, None)), header)
    body, notes = _without_footer(body, date_columns, options)
    if grid.origin.form == "text" and len(date_columns) == 1:
        header = _with_row_names(header, body, date_columns[0], options)
        check_widths(body, max(map(len, header)))
    return replace(_with_whole_dates(table_of(header, body), date_columns), notes=notes, raw=raw)


def _first_data_row(grid: CellGrid, options: ReadOptions, raw: bool) -> tuple[int, list[int]]:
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
        numbers |= raw and not names and sum(map(bool, row)) > len(dates)
        if not dates or (names and not numbers):
            named |= names
            top = None
            continue
        top = index if top is None else top
        # A line such as "Exported, 2024-05-01, 3" also has a date and a number. Data have their
        # date under a heading for dates, or above another date.
        below = dated(index + 1)
        confirmed = dates & (named | below) or index + 1 == len(grid)
        if (numbers and confirmed) or index - top >= SAMPLE_ROWS:
            return _with_undated_rows(grid, top, options), sorted(dates | below)
    raise _no_table(grid, options, bool(named))


def _with_undated_rows(grid: CellGrid, top: int, options: ReadOptions) -> int:
    """Move `top` up over rows of numbers: they are data with a faulty date, not a header."""
    above = [grid.row(index) for index in range(top)]
    naming = [i for i, row in enumerate(above) if any(is_date_name(t, options) for t in row)]
    for index in reversed(range(naming[-1] + 1 if naming else 1, top)):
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

    suspects = np.arange(len(body), dtype=np.int32)
    if all(row[0] and not row[0][0].isdecimal() for row in header):
        suspects = suspects[~body.starts_with_digit()]  # which spares most rows of a long table
    suspects = suspects[body.take(suspects).where(0, is_suspect)]
    keep = np.ones(len(body), bool)
    keep[suspects] = ~body.take(suspects).where(
        0, lambda cells: pc.match_substring_regex(cells, "^#( |#|$)")
    )
    suspects = suspects[keep[suspects]]
    for index in suspects.tolist() if len(suspects) < len(body) / 2 else ():
        keep[index] = body.row(index) not in header
    return body if keep.all() else body.take(keep)


def _without_footer(
    body: CellGrid, date_columns: list[int], options: ReadOptions
) -> tuple[CellGrid, tuple[str, ...]]:
    end, with_numbers = len(body), []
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
            with_numbers.append(f"{body.origin.row(body.row_numbers[end])} ({label[:30]})")
    note = f"{body.origin.name}: left out below the dates: {comma_list(reversed(with_numbers))}."
    return body.take(slice(end)), (note,) if with_numbers else ()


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
    rows = [grid.row(index) for index in range(min(len(grid), SAMPLE_ROWS))]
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
    begins = f"{grid.origin.row(grid.row_numbers[index])} begins {comma_list(rows[index][:3])[:80]}"
    if named:
        problem = f"{where} has no dates that can be read: {begins}."
        return NoTableError(
            problem, "Give their pattern with --date-format, such as %d/%m/%Y.", ISO_DATES
        )
    if options.date_column:
        where += f" has no column {options.date_column!r}, and"
    return NoTableError(
        f"{where} has no column of dates: {begins}.",
        "Add one, headed Date. If it has one, name it with --date-column, and any unusual pattern "
        "with --date-format.",
        ISO_DATES,
    )
