"""Returns as the engine reads them: checked, bounded by date, and shared by every strategy."""

import dataclasses
import functools
import logging
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.schedule import too_few_rows
from backtest.engine.validation import checked_returns
from backtest.errors import BacktestError, suggest
from backtest.settings import OPTIONS, Settings
from backtest.text import day
from data_loaders import Dataset
from reports.measures.periods import infer_periods_per_year

log = logging.getLogger("backtest")


@dataclasses.dataclass(frozen=True, eq=False)
class Market:
    """The returns of the assets, of cash and of the benchmark, on one calendar."""

    values: np.ndarray  # a row a date, C-ordered; NaN is missing
    dates: pd.DatetimeIndex
    assets: pd.Index
    risk_free: np.ndarray  # the return of cash on each row
    benchmark: pd.Series | None  # None also where the benchmark is a strategy
    periods_per_year: float
    simulated: bool
    has_risk_free_series: bool

    @functools.cached_property
    def complete(self) -> bool:
        """Whether no return is missing."""
        return not np.isnan(self.values).any()

    @functools.cached_property
    def earned(self) -> np.ndarray:
        """What a held asset earns: its return, and 0 where that is missing."""
        return self.values if self.complete else np.nan_to_num(self.values)

    def frame(self) -> pd.DataFrame:
        """The assets' returns by date, without a copy."""
        return pd.DataFrame(self.values, self.dates, self.assets, copy=False)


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
    return Market(
        values=values,
        dates=frame.index,
        assets=frame.columns,
        risk_free=rates,
        benchmark=benchmark,
        periods_per_year=periods_per_year,
        simulated=simulated,
        has_risk_free_series=risk_free is not None,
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
