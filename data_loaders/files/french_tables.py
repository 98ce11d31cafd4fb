"""The tables in a file of French's library, chosen by title.

pandas-datareader's own parser is not used: it fails on files with LF line ends, loses short
tables, and converts every table of a file to give one.
"""

import datetime as dt
import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from data_loaders.common.errors import DataError
from data_loaders.common.notices import note
from data_loaders.common.words import comma_list
from data_loaders.files.cell_grid import CellGrid, grid_of
from data_loaders.files.dated_table import check_widths, table_of
from data_loaders.files.layout import Layout, ValueColumn
from data_loaders.files.units import read_panel
from data_loaders.options import ReadOptions
from data_loaders.panel import Panel

_SIGNATURE = re.compile(
    r"This file was created .*database|Missing data are indicated by -99\.99"
    r"|Copyright \d{4} .*Kenneth R\. French"
)
_DATED_LINE = re.compile(r"\d{4}(\d\d){0,2}([ -]+\d*\.?\d+)+")
_NAME = re.compile(r"<= 0|(?:Lo|Med|Hi|Qnt|Dec) \d+|(?:SMALL|BIG|ME\d+) \S+|\S+")
_ROWS_COMPARED = 100
_NOT_RETURNS = re.compile(r"number of|firm size|market cap|\bBE\b|sum of|average of", re.I)


@dataclass(frozen=True)
class FrenchTable:
    """Where one table lies in the grid of one of French's files."""

    title: str
    header: int  # the header's row in the grid
    end: int  # the row after its last

    @property
    def holds_returns(self) -> bool:
        says_so = not self.title or re.search("return|factor", self.title, re.I)
        return bool(says_so) and not _NOT_RETURNS.search(self.title)


def is_french(grid: CellGrid) -> bool:
    """Whether the first lines or the last are those of a file from French's library."""
    rows = grid.rows(15) + grid.take(slice(-1, None)).rows()
    return any(_SIGNATURE.match(" ".join(row)) for row in rows)


def read_french(grid: CellGrid, options: ReadOptions) -> Panel:
    """The table that --table names, or else the first table of returns."""
    if grid.origin.separator == " ":
        grid = _as_if_with_commas(grid)
    table = _choose(_tables(grid), options.table, grid.origin.name)
    header = grid.row(table.header)
    body = grid.take(slice(table.header + 1, table.end))
    check_widths(body, len(header))
    if table.end == len(grid):
        _refuse_cut_number(body)
    body = _within(body, options)

    # RF is the Treasury bill rate that comes with the factors.
    left_out = {"RF"} - set(options.reference_columns)
    drop = [name for name in options.drop if name != "RF"]
    series = [
        ValueColumn(name, 0, column, "", percent=True)
        for column, name in enumerate(header)
        if column and name and name not in drop
    ]
    notices = []
    if "RF" in header and left_out - set(options.drop):
        text = "RF is the risk-free rate and not an asset. To use it, add --risk-free RF."
        notices.append(note(text))
    how = (f"French's table {table.title!r}" if table.title else "French's first table",)
    dropped = frozenset(header) & {*left_out, *options.drop}
    layout = Layout(series, "returns", how, tuple(notices), dropped, french=True)
    # The values are always returns in percent. A re-saved copy may need the other flags.
    reading = replace(options, kind=None, units=None, drop=drop)
    panel = read_panel(table_of([header], body), layout, reading)
    return replace(
        panel,
        values=panel.values.drop(columns=list(dropped), errors="ignore"),
        bill_rate=panel.values.get("RF"),
        from_french=True,
        vintage=_vintage(grid, table),
    )


def _as_if_with_commas(grid: CellGrid) -> CellGrid:
    """The library's older layout has spaces between its cells, and no cell above the dates."""
    rows = [[" ".join(row)] for row in grid.rows()]
    for row, (line,) in enumerate(rows):
        if _DATED_LINE.fullmatch(line):  # wide numbers run into each other, as in -99.99-99.99
            rows[row] = re.findall(r"-?[\d.]+", line)
    for row, (cells, below) in enumerate(pairwise(rows)):
        if len(cells) == 1 < len(below):
            names = _NAME.findall(cells[0])
            if len(names) != len(below) - 1:
                names = cells[0].split()
            if len(set(names)) != len(below) - 1 or len(set(names)) < len(names):
                raise DataError(
                    f"{grid.place(row)} does not give one name for each of the {len(below) - 1} "
                    "columns below it. Use the library's CSV version of this file."
                )
            rows[row] = ["", *names]
    return grid_of(grid.origin, zip(grid.row_numbers.tolist(), rows, strict=True))


def _tables(grid: CellGrid) -> list[FrenchTable]:
    """A table is a header without a first cell, and the dated rows up to the next header."""
    first = grid.column(0)
    dated = np.asarray(pc.match_substring_regex(first, r"^\d{4}(\d\d){0,2}$|^\d+[-/.]\d+[-/.]\d+$"))
    unnamed = np.asarray(pc.match_substring_regex(first, r"(?i)^(dates?)?$"))
    headers = np.flatnonzero(unnamed[:-1] & dated[1:]).tolist()
    tables = []
    previous_end = 0
    for header, limit in zip(headers, [*headers[1:], len(grid)], strict=False):
        top = header
        while top > previous_end and grid.row_numbers[top - 1] == grid.row_numbers[top] - 1:
            top -= 1
        # The lines just above the header are its title, unless they are the file's preamble.
        lines = [_line(grid, row) for row in range(top, header)]
        title = "" if any(map(_SIGNATURE.match, lines)) else " ".join(lines)
        previous_end = header + int(np.flatnonzero(dated[header:limit])[-1]) + 1
        tables.append(FrenchTable(title, header, previous_end))
    return tables


def _choose(tables: list[FrenchTable], wanted: str | None, source: str) -> FrenchTable:
    usable = [table for table in tables if table.holds_returns]
    if not usable:
        raise DataError(
            f"{source} holds no table of returns with its dates in the first column. Choose "
            "another of French's files, or fetch this one again."
        )
    if wanted is None:
        return usable[0]
    words = _words(wanted)
    found = [table for table in tables if _words(table.title) == words]
    if not found:
        found = [table for table in tables if _begins_words(words, table.title)]
    returns = [table for table in found if table.holds_returns]
    if len(returns) == 1:
        return returns[0]
    if returns:
        problem = "fits several tables"
    elif found:
        problem = "is not returns"
    else:
        problem = "fits no table"
    untitled = "the first (leave --table out)"
    titles = (repr(table.title) if table.title else untitled for table in returns or usable)
    raise DataError(
        f"{source}: --table {wanted!r} {problem}. Choose from: {comma_list(titles, 12)}."
    )


def _refuse_cut_number(body: CellGrid) -> None:
    """The library gives all the numbers of a column the same decimal places."""
    *above, last = (row[-1] for row in body.take(slice(-_ROWS_COMPARED, None)).rows())
    places = {len(text.partition(".")[2]) for text in above}
    if len(places) == 1 and len(last.partition(".")[2]) < min(places):
        raise DataError(
            f"{body.place(len(body) - 1)} ends in {last!r}, so the file is cut off. Fetch it again."
        )


def _within(body: CellGrid, options: ReadOptions) -> CellGrid:
    """Only the years asked for, which spares converting a century to get five years."""
    first = body.column(0)
    if not pc.all(pc.ascii_is_decimal(first)).as_py():
        return body
    years = pc.utf8_slice_codeunits(first, 0, 4).cast("int64").to_numpy()
    first_year = (options.first_day or dt.date.min).year
    last_year = (options.last_day or dt.date.max).year
    wanted = years >= first_year - 1
    # Whether a gap at the end is a halt or the end of a series depends on the later rows.
    kept = np.flatnonzero(years <= last_year)
    if len(kept) and not any(cell.startswith(("-99.9", "-999")) for cell in body.row(kept[-1])):
        wanted &= years <= years[kept[-1]]
    return body.take(wanted) if wanted.any() else body


def _vintage(grid: CellGrid, table: FrenchTable) -> str | None:
    """The first line, which names the CRSP database behind the file."""
    line = _line(grid, 0)
    return None if table.header == 0 or line == table.title else line


def _line(grid: CellGrid, row: int) -> str:
    return " ".join(", ".join(filter(None, grid.row(row))).split())


def _words(title: str) -> list[str]:
    return re.findall(r"\w+", title.casefold())


def _begins_words(beginnings: list[str], title: str) -> bool:
    return all(any(word.startswith(start) for word in _words(title)) for start in beginnings)
