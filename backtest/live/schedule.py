"""Whether the backtest would rebalance at the last close, which depends on dates yet to come."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.engine.loop import Setup
from backtest.engine.timetable import plan_for
from data_loaders.common.periods import DAYS_A_YEAR, SATURDAY, is_intraday, weekday_counts
from data_loaders.common.words import day
from data_loaders.panel import MONTH_END_DAYS, spacing
from strategies.plugins.spec import Instance

DAYS_AHEAD = 400  # in which the next rebalancing date is looked for


class Timing(NamedTuple):
    """Where the last close stands in a strategy's schedule."""

    is_due: bool
    text: str = ""  # what the user should know of it


def timing_of(setup: Setup, instance: Instance) -> Timing:
    """Holidays cannot be foreseen. A decision that one brought forward is due at the next close."""
    rows, last = len(setup.market.dates), day(setup.market.dates[-1])
    decisions, dates = _foreseen(setup, instance, rows)
    if rows in decisions or rows == setup.first_row - setup.settings.lag:
        return Timing(True)
    past = [row for row in decisions if row < rows]
    if past and rows > 2:
        expected, _ = _foreseen(setup, instance, rows - 1)
        if len(past) > sum(row < rows for row in expected):
            text = f"A holiday brought the rebalancing forward to {day(dates[past[-1] - 1])}."
            return Timing(True, f"{text} These orders make up for it.")
    text = f"{last} is no rebalancing date: the backtest would not decide at this close."
    coming = [row for row in decisions if row > rows]
    if coming:
        text += f" It next does on {day(dates[coming[0] - 1])}, holidays aside."
    return Timing(False, text)


def _foreseen(setup: Setup, instance: Instance, rows: int) -> tuple[list[int], pd.DatetimeIndex]:
    """The backtest's decisions and dates, if the usual calendar follows the first rows."""
    market, settings, first_row, _ = setup
    known = market.dates[:rows]
    dates = pd.DatetimeIndex(known.append(_dates_after(known, settings.lag)))
    longer = dataclasses.replace(market, dates=dates)
    return plan_for(longer, instance, settings, first_row, live=True).decisions, dates


def _dates_after(dates: pd.DatetimeIndex, lag: int) -> pd.DatetimeIndex:
    last, step = dates[-1], spacing(dates.normalize().unique())
    counts = range(1, lag + 2 + int(DAYS_AHEAD / step))
    if step >= 28:
        months = round(12 * step / DAYS_A_YEAR)
        later = pd.DatetimeIndex([last + pd.DateOffset(months=months * n) for n in counts])
        at_end = last.days_in_month - last.day < MONTH_END_DAYS
        return later + pd.offsets.MonthEnd(0) if at_end else later
    if step > 4:
        return pd.DatetimeIndex([last + pd.Timedelta(days=round(step) * n) for n in counts])
    recent = dates[dates > last - pd.Timedelta(days=90)]
    seen = weekday_counts(recent)
    is_open = seen > seen.max() / 3
    if len(recent.normalize().unique()) < 15:  # too few to tell a holiday from the weekend
        is_open[:SATURDAY] = True
    days = pd.date_range(last.normalize(), periods=2 * len(counts))
    times = np.unique(recent - recent.normalize())
    if not is_intraday(recent):
        times = np.array([(last - last.normalize()).to_timedelta64()])
    stamps = pd.DatetimeIndex(
        np.add.outer(days[is_open[days.day_of_week]].to_numpy(), times).ravel()
    )
    return stamps[stamps > last]
