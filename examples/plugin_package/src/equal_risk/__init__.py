"""An installable strategy. Beside the backtester:

pip install ./examples/plugin_package
python -m backtest run demo -s equal-risk:shrinkage=0.2 --rebalance monthly
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import root

from backtest import Window


@dataclass
class EqualRisk:
    """Every asset contributes the same share of the portfolio's variance."""

    shrinkage: float = 0.1

    def weights(self, window: Window) -> np.ndarray:
        sample = np.atleast_2d(np.cov(window.values, rowvar=False))
        identity = np.eye(len(sample))
        scaled = sample / sample.diagonal().mean()
        covariance = (1 - self.shrinkage) * scaled + self.shrinkage * identity

        def excess_contribution(logs: np.ndarray) -> np.ndarray:
            amounts = np.exp(logs)  # which keeps them positive
            return amounts * (covariance @ amounts) - 1

        solution = root(excess_contribution, -np.log(np.abs(covariance).sum(axis=1)) / 2)
        if np.abs(solution.fun).max() > 1e-6:
            raise RuntimeError(f"no risk parity portfolio was found: {solution.message}")
        amounts = np.exp(solution.x)
        return amounts / amounts.sum()
