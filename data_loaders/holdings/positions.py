"""From the rows of a table of positions to what is held: weights, money, shares and cash."""

import contextlib
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from data_loaders.common.codes import blank_codes
from data_loaders.common.errors import DataError
from data_loaders.common.names import UNKNOWN, resolve
from data_loaders.common.notices import Notice, Notices, caution, note
from data_loaders.common.words import comma_list
from data_loaders.files import vocabulary
from data_loaders.files.numbers import is_missing, is_number
from data_loaders.files.undated import UndatedTable
from data_loaders.holdings import words
from data_loaders.holdings.table import CONVERT, FORM, amount_columns, name_column, position_table

_ROUNDING = 0.005  # by how much rounded parts may miss their total
_MAX_GROSS_WEIGHT = 5

RateOf = Callable[[str], float]  # what a unit of a currency is worth in the base currency


@dataclass(frozen=True)
class Positions:
    """What a file says is held. Each Series is by asset name, negative if short, without cash."""

    source: str
    how: str  # a phrase that says which column was read
    weights: pd.Series | None = None  # fractions of wealth; None if there are only shares
    money: pd.Series | None = None
    shares: pd.Series | None = None  # NaN where a holding has only a value or a weight
    cash: float | None = None  # in money
    total: float | None = None  # wealth in money, with the cash
    prices: pd.Series | None = None  # as a column of the file has them
    notices: tuple[Notice, ...] = ()

    def at_prices(self, prices: pd.Series) -> "Positions":
        """The positions with their shares valued at these prices, whatever the file values them at.

        A holding without a price keeps the file's value. Raises `DataError` if there is none.
        """
        if self.shares is None:
            return self
        shares = self.shares.set_axis(respelt(self.shares.index, prices.index))
        money = (shares * prices.reindex(shares.index)).mask(shares == 0, 0.0)
        cash = self.cash or 0.0
        if self.money is not None:
            money = money.fillna(self.money.set_axis(shares.index))
        elif self.weights is not None:
            if money.isna().any() or not self.weights.any():
                return self
            cash = (1 - self.weights.sum()) * money.abs().sum() / self.weights.abs().sum()
        if money.isna().any():
            raise DataError(
                f"{self.source} gives shares of {comma_list(money.index[money.isna()])}, but the "
                "data have no last price for that. Give one with --quotes, or add a column 'value' "
                "of money."
            )
        return replace(self, shares=shares).with_money(money, cash)

    def with_money(self, money: pd.Series, cash: float) -> "Positions":
        """The positions with these values, and the total and weights that follow from them."""
        total = float(money.sum() + cash)
        if total <= 0 or money.abs().sum() + abs(cash) <= _MAX_GROSS_WEIGHT:
            raise DataError(
                f"{self.source}: the values add up to {total:g}, which is no portfolio's worth. "
                "Add a row for cash or, if they are weights, name the column weight."
            )
        weights = (money / total).rename("weight")
        return replace(self, weights=weights, money=money, cash=cash, total=total)


class PositionRows:
    """The rows of a table of positions, sorted into holdings, cash and totals."""

    def __init__(self, table: UndatedTable, assets: set[str], rate_of: RateOf | None) -> None:
        column = name_column(table, assets)
        self.table = table
        self.names = _row_names(table, column, assets)
        self.columns = amount_columns(table, column, can_convert=rate_of is not None)
        weights, money, shares, _ = self.columns
        main = next(column for column in (money, weights, shares) if column is not None)
        amounts = table.written_numbers(main).values
        self.totals = _total_rows(self.names, amounts, assets)
        self.cash = _cash_rows(table, self.names, assets) & ~self.totals
        self.held = ~self.cash & ~self.totals
        paid = self.column(words.PAID)
        if paid is not None:  # a name that was never bought, and has no amount, is only watched
            cells = zip(table.texts(main), table.texts(paid), strict=True)
            self.held &= [bool(amount or price) for amount, price in cells]
        self._short = np.array([self._is_short(row) for row in range(len(table))])
        self._refuse_history(lists_lots=paid is not None)
        self.rates = self._rates(rate_of)  # by row, what a unit of its money is in the base

    def column(self, label: re.Pattern[str]) -> int | None:
        """The first column with such a label, if any."""
        keys = map(vocabulary.key, self.table.labels)
        return next((column for column, key in enumerate(keys) if label.fullmatch(key)), None)

    def amounts(self, column: int, *, required: bool = True) -> np.ndarray:
        """A column's numbers, with percent converted and short positions negative."""
        own = ~self.totals if required else self.held
        label = self.table.labels[column]
        if words.says_percent(label):
            label += " (%)"  # the form that a table knows
        numbers = np.full(len(self.table), np.nan)
        if own.any():
            body = self.table.body
            part = UndatedTable([label] * self.table.width, body.take(own), body)
            numbers[own] = part.numbers(column)
        faulty = self.held & (np.isnan(numbers) | (np.array(self.names) == ""))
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
            cells = enumerate(self.table.body.row(row))
            found = [c for c, cell in cells if is_number(cell) and c not in self._accounts]
            if len(found) == 1:
                amounts[row] = self.table.written_numbers(found[0]).values[row]
            elif found:
                raise DataError(
                    f"{self.table.place(row)} is cash. Give it under {self.table.labels[column]!r}."
                )
        return float(np.nansum((amounts * self.rates)[self.cash]))

    def by_asset(self, amounts: np.ndarray) -> pd.Series:
        names = pd.Index(np.array(self.names, object)[self.held], dtype=str, name="asset")
        rows = pd.Series(amounts[self.held], names)
        sums = rows.groupby(level=0, sort=False).sum()
        return sums.mask(sums.index.isin(names[rows.isna()]))

    def repeated(self) -> list[int]:
        """The rows that name an asset for the second time, or later."""
        rows = np.flatnonzero(self.held)
        return rows[pd.Index([self.names[row] for row in rows]).duplicated()].tolist()

    def accounts(self) -> int:
        own = (set(np.array(self.table.texts(c))[self.held]) - {""} for c in self._accounts)
        return max(1, int(self.totals.sum()) - 1, *map(len, own))

    def notices(self) -> Iterator[Notice]:
        repeated = dict.fromkeys(self.names[row] for row in self.repeated())
        if repeated and self.accounts() == 1:
            names = comma_list(repeated)
            yield note(f"{self.table.name}: on several rows, which are added up: {names}.")
        cash = dict.fromkeys(self.names[row] for row in np.flatnonzero(self.cash))
        funds = [name for name in cash if name and not words.is_cash(name)]
        if funds:
            yield note(f"{self.table.name}: counted as cash: {comma_list(funds)}.")
        watched = [
            self.names[row] for row in np.flatnonzero(~(self.held | self.cash | self.totals))
        ]
        if any(watched):
            yield note(f"{self.table.name}: no amount, so not held: {comma_list(watched)}.")

    @property
    def _accounts(self) -> list[int]:
        keys = map(vocabulary.key, self.table.labels)
        return [column for column, key in enumerate(keys) if words.ACCOUNT.fullmatch(key)]

    def _rates(self, rate_of: RateOf | None) -> np.ndarray:
        """Beside numbers of shares only the cash is money, and its name may tell its currency."""
        codes = np.array(self.columns.currencies or [""] * len(self.table), object)
        codes[self.totals] = ""
        if self.columns.money is None:
            named = np.array(list(map(words.currency_in, self.names)), object)
            codes = np.where(named == "", codes, named)
            codes[~self.cash | (self.columns.weights is not None)] = ""
        used = sorted(filter(words.is_currency, set(codes)))
        if rate_of is None and len(used) > 1:
            raise DataError(
                f"{self.table.name} has cash in several currencies: {comma_list(used)}. Give one "
                f"sum, in the currency of the prices. {CONVERT}"
            )
        rates = {code: rate_of(code) for code in used} if rate_of else {}
        return np.array([rates.get(code, 1.0) for code in codes])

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

    def _refuse_history(self, lists_lots: bool) -> None:
        """Trades, or the holdings of several days, would add up to nonsense. Lots do add up."""
        keys = list(map(vocabulary.key, self.table.labels))
        if "trade" in keys:  # our own orders, whose weights are read
            return
        for column, (key, label) in enumerate(zip(keys, self.table.labels, strict=True)):
            cells = np.array(self.table.texts(column))
            may_be_trades = key in ("side", "type") or words.TRADE_LABEL.fullmatch(key)
            trades = may_be_trades and any(map(words.TRADE.fullmatch, set(cells)))
            is_dated = key in vocabulary.DATES and not (lists_lots and key == "tradedate")
            dates = pd.Series(cells, self.names)[self.held & (cells != "")]
            if trades or (is_dated and dates.groupby(level=0).nunique().max() > 1):
                raise DataError(
                    f"{self.table.name} lists trades or several days, as its column {label!r} "
                    f"shows. Export the positions of one day. {FORM}"
                )


def read_positions(
    path: str | Path | pd.DataFrame, *, assets: Collection[str] = (), rate_of: RateOf | None = None
) -> Positions:
    """Read what is held from a file with one row for each position.

    Parameters
    ----------
    path : str, Path or DataFrame
        A table with a column of names, and one of weights, market values or numbers of shares.
    assets : collection of str
        The names in the data. A row called Cash or Total is an asset only if it is among them.
    rate_of
        What a unit of a currency is worth. With it, money is converted if the table names its
        currency; without, several currencies are refused.

    Returns
    -------
    Positions
        The accounts and lots of each asset are added up.

    Raises
    ------
    DataError
        If the columns are unclear, a row is faulty, or the amounts do not add up.
    """
    known = set(assets)
    notices = Notices()
    rows = PositionRows(position_table(path, known, notices), known, rate_of)
    weights, money, shares, _ = rows.columns
    if money is not None:
        positions = _from_money(rows, money)
        if weights is not None and rows.accounts() == 1:
            positions = _checked_by_weights(positions, rows, weights)
    elif weights is not None:
        positions = _from_weights(rows, weights)
    else:
        positions = _from_shares(rows)
    if shares is not None and positions.shares is None:
        positions = replace(positions, shares=rows.by_asset(rows.amounts(shares, required=False)))
    price = rows.column(words.PRICE)
    if price is not None:
        with contextlib.suppress(DataError):  # a column that only serves a check need not be sound
            prices = pd.Series(rows.table.written_numbers(price).values, rows.names)[rows.held]
            positions = replace(positions, prices=prices.groupby(level=0).last())
    notices.add(*rows.notices(), *positions.notices, *_doubts_on_codes(positions))
    return replace(positions, notices=tuple(notices))


def _doubts_on_codes(positions: Positions) -> Iterator[Notice]:
    """An amount such as -999 may be a short position, or a vendor's code for a missing value."""
    for column in (positions.money, positions.shares):
        if column is None:
            continue
        amounts = column.dropna()
        values = amounts.to_numpy(copy=True)
        blank_codes(values, positions.source, Notices())
        coded = [f"{name} ({amount:g})" for name, amount in amounts[np.isnan(values)].items()]
        if coded:
            yield caution(
                f"{positions.source}: read as short positions: {comma_list(coded)}. If that is a "
                "code for a missing value, write the true amount, or 0."
            )


def _from_money(rows: PositionRows, column: int) -> Positions:
    table = rows.table
    written = table.written_numbers(column)
    if written.percent.any():
        return _from_weights(rows, column)
    empty = Positions(table.name, f"market values under {table.labels[column]!r}")
    money = rows.by_asset(rows.amounts(column) * rows.rates)
    positions = empty.with_money(money, rows.cash_in(column))
    worth, cash = positions.total or 0.0, positions.cash or 0.0
    stated = written.values[rows.totals & ~np.isnan(written.values)]
    if len(stated) and np.ptp(rows.rates[~rows.totals]) == 0:  # else the rates are not its own
        stated = stated * rows.rates[~rows.totals][0]
        # A total may be of all accounts or of one, and may come before the cash.
        fits = np.isclose([[stated.max()], [stated.sum()]], [worth, worth - cash], rtol=_ROUNDING)
        if not fits.any():
            raise DataError(
                f"{table.name}: the values add up to {worth:,.2f}, but the total is "
                f"{stated[-1]:,.2f}. Add a row for cash, or correct them."
            )
    return positions


def _checked_by_weights(positions: Positions, rows: PositionRows, column: int) -> Positions:
    """The weights beside the money may show cash that has no row, or contradict the money."""
    money, implied = positions.money, positions.weights
    stated = rows.by_asset(rows.amounts(column, required=False))
    if money is None or implied is None or stated.hasnans:
        return positions
    if stated.abs().sum() > _MAX_GROSS_WEIGHT:
        stated = stated / 100
    scale = stated.abs().sum() / implied.abs().sum() if implied.any() else 1.0
    if not np.allclose(stated, scale * implied, atol=_ROUNDING):
        accounts = round(stated.sum())  # weights by account add up to 100% for each
        if rows.totals.sum() > 1 or (accounts > 1 and abs(stated.sum() - accounts) < 0.1):
            return positions
        raise DataError(
            f"{positions.source}: the weights under {rows.table.labels[column]!r} do not fit the "
            f"{positions.how}. Delete the column that is not what you hold now."
        )
    # A scale of 0.01 is that of fractions under a heading that says percent.
    if rows.cash.any() or np.isclose(scale, [1, 0.01], rtol=_ROUNDING).any() or not scale:
        return positions
    total = (positions.total or 0.0) / scale
    return replace(
        positions, weights=stated.rename("weight"), cash=total - money.sum(), total=total
    )


def _from_weights(rows: PositionRows, column: int) -> Positions:
    table, label = rows.table, rows.table.labels[column]
    if rows.accounts() > 1:
        raise DataError(
            f"{table.name} has several accounts, whose weights cannot be added up. Add a column "
            "'value' of money, or keep one account."
        )
    amounts = rows.amounts(column)
    if repeated := rows.repeated():
        name = rows.names[repeated[0]]
        raise DataError(f"{table.place(repeated[0])} names {name} a second time. Add its rows up.")
    whole = np.nansum(amounts)
    gross = np.nansum(np.abs(amounts))
    signed = table.written_numbers(column).percent.any()
    headed = words.says_percent(label)
    if not signed and not headed and gross > _MAX_GROSS_WEIGHT:
        raise DataError(
            f"{table.name}: the weights add up to {gross:g} times wealth. If they are percent, "
            "head the column 'weight %'; if money, 'value'; if numbers of shares, 'shares'."
        )
    if headed and not signed and abs(100 * whole - 1) < _ROUNDING:
        raise DataError(
            f"{table.name}: {label!r} says percent, but adds up to 1. If 0.25 means 25%, head the "
            "column 'weight'; otherwise write a percent sign after each number."
        )
    if rows.cash.any() and abs(whole - 1) > _ROUNDING:
        raise DataError(
            f"{table.name}: with cash the weights add up to {whole:.1%}, not 100%. "
            "Correct them, or delete the row of cash to let the remainder be cash."
        )
    how = f"weights under {label!r}" if label else "weights"
    positions = Positions(table.name, how, rows.by_asset(amounts).rename("weight"))
    if whole <= 1 + 10 * _ROUNDING:
        return positions
    text = f"{table.name}: the weights add up to {whole:.0%}, so the rest is read as borrowed."
    return replace(positions, notices=(note(text),))


def _from_shares(rows: PositionRows) -> Positions:
    column = rows.columns.shares or 0
    how = f"numbers of shares under {rows.table.labels[column]!r}"
    cash = rows.cash_in(column) if rows.cash.any() else None
    return Positions(rows.table.name, how, shares=rows.by_asset(rows.amounts(column)), cash=cash)


def respelt(names: Iterable[str], assets: Iterable[str]) -> list[str]:
    """The names as the assets spell them. BCpC beside BCPC stays apart, as another security."""
    texts, known = list(names), list(assets)
    found = zip(texts, resolve(texts, known).positions, strict=True)
    return [name if place == UNKNOWN else known[place] for name, place in found]


def _row_names(table: UndatedTable, column: int, assets: Collection[str]) -> list[str]:
    """Each row's name. Cash and totals have no ticker, and are often named in another column."""
    names = []
    for row, name in enumerate(table.texts(column)):
        bare = name.removeprefix("'").rstrip("*†‡ ")  # a spreadsheet's guard, and footnote marks
        if name not in assets and bare in assets:
            name = bare
        elif name not in assets and is_missing(name) and not (name.isalpha() and name.isupper()):
            cells = table.body.row(row)
            totals = filter(words.is_total, cells)
            cash = (cell for cell in cells if words.is_cash(cell) and not words.is_currency(cell))
            name = next(chain(totals, cash), "")
        names.append(name)
    spelt = zip(names, respelt(names, assets), strict=True)
    return [name if words.is_cash(name) or words.is_total(name) else own for name, own in spelt]


def _cash_rows(table: UndatedTable, names: list[str], assets: Collection[str]) -> np.ndarray:
    """Which rows are cash: by their name, or as a money-market fund that the data do not have."""

    def is_cash(row: int, name: str) -> bool:
        starred = bool(re.fullmatch(r"\w+\*\*", name))  # how some brokers mark the fund for cash
        fund = starred or any(map(words.MONEY_FUND.search, table.body.row(row)))
        return name not in assets and (words.is_cash(name) or fund)

    return np.array([is_cash(row, name) for row, name in enumerate(names)])


def _total_rows(names: list[str], amounts: np.ndarray, assets: Collection[str]) -> np.ndarray:
    """Which rows add others up. A name such as Total SA counts only if its amount is that sum."""
    totals = np.zeros(len(names), bool)
    overall = since_last = 0.0
    for row, name in enumerate(names):
        sums = np.isclose(amounts[row], [overall, since_last], rtol=1e-4).any() and row > 0
        suspect = not name or re.search(words.TOTAL_WORD, name, re.I)
        totals[row] = name not in assets and (words.is_total(name) or bool(suspect and sums))
        if totals[row]:
            since_last = 0.0
        elif not np.isnan(amounts[row]):
            overall += amounts[row]
            since_last += amounts[row]
    return totals
