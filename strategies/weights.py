"""What a strategy returned, as checked weights in the window's column order."""

from __future__ import annotations

import inspect
import math
from collections.abc import Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from data_loaders.common.names import did_you_mean_asset, resolve
from strategies.context import Universe
from strategies.errors import StrategyError

LIKELY_EXPOSURE = 10  # times wealth, long and short together; more suggests other units
_ACCEPTED = "Return a Series or dict by asset, or an array in column order."


class _Fault(Exception):
    """What was given in place of valid weights, worded to follow "It returned"."""


def aligned(raw: Any, universe: Universe, opening: str = "It returned") -> np.ndarray:
    """A new float64 array of weights. Assets that a Series or dict leaves out get 0.

    Raises a StrategyError whose message starts with `opening`. The caller adds the strategy's
    label and the date.
    """
    try:
        if type(raw) is np.ndarray and raw.dtype == float and raw.shape == (universe.size,):
            weights = raw.copy()
        elif isinstance(raw, pd.Series):
            weights = _numbers(raw.to_numpy())
            if not raw.index.is_(universe.names):
                weights = _by_name(raw.index.tolist(), weights, universe)
        elif isinstance(raw, Mapping):
            weights = _by_name(list(raw), _numbers(list(raw.values())), universe)
        else:
            weights = _by_position(raw, universe.size)
        if not math.isfinite(np.vdot(weights, weights)):  # nor so large that a square overflows
            raise _Fault(_not_finite(weights, universe.names))
    except _Fault as fault:
        raise StrategyError(f"{opening} {fault}") from None
    return weights


def _by_position(raw: Any, assets: int) -> np.ndarray:
    is_sequence = isinstance(raw, list | tuple) or hasattr(raw, "__array__")
    if not is_sequence or isinstance(raw, pd.DataFrame | Real):
        raise _Fault(_not_weights(raw))
    if isinstance(raw, tuple) and len(raw) == 2 and isinstance(raw[1], Mapping):
        raise _Fault("a pair. Return the weights, and window.report() the rest.")
    weights = _numbers(raw)
    if weights.ndim != 1:
        raise _Fault(f"an array of shape {weights.shape}, not ({assets},). {_ACCEPTED}")
    if len(weights) != assets:
        raise _Fault(
            f"{len(weights)} weights for {assets} assets. "
            "Give one for each of window.assets, which can change, or name them in a dict."
        )
    return weights


def _by_name(names: list[Any], numbers: np.ndarray, universe: Universe) -> np.ndarray:
    if numbers.ndim != 1:
        raise _Fault("several numbers for an asset. Give one weight each.")
    try:
        places = [universe.places[name] for name in names]
    except KeyError:
        places = _resolved(names, universe)
    if len(set(places)) < len(places):
        twice = universe.names[np.bincount(places).argmax()]
        raise _Fault(f"two weights for {twice!r}. To add them up, use .groupby(level=0).sum().")
    weights = np.zeros(universe.size)
    weights[places] = numbers
    return weights


def _resolved(names: list[Any], universe: Universe) -> list[int]:
    """The columns of names that are spelt otherwise than the data spell them, or are numbers.

    They are looked for among all the assets, so that the name of one that is not on offer never
    passes to a lookalike.
    """
    offered = universe.part_of(np.arange(len(universe.assets))).tolist()
    columns = {position: column for column, position in enumerate(offered)}
    positions = resolve(names, universe.assets).positions.tolist()
    unknown = [name for name, at in zip(names, positions, strict=True) if at not in columns]
    if not unknown:
        return [columns[position] for position in positions]
    first = unknown[0]
    hint = did_you_mean_asset(first, universe.names)
    if isinstance(first, pd.Timestamp):
        hint = " Its Series runs over dates, and should run over assets: check the axis."
    elif isinstance(first, Integral) and first == 0:
        hint = " A Series is matched by its index: give it index=window.assets."
    raise _Fault(
        f"a weight for {first!r}{_and_more(len(unknown))}, which is unknown or not "
        f"eligible on this date.{hint} Only window.assets can be held."
    )


def _numbers(values: Any) -> np.ndarray:
    """A float64 copy. Text, truth values and complex numbers would convert, but are mistakes."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
    except ValueError:
        raise _Fault(f"a nested sequence. {_ACCEPTED}") from None
    if array.dtype.kind not in "fiu":
        for value in np.asarray(values, dtype=object).ravel().tolist():
            if isinstance(value, bool) or not isinstance(value, Real | Decimal):
                raise _Fault(_not_a_number(value))
    return array.astype(np.float64)


def _not_weights(raw: Any) -> str:
    if raw is None:
        return f"None. {_ACCEPTED} To make no trade, return backtest.NO_TRADE."
    remedy = _ACCEPTED
    if isinstance(raw, pd.DataFrame):
        remedy = "Return one row or column of it, as with .iloc[-1]."
    elif isinstance(getattr(raw, "weights", None), np.ndarray):
        remedy = "Return its .weights."
    elif inspect.isfunction(raw) or callable(getattr(raw, "weights", None)):
        remedy = "If it makes strategies, call it yourself and use the result: mine = make()."
    return f"a {type(raw).__name__}, not weights. {remedy}"


def _not_a_number(value: Any) -> str:
    remedy = "Weights are real numbers."
    if isinstance(value, bool):
        remedy = "For equal weights in the chosen assets, return chosen / chosen.sum()."
    elif isinstance(value, str):
        remedy = "Give each name a number, as in pd.Series(1 / len(names), index=names)."
    return f"{value!r} as a weight. {remedy}"


def _not_finite(weights: np.ndarray, assets: pd.Index) -> str:
    bad = np.flatnonzero(~(np.abs(weights) < 1e150))
    value = "NaN" if np.isnan(weights[bad[0]]) else weights[bad[0]]
    return (
        f"{value} as the weight of {assets[bad[0]]!r}{_and_more(len(bad))}. "
        "Weights must be finite: look for a division by zero, and give 0 to an asset not held."
    )


def _and_more(count: int) -> str:
    return f" (and {count - 1} more)" if count > 1 else ""
