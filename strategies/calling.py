"""Calling a strategy: a private copy for each run, and its answer as checked weights."""

import copy
import inspect
import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from strategies.errors import StrategyError, explain, suggestion
from strategies.spec import decision_function, spec_of
from strategies.window import Window

_FLOAT = np.dtype(np.float64)
_ACCEPTED = "Return a Series or dict by asset, or an array in column order."


def fresh(strategy: Any) -> Callable[[Window], Any]:
    """The decision function of a private copy of a strategy, so that no state outlives a run."""
    if spec := spec_of(strategy):
        return decision_function(spec.instantiate())
    try:
        private = strategy() if inspect.isclass(strategy) else copy.deepcopy(strategy)
    except Exception as error:
        remedy = (
            "Pass an instance of it."
            if inspect.isclass(strategy)
            else "Open files and connections in weights(), or define __deepcopy__."
        )
        raise StrategyError(
            f"Each run needs its own copy of {name_of(strategy)}, and none could be made. "
            f"{remedy} {explain(error)}"
        ) from error
    return decision_function(private)


def name_of(strategy: Any) -> str:
    """A default label for a strategy in any of its forms."""
    if spec := spec_of(strategy):
        return spec.label
    named = getattr(strategy, "func", strategy)  # functools.partial has no name of its own
    return str(getattr(named, "__name__", type(named).__name__)).strip("<>")


def aligned(raw: Any, window: Window) -> np.ndarray:
    """What a strategy returned, as a new float64 array in the window's column order.

    Assets that a Series or dict leaves out get no weight. The caller adds the strategy's label and
    the date to the message of a StrategyError.
    """
    assets = window.values.shape[1]
    if type(raw) is np.ndarray and raw.dtype is _FLOAT and raw.shape == (assets,):
        weights = raw.copy()
    elif isinstance(raw, pd.Series):
        weights = _by_name(raw.index, raw.to_numpy(), window)
    elif isinstance(raw, Mapping):
        weights = _by_name(pd.Index(list(raw), dtype=object), list(raw.values()), window)
    else:
        weights = _by_position(raw, assets)
    # One dot product is the cheapest test that every entry is finite.
    if not math.isfinite(np.vdot(weights, weights)):
        raise StrategyError(_not_finite(weights, window))
    return weights


def _by_position(raw: Any, assets: int) -> np.ndarray:
    if raw is None:
        raise StrategyError(
            f"It returned None. {_ACCEPTED} To make no trade, return window.holdings."
        )
    if isinstance(raw, pd.DataFrame | str | Real) or not (
        isinstance(raw, list | tuple) or hasattr(raw, "__array__")
    ):
        raise StrategyError(f"It returned a {type(raw).__name__}, not weights. {_ACCEPTED}")
    weights = _numbers(raw)
    if weights.ndim != 1:
        raise StrategyError(f"It returned an array of shape {weights.shape}, not ({assets},).")
    if len(weights) != assets:
        raise StrategyError(
            f"It returned {len(weights)} weights for {assets} assets. "
            "Give one for each of window.assets, which can change, or name them in a dict."
        )
    return weights


def _by_name(names: pd.Index, values: Any, window: Window) -> np.ndarray:
    numbers = _numbers(values)
    if numbers.ndim != 1:
        raise StrategyError("It returned several numbers for an asset. Give one weight each.")
    if names.is_(window.assets) or names.equals(window.assets):
        return numbers
    if not names.is_unique:
        raise StrategyError(f"It returned two weights for {names[names.duplicated()][0]!r}.")
    places = window.assets.get_indexer(names.to_flat_index())
    if (places < 0).any():
        raise StrategyError(_unknown(names[places < 0].tolist(), window))
    weights = np.zeros(len(window.assets))
    weights[places] = numbers
    return weights


def _numbers(values: Any) -> np.ndarray:
    """A float64 copy. Text, truth values and complex numbers would convert, but are mistakes."""
    if isinstance(values, np.ma.MaskedArray):
        values = values.astype(float).filled(np.nan)
    try:
        array = np.asarray(values)
    except ValueError:
        raise StrategyError(f"It returned a nested sequence. {_ACCEPTED}") from None
    if array.dtype.kind not in "fiu":
        for value in array.ravel().tolist():
            if isinstance(value, bool) or not isinstance(value, Real | Decimal):
                raise StrategyError(f"It returned {value!r} as a weight. Weights are real numbers.")
    return array.astype(np.float64)


def _unknown(names: list[Any], window: Window) -> str:
    others = f" (and {len(names) - 1} more)" if len(names) > 1 else ""
    hint = suggestion(names[0], window.assets)
    if isinstance(names[0], int) and not hint:
        hint = " A Series is matched by its index: give it index=window.assets."
    return (
        f"It returned a weight for {names[0]!r}{others}, which is unknown or not eligible on this "
        f"date.{hint} Only window.assets can be held."
    )


def _not_finite(weights: np.ndarray, window: Window) -> str:
    bad = np.flatnonzero(~(np.abs(weights) < 1e150))
    others = f" (and {len(bad) - 1} more)" if len(bad) > 1 else ""
    value = "NaN" if np.isnan(weights[bad[0]]) else weights[bad[0]]
    return (
        f"It returned {value} as the weight of {window.assets[bad[0]]!r}{others}. "
        "Weights must be finite: look for a division by zero, and give 0 to an asset not held."
    )
