"""The risk-free rate and the benchmark: series that go with the assets, and are not held.

Some series are excess returns without saying so: French's factors. `Mkt-RF` is the market's return
less the bill rate. The others are long-short, and cost nothing to hold, so the wealth behind them
earns the bill rate too. Either way a holder earns the factor plus the risk-free return.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from data_loaders import alignment
from data_loaders.common.errors import DataError
from data_loaders.common.notices import Notice, Notices, caution, note
from data_loaders.common.periods import MONTHS, as_days, periods_per_year
from data_loaders.common.words import plural
from data_loaders.history import LONGEST_HOLIDAY, History
from data_loaders.panel import frequency, spacing

BILL_RATE = "RF"
# The codes of FRED and Yahoo for short rates, which they publish in percent.
_IN_PERCENT = re.compile(r"DTB\d\w*|DGS\d\w*|TB\dMS|DFF|EFFR|FEDFUNDS|SOFR|\^IRX")
_TOTAL = "includes_risk_free"
_LONG_SHORT = frozenset({"smb", "hml", "rmw", "cma", "mom", "wml", "umd", "st_rev", "lt_rev"})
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

    def on_rows(self, history: History, notices: Notices) -> pd.Series:
        """Its return on each row of the history. What had to be assumed is added to `notices`."""
        rows, name = history.dates, self.series.name
        if self.is_yield:
            return _earned_at_yields(self.series.dropna(), alignment.closes_of(history))
        aligned, closed = alignment.returns_on_rows(
            self.series, rows, previous_close=history.previous_close, from_prices=self.from_prices
        )
        if len(closed):
            text = (
                f"{name} has no value on {plural(len(closed), 'day')} of the assets, first on "
                f"{closed[0]:%Y-%m-%d}. It earns 0 there, as on a holiday."
            )
            notices.add(note(text))
        if _dated_by_the_other_end(self.series.dropna().index, rows):
            text = (
                f"{name} and the assets date their months differently, by the first day and by "
                "the last. Each value is put on the row of the month that its date is in. If a "
                "first day has the close of the month before, date it in that month."
            )
            notices.add(caution(text))
        return aligned


def yields(series: pd.Series, notices: Notices, *, in_decimals: bool = False) -> Reference:
    """Annual yields, which may be written in percent or in decimals."""
    if series.isna().all():
        raise DataError(f"The yields {series.name} are all missing. Give a series with values.")
    if not in_decimals:
        series = _as_decimals(series, notices)
    if series.min() < -0.1 or series.max() > 3:
        worst = series.abs().idxmax()
        raise DataError(
            f"The risk-free series {series.name} would be a yield of {series[worst]:.0%} on "
            f"{worst:%Y-%m-%d}. If it holds prices, leave --risk-free-kind out; if basis points, "
            "divide them by 100."
        )
    return Reference(series, is_yield=True)


def _as_decimals(series: pd.Series, notices: Notices) -> pd.Series:
    """Tell the units of yields from their size and their steps, with a caution if in doubt."""
    steps = np.abs(np.diff(series.dropna().to_numpy()))
    # Published percentages move by 0.01 or more. As decimals, those would be whole points.
    is_coarse = np.count_nonzero(steps) >= 5 and np.median(steps[steps > 0]) > 0.009
    highest = series.max()
    # They also have three decimal places at most, but so may decimals. A name can settle that.
    is_short = np.allclose(series.dropna(), series.dropna().round(3), rtol=1e-6, atol=0)
    is_published = is_short and highest >= 0.01 and _IN_PERCENT.fullmatch(str(series.name))
    if highest > 0.25 or series.min() < -0.02 or is_coarse or is_published:
        decimals, units, remedy = series / 100, "percent", "decimals, multiply"
        is_doubtful = highest <= 1
    else:
        decimals, units, remedy = series, "decimals", "in percent, divide"
        is_doubtful = highest > 0.1 or (is_short and highest >= 0.01 and steps.any())
    if is_doubtful:
        text = (
            f"The yields {series.name} are read in {units}, so the highest, {highest:g}, is "
            f"{decimals.max():.2%} a year. If they are {remedy} them by 100. In a file, percent "
            "signs settle it."
        )
        notices.add(caution(text))
    return decimals


def annual_rate(returns: pd.Series, is_yield: bool = False) -> float:
    """What the returns of cash come to in a year: their mean times the rows, or the mean yield."""
    rows = periods_per_year(returns.index)
    if is_yield:
        return float(((1 + returns) ** rows - 1).mean())
    return float(returns.mean() * rows)


def doubts_on_risk_free(risk_free: pd.Series, from_prices: bool) -> list[Notice]:
    """Caution or refuse where a series looks like an annual yield, not like each row's return."""
    moves, rows = np.abs(risk_free.to_numpy()), periods_per_year(risk_free.index)
    a_year, largest = np.nanmean(moves) * rows, np.nanmax(moves)
    jumps = from_prices and largest > _IMPOSSIBLE_DAILY_MOVE * np.sqrt(spacing(risk_free.index))
    reading = "the price of a cash fund" if from_prices else "each row's return"
    subject = f"The risk-free series {risk_free.name}, read as {reading},"
    if jumps:
        raise DataError(f"{subject} moves by {largest:.0%} in one row. {_IF_A_YIELD}")
    too_high = f"{subject} moves by {a_year:.0%} a year. {_IF_A_YIELD}"
    if a_year > _IMPOSSIBLE_RATE and (from_prices or _is_steady(risk_free)):
        raise DataError(too_high)
    if a_year > _HIGH_RATE or (from_prices and a_year == 0):
        return [caution(too_high)]
    volatility = risk_free.std() * np.sqrt(rows)
    # Quarterly rates can vary this much.
    if not (from_prices and rows >= 11 and volatility > _HIGH_VOLATILITY):
        return []
    text = (
        f"{subject} has a volatility of {volatility:.1%} a year. {_IF_A_YIELD} If it is a price "
        "that leaves out the interest paid, give one annual rate, as in --risk-free 0.04."
    )
    return [caution(text)]


def doubts_on_rounding(risk_free: pd.Series) -> list[Notice]:
    """A note on daily returns of cash in whole basis points, as French publishes them."""
    points = risk_free.dropna() * 10_000
    is_published = risk_free.name == BILL_RATE or points.nunique() > 1
    is_daily = len(points) > 1 and frequency(points.index) == "daily"
    if not (is_published and is_daily and np.allclose(points, points.round(), rtol=0, atol=1e-6)):
        return []
    text = (
        f"The risk-free series {risk_free.name} is rounded to 0.01% a day, which is 2.5% a year, "
        "so a year's return of cash may be over a point off. For a finer rate, give daily yields "
        "such as FRED's DTB3: --risk-free DTB3.csv --risk-free-kind yield."
    )
    return [note(text)]


def doubts_on_benchmark_dates(benchmark: pd.Series, returns: pd.DataFrame) -> list[Notice]:
    """A caution if the benchmark follows the assets better when it is shifted by one row.

    Vendors date a week or a month by its first day or by its last, and do not say which.
    """
    return _out_of_step(benchmark.to_frame(), returns, "benchmark", "Beta and tracking error")


def doubts_on_factor_dates(factors: pd.DataFrame, returns: pd.DataFrame) -> list[Notice]:
    """As `doubts_on_benchmark_dates`, of the factor that shows it best."""
    return _out_of_step(factors, returns, "factor", "Its beta, and alpha,")


def _out_of_step(table: pd.DataFrame, returns: pd.DataFrame, role: str, harm: str) -> list[Notice]:
    market = returns.to_numpy().mean(axis=1)
    if np.isnan(market).any():
        market = returns.mean(axis=1).to_numpy()
    found = []
    for name, own in zip(table.columns, table.to_numpy().T, strict=True):
        rows, same = np.count_nonzero(~np.isnan(own)), _correlation(market, own)
        for moved, side, shift in (
            (_correlation(market[:-1], own[1:]), "next", "earlier"),
            (_correlation(market[1:], own[:-1]), "previous", "later"),
        ):
            if rows >= 20 and abs(moved) > max(0.5, 3.5 / np.sqrt(rows), abs(same) + 0.2):
                found.append((moved, same, str(name), side, shift))
    if not found:
        return []
    best, same, name, side, shift = max(found)
    text = (
        f"The {role} {name} looks a row out of step from "
        f"{returns.index[0]:%Y-%m-%d} to {returns.index[-1]:%Y-%m-%d}: the assets' mean return "
        f"has a correlation of {same:.2f} with it, but {best:.2f} with its {side} row. {harm} "
        "are wrong unless both date each row by the day of its close. Move the "
        f"{role} one row {shift}, or correct the assets' dates."
    )
    return [caution(text)]


def french_factors(names: Collection[str], *, from_french: bool = False) -> frozenset[str]:
    """The factors among the columns of one table.

    CMA and SMB are also tickers, and a column may have had the bill rate added already. So names
    count only in French's own files, or in a table that has both `Mkt-RF` and `RF`, as his do.
    """
    if not (from_french or BILL_RATE in map(str.upper, names)):
        return frozenset()
    markets = {name for name in names if is_market(name)}
    if not (from_french or markets):
        return frozenset()
    return frozenset(markets | {name for name in names if name.strip().casefold() in _LONG_SHORT})


def mark_totals(table: pd.DataFrame | pd.Series, excess: Collection[str] | None) -> None:
    """Record in its `attrs` that a market factor lacks nothing, lest cash be added to it again.

    `excess` has the series that still lack the risk-free return; None if that is not known.
    """
    names = map(str, pd.DataFrame(table).columns.tolist())
    if excess is not None and any(is_market(name) and name not in excess for name in names):
        table.attrs[_TOTAL] = True


def has_totals(table: pd.DataFrame | pd.Series) -> bool:
    """Whether `mark_totals` marked this table, or the one that it was taken from."""
    return _TOTAL in table.attrs


def is_market(name: str) -> bool:
    """Whether it names French's market factor, as he, R or WRDS spell it."""
    return name.casefold() in ("mkt-rf", "mkt_rf", "mkt.rf", "mktrf")


def without_bill_rate(factors: pd.DataFrame) -> pd.DataFrame:
    """The columns other than RF."""
    return factors.loc[:, [name.upper() != BILL_RATE for name in factors.columns]]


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
    if dates.equals(rows):
        return False
    monthly = min(len(dates), len(rows)) > 2 and frequency(dates) == frequency(rows) in MONTHS
    return monthly and alignment.at_opposite_ends(dates, rows)


def _earned_at_yields(series: pd.Series, closes: pd.Index) -> pd.Series:
    """On each row, the return at the yield that was known at the close before it."""
    rows = closes[1:]
    first_rows = alignment.known_from(series.index, closes)
    if first_rows[0] == 1:  # a series that begins with the first row stands in for the day before
        first_rows[0] = 0
    table = np.column_stack([series.to_numpy(), as_days(series.index).astype(float)])
    rates, dated = alignment.latest_known(table, first_rows, len(rows)).T
    age = as_days(closes[:-1]).astype(float) - dated
    rates[age > LONGEST_HOLIDAY.astype(int) + spacing(series.index)] = np.nan
    if np.isnan(rates).all():
        raise DataError(
            f"{series.name} has no yield from {rows[0]:%Y-%m-%d} to {rows[-1]:%Y-%m-%d}. Give it "
            "the dates of the assets."
        )
    own = rows if len(rows) > 1 else closes  # the close before the first row may be a guess
    return pd.Series((1 + rates) ** (1 / periods_per_year(own)) - 1, rows, name=series.name)
