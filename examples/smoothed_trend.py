"""A strategy that keeps state between decisions.

python -m backtest run demo -s examples/smoothed_trend.py:memory=0.95 --cost-bps 10
"""

from dataclasses import dataclass, field

import pandas as pd

from backtest import Window


@dataclass
class SmoothedTrend:
    """Hold each asset in proportion to how steadily it has been rising, and cash otherwise."""

    lookback: int = 60
    memory: float = 0.9
    conviction: pd.Series = field(init=False, default_factory=lambda: pd.Series(dtype=float))

    def __post_init__(self) -> None:
        if not 0 <= self.memory < 1:
            raise ValueError(f"memory must be at least 0 and below 1, not {self.memory}")

    def weights(self, window: Window) -> pd.Series:
        rising = (window.returns.tail(self.lookback).mean() > 0).astype(float)
        # The state is kept by name, since assets come and go. A new one starts at its signal.
        before = self.conviction.reindex(window.assets).fillna(rising)
        self.conviction = self.memory * before + (1 - self.memory) * rising
        window.report(invested=self.conviction.mean())
        return self.conviction / len(window.assets)
