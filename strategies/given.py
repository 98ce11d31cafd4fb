"""Checks on what users give to a `Window` of their own making."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from data_loaders.common import periods
from strategies.context import Columns, Context, read_only
from strategies.errors import StrategyError

if TYPE_CHECKING:
    from solvers import Costs


def checked_returns(returns: pd.DataFrame) -> np.ndarray:
    """A read-only copy of a window's returns."""
    if not isinstance(returns, pd.DataFrame) or not isinstance(returns.index, pd.DatetimeIndex):
        raise StrategyError("A Window needs a DataFrame of returns with dates as its index.")
    if returns.empty:
        raise StrategyError("A Window needs at least one row and one asset.")
    if not (returns.index.is_monotonic_increasing and returns.index.is_unique):
        raise StrategyError("A Window needs distinct dates, oldest first: use sort_index().")
    if not returns.columns.is_unique:
        raise StrategyError("A Window needs a distinct name for each asset.")
    values = _numbers(returns)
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
    if isinstance(risk_free, Real):
        risk_free = pd.Series(risk_free, dates)
    is_open = _flags(tradable, assets)
    if costs is not None:
        _costs_of(costs, len(assets), None)
    return Context(
        assets=assets,
        periods_per_year=lambda: float(periods_per_year or _inferred_year(dates)),
        risk_free=_on_dates(risk_free, dates, "risk_free").to_numpy(),
        benchmark=None if benchmark is None else _on_dates(benchmark, dates, "benchmark"),
        factors=None if factors is None else _factors(factors, dates),
        signals={name: _signal(name, t, dates, assets) for name, t in (signals or {}).items()},
        tradable=lambda _: is_open,
        costs=lambda _, columns: _costs_of(costs, len(assets), columns),
    )


def _numbers(table: pd.DataFrame | pd.Series) -> np.ndarray:
    try:
        return np.array(table.to_numpy(dtype=float), order="C")
    except (TypeError, ValueError) as error:
        raise StrategyError(f"A Window holds only numbers: {error}") from None


def _inferred_year(dates: pd.DatetimeIndex) -> float:
    if len(dates) < 2:
        raise StrategyError("One row does not tell how many make a year. Give periods_per_year.")
    return periods.periods_per_year(dates.tz_localize(None))


def _is_dated(table: Any) -> bool:
    return isinstance(table.index, pd.DatetimeIndex) and table.index.is_unique


def _on_dates(series: Any, dates: pd.DatetimeIndex, what: str) -> pd.Series:
    if isinstance(series, pd.Series) and _is_dated(series):
        values = _numbers(series.reindex(dates))
        if np.isfinite(values).all():
            return pd.Series(values, dates, name=series.name)
    raise StrategyError(f"A Window's {what} is a Series with a return on each of its dates.")


def _factors(table: Any, dates: pd.DatetimeIndex) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        raise StrategyError("A Window's factors are a DataFrame of returns by date.")
    return pd.DataFrame({name: _on_dates(table[name], dates, f"factor {name!r}") for name in table})


def _signal(name: str, table: Any, dates: pd.DatetimeIndex, assets: pd.Index) -> pd.DataFrame:
    if not (isinstance(table, pd.DataFrame | pd.Series) and _is_dated(table)):
        raise StrategyError(
            f"The signal {name!r} must be a table with distinct dates as its index."
        )
    if isinstance(table, pd.Series):
        table = table.to_frame(name if table.name is None else table.name)
    table = pd.DataFrame(_numbers(table), table.index, table.columns).sort_index()
    table = table.reindex(dates, method="ffill")
    return table.reindex(columns=assets) if table.columns.isin(assets).any() else table


def _flags(tradable: Any, assets: pd.Index) -> np.ndarray:
    if tradable is None:
        return np.ones(len(assets), dtype=bool)
    if isinstance(tradable, Mapping | pd.Series) and set(tradable.keys()) <= set(assets):
        tradable = [tradable.get(name, True) for name in assets]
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
    by_asset = {
        field.name: np.asarray(value)
        for field in dataclasses.fields(costs)
        if np.ndim(value := getattr(costs, field.name))
    }
    if any(len(value) != count for value in by_asset.values()):
        raise StrategyError(f"A Window's costs are each a number, or one for its {count} assets.")
    if columns is None:
        return costs
    return dataclasses.replace(costs, **{key: value[columns] for key, value in by_asset.items()})
