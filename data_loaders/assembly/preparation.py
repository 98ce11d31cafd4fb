"""The one preparation of returns, whether they come from files or from a DataFrame.

`whole_history` finds the states on all the data. `prepare` then applies the options that choose
the rows, and puts the risk-free rate and the benchmark on them.
"""

import re
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from data_loaders.assembly import calendars
from data_loaders.assembly.quality import doubts_on_assets
from data_loaders.assembly.reference_series import (
    Reference,
    doubts_on_benchmark_dates,
    doubts_on_rounding,
)
from data_loaders.common.errors import DataError
from data_loaders.common.notices import Notices, caution, note
from data_loaders.common.periods import is_intraday
from data_loaders.common.words import comma_list
from data_loaders.history import ENDED, PRICED, History, find_states
from data_loaders.options import ReadOptions


class Bounds(NamedTuple):
    """The first and last date kept, as ISO text. A year or a month stands for all of it."""

    start: str | None
    end: str | None


@dataclass(frozen=True, eq=False)
class Prepared:
    """The assets, cash and the benchmark on the same rows."""

    history: History
    risk_free: pd.Series | None
    benchmark: pd.Series | None


def whole_history(
    returns: pd.DataFrame,
    notices: Notices,
    *,
    prices: pd.DataFrame | None = None,
    frequency: str | None = None,
) -> History:
    """The states of the assets on all their dates, with one row a period.

    `prices` has the assets that were given as such: on its first date, each has a price but no
    return yet. `returns` must hold a value. What was changed is added to `notices`.
    """
    priced = ~np.isnan(returns.to_numpy())
    from_prices = np.zeros(returns.shape[1], bool)
    if prices is not None:
        present, columns = prices.notna().to_numpy(), returns.columns.get_indexer(prices.columns)
        first_rows = returns.index.get_indexer(prices.index[present.argmax(axis=0)])
        priced[first_rows, columns] |= present.any(axis=0)
        from_prices[columns] = True
    history = History(returns, None, from_prices, prices)
    if not priced.all():
        history = _with_states(history, priced, notices)
        history = calendars.one_row_a_period(history, frequency, notices)
    if prices is not None or history.states is not None:
        history = _from_first_return(history)
    return ended_at_total_losses(history)


def prepare(
    history: History,
    options: ReadOptions,
    bounds: Bounds,
    notices: Notices,
    *,
    name: str,
    risk_free: Reference | None = None,
    benchmark: Reference | None = None,
) -> Prepared:
    """Choose the rows by `calendar`, `frequency` and the bounds, and align the two series."""
    if history.excess and risk_free and (options.calendar == "common" or options.frequency):
        # Excess returns do not compound, so cash is added on the rows as they were given.
        history, benchmark = _with_cash_on_own_rows(history, risk_free, benchmark, notices)
    if options.frequency:
        history = calendars.at_frequency(history, options.frequency, notices)
    if options.calendar == "common":
        history = calendars.on_common_calendar(history, notices)
    history = _within(history, bounds, name)
    prepared = Prepared(
        history,
        risk_free and risk_free.on_rows(history, notices),
        benchmark and benchmark.on_rows(history, notices),
    )
    if risk_free and not (risk_free.is_yield or risk_free.from_prices):
        notices.add(*doubts_on_rounding(risk_free.series))
    if history.excess and prepared.risk_free is not None:
        return with_cash_added(prepared, prepared.risk_free.to_numpy(), notices)
    return prepared


def examined(prepared: Prepared, notices: Notices, *, generated: bool) -> History:
    """Add the doubts on the prepared data to `notices`. The assets of a generator draw none.

    The history that is returned keeps the cautions from before these, as their causes leave no
    trace in the data. A later run finds the others again, on the rows that it uses.
    """
    history = prepared.history.with_cautions(*notices)
    notices.add(*history.cautions)
    if not generated:
        notices.add(*doubts_on_assets(history))
    if prepared.benchmark is not None:
        notices.add(*doubts_on_benchmark_dates(prepared.benchmark, history.returns))
    return history


def with_cash_added(prepared: Prepared, cash: np.ndarray, notices: Notices) -> Prepared:
    """Turn the excess returns into those that a holder earns, given each row's return of cash."""
    history, benchmark = prepared.history, prepared.benchmark
    excess, cash = history.excess or frozenset(), np.nan_to_num(cash)
    lacking = history.returns.columns.isin(excess)
    names = history.returns.columns[lacking].tolist()
    returns = history.returns + np.outer(cash, lacking)
    if benchmark is not None and benchmark.name in excess:
        benchmark = benchmark + cash
        names = list(dict.fromkeys([*names, benchmark.name]))
    if names and cash.any():
        added = comma_list(names, 5)
        notices.add(note(f"Excess returns, so the risk-free return is added: {added}."))
    history = replace(history, returns=returns, excess=frozenset())
    return Prepared(history, prepared.risk_free, benchmark)


def without_blank_rows(history: History, notices: Notices) -> History:
    """Leave out the rows on which no asset has a return, after an asset was taken out."""
    present = ~np.isnan(history.returns.to_numpy())
    if not present.any():
        raise DataError("No asset has a value on these dates. Check the columns and the dates.")
    return _from_first_return(history.on_rows(_trading_rows(present, history.dates, notices)))


def _with_states(history: History, priced: np.ndarray, notices: Notices) -> History:
    first = int(priced.any(axis=1).argmax())
    kept = _trading_rows(priced, history.dates, notices)
    kept[:first] = False
    dates = history.dates[kept]
    if first == 1:  # pct_change() leaves one blank row, which dates the first close
        history = replace(history, previous_close=history.dates[0])
    values = history.returns.to_numpy()[first:]
    if not kept[first:].all():  # a large table is copied only if it must be
        values = values[kept[first:]]
    return history.with_values(values, find_states(priced[kept], dates), dates)


def _trading_rows(priced: np.ndarray, dates: pd.Index, notices: Notices) -> np.ndarray:
    """Which rows to keep: all up to the first value, and then those on which there was trading.

    With one asset, or within a day, a blank row is a gap. With several assets it is a day on which
    the market was closed.
    """
    filled = np.asarray(priced.any(axis=1))
    if filled.all() or is_intraday(dates):
        return np.ones(len(dates), bool)
    begun = np.logical_or.accumulate(filled)
    to_come = np.logical_or.accumulate(filled[::-1])[::-1]
    if np.count_nonzero(priced.any(axis=0)) < 2:
        return to_come
    if len(blank := dates[begun & to_come & ~filled]):
        days = comma_list(pd.DatetimeIndex(blank).strftime("%Y-%m-%d"), 3)
        notices.add(note(f"Gaps in every asset, left out as days without trading: {days}."))
    return filled | ~begun


def _from_first_return(history: History) -> History:
    """Leave out the rows that have first prices and no return. A gap right after one stays."""
    present = ~np.isnan(history.returns.to_numpy())
    filled = present.any(axis=1)
    if filled.all():
        return history
    if is_intraday(history.dates) or np.count_nonzero(present.any(axis=0)) < 2:
        opened = (history.all_states == PRICED).any(axis=1).argmax() + 1
        return history.between(int(min(filled.argmax(), opened)), len(filled))
    first = int(filled.argmax())
    return history.between(first, len(filled)).on_rows(filled[first:])


def ended_at_total_losses(history: History) -> History:
    """An asset ends with a return of -100%, and whatever follows is left out."""
    values = history.returns.to_numpy()
    lost = values == -1
    if not lost.any():
        return history
    ended = np.logical_or.accumulate(lost)
    later = np.vstack([np.zeros_like(ended[:1]), ended[:-1]])
    columns = np.flatnonzero((later & (np.abs(values) > 0)).any(axis=0))
    if len(columns):
        days = history.dates[lost.argmax(axis=0)[columns]].strftime("%Y-%m-%d")
        names = map("{} ({})".format, history.returns.columns[columns], days)
        text = (
            "Ended by a return of -100%, so the later returns are left out: "
            f"{comma_list(names, 5)}. If that is a code for a missing value, empty the cell."
        )
        history = history.with_cautions(caution(text))
    states = np.where(ended, np.int8(ENDED), history.all_states)
    return history.with_values(np.where(later, np.nan, values), states, history.dates)


def _with_cash_on_own_rows(
    history: History, risk_free: Reference, benchmark: Reference | None, notices: Notices
) -> tuple[History, Reference | None]:
    unheard = Notices()  # both series are aligned again later, which gives the notices
    cash = risk_free.on_rows(history, unheard)
    own = None
    if benchmark and benchmark.series.name in (history.excess or ()):
        own = benchmark.on_rows(history, unheard)
    total = with_cash_added(Prepared(history, cash, own), cash.to_numpy(), notices)
    if total.benchmark is not None:
        benchmark = Reference(total.benchmark)
    return total.history, benchmark


def _position(dates: pd.DatetimeIndex, bound: str, side: Literal["left", "right"]) -> int:
    """Where the year, month, day or time that a bound names begins, or ends, among the dates."""
    if not re.fullmatch(r"\d{4}(-\d\d){0,2}", bound):
        return int(dates.get_slice_bound(bound, side))
    period = np.datetime64(bound)  # unlike pandas, NumPy knows the years 1 and 9999
    return int(dates.to_numpy().astype(period.dtype).searchsorted(period, side))


def _within(history: History, bounds: Bounds, name: str) -> History:
    if not any(bounds):
        return history
    dates = history.dates
    first = _position(dates, bounds.start, "left") if bounds.start else 0
    stop = _position(dates, bounds.end, "right") if bounds.end else len(dates)
    if first < stop and not np.isnan(history.returns.to_numpy()[first:stop]).all():
        return history.between(first, stop)
    words = zip(("from", "up to"), bounds, strict=True)
    asked = " ".join(f"{word} {date}" for word, date in words if date)
    raise DataError(
        f"{name} has no returns {asked}: they run from {dates[0]:%Y-%m-%d} to "
        f"{dates[-1]:%Y-%m-%d}. Change --start or --end."
    )
