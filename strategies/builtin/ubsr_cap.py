"""The paper's second problem as a strategy."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

import solvers
from solvers.problem.utilities import chosen_utility
from solvers.validation import finite_number
from strategies.builtin.certified import CertifiedStrategy
from strategies.window import Window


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
