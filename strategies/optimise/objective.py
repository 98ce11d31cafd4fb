"""What an optimiser seeks. A new objective is a dataclass of its keys, with a method `solve`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from solvers import Costs, Solution
from solvers.risk.shortfall import Shortfall
from strategies.errors import StrategyError
from strategies.optimise.keys import DefaultNumber, LossKeys, RobustnessKeys, SolverKeys, is_default
from strategies.optimise.problem import USABLE, Answer, Limits, Problem
from strategies.window import Window

RADIUS_TIMES_ROWS = 5
RADIUS_BY_WINDOW = DefaultNumber(RADIUS_TIMES_ROWS / 250)  # the listing shows that of a year


class Objective(ABC):
    """Solves problems, and keeps nothing from one to the next."""

    prices_are_returns: ClassVar[bool] = False  # whether its shadow prices are returns a row
    minds_holdings = False  # whether the optimum depends on what is held
    has_given_limit = False  # whether the user gave it a floor or a cap

    @abstractmethod
    def solve(self, problem: Problem) -> Answer:
        """The optimum, or an InfeasibleError. It may be asked again, with looser limits."""

    def with_own_limits(self, limits: Limits, relative: bool) -> Limits:
        """The mandate's limits, with any floor or cap of the objective's."""
        return limits

    def report(self, answer: Answer, seconds: float) -> None:
        """Record the diagnostics of a decision, and refuse an answer that cannot be held."""
        answer.problem.window.diagnostics.update(answer.diagnostics)

    def shortfall(self) -> Shortfall:
        """The risk in which its decisions are explained: the paper's, unless it has its own."""
        return LossKeys().measure


@dataclass(kw_only=True)
class CertifiedObjective(Objective):
    """An objective for the native solver, of which only certified optima are held."""

    risk: LossKeys
    robustness: RobustnessKeys
    accuracy: SolverKeys

    if TYPE_CHECKING:  # each objective declares it, with its own choices and last among its keys
        method: str

    def __post_init__(self) -> None:
        self.minds_holdings = self.robustness.cost_weight > 0
        self._settings = vars(self.accuracy) | {"method": self.method}
        solver = self.accuracy.solver
        if solver is not None:
            if self.method != "cvxpy":
                raise StrategyError(f"solver={solver} needs method=cvxpy.")
            from solvers.methods import conic

            conic.require(solver)

    def shortfall(self) -> Shortfall:
        return self.risk.measure

    def keywords(self, problem: Problem) -> dict[str, Any]:
        """The solver's keywords for the limits, the start, the accuracy, the radius and costs."""
        keywords = problem.limits.keywords(problem.holdings) | self._settings
        keywords["radius"] = self._radius(problem)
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


def report_solution(window: Window, solution: Solution, seconds: float, risk: LossKeys) -> None:
    """Record the evidence for a solution, what it took, and the measure of its risk."""
    window.diagnostics.update(
        status=solution.status,
        gap=solution.gap,
        iterations=solution.iterations,
        risk=solution.risk,
        seconds=seconds,
    )
    window.diagnostics.update(risk.diagnostics)
