"""What an optimiser seeks. A new objective is a dataclass of its keys, with a method `solve`."""

import logging
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import numpy as np

import solvers
from data_loaders.common.notices import Notice, caution, tell
from solvers import Costs, Scenarios, Solution
from solvers.problem.limits import LARGEST_WEIGHT
from solvers.risk.measure import Measure
from solvers.risk.scenarios import portfolio_returns, probabilities_of
from strategies.errors import StrategyError
from strategies.optimise.forecast import deviations
from strategies.optimise.keys import (
    DefaultNumber,
    LossKeys,
    PenaltyKeys,
    RiskKeys,
    RobustnessKeys,
    SolverKeys,
    is_default,
)
from strategies.optimise.problem import USABLE, Answer, Limits, Problem
from strategies.window import Window

RADIUS_TIMES_ROWS = 5
RADIUS_BY_WINDOW = DefaultNumber(RADIUS_TIMES_ROWS / 250)  # the listing shows that of a year

log = logging.getLogger("strategies")


class SetUp(NamedTuple):
    """A solver, and what it was made for."""

    assets: int
    limits: Limits
    solver: "solvers.Solver"


class Objective(ABC):
    """Solves problems. No answer depends on those that it solved before."""

    prices_are_returns: ClassVar[bool] = False  # whether its shadow prices are returns a row
    needs_cash: ClassVar[bool] = False  # whether the return of cash counts even if none is held
    minds_holdings = False  # whether the optimum depends on what is held
    has_given_limit = False  # whether the user gave it a floor or a cap
    _told: frozenset[str] = frozenset()

    @abstractmethod
    def solve(self, problem: Problem) -> Answer:
        """The optimum, or an InfeasibleError. It may be asked again, with looser limits."""

    def with_own_limits(self, limits: Limits, relative: bool) -> Limits:
        """The mandate's limits, with any floor or cap of the objective's."""
        return limits

    def report(self, answer: Answer, seconds: float) -> None:
        """Record the diagnostics of a decision, and refuse an answer that cannot be held."""
        answer.problem.window.diagnostics.update(answer.diagnostics)

    def measure_on(self, scenarios: Scenarios) -> Measure:
        """The risk in which its decisions are explained."""
        return solvers.Volatility()

    def tell_once(self, subject: str, notice: Notice) -> None:
        """Give a notice, unless there has been one on this subject."""
        if subject not in self._told:
            self._told |= {subject}
            tell(log, notice)


@dataclass(kw_only=True)
class CertifiedObjective(Objective):
    """An objective for the native solver, of which only certified optima are held."""

    robustness: RobustnessKeys
    accuracy: SolverKeys

    if TYPE_CHECKING:  # each objective declares these, with its own choices
        risk: LossKeys | RiskKeys
        method: str

    def __post_init__(self) -> None:
        self.minds_holdings = self.robustness.cost_weight > 0
        self._set_up: SetUp | None = None
        solver = self.accuracy.solver
        if solver is not None:
            if self.method != "cvxpy":
                raise StrategyError(f"solver={solver} needs method=cvxpy.")
            from solvers.methods import conic

            conic.require(solver)

    def measure_on(self, scenarios: Scenarios) -> Measure:
        return self.risk.measure_on(scenarios)

    def margin(self, weights: np.ndarray, scenarios: Scenarios) -> float:
        """What the radius takes from the return in every scenario."""
        if not self.robustness.radius:
            return 0.0
        spread = deviations(scenarios.R, probabilities_of(scenarios))
        return self.robustness.radius * float(np.linalg.norm(spread * weights))

    def worst_risk(self, weights: np.ndarray, scenarios: Scenarios, measure: Measure) -> float:
        """The highest risk within the radius."""
        returns = portfolio_returns(scenarios, weights)
        risk = measure.of_portfolio(returns, scenarios.probabilities, weights)[0]
        if measure.counts_sure_losses:
            risk += self.margin(weights, scenarios)
        return risk

    def solver_for(self, problem: Problem) -> "solvers.Solver":
        """The last decision's solver, unless the limits or the number of assets have changed."""
        known, limits = self._set_up, problem.limits
        if known is not None and limits is known.limits:
            return known.solver
        assets = len(problem.window.assets)
        if known is None or known.assets != assets or not limits.has_keywords_of(known.limits):
            keywords = self.limit_keywords(limits) | vars(self.accuracy)
            solver = solvers.Solver(assets, method=self.method, **keywords)
            known = self._set_up = SetUp(assets, limits, solver)
        return known.solver

    def limit_keywords(self, limits: Limits) -> dict[str, Any]:
        """The limits, as its solver takes them."""
        return limits.keywords()

    def keywords(self, problem: Problem) -> dict[str, Any]:
        """The keywords of one solve: the holdings, the start, the radius and the costs."""
        keywords: dict[str, Any] = {"holdings": problem.holdings, "radius": self._radius(problem)}
        if problem.holdings is None:  # or else the solver starts at them
            keywords["warm_start"] = problem.start
        if share := self.robustness.cost_weight:
            costs = problem.window.costs
            rates = costs.trade_bps, costs.impact, costs.short_bps
            keywords["costs"] = Costs(*(np.multiply(share, rate) for rate in rates))
        return keywords

    def _radius(self, problem: Problem) -> float:
        """`RADIUS_BY_WINDOW` shrinks as the window grows, and is 0 against a benchmark."""
        if not is_default(self.robustness.radius):
            return self.robustness.radius
        return 0.0 if problem.relative else RADIUS_TIMES_ROWS / len(problem.window.values)

    def report(self, answer: Answer, seconds: float) -> None:
        solution = answer.solution
        report_solution(answer.problem.window, solution, seconds, self.risk)
        super().report(answer, seconds)
        if solution.status not in USABLE:
            raise StrategyError(
                f"The optimum is not certified: the status is {solution.status}, with a gap of "
                f"{solution.gap:.2g} against tol={self.accuracy.tol:g}. {self._remedy(solution)}"
            )

    def _remedy(self, solution: Solution) -> str:
        """What could certify the decision. It is never a setting that is already in use."""
        accuracy = self.accuracy
        if solution.status == "iteration-limit":
            return f"Raise max_iterations above {accuracy.max_iterations or solution.iterations}."
        remedies = []
        if self.method != "admm":
            remedies.append("use method=admm")
        if not accuracy.polish:
            remedies.append("use polish=true")
        if accuracy.tol < solution.gap < np.inf:
            remedies.append(f"accept less with a larger tol, such as {2 * solution.gap:.1g}")
        advice = ", or ".join(remedies) or "loosen the limits, which leave almost no room"
        return f"{advice[0].upper()}{advice[1:]}."


@dataclass(kw_only=True)
class MeasuredObjective(CertifiedObjective):
    """A certified objective under any measure of risk, and with a trade penalty."""

    risk: RiskKeys
    penalty: PenaltyKeys
    method: Literal["admm", "newton", "interior", "cvxpy"] = "admm"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.minds_holdings |= self.penalty.trade_penalty_bps > 0

    def limit_keywords(self, limits: Limits) -> dict[str, Any]:
        """A `min_weight` of -inf stands for one so low that no true optimum reaches it."""
        keywords = limits.keywords()
        if np.min(limits.min_weight) < -LARGEST_WEIGHT:
            keywords["min_weight"] = np.maximum(limits.min_weight, -LARGEST_WEIGHT)
        return keywords

    def keywords(self, problem: Problem) -> dict[str, Any]:
        keywords = super().keywords(problem)
        keywords["trade_penalty_bps"] = self.penalty.trade_penalty_bps
        return keywords

    def keywords_with_free_entry(self, problem: Problem) -> dict[str, Any]:
        """As `keywords`, but with no charge for each unit of the first purchase.

        Every portfolio would pay it alike. It leaves a sum's optimum alone, but not a ratio's.
        """
        keywords = self.keywords(problem)
        if problem.holdings is not None and not problem.holdings.any():
            keywords["trade_penalty_bps"] = 0.0
            if "costs" in keywords:
                keywords["costs"] = replace(keywords["costs"], trade_bps=0.0)
        return keywords

    def report(self, answer: Answer, seconds: float) -> None:
        if answer.solution.weights.min() <= -0.999 * LARGEST_WEIGHT:
            raise StrategyError(
                "There is no optimum here: larger short positions always do better. "
                "Give min_weight a finite value, or max_gross."
            )
        confidence = self.risk.confidence
        if 0 < confidence < 0.5:
            text = (
                f"confidence={confidence:g} averages the worst {1 - confidence:.0%} of the rows, "
                f"which is no tail. For the worst {confidence:.0%}, give "
                f"confidence={1 - confidence:g}."
            )
            self.tell_once("confidence", caution(text))
        super().report(answer, seconds)


def shrinkage_used(measure: Measure) -> dict[str, object]:
    """The diagnostic of a volatility, whose shrinkage may have been estimated."""
    return {"shrinkage": measure.shrinkage.intensity} if measure.name == "volatility" else {}


def report_solution(
    window: Window, solution: Solution, seconds: float, risk: LossKeys | RiskKeys
) -> None:
    """Record the evidence for a solution, what it took, and the measure of its risk."""
    window.diagnostics.update(
        status=solution.status,
        gap=solution.gap,
        iterations=solution.iterations,
        risk=solution.risk,
        seconds=seconds,
    )
    window.diagnostics.update(risk.diagnostics)
