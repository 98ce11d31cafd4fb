"""The forecast: from a window of past returns to the scenarios that an optimiser works on."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers import Scenarios
from strategies.errors import StrategyError
from strategies.scenarios.steps import at_latest_volatility, decaying_probabilities, deviations
from strategies.window import Window


class Recipe(NamedTuple):
    """The steps of a forecast, in the order in which they run. docs/parameters.md states them."""

    half_life: float | None = None
    volatility_half_life: float | None = None
    mean_shrinkage: float = 0.0
    sharpe_ratio: float | None = None  # the annual target of the shrinkage; None is the common mean
    expected_returns: Callable[[Window], np.ndarray] | None = None  # NaN where it has none
    relative: bool = False


def forecast(window: Window, recipe: Recipe, with_cash: bool) -> Scenarios:
    """The window's rows as scenarios. The return of cash is looked up only `with_cash`."""
    table = _with_benchmark(window) if recipe.relative else window.values
    assets = len(window.assets)
    probabilities = decaying_probabilities(len(table), recipe.half_life)
    cash_return = cash_return_of(window) if with_cash else 0.0

    if recipe.volatility_half_life is None:
        own_means = probabilities @ table
    else:
        table, own_means = at_latest_volatility(table, probabilities, recipe.volatility_half_life)

    means = own_means
    if share := recipe.mean_shrinkage:
        if recipe.sharpe_ratio is None:
            target = means.sum() / len(means)
        else:
            a_row = recipe.sharpe_ratio / window.periods_per_year**0.5
            target = a_row * deviations(table, probabilities) + cash_return_of(window)
        means = (1 - share) * means + share * target
    if recipe.expected_returns is not None:
        expected = recipe.expected_returns(window)
        means = np.append(np.where(np.isnan(expected), means[:assets], expected), means[assets:])

    return Scenarios(
        table[:, :assets] if recipe.relative else table,
        probabilities=None if recipe.half_life is None else probabilities,
        means=None if means is own_means else means[:assets],
        cash_return=cash_return,
        benchmark=table[:, -1] + (means[-1] - own_means[-1]) if recipe.relative else None,
    )


def _with_benchmark(window: Window) -> np.ndarray:
    """The window's returns, and the benchmark's as one more column."""
    if window.benchmark is None:
        raise StrategyError(
            "relative=true needs a benchmark that is a series of returns, and this run has none. "
            "Name a column or a file with --benchmark, or pass benchmark=series in Python."
        )
    benchmark = window.benchmark.to_numpy()
    if np.isnan(benchmark).any():
        first = window.dates[np.isnan(benchmark).argmax()]
        raise StrategyError(
            f"relative=true needs the benchmark on every row of the window, but it has no return "
            f"for {first:%Y-%m-%d}. Give a longer benchmark, or a later --start."
        )
    return np.column_stack([window.values, benchmark])


def cash_return_of(window: Window) -> float:
    """The latest return of cash, which says more about the next than the window's mean does."""
    return float(window.risk_free.to_numpy()[-1])
