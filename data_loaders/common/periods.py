"""How many rows make a year, and which week or month a date belongs to."""

import numpy as np
import pandas as pd

DAYS_A_YEAR = 365.25
MONTHS = {"monthly": 1, "quarterly": 3, "semiannual": 6, "half-yearly": 6, "yearly": 12}
# The shortest and longest typical step in days, and the rows a year of that calendar.
_CALENDARS = (
    (5, 9, 52),
    (13, 14.5, 26),
    (14.5, 17, 24),
    (26, 35, 12),
    (85, 97, 4),
    (175, 190, 2),
    (355, 375, 1),
)
MONDAY, FRIDAY, SATURDAY, SUNDAY = 0, 4, 5, 6


def periods_per_year(dates: pd.Index | np.ndarray) -> float:
    """The rows in a year, from distinct dates without a time zone, in any order.

    Trading days give 252 (302 in a six-day week), rows on all seven days 365, weeks 52, months 12
    and quarters 4. Rows within a day multiply the daily figure. Any other spacing gives the
    observed number of rows a year.
    """
    days = as_days(dates)
    if (days[1:] > days[:-1]).all():
        return _days_per_year(days)
    days, rows_a_day = np.unique(days, return_counts=True)
    return _days_per_year(days) * float(np.median(rows_a_day))


def period_numbers(dates: pd.Index, frequency: str, like: pd.Index | None = None) -> np.ndarray:
    """A number for each date, which rises by one from each week, month or quarter to the next.

    Weeks begin on Monday, but on Saturday in a market that reopens on Saturday or Sunday.
    `like` has the dates that show the market's week; by default, `dates` do.
    """
    days = as_days(dates)
    if frequency != "weekly":
        return days.astype("datetime64[M]").astype(np.int64) // MONTHS[frequency]
    counts = weekday_counts(dates if like is None else like)
    reopens = (counts > counts.max() / 20) & (counts > 2 * np.roll(counts, 1))
    is_daily = np.count_nonzero(counts[:FRIDAY] > counts.max() / 2) > 2
    begins = SATURDAY if is_daily and reopens[SATURDAY:].any() else MONDAY
    return (days.astype(np.int64) + 3 - begins) // 7


def usual_step(steps: np.ndarray) -> float:
    """The median of the days from each date to the next; 1 if there is only one date."""
    return float(np.median(steps)) if len(steps) else 1.0


def as_days(dates: pd.Index | np.ndarray) -> np.ndarray:
    """The dates without their times of day."""
    return np.asarray(dates).astype("datetime64[D]")


def weekdays(dates: pd.Index | np.ndarray) -> np.ndarray:
    """The day of the week of each date, from 0 for Monday."""
    return (as_days(dates).astype(np.int64) + 3) % 7  # 1 January 1970 was a Thursday


def weekday_counts(dates: pd.Index | np.ndarray) -> np.ndarray:
    """How many of the dates fall on each day of the week, from Monday."""
    return np.bincount(weekdays(dates), minlength=7)


def has_times(dates: pd.Index) -> bool:
    """Whether any of these dates without a time zone has a time of day."""
    return bool((as_days(dates) != np.asarray(dates)).any())


def is_intraday(dates: pd.Index) -> bool:
    """Whether any day has several of these sorted dates."""
    days = as_days(dates)
    return bool((days[1:] == days[:-1]).any())


def _days_per_year(days: np.ndarray) -> float:
    steps = np.diff(days).astype(float)
    usual = usual_step(steps)
    if usual == 1 or np.median(np.busday_count(days[:-1], days[1:])) <= 1:
        return _daily_calendar(days, steps)
    for shortest, longest, periods in _CALENDARS:
        if shortest <= usual <= longest:
            return float(periods)
    return float(DAYS_A_YEAR / steps.mean())


def _daily_calendar(days: np.ndarray, steps: np.ndarray) -> float:
    counts = weekday_counts(days)
    regular = counts >= counts.max() / 2
    if regular.all() or (regular[SATURDAY:].all() and (steps == 1).all()):
        return 365.0
    return 302.0 if regular.sum() == 6 else 252.0
