"""The accounts of one row: what a trade costs, what the portfolio earns, and how it drifts.

Runs, walk-forward selection and `next_weights` all keep their accounts here.
"""

import numpy as np

from backtest.engine.market import Market
from backtest.settings import Settings

LIKELY_EXPOSURE = 10  # times wealth, long and short together; more suggests other units


def trading_cost(traded: float, settings: Settings) -> float:
    """The cost of trading a share of wealth, also as a share of wealth."""
    return settings.cost_bps / 10_000 * traded


class Accounts:
    """The rules of docs/accounting.md, for one market and one set of costs."""

    def __init__(self, market: Market, settings: Settings) -> None:
        self._earned, self._risk_free = market.earned, market.risk_free.tolist()
        self._settings = settings
        self._ones = np.ones(len(market.assets))  # dot() adds up a short vector faster than sum()
        self._growth = np.ones(())  # NumPy divides by an array faster than by a float

    def settle(
        self, row: int, holdings: np.ndarray, target: np.ndarray | None = None
    ) -> tuple[float, float, float, float, np.ndarray]:
        """Trade from the holdings to the target, and hold the portfolio through a row.

        Parameters
        ----------
        row
            A position among the market's dates.
        holdings, target : ndarray of shape (assets,)
            The weights before and after the trade. Without a target nothing is traded.

        Returns
        -------
        traded, cost : float
            Shares of the wealth before the trade.
        gross, net : float
            The row's return before and after costs. If all is lost, ``net`` is exactly -1.
        drifted : ndarray of shape (assets,)
            The weights at the end of the row.
        """
        ones = self._ones
        if target is None:
            weights, traded, cost = holdings, 0.0, 0.0
        else:
            weights, traded = target, float(abs(target - holdings).dot(ones))
            cost = trading_cost(traded, self._settings)
        gains = weights * self._earned[row]
        gross = float(gains.dot(ones))
        if rate := self._risk_free[row]:
            gross += (1 - float(weights.dot(ones))) * rate
        net = gross - cost * (1 + gross)  # = (1 - cost) * (1 + gross) - 1
        if not (gross > -1 and net > -1):
            return traded, cost, gross, -1.0, np.zeros_like(ones)
        self._growth[()] = 1 + gross
        return traded, cost, gross, net, (weights + gains) / self._growth
