"""The loop body of a strategy that holds a certified optimum, warm-started from its last one."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd

import solvers
from solvers.validation import positive_integer, positive_number
from strategies.builtin.limits import Limited
from strategies.builtin.ubsr_base import ShortfallStrategy
from strategies.errors import StrategyError
from strategies.window import Window


@dataclass(kw_only=True)
class CertifiedStrategy(Limited, ShortfallStrategy):
    solver: Literal["clarabel", "scs", "mosek"] | None = None
    polish: bool = True
    tol: Annotated[float, "the largest gap that counts as optimal"] = 1e-9
    max_iterations: int | None = None

    def __post_init__(self) -> None:
        ShortfallStrategy.__post_init__(self)
        Limited.__post_init__(self)
        positive_number("tol", self.tol)
        if self.max_iterations is not None:
            positive_integer("max_iterations", self.max_iterations)
        self._assets: pd.Index | None = None
        self._options: dict[str, Any] = {}
        self._last: np.ndarray | None = None

    def weights(self, window: Window) -> np.ndarray:
        if window.assets is not self._assets:
            self._change_universe(window)
        solution = self._recorded_solve(window, self._last)
        if solution.status != "optimal":
            raise StrategyError(self._not_certified(solution))
        self._last = solution.weights
        return solution.weights.copy()  # a strategy that wraps this one may edit them

    def _check_solver(self, method: str) -> None:
        if self.solver is None:
            return
        if method != "cvxpy":
            raise StrategyError(f"solver={self.solver} needs method=cvxpy.")
        from solvers.methods import conic

        conic.require(self.solver)

    def _not_certified(self, solution: solvers.Solution) -> str:
        if solution.status == "iteration-limit":
            remedy = "Raise max_iterations."
        else:
            remedy = "Use the default method with its polish, or accept less with a larger tol."
        return (
            f"The optimum is not certified: the status is {solution.status}, with a gap of "
            f"{solution.gap:.2g} against tol={self.tol:g}. {remedy}"
        )

    def _change_universe(self, window: Window) -> None:
        self._options = self.constraints(window) | {
            "solver": self.solver,
            "polish": self.polish,
            "tol": self.tol,
            "max_iterations": self.max_iterations,
        }
        if self._last is not None:
            by_name = pd.Series(self._last, self._assets)
            self._last = by_name.reindex(window.assets, fill_value=0.0).to_numpy(copy=True)
        self._assets = window.assets
