"""The risk-free rate and the benchmark: series that go with the assets, and are not held."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from data_loaders.alignment import (
    at_opposite_ends,
    close_before,
    known_from,
    latest_known,
    returns_on_rows,
)
from data_loaders.common.errors import DataError
from data_loaders.common.notices import Caution, Notice, as_notice
from data_loaders.common.periods import MONTHS, as_days, periods_per_year
from data_loaders.common.words import plural
from data_loaders.history import History
from data_loaders.panel import frequency, spacing
from data_loaders.states import LONGEST_HOLIDAY

_HIGH_RATE, _IMPOSSIBLE_RATE = 0.15, 1.0  # a year
_IMPOSSIBLE_DAILY_MOVE = 0.03
_HIGH_VOLATILITY = 0.01  # a year; funds of Treasury bills have a quarter of that
_IF_A_YIELD = "If it is an annual yield, add --risk-free-kind yield."


@dataclass(frozen=True, eq=False)
class Reference:
    """A series by date, before it is put on the assets' rows."""

    series: pd.Series  # returns, or annual yields, in decimals; named as messages call it
    from_prices: bool = False
    is_yield: bool = False

    def on_rows(self, history: History, notes: list[str]) -> pd.Series:
        """Its return on each row of the history. What had to be assumed is added to `notes`."""
        rows, name = history.dates, self.series.name
        if self.is_yield:
            return _earned_at_yields(self.series.dropna(), rows, history.previous_close)
        aligned, closed = returns_on_rows(
            self.series, rows, previous_close=history.previous_close, from_prices=self.from_prices
        )
        if len(closed):
            notes.append(
                f"{name} has no value on {plural(len(closed), 'day')} of the assets, first on "
                f"{closed[0]:%Y-%m-%d}. It earns 0 there, as on a holiday."
            )
        if not self.series.index.equals(rows) and _dated_by_the_other_end(
            self.series.dropna().index, rows
        ):
            caution = (
                f"{name} and the assets date their months differently, by the first day and by "
                "the last. Each value is put on the row of the month that its date is in. If a "
                "first day has the close of the month before, date it in that month."
            )
            notes.append(Caution(caution))
        return aligned


def yields(series: pd.Series, notes: list[str], *, in_decimals: bool = False) -> Reference:
    """Annual yields, which may be written in percent or in decimals."""
    values = series.dropna().to_numpy()
    if not len(values):
        raise DataError(f"The yields {series.name} are all missing. Give a series with values.")
    steps = np.abs(np.diff(values))
    # Published percentages move by 0.01 or more. As decimals, those would be whole points.
    coarse = np.count_nonzero(steps) >= 5 and np.median(steps[steps > 0]) > 0.009
    highest = values.max()
    in_percent = not in_decimals and (highest > 0.25 or values.min() < -0.02 or coarse)
    if not in_decimals and highest <= 1 and (in_percent or highest > 0.1):
        units = "percent" if in_percent else "decimals"
        remedy = "decimals, multiply" if in_percent else "in percent, divide"
        caution = (
            f"The yields {series.name} are read in {units}, so the highest, {highest:g}, is "
            f"{highest / 100 if in_percent else highest:.2%} a year. If they are {remedy} them by "
            "100. In a file, percent signs settle it."
        )
        notes.append(Caution(caution))
    series = series / 100 if in_percent else series
    if series.min() < -0.1 or series.max() > 3:
        worst = series.abs().idxmax()
        raise DataError(
            f"The risk-free series {series.name} would be a yield of {series[worst]:.0%} on "
            f"{worst:%Y-%m-%d}. If it holds prices, leave --risk-free-kind out; if basis points, "
            "divide them by 100."
        )
    return Reference(series, is_yield=True)


def annual_rate(returns: pd.Series, is_yield: bool = False) -> float:
    """What the returns of cash come to in a year: their mean times the rows, or the mean yield."""
    rows = periods_per_year(returns.index)
    return float(((1 + returns) ** rows - 1).mean() if is_yield else returns.mean() * rows)


def check_risk_free(risk_free: pd.Series, from_prices: bool) -> list[Caution]:
    """Caution or refuse where a series looks like an annual yield, not like each row's return."""
    moves, rows = np.abs(risk_free.to_numpy()), periods_per_year(risk_free.index)
    a_year, largest = np.nanmean(moves) * rows, np.nanmax(moves)
    jumps = from_prices and largest > _IMPOSSIBLE_DAILY_MOVE * np.sqrt(spacing(risk_free.index))
    reading = "the price of a cash fund" if from_prices else "each row's return"
    subject = f"The risk-free series {risk_free.name}, read as {reading},"
    if jumps or (a_year > _IMPOSSIBLE_RATE and (from_prices or _is_steady(risk_free))):
        size = f"{largest:.0%} in one row" if jumps else f"{a_year:.0%} a year"
        raise DataError(f"{subject} moves by {size}. {_IF_A_YIELD}")
    if a_year > _HIGH_RATE or (from_prices and a_year == 0):
        return [Caution(f"{subject} moves by {a_year:.0%} a year. {_IF_A_YIELD}")]
    volatility = risk_free.std() * np.sqrt(rows) if from_prices else 0
    if rows < 11 or not volatility > _HIGH_VOLATILITY:  # quarterly rates can vary this much
        return []
    caution = (
        f"{subject} has a volatility of {volatility:.1%} a year. {_IF_A_YIELD} If it is a price "
        "that leaves out the interest paid, give one annual rate, as in --risk-free 0.04."
    )
    return [Caution(caution)]


def check_benchmark_dates(benchmark: pd.Series, returns: pd.DataFrame) -> list[Caution]:
    """A caution if the benchmark follows the assets better when it is shifted by one row.

    Vendors date a week or a month by its first day or by its last, and do not say which.
    """
    own, values = benchmark.to_numpy(), returns.to_numpy()
    rows = np.count_nonzero(~np.isnan(own))
    if rows < 20:
        return []
    market = values.mean(axis=1)
    if np.isnan(market).any():
        market = returns.mean(axis=1).to_numpy()
    same = _correlation(market, own)
    best, side, shift = max(
        (_correlation(market[:-1], own[1:]), "next", "earlier"),
        (_correlation(market[1:], own[:-1]), "previous", "later"),
    )
    if not best > max(0.5, 3.5 / np.sqrt(rows), same + 0.2):
        return []
    caution = (
        f"The benchmark {benchmark.name} looks a row out of step from "
        f"{returns.index[0]:%Y-%m-%d} to {returns.index[-1]:%Y-%m-%d}: the assets' mean return "
        f"has a correlation of {same:.2f} with it, but {best:.2f} with its {side} row. Beta and "
        "tracking error are wrong unless both date each row by the day of its close. Move the "
        f"benchmark one row {shift}, or correct the assets' dates."
    )
    return [Caution(caution)]


def doubts_on_risk_free(risk_free: pd.Series, from_prices: bool) -> list[Notice]:
    """`check_risk_free` as notices."""
    return list(map(as_notice, check_risk_free(risk_free, from_prices)))


def doubts_on_benchmark_dates(benchmark: pd.Series, returns: pd.DataFrame) -> list[Notice]:
    """`check_benchmark_dates` as notices."""
    return list(map(as_notice, check_benchmark_dates(benchmark, returns)))


def _is_steady(series: pd.Series) -> bool:
    """Whether each value is near the one before, as a yield is and a risky return is not."""
    return bool(series.diff().abs().mean() < series.abs().mean() / 2)


def _correlation(one: np.ndarray, other: np.ndarray) -> float:
    """On the rows that have both; 0 if those are few, or either series is constant."""
    both = ~np.isnan(one + other)
    if both.sum() < 10 or np.ptp(one[both]) == 0 or np.ptp(other[both]) == 0:
        return 0.0
    return float(np.corrcoef(one[both], other[both])[0, 1])


def _dated_by_the_other_end(dates: pd.Index, rows: pd.Index) -> bool:
    monthly = min(len(dates), len(rows)) > 2 and frequency(dates) == frequency(rows) in MONTHS
    return monthly and at_opposite_ends(dates, rows)


def _earned_at_yields(
    series: pd.Series, rows: pd.Index, previous_close: pd.Timestamp | None
) -> pd.Series:
    """On each row, the return at the yield that was known at the close before it."""
    closes = rows.insert(0, close_before(rows) if previous_close is None else previous_close)
    first_rows = known_from(series.index, closes)
    if first_rows[0] == 1:  # a series that begins with the first row stands in for the day before
        first_rows[0] = 0
    table = np.column_stack([series.to_numpy(), as_days(series.index).astype(float)])
    rates, dated = latest_known(table, first_rows, len(rows)).T
    age = as_days(closes[:-1]).astype(float) - dated
    rates[age > LONGEST_HOLIDAY.astype(int) + spacing(series.index)] = np.nan
    if np.isnan(rates).all():
        raise DataError(
            f"{series.name} has no yield from {rows[0]:%Y-%m-%d} to {rows[-1]:%Y-%m-%d}. Give it "
            "the dates of the assets."
        )
    return pd.Series((1 + rates) ** (1 / periods_per_year(closes)) - 1, rows, name=series.name)
