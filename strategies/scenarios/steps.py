"""The steps of the forecast, on arrays with a row a scenario and a column an asset."""

import functools

import numpy as np


@functools.lru_cache(maxsize=8)
def decaying_probabilities(rows: int, half_life: float | None) -> np.ndarray:
    """Read-only probabilities that halve every `half_life` rows back, or equal ones for None."""
    ages = np.arange(rows - 1, -1, -1)
    probabilities = np.ones(rows) if half_life is None else 0.5 ** (ages / half_life)
    probabilities /= probabilities.sum()
    probabilities.setflags(write=False)
    return probabilities


def at_latest_volatility(
    returns: np.ndarray, probabilities: np.ndarray, half_life: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's distance from the means, rescaled from the volatility before it to the latest.

    Returns the new rows and their means, which are those of `returns`.
    """
    from solvers.kernels.volatility import filter_volatility

    if returns.flags.writeable or not returns.flags.c_contiguous:
        returns = np.ascontiguousarray(returns).view()
        returns.setflags(write=False)  # one type for the kernel, so that it compiles once
    filtered = np.empty(returns.shape)
    return filtered, filter_volatility(returns, probabilities, 0.5 ** (1 / half_life), filtered)


def deviations(returns: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Each column's standard deviation under the probabilities, with no degrees of freedom."""
    centred = returns - probabilities @ returns
    return np.sqrt(probabilities @ np.square(centred, out=centred))
