"""The baselines of least variance and of least conditional value at risk."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from solvers.baselines.cvar import minimize_cvar
from solvers.baselines.variance import minimize_variance, shrunk_variance
from solvers.problem.limits import LARGEST_WEIGHT
from solvers.risk.measure import CVaR
from strategies.errors import StrategyError
from strategies.optimise.forecast import Forecast, Means, as_scenarios
from strategies.optimise.mandate import Mandate
from strategies.optimise.objective import Objective
from strategies.optimise.optimiser import BuiltIn
from strategies.optimise.problem import Answer, Problem


@dataclass(kw_only=True)
class LeastVariance(Objective):
    """``shrinkage`` runs from 0, the sample covariance, to 1, which gives equal weights."""

    shrinkage: Annotated[float | Literal["ledoit-wolf"], "0 to 1, or 'ledoit-wolf'"] = "ledoit-wolf"

    def __post_init__(self) -> None:
        if self.shrinkage != "ledoit-wolf" and not 0 <= float(self.shrinkage) <= 1:
            raise StrategyError(
                f"shrinkage must be from 0 to 1, or 'ledoit-wolf', not {self.shrinkage}."
            )

    def solve(self, problem: Problem) -> Answer:
        scenarios = as_scenarios(problem.scenarios)
        if len(scenarios.R) < 2:
            raise StrategyError("A covariance needs at least 2 rows. Use a longer window.")
        shrinkage = None if self.shrinkage == "ledoit-wolf" else self.shrinkage
        variance = shrunk_variance(scenarios, shrinkage)
        keywords = problem.limits.keywords(problem.holdings)
        solution = minimize_variance(variance, warm_start=problem.start, **keywords)
        diagnostics = {"volatility": solution.risk, "shrinkage": variance.shrinkage}
        return Answer(problem, solution, diagnostics)


@dataclass(kw_only=True)
class LeastCVaR(Objective):
    """The problem of `minimize_cvar`."""

    confidence: float = 0.95

    def __post_init__(self) -> None:
        self.measure = CVaR(self.confidence)

    def solve(self, problem: Problem) -> Answer:
        keywords = problem.limits.keywords(problem.holdings)
        solution = minimize_cvar(as_scenarios(problem.scenarios), self.measure, **keywords)
        if solution.weights.min() <= -LARGEST_WEIGHT:
            raise StrategyError(
                "The CVaR has no least value here. Give min_weight a finite value, or max_gross."
            )
        return Answer(problem, solution, {"cvar": solution.risk})


class MinimumVariance(BuiltIn, objective=LeastVariance, keys=(Mandate, Forecast, LeastVariance)):
    """Least variance, on a covariance shrunk toward a multiple of the identity."""

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        if not self.forecast.relative and self.mandate.allows_all_cash():
            raise StrategyError(
                "Cash has no variance, so with this budget min-variance would hold nothing. Give "
                "budget one number other than 0, track a benchmark with relative=true, or use "
                "ubsr-robust, which weighs risk against return."
            )


class MinimumCVaR(BuiltIn, objective=LeastCVaR, keys=(Mandate, Forecast, Means, LeastCVaR)):
    """Least mean loss over the worst 1 - confidence of the window's rows."""
