"""Checks that turn what a caller passes into aligned tables of floats, and the doubts on it."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_integer_dtype, is_list_like

from data_loaders.alignment import returns_on_rows
from data_loaders.assembly.reference_series import doubts_on_benchmark_dates, doubts_on_risk_free
from data_loaders.common.errors import DataError
from data_loaders.common.frames import checked_dates, dates_if_digits, float_frame
from data_loaders.common.notices import Notice, caution
from data_loaders.common.periods import is_intraday
from data_loaders.common.words import day, listed
from reports.errors import ReportError
from reports.formats import date_span, percent
from reports.measures.periods import infer_periods_per_year
from reports.measures.wealth import in_span
from reports.study import RunStudy, StudyData

MOST_FACTORS = 50


def checked_returns(study: StudyData) -> tuple[pd.DataFrame, list[Notice]]:
    """The study's returns, and the doubts that the loaders would have had of such data."""
    returns, doubts = returns_table(study.returns), list[Notice]()
    if study.periods_per_year is None:
        returns, doubts = _without_closed_days(returns)
    if isinstance(study, RunStudy):
        return returns, doubts
    if isinstance(returns.index, pd.DatetimeIndex) and len(returns) > 1:
        doubts += _doubts_on_rates(study.risk_free, returns.index)
        if isinstance(study.benchmark, pd.Series):
            benchmark = benchmark_returns(study.benchmark, returns)
            doubts += doubts_on_benchmark_dates(benchmark, returns)
    return returns, doubts


def returns_table(data: Any, what: str = "returns", unnamed: str = "strategy") -> pd.DataFrame:
    """Decimal returns as a `float_table`. `unnamed` is the label of a Series that has no name."""
    if isinstance(data, pd.Series):
        data = data.to_frame(unnamed if data.name is None else data.name)
    table = float_table(data, what)
    if table.empty:
        raise ReportError(f"The {what} are empty. Give at least one row and one column.")
    _refuse_impossible_returns(table, what)
    return table


def float_table(data: Any, what: str) -> pd.DataFrame:
    """The loaders' `float_frame`, which here also reads dates in digits and joins column levels."""
    if not isinstance(data, pd.DataFrame):
        raise ReportError(f"The {what} must be a pandas DataFrame, not {type(data).__name__}.")
    try:
        rows = _row_index(data.index, f"The {what}")
        table = data.set_axis(rows).set_axis([_label(name) for name in data.columns], axis=1)
        return float_frame(table, f"The {what}", row_numbers=True, may_be_empty=True)
    except DataError as error:
        raise ReportError(str(error)) from None


def like(data: Any, returns: pd.DataFrame, what: str) -> pd.DataFrame:
    """A table that goes with the returns, on their rows and columns."""
    if isinstance(data, pd.Series) and returns.shape[1] == 1:
        data = data.to_frame(returns.columns[0])
    table = float_table(data, f"`{what}` values")
    unknown = returns.columns.difference(table.columns)
    if len(unknown):
        raise ReportError(f"`{what}` has no column {unknown[0]!r}. Give one for each strategy.")
    table = table.reindex(index=returns.index, columns=returns.columns)
    known = returns.notna().to_numpy()
    absent = np.argwhere(table.isna().to_numpy() & known)
    if len(absent):
        raise ReportError(
            f"`{what}` has no value for {_place(returns, *absent[0])}. Give one for every return."
        )
    return table.where(known)


def risk_free_rates(risk_free: Any, index: pd.Index) -> np.ndarray:
    """The risk-free return of each row."""
    if isinstance(risk_free, pd.Series):
        given = float_table(risk_free.to_frame(), "risk-free rates").iloc[:, 0]
        rates = _on_rows(given, index, "The risk-free series")
        absent = index[~np.isfinite(rates.to_numpy())]
        if len(absent):
            raise ReportError(
                f"The risk-free series has no rate for {day(absent[0])}. Give one for every row."
            )
        return rates.to_numpy()
    if not isinstance(risk_free, Real) or not math.isfinite(risk_free):
        raise ReportError(
            f"risk_free must be the return of one period, as a number or Series, not {risk_free!r}."
        )
    return np.full(len(index), float(risk_free))


def benchmark_returns(benchmark: Any, returns: pd.DataFrame) -> pd.Series:
    """The benchmark on the rows of the returns, from a Series or from a strategy's label."""
    if not isinstance(benchmark, pd.Series):
        if not isinstance(benchmark, str) or benchmark not in returns.columns:
            given = repr(benchmark) if isinstance(benchmark, str) else type(benchmark).__name__
            raise ReportError(
                f"The benchmark ({given}) must be a Series of returns or one of the strategies: "
                f"{', '.join(map(repr, returns.columns[:12]))}."
            )
        return returns[benchmark]
    given = returns_table(benchmark, "benchmark returns", "benchmark").iloc[:, 0]
    series = _on_rows(given, returns.index, "The benchmark")
    if series.isna().all():
        raise ReportError(_why_unaligned(series.dropna().index, returns.index, "The benchmark"))
    return series


def factor_returns(factors: Any, index: pd.Index) -> tuple[pd.DataFrame, pd.Series | None]:
    """The factors on these rows, and apart from them their column RF, if they have one."""
    given = returns_table(factors, "factor returns", "factor")
    aligned = {name: _on_rows(each, index, f"The factor {name!r}") for name, each in given.items()}
    cash = [name for name in aligned if name.strip().upper() == "RF"]
    table = pd.DataFrame(aligned).drop(columns=cash)
    found = table.shape[1]
    if not 0 < found <= MOST_FACTORS:
        raise ReportError(f"Give from 1 to {MOST_FACTORS} factors besides RF, not {found:,}.")
    return table, aligned[cash[0]] if cash else None


def group_members(groups: Any, label: str) -> dict[str, list[str]]:
    """Each group's assets, with all names as text."""
    if not isinstance(groups, Mapping) or not all(map(is_list_like, groups.values())):
        raise ReportError(f"The groups of {label!r} must be a dict with a list of assets for each.")
    return {str(name): [_label(asset) for asset in assets] for name, assets in groups.items()}


def by_label(tables: Any, labels: pd.Index, what: str) -> dict[str, Any]:
    """The key in `tables` of each label that has a table. Tables may be lazy, so none is read."""
    if not isinstance(tables, Mapping):
        raise ReportError(f"`{what}` must be a dict with an entry for each strategy's label.")
    keys = {_label(key): key for key in tables if _label(key) in labels}
    if tables and not keys:
        raise ReportError(
            f"`{what}` has a table for {next(iter(tables))!r}, which is not a column of the "
            f"returns. Use labels such as {labels[0]!r}."
        )
    return keys


def year_length(index: pd.Index, given: Any) -> float:
    """Periods a year as given or inferred; NaN for one row, which has no annual figures."""
    if given is None:
        return infer_periods_per_year(index) if len(index) > 1 else np.nan
    if not isinstance(given, Real) or not 0 < float(given) < math.inf:
        raise ReportError(f"periods_per_year must be a positive number such as 252, not {given!r}.")
    return float(given)


def _row_index(index: pd.Index, what: str) -> pd.Index:
    """Distinct dates, or distinct row numbers where the rows have no dates."""
    if is_integer_dtype(index) and not index.hasnans:
        index = dates_if_digits(index)
    elif isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        index = checked_dates(index, what)
    else:
        index = checked_dates(index.map(str), what)
    if index.has_duplicates:
        twice = day(index[index.duplicated()][0])
        raise ReportError(f"{what} have two rows for {twice}. Keep one.")
    return index


def _on_rows(series: pd.Series, index: pd.Index, what: str) -> pd.Series:
    """Returns over the spans that end on these rows, and NaN where the series has none."""
    if not all(isinstance(rows, pd.DatetimeIndex) for rows in (series.index, index)):
        return series.reindex(index)
    try:
        return returns_on_rows(series.rename(what), index)[0].rename(series.name)
    except DataError as error:
        if series.index.equals(index):  # it is on these rows already, however few values it has
            return series
        why = _why_unaligned(series.dropna().index, index, what)
        raise ReportError(why or str(error)) from None


def _why_unaligned(dates: pd.Index, index: pd.Index, what: str) -> str:
    """The causes for which the loaders' remedy would be of no use to a caller of the reports."""
    if not len(dates) or dates[-1] < index[0] or dates[0] > index[-1]:
        period = date_span(index)
        return f"{what} has no return from {period}. Give it the dates of the strategies."
    if min(len(dates), len(index)) > 1:
        theirs, ours = infer_periods_per_year(dates), infer_periods_per_year(index)
        if ours > 1.5 * theirs:
            return (
                f"{what} has {theirs:.0f} rows a year and the returns have {ours:.0f}. Compound "
                "the returns to its dates, or give it as often as them."
            )
    return ""


def _label(column: Any) -> str:
    return " ".join(map(str, column)) if isinstance(column, tuple) else str(column)


def _refuse_impossible_returns(table: pd.DataFrame, what: str) -> None:
    values = table.to_numpy()
    infinite = np.argwhere(np.isinf(values))
    if len(infinite):
        raise ReportError(
            f"The {what} are infinite for {_place(table, *infinite[0])}. "
            "Look for a price of zero just before."
        )
    # A leveraged strategy can lose more than all it has, but only in its last row.
    for row, column in np.argwhere(values < -1):
        if np.nan_to_num(values[row + 1 :, column]).any():
            raise ReportError(
                f"The {what} go on after a loss of {-values[row, column]:.0%} for "
                f"{_place(table, row, column)}. If they are in percent, divide them by 100."
            )


def _place(table: pd.DataFrame, row: int, column: int) -> str:
    return f"{table.columns[column]!r} on {day(table.index[row])}"


def _without_closed_days(returns: pd.DataFrame) -> tuple[pd.DataFrame, list[Notice]]:
    """Leave out the dates that are blank because the market was closed, and say so.

    Those are the dates inside the record on which none of several strategies has a return. For
    one strategy a blank is a gap, unless it falls on a day of the week that is always blank.
    """
    dates, known = returns.index, returns.notna().to_numpy()
    filled = known.any(axis=1)
    if filled.all() or not isinstance(dates, pd.DatetimeIndex) or is_intraday(dates):
        return returns, []
    closed = in_span(np.where(filled, 0.0, np.nan)) & ~filled
    if known.any(axis=0).sum() < 2:
        closed &= (dates.day_of_week >= 4) & ~dates.day_of_week.isin(dates.day_of_week[filled])
    if not closed.any() or np.diff(dates).min() > pd.Timedelta(days=1):
        return returns, []
    days = listed(map(day, dates[closed]), 3)
    doubt = caution(f"Blank dates are left out, as days without trading: {days}.")
    return returns[~closed], [doubt]


def _doubts_on_rates(risk_free: Any, dates: pd.Index) -> list[Notice]:
    """Whether a risk-free Series looks like yields: the loaders' test, with this side's remedy."""
    if not isinstance(risk_free, pd.Series):
        return []
    rates, year = pd.Series(risk_free_rates(risk_free, dates), dates), infer_periods_per_year(dates)
    size = percent(rates.abs().mean() * year, 0)
    message = (
        f"The risk-free series, read as each row's return, is {size} a year. If it holds annual "
        f"yields in decimals, give (1 + yields) ** (1 / {year:g}) - 1."
    )
    try:
        return [caution(message)] if doubts_on_risk_free(rates, from_prices=False) else []
    except DataError:
        raise ReportError(message) from None
