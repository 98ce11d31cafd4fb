"""Sorting the rows of a table of positions into holdings, cash and totals."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from data_loaders.common.errors import DataError
from data_loaders.common.words import comma_list
from data_loaders.files import vocabulary
from data_loaders.files.numbers import is_missing, is_number
from data_loaders.files.positions import words
from data_loaders.files.positions.columns import Amounts, amount_columns, name_column
from data_loaders.files.positions.table import FORM
from data_loaders.files.undated import UndatedTable


class PositionRows:
    """The rows of a table of positions, sorted into holdings, cash and totals."""

    def __init__(self, table: UndatedTable, assets: set[str]) -> None:
        column = name_column(table, assets)
        self.table, self.names = table, _row_names(table, column, assets)
        self.columns: Amounts = amount_columns(table, column)
        weights, money, shares = self.columns
        main = next(column for column in (money, weights, shares) if column is not None)
        amounts = table.written_numbers(main, words_are_missing=True).values
        self.totals = _total_rows(self.names, amounts, assets)
        self.cash = _cash_rows(table, self.names, assets) & ~self.totals
        self.held = ~self.cash & ~self.totals
        self._short = np.array([self._is_short(row) for row in range(len(table))])
        self._refuse_history()

    def amounts(self, column: int, *, required: bool = True) -> np.ndarray:
        """A column's numbers, with percent converted and short positions negative."""
        label, own = self.table.labels[column], ~self.totals if required else self.held
        numbers = np.full(len(self.table), np.nan)
        if own.any():
            label += " (%)" if re.search("%|pct|percent", label, re.I) else ""
            part = UndatedTable(
                [label] * self.table.width, self.table.body.take(own), self.table.body
            )
            numbers[own] = part.numbers(column)
        faulty = (self.held & np.isnan(numbers)) | (self.held & (np.array(self.names) == ""))
        if required and faulty.any():
            raise DataError(
                f"{self.table.place(int(faulty.argmax()))} needs both a name and a number. Write "
                "0 for no holding."
            )
        return np.where(self._short, -np.abs(numbers), numbers)

    def cash_in(self, column: int) -> float:
        """The sum of the rows of cash. One whose only number is in another column counts too."""
        amounts = self.amounts(column)
        for row in np.flatnonzero(self.cash & np.isnan(amounts)).tolist():
            cells = self.table.body.row(row)
            found = [
                c for c, cell in enumerate(cells) if is_number(cell) and c not in self._accounts
            ]
            if len(found) == 1:
                amounts[row] = self.table.written_numbers(found[0], words_are_missing=True).values[
                    row
                ]
            elif found:
                raise DataError(
                    f"{self.table.place(row)} is cash. Give it under {self.table.labels[column]!r}."
                )
        return float(np.nansum(amounts[self.cash]))

    def by_asset(self, amounts: np.ndarray) -> pd.Series:
        names = pd.Index(np.array(self.names, object)[self.held], dtype=str, name="asset")
        return pd.Series(amounts[self.held], names).groupby(level=0, sort=False).sum()

    def repeated(self) -> list[int]:
        """The rows that name an asset for the second time, or later."""
        rows = np.flatnonzero(self.held)
        return rows[pd.Index([self.names[row] for row in rows]).duplicated()].tolist()

    def accounts(self) -> int:
        own = (set(np.array(self.table.texts(c))[self.held]) - {""} for c in self._accounts)
        return max(1, int(self.totals.sum()) - 1, *map(len, own))

    def notes(self) -> list[str]:
        notes = []
        if (repeated := self.repeated()) and self.accounts() == 1:
            names = comma_list(dict.fromkeys(self.names[row] for row in repeated))
            notes.append(f"{self.table.name}: on several rows, which are added up: {names}.")
        cash = [self.names[row] for row in np.flatnonzero(self.cash)]
        if funds := [name for name in cash if name and not words.is_cash(name)]:
            notes.append(f"{self.table.name}: counted as cash: {comma_list(dict.fromkeys(funds))}.")
        return notes

    @property
    def _accounts(self) -> list[int]:
        keys = map(vocabulary.key, self.table.labels)
        return [column for column, key in enumerate(keys) if words.ACCOUNT.fullmatch(key)]

    def _is_short(self, row: int) -> bool:
        """Some exports give a short position's value no sign, but its shares, or a word."""
        cells, shares = self.table.body.row(row), self.columns.shares
        count = cells[shares] if shares is not None and shares < len(cells) else ""
        sides = (
            cell.casefold()
            for cell, label in zip(cells, self.table.labels, strict=False)
            if vocabulary.key(label) in ("side", "longshort", "direction", "position", "ls")
        )
        negative = is_number(count) and count[0] in "-−("
        return bool(self.held[row]) and (negative or not {"short", "s"}.isdisjoint(sides))

    def _refuse_history(self) -> None:
        """Trades, or the holdings of several days, would add up to nonsense."""
        for column, label in enumerate(self.table.labels):
            key, cells = vocabulary.key(label), set(self.table.texts(column)) - {""}
            may_be_trades = key in ("side", "type") or words.TRADE_LABEL.fullmatch(key)
            trades = may_be_trades and any(map(words.TRADE.fullmatch, cells))
            if trades or (key in vocabulary.DATES and len(cells) > 1 and self.repeated()):
                raise DataError(
                    f"{self.table.name} lists trades or several days, as its column {label!r} "
                    f"shows. Export the positions of one day. {FORM}"
                )


def _row_names(table: UndatedTable, column: int, assets: Collection[str]) -> list[str]:
    """Each row's name. Cash and totals have no ticker, and are often named in another column."""
    names = []
    for row, name in enumerate(table.texts(column)):
        bare = name.removeprefix("'").rstrip("*†‡ ")  # a spreadsheet's guard, and footnote marks
        if name not in assets and bare in assets:
            name = bare
        elif name not in assets and is_missing(name) and not (name.isalpha() and name.isupper()):
            cells = table.body.row(row)
            name = next((cell for cell in cells if words.is_total(cell)), "") or next(
                (cell for cell in cells if words.is_cash(cell) and not words.is_currency(cell)), ""
            )
        names.append(name)
    return names


def _cash_rows(table: UndatedTable, names: list[str], assets: Collection[str]) -> np.ndarray:
    """Which rows are cash: by their name, or as a money-market fund that the data do not have."""

    def is_cash(row: int, name: str) -> bool:
        swept = re.fullmatch(r"\w+\*\*", name) or any(
            map(words.MONEY_FUND.search, table.body.row(row))
        )
        return name not in assets and (words.is_cash(name) or bool(swept))

    return np.array([is_cash(row, name) for row, name in enumerate(names)])


def _total_rows(names: list[str], amounts: np.ndarray, assets: Collection[str]) -> np.ndarray:
    """Which rows add others up. A name such as Total SA counts only if its amount is that sum."""
    totals = np.zeros(len(names), bool)
    overall = since_last = 0.0
    for row, name in enumerate(names):
        sums = np.isclose(amounts[row], [overall, since_last], rtol=1e-4).any() and row > 0
        suspect = not name or re.search(words.TOTAL_WORD, name, re.I)
        totals[row] = name not in assets and (words.is_total(name) or bool(suspect and sums))
        amount = 0.0 if totals[row] else np.nan_to_num(amounts[row])
        overall, since_last = overall + amount, 0.0 if totals[row] else since_last + amount
    return totals
