"""The paper's second problem as a strategy."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

import solvers
from solvers.utilities import chosen_utility
from solvers.validation import finite_number
from strategies.certified import CertifiedStrategy
from strategies.window import Window


@dataclass(kw_only=True)
class CappedUBSR(CertifiedStrategy):
    """The highest expected utility among portfolios whose shortfall risk is at most `cap`.

    The keys are those of `solvers.maximize_utility`. With the default loss, `cap` is a
    risk-adjusted loss a row, so 0.001 is 10 bps.
    """

    cap: float
    utility: Literal["linear", "log", "exponential"] = "linear"
    risk_aversion: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        finite_number("cap", self.cap)
        chosen_utility(self.utility, self.risk_aversion)

    def _solve(self, window: Window, start: np.ndarray | None) -> solvers.Solution:
        return solvers.maximize_utility(
            window.values,
            self._loss,
            self._level,
            cap=self.cap,
            utility=self.utility,
            risk_aversion=self.risk_aversion,
            warm_start=start,
            **self._options,
        )
