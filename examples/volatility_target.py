"""A strategy that calls a built-in one, and scales its answer.

python -m backtest run demo -s examples/volatility_target.py:target=0.08 --rebalance monthly
"""

import pandas as pd

import backtest


class VolatilityTarget:
    """UBSR, with as much cash as brings its recent volatility down to `target` a year."""

    def __init__(self, target: float = 0.1, lookback: int = 60) -> None:
        self.target, self.lookback = target, lookback
        self.inner = backtest.strategy("ubsr")

    def weights(self, window: backtest.Window) -> pd.Series:
        weights = window.ask(self.inner)  # its diagnostics and events become this strategy's
        recent = window.returns.tail(self.lookback) @ weights
        volatility = recent.std() * window.periods_per_year**0.5
        scale = self.target / max(volatility, self.target)
        window.report(scale=scale)
        return scale * weights
