"""On which rows a schedule decides."""

import numpy as np
import pandas as pd

from backtest.errors import BacktestError
from backtest.settings import Settings
from backtest.text import day

_MONTHS = {"monthly": 1, "quarterly": 3, "semiannual": 6, "yearly": 12}
_FRIDAY, _SATURDAY, _SUNDAY = 4, 5, 6


def decision_rows(
    dates: pd.DatetimeIndex, settings: Settings, first_row: int | None = None, *, live: bool = False
) -> list[int]:
    """The rows at whose start a decision is made, from the rows before them.

    Each decision is held through the row ``lag`` later. A ``live`` schedule also has the decisions
    that are still pending when the data end, as far as their rows can be known.
    """
    earliest = settings.first_window + settings.lag
    first = earliest if first_row is None else first_row
    if first < earliest:
        raise BacktestError(f"The window and the lag allow no purchase before row {earliest}.")
    stop = len(dates) + settings.lag if live else len(dates)
    if first >= stop:
        raise too_few_rows(dates, settings, first + 1)

    every = {"daily": 1, "never": stop}.get(str(settings.rebalance), settings.rebalance)
    if isinstance(every, int):
        held = np.arange(first, stop, min(every, stop))
    else:
        # Find each period's first row: telling its last row would need a later date.
        periods = _periods(dates, every)[first:]
        held = np.append(first, first + 1 + np.flatnonzero(np.diff(periods)))
    return (held - settings.lag).tolist()


def _periods(dates: pd.DatetimeIndex, name: str) -> np.ndarray:
    """A number for each row, which is the same within a calendar period."""
    if name in _MONTHS:
        return dates.to_period("M").asi8 // _MONTHS[name]
    return dates.to_period("W-FRI" if _opens_on_weekend(dates) else "W-SUN").asi8


def _opens_on_weekend(dates: pd.DatetimeIndex) -> bool:
    """Whether the market's week starts on Sunday or Saturday, after a day on which it is shut.

    Weeks that end on Friday then suit it, also if it moves to Monday-to-Friday at some time.
    """
    counts = np.bincount(dates.day_of_week, minlength=7)
    return any(
        counts[weekday] > counts.max() / 20 and counts[weekday] > 2 * counts[before]
        for before, weekday in ((_SATURDAY, _SUNDAY), (_FRIDAY, _SATURDAY))
    )


def opening_date(dates: pd.DatetimeIndex) -> pd.Timestamp:
    """The close from which the first row's returns run, as the spacing of the rows suggests."""
    first, step = dates[0], (dates[1:21] - dates[:-1][:20]).median()
    if step >= pd.Timedelta(days=26):
        before = first - pd.DateOffset(months=round(step.days / 30.4))
        return before + pd.offsets.MonthEnd(0) if first.days_in_month - first.day < 5 else before
    if step.days != 1 or len(dates) < 7:
        return first - step
    weekdays = set(dates[:30].day_of_week)
    earlier = (first - pd.Timedelta(days=days) for days in range(1, 8))
    return next(date for date in earlier if date.day_of_week in weekdays)


def too_few_rows(dates: pd.DatetimeIndex, settings: Settings, needed: int) -> BacktestError:
    """The error for data that are too short for the window and the lag."""
    flag = "--min-window" if settings.window == "expanding" else "--window"
    lag = f" and a lag of {settings.lag}" if settings.lag else ""
    remedy = f"Give a shorter {flag}, or more dates." if settings.window else "Give more dates."
    return BacktestError(
        f"The data have {len(dates):,} rows ({day(dates[0])} to {day(dates[-1])}), but with a "
        f"window of {settings.first_window:,}{lag} at least {needed:,} are needed. {remedy}"
    )
