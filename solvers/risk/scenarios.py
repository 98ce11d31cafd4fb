"""Returns in scenarios, and what a portfolio returns in each of them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.errors import InvalidProblemError
from solvers.types import Array
from solvers.validation import (
    column_names,
    finite_number,
    finite_vector,
    in_column_order,
    returns_matrix,
)

_SUM_TOLERANCE = 1e-6  # lets through probabilities that were held in single precision


class Scenarios:
    """What the assets, cash and a benchmark may return, to be passed in place of `R`.

    With `Rm` the columns of `R`, each shifted to have its entry of `means`, the portfolio returns::

        x = Rm w + (1 - sum(w)) cash_return - benchmark

    Parameters
    ----------
    R : array_like of shape (scenarios, assets)
        Returns, usually as decimals. A contiguous array of floats is neither copied nor changed.
    probabilities : array_like of shape (scenarios,), optional
        They add up to 1, and may be 0. The default is equal.
    means : array_like of shape (assets,), Series or dict, optional
        Expected returns for one row. The default is the means of `R` under `probabilities`.
    cash_return : float
        What cash earns, or costs to borrow, in one row. It matters only with a `Budget`.
    benchmark : array_like of shape (scenarios,), optional
        The benchmark's return in each scenario. Risk and return are then measured against it.

    Attributes
    ----------
    R, probabilities, means, cash_return, benchmark
        As given, as arrays of floats in the order of `R`, or None.
    columns : Index or None
        The assets' names, if `R` is a DataFrame. Values for each asset are then matched by name,
        and a Series of values for each scenario by its index.

    Raises
    ------
    InvalidProblemError
        For a wrong shape, an unknown name, or a value that is not allowed. The entries of `R`
        are checked by the solver.

    Examples
    --------
    >>> import solvers
    >>> R = [[0.02, -0.01], [-0.01, 0.02]]
    >>> scenarios = solvers.Scenarios(R, probabilities=[0.75, 0.25])
    >>> scenarios.probabilities @ scenarios.R
    array([ 0.0125, -0.0025])
    """

    __slots__ = ("R", "benchmark", "cash_return", "columns", "means", "probabilities")

    def __init__(
        self,
        R: ArrayLike,
        probabilities: ArrayLike | None = None,
        means: ArrayLike | None = None,
        cash_return: float = 0.0,
        benchmark: ArrayLike | None = None,
    ) -> None:
        self.R = returns_matrix(R)
        self.columns = column_names(R)
        periods, assets = self.R.shape
        self.probabilities = _by_row("probabilities", probabilities, R, periods)
        if self.probabilities is not None:
            self.probabilities = _normalised(self.probabilities)
        self.means = None
        if means is not None:
            means = in_column_order("means", means, self.columns)
            self.means = finite_vector("means", means, assets)
        self.cash_return = finite_number("cash_return", cash_return)
        self.benchmark = _by_row("benchmark", benchmark, R, periods)

    def __repr__(self) -> str:
        return "<Scenarios: {:,} of {:,} assets>".format(*self.R.shape)


def _by_row(name: str, values: Any, returns: Any, periods: int) -> Array | None:
    """A vector in the order of the rows. Beside a DataFrame, a Series is matched by its index."""
    if values is None:
        return None
    labelled = hasattr(values, "reindex") and hasattr(returns, "reindex")
    if labelled and not values.index.equals(returns.index):
        if not values.index.is_unique or not returns.index.isin(values.index).all():
            raise InvalidProblemError(
                f"{name} must have one value for each label in the index of the returns. "
                "Pass an array to match them by position"
            )
        values = values.reindex(returns.index)
    return finite_vector(name, values, periods)


def _normalised(probabilities: Array) -> Array:
    if probabilities.min() < 0:
        entry = int(np.argmin(probabilities))
        raise InvalidProblemError(
            f"probabilities must be 0 or more, but entry {entry} is {probabilities[entry]:g}"
        )
    total = probabilities.sum()
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InvalidProblemError(
            f"probabilities must add up to 1, not {total:.10g}. Divide them by their sum"
        )
    return probabilities / total


def as_scenarios(returns: ArrayLike | Scenarios) -> Scenarios:
    return returns if isinstance(returns, Scenarios) else Scenarios(returns)


def assets_of(scenarios: Scenarios) -> Any:
    """The names of the columns, or else their number."""
    return scenarios.R.shape[1] if scenarios.columns is None else scenarios.columns


def probabilities_or_equal(probabilities: Array | None, count: int) -> Array:
    return np.full(count, 1 / count) if probabilities is None else probabilities


def probabilities_of(scenarios: Scenarios) -> Array:
    return probabilities_or_equal(scenarios.probabilities, len(scenarios.R))


def shift_of(scenarios: Scenarios) -> Array | float:
    """What each column of R gains to have its stated mean, less the return of cash."""
    if scenarios.means is None:
        return -scenarios.cash_return
    return scenarios.means - probabilities_of(scenarios) @ scenarios.R - scenarios.cash_return


def offsets_of(scenarios: Scenarios) -> Array | float:
    """What a portfolio of nothing but cash returns, less the benchmark."""
    if scenarios.benchmark is None:
        return scenarios.cash_return
    return scenarios.cash_return - scenarios.benchmark


def portfolio_returns(scenarios: Scenarios, weights: Array) -> Array:
    """The x of `Scenarios`: one return for each scenario."""
    if scenarios.means is None and scenarios.benchmark is None and not scenarios.cash_return:
        return scenarios.R.dot(weights)
    return scenarios.R @ weights + (shift_of(scenarios) * weights).sum() + offsets_of(scenarios)


def mean_return(scenarios: Scenarios, weights: Array) -> float:
    return float(probabilities_of(scenarios) @ portfolio_returns(scenarios, weights))
