"""The portfolio of least conditional value at risk."""

from dataclasses import dataclass

from solvers import Solution
from solvers.baselines.cvar import minimize_cvar
from solvers.problem.limits import LARGEST_WEIGHT
from strategies.builtin.forecast_keys import MeanKeys
from strategies.builtin.mandate import Mandate
from strategies.builtin.optimiser import Decision, Forecast, Optimiser, as_scenarios
from strategies.errors import StrategyError
from strategies.window import Window


@dataclass(kw_only=True)
class MinimumCVaR(MeanKeys, Optimiser):
    """Least mean loss over the worst 1 - confidence of the window's rows."""

    confidence: float = 0.95

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.confidence < 1:
            raise StrategyError(
                f"confidence must be at least 0 and below 1, such as 0.95, not {self.confidence}."
            )

    def _solve(self, window: Window, forecast: Forecast, mandate: Mandate) -> Solution:
        arguments = self._arguments(window, mandate)
        solution = minimize_cvar(as_scenarios(forecast), self.confidence, **arguments)
        if solution.weights.min() <= -LARGEST_WEIGHT:
            raise StrategyError(
                "The CVaR has no least value here. Give min_weight a finite value, or max_gross."
            )
        return solution

    def _report(self, decision: Decision) -> None:
        decision.window.report(cvar=decision.solution.risk)
