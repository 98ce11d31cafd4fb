"""The flagship strategy."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

import solvers
from solvers.validation import non_negative_number, risk_return_balance
from strategies.builtin.certified import CertifiedStrategy
from strategies.window import Window


@dataclass(kw_only=True)
class UBSR(CertifiedStrategy):
    """The least utility-based shortfall risk, less alpha times the mean return, certified.

    The keys are those of `solvers.minimize_ubsr`.
    """

    alpha: Annotated[float, "the weight of the mean return, from 0 to below 1"] = 0.3
    min_return: float | Literal["equal-weight"] | None = "equal-weight"
    trade_penalty_bps: Annotated[float, "a charge on trades, inside the optimiser"] = 0.0
    method: Literal["admm", "newton", "cvxpy", "paper"] = "admm"

    def __post_init__(self) -> None:
        super().__post_init__()
        risk_return_balance(self.alpha)
        non_negative_number("trade_penalty_bps", self.trade_penalty_bps)
        self._check_solver(self.method)

    def weights(self, window: Window) -> np.ndarray:
        weights = super().weights(window)
        # As a target, the same weights would trade back whatever drifts during a lag.
        stays = self.trade_penalty_bps and abs(weights - window.held).max() < 1e-12
        return window.held if stays else weights

    def _solve(self, window: Window, start: np.ndarray | None) -> solvers.Solution:
        penalised = self.trade_penalty_bps > 0
        return solvers.minimize_ubsr(
            window.values,
            self._loss,
            self._level,
            self.alpha,
            self.min_return,
            holdings=window.held if penalised else None,
            trade_penalty_bps=self.trade_penalty_bps,
            method=self.method,
            warm_start=None if penalised else start,  # a penalised optimum is near the holdings
            **self._options,
        )
