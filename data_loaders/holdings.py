"""A file of current holdings, typed by hand or exported by a broker."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from data_loaders.common.errors import DataError
from data_loaders.common.words import comma_list
from data_loaders.files.positions.rows import PositionRows
from data_loaders.files.positions.table import position_table

_ROUNDING = 0.005  # by how much rounded parts may miss their total
_MAX_GROSS_WEIGHT = 5


@dataclass(frozen=True)
class Positions:
    """What a file says is held. Each Series is by asset name, negative if short, without cash."""

    source: str
    how: str  # a phrase that says which column was read
    weights: pd.Series | None = None  # fractions of wealth; None if there are only shares
    money: pd.Series | None = None
    shares: pd.Series | None = None
    cash: float | None = None  # in money
    total: float | None = None  # wealth in money, with the cash
    notes: tuple[str, ...] = ()

    def at_prices(self, prices: pd.Series) -> "Positions":
        """The positions with their money and weights, if the file gave only shares.

        Raises `DataError` if an asset that is held has no price.
        """
        if self.weights is not None or self.shares is None:
            return self
        money = (self.shares * prices.reindex(self.shares.index)).mask(self.shares == 0, 0.0)
        if money.isna().any():
            raise DataError(
                f"{self.source} gives shares of "
                f"{comma_list(money.index[money.isna()])}, but the data "
                "have no last price for that. Check the names, or add a column 'value' of money."
            )
        return self.with_money(money, self.cash or 0.0)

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


def read_positions(path: str | Path, *, assets: Collection[str] = ()) -> Positions:
    """Read what is held from a file with one row for each position.

    Parameters
    ----------
    path : str or Path
        A file with a column of names, and one of weights, market values or numbers of shares.
    assets : collection of str
        The names in the data. A row called Cash or Total is an asset only if it is among them.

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
    table, notes = position_table(path, known)
    rows = PositionRows(table, known)
    weights, money, shares = rows.columns
    if money is not None:
        positions = _from_money(rows, money)
        if weights is not None and rows.accounts() == 1:
            positions = _checked_by_weights(positions, rows, weights)
    elif weights is not None:
        positions = _from_weights(rows, weights)
    else:
        positions = _from_shares(rows)
    if shares is not None and positions.shares is None:
        counts = rows.amounts(shares, required=False)
        if not np.isnan(counts[rows.held]).any():
            positions = replace(positions, shares=rows.by_asset(counts))
    return replace(positions, notes=(*notes, *rows.notes(), *positions.notes))


def _from_money(rows: PositionRows, column: int) -> Positions:
    table = rows.table
    if table.written_numbers(column, words_are_missing=True).percent.any():
        return _from_weights(rows, column)
    empty = Positions(table.name, f"market values under {table.labels[column]!r}")
    positions = empty.with_money(rows.by_asset(rows.amounts(column)), rows.cash_in(column))
    worth, cash = positions.total or 0.0, positions.cash or 0.0
    stated = table.written_numbers(column, words_are_missing=True).values[rows.totals]
    if len(stated := stated[~np.isnan(stated)]):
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
    if money is None or implied is None:
        return positions
    written = rows.amounts(column, required=False)
    if np.isnan(written[rows.held]).any():
        return positions
    stated = rows.by_asset(written)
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
    weights, whole = rows.by_asset(amounts).rename("weight"), np.nansum(amounts)
    signed = table.written_numbers(column, words_are_missing=True).percent.any()
    headed = re.search("%|pct|percent", label, re.I)
    if not signed and not headed and (gross := np.nansum(np.abs(amounts))) > _MAX_GROSS_WEIGHT:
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
    note = f"{table.name}: the weights add up to {whole:.0%}, so the rest is read as borrowed."
    notes = (note,) if whole > 1 + 10 * _ROUNDING else ()
    return Positions(
        table.name, f"weights under {label!r}" if label else "weights", weights, notes=notes
    )


def _from_shares(rows: PositionRows) -> Positions:
    column = rows.columns.shares or 0
    how = f"numbers of shares under {rows.table.labels[column]!r}"
    cash = rows.cash_in(column) if rows.cash.any() else None
    return Positions(rows.table.name, how, shares=rows.by_asset(rows.amounts(column)), cash=cash)
