"""The orders of a decision: from what is held to what is proposed, and at what cost."""

import math
from collections.abc import Callable
from functools import partial

import pandas as pd

from data_loaders.common.words import plural
from reports.decision.record import Decision
from reports.document.blocks import Bar, Bars, Table, TableCell
from reports.document.palette import GAIN, LOSS, Style
from reports.formats import MINUS, money, number, percent, short_names
from reports.sections.holdings import LONGEST_ASSET_NAME, NEGLIGIBLE

MOST_ROWS, FEWEST_ROWS = 24, 9
LETTERS_A_ROW = 150  # of cautions, which take the room of one row
MOST_CHANGES = 8
MARGINAL, IN_MONEY = "Marginal risk", "Order in money"
FORMATS: dict[str, Callable[[float], str]] = {
    "Held": partial(percent, digits=2),
    "Proposed": partial(percent, digits=2),
    "Order": partial(percent, digits=2, signed=True),
    IN_MONEY: partial(money, signed=True),
    "Shares": lambda shares: f"{shares:+,.12g}".replace("-", MINUS) if shares else "0",
    "Price": number,
    "Cost in bps": number,
    "Cost in money": money,
    MARGINAL: partial(percent, digits=3),
}


def order_book(decision: Decision) -> pd.DataFrame:
    """A row for each asset that is held or proposed, the largest first. See `FORMATS`."""
    sides = {"Held": decision.held, "Proposed": decision.proposed}
    book = pd.concat(sides, axis=1, sort=False).astype(float).fillna(0.0)
    book["Order"] = book["Proposed"] - book["Held"]
    if decision.orders is not None:
        placed = decision.orders.reindex(book.index).astype(float)
        for key, heading in (("money", IN_MONEY), ("shares", "Shares"), ("price", "Price")):
            if key in placed:
                book[heading] = placed[key]
    elif decision.wealth:
        book[IN_MONEY] = book["Order"] * decision.wealth
    if decision.costs is not None and decision.costs.shape[1]:
        costs = decision.costs.sum(axis=1).reindex(book.index, fill_value=0.0)
        book["Cost in bps"] = 1e4 * costs
        if decision.wealth:
            book["Cost in money"] = costs * decision.wealth
    if decision.marginal_risk is not None and book[list(sides)].any(axis=None):
        book[MARGINAL] = decision.marginal_risk
    sizes = book[list(sides)].abs().max(axis=1).sort_values(ascending=False, kind="stable")
    shown = (sizes > NEGLIGIBLE) | (book.get(IN_MONEY, 0 * sizes).abs() > 0).reindex(sizes.index)
    return book.loc[sizes.index[shown]].rename(index=str)


def placed_orders(book: pd.DataFrame, wealth: float | None) -> pd.Series:
    """The orders that trade anything, as shares of wealth, after any rounding to whole shares."""
    if wealth and IN_MONEY in book:
        return book[IN_MONEY][book[IN_MONEY].abs() > 0] / wealth
    return book["Order"][book["Order"].abs() > NEGLIGIBLE]


def orders_table(book: pd.DataFrame, decision: Decision, period: str) -> Table:
    """The largest orders and positions one by one, then the rest, cash and the totals."""
    listed = book.index
    most = max(MOST_ROWS - sum(map(len, decision.cautions)) // LETTERS_A_ROW, FEWEST_ROWS)
    if len(book) > most + 1:
        largest = placed_orders(book, decision.wealth).abs().nlargest(2 * most // 3).index
        listed = listed[listed.isin(largest.append(listed).unique()[:most])]
    book = book.drop(columns=["Price", "Cost in money"], errors="ignore")  # for the workbook only
    rows = [
        _row(name, book.loc[asset])
        for asset, name in short_names(listed, LONGEST_ASSET_NAME).items()
    ]
    sums = book.drop(columns=[MARGINAL, "Shares"], errors="ignore")
    if len(rest := sums.drop(listed)):
        rows.append(_row(plural(len(rest), "other"), rest.sum().reindex(book.columns)))
    cash = pd.Series({"Held": 1.0, "Proposed": 1.0}) - sums[["Held", "Proposed"]].sum()
    if cash.abs().max() >= 5e-5:
        rows.append(_row("Cash", cash.reindex(book.columns)))
    traded = sums.drop(columns=["Held", "Proposed"]).abs().sum().reindex(book.columns)
    if IN_MONEY in book:  # the money is what is traded
        traded["Order"] = math.nan
    totals = [text.lstrip("+") for text in _row("Bought plus sold", traded)]
    note = "Weights, orders and basis points are shares of wealth."
    if "Shares" in book:
        note += " The money is that of whole shares at the last price, and leaves enough for costs."
    if MARGINAL in book:
        note += (
            f" Marginal risk is the change in the proposed portfolio's shortfall risk a {period} "
            "for each unit of weight added to the asset."
        )
    if len(rest):
        note += " These are the largest orders and positions; the workbook (xlsx) lists all."
    last = [TableCell(text, strong=True) for text in totals]
    return Table("Held against proposed", ["Asset", *book.columns], [*rows, last], note)


def changes_bars(book: pd.DataFrame) -> Bars | None:
    """The largest orders, each as a line from the weight held to a dot at the weight proposed."""
    sizes = book["Order"].abs()
    largest = book.loc[sizes[sizes > NEGLIGIBLE].nlargest(MOST_CHANGES).index]
    if len(largest) < 2:
        return None
    bars = []
    for asset, name in short_names(largest.index, LONGEST_ASSET_NAME).items():
        held, proposed = largest.loc[asset, ["Held", "Proposed"]]
        style = Style(GAIN if proposed > held else LOSS)
        text, ends = (
            f"{percent(held)} to {percent(proposed)}",
            (min(held, proposed), max(held, proposed)),
        )
        bars.append(Bar(name, proposed, text, style, ends))
    note = "From the weight held to a dot at the weight proposed."
    return Bars("orders", "The largest orders", bars, note)


def _row(name: str, values: pd.Series) -> list[str]:
    texts = ("" if math.isnan(value) else FORMATS[key](value) for key, value in values.items())
    return [name, *texts]
