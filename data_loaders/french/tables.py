"""The tables in a file of French's library, chosen by title.

pandas-datareader's own parser is not used: it fails on files with LF line ends, loses short
tables, and converts every table of a file to give one.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from data_loaders.errors import DataError, listing
from data_loaders.files.grid import Grid, flags
from data_loaders.files.layout import Layout, Series
from data_loaders.files.tables import check_widths, table_of
from data_loaders.files.values import read_values
from data_loaders.options import ReadOptions
from data_loaders.panel import Panel

_SIGNATURE = re.compile(
    r"This file was created .*database|Missing data are indicated by -99\.99"
    r"|Copyright \d{4} .*Kenneth R\. French"
)
_NOT_RETURNS = re.compile(r"number of|firm size|market cap|\bBE\b|sum of|average of", re.I)


@dataclass(frozen=True)
class Section:
    title: str
    header: int  # the row of the grid
    end: int

    @property
    def holds_returns(self) -> bool:
        says_so = not self.title or re.search("return|factor", self.title, re.I)
        return bool(says_so) and not _NOT_RETURNS.search(self.title)


def is_french(grid: Grid) -> bool:
    rows = [*range(min(len(grid), 15)), len(grid) - 1] if len(grid) else []
    return any(_SIGNATURE.match(grid.row(row)[0]) for row in rows)


def read_french(grid: Grid, options: ReadOptions) -> Panel:
    section = _choose(_sections(grid), options.table, grid.origin.name)
    header = grid.row(section.header)
    body = grid.take(slice(section.header + 1, section.end))
    check_widths(body, len(header))
    body = _within(body, options)

    # RF is the Treasury bill rate that comes with the factors.
    left_out = {"RF"} - set(options.set_aside)
    series = [
        Series(name, 0, column, "", percent=True)
        for column, name in enumerate(header)
        if column and name and name not in left_out and name not in options.drop
    ]
    notes = []
    if "RF" in header and left_out - set(options.drop):
        notes.append("RF is the risk-free rate and not an asset. To use it, add --risk-free RF.")
    if "Mkt-RF" in header and "Mkt-RF" not in options.drop:
        notes.append("French's factors are long-short or excess returns, not those of funds.")
    how = (f"French's table {section.title!r}" if section.title else "French's first table",)
    dropped = frozenset(header) & {*left_out, *options.drop}
    layout = Layout(series, "returns", how, tuple(notes), dropped, french=True)
    # Flags that describe the user's other files do not apply; a saved copy may need its own.
    panel = read_values(table_of([header], body), layout, replace(options, kind=None, units=None))
    return replace(panel, from_french=True, vintage=_vintage(grid, section))


def _sections(grid: Grid) -> list[Section]:
    """A table is a header without a first cell, and the dated rows up to the next header."""
    first = grid.column(0)
    dated = flags(pc.match_substring_regex(first, r"^\d{4}(\d\d){0,2}$|^\d+[-/.]\d+[-/.]\d+$"))
    unnamed = flags(pc.match_substring_regex(first, r"(?i)^(dates?)?$"))
    headers = np.flatnonzero(unnamed[:-1] & dated[1:]).tolist()
    sections, previous_end = [], 0
    for header, limit in zip(headers, [*headers[1:], len(grid)], strict=False):
        top = header
        while top > previous_end and grid.numbers[top - 1] == grid.numbers[top] - 1:
            top -= 1
        # Lines that touch the top of the file, or its signature, are the preamble.
        lines = [_line(grid, row) for row in range(top, header)]
        title = "" if any(map(_SIGNATURE.match, lines)) else " ".join(lines)
        previous_end = header + int(np.flatnonzero(dated[header:limit])[-1]) + 1
        sections.append(Section(title, header, previous_end))
    return sections


def _choose(sections: list[Section], wanted: str | None, source: str) -> Section:
    usable = [section for section in sections if section.holds_returns]
    if not usable:
        raise DataError(
            f"{source} holds no table of returns with its dates in the first column. Choose "
            "another of French's files, or fetch this one again."
        )
    if wanted is None:
        return usable[0]
    words = _words(wanted)
    found = [s for s in sections if _words(s.title) == words] or [
        s for s in sections if all(any(w.startswith(x) for w in _words(s.title)) for x in words)
    ]
    returns = [section for section in found if section.holds_returns]
    if len(returns) == 1:
        return returns[0]
    problem = "fits several tables" if returns else "is not returns" if found else "fits no table"
    titles = (
        repr(s.title) if s.title else "the first (leave --table out)" for s in returns or usable
    )
    raise DataError(f"{source}: --table {wanted!r} {problem}. Choose from: {listing(titles, 12)}.")


def _within(body: Grid, options: ReadOptions) -> Grid:
    """Only the years asked for, which spares converting a century to get five years."""
    first = body.column(0)
    if not pc.all(pc.ascii_is_decimal(first)).as_py():
        return body
    years = pc.utf8_slice_codeunits(first, 0, 4).cast("int64").to_numpy()
    start, end = options.first_day, options.last_day
    wanted = (years >= (start.year if start else 0)) & (years <= (end.year if end else 9999))
    return body.take(wanted) if wanted.any() else body


def _vintage(grid: Grid, section: Section) -> str | None:
    """The first line, which names the CRSP database behind the file."""
    line = _line(grid, 0)
    return None if section.header == 0 or line == section.title else line


def _line(grid: Grid, row: int) -> str:
    return " ".join(", ".join(filter(None, grid.row(row))).split())


def _words(title: str) -> list[str]:
    return re.findall(r"\w+", title.casefold())
