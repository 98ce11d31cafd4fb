"""Baselines that need no solver."""

import numpy as np

from strategies.errors import StrategyError
from strategies.window import Window


def equal_weight(window: Window) -> np.ndarray:
    """The same weight in every eligible asset."""
    weights = np.empty(window._cut.universe.size)  # counted without making the assets' names
    weights.fill(1 / weights.size)
    return weights


def inverse_volatility(window: Window) -> np.ndarray:
    """Weights in proportion to one over each asset's standard deviation.

    An asset whose return never changes in the window, such as a suspended stock, gets no weight:
    it would otherwise take the whole portfolio.
    """
    score = inverse_deviations(window.values)
    window.report(constant_assets=int((score == 0).sum()))
    return score / score.sum()


def inverse_deviations(returns: np.ndarray) -> np.ndarray:
    """One over each column's standard deviation, or 0 if it never changes."""
    moves = np.ptp(returns, axis=0) > 1e-12 * np.abs(returns[0])
    if not moves.any():
        raise StrategyError("No asset's return varies in the window. Use a longer window.")
    return np.divide(1, returns.std(axis=0), out=np.zeros(len(moves)), where=moves)
