"""Cautions on a signal or a membership whose dates keep it from the decisions that need it."""

import numpy as np
import pandas as pd

from backtest.option_words import TIMES_A_YEAR
from backtest.settings import Settings
from data_loaders.common.notices import Caution
from data_loaders.common.periods import is_intraday, period_numbers
from data_loaders.common.words import day
from data_loaders.panel import spacing

_MOST_OF_A_PERIOD = 0.75
_SHARE_OF_DATES = 0.2  # two month ends in seven fall on a weekend
_SHORTEST_PERIOD = 5  # days; between daily decisions, any weekend would look late


def staleness(
    what: str,
    published: pd.DatetimeIndex,
    known_from: np.ndarray,
    closes: pd.DatetimeIndex,
    settings: Settings,
    first: int,
    *,
    may_start_late: bool = True,
) -> list[str]:
    """Cautions on a table that starts late, ends early, or just misses the decisions.

    ``published[i]`` is known from the close ``known_from[i]``. The first purchase is made at the
    close `first`, or later. A table that `may_start_late` is excused a twentieth of the decisions.
    """
    cautions = []
    earliest = max(first - settings.lag, 0)
    unknown = known_from[0] - max(earliest, 1)
    if unknown > may_start_late * 0.05 * (len(closes) - earliest):
        held = known_from[0] + settings.lag + 1
        remedy = f", or use --trade-from {day(closes[held])}" if held < len(closes) else ""
        cautions.append(
            f"No value of {what} is known until {day(closes[known_from[0]])}, but decisions start "
            f"on {day(closes[earliest])}. Give it earlier dates{remedy}."
        )
    overdue = (closes[-1] - published[-1]).days > 2 * max(spacing(published), spacing(closes)) + 10
    if overdue and len(published) > 2 and _is_regular(published):
        cautions.append(
            f"The last value of {what} is from {day(published[-1])}, and is carried forward to "
            f"{day(closes[-1])}. Give it later dates, or stop sooner with --end."
        )
    cautions += _just_missed(what, published, known_from, closes, settings)
    return [Caution(text) for text in cautions]


def _is_regular(dates: pd.Index) -> bool:
    """Whether the dates follow a calendar, unlike a list of changes, which may rest for long."""
    steps = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
    return bool(steps.max() <= 1.5 * np.median(steps) + 10)


def _just_missed(
    what: str,
    published: pd.DatetimeIndex,
    known_from: np.ndarray,
    closes: pd.DatetimeIndex,
    settings: Settings,
) -> list[str]:
    seen = _closes_seen(closes, settings)
    if len(seen) < 3 or len(published) < 3:
        return []
    period = spacing(closes[seen])
    inside = (known_from > seen[0]) & (known_from <= seen[-1])
    used = seen.searchsorted(known_from[inside])
    dates, missed = published[inside], closes[seen[used - 1]]
    if period < _SHORTEST_PERIOD:
        late = (dates.normalize() == missed.normalize()) & (not is_intraday(closes))
    elif spacing(published) >= _MOST_OF_A_PERIOD * period:
        late = (closes[seen[used]] - dates).days > _MOST_OF_A_PERIOD * period
    else:
        return []
    if late.sum() <= max(1, _SHARE_OF_DATES * len(late)):
        return []
    example = late.argmax()
    return [
        f"{late.sum():,} of {len(late):,} values of {what} just miss a decision, and are used a "
        f"whole period late: that of {day(dates[example])} comes after the close of "
        f"{day(missed[example])}, and waits until {day(closes[seen[used[example]]])}. If the "
        "values were known by the earlier close, date them on it."
    ]


def _closes_seen(closes: pd.DatetimeIndex, settings: Settings) -> np.ndarray:
    """The positions of the last closes that the decisions of a calendar schedule see."""
    if settings.rebalance in ("daily", 1):
        return np.arange(len(closes))
    if settings.rebalance not in TIMES_A_YEAR:
        return np.arange(0)
    seen = np.flatnonzero(np.diff(period_numbers(closes, str(settings.rebalance)))) - settings.lag
    return seen[seen >= 0]
