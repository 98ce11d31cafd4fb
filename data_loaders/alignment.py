"""Putting dated values on the assets' rows.

Returns and amounts belong to the span between two closes, so they are compounded or added up.
Signals, rates and weights hold from their date until a later one replaces them.

Every index here is a sorted `DatetimeIndex` of distinct dates without a time zone.
"""

import numpy as np
import pandas as pd

from data_loaders.common.errors import DataError
from data_loaders.common.notices import Notice, caution
from data_loaders.common.periods import (
    FRIDAY,
    SATURDAY,
    SUNDAY,
    as_days,
    has_times,
    is_intraday,
    period_numbers,
    periods_per_year,
    weekday_counts,
    weekdays,
)
from data_loaders.common.words import day
from data_loaders.history import LONGEST_HOLIDAY, History, last_marked
from data_loaders.panel import MONTH_END_DAYS, frequency, spacing

_DAY = np.timedelta64(1, "D")
_GRACE = 3 * _DAY  # from a business month's end to the calendar's
_LAST_SECOND = _DAY - np.timedelta64(1, "s")  # where pandas ends a period, so it is no time of day
_LONGEST_CLOSURE = LONGEST_HOLIDAY + _DAY  # from one close to the next
_MOST_WEEKLY_ROWS = 60  # a year
_OTHER_FREQUENCY = 1.9  # the least ratio of rows a year; seven-day and five-day weeks have 1.45


def known_from(
    dates: pd.Index, rows: pd.Index, *, periods_per_year: float | None = None
) -> np.ndarray:
    """For each date, the first row at whose close it has come; ``len(rows)`` if there is none.

    On weekly or longer rows, a date within three days after a row's, in the same week or month,
    counts as that row's, unless the dates are daily or it has a time of day: it would then be known
    ahead of time.
    `periods_per_year` says how long the rows are; by default their dates do.
    """
    stamps, closes = dates.to_numpy(), rows.to_numpy()
    first = closes.searchsorted(stamps)
    period = _period(periods_per_year or _rows_a_year(rows))
    is_daily = len(dates) > 5 and dates.is_monotonic_increasing and spacing(dates) == 1
    if period is None or is_daily:
        return first
    before = closes[np.maximum(first - 1, 0)]
    just_after = (first > 0) & (as_days(stamps) - as_days(before) <= _GRACE)
    just_after &= closes[np.minimum(first, len(closes) - 1)] != stamps
    time = stamps - as_days(stamps)
    just_after &= (time == 0 * _DAY) | (time >= _LAST_SECOND)
    same_period = period_numbers(stamps, period, rows) == period_numbers(before, period, rows)
    return first - (just_after & same_period)


def doubts_on_times(dates: pd.Index, rows: pd.Index, what: str) -> list[Notice]:
    """A caution if dates have times of day, and the rows do not say when their close is."""
    if has_times(rows) or not has_times(dates):
        return []
    example = dates[as_days(dates) != dates.to_numpy()][0]
    text = (
        f"The dates of {what} have times of day, such as {day(example)}, but the returns do not "
        "say when they close, so each such value waits for the next close. If the values were "
        "known by their own day's close, leave the times out."
    )
    return [caution(text)]


def latest_known(values: np.ndarray, first_rows: np.ndarray, rows: int) -> np.ndarray:
    """Each column's latest value on each row, where ``values[i]`` is known from ``first_rows[i]``.

    `values` has the shape (dates, columns). A blank replaces nothing.
    """
    latest = np.searchsorted(first_rows, np.arange(rows), side="right") - 1
    blank = np.isnan(values)
    if blank.any():
        values = np.take_along_axis(values, np.maximum(last_marked(~blank), 0), axis=0)
    return np.where(latest[:, None] >= 0, values[latest], np.nan)


def returns_on_rows(
    series: pd.Series,
    rows: pd.Index,
    *,
    previous_close: pd.Timestamp | None = None,
    from_prices: bool = False,
) -> tuple[pd.Series, pd.Index]:
    """A series of returns over the spans that end on `rows`, and the rows of its own holidays.

    A return from a date that the rows lack is compounded into the next row. Weekly or monthly
    returns go to the row of their week or month. On its own holidays a daily series earns 0. A row
    that the series does not cover is NaN.

    Parameters
    ----------
    series : Series
        Simple returns in decimals by date, under the name that messages call them.
    previous_close : Timestamp, optional
        Where the first row's span begins; by default one usual span before its end.
    from_prices : bool
        Whether the next value makes up for a blank, so that a short run of blanks is a holiday.

    Raises
    ------
    DataError
        If the series has longer periods than the rows, or periods that end on other days, or no
        value on any row.
    """
    if series.index.equals(rows) and not series.hasnans:
        return series.set_axis(rows), rows[:0]
    known = series.dropna()
    aligned = np.full(len(rows), np.nan)
    closed = np.zeros(len(rows), bool)
    if len(known):
        position, covered = _spans(known.index, rows, previous_close, str(series.name), from_prices)
        inside = (position >= 0) & (position < len(rows))
        filled, firsts = np.unique(position[inside], return_index=True)
        if len(filled):
            aligned[filled] = compound(known.to_numpy()[inside], firsts)
        aligned[~covered] = np.nan
        closed = np.isnan(aligned) & _own_holidays(series, rows, from_prices)
    if np.isnan(aligned).all():
        raise DataError(
            f"{series.name} has no value from {rows[0]:%Y-%m-%d} to {rows[-1]:%Y-%m-%d}. "
            "Give it the dates of the assets."
        )
    return pd.Series(np.where(closed, 0.0, aligned), rows, name=series.name), rows[closed]


def sums_on_rows(
    table: pd.DataFrame, rows: pd.Index, previous_close: pd.Timestamp | None, what: str
) -> np.ndarray:
    """Amounts such as volumes, added up over each row's span; NaN unless they cover it."""
    if table.index.equals(rows):
        return table.to_numpy()
    position, covered = _spans(table.index, rows, previous_close, what)
    inside = (position >= 0) & (position < len(rows))
    filled, firsts = np.unique(position[inside], return_index=True)
    values = table.to_numpy()[inside]
    if len(filled) < len(values):
        known = np.logical_or.reduceat(~np.isnan(values), firsts)
        values = np.where(known, np.add.reduceat(np.nan_to_num(values), firsts), np.nan)
    sums = np.full((len(rows), table.shape[1]), np.nan)
    sums[filled] = values
    sums[1:][~covered[1:]] = np.nan  # the first row may itself be part of a period
    return sums


def compound(returns: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """The return over each group of rows, which begin at `firsts`. NaN if a group has none."""
    blank = np.isnan(returns)
    growth = np.multiply.reduceat(np.where(blank, 1.0, 1 + returns), firsts)
    several = np.add.reduceat(~blank, firsts, dtype=np.int32) > 1
    only = np.fmax.reduceat(returns, firsts)  # a single return is kept without rounding
    return np.where(several, growth - 1, only)


def closes_of(history: History) -> pd.DatetimeIndex:
    """The dates of the rows, after that of the close at which the first row's span begins."""
    return history.dates.insert(0, history.previous_close or close_before(history.dates))


def close_before(rows: pd.Index) -> pd.Timestamp:
    """When the period before the first row's presumably ended."""
    first, days = rows[0], spacing(rows)
    if is_intraday(rows):
        return first - pd.Timedelta(np.diff(rows.to_numpy()).min())
    if days < 28:
        return first - pd.Timedelta(days=days)
    months = round(days / 30.4)
    if first.days_in_month - first.day < MONTH_END_DAYS:
        return first - pd.offsets.MonthEnd(months)
    return first - pd.DateOffset(months=months)


def at_opposite_ends(dates: pd.Index, others: pd.Index) -> bool:
    """Whether one of two monthly calendars has the first days of months, and the other the last."""
    early, late = sorted(np.median(pd.DatetimeIndex(each).day) for each in (dates, others))
    return early <= MONTH_END_DAYS and late >= 31 - MONTH_END_DAYS


def _rows_a_year(dates: pd.Index) -> float:
    return periods_per_year(dates) if len(dates) > 1 else np.inf


def _period(rows_a_year: float) -> str | None:
    """The period within which two dates can be the same close; None for daily rows."""
    if rows_a_year > _MOST_WEEKLY_ROWS:
        return None
    return "weekly" if rows_a_year > 13 else "monthly"


def _spans(
    dates: pd.Index,
    rows: pd.Index,
    previous_close: pd.Timestamp | None,
    what: str,
    from_prices: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The row whose span holds each date, and for each row whether the dates cover its span.

    A date before the first span has the row -1, and one after the last has ``len(rows)``.
    """
    start = previous_close or close_before(rows)
    stamps, closes = dates.to_numpy(), np.append(start.to_datetime64(), rows.to_numpy())
    if not is_intraday(rows):
        stamps, closes = as_days(stamps), as_days(closes)
    covered = np.ones(len(rows), bool)
    if len(dates) > 2 and len(rows) > 1:
        theirs, ours = _rows_a_year(dates), _rows_a_year(rows)
        if is_intraday(rows):
            _refuse_longer_steps(stamps, closes, what)
        elif ours > _OTHER_FREQUENCY * theirs and len(rows) > 2:
            raise DataError(
                f"{what} is {frequency(dates)}, but the assets are {frequency(rows)}. Give it as "
                "often as the assets, or compound them with --frequency."
            )
        period = _period(ours)
        is_finer = theirs > _OTHER_FREQUENCY * ours
        if period and is_finer:
            covered = _without_holes(stamps, closes, spacing(dates), from_prices)
        if period and (not is_finer or period == _period(theirs)):
            moved, distance = _nearest_closes(stamps, closes, period)
            if not is_finer:
                _refuse_other_days(stamps, closes, distance, what)
            stamps = moved
    return closes.searchsorted(stamps) - 1, covered


def _refuse_longer_steps(stamps: np.ndarray, closes: np.ndarray, what: str) -> None:
    theirs, ours = (pd.Timedelta(np.median(np.diff(each))) for each in (stamps, closes))
    if theirs > _OTHER_FREQUENCY * ours:
        raise DataError(
            f"{what} has a value every {theirs}, but the assets have one every {ours}. Give it as "
            "often as the assets."
        )


def _without_holes(
    stamps: np.ndarray, closes: np.ndarray, step: float, from_prices: bool
) -> np.ndarray:
    """Which spans between closes a finer series covers from their start to their end.

    Prices make up for a hole when they resume, and returns do not.
    """
    slack = int(np.ceil(step)) * _DAY + (MONTH_END_DAYS - 1) * _DAY
    slack = min(slack, np.diff(closes).min() - _DAY)
    covered = (stamps[0] <= closes[:-1] + slack) & (stamps[-1] >= closes[1:] - slack)
    if from_prices:
        return covered
    for hole in np.flatnonzero(np.diff(stamps) > int(step) * _DAY + _LONGEST_CLOSURE):
        covered &= (closes[1:] - slack <= stamps[hole]) | (closes[:-1] + slack >= stamps[hole + 1])
    return covered


def _nearest_closes(
    stamps: np.ndarray, closes: np.ndarray, period: str
) -> tuple[np.ndarray, np.ndarray]:
    """Each date as the nearest close of its week or month, and the days between the two.

    A date stays as it is, at an infinite distance, if its period has no close, or if another date
    is nearer to that close.
    """
    after = np.minimum(closes.searchsorted(stamps), len(closes) - 1)
    candidates = closes[np.stack([np.maximum(after - 1, 0), after])]
    distance = np.abs(candidates - stamps).astype(float)
    own = period_numbers(stamps, period, closes)
    fits = period_numbers(candidates, period, closes) == own
    if period == "weekly":
        fits |= distance <= 2
    distance[~fits] = np.inf
    moved = np.take_along_axis(candidates, distance.argmin(axis=0)[None], axis=0)[0]
    nearest = distance.min(axis=0)
    best = pd.Series(nearest).groupby(moved).transform("min").to_numpy()
    nearest[nearest > best] = np.inf
    return np.where(np.isfinite(nearest), moved, stamps), nearest


def _refuse_other_days(
    stamps: np.ndarray, closes: np.ndarray, distance: np.ndarray, what: str
) -> None:
    """Refuse months from the 15th to the 15th beside calendar months, but not their first days."""
    matched = np.isfinite(distance)
    shared = matched | ((stamps > closes[0]) & (stamps <= closes[-1]))
    far = shared & (distance > MONTH_END_DAYS + 1)
    by_first_day = matched.any() and at_opposite_ends(pd.Index(stamps), pd.Index(closes))
    if 2 * far.sum() > shared.sum() and not by_first_day:
        raise DataError(
            f"{what} is {frequency(closes)} like the assets, but its periods end on other days, "
            f"such as {stamps[far][0]}. Give it the dates of the assets, or give it daily."
        )


def _own_holidays(series: pd.Series, rows: pd.Index, from_prices: bool) -> np.ndarray:
    """The daily rows on which the series' market was closed, which its next return covers.

    A blank among returns is an unknown return, unless it is the series' weekend.
    """
    if _period(_rows_a_year(rows)):
        return np.zeros(len(rows), bool)
    known, closes = series.dropna().index.to_numpy(), rows.to_numpy()
    counts, weekend = weekday_counts(known), np.zeros(7, bool)
    for days in ([SATURDAY, SUNDAY], [FRIDAY, SATURDAY]):
        weekend[days] |= len(known) > 4 and not counts[days].any()
    resting = weekend[weekdays(closes)]
    after = known.searchsorted(closes)
    inside = (after > 0) & (after < len(known))
    latest, following = known[np.maximum(after - 1, 0)], known[np.minimum(after, len(known) - 1)]
    short = inside & (following - latest <= _LONGEST_CLOSURE)
    if not is_intraday(rows):  # a weekend may also begin or end the rows
        short |= resting & (np.minimum(abs(closes - latest), abs(following - closes)) <= 2 * _DAY)
    return short & (from_prices | resting | ~rows.isin(series.index))
