"""What users give to a `Window` of their own making, checked and aligned as in a run."""

from __future__ import annotations

import dataclasses
import logging
import math
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from data_loaders.alignment import known_from, latest_known, returns_on_rows
from data_loaders.common import periods
from data_loaders.common.codes import blank_codes
from data_loaders.common.errors import DataError
from data_loaders.common.frames import float_frame, in_zone
from data_loaders.common.names import OTHERS, UNKNOWN, are_mostly_assets, resolve
from data_loaders.common.notices import Notices
from strategies.context import Columns, Context, read_only
from strategies.errors import StrategyError

if TYPE_CHECKING:
    from solvers import Costs

log = logging.getLogger("strategies")


def checked_returns(returns: pd.DataFrame) -> np.ndarray:
    """A read-only copy of a window's returns."""
    if not isinstance(returns, pd.DataFrame) or not isinstance(returns.index, pd.DatetimeIndex):
        raise StrategyError("A Window needs a DataFrame of returns with dates as its index.")
    if not (returns.index.is_monotonic_increasing and returns.index.is_unique):
        raise StrategyError("A Window needs distinct dates, oldest first: use sort_index().")
    # Sound floats need no conversion, which window.ask() would pay for at every decision.
    if returns.empty or returns.columns.has_duplicates or returns.to_numpy().dtype != float:
        returns = float_frame(returns, "A Window's returns", error=StrategyError)
    values = returns.to_numpy().copy()
    if not np.isfinite(values).all():
        raise StrategyError("A Window has no missing or infinite values: fill or drop them first.")
    return read_only(values)


def context_of(
    dates: pd.DatetimeIndex,
    assets: pd.Index,
    *,
    signals: Mapping[str, pd.DataFrame | pd.Series] | None = None,
    tradable: Any = None,
    risk_free: float | pd.Series = 0.0,
    benchmark: pd.Series | None = None,
    factors: pd.DataFrame | None = None,
    costs: Costs | None = None,
    periods_per_year: float | None = None,
) -> Context:
    """The keywords of `Window`, put on its dates and assets."""
    if not isinstance(signals, Mapping | None):
        raise StrategyError("A Window's signals are tables by name, as in {'value': table}.")
    if periods_per_year is not None and not (
        isinstance(periods_per_year, Real) and 0 < periods_per_year < math.inf
    ):
        raise StrategyError(f"periods_per_year is a positive number, not {periods_per_year!r}.")
    if isinstance(risk_free, Real) and math.isfinite(risk_free):
        cash = np.full(len(dates), float(risk_free))
    else:
        cash = _returns(risk_free, dates, "risk_free").to_numpy()
    is_open = _flags(tradable, assets)
    if costs is not None:
        _costs_of(costs, len(assets), None)
    return Context(
        assets=assets,
        periods_per_year=lambda: float(periods_per_year or _inferred_year(dates)),
        risk_free=cash,
        benchmark=None if benchmark is None else _returns(benchmark, dates, "benchmark"),
        factors=None if factors is None else _factors(factors, dates),
        signals={name: _signal(name, t, dates, assets) for name, t in (signals or {}).items()},
        tradable=lambda _: is_open,
        costs=lambda _, columns: _costs_of(costs, len(assets), columns),
    )


def _inferred_year(dates: pd.DatetimeIndex) -> float:
    if len(dates) < 2:
        raise StrategyError("One row does not tell how many make a year. Give periods_per_year.")
    return periods.periods_per_year(dates.tz_localize(None))


def _checked(table: Any, dates: pd.DatetimeIndex, what: str, **rules: bool) -> pd.DataFrame:
    """Floats by date, in the local time of the window's dates."""
    table = in_zone(table, dates.tz, periods.is_intraday(dates.tz_localize(None)))
    return float_frame(table, f"The values of a Window's {what}", error=StrategyError, **rules)


def _returns(given: Any, dates: pd.DatetimeIndex, what: str) -> pd.Series:
    """A series of returns, compounded over each of the window's rows."""
    refusal = f"A Window's {what} is a Series with a return on each of its dates."
    if not isinstance(given, pd.Series):
        raise StrategyError(refusal)
    rows = dates.tz_localize(None)
    series = _checked(given, dates, what).iloc[:, 0].rename(f"A Window's {what}")
    within = series.loc[rows[0] : rows[-1]]
    if within.index.equals(rows):  # a few rows may not tell where the first one's period begins
        series = within
    try:
        values = returns_on_rows(series, rows)[0].to_numpy(copy=True)
    except DataError as error:
        raise StrategyError(str(error)) from None
    if not np.isfinite(values).all():
        raise StrategyError(refusal)
    return pd.Series(values, dates, name=given.name)


def _factors(table: Any, dates: pd.DatetimeIndex) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        raise StrategyError("A Window's factors are a DataFrame of returns by date.")
    return pd.DataFrame({name: _returns(table[name], dates, f"factor {name!r}") for name in table})


def _signal(name: str, given: Any, dates: pd.DatetimeIndex, assets: pd.Index) -> pd.DataFrame:
    """Each column's latest value on each date, under the assets' names if it is by asset."""
    if isinstance(given, pd.Series) and given.name is None:
        given = given.rename(name)
    table = _checked(given, dates, f"signal {name!r}", truth_values=True)
    cells = table.to_numpy(copy=True)
    blank_codes(cells, f"The signal {name!r}", Notices(log=log))
    table = pd.DataFrame(cells, table.index, table.columns).dropna(how="all")
    values = np.full((len(dates), table.shape[1]), np.nan)
    if len(table):
        first_rows = known_from(table.index, dates.tz_localize(None))
        values = latest_known(table.to_numpy(), first_rows, len(dates))
    if OTHERS not in table and not are_mostly_assets(table.columns, assets):
        return pd.DataFrame(values, dates, table.columns)
    positions = resolve(table.columns, assets).positions
    known = positions != UNKNOWN
    by_asset = np.full((len(dates), len(assets)), np.nan)
    if OTHERS in table:
        by_asset[:] = values[:, table.columns == OTHERS]
    by_asset[:, positions[known]] = values[:, known]
    return pd.DataFrame(by_asset, dates, assets)


def _flags(tradable: Any, assets: pd.Index) -> np.ndarray:
    if tradable is None:
        return np.ones(len(assets), dtype=bool)
    if isinstance(tradable, Mapping | pd.Series):
        given = dict(tradable)
        positions, unknown = resolve(given, assets)
        if unknown:
            raise StrategyError(f"A Window's tradable names {unknown[0]!r}, which is no asset.")
        by_position = dict(zip(positions, given.values(), strict=True))
        tradable = [by_position.get(position, True) for position in range(len(assets))]
    flags = np.array(tradable)
    if flags.dtype != bool or flags.shape != assets.shape:
        raise StrategyError("A Window's tradable is true or false for each of its assets.")
    return flags


def _costs_of(costs: Costs | None, count: int, columns: Columns) -> Costs:
    import solvers

    if costs is None:
        return solvers.Costs()
    if not isinstance(costs, solvers.Costs):
        raise StrategyError(f"A Window's costs are a solvers.Costs, not {costs!r}.")
    rates = {field.name: getattr(costs, field.name) for field in dataclasses.fields(costs)}
    by_asset = {name: np.asarray(rate) for name, rate in rates.items() if np.ndim(rate)}
    if any(len(value) != count for value in by_asset.values()):
        raise StrategyError(f"A Window's costs are each a number, or one for its {count} assets.")
    if columns is None:
        return costs
    return dataclasses.replace(costs, **{key: value[columns] for key, value in by_asset.items()})
