"""The boundary between reading and preparing: `files` and `sources` make panels for `assembly`.

A panel knows nothing of cells or formats. It is not yet joined with others, cut to the dates asked
for, or turned from prices into returns.
"""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from data_loaders.common.notices import Notice, Notices
from data_loaders.common.periods import as_days, usual_step
from data_loaders.options import Kind

MONTH_END_DAYS = 5  # a month's last trading day is among its last five
_STEEPEST_CURVE = 5  # percentage points from the shortest term to the longest
_LARGEST_USUAL_MOVE = ((4, 0.07), (10, 0.12), (45, 0.2), (np.inf, 0.6))
_FREQUENCIES = {
    "daily": 4,
    "weekly": 10,
    "fortnightly": 20,
    "monthly": 45,
    "quarterly": 135,
    "half-yearly": 270,
    "yearly": np.inf,
}


@dataclass(frozen=True)
class Panel:
    """One file's prices or simple returns in decimals."""

    source: str  # the file's name, as messages show it
    values: pd.DataFrame  # floats by date (sorted, unique) and series (unique); NaN where missing
    kind: Kind
    how: tuple[str, ...]  # phrases for the line that says how the data were read
    notices: tuple[Notice, ...] = ()
    from_french: bool = False
    from_workbook: bool = False
    vintage: str | None = None
    dropped: frozenset[str] = frozenset()  # the names given to --drop that this file had
    bill_rate: pd.Series | None = None  # RF, in one of French's tables of factors
    closes: pd.DataFrame | None = None  # beside adjusted prices, those at which shares traded
    marked_percent: bool = False  # of values read as written: they were divided by 100
    has_other_names: bool = False  # of those too: the data's assets might change how it is read


@dataclass(frozen=True, kw_only=True, eq=False)
class Expected:
    """What the caller knows of a side table, which settles what the table itself leaves open."""

    headings: tuple[str, ...] = ()  # of its values among several columns, the best first
    assets: Collection[str] = ()  # the column that names most of these names the rows
    whole: float = 1.0  # what 100% is in its units: 10,000 in basis points
    is_money: bool = False  # so a volume beside a price is multiplied by it
    is_weights: bool = False  # so rows for one asset and date may be parts of one position
    keeps_times: bool = True  # of day; an amount or a return belongs to its day at any time
    zone: dt.tzinfo | None = None  # of the rows that it is for, if their times of day matter
    notices: Notices = field(default_factory=Notices)  # takes what reading has to say


@dataclass(frozen=True)
class RawData:
    """The panels of one call of `load`, and the facts about them as a whole."""

    name: str
    panels: list[Panel]
    sha256: str
    simulated: bool = False
    notices: tuple[Notice, ...] = ()


def date_index(days: np.ndarray) -> pd.DatetimeIndex:
    """The index that every panel has, from an array of days."""
    return pd.DatetimeIndex(days.astype("datetime64[us]"), name="date")


def spacing(dates: pd.Index | np.ndarray) -> float:
    """The usual number of days from one date to the next."""
    return usual_step(np.diff(as_days(dates)).astype(int))


def frequency(dates: pd.Index | np.ndarray) -> str:
    """The word for the usual spacing of the dates, from "daily" to "yearly"."""
    return frequency_of(spacing(dates))


def frequency_of(days: float) -> str:
    """The word for a spacing of so many days."""
    return next(name for name, most in _FREQUENCIES.items() if days <= most)


def largest_usual_move(days: float) -> float:
    """The largest plausible median size of decimal returns that are so many days apart."""
    return next(move for most, move in _LARGEST_USUAL_MOVE if days <= most)


def is_like_yield(series: pd.Series, known: pd.Series) -> bool:
    """Whether a series, as written, keeps as near to a known yield as other terms of a curve do."""
    point = 1.0 if known.abs().max() > 0.25 else 0.01
    return bool((series - known).abs().median() <= _STEEPEST_CURVE * point)


def agree(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Whether two copies of a value are equal, up to rounding."""
    return np.isclose(one, other, rtol=1e-12, atol=0)
