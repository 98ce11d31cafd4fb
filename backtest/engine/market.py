"""Returns as the engine reads them: checked, bounded by date, and shared by every strategy."""

import dataclasses
import functools
import hashlib
import logging
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.schedule import too_few_rows
from backtest.engine.validation import checked_returns
from backtest.errors import BacktestError, suggest
from backtest.settings import OPTIONS, Settings
from backtest.text import day
from data_loaders import Dataset
from data_loaders.notes import Caution
from data_loaders.states import (
    ENDED,
    HALTED,
    HOLIDAY,
    LONGEST_HOLIDAY,
    PRICED,
    find_states,
    last_marked,
)
from reports.measures.periods import infer_periods_per_year

log = logging.getLogger("backtest")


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
    states: np.ndarray | None  # those of `data_loaders.states`; None if every cell is priced
    from_prices: np.ndarray  # by asset
    closed_at_start: np.ndarray  # by asset, at the close before the first row
    previous_close: pd.Timestamp | None = None  # the date of that close, if the data have it
    last_prices: pd.Series | None = None  # NaN for an asset that was given as returns
    signals: dict[str, pd.DataFrame] = dataclasses.field(default_factory=dict)
    membership: np.ndarray | None = None
    membership_at_start: np.ndarray | None = None
    volume: np.ndarray | None = None  # money traded; NaN is unknown, here and in the two rates
    spread_bps: np.ndarray | None = None  # by asset, or by row and asset
    spread_at_start: np.ndarray | None = None
    borrow_bps: np.ndarray | None = None  # a year; by asset, or by row and asset
    factors: pd.DataFrame | None = None
    notes: list[str] = dataclasses.field(default_factory=list)  # for the run's record
    given: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # the caller's own tables

    @property
    def cautions(self) -> list[str]:
        """Those of the notes that belong on the report's first page."""
        return [note for note in self.notes if isinstance(note, Caution)]

    @functools.cached_property
    def complete(self) -> bool:
        """Whether no return is missing."""
        return not np.isnan(self.values).any()

    @functools.cached_property
    def earned(self) -> np.ndarray:
        """What a held asset earns: its return, and 0 where that is missing."""
        return self.values if self.complete else np.where(np.isnan(self.values), 0.0, self.values)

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
        over = self.ended & np.isnan(self.values)
        return np.where(over[-1], over.argmax(axis=0), len(self.dates))

    @functools.cached_property
    def young_gap(self) -> np.ndarray | None:
        """The blanks in prices that come at most ten days after a price, so may be a holiday."""
        if self.states is None or not self.from_prices.any():
            return None
        blank = np.isnan(self.values)
        before = self.dates[0] if self.previous_close is None else self.previous_close
        stamps = np.append(self.dates.to_numpy(), before.to_datetime64())  # so that -1 finds it
        last_price = last_marked(~blank | (self.states == PRICED))
        oldest = stamps[:-1].searchsorted(stamps[:-1] - LONGEST_HOLIDAY)
        oldest[stamps[:-1] - stamps[-1] <= LONGEST_HOLIDAY] = -1
        gap = blank & ((self.states == HOLIDAY) | (self.states == HALTED))
        return gap & self.from_prices & (last_price >= oldest[:, None])

    def frame(self) -> pd.DataFrame:
        """The assets' returns by date, without a copy."""
        return pd.DataFrame(self.values, self.dates, self.assets, copy=False)

    def digest(self) -> str:
        """A hash of all the data that a result can depend on."""
        digest = hashlib.sha256()
        for field in dataclasses.fields(self):
            if field.name not in ("notes", "given"):
                for part in _as_bytes(getattr(self, field.name)):
                    digest.update(len(part).to_bytes(8) + part)
        return digest.hexdigest()

    def listings(self) -> dict[str, Any]:
        """What a saved run must keep beside the returns."""
        return {}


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
    else:
        yield ascii(value.tolist() if isinstance(value, pd.Index) else value).encode()


def split_options(options: Mapping[str, Any]) -> tuple[Settings, dict[str, Any]]:
    """The settings, and the options given as pandas tables, which are arguments of `prepare`."""
    tables = {}
    for name, value in options.items():
        kinds = OPTIONS[name].tables if name in OPTIONS else ()
        if isinstance(value, tuple(getattr(pd, kind) for kind in kinds)):
            tables[name] = value
        elif kinds and isinstance(value, pd.DataFrame | np.ndarray | list):
            raise BacktestError(
                f"{name} takes returns as a {' or '.join(kinds)} by date, not as "
                f"{type(value).__name__}. Select one column, or give them dates with "
                "pd.Series(values, returns.index)."
            )
    return Settings.from_dict({k: v for k, v in options.items() if k not in tables}), tables


def prepare(
    returns: Any,
    settings: Settings,
    *,
    labels: Collection[str] = (),
    risk_free: pd.Series | None = None,
    benchmark: pd.Series | None = None,
    **given: Any,
) -> Market:
    """Check a DataFrame or a Dataset, and take the risk-free and benchmark columns out of it.

    A benchmark among ``labels`` is a strategy, and is left for the result to look up.
    """
    simulated = False
    if isinstance(returns, Dataset):
        simulated = returns.simulated
        if risk_free is None and (isinstance(settings.risk_free, str) or not settings.risk_free):
            risk_free = _if_asked_for(returns.risk_free, settings.risk_free)
        if benchmark is None and settings.benchmark not in labels:
            benchmark = _if_asked_for(returns.benchmark, settings.benchmark)
        returns = returns.returns
    frame = _between(checked_returns(returns, simulated=simulated), settings)

    if risk_free is None and isinstance(settings.risk_free, str):
        risk_free = _pop(frame, settings.risk_free, "risk-free column", ())
    if settings.benchmark in labels and settings.benchmark in frame.columns:
        raise BacktestError(
            f"The benchmark {settings.benchmark!r} is both a strategy and a column of the data. "
            "Give the strategy another label."
        )
    if benchmark is None and settings.benchmark and settings.benchmark not in labels:
        benchmark = _pop(frame, settings.benchmark, "benchmark", labels)
    frame = _from_first_value(frame)
    if len(frame) < 2:  # too few even to tell the calendar from
        raise too_few_rows(frame.index, settings, settings.first_window + settings.lag + 1)

    periods_per_year = settings.periods_per_year or float(infer_periods_per_year(frame.index))
    if risk_free is None:
        rate = (1 + float(settings.risk_free)) ** (1 / periods_per_year) - 1
        rates = np.full(len(frame), rate)
    else:
        rates = _cash_returns(risk_free, frame.index, settings, periods_per_year)
    if benchmark is not None:
        benchmark = _benchmark_returns(benchmark, frame.index, settings, simulated)
    values = np.array(frame.to_numpy(), order="C")
    blank, wiped_out = np.isnan(values), None if simulated else values == -1
    whole = not blank.any() and (wiped_out is None or not wiped_out.any())
    return Market(
        values=values,
        dates=frame.index,
        assets=frame.columns,
        risk_free=rates,
        benchmark=benchmark,
        periods_per_year=periods_per_year,
        simulated=simulated,
        has_risk_free_series=risk_free is not None,
        states=None if whole else find_states(~blank, frame.index, wiped_out),
        from_prices=np.zeros(values.shape[1], bool),
        closed_at_start=blank[0],
        given=given,
    )


def _if_asked_for(series: pd.Series | None, option: Any) -> pd.Series | None:
    """A Dataset's own series is used unless the option names another column."""
    if series is None or not option:
        return series
    return series if str(series.name).casefold() == option.casefold() else None


def _between(frame: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    if settings.start is None and settings.end is None:
        return frame
    # Slicing by text takes in the whole of a year or month: end="2020" is 31 December.
    inside = frame.loc[settings.start : settings.end]
    if inside.empty:
        raise BacktestError(
            f"No rows lie from {settings.start or 'the start'} to {settings.end or 'the end'}: the "
            f"data run from {day(frame.index[0])} to {day(frame.index[-1])}. "
            "Change --start or --end."
        )
    return inside


def _pop(frame: pd.DataFrame, name: str, role: str, labels: Collection[str]) -> pd.Series:
    if name not in frame.columns:
        nor = " nor a strategy's label" if labels else ""
        hint = suggest(name, [*labels, *frame.columns])
        raise BacktestError(f"The {role} {name!r} is not a column of the data{nor}. {hint}")
    return frame.pop(name)


def _from_first_value(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop empty leading rows, such as the one that pct_change() leaves."""
    present = ~np.isnan(frame.to_numpy()).all(axis=1)
    if not present.any():
        raise BacktestError("No asset has a value on these dates. Check the columns and the dates.")
    return frame if present[0] else frame.iloc[present.argmax() :]


def _on_dates(series: pd.Series, dates: pd.Index, what: str, simulated: bool = False) -> pd.Series:
    """The series' value on each date, which must be the return over the same span as the row."""
    own = checked_returns(series, what, simulated=simulated).iloc[:, 0].dropna()
    first, last = max(own.index[0], dates[0]), min(own.index[-1], dates[-1])
    inside, rows = own.loc[first:last], dates[(dates >= first) & (dates <= last)]
    fewer, more = sorted([len(inside), len(rows)])
    if fewer > 1 and more > 2 * fewer:
        raise BacktestError(
            f"{what} have {len(inside):,} values from {day(first)} to {day(last)}, where the "
            f"assets have {len(rows):,} rows. Give both over the same periods; "
            "(1 + daily).resample('ME').prod() - 1 compounds days to months."
        )
    if skipped := np.count_nonzero(inside[~inside.index.isin(rows)]):
        log.warning("%s on %d dates are left out: the assets have no row there.", what, skipped)
    return own.reindex(dates)


def _cash_returns(
    series: pd.Series, dates: pd.DatetimeIndex, settings: Settings, periods_per_year: float
) -> np.ndarray:
    rates = _on_dates(series, dates, "The risk-free returns")
    used = rates.iloc[settings.first_window + settings.lag :]
    if used.hasnans:
        raise BacktestError(
            f"The risk-free series has no value on {day(used.index[used.isna().argmax()])} "
            f"({used.isna().sum()} rows in all). Fill them in, give a fixed rate, or leave "
            "those dates out with --start or --end."
        )
    if used.mean() * periods_per_year > 0.3:
        log.warning(
            "The risk-free series comes to %.0f%% a year. It is read as the return of each row; "
            "if it holds annual yields, convert them first.",
            100 * used.mean() * periods_per_year,
        )
    return rates.to_numpy()


def _benchmark_returns(
    series: pd.Series, dates: pd.DatetimeIndex, settings: Settings, simulated: bool
) -> pd.Series:
    name = "benchmark" if series.name is None else str(series.name)
    returns = _on_dates(series, dates, "The benchmark's returns", simulated).rename(name)
    used = returns.iloc[settings.first_window + settings.lag :]
    if len(used) and used.isna().all():
        raise BacktestError(
            f"The benchmark {name!r} has no value from {day(used.index[0])} to "
            f"{day(used.index[-1])}. Give it the dates of the returns."
        )
    if used.hasnans:
        log.warning("The benchmark %r has no value on %d rows.", name, used.isna().sum())
    return returns
