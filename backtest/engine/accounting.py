"""The accounts of one row: what the portfolio pays, what it earns, and how it drifts.

Runs, walk-forward selection and `next_weights` all keep their accounts here.
"""

import numpy as np

from backtest.engine.costs import CostModel
from backtest.market.market import Market
from backtest.settings import Settings


def earned_returns(market: Market, delisting_return: float) -> np.ndarray:
    """What a held asset earns on each row: 0 on a blank, and the delisting return once."""
    if not delisting_return or market.ended is None:
        return market.earned
    # An asset that ended at -100% has a value on its first ended row, and nothing left to lose.
    columns = np.flatnonzero(market.ended[-1])
    rows = market.ended[:, columns].argmax(axis=0)
    is_blank = market.blank[rows, columns]
    earned = market.earned.copy()
    earned[rows[is_blank], columns[is_blank]] = delisting_return
    return earned


class Accounts:
    """The rules of docs/accounting.md, for one market and one set of costs."""

    def __init__(self, market: Market, settings: Settings) -> None:
        self.costs = CostModel(market, settings)
        self.paid: tuple[float, ...] = ()
        """What each of `PARTS` took from the last row's return; empty if there is only a rate."""
        self._earned = earned_returns(market, settings.delisting_return)
        self._risk_free, self._only_rate = market.risk_free.tolist(), self.costs.only_rate
        self._ones = np.ones(len(market.assets))  # dot() adds up a short vector faster than sum()
        self._growth = np.ones(())  # NumPy divides by an array faster than by a float

    def settle(
        self, row: int, holdings: np.ndarray, target: np.ndarray | None = None, wealth: float = 1.0
    ) -> tuple[float, float, float, float, np.ndarray]:
        """Trade from the holdings to the target, and hold the portfolio through a row.

        Parameters
        ----------
        row
            A position among the market's dates.
        holdings, target : ndarray of shape (assets,)
            The weights before and after the trade. Without a target nothing is traded.
        wealth
            The net multiple of the capital before the trade. Only market impact depends on it.

        Returns
        -------
        traded, cost : float
            The trade and its cost, as shares of the wealth before it.
        gross, net : float
            The row's return before and after costs. If all is lost, ``net`` is exactly -1.
        drifted : ndarray of shape (assets,)
            The weights at the end of the row.
        """
        ones = self._ones
        if target is None:
            weights, amounts, traded = holdings, None, 0.0
        else:
            weights, amounts = target, abs(target - holdings)
            traded = float(amounts.dot(ones))
        gains = weights * self._earned[row]
        gross = float(gains.dot(ones))
        rate = self._risk_free[row]
        cash = 1 - float(weights.dot(ones)) if rate or self._only_rate is None else 0.0
        gross += cash * rate
        if self._only_rate is None:
            spread, impact = (
                (0.0, 0.0) if amounts is None else self.costs.trade(row, amounts, wealth)
            )
            borrow, loan, fee = self.costs.carry(row, weights, cash)
            # The net return is (1 - trade) (1 + gross) (1 - carry) - 1.
            cost, grown = spread + impact, 1 + gross
            left = grown * (1 - spread - impact) if cost < 1 else 0.0
            self.paid = spread * grown, impact * grown, borrow * left, loan * left, fee * left
            net = gross - sum(self.paid)
        else:
            cost = self._only_rate * traded
            net = gross - cost * (1 + gross)  # = (1 - cost) * (1 + gross) - 1
        if not (gross > -1 and net > -1):
            return traded, cost, gross, -1.0, np.zeros_like(ones)
        self._growth[()] = 1 + gross
        gains += weights
        gains /= self._growth
        return traded, cost, gross, net, gains
