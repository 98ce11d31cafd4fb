"""Wealth through time: its falls, and the return through a calendar year or a named period.

Wealth is kept in logs, so that no run of returns overflows it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from data_loaders.common.periods import DAYS_A_YEAR
from reports.errors import ReportError

ROUNDING = 1e-13  # a fall smaller than this is a recovery that rounding missed
MOST_FALLS = 5
LEAST_FALL = 0.05
MOST_NAMED = 60
LONGEST_CLOSURE = 4  # days without a row that still leave a period whole, such as a long weekend


@dataclass(frozen=True)
class Episode:
    """One fall, by row. `peak` is -1 for the starting wealth; `end` is the last row if open."""

    depth: float
    peak: int
    trough: int
    end: int
    recovered: bool

    @property
    def length(self) -> int:
        """The rows from the peak to the end."""
        return self.end - self.peak


def log_returns(returns: np.ndarray) -> np.ndarray:
    """The log of each row's growth. A missing return is 0, and ruin is -inf."""
    with np.errstate(divide="ignore"):
        return np.log1p(np.maximum(np.nan_to_num(returns), -1))


def log_wealth(returns: np.ndarray) -> np.ndarray:
    """The log of wealth after each row, from 1."""
    return np.cumsum(log_returns(returns), axis=0)


def drawdown(returns: np.ndarray) -> np.ndarray:
    """Wealth over its highest value so far, less 1. The starting wealth counts as a peak."""
    wealth = log_wealth(returns)
    falls = np.expm1(wealth - np.maximum(np.maximum.accumulate(wealth, axis=0), 0))
    return np.where(falls > -ROUNDING, 0.0, falls)


def in_span(returns: np.ndarray) -> np.ndarray:
    """True from each column's first return to its last."""
    known = ~np.isnan(returns)
    started = np.logical_or.accumulate(known, axis=0)
    return started & np.logical_or.accumulate(known[::-1], axis=0)[::-1]


def worst_episodes(returns: np.ndarray, most: int) -> list[Episode]:
    """The deepest separate falls of one series, deepest first."""
    falls = np.where(in_span(returns), drawdown(returns), np.nan)
    edges = np.flatnonzero(np.diff(falls < 0, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    if not len(starts):
        return []
    depths = np.fmin.reduceat(falls, starts)
    episodes = []
    for which in np.argsort(depths, kind="stable")[:most]:
        start, stop = int(starts[which]), int(stops[which])
        recovered = stop < len(falls) and bool(falls[stop] == 0)
        trough = start + int(np.argmin(falls[start:stop]))
        end = stop if recovered else stop - 1
        episodes.append(Episode(float(depths[which]), start - 1, trough, end, recovered))
    return episodes


@dataclass(frozen=True)
class Span:
    """The rows from `start` up to, but without, `stop`. It is `whole` if no date lies outside."""

    name: str
    start: int
    stop: int
    whole: bool = True


def compounded(returns: pd.DataFrame, spans: Sequence[Span]) -> tuple[np.ndarray, np.ndarray]:
    """Each strategy's return through each span, and whether its record covers all of the span.

    Both have a row a span and a column a strategy. A ruin inside a span is a whole record of it.
    """
    values = returns.to_numpy()
    live = in_span(values)
    totals = np.full((len(spans), values.shape[1]), np.nan)
    covered = np.zeros(totals.shape, dtype=bool)
    for place, span in enumerate(spans):
        part = values[span.start : span.stop]
        growth = np.nanprod(1 + np.maximum(part, -1), axis=0)
        totals[place] = np.where(np.isnan(part).all(axis=0), np.nan, growth - 1)
        lasted = live[span.start : span.stop].all(axis=0) | (growth == 0)
        covered[place] = lasted & span.whole & ~np.isnan(totals[place])
    return totals, covered


def calendar_years(dates: pd.DatetimeIndex, year: float) -> list[Span]:
    """A span for each year that has a row."""
    return [
        _between(str(each), pd.Timestamp(each, 1, 1), pd.Timestamp(each, 12, 31), dates, year)
        for each in dates.year.unique()
    ]


def decades(years: Sequence[Span]) -> list[Span]:
    """The calendar years joined by decade. One that lacks a year, or part of one, is not whole."""
    joined = []
    for start, group in groupby(years, lambda year: int(year.name) // 10 * 10):
        parts = list(group)
        whole = len(parts) == 10 and all(part.whole for part in parts)
        joined.append(Span(f"{start}s", parts[0].start, parts[-1].stop, whole))
    return joined


def worst_falls(returns: pd.Series) -> list[Span]:
    """The deepest separate falls, each from its peak to its trough, in the order of time."""
    falls = worst_episodes(returns.to_numpy(), MOST_FALLS)
    deep = sorted((fall.peak, fall.trough) for fall in falls if fall.depth <= -LEAST_FALL)
    return [Span("", peak + 1, trough + 1) for peak, trough in deep]


def named_periods(periods: Any, dates: pd.Index, year: float) -> list[Span]:
    """A span for each of a study's `stress_periods`, which may have no row."""
    if not isinstance(periods, Mapping):
        raise ReportError("stress_periods must be a dict of names, each with (first, last) dates.")
    if len(periods) > MOST_NAMED:
        raise ReportError(f"Name at most {MOST_NAMED} stress periods, not {len(periods):,}.")
    if not periods:
        return []
    if not isinstance(dates, pd.DatetimeIndex):
        raise ReportError("Stress periods need returns whose rows have dates.")
    return [_between(str(name), *_ends(name, ends), dates, year) for name, ends in periods.items()]


def _ends(name: Any, ends: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and the last day. A year or a month stands for all of its days."""
    try:
        first, last = map(_period, ends)
        start, end = first.start_time.normalize(), last.end_time.normalize()
    except (TypeError, ValueError):
        raise ReportError(
            f"The stress period {name!r} is {ends!r}. Give its first and last date, year first, "
            "like ('2020-02-20', '2020-03-23')."
        ) from None
    if start > end:
        raise ReportError(f"The stress period {name!r} ends before it starts. Swap its dates.")
    return start, end


def _period(when: Any) -> pd.Period:
    if isinstance(when, date | np.datetime64):
        return pd.Period(pd.Timestamp(when).date().isoformat())
    if not (isinstance(when, str | Integral | pd.Period) and str(when)[:4].isdigit()):
        raise ValueError(when)
    return pd.Period(str(when))


def _between(
    name: str, first: pd.Timestamp, last: pd.Timestamp, dates: pd.DatetimeIndex, year: float
) -> Span:
    """The rows dated from the first day to the last. It is whole unless a row could be missing."""
    days = dates.normalize()
    start, stop = int((days < first).sum()), int((days <= last).sum())
    if year <= 12:
        step = pd.DateOffset(months=round(12 / year))
        before, after = _shifted(days[0], -step), _shifted(days[-1], step)
    else:
        reach = pd.Timedelta(days=max(LONGEST_CLOSURE + 1, round(DAYS_A_YEAR / year)))
        before, after = days[0] - reach, days[-1] + reach
    return Span(name, start, stop, before < first and last < after)


def _shifted(day: pd.Timestamp, months: pd.DateOffset) -> pd.Timestamp:
    """Where the neighbouring row would be. Next to a month's last days lies a month's end."""
    return day + months + pd.offsets.MonthEnd(0) if day.day > 25 else day + months
