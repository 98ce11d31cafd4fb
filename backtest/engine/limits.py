"""A strategy's limits, held for what is traded: after a band, a lag, a halt or a cap on volume.

A strategy knows only the weights that it decides from. What becomes of its order is known here.
"""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from backtest.engine.costs import shares_of, total

if TYPE_CHECKING:
    from strategies.optimise.order_limits import OrderLimits

ACCURACY = 1e-8  # of an optimiser's weights


@dataclasses.dataclass(slots=True)
class DecisionLimits:
    """The limits of one decision, for weights that have an entry for every asset."""

    declared: "OrderLimits"
    offered: np.ndarray | None  # the columns that the strategy chose among, if not all
    assets: pd.Index

    def breach(self, weights: np.ndarray) -> tuple[float, str]:
        """The furthest that the weights lie outside a limit, and the name of that limit."""
        others = {}
        if self.offered is not None:
            is_held = not_offered(self.offered, len(weights)) & (weights != 0)
            others = {self.assets[at]: float(weights[at]) for at in np.flatnonzero(is_held)}
        return self.declared.worst_breach(self._on_offer(weights), others)

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest weight of each asset. One that is not on offer has neither."""
        low, high = np.full(len(self.assets), -np.inf), np.full(len(self.assets), np.inf)
        on_offer = slice(None) if self.offered is None else self.offered
        low[on_offer] = self.declared.limits.min_weight
        high[on_offer] = self.declared.limits.max_weight
        return low, high

    def without_budget(self) -> "DecisionLimits":
        """The same limits, but with any amount of cash."""
        limits = self.declared.limits._replace(budget=(-np.inf, np.inf))
        return dataclasses.replace(self, declared=self.declared._replace(limits=limits))

    def gaps_to_aim(self, holdings: np.ndarray) -> np.ndarray | None:
        """The way to the weights that the target is a step toward, if turnover keeps it short."""
        if self.declared.aim is None:
            return None
        from solvers import SolverError

        try:
            return self.declared.aim() - self._on_offer(holdings)
        except SolverError:  # only the limit keeps the weights in bounds, so there is no end to it
            return np.array([np.inf])

    def within_turnover(
        self, weights: np.ndarray, holdings: np.ndarray, ended: np.ndarray
    ) -> np.ndarray:
        """The weights after as much of the trade to them as the turnover limit allows.

        Purchases and sales are cut by the same amount, so that cash still reaches its target.
        Trades that close a position are cut last, and forced sales never.
        """
        limit = self.declared.max_turnover
        trades = weights - holdings
        if limit is None or self.declared.is_exempt or total(abs(trades)) <= limit + ACCURACY / 100:
            return weights
        is_free = ~(ended | not_offered(self.offered, len(weights)))
        for may_cut in (is_free & (weights != 0), is_free):
            purchases, sales = np.maximum(trades, 0.0) * may_cut, np.maximum(-trades, 0.0) * may_cut
            pairs = min((total(abs(trades)) - limit) / 2, total(purchases), total(sales))
            if pairs > 0:
                trades += shares_of(pairs, sales) - shares_of(pairs, purchases)
        excess = total(abs(trades)) - limit
        if excess > ACCURACY / 100:  # only one side is left
            trades -= np.sign(trades) * shares_of(excess, abs(trades) * is_free)
        return holdings + trades

    def passed_turnover(self, traded: float, is_new: bool) -> str:
        """Why a trade is above the turnover limit, if it is and the strategy has not said so."""
        limit, is_exempt = self.declared.max_turnover, self.declared.is_exempt
        if limit is None or traded <= limit + ACCURACY / 10 or (is_new and is_exempt):
            return ""
        what = "An order that stood" if is_exempt else "Forced sales"
        return f"{what} traded {traded:.2%} of wealth, which is above max_turnover={limit:g}."

    def _on_offer(self, weights: np.ndarray) -> np.ndarray:
        return weights if self.offered is None else weights[self.offered]


def not_offered(offered: np.ndarray | None, assets: int) -> np.ndarray:
    """True for each asset that is not among the columns on offer."""
    unwanted = np.zeros(assets, bool)
    if offered is not None:
        unwanted[:] = True
        unwanted[offered] = False
    return unwanted
