"""What the shortfall-risk strategies do at each decision: solve, time, report and certify."""

import contextlib
import time
from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

import solvers
from strategies.builtin.explanation import RiskMeasure
from strategies.builtin.forecast_keys import MeanKeys
from strategies.builtin.giving_way import USABLE
from strategies.builtin.keys import LossKeys, RobustnessKeys, SolverKeys
from strategies.builtin.mandate import Mandate
from strategies.builtin.optimiser import Decision, Forecast, Optimiser
from strategies.errors import StrategyError
from strategies.window import Window

PRELOAD_ROWS = 30


@dataclass(kw_only=True)
class CertifiedStrategy(SolverKeys, RobustnessKeys, MeanKeys, Optimiser, LossKeys):
    """A strategy that holds only certified optima, each warm-started from the one before."""

    if TYPE_CHECKING:  # each strategy declares it, last among its keys
        method: str = "admm"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_solver(self.method)
        self._options = self.solver_settings() | {"method": self.method}
        self._minds_holdings |= self.cost_weight > 0
        self._is_preloaded = False
        self._seconds = 0.0  # in the solver, at this decision

    @abstractmethod
    def _call_solver(
        self, window: Window, forecast: Forecast, mandate: Mandate, start: np.ndarray | None
    ) -> solvers.Solution: ...

    def _solve(self, window: Window, forecast: Forecast, mandate: Mandate) -> solvers.Solution:
        if not self._is_preloaded:
            self._preload_solver(window, mandate)
        start = None if self._minds_holdings else self._start  # None starts at the holdings
        began = time.perf_counter()
        try:
            return self._call_solver(window, forecast, mandate, start)
        finally:
            self._seconds += time.perf_counter() - began

    def _preload_solver(self, window: Window, mandate: Mandate) -> None:
        """Solve on a few rows first, so that `seconds` leaves out loading and compiling."""
        self._is_preloaded = True
        rows = window.values[-PRELOAD_ROWS:]
        with contextlib.suppress(solvers.SolverError):  # these rows may not reach min_return
            self._call_solver(window, rows, mandate._replace(positions=None), None)

    def _radius(self, window: Window) -> float:
        return self.radius

    def _arguments(self, window: Window, mandate: Mandate) -> dict[str, Any]:
        arguments = super()._arguments(window, mandate)
        arguments.update(self._options, radius=self._radius(window))
        if self.cost_weight:
            costs = window.costs
            rates = costs.trade_bps, costs.impact, costs.short_bps
            arguments["costs"] = solvers.Costs(*(np.multiply(self.cost_weight, x) for x in rates))
        return arguments

    def _risk_measure(self) -> RiskMeasure:
        return RiskMeasure(self._loss, self._level)

    def _report(self, decision: Decision) -> None:
        solution = decision.solution
        self._report_solution(decision.window, solution, self._seconds)
        self._seconds = 0.0
        if solution.status not in USABLE:
            raise StrategyError(
                f"The optimum is not certified: the status is {solution.status}, with a gap of "
                f"{solution.gap:.2g} against tol={self.tol:g}. {self._remedy(solution)}"
            )

    def _remedy(self, solution: solvers.Solution) -> str:
        """What could certify the decision. It is never a setting that is already in use."""
        if solution.status == "iteration-limit":
            return f"Raise max_iterations above {self.max_iterations or solution.iterations}."
        remedies = [] if self.method == "admm" else ["use method=admm"]
        if not self.polish:
            remedies.append("use polish=true")
        if self.tol < solution.gap < np.inf:
            remedies.append(f"accept less with a larger tol, such as {2 * solution.gap:.1g}")
        advice = ", or ".join(remedies) or "loosen the limits, which leave almost no room"
        return f"{advice[0].upper()}{advice[1:]}."
