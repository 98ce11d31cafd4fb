"""The two certified strategies: the least shortfall risk, and the most utility under a cap."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

import solvers
from solvers.problem.utilities import chosen_utility
from solvers.validation import finite_number, non_negative_number
from strategies.builtin.keys import ReturnKeys
from strategies.builtin.ubsr_base import CertifiedStrategy
from strategies.window import Window


@dataclass(kw_only=True)
class UBSR(ReturnKeys, CertifiedStrategy):
    """The least utility-based shortfall risk, less alpha times the mean return, certified.

    The keys are those of `solvers.minimize_ubsr`.
    """

    trade_penalty_bps: Annotated[float, "a charge on trades, inside the optimiser"] = 0.0
    method: Literal["admm", "newton", "cvxpy", "paper"] = "admm"

    def __post_init__(self) -> None:
        super().__post_init__()
        non_negative_number("trade_penalty_bps", self.trade_penalty_bps)
        self._check_solver(self.method)

    def weights(self, window: Window) -> np.ndarray:
        """The optimal weights, or ``window.held`` if the trade penalty leaves them unchanged.

        ``window.held`` places no order, whereas equal numbers would trade back what drifts during
        a lag. Unlike NO_TRADE, it is an array, which a wrapping strategy can scale or blend.
        """
        weights = super().weights(window)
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


@dataclass(kw_only=True)
class CappedUBSR(CertifiedStrategy):
    """The highest expected utility among portfolios whose shortfall risk is at most `cap`.

    The keys are those of `solvers.maximize_utility`. By default the cap is the risk of equal
    weights in each window. A number is in the units of the returns: with the default loss it is a
    risk-adjusted loss a row, so 0.001 is 10 bps.
    """

    cap: float | Literal["equal-weight"] = "equal-weight"
    utility: Literal["linear", "log", "exponential"] = "linear"
    risk_aversion: Annotated[float | None, "of utility=exponential; 1 if not given"] = None
    method: Literal["admm", "cvxpy"] = "admm"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cap != "equal-weight":
            finite_number("cap", self.cap)
        chosen_utility(self.utility, self.risk_aversion)
        self._check_solver(self.method)

    def _solve(self, window: Window, start: np.ndarray | None) -> solvers.Solution:
        cap = self.cap
        if isinstance(cap, str):
            cap = solvers.shortfall_risk(window.values.mean(axis=1), self._loss, self._level)
        window.report(cap=cap)
        return solvers.maximize_utility(
            window.values,
            self._loss,
            self._level,
            cap=cap,
            utility=self.utility,
            risk_aversion=self.risk_aversion,
            method=self.method,
            warm_start=start,
            **self._options,
        )
