"""What a portfolio returns in each of some `Scenarios`."""

import numpy as np

from solvers.problem.scenarios import Scenarios
from solvers.types import Array


def probabilities_of(scenarios: Scenarios) -> Array:
    rows = len(scenarios.R)
    return np.full(rows, 1 / rows) if scenarios.probabilities is None else scenarios.probabilities


def shift_of(scenarios: Scenarios) -> Array | float:
    """What each column of R gains to have its stated mean, less the return of cash."""
    if scenarios.means is None:
        return -scenarios.cash_return
    return scenarios.means - probabilities_of(scenarios) @ scenarios.R - scenarios.cash_return


def offsets_of(scenarios: Scenarios) -> Array | float:
    """What a portfolio of nothing but cash returns, less the benchmark."""
    return scenarios.cash_return - (0.0 if scenarios.benchmark is None else scenarios.benchmark)


def portfolio_returns(scenarios: Scenarios, weights: Array) -> Array:
    """The x of `Scenarios`: one return for each scenario."""
    return scenarios.R @ weights + (shift_of(scenarios) * weights).sum() + offsets_of(scenarios)


def mean_return(scenarios: Scenarios, weights: Array) -> float:
    return float(probabilities_of(scenarios) @ portfolio_returns(scenarios, weights))
