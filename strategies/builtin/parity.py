"""The strategies that spread risk and need no means: risk parity, and its hierarchical form."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np

from data_loaders.common.notices import note
from solvers import InfeasibleError, Scenarios, Solution
from solvers.baselines.hierarchy import hierarchical_weights
from solvers.baselines.parity import covariance_of, equalise_risk, unhindered
from solvers.risk.measure import Measure
from solvers.risk.scenarios import as_scenarios
from solvers.validation import non_negative_number
from strategies.builtin.least_risk import CHARGE_KEYS, MEASURE_KEYS
from strategies.errors import StrategyError
from strategies.optimise.by_asset import AssetTables, names_of
from strategies.optimise.forecast import Forecast, Means
from strategies.optimise.keys import ShrinkageKeys, Tolerance
from strategies.optimise.mandate import Mandate, Positions
from strategies.optimise.objective import MeasuredObjective, Objective, shrinkage_used
from strategies.optimise.optimiser import BuiltIn
from strategies.optimise.problem import USABLE, Answer, Problem
from strategies.window import Window

NO_PARITY = "Some long portfolio has next to no risk, or less, so no weights have these shares"
ADDED_VARIANCE = "Each asset's variance is raised by 1%"
ABOUT_MEAN = "The shares are of the risk about the mean, as with mean_shrinkage=1,mean_target=0"


@dataclass(kw_only=True)
class BudgetKeys:
    """The shares of risk that are wanted. They are scaled to add up to 1."""

    risk_budgets: Annotated[
        Mapping[str, float] | None, "each asset's share of the risk, as in {Oil=2,*=1}"
    ] = None

    def __post_init__(self) -> None:
        for asset, budget in (self.risk_budgets or {}).items():
            non_negative_number(f"risk_budgets for {asset!r}", budget)
        self._tables = AssetTables()

    def of(self, window: Window, moves: np.ndarray) -> np.ndarray:
        """In column order, with nothing for an asset that never moves."""
        given, effect = self.risk_budgets or 1.0, "no risk is taken there"
        budgets = moves * self._tables.in_column_order("risk_budgets", given, 0.0, window, effect)
        if not budgets.any():
            raise StrategyError(
                "risk_budgets gives no share to any eligible asset that moves. Give one a number "
                "above 0, or all the others one, as in *=1."
            )
        return np.asarray(budgets / budgets.sum())


@dataclass(kw_only=True)
class EqualRisk(MeasuredObjective):
    """The problem of `equalise_risk`. An asset's risk is that of its return above cash."""

    needs_cash = True

    shares: BudgetKeys

    def solve(self, problem: Problem) -> Answer:
        limits, scenarios = problem.limits, as_scenarios(problem.scenarios)
        if limits.budget[1] <= 0 or np.min(limits.max_weight) < 0:
            raise StrategyError(
                "risk-parity holds no short position, so budget must be above 0, and no max_weight "
                "below 0. For a long and short book, use min-risk or max-sharpe."
            )
        measure, moves = self.measure_on(scenarios), _moving(scenarios)
        budgets = self.shares.of(problem.window, moves)
        keywords = self.limit_keywords(limits) | self.keywords_with_free_entry(problem)
        keywords.update(warm_start=problem.start, tol=self.accuracy.tol)
        try:
            parity = equalise_risk(scenarios, measure, budgets, **keywords)
        except InfeasibleError as error:
            if np.min(limits.min_weight) < 0:
                error.args = (f"{error}. Whatever min_weight allows, risk-parity is long only",)
            raise
        diagnostics = shrinkage_used(measure) | {"constant_assets": int((~moves).sum())}
        diagnostics.update(
            price=parity.price, is_priced=parity.is_priced, is_adjusted=parity.is_adjusted
        )
        names = [f"risk_share.{asset}" for asset in names_of(problem.window)]
        diagnostics.update(zip(names, parity.shares.tolist(), strict=True))
        return Answer(problem, parity.solution, diagnostics)

    def report(self, answer: Answer, seconds: float) -> None:
        super().report(answer, seconds)
        if not answer.diagnostics["is_priced"]:
            answer.problem.window.log_event(
                "parity-out-of-reach",
                "At no price of risk do the weights fill the budget, so no assets keep equal "
                "shares of risk. The diagnostics have the true shares.",
            )
        if answer.diagnostics["is_adjusted"]:
            change = ADDED_VARIANCE if self.risk.risk == "volatility" else ABOUT_MEAN
            answer.problem.window.log_event("risk-adjusted", f"{NO_PARITY}. {change}.")
            text = f"{NO_PARITY}, at the decisions with the event 'risk-adjusted'. {change}."
            self.tell_once("risk-adjusted", note(text))


@dataclass(kw_only=True)
class Hierarchy(Objective):
    """The weights nearest to those of hierarchical risk parity."""

    covariance: ShrinkageKeys
    linkage: Literal["single", "complete", "average", "ward"] = "single"

    def measure_on(self, scenarios: Scenarios) -> Measure:
        return self.covariance.volatility_on(scenarios)

    def solve(self, problem: Problem) -> Answer:
        scenarios, limits = as_scenarios(problem.scenarios), problem.limits
        measure, moves = self.measure_on(scenarios), _moving(scenarios)
        covariance = covariance_of(scenarios, measure.shrinkage)
        ranks = np.argsort(np.argsort(names_of(problem.window)))
        target = moves / moves.sum()
        if covariance.diagonal()[moves].all():
            among = covariance[np.ix_(moves, moves)]
            target[moves] = hierarchical_weights(among, self.linkage, ranks[moves])
        if limits.budget[1] > 0:
            target *= limits.budget[1]
        solution = _nearest(target, problem)
        weights = solution.weights
        diagnostics = {"volatility": max(float(weights @ covariance @ weights), 0.0) ** 0.5}
        constant = {"constant_assets": int((~moves).sum())}
        return Answer(problem, solution, diagnostics | shrinkage_used(measure) | constant)


def _moving(scenarios: Scenarios) -> np.ndarray:
    """The assets that have any risk, or all of them if none has. The others would take it all."""
    moves = (scenarios.R[0] != scenarios.R).any(axis=0)
    return moves if moves.any() else ~moves


def _nearest(target: np.ndarray, problem: Problem) -> Solution:
    """A plain run needs no solver, since the target obeys its limits."""
    limits = problem.limits
    keywords = limits.keywords()
    is_within = np.all((limits.min_weight <= target) & (target <= limits.max_weight))
    if is_within and not keywords["limits"]:
        return unhindered(target, 0.0, 0.0, np.zeros(target.size), "hierarchy")
    from solvers.nearest import nearest

    solution = nearest(target, holdings=problem.holdings, **keywords)
    if solution.status not in USABLE:
        raise StrategyError(
            f"The nearest weights within the limits are not certified: the gap is "
            f"{solution.gap:.2g}. Loosen the limits, which leave almost no room."
        )
    return solution


def _refuse_relative(given: Mapping[str, Any], name: str) -> None:
    if given.get("relative"):
        raise StrategyError(
            f"{name} spreads the risk of the weights themselves, so it takes no relative=true. "
            "To keep near a benchmark, use min-risk or max-return."
        )


@dataclass(kw_only=True)
class Accuracy:
    """The only setting of the solver for risk parity."""

    tol: Tolerance = 1e-9


class RiskParity(
    BuiltIn,
    objective=EqualRisk,
    keys=(*MEASURE_KEYS, BudgetKeys, Mandate, Forecast, Means, *CHARGE_KEYS, Accuracy),
):
    """Long positions with equal shares of the risk, or those of risk_budgets."""

    def __init__(self, **given: Any) -> None:
        _refuse_relative(given, "risk-parity")
        super().__init__(**given)


class HierarchicalRiskParity(
    BuiltIn, objective=Hierarchy, keys=(Hierarchy, ShrinkageKeys, Mandate, Forecast, Positions)
):
    """Hierarchical risk parity: money is split by risk between ever smaller clusters of assets."""

    def __init__(self, **given: Any) -> None:
        _refuse_relative(given, "hrp")
        super().__init__(**given)
