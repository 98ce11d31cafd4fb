"""A strategy that wraps another, and often places no order.

python -m backtest run demo -s examples/drift_band.py:band=0.02 -s inverse-volatility --cost-bps 10
"""

import backtest


class DriftBand:
    """Inverse volatility, traded only when some weight is more than `band` from its target.

    The key `band`, which every spec takes, does the same; a parameter of that name wins over it.
    """

    def __init__(self, band: float = 0.01) -> None:
        self.band = band
        self.inner = backtest.strategy("inverse-volatility")

    def weights(self, window: backtest.Window) -> object:
        target = window.ask(self.inner)
        if window.held.any() and abs(target - window.held).max() <= self.band:
            return backtest.NO_TRADE
        return target
