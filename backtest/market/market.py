"""The data as the engine reads them: arrays on one calendar, shared by every strategy."""

import dataclasses
import functools
import hashlib
import logging
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from backtest.errors import BacktestError
from backtest.market.currencies import Currencies, in_base_currency
from backtest.market.doubts import foresight
from backtest.market.returns import GivenReturns, cash_returns, check_benchmark, doubts_on_excess
from backtest.market.sources import SHAPING, in_zone_of, table_sources, zone_of
from backtest.settings import Settings
from data_loaders import DataError, Dataset
from data_loaders.assembly.preparation import examined, with_cash_added
from data_loaders.common.notices import Notices, caution, tell
from data_loaders.common.periods import periods_per_year
from data_loaders.common.words import day
from data_loaders.dataset import SIMULATED
from data_loaders.history import ENDED, HALTED, HOLIDAY, LONGEST_HOLIDAY, PRICED, last_marked
from data_loaders.options import ReadOptions

log = logging.getLogger("backtest")

T = TypeVar("T")


@dataclasses.dataclass(frozen=True, eq=False)
class Market:
    """All the data of a run, on one calendar. Row t of each table is known at row t's close."""

    values: np.ndarray  # returns, a row a date, C-ordered; NaN is missing
    dates: pd.DatetimeIndex
    assets: pd.Index
    risk_free: np.ndarray  # the return of cash on each row
    benchmark: pd.Series | None  # None also where the benchmark is a strategy
    periods_per_year: float
    simulated: bool
    has_risk_free_series: bool
    states: np.ndarray | None  # those of `data_loaders.history`; None if every cell is priced
    from_prices: np.ndarray  # by asset
    closed_at_start: np.ndarray  # by asset, at the close before the first row
    previous_close: pd.Timestamp | None = None  # the date of that close, if the data have it
    last_prices: pd.Series | None = None  # in each asset's own currency; NaN without prices
    only_adjusted: tuple[str, ...] = ()  # the assets whose last price is an adjusted one
    currencies: Currencies | None = None  # with these, returns and volumes are in their base
    # The other side tables of `TABLES`. An array that is carried forward has a row for each close,
    # starting with the one before the first row. An undated rate has only a value for each asset.
    signals: dict[str, pd.DataFrame] = dataclasses.field(default_factory=dict)
    members: np.ndarray | None = None
    volume: np.ndarray | None = None  # money traded; NaN is unknown, here and in the two rates
    spread_bps: np.ndarray | None = None
    borrow_bps: np.ndarray | None = None  # a year
    factors: pd.DataFrame | None = None
    fx: pd.DataFrame | None = None  # the `rates` of the currencies
    notices: Notices = dataclasses.field(default_factory=Notices)  # `prepare` has logged them
    listings: Callable[[], dict[str, Any]] = dict  # what a saved run keeps beside the returns
    given: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # the caller's own tables

    @functools.cached_property
    def blank(self) -> np.ndarray:
        """Where a return is missing."""
        return np.isnan(self.values)

    @functools.cached_property
    def complete(self) -> bool:
        """Whether no return is missing."""
        return not self.blank.any()

    @functools.cached_property
    def earned(self) -> np.ndarray:
        """What a held asset earns: its return, or else only the move of its currency."""
        if self.complete:
            return self.values
        unpriced = 0.0 if self.currencies is None else self.currencies.moves()
        return np.where(self.blank, unpriced, self.values)

    @functools.cached_property
    def closed(self) -> np.ndarray | None:
        """Where an asset cannot be traded at the row's close. One that has ended can be sold."""
        return None if self.states is None else (self.states != PRICED) & (self.states != ENDED)

    @functools.cached_property
    def ended(self) -> np.ndarray | None:
        """Where an asset has ended: from its first blank row, or from a return of -100%."""
        return None if self.states is None else self.states == ENDED

    @functools.cached_property
    def ended_from(self) -> np.ndarray:
        """By asset, the row after its last value; at least the number of rows if it goes on."""
        if self.ended is None:
            return np.full(len(self.assets), len(self.dates))
        over = self.ended & self.blank
        return np.where(over[-1], over.argmax(axis=0), len(self.dates))

    @functools.cached_property
    def young_gap(self) -> np.ndarray | None:
        """The blanks in prices that come at most ten days after a price, so may be a holiday."""
        if self.states is None or not self.from_prices.any():
            return None
        blank = self.blank & self.from_prices
        young = blank & (self.states == HOLIDAY)
        halted = blank & (self.states == HALTED)  # a halt looks like a holiday in its first days
        columns = np.flatnonzero(halted.any(axis=0))
        before = self.previous_close or self.dates[0]
        stamps = np.append(self.dates.to_numpy(), before.to_datetime64())  # so that -1 finds it
        last_price = last_marked(~blank[:, columns] | (self.states[:, columns] == PRICED))
        oldest = stamps[:-1].searchsorted(stamps[:-1] - LONGEST_HOLIDAY)
        oldest[stamps[:-1] - stamps[-1] <= LONGEST_HOLIDAY] = -1
        young[:, columns] |= halted[:, columns] & (last_price >= oldest[:, None])
        return young

    def derived(self, make: Callable[..., T], *arguments: Hashable) -> T:
        """``make(self, *arguments)``, kept for the next strategy or cell that asks for the same."""
        if make not in self._derived or self._derived[make][0] != arguments:
            self._derived[make] = arguments, make(self, *arguments)
        return cast(T, self._derived[make][1])

    @functools.cached_property
    def _derived(self) -> dict[Callable[..., Any], tuple[Any, Any]]:
        return {}  # not a field, so that a changed copy of the market starts without it

    def frame(self) -> pd.DataFrame:
        """The assets' returns by date, without a copy."""
        return pd.DataFrame(self.values, self.dates, self.assets, copy=False)

    def digest(self) -> str:
        """A hash of all the data that a result can depend on."""
        digest = hashlib.sha256()
        for field in dataclasses.fields(self):
            if field.name not in ("notices", "listings", "given"):
                for part in _as_bytes(getattr(self, field.name)):
                    digest.update(len(part).to_bytes(8) + part)
        return digest.hexdigest()


def prepare(
    returns: Any, settings: Settings, *, labels: Collection[str] = (), **given: Any
) -> Market:
    """Check the data, put every table on their rows, and log what the user should know.

    Parameters
    ----------
    returns : DataFrame or Dataset
        A DataFrame is cleaned and checked as a file is.
    labels
        The strategies' labels. A benchmark among them is left for the result to look up.
    **given
        What `sources.split_options` set aside.

    Raises
    ------
    BacktestError
        If the data or a table cannot be used.
    """
    try:
        market = _market(returns, settings, labels, given)
    except DataError as error:
        raise BacktestError(str(error)) from None
    already_told = returns.notes if isinstance(returns, Dataset) else ()
    for notice in market.notices:
        if notice.level == "caution" or notice.text not in already_told:
            tell(log, notice)
    return market


def _market(
    returns: Any, settings: Settings, labels: Collection[str], given: dict[str, Any]
) -> Market:
    notices = Notices()
    given = in_zone_of(returns, given)
    options = ReadOptions(**{name: given[name] for name in SHAPING if name in given})
    source = GivenReturns(returns, settings, labels, given, options, notices)
    prepared = source.prepared()
    dates = prepared.history.dates
    if len(dates) < 2:  # too few even to tell the calendar from
        raise too_few_rows(dates, settings, max(2, settings.first_window + settings.lag + 1))
    rows_a_year = settings.periods_per_year or periods_per_year(dates)
    first_held = _first_held(dates, settings)
    cash = cash_returns(prepared.risk_free, settings, rows_a_year, dates, first_held)
    notices.add(*doubts_on_excess(prepared, cash))
    if prepared.history.excess:
        prepared = with_cash_added(prepared, cash, notices)
    history = examined(prepared, notices, generated=source.is_generated)
    if prepared.benchmark is not None:
        check_benchmark(prepared.benchmark, first_held, notices)
    tables = {}
    sources = table_sources(settings, given)
    fx = sources.pop("fx", None)
    if sources:
        from backtest.market.aligning import Aligner  # loads the readers of files

        history = dataclasses.replace(history, zone=zone_of(returns))
        tables = Aligner(history, settings, first_held, notices).fields(sources)
    values = np.array(history.returns.to_numpy(), order="C")
    found = foresight(values, history.returns.columns, tables.get("signals", {}), rows_a_year)
    notices.add(*map(caution, found))
    history = history.detached(values)
    is_whole = history.states is None and not np.isnan(values[0]).any()
    market = Market(
        values=values,
        dates=dates,
        assets=history.returns.columns,
        risk_free=cash,
        benchmark=prepared.benchmark,
        periods_per_year=rows_a_year,
        simulated=source.simulated or getattr(returns, "attrs", {}).get(SIMULATED) is True,
        has_risk_free_series=prepared.risk_free is not None,
        states=None if is_whole else history.all_states,
        from_prices=history.from_prices,
        closed_at_start=history.closed_at_start,
        previous_close=history.previous_close,
        last_prices=history.last_prices,
        only_adjusted=prepared.history.only_adjusted,
        notices=notices,
        listings=history.record,
        given=given,
        **tables,
    )
    if not settings.currency:
        return market
    changes = in_base_currency(
        history, market.benchmark, market.volume, settings, fx, first_held, notices
    )
    return dataclasses.replace(market, **changes)


def too_few_rows(dates: pd.DatetimeIndex, settings: Settings, needed: int) -> BacktestError:
    """The error for data that are too short for the window and the lag."""
    flag = "--min-window" if settings.window == "expanding" else "--window"
    lag = f" and a lag of {settings.lag}" if settings.lag else ""
    remedy = f"Give a shorter {flag}, or more dates." if settings.window else "Give more dates."
    return BacktestError(
        f"The data have {len(dates):,} rows ({day(dates[0])} to {day(dates[-1])}), but with a "
        f"window of {settings.first_window:,}{lag} at least {needed:,} are needed. {remedy}"
    )


def _first_held(dates: pd.DatetimeIndex, settings: Settings) -> int:
    """No run holds anything before this row, so cash and the tables need not cover those."""
    asked = dates.slice_indexer(settings.trade_from, None).start or 0
    return max(int(asked), settings.first_window + settings.lag)


def _as_bytes(value: Any) -> Iterator[bytes]:
    if isinstance(value, dict):
        for name in sorted(value):
            yield name.encode()
            yield from _as_bytes(value[name])
    elif isinstance(value, pd.DataFrame):
        yield from _as_bytes(value.columns)
        yield from _as_bytes(value.to_numpy())
    elif isinstance(value, pd.DatetimeIndex | pd.Series):
        yield from _as_bytes(value.to_numpy())
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape}".encode()
        yield value.tobytes()
    elif isinstance(value, pd.Index):
        yield ascii(value.tolist()).encode()
    else:
        yield ascii(value).encode()
