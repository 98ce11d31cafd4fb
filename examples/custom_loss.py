"""Shortfall risk under a loss of your own.

python -m backtest run demo -s examples/custom_loss.py:steepness=100 --rebalance monthly
"""

import numpy as np
from scipy.special import expit

import backtest
import solvers


class SoftplusShortfall:
    """UBSR with the loss log(1 + exp(steepness * x)), which grows only linearly in a crash."""

    def __init__(self, steepness: float = 50, level: float = 1, alpha: float = 0.3) -> None:
        loss = solvers.CustomLoss(
            value=lambda x: np.logaddexp(0, steepness * x),
            derivative=lambda x: steepness * expit(steepness * x),
            second_derivative=lambda x: steepness**2 * expit(steepness * x) * expit(-steepness * x),
        )
        self.ubsr = backtest.strategy("ubsr", loss=loss, level=level, alpha=alpha)

    def weights(self, window: backtest.Window) -> np.ndarray:
        return self.ubsr.weights(window)
