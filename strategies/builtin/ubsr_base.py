"""What the shortfall-risk strategies do at each decision: solve, report and certify."""

import contextlib
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import solvers
from strategies.builtin.keys import LossKeys, SolverKeys
from strategies.builtin.limits import LimitKeys
from strategies.builtin.optimiser import Optimiser
from strategies.errors import StrategyError
from strategies.window import Window

PRELOAD_ROWS = 30


@dataclass(kw_only=True)
class ShortfallStrategy(LossKeys, ABC):
    """A strategy that solves one shortfall-risk problem at each decision, and reports on it."""

    _is_preloaded = False

    @abstractmethod
    def _solve(self, window: Window, start: np.ndarray | None) -> solvers.Solution: ...

    def _recorded_solve(self, window: Window, start: np.ndarray | None) -> solvers.Solution:
        if not self._is_preloaded:
            self._preload_solver(window)
        began = time.perf_counter()
        solution = self._solve(window, start)
        seconds = time.perf_counter() - began
        window.report(
            status=solution.status,
            gap=solution.gap,
            iterations=solution.iterations,
            risk=solution.risk,
            seconds=seconds,
            **self._loss_diagnostics,
        )
        return solution

    def _preload_solver(self, window: Window) -> None:
        """Solve on a few rows first, so that `seconds` leaves out loading and compiling."""
        self._is_preloaded = True
        small = Window(window.returns.tail(PRELOAD_ROWS), holdings=window.holdings)
        with contextlib.suppress(solvers.SolverError):  # these rows may not reach min_return
            self._solve(small, None)


@dataclass(kw_only=True)
class CertifiedStrategy(SolverKeys, LimitKeys, Optimiser, ShortfallStrategy):
    """A strategy that holds only certified optima, each warm-started from the one before."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._assets: pd.Index | None = None
        self._options: dict[str, Any] = {}
        self._last: np.ndarray | None = None

    def weights(self, window: Window) -> np.ndarray:
        """The optimal weights, in column order."""
        if window.assets is not self._assets:
            self._change_universe(window)
        solution = self._recorded_solve(window, self._last)
        if solution.status != "optimal":
            raise StrategyError(self._not_certified(solution))
        self._last = solution.weights
        return solution.weights.copy()  # a strategy that wraps this one may edit them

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
        """Restate the limits and the warm start for the window's assets."""
        self._options = self.constraints(window) | self.solver_settings()
        if self._last is not None:
            by_name = pd.Series(self._last, self._assets)
            self._last = by_name.reindex(window.assets, fill_value=0.0).to_numpy(copy=True)
        self._assets = window.assets
