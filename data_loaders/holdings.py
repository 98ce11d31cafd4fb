"""A file of current holdings: a row an asset, with its weight or its market value."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from data_loaders.errors import DataError, listing
from data_loaders.files import vocabulary
from data_loaders.files.cell_grid import CellGrid, as_text, grid_of
from data_loaders.files.dated_table import check_widths
from data_loaders.files.numbers import is_missing, is_number
from data_loaders.files.parquet import is_parquet, parquet_table
from data_loaders.files.remedies import FlagError
from data_loaders.files.text import text_grid
from data_loaders.files.undated import UndatedTable
from data_loaders.files.unpack import FileBytes, FileReader
from data_loaders.files.workbook import is_workbook, sheet_grids

_WEIGHTS = re.compile(
    r"(current|portfolio)?(weights?|allocation|holdings?|gewicht|权重)(pct|percent)?|current"
    r"|(pct|percent)?of(portfolio|account|nav|assets)"
)
_VALUES = re.compile(r"(market|mkt|current|position)?value|mv")
_NAMES = ("asset", "ticker", "symbol", *vocabulary.ASSETS)
_CASH = re.compile(
    rf"\(?cash\)?( balance| \(?({vocabulary.CURRENCIES})\)?"
    r"| (and|&) (cash )?(equivalents|investments))?",
    re.I,
)
_TOTAL = re.compile(r"(grand |account |portfolio )?totals?:?|sum|summe|gesamt|合计", re.I)
_ROUNDING = 0.005  # by how much rounded parts may miss their total
_MAX_GROSS_WEIGHT = 5
_FORM = "Give it a column asset, and a column weight or value."


def read_holdings(path: str | Path, *, assets: Collection[str] = ()) -> pd.Series:
    """Read the weights held from a file with one row for each asset.

    Parameters
    ----------
    path : str or Path
        A file with a column of names, and one of weights or market values.
    assets : collection of str
        The names in the data. A row called Cash or Total is an asset only if it is among them.

    Returns
    -------
    Series
        Fractions of wealth by asset name, negative if short. The remainder is cash.

    Raises
    ------
    DataError
        If the columns are unclear, a row is faulty, or the amounts do not add up.
    """
    grid = _grid(path)
    header, body = _split(grid)
    name_column, amount_column = _columns(header, body, assets)
    if grid.origin.form == "text":
        check_widths(body, len(header))

    label = header[amount_column]
    amounts, in_percent = _amounts(body, amount_column, label)
    cells = body.column(name_column).to_pylist()
    names = [name or _cash_or_total(body.row(row)) for row, name in enumerate(cells)]
    totals = [
        row
        for row, name in enumerate(names)
        if name not in assets and (_TOTAL.fullmatch(name) or _is_sum(name, row, amounts))
    ]
    held: dict[str, float] = {}
    for row, name in enumerate(names):
        if row in totals:
            continue
        if not name or np.isnan(amounts[row]):
            raise DataError(
                f"{body.place(row)} needs both a name and a number. Write 0 for no holding."
            )
        if name in held:
            raise DataError(f"{body.place(row)} names {name} a second time. Add its rows up.")
        held[name] = amounts[row]

    source = grid.origin.name
    given = pd.Series(held.values(), pd.Index(held, dtype=str, name="asset"), float, name="weight")
    if _VALUES.fullmatch(vocabulary.key(label)) and not in_percent:
        weights = _from_values(given, amounts[totals[-1]] if totals else np.nan, source)
    else:
        weights = given if in_percent else _plausible_weights(given, source)
    return _without_cash(weights, assets, source)


@contextmanager
def _remedy(remedy: str) -> Iterator[None]:
    """Replace a remedy that names a flag: flags apply to the data, not to the holdings."""
    try:
        yield
    except FlagError as error:
        raise DataError(f"{error.problem} {remedy}") from None


def _grid(path: str | Path) -> CellGrid:
    files = list(FileReader().read(path))
    if len(files) > 1:
        raise DataError(f"{path} holds {len(files)} files. Give the holdings as one file.")
    file = files[0]
    if is_parquet(file):
        return _parquet_grid(file)
    with _remedy("Save it as UTF-8."):
        grids = sheet_grids(file, None) if is_workbook(file) else {"": text_grid(file, None)}
    filled = {name: grid for name, grid in grids.items() if len(grid)}
    if len(filled) > 1:
        filled = {name: grid for name, grid in filled.items() if _first_row(grid) is not None}
    if len(filled) > 1:
        raise DataError(f"{file.name} has numbers on several sheets: {listing(filled)}. Keep one.")
    if not filled:
        raise DataError(f"{file.name} is empty. {_FORM}")
    return next(iter(filled.values()))


def _parquet_grid(file: FileBytes) -> CellGrid:
    table = parquet_table(file)
    columns = [as_text(table.cells(column)).to_pylist() for column in range(table.width)]
    return grid_of(table.origin, enumerate([table.header[-1], *zip(*columns, strict=True)]))


def _is_amount(label: str) -> bool:
    key = vocabulary.key(label)
    return bool(_WEIGHTS.fullmatch(key) or _VALUES.fullmatch(key))


def _first_row(grid: CellGrid) -> int | None:
    """The row below the header; without a known header, the first with a name and a number."""
    rows = [grid.row(index) for index in range(min(len(grid), 50))]
    for index, row in enumerate(rows):
        if len(row) > 1 and any(map(_is_amount, row)) and not any(map(is_number, row)):
            return index + 1
    has_amount = (sum(map(bool, row)) > 1 and any(map(is_number, row)) for row in rows)
    return next((index for index, found in enumerate(has_amount) if found), None)


def _split(grid: CellGrid) -> tuple[list[str], CellGrid]:
    top, end = _first_row(grid), len(grid)
    if top is None:
        raise DataError(f"{grid.origin.name} has no rows of a name and a number. {_FORM}")
    if top < end and all(not cell or vocabulary.is_unit(cell) for cell in grid.row(top)):
        pairs = zip(grid.row(top - 1), grid.row(top), strict=False)
        header = [f"{label} %" if unit == "%" else label for label, unit in pairs]
        top += 1
    else:
        header = grid.row(top - 1) if top else []
    while end > top and _is_footer(grid.row(end - 1)):
        end -= 1
    if top == end:
        raise DataError(
            f"{grid.origin.name} lists no holdings. For all cash, leave --holdings out."
        )
    body = grid.take(slice(top, end))
    if sum(map(bool, header)) < 2 and not any(map(_is_amount, header)) and header[:1] != [""]:
        header = [""] * int(body.widths.min())  # no header, or only a title
    return header, body


def _is_footer(row: list[str]) -> bool:
    """Whether a row is a sentence or a line of dashes, and not a name without its number."""
    return not any(row[1:]) and (len(row[0].split()) > 3 or not any(map(str.isalnum, row[0])))


def _columns(header: list[str], body: CellGrid, assets: Collection[str]) -> tuple[int, int]:
    keys = [vocabulary.key(label) for label in header]
    cells = [body.column(column).to_pylist() for column in range(len(header))]
    filled = [column for column, own in enumerate(cells) if any(own)]
    amounts = [c for c, key in enumerate(keys) if _WEIGHTS.fullmatch(key)]
    amounts = amounts or [c for c, key in enumerate(keys) if _VALUES.fullmatch(key)]
    if not amounts and len(filled) == 2 and keys[filled[1]] in ("", "0"):
        amounts = filled[1:]
    if len(amounts) != 1 or len(filled) < 2:
        raise DataError(
            f"{body.origin.name}: it is not clear which column holds the weights. {_FORM} "
            "Numbers of shares cannot be used, since the data need not be prices."
        )
    others = [column for column in filled if column != amounts[0]]
    known = set(assets)

    def score(column: int) -> tuple[int, int, bool]:
        rank = _NAMES.index(keys[column]) if keys[column] in _NAMES else len(_NAMES)
        text = not all(is_number(cell) or is_missing(cell) for cell in cells[column])
        return len(known.intersection(cells[column])), -rank, text

    return max(others, key=score), amounts[0]


def _amounts(body: CellGrid, column: int, label: str) -> tuple[np.ndarray, bool]:
    """The column's numbers, with percent converted, and whether they were in percent."""
    numbers = UndatedTable([], body).written_numbers(column)
    headed = bool(re.search("%|pct|percent", label, re.I))
    if not headed and not numbers.percent.any():
        return numbers.values, False
    if not headed and (bare := ~numbers.percent & (np.abs(numbers.values) > 0)).any():
        raise DataError(
            f"{body.place(int(bare.argmax()))} has no percent sign, but other rows do. Add it."
        )
    return numbers.values / 100, True


def _cash_or_total(row: list[str]) -> str:
    """Cash and totals have no ticker, and are often named in another column."""
    return next((cell for cell in row if _CASH.fullmatch(cell) or _TOTAL.fullmatch(cell)), "")


def _is_sum(name: str, row: int, amounts: np.ndarray) -> bool:
    """A last row without a name that adds up the others."""
    return not name and row == len(amounts) - 1 and np.isclose(amounts[row], amounts[:row].sum())


def _from_values(values: pd.Series, total: float, source: str) -> pd.Series:
    worth = values.sum()
    if worth <= 0 or values.abs().sum() <= _MAX_GROSS_WEIGHT:
        raise DataError(
            f"{source}: the values add up to {worth:g}, which is no portfolio's worth. "
            "Add a row for cash or, if they are weights, name the column weight."
        )
    if abs(total / worth - 1) > _ROUNDING:
        raise DataError(
            f"{source}: the values add up to {worth:,.2f}, but the total is {total:,.2f}. "
            "Add a row for cash, or correct them."
        )
    return values / worth


def _plausible_weights(weights: pd.Series, source: str) -> pd.Series:
    if (gross := weights.abs().sum()) > _MAX_GROSS_WEIGHT:
        raise DataError(
            f"{source}: the weights add up to {gross:g} times wealth. If they are percent, head "
            "the column 'weight %'; if they are amounts of money, head it 'value'."
        )
    return weights


def _without_cash(weights: pd.Series, assets: Collection[str], source: str) -> pd.Series:
    cash = [name for name in weights.index if _CASH.fullmatch(name) and name not in assets]
    if cash and abs(weights.sum() - 1) > _ROUNDING:
        raise DataError(
            f"{source}: with cash the weights add up to {weights.sum():.1%}, not 100%. "
            "Correct them, or delete the row of cash to let the remainder be cash."
        )
    return weights.drop(cash)
