"""Doubts on the dates of a side table: that they are too early, or too late.

Too early: a signal predicts returns too well to have been known on its dates. The measure is rank
correlation with the returns that follow, across assets and over time, at horizons from a row to a
year. It is taken for the signal's changes too, since a price or a ratio that is dated too early
shows only in those. Only what exceeds the correlation of past returns with the same future counts,
so that assets with smooth returns raise no alarm.

Too late: the dates keep a table's values from the decisions that need them, or leave them to go
stale.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.market.tables import SideTable
from backtest.option_words import TIMES_A_YEAR
from backtest.settings import Settings
from data_loaders.alignment import doubts_on_times
from data_loaders.common.notices import Notice, caution
from data_loaders.common.periods import as_days, has_times, is_intraday, period_numbers
from data_loaders.common.words import comma_list, day, plural
from data_loaders.panel import spacing
from reports.measures.signals import Ranking

_MOST_OF_A_PERIOD = 0.75
_SHARE_OF_DATES = 0.2  # two month ends in seven fall on a weekend
_SHORTEST_PERIOD = 5  # days; between daily decisions, any weekend would look late
_SLACK = 10  # days that a value may be late by, as over holidays
_REGULAR_SHARE = 0.9  # of the steps between a column's values, if it follows a calendar
_FEWEST_STAYING = 0.1  # of a date's members, who are members on the next date too

HORIZONS_A_YEAR = (52, 12, 4, 1)  # tried beside one row and two
# The largest plausible correlation, at the shortest horizon and at a year.
ON_AVERAGE, FOR_ONE_ASSET = (0.2, 0.5), (0.25, 0.7)
STANDARD_ERRORS = 6  # by which a correlation must differ from 0, as hundreds are tried
FEWEST_ASSETS, FEWEST_DATES = 4, 10
BEYOND_DOUBT = 0.9  # across assets, for which three dates are enough
SAMPLE_CELLS, SAMPLE_DATES = 20_000, (60, 500)  # keep the test to hundredths of a second


@dataclass(frozen=True)
class Timing:
    """When the values of a table that is carried forward come to be known."""

    table: SideTable
    published: pd.DatetimeIndex
    known_from: np.ndarray  # for each of those dates, a position among the closes
    closes: pd.DatetimeIndex
    settings: Settings

    def doubts(self, first: int) -> Iterator[Notice]:
        """Cautions on the dates, for a run whose earliest purchase is at the close `first`."""
        yield from self.starts_late(first)
        on_times = doubts_on_times(self.published, self.closes, self.table.what)
        yield from on_times or self._just_misses_decisions()
        if is_intraday(self.closes) and not (has_times(self.published) or self.table.delay):
            yield caution(
                f"The dates of {self.table.what} have no time, so each value counts as known from "
                "the start of its day. If it comes from that day's close, give it that time, or a "
                "delay."
            )

    def starts_late(self, first: int) -> Iterator[Notice]:
        """A caution if decisions are made before the first value is known."""
        closes, known = self.closes, self.known_from[0]
        earliest = max(first - self.settings.lag, 0)
        if known - max(earliest, 1) > self.table.late_share * (len(closes) - earliest):
            held = known + self.settings.lag + 1
            remedy = f", or use --trade-from {day(closes[held])}" if held < len(closes) else ""
            yield caution(
                f"No value of {self.table.what} is known until {day(closes[known])}, but decisions "
                f"start on {day(closes[earliest])}. Give it earlier dates{remedy}."
            )

    def _ends_early(self) -> bool:
        steps = np.diff(self.published.to_numpy()) / np.timedelta64(1, "D")
        if len(steps) < 2 or self.table.max_age is not None:
            return False
        # A list of changes follows no calendar, and may rest for long.
        is_regular = steps.max() <= 1.5 * np.median(steps) + _SLACK
        age = (self.closes[-1] - self.published[-1]).days
        return is_regular and age > self._longest_rest(spacing(self.published))

    def _longest_rest(self, step: float) -> float:
        """The days after which a value that is usually renewed every `step` days is overdue."""
        return 2 * max(step, spacing(self.closes)) + _SLACK

    def stale_values(self, given: pd.DataFrame, needed: np.ndarray) -> Iterator[Notice]:
        """Cautions on the table, and on columns, whose value is used long after the next was due.

        `needed` says by close and column whether a decision may rest on the value.
        """
        if self._ends_early():
            yield caution(
                f"The last value of {self.table.what} is from {day(self.published[-1])}, and is "
                f"carried forward to {day(self.closes[-1])}. {self.table.if_stale}"
            )
        if self.table.holds == "flags" or self.table.max_age is not None:
            return
        days, closes = as_days(self.published).astype(int), as_days(self.closes).astype(int)
        end = days[-1] if self._ends_early() else closes[-1]  # that has a caution of its own
        present = given.notna().to_numpy().T
        usual = _own_step(days)
        steps = np.array([usual if own.all() else _own_step(days[own]) for own in present])
        if np.isnan(steps).all():
            return
        steps[np.isnan(steps)] = np.nanmedian(steps)  # too few values to have a step of their own
        rests = {step: self._longest_rest(step) for step in set(steps)}
        stale = []
        for column, step in enumerate(steps):
            own = days[present[column]]
            renewed = np.minimum(np.append(own[1:], end + 1), end + 1)
            for at in np.flatnonzero(renewed[: len(own)] - own > rests[step]):
                first, stop = closes.searchsorted([own[at] + rests[step], renewed[at]])
                if needed[first:stop, column].any():
                    since = day(self.published[present[column]][at])
                    stale.append(
                        f"{given.columns[column]} ({since} to {day(self.closes[stop - 1])})"
                    )
                    break
        if stale:
            yield caution(
                f"Old values of {self.table.what} are carried forward long after the next was due: "
                f"{comma_list(stale, 5)}. {self.table.if_stale}"
            )

    def _just_misses_decisions(self) -> Iterator[Notice]:
        seen = self._closes_seen()
        if len(seen) < 3 or len(self.published) < 3:
            return
        period = spacing(self.closes[seen])
        inside = (self.known_from > seen[0]) & (self.known_from <= seen[-1])
        dates = self.published[inside]
        decision = seen.searchsorted(self.known_from[inside])
        missed, used = self.closes[seen[decision - 1]], self.closes[seen[decision]]
        if period < _SHORTEST_PERIOD:
            late = (dates.normalize() == missed.normalize()) & (not is_intraday(self.closes))
        elif spacing(self.published) >= _MOST_OF_A_PERIOD * period:
            late = (used - dates).days > _MOST_OF_A_PERIOD * period
        else:
            return
        if late.sum() > max(1, _SHARE_OF_DATES * len(late)):
            example = late.argmax()
            yield caution(
                f"{late.sum():,} of {len(late):,} values of {self.table.what} just miss a "
                f"decision, and are used a whole period late: that of {day(dates[example])} comes "
                f"after the close of {day(missed[example])}, and waits until {day(used[example])}. "
                "If the values were known by the earlier close, date them on it."
            )

    def _closes_seen(self) -> np.ndarray:
        """The positions of the last closes that the decisions of a calendar schedule see."""
        rebalance = self.settings.rebalance
        if rebalance in ("daily", 1):
            return np.arange(len(self.closes))
        if rebalance not in TIMES_A_YEAR:
            return np.arange(0)
        period_ends = np.flatnonzero(np.diff(period_numbers(self.closes, str(rebalance))))
        seen = period_ends - self.settings.lag
        return seen[seen >= 0]


def doubts_on_lists(table: SideTable, members: pd.DataFrame) -> Iterator[Notice]:
    """A caution if lists of members share so few names that they look like lists of changes."""
    flags = members.to_numpy() == 1
    staying = np.count_nonzero(flags[1:] & flags[:-1])
    if staying < _FEWEST_STAYING * np.count_nonzero(flags[1:]):
        yield caution(
            f"The names of each date in {table.what} are read as all its members, yet hardly any "
            "is there on the next date. If they are changes, add a column that says add or "
            "remove, or give rows of asset,start,end."
        )


def _own_step(days: np.ndarray) -> float:
    """The usual days between a column's values; infinite for events, which follow no calendar."""
    steps = np.diff(days)
    if len(steps) < 2:
        return math.nan
    usual = float(np.median(steps))
    odd = np.count_nonzero(steps > 1.5 * usual + _SLACK)
    allowed = max((1 - _REGULAR_SHARE) * len(steps), len(steps) > 5)
    return usual if odd <= allowed else math.inf


class Evidence(NamedTuple):
    """A correlation beyond belief."""

    correlation: float
    subject: str
    horizon: int
    where: str


def foresight(
    returns: np.ndarray, assets: pd.Index, signals: Mapping[str, pd.DataFrame], year: float
) -> list[str]:
    """A sentence, with a remedy, for each signal that seems to know the future.

    ``returns`` has the returns, NaN where missing, on the same rows as the signals.
    """
    if not signals:
        return []
    growth = np.zeros((len(returns) + 1, returns.shape[1]))
    np.cumsum(np.log1p(np.maximum(np.nan_to_num(returns), -0.999)), axis=0, out=growth[1:])
    found = []
    for name, table in signals.items():
        evidence = _evidence(table, growth, assets, year)
        if worst := max(evidence, key=lambda each: abs(each.correlation), default=None):
            found.append(
                f"The signal {name!r} seems to know the future: its {worst.subject} have a rank "
                f"correlation of {worst.correlation:.2f} with the returns of the next "
                f"{plural(worst.horizon, 'row')}, {worst.where}. Date each value when it was "
                f"published, or delay it with --signal-delay {name}=DAYS."
            )
    return found


def _evidence(
    table: pd.DataFrame, growth: np.ndarray, assets: pd.Index, year: float
) -> Iterator[Evidence]:
    values, by_asset = table.to_numpy(), table.columns.equals(assets)
    known = np.where(np.isfinite(values), values, 0.0)
    news = np.flatnonzero(np.append(known[0].any(), (known[1:] != known[:-1]).any(axis=1)))
    most = int(np.clip(SAMPLE_CELLS // len(assets), *SAMPLE_DATES))
    for horizon in sorted({1, 2, *(max(round(year / n), 1) for n in HORIZONS_A_YEAR)}):
        rows = _apart(news[(news >= horizon) & (news + horizon < len(values))], horizon, most)
        if len(rows) < 3:
            continue
        past = _change(growth, rows + 1, horizon)
        future = _change(growth, rows + 1 + horizon, horizon)
        with np.errstate(all="ignore"):
            now, before = values[rows], values[rows - horizon]
            changes = now - before if (before <= 0).any() else now / before
        average = float(np.interp(np.sqrt(horizon / year), (0, 1), ON_AVERAGE))
        single = float(np.interp(np.sqrt(horizon / year), (0, 1), FOR_ONE_ASSET))
        for subject, signal in (("values", now), ("changes", changes)):
            if by_asset and (mean := _across_assets(signal, past, future, average)):
                yield Evidence(mean, subject, horizon, "across the assets")
            if by_asset and (mean := _over_time(signal, past, future, average)):
                yield Evidence(mean, subject, horizon, "for the average asset")
            if best := _for_one_asset(signal, past, future, single, by_asset):
                yield Evidence(best[0], subject, horizon, f"for {assets[best[1]]}")


def _apart(rows: np.ndarray, horizon: int, most: int) -> np.ndarray:
    """At most so many of the rows, spread evenly, whose horizons hardly overlap."""
    chosen, due = [], 0.0
    for row in rows.tolist():
        if row >= due:
            chosen.append(row)
            due = row + 0.85 * horizon  # a month has from 19 to 23 rows
    step = max(math.ceil(len(chosen) / most), 1)
    return np.array(chosen[::step], dtype=int)


def _change(growth: np.ndarray, stops: np.ndarray, rows: int) -> np.ndarray:
    """The log return over the rows before each stop; NaN where nothing happened."""
    change = growth[stops] - growth[stops - rows]
    return np.where(change == 0, np.nan, change)


def _across_assets(signal: np.ndarray, past: np.ndarray, future: np.ndarray, limit: float) -> float:
    """The mean correlation on a date, if it is implausible, or else 0."""
    correlations, counts = _correlations(signal.T, future.T)
    usable = (counts >= FEWEST_ASSETS) & np.isfinite(correlations)
    if usable.sum() < 3:
        return 0.0
    mean = float(correlations[usable].mean())
    spread = max(correlations[usable].std(), 1 / np.sqrt(counts[usable].mean() - 1))
    least = limit if usable.sum() >= FEWEST_DATES else BEYOND_DOUBT
    if abs(mean) < max(least, STANDARD_ERRORS * spread / np.sqrt(usable.sum())):
        return 0.0
    usual = np.nan_to_num(_correlations(past.T, future.T)[0][usable]).mean()
    return mean if abs(mean) > limit + abs(usual) else 0.0


def _over_time(signal: np.ndarray, past: np.ndarray, future: np.ndarray, limit: float) -> float:
    """The mean of the assets' correlations over time, if it is implausible, or else 0."""
    present = np.isfinite(signal) & np.isfinite(future)
    x, y = _centred_ranks(signal, present), _centred_ranks(future, present)
    scales, counts = np.sqrt((x * x).sum(axis=0) * (y * y).sum(axis=0)), present.sum(axis=0)
    usable = (counts >= FEWEST_DATES) & (scales > 0)
    if not usable.any():
        return 0.0
    # Assets move together, so the standard error comes from what each date adds to the mean.
    by_date = ((x * y)[:, usable] / scales[usable]).mean(axis=1)
    error = max(by_date.std() * np.sqrt(len(by_date)), 1 / np.sqrt(counts[usable].sum()))
    mean = float(by_date.sum())
    if abs(mean) < max(limit, STANDARD_ERRORS * error):
        return 0.0
    usual = np.nan_to_num(_correlations(past, future)[0][usable]).mean()
    persistence = np.nan_to_num(_correlations(signal[1:], signal[:-1])[0][usable]).mean()
    # In a short sample a slow signal, such as a price, seems to predict returns (Stambaugh's bias).
    bias = 2 * max(persistence, 0.0) * (1 / np.sqrt(counts[usable])).mean()
    return mean if abs(mean) > limit + abs(usual) + bias else 0.0


def _for_one_asset(
    signal: np.ndarray, past: np.ndarray, future: np.ndarray, limit: float, by_asset: bool
) -> tuple[float, int] | None:
    """The largest implausible correlation with one asset's returns, and that asset's column."""
    correlations, counts = _correlations(signal, future, all_pairs=not by_asset)
    sizes = np.minimum(np.abs(np.nan_to_num(correlations)), 0.999)
    sizes[counts < FEWEST_DATES] = 0
    sizes[np.arctanh(sizes) * np.sqrt(np.maximum(counts - 3, 0)) < STANDARD_ERRORS] = 0
    if sizes.max() <= limit:
        return None
    sizes[sizes <= limit + np.abs(np.nan_to_num(_correlations(past, future)[0]))] = 0
    if not sizes.any():
        return None
    place = int(sizes.argmax())
    return float(correlations.flat[place]), place % future.shape[1]


def _correlations(
    one: np.ndarray, other: np.ndarray, all_pairs: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Rank correlations of matching columns, or of all pairs, and the rows that each rests on."""
    has_one, has_other = np.isfinite(one), np.isfinite(other)
    if not all_pairs:
        has_one = has_other = has_one & has_other
    x, y = _centred_ranks(one, has_one), _centred_ranks(other, has_other)

    def summed(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return left.T.astype(float) @ right if all_pairs else (left * right).sum(axis=0)

    with np.errstate(all="ignore"):
        scale = np.sqrt(summed(x * x, has_other) * summed(has_one, y * y))
        return summed(x, y) / scale, summed(has_one, has_other)


def _centred_ranks(values: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Each column's ranks among the rows that are present, less their mean."""
    return Ranking(np.where(present, values, np.nan).T).centred.T
