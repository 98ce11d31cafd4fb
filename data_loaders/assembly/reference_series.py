"""The risk-free rate and the benchmark: series that are read with the assets, but are not held."""

import numpy as np
import pandas as pd

from data_loaders.errors import DataError
from data_loaders.panel import MONTH_END_DAYS, frequency, spacing

_HIGH_RATE, _IMPOSSIBLE_RATE = 0.15, 1.0  # a year
_IMPOSSIBLE_DAILY_MOVE = 0.03
_HIGH_VOLATILITY = 0.01  # a year; funds of Treasury bills have a quarter of that
_LONGEST_CLOSURE = pd.Timedelta(days=11)  # from close to close around a week of holidays


def on_dates(series: pd.Series, dates: pd.Index, calendar: pd.Index) -> pd.Series:
    """Returns over the periods that end on `dates`, which are some of the assets' `calendar`."""
    own = series.dropna()
    enough = len(own) > 2 and len(dates) > 2
    if enough and frequency(own.index) == frequency(dates) != "daily":
        aligned = _matched(own, dates)
    elif enough and spacing(own.index) > 3 * spacing(dates):
        raise DataError(
            f"{own.name} is {frequency(own.index)}, but the assets are {frequency(dates)}. "
            "Give it as often as the assets."
        )
    else:
        earlier = calendar[calendar < dates[0]]
        aligned = _compounded(own, dates, earlier[-1] if len(earlier) else _previous_end(dates))
    if aligned.isna().all():
        raise DataError(
            f"{own.name} has no value from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}. "
            "Give it the dates of the assets."
        )
    return aligned.rename(series.name)


def holidays(aligned: pd.Series, own: pd.Series, from_prices: bool) -> pd.Index:
    """The assets' dates on which the series' own market was closed, so that it earns 0.

    Its next return covers these days. A blank cell in a file of returns is not a holiday: that
    return is unknown.
    """
    missing = aligned.index[aligned.isna()]
    if missing.empty or frequency(aligned.index) != "daily":
        return missing[:0]
    known = own.dropna().index
    missing = missing[(missing > known[0]) & (missing < known[-1])]
    following = known.searchsorted(missing)
    missing = missing[known[following] - known[following - 1] <= _LONGEST_CLOSURE]
    return missing if from_prices else missing.difference(own.index)


def check_benchmark_dates(benchmark: pd.Series, returns: pd.DataFrame) -> list[str]:
    """A note if the benchmark follows the assets better when it is shifted by one row.

    Vendors date a week or a month by its first day or by its last, and do not say which.
    """
    market = returns.mean(axis=1)
    rows = benchmark.count()
    if rows < 20 or not (benchmark.std() > 0 and market.std() > 0):
        return []
    with np.errstate(all="ignore"):
        same, later, earlier = (
            market.corr(benchmark.shift(step), min_periods=10) for step in (0, -1, 1)
        )
    best, side = max((later, "next"), (earlier, "previous"))
    if not best > max(0.5, 3.5 / np.sqrt(rows), same + 0.2):
        return []
    return [
        f"The benchmark {benchmark.name} looks a row out of step: the assets' mean return has a "
        f"correlation of {same:.2f} with it, but {best:.2f} with its {side} row. Beta and tracking "
        "error are wrong unless both date each row by the day of its close."
    ]


def annual_rate(returns: pd.Series) -> float:
    """The mean return times the number of rows in a year."""
    return float(returns.mean() * _rows_a_year(returns.index))


def check_risk_free(risk_free: pd.Series, from_prices: bool) -> list[str]:
    """Note or refuse a series that looks like an annual yield, not like each row's return."""
    moves = risk_free.abs()
    a_year = annual_rate(moves)
    jumps = from_prices and moves.max() > _IMPOSSIBLE_DAILY_MOVE * np.sqrt(spacing(moves.index))
    if not jumps and a_year <= _HIGH_RATE and (a_year > 0 or not from_prices):
        return _check_volatility(risk_free) if from_prices else []
    size = f"{moves.max():.0%} in one row" if jumps else f"{a_year:.0%} a year"
    reading = "the price of a cash fund" if from_prices else "each row's return"
    message = (
        f"The risk-free series {risk_free.name}, read as {reading} like the rest of its file, "
        f"moves by {size}. If it is an annual yield, convert it, or give one annual rate, as in "
        "--risk-free 0.04."
    )
    if jumps or a_year > _IMPOSSIBLE_RATE:
        raise DataError(message)
    return [message]


def _check_volatility(risk_free: pd.Series) -> list[str]:
    year = _rows_a_year(risk_free.index)
    volatility = risk_free.std() * np.sqrt(year)
    if year < 11 or not volatility > _HIGH_VOLATILITY:  # quarterly rates can vary this much
        return []
    return [
        f"The risk-free series {risk_free.name}, read as the price of a cash fund, has a "
        f"volatility of {volatility:.1%} a year. If it is an annual yield, or a price that leaves "
        "out the interest paid, give one annual rate instead, as in --risk-free 0.04."
    ]


def _rows_a_year(dates: pd.Index) -> float:
    days = spacing(dates)
    return 252 if days < 4 else 365.25 / days


def _matched(own: pd.Series, dates: pd.Index) -> pd.Series:
    """The nearest value to each date: sources may close a week or month on different days."""
    tolerance = pd.Timedelta(days=min(MONTH_END_DAYS, spacing(dates) // 3))
    matched = own.reindex(dates, method="nearest", tolerance=tolerance)
    shared = matched[own.index[0] : own.index[-1]]
    if 2 * shared.count() < len(shared):
        day = shared.isna().idxmax()
        raise DataError(
            f"{own.name} is {frequency(dates)} like the assets, but its periods end on other days: "
            f"it has no value near {day:%Y-%m-%d}. Give it the dates of the assets."
        )
    return matched


def _compounded(own: pd.Series, dates: pd.Index, after: pd.Timestamp) -> pd.Series:
    """Compound a return from a day that the assets lack into their next row."""
    known = own[(own.index > after) & (own.index <= dates[-1])]
    if known.index.isin(dates).all():
        return known.reindex(dates)
    growth = (1 + known).groupby(dates[dates.searchsorted(known.index)]).prod()
    return (growth - 1).reindex(dates)


def _previous_end(dates: pd.Index) -> pd.Timestamp:
    """The day on which the period before the first ended."""
    first, days = dates[0], spacing(dates)
    if days < 28:
        return first - pd.Timedelta(days=days)
    months = round(days / 30.4)
    if first.days_in_month - first.day < MONTH_END_DAYS:
        return first - pd.offsets.MonthEnd(months)
    return first - pd.DateOffset(months=months)
