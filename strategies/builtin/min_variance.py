"""The portfolio of least variance."""

from dataclasses import dataclass
from typing import Annotated, Literal

from solvers import Solution
from solvers.baselines.covariance import shrunk_variance
from solvers.baselines.variance import minimize_variance
from strategies.builtin.mandate import Mandate
from strategies.builtin.optimiser import Decision, Forecast, Optimiser, as_scenarios
from strategies.errors import StrategyError
from strategies.window import Window


@dataclass(kw_only=True)
class MinimumVariance(Optimiser):
    """Least variance, on a covariance shrunk toward a multiple of the identity.

    ``shrinkage`` is the target's share, from 0 (the sample covariance) to 1 (equal weight), or
    Ledoit and Wolf's estimate of the best share in each window.
    """

    shrinkage: Annotated[float | Literal["ledoit-wolf"], "0 to 1, or 'ledoit-wolf'"] = "ledoit-wolf"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shrinkage != "ledoit-wolf" and not 0 <= float(self.shrinkage) <= 1:
            raise StrategyError(
                f"shrinkage must be from 0 to 1, or 'ledoit-wolf', not {self.shrinkage}."
            )
        if not self.relative and self._allows_all_cash():
            raise StrategyError(
                "Cash has no variance, so with this budget min-variance would hold nothing. Give "
                "budget one number other than 0, track a benchmark with relative=true, or use "
                "ubsr-robust, which weighs risk against return."
            )

    def _solve(self, window: Window, forecast: Forecast, mandate: Mandate) -> Solution:
        scenarios = as_scenarios(forecast)
        if len(scenarios.R) < 2:
            raise StrategyError("A covariance needs at least 2 rows. Use a longer window.")
        variance = shrunk_variance(
            scenarios, None if self.shrinkage == "ledoit-wolf" else self.shrinkage
        )
        self._shrinkage_used = variance.shrinkage
        arguments = self._arguments(window, mandate)
        return minimize_variance(variance, warm_start=self._start, **arguments)

    def _report(self, decision: Decision) -> None:
        decision.window.report(volatility=decision.solution.risk, shrinkage=self._shrinkage_used)
