"""The strategies of least risk: under any measure, and the two baselines that are cases of it."""

from dataclasses import dataclass
from typing import Annotated, Any

from solvers.risk.scenarios import as_scenarios, mean_return
from strategies.builtin.simple import equal_weight
from strategies.errors import StrategyError
from strategies.optimise.forecast import Forecast, Means
from strategies.optimise.keys import (
    Floor,
    Intensity,
    LossKeys,
    PenaltyKeys,
    ReturnKeys,
    RiskKeys,
    RobustnessKeys,
    ShrinkageKeys,
    SolverKeys,
)
from strategies.optimise.mandate import Mandate, Positions
from strategies.optimise.objective import MeasuredObjective, shrinkage_used
from strategies.optimise.optimiser import BuiltIn
from strategies.optimise.problem import Answer, Limits, Problem


@dataclass(kw_only=True)
class LeastRisk(MeasuredObjective):
    """The problem of `solvers.minimize_risk`."""

    prices_are_returns = True

    reward: ReturnKeys

    def __post_init__(self) -> None:
        super().__post_init__()
        self.has_given_limit = self.reward.min_return is not None

    def with_own_limits(self, limits: Limits, relative: bool) -> Limits:
        return limits._replace(floor=self.reward.min_return)

    def solve(self, problem: Problem) -> Answer:
        scenarios, floor = as_scenarios(problem.scenarios), problem.limits.floor
        measure = self.measure_on(scenarios)
        if floor == "equal-weight":
            floor = mean_return(scenarios, equal_weight(problem.window))
        solver, keywords = self.solver_for(problem), self.keywords(problem)
        solution = solver.minimize_risk(scenarios, measure, self.reward.alpha, floor, **keywords)
        return Answer(problem, solution, {measure.name: solution.risk} | shrinkage_used(measure))


@dataclass(kw_only=True)
class RiskAlone:
    """The defaults by which the mean return does not count."""

    alpha: Annotated[float, "the weight of the mean return, from 0 to below 1"] = 0.0
    min_return: Floor = None


@dataclass(kw_only=True)
class EstimatedShrinkage:
    """The default of `min-variance`."""

    shrinkage: Intensity = "ledoit-wolf"


@dataclass(kw_only=True)
class Confidence:
    """The key of `min-cvar`."""

    confidence: float = 0.95


MEASURE_KEYS = (RiskKeys, ShrinkageKeys, LossKeys)
CHARGE_KEYS = (RobustnessKeys, PenaltyKeys)
LATER_KEYS = (Means, Positions, RiskAlone, *CHARGE_KEYS, SolverKeys, LeastRisk)


def _refuse_all_cash(strategy: BuiltIn, name: str) -> None:
    """Volatility alone would hold nothing wherever the mandate allows that."""
    objective = strategy.objective
    assert isinstance(objective, LeastRisk)
    wants_return = objective.reward.alpha > 0 or objective.has_given_limit
    if objective.risk.risk != "volatility" or wants_return or strategy.forecast.relative:
        return
    if strategy.mandate.allows_all_cash():
        raise StrategyError(
            f"Cash has no variance, so with this budget {name} would hold nothing. Give "
            "budget one number other than 0, track a benchmark with relative=true, or use "
            "ubsr-robust, which weighs risk against return."
        )


class MinimumRisk(
    BuiltIn, objective=LeastRisk, keys=(*MEASURE_KEYS, Mandate, Forecast, *LATER_KEYS)
):
    """The least risk, less alpha times the mean return, under any measure of risk."""

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        _refuse_all_cash(self, "min-risk")


class MinimumVariance(
    BuiltIn, objective=LeastRisk, keys=(Mandate, Forecast, EstimatedShrinkage, *LATER_KEYS)
):
    """Least variance, on a covariance shrunk toward a multiple of the identity."""

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        _refuse_all_cash(self, "min-variance")


class MinimumCVaR(
    BuiltIn,
    objective=LeastRisk,
    keys=(Mandate, Forecast, Means, Confidence, *LATER_KEYS),
    risk="cvar",
):
    """Least mean loss over the worst 1 - confidence of the window's rows."""
