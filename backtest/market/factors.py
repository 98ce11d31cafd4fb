"""The factors' returns on the rows of a run."""

from typing import Any

import numpy as np
import pandas as pd

from backtest.errors import BacktestError
from data_loaders.alignment import returns_on_rows
from data_loaders.assembly.excess import BILL_RATE
from data_loaders.common.frames import check_returns
from data_loaders.common.notices import Caution
from data_loaders.common.periods import periods_per_year
from data_loaders.common.words import day, plural
from data_loaders.panel import spacing
from data_loaders.tables import factor_table

_LARGEST_DEVIATION = 1.5  # a year; French's factors have 0.05 to 0.2, and 5 to 20 in percent


def aligned_factors(
    source: Any, closes: pd.DatetimeIndex, first: int, notes: list[str]
) -> pd.DataFrame:
    """The factors over the spans between the closes. They should cover those from `first` on.

    A column RF is kept, for the report to take as the return of cash in a run that has none.
    """
    table = factor_table(source)
    if without_bill_rate(table).empty:
        raise BacktestError("The factors hold only RF, which is no factor. Use --risk-free.")
    check_returns(table, "The factors")
    deviation = table.std().max() * np.sqrt(periods_per_year(table.index))
    if deviation > _LARGEST_DEVIATION:
        caution = (
            f"The factor {table.std().idxmax()} has a volatility of {deviation:.0%} a year. "
            "If the factors are in percent, divide them by 100."
        )
        notes.append(Caution(caution))
    if (closes[1:].day == 1).all() and spacing(table.index) < spacing(closes) / 2:
        caution = (
            "The returns are dated on the first day of each month, so the factors are compounded "
            "up to that day. If a row stands for the month that it begins, date it at its end."
        )
        notes.append(Caution(caution))
    columns = {}
    for name, series in table.items():
        named = series.rename(f"The factor {name}")
        columns[name], _ = returns_on_rows(named, closes[1:], previous_close=closes[0])
    aligned = pd.DataFrame(columns)
    lacking = aligned.iloc[first:].isna().any(axis=1)
    if len(lacking) and lacking.all():
        raise BacktestError(
            f"The dates of the table of factors run from {day(table.index[0])} to "
            f"{day(table.index[-1])}, and give no value from {day(lacking.index[0])} to "
            f"{day(lacking.index[-1])}. Give it the dates of the returns."
        )
    if len(missing := lacking.index[lacking]):
        notes.append(
            f"The factors have no value on {plural(len(missing), 'row')} from "
            f"{day(missing[0])} to {day(missing[-1])}, which the regression leaves out."
        )
    return aligned


def without_bill_rate(factors: pd.DataFrame) -> pd.DataFrame:
    """The columns other than RF."""
    return factors.loc[:, [name.upper() != BILL_RATE for name in factors.columns]]
