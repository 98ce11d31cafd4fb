"""Scenarios from a user's own function of the window."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from data_loaders.common.names import did_you_mean_asset, resolve
from solvers import Scenarios
from solvers.validation import require_finite
from strategies.errors import StrategyError
from strategies.scenarios.by_asset import names_of
from strategies.scenarios.forecast import cash_return_of
from strategies.window import Window

_OPENING = "The function given as scenarios returned"


def scenarios_from(function: Callable[[Window], Any], window: Window, relative: bool) -> Scenarios:
    """What the function returns, checked, and with its columns in the window's order.

    A bare array or DataFrame stands for equally likely scenarios, in which cash earns its latest
    return.
    """
    given = function(window)
    if isinstance(given, np.ndarray | pd.DataFrame):
        given = Scenarios(given, cash_return=cash_return_of(window))
    if not isinstance(given, Scenarios):
        raise StrategyError(
            f"{_OPENING} {'None' if given is None else f'a {type(given).__name__}'}. Return "
            "solvers.Scenarios(R), where R has a row a scenario and a column for each of "
            "window.assets."
        )
    if relative and given.benchmark is None:
        raise StrategyError(
            f"{_OPENING} no benchmark, which relative=true needs. Return "
            "solvers.Scenarios(R, benchmark=b), where b has its return in each scenario."
        )
    if given.benchmark is not None and not relative:
        raise StrategyError(f"{_OPENING} a benchmark. To measure against it, add relative=true.")
    if not np.isfinite(given.R.sum()):
        require_finite("the scenarios", given.R)
    return _in_column_order(given, window)


def _in_column_order(given: Scenarios, window: Window) -> Scenarios:
    if given.R.shape[1] != len(window.assets):
        raise StrategyError(
            f"{_OPENING} {given.R.shape[1]} columns for {len(window.assets)} assets. Give a row a "
            "scenario, and a column for each of window.assets, which can change."
        )
    if given.columns is None:
        return given
    assets = names_of(window)
    places, absent = resolve(assets, given.columns)
    if absent:
        raise StrategyError(
            f"{_OPENING} no column {absent[0]!r}.{did_you_mean_asset(absent[0], given.columns)} "
            "Give a DataFrame columns=window.assets."
        )
    order: Any = slice(None) if (places == np.arange(len(assets))).all() else places
    means = None if given.means is None else given.means[order]
    return Scenarios(
        given.R[:, order], given.probabilities, means, given.cash_return, given.benchmark
    )
