"""Finding the table of positions among a file's titles, footers and other tables."""

from collections.abc import Collection
from itertools import pairwise
from pathlib import Path

import numpy as np

from data_loaders.common.errors import DataError
from data_loaders.common.words import comma_list
from data_loaders.files import vocabulary
from data_loaders.files.cell_grid import CellGrid
from data_loaders.files.dated_table import check_widths
from data_loaders.files.numbers import is_missing, is_number
from data_loaders.files.positions import words
from data_loaders.files.undated import UndatedTable, is_footer, read_grids

MAX_ROWS = 200_000
FORM = "Give it a column asset, and a column weight, value or shares."


def position_table(path: str | Path, assets: Collection[str]) -> tuple[UndatedTable, list[str]]:
    """The positions in a file, with those of all its accounts; and notes on what is left out."""
    grids = read_grids(path)
    if (rows := sum(map(len, grids))) > MAX_ROWS:
        raise DataError(f"{path} has {rows:,} rows, over the limit of {MAX_ROWS:,}. {FORM}")
    sheets = [tables for grid in grids if (tables := _tables(grid, assets))]
    headed = [tables for tables in sheets if any(_fitness(table, assets)[0] for table in tables)]
    sheets = headed or sheets
    if len(sheets) > 1:
        names = comma_list(tables[0].name for tables in sheets)
        raise DataError(f"There are numbers on several sheets: {names}. Keep one.")
    if not sheets:
        raise DataError(
            f"{grids[0].origin.name} lists no holdings: no row has a name and a number. {FORM} "
            "For all cash, leave --holdings out."
        )
    table = max(sheets[0], key=lambda table: _fitness(table, assets))
    others = [other for other in sheets[0] if other is not table and any(other.labels)]
    first, *rest = (t.body.origin.row(t.body.row_numbers[0]) for t in (table, *others))
    note = (
        f"{table.name}: the positions are read from {first} on. Other tables are left out, with "
        f"any cash in them: {comma_list(rest)}."
    )
    return _only_positions(table, assets), [note] if others else []


def _tables(grid: CellGrid, assets: Collection[str]) -> list[UndatedTable]:
    """The rows under each header. Where a header is repeated, as for each account, they join."""
    rows = [grid.row(index) for index in range(len(grid))]
    has_number = [sum(map(bool, row)) > 1 and any(map(is_number, row)) for row in rows]
    if not any(has_number):
        return []
    headers = [i for i, row in enumerate(rows) if not has_number[i] and _is_header(row, assets)]
    # Further down, a row without its number may have a word such as Value for its style.
    headers[1:] = [
        i for i in headers[1:] if rows[i] == rows[headers[0]] or _is_full_header(rows[i])
    ]
    if not headers:
        return [_without_known_header(grid, rows, has_number.index(True))]
    bodies: dict[tuple[str, ...], list[int]] = {}
    for header, end in pairwise([*headers, len(rows)]):
        labels, top = rows[header], header + 1
        if top < end and all(not cell or vocabulary.is_unit(cell) for cell in rows[top]):
            units = rows[top] + [""] * len(labels)
            labels = [
                f"{a} %" if unit == "%" else a for a, unit in zip(labels, units, strict=False)
            ]
            top += 1
        if any(has_number[top:end]):
            bodies.setdefault(tuple(labels), []).extend(range(top, end))
    return [UndatedTable(list(labels), grid.take(np.array(own))) for labels, own in bodies.items()]


def _is_header(row: list[str], assets: Collection[str]) -> bool:
    """Whether a row without numbers names amounts, or is a section's header in a statement."""
    if len(row) < 2 or any(cell in assets and not words.names_amount(cell) for cell in row):
        return False
    return any(map(words.names_amount, row)) or row[1] == "Header"


def _is_full_header(row: list[str]) -> bool:
    known = (words.names_amount(cell) or vocabulary.is_heading(cell) for cell in row)
    return sum(known) > 1 or row[1] == "Header"


def _without_known_header(grid: CellGrid, rows: list[list[str]], top: int) -> UndatedTable:
    body = grid.take(slice(top, None))
    above = rows[top - 1] if top else []
    if sum(map(bool, above)) < 2:  # no header, or only a title
        above = [""] * len(rows[top])
    return UndatedTable(above, body)


def _fitness(table: UndatedTable, assets: Collection[str]) -> tuple[bool, bool, bool, int]:
    """How much a table looks like positions, and not like trades or a summary."""
    labels, keys = table.labels, set(map(vocabulary.key, table.labels))
    named = not keys.isdisjoint(words.NAMES)
    valued = any(words.is_weight(label) or words.money_rank(label) is not None for label in labels)
    known = max(len(set(table.texts(c)).intersection(assets)) for c in range(table.width))
    trades = any(words.TRADE_LABEL.fullmatch(key) for key in keys)
    return any(map(words.names_amount, labels)), (named or known > 0) and not trades, valued, known


def _only_positions(table: UndatedTable, assets: Collection[str]) -> UndatedTable:
    """The table without titles and footers, and without lots that a summary row adds up."""
    rows = [table.body.row(index) for index in range(len(table))]
    summaries = any("Summary" in row for row in rows)

    def is_text(row: list[str]) -> bool:
        filled = [cell for cell in row if not is_missing(cell)]
        if any(map(is_number, row)) or any(cell in assets for cell in row):
            return False
        return is_footer(row) or (table.width > 2 and len(filled) < 2)

    keep = np.array([not is_text(row) and not (summaries and "Lot" in row) for row in rows])
    if table.body.origin.form == "text":
        # Brokers leave the last cells off their rows of totals and cash.
        summing = np.array(
            [any(words.is_total(c) or words.is_cash(c) for c in r[:3]) for r in rows]
        )
        checked = keep & ~(summing & (table.body.widths < table.width))
        if checked.any():
            check_widths(table.body.take(checked), table.width)
    return UndatedTable(table.labels, table.body.take(keep))
