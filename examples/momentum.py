"""A strategy as a function.

python -m backtest run demo -s examples/momentum.py:lookback=60,top=3 -s equal-weight
"""

import pandas as pd

from backtest import Window


def momentum(window: Window, lookback: int = 120, top: int = 5) -> pd.Series:
    """Equal weights in the assets that rose most over the last `lookback` rows."""
    growth = (1 + window.returns.tail(lookback)).prod()
    winners = growth.nlargest(top)
    window.report(weakest_winner=winners.min() - 1)
    return pd.Series(1 / len(winners), index=winners.index)  # the others get no weight
