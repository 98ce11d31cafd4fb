"""The side tables of a run: what each one is, and the checks that follow from what it holds.

A new table needs an entry in `TABLES`, its option in `Settings` and its field in `Market`. From the
entry follow how it is read, checked and put on the rows (`aligning`), how a saved run keeps it
(`sources`), and how `backtest check` alters its future.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from backtest.errors import BacktestError
from data_loaders.assembly.reference_series import without_bill_rate
from data_loaders.common.frames import check_returns
from data_loaders.common.notices import Notices, caution, note
from data_loaders.common.periods import periods_per_year
from data_loaders.common.words import capital, day
from data_loaders.files.vocabulary import MONEY_TRADED, VOLUMES

Holds = Literal["numbers", "flags", "money", "basis points", "returns", "interest"]

_LARGEST_DEVIATION = 1.5  # a year; French's factors have 0.05 to 0.2, and 5 to 20 in percent


@dataclass(frozen=True)
class SideTable:
    """What a table beside the returns is."""

    field: str  # of the Market
    what: str  # its name in messages
    holds: Holds
    # How its dates meet the rows. A value is carried forward until a later one replaces it, or else
    # the values between two closes are added up or compounded.
    rule: Literal["carry", "add", "compound"]
    # Its columns are the assets, or series of its own, or either as their names say. A table of one
    # "series" may be a column of the data, so the loaders check and align it with the returns.
    columns: Literal["assets", "own", "either", "series"] = "assets"
    if_lacking: str = ""  # what follows for an asset that it leaves out
    headings: tuple[str, ...] = ()  # of its values among several columns, the best first
    below: float = math.inf  # the bound on money and basis points
    may_be_undated: bool = False  # one value an asset will do
    late_share: float = 0.0  # the share of the decisions that may precede its first date
    delay: int = 0  # days from a value's date until it is known
    max_age: int | None = None  # days for which a value then holds; None until the next
    if_stale: str = "Give it later values, or stop sooner with --end."


_COSTS = SideTable(
    "spread_bps",
    "the table of costs",
    holds="basis points",
    rule="carry",
    if_lacking="The run stops if it needs one of them.",
    headings=("cost_bps", "cost", "half spread"),
    below=10_000,
    may_be_undated=True,
)

TABLES = {  # by option, in the order of their notices
    "risk_free": SideTable("risk_free", "the risk-free returns", "interest", "compound", "series"),
    "benchmark": SideTable("benchmark", "the benchmark's returns", "returns", "compound", "series"),
    "signals": SideTable(
        "signals",
        "the signal",
        holds="numbers",
        rule="carry",
        columns="either",
        if_lacking="Strategies see NaN for them.",
        late_share=0.05,
    ),
    "universe": SideTable(
        "members", "the universe", holds="flags", rule="carry", if_lacking="They are never held."
    ),
    "volume": SideTable(
        "volume",
        "the table of volumes",
        holds="money",
        rule="add",
        if_lacking="A trade in one of them stops the run.",
        headings=(*MONEY_TRADED, *VOLUMES),
        may_be_undated=True,
    ),
    "cost_bps": _COSTS,
    "borrow_bps": replace(
        _COSTS,
        field="borrow_bps",
        what="the table of borrow fees",
        headings=("borrow_bps", "borrow fee", "fee rate", "fee"),
        below=1e5,
    ),
    "factors": SideTable("factors", "the table of factors", "returns", "compound", "own"),
    "fx": SideTable("fx", "the table of rates", "numbers", "carry", "own"),  # see `currencies`
}


def check_values(table: SideTable, given: pd.DataFrame | pd.Series, notices: Notices) -> None:
    """Refuse values that the table cannot hold, and doubt those that seem to be in other units."""
    if table.holds == "flags":
        _check_flags(table, given)
    elif table.holds == "money":
        _check_money(table, given, notices)
    elif table.holds == "basis points":
        _check_basis_points(table, given, notices)
    elif table.holds == "returns":
        _check_factors(pd.DataFrame(given), notices)


def _check_flags(table: SideTable, given: pd.DataFrame | pd.Series) -> None:
    values = given.to_numpy()
    if fault := _first(given, (values != 0) & (values != 1) & ~np.isnan(values)):
        raise BacktestError(
            f"{capital(table.what)} has {fault}. Give true or false, or 1 or 0. If these are an "
            "index's weights, delete their column from a long table, or give the frame weights > 0."
        )


def _check_money(table: SideTable, given: pd.DataFrame | pd.Series, notices: Notices) -> None:
    _check_range(table, given, "the money traded")
    values = given.to_numpy()
    sample = values[values > 0][:1000]
    if np.count_nonzero(sample % 1) == 0 and len(np.unique(sample)) > 20:
        text = (
            "The volumes are whole numbers, and are read as money. If they count shares, "
            "multiply them by the prices."
        )
        notices.add(note(text))


def _check_basis_points(
    table: SideTable, given: pd.DataFrame | pd.Series, notices: Notices
) -> None:
    _check_range(table, given, "basis points")
    largest = np.nanmax(given.to_numpy())
    if 0 < largest < 0.5:
        text = (
            f"The values in {table.what} are read as basis points, and the largest is {largest:g}. "
            "Write 10 for 0.1%: multiply decimals by 10,000, and percentages by 100."
        )
        notices.add(caution(text))


def _check_factors(given: pd.DataFrame, notices: Notices) -> None:
    """A column RF is kept, for the report to take as the return of cash in a run that has none."""
    if without_bill_rate(given).empty:
        raise BacktestError("The factors hold only RF, which is no factor. Use --risk-free.")
    check_returns(given, "The factors")
    deviations = given.std() * np.sqrt(periods_per_year(given.index))
    if deviations.max() > _LARGEST_DEVIATION:
        text = (
            f"The factor {deviations.idxmax()} has a volatility of {deviations.max():.0%} a year. "
            "If the factors are in percent, divide them by 100."
        )
        notices.add(caution(text))


def _check_range(table: SideTable, given: pd.DataFrame | pd.Series, unit: str) -> None:
    values = given.to_numpy()
    if fault := _first(given, (values < 0) | (values >= table.below)):
        limit = f"below {table.below:,.0f}" if math.isfinite(table.below) else "finite"
        raise BacktestError(
            f"There is {fault} in {table.what}. Give {unit}: at least 0, and {limit}."
        )


def _first(given: pd.DataFrame | pd.Series, faulty: np.ndarray) -> str:
    """The first faulty value and its place, or nothing if there is none."""
    if not faulty.any():
        return ""
    place = np.argwhere(faulty)[0]
    if isinstance(given, pd.Series):
        return f"{given.iat[place[0]]:g} for {given.index[place[0]]}"
    row, column = place
    return f"{given.iat[row, column]:g} for {given.columns[column]} on {day(given.index[row])}"
