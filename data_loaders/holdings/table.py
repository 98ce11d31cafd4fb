"""Finding the table of positions in a file, and its columns of names, weights, money and shares.

A label decides what a column holds where it can. Otherwise the values do: a position's worth is its
shares times their price, and exceeds its cost by its gain.
"""

import re
from collections.abc import Collection
from itertools import combinations, pairwise, permutations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from data_loaders.common.errors import DataError
from data_loaders.common.names import as_assets
from data_loaders.common.notices import Notices, note
from data_loaders.common.words import comma_list
from data_loaders.files import vocabulary
from data_loaders.files.cell_grid import CellGrid
from data_loaders.files.dated_table import check_widths
from data_loaders.files.numbers import is_missing, is_number
from data_loaders.files.undated import UndatedTable, is_footer, read_grids, undated_frame
from data_loaders.files.vocabulary import key
from data_loaders.holdings import words

MAX_ROWS = 200_000
FORM = "Give it a column asset, and a column weight, value or shares."
CONVERT = "To have them converted, write them with their codes, and give --currency and --fx."

_COLUMNS_COMPARED, _ROWS_COMPARED = 25, 500  # of numbers, among which products are looked for
_MOST_ROWS = 0.7  # options and bonds have a multiplier, so not every row is a plain product


def position_table(
    path: str | Path | pd.DataFrame, assets: Collection[str], notices: Notices
) -> UndatedTable:
    """The positions in a file or a frame, with those of all accounts. Other tables are noted."""
    if isinstance(path, pd.DataFrame):
        if path.empty or len(path) > MAX_ROWS:
            raise DataError(f"The holdings need from 1 to {MAX_ROWS:,} rows. {FORM}")
        has_names = path.index.name is not None or path.index.dtype.kind != "i"
        frame = path.reset_index(drop=not has_names, allow_duplicates=True)
        return _only_positions(undated_frame(frame, "The table of holdings"), assets)
    grids = read_grids(path)
    rows = sum(map(len, grids))
    if rows > MAX_ROWS:
        raise DataError(f"{path} has {rows:,} rows, over the limit of {MAX_ROWS:,}. {FORM}")
    sheets = list(filter(None, (_tables(grid, assets) for grid in grids)))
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
    others = [other.body.line(0) for other in sheets[0] if other is not table and any(other.labels)]
    if others:
        read = f"{table.name}: the positions are read from {table.body.line(0)} on."
        left_out = f"Other tables are left out, with any cash in them: {comma_list(others)}."
        notices.add(note(f"{read} {left_out}"))
    return _only_positions(table, assets)


def _tables(grid: CellGrid, assets: Collection[str]) -> list[UndatedTable]:
    """The rows under each header. Where a header is repeated, as for each account, they join."""
    rows = grid.rows()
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
            percent = {column for column, unit in enumerate(rows[top]) if unit == "%"}
            labels = [f"{label} %" if c in percent else label for c, label in enumerate(labels)]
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
    labels = [""] * len(rows[top])
    if top and sum(map(bool, rows[top - 1])) > 1:  # a single cell would be a title
        labels = rows[top - 1]
    return UndatedTable(labels, grid.take(slice(top, None)))


def _fitness(table: UndatedTable, assets: Collection[str]) -> tuple[bool, bool, bool, int]:
    """How much a table looks like positions, and not like trades or a summary."""
    labels = table.labels
    keys = set(map(key, labels))
    named = not keys.isdisjoint(words.NAMES)
    valued = any(words.is_weight(label) or words.money_rank(label) is not None for label in labels)
    known = max(len(set(table.texts(c)).intersection(assets)) for c in range(table.width))
    trades = any(map(words.TRADE_LABEL.fullmatch, keys))
    return any(map(words.names_amount, labels)), (named or known > 0) and not trades, valued, known


def _only_positions(table: UndatedTable, assets: Collection[str]) -> UndatedTable:
    """The table without titles and footers, and without lots that a summary row adds up."""
    rows = table.body.rows()
    summaries = any("Summary" in row for row in rows)

    def is_text(row: list[str]) -> bool:
        filled = [cell for cell in row if not is_missing(cell)]
        if any(map(is_number, row)) or any(cell in assets for cell in row):
            return False
        return is_footer(row) or (table.width > 2 and len(filled) < 2)

    keep = np.array([not is_text(row) and not (summaries and "Lot" in row) for row in rows])
    if table.body.origin.form == "text":
        # Brokers leave the last cells off their rows of totals and cash.
        summing = [any(words.is_total(c) or words.is_cash(c) for c in row[:3]) for row in rows]
        checked = keep & ~(np.array(summing) & (table.body.widths < table.width))
        if checked.any():
            check_widths(table.body.take(checked), table.width)
    return UndatedTable(table.labels, table.body.take(keep))


class Amounts(NamedTuple):
    """Positions of columns. At least one of the first three is not None."""

    weights: int | None
    money: int | None
    shares: int | None
    currencies: list[str] | None = None  # of the money on each row, where the table tells them


def name_column(table: UndatedTable, assets: Collection[str]) -> int:
    """The column with the most names of the data; failing that, the best label, or text."""
    keys = [key(label) for label in table.labels]

    def score(column: int) -> tuple[int, int, bool, int]:
        texts = set(as_assets(table.texts(column), assets)) - {""}
        rank = words.NAMES.index(keys[column]) if keys[column] in words.NAMES else len(words.NAMES)
        return len(texts.intersection(assets)), -rank, not table.holds_numbers(column), len(texts)

    others = [c for c, label in enumerate(table.labels) if not words.names_amount(label)]
    filled = [column for column in others if any(table.texts(column))]
    if not filled:
        raise DataError(f"{table.name} has no column of names. {FORM}")
    return max(filled, key=score)


def amount_columns(table: UndatedTable, names: int, can_convert: bool) -> Amounts:
    """The columns of amounts. Raises `DataError` if none is clear.

    Money in several currencies is of use only if the caller `can_convert` it.
    """
    labels = table.labels
    filled = [c for c in range(table.width) if c != names and any(table.texts(c))]
    weights = [column for column in filled if words.is_weight(labels[column])]
    if len(weights) == 1 and "trade" in map(key, labels):  # orders: the rest describes the trades
        return Amounts(weights[0], None, None)
    numbers = _numbers(table, filled)
    products = _products(numbers)
    money = _money(table, filled, numbers, products)
    shares = _shares(table, filled, numbers, [p[:2] for p in products if p[2] == money])
    if not weights and money is None and shares is None:
        weights = [c for c in filled if words.VAGUE_WEIGHT.fullmatch(key(labels[c]))]
        if not weights and len(filled) == 1 and key(labels[filled[0]]) in ("", "0"):
            weights = filled
    weight = weights[0] if len(weights) == 1 else None
    by_row = _currencies(table, money, products)
    currencies = sorted(set(by_row) - {""})
    is_convertible = can_convert and all(map(words.is_currency, currencies))
    if money is not None and len(currencies) > 1 and not is_convertible:
        if weight is None:
            raise DataError(
                f"{table.name}: the values under {labels[money]!r} seem to be in several "
                f"currencies: {comma_list(currencies)}. Give them in one, and say so in the "
                f"heading, as in 'Value in EUR'. {CONVERT}"
            )
        money = None
    if weight is None and money is None and shares is None:
        raise DataError(f"{table.name}: it is not clear which column holds the weights. {FORM}")
    return Amounts(weight, money, shares, by_row)


def _numbers(table: UndatedTable, columns: list[int]) -> dict[int, np.ndarray]:
    """The columns of sound numbers without percent signs."""
    found = {}
    for column in filter(table.holds_numbers, columns):
        try:
            numbers = table.written_numbers(column)
        except DataError:  # it is refused later if it is needed
            continue
        if not numbers.percent.any() and "%" not in table.labels[column]:
            found[column] = numbers.values[:_ROWS_COMPARED]
    return dict(list(found.items())[:_COLUMNS_COMPARED])


def _agree(one: np.ndarray, other: np.ndarray, share: float = _MOST_ROWS) -> bool:
    both = np.isfinite(one + other) & (other != 0)
    close = np.isclose(one[both], other[both], rtol=2e-3, atol=0.011)
    return bool(both.any() and close.mean() >= share)


def _products(numbers: dict[int, np.ndarray]) -> list[tuple[int, int, int]]:
    """Each two columns whose product is a third. A column of ones is no factor."""
    factors = [column for column, own in numbers.items() if not _agree(own, np.ones_like(own))]
    return [
        (one, other, product)
        for one, other in combinations(factors, 2)
        for product in numbers.keys() - {one, other}
        if _agree(np.abs(numbers[one] * numbers[other]), np.abs(numbers[product]))
    ]


def _money(
    table: UndatedTable,
    filled: list[int],
    numbers: dict[int, np.ndarray],
    products: list[tuple[int, int, int]],
) -> int | None:
    labels = table.labels
    ranks = {c: rank for c in filled if (rank := words.money_rank(labels[c])) is not None}
    factors = {column for product in products for column in product[:2]}
    found = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    if len(found) > 1:
        found = [column for column in found if column in numbers and column not in factors]
    if not ranks:
        today = (p for p in products if not any(words.NOT_WORTH.search(key(labels[c])) for c in p))
        found = sorted({product[2] for product in today})
    if len(found) > 1 and not all(_agree(numbers[c], numbers[found[0]], 1) for c in found):
        # The worth is the cost plus the gain, which may itself be a product.
        sums = {
            worth
            for worth, cost in permutations(found, 2)
            for gain in numbers.keys() - {worth, cost}
            if _agree(numbers[cost] + numbers[gain], numbers[worth])
        }
        if len(sums) != 1:
            raise DataError(
                f"{table.name}: each of {comma_list(repr(labels[c]) for c in found)} could be what "
                "the positions are worth today. Head the right one 'market value', and no other."
            )
        return sums.pop()
    return found[0] if found else None


def _shares(
    table: UndatedTable,
    filled: list[int],
    numbers: dict[int, np.ndarray],
    factors: list[tuple[int, int]],
) -> int | None:
    """The column so labelled or, of the two factors of the money, the only one that is whole."""
    found = [column for column in filled if words.is_shares(table.labels[column])]
    if not found:
        columns = {column for pair in factors for column in pair}
        found = [c for c in columns if not np.nan_to_num(numbers[c] % 1).any()]
        found = [c for c in found if not re.search("price|last|clos|kurs", key(table.labels[c]))]
    return found[0] if len(found) == 1 else None


def _currencies(
    table: UndatedTable, money: int | None, products: list[tuple[int, int, int]]
) -> list[str]:
    """The currency of each row's money, as its cells, its heading or a column of codes tell it.

    That column is of the prices alone if the money plainly differs from shares times price.
    """
    columns = map(table.texts, range(table.width))
    coded = (own for own in columns if any(own) and all(map(words.is_currency, filter(None, own))))
    codes = next(coded, [""] * len(table))
    if money is None:
        return codes
    signs = list(map(words.currency_in, table.texts(money)))
    heading = words.currency_in(table.labels[money])
    if len(set(signs) - {""}) > 1:
        return signs
    if heading or words.money_rank(table.labels[money]) == 0:
        return [heading] * len(table)
    if any(product[2] == money for product in products):
        return codes
    if products or not any(codes):
        return signs
    return ["GBP" if code in ("GBp", "GBX") else code for code in codes]  # only prices are in pence
