"""Which columns of a list of positions hold the names, the weights, the money and the shares.

A label decides where it can. Otherwise the values do: a position's worth is its shares times their
price, and exceeds its cost by its gain.
"""

import re
from collections.abc import Collection
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from data_loaders.common.errors import DataError
from data_loaders.common.words import comma_list
from data_loaders.files.positions import words
from data_loaders.files.positions.table import FORM
from data_loaders.files.undated import UndatedTable
from data_loaders.files.vocabulary import CURRENCIES, key

_MAX_COLUMNS, _MAX_ROWS = 25, 500  # of numbers, among which products are looked for
_MOST_ROWS = 0.7  # options and bonds have a multiplier, so not every row is a plain product


class Amounts(NamedTuple):
    """Positions of columns. At least one is not None."""

    weights: int | None
    money: int | None
    shares: int | None


def name_column(table: UndatedTable, assets: Collection[str]) -> int:
    """The column with the most names of the data; failing that, the best label, or text."""
    keys = [key(label) for label in table.labels]

    def score(column: int) -> tuple[int, int, bool, int]:
        texts = set(table.texts(column)) - {""}
        rank = words.NAMES.index(keys[column]) if keys[column] in words.NAMES else len(words.NAMES)
        return len(texts.intersection(assets)), -rank, not table.holds_numbers(column), len(texts)

    others = [c for c, label in enumerate(table.labels) if not words.names_amount(label)]
    if not (filled := [column for column in others if any(table.texts(column))]):
        raise DataError(f"{table.name} has no column of names. {FORM}")
    return max(filled, key=score)


def amount_columns(table: UndatedTable, names: int) -> Amounts:
    """The columns of amounts. Raises `DataError` if none is clear."""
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
    local = any(product[2] == money for product in products) or not products
    if money is not None and (currencies := _currencies(table, money, local)):
        if weight is None:
            raise DataError(
                f"{table.name}: the values under {labels[money]!r} seem to be in several "
                f"currencies: "
                f"{comma_list(currencies)}. Give them in one, and say so in the heading, "
                f"as in 'Value in {currencies[0]}'."
            )
        money = None
    if weight is None and money is None and shares is None:
        raise DataError(f"{table.name}: it is not clear which column holds the weights. {FORM}")
    return Amounts(weight, money, shares)


def _numbers(table: UndatedTable, columns: list[int]) -> dict[int, np.ndarray]:
    """The columns of sound numbers without percent signs."""
    found = {}
    for column in filter(table.holds_numbers, columns):
        try:
            numbers = table.written_numbers(column, words_are_missing=True)
        except DataError:  # it is refused later if it is needed
            continue
        if not numbers.percent.any() and "%" not in table.labels[column]:
            found[column] = numbers.values[:_MAX_ROWS]
    return dict(list(found.items())[:_MAX_COLUMNS])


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
    found = found if len(found) < 2 else [c for c in found if c in numbers and c not in factors]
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


def _currencies(table: UndatedTable, money: int, unconverted: bool) -> list[str]:
    """The currencies that the money seems to be in, if there are several.

    It is `unconverted` unless it plainly differs from shares times price.
    """
    signs = {m[0] for t in table.texts(money) if (m := re.search(f"[$€£¥]|{CURRENCIES}", t))}
    if len(signs) > 1:
        return sorted(signs)
    if words.money_rank(table.labels[money]) == 0 or re.search("[$€£¥]", table.labels[money]):
        return []
    for column in range(table.width) if unconverted else ():
        codes = set(table.texts(column)) - {""}
        if len(codes) > 1 and all(map(words.is_currency, codes)):
            return sorted(codes)
    return []
