"""The problem of one decision, and what gives way when its limits cannot all hold.

The default floor and the default cap go first. Then the turnover limit rises by as little as the
other limits need. Anything else that the user set stops the run.
"""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

import solvers
from solvers import InfeasibleError
from solvers.problem.constraints import FULLY_INVESTED
from solvers.problem.limits import Limit
from strategies.optimise.keys import is_default
from strategies.window import Window

USABLE = ("optimal", "node-limit")
TURNOVER_ACCURACY = 1e-7


class Limits(NamedTuple):
    """The limits of one decision, in the order of the window's columns."""

    min_weight: float | np.ndarray
    max_weight: float | np.ndarray
    totals: tuple[Limit, ...]  # the groups, the linear limits and the gross limit
    budget: tuple[float, float]
    positions: solvers.HoldingsLimit | None = None
    is_budget_lowered: bool = False
    turnover: float | None = None  # among the assets on offer
    floor: Any = None  # on the mean return
    cap: Any = None  # on the risk
    frozen: Mapping[str, float] = {}  # the holdings outside the window that these limits allow for
    linear_beside: Callable[[Mapping[str, float]], Any] | None = None  # for other such holdings

    def keywords(self) -> dict[str, Any]:
        """The keywords that set a solver up. The floor and the cap are not among them."""
        limits = self.totals
        if self.budget != FULLY_INVESTED:
            limits += (solvers.Budget(*self.budget),)
        if self.turnover is not None:
            limits += (solvers.TurnoverLimit(self.turnover),)
        if self.positions is not None:
            limits += (self.positions,)
        return {"min_weight": self.min_weight, "max_weight": self.max_weight, "limits": limits}

    def has_keywords_of(self, other: "Limits") -> bool:
        """Whether one solver serves both. Arrays count as the same only if they are one object."""
        return (
            self.min_weight is other.min_weight
            and self.max_weight is other.max_weight
            and self.totals is other.totals
            and self.budget == other.budget
            and self.turnover == other.turnover
            and self.positions == other.positions
        )


class Problem(NamedTuple):
    """All that an objective needs for one decision. To loosen a limit is to make a new problem."""

    window: Window
    scenarios: solvers.Scenarios | np.ndarray  # an array is the window's own values
    relative: bool  # whether the scenarios have a benchmark
    limits: Limits
    holdings: np.ndarray | None  # None if the optimum does not depend on them
    start: np.ndarray | None  # the previous optimum, if there is one

    def with_limits(self, **changes: Any) -> "Problem":
        """The same problem, but for these fields of its limits."""
        return self._replace(limits=self.limits._replace(**changes))


class Answer(NamedTuple):
    """The optimum of a problem, and what its objective would record about it."""

    problem: Problem
    solution: solvers.Solution
    diagnostics: Mapping[str, object]  # plain numbers and words


Solve = Callable[[Problem], Answer]


def solve_or_give_way(solve: Solve, problem: Problem) -> Answer:
    """The answer to the problem, or else to the nearest one that has an answer."""
    try:
        return _solve_or_drop_defaults(solve, problem)
    except InfeasibleError as error:
        if problem.limits.turnover is None:
            raise
        needed = error.least_turnover
    if needed is not None:
        with contextlib.suppress(InfeasibleError):
            return _solve_or_drop_defaults(solve, problem.with_limits(turnover=needed))
    return _with_least_turnover(solve, problem, too_little=needed or problem.limits.turnover)


def _solve_or_drop_defaults(solve: Solve, problem: Problem) -> Answer:
    try:
        return solve(problem)
    except InfeasibleError:
        if not (is_default(problem.limits.floor) or is_default(problem.limits.cap)):
            raise
    return solve(problem.with_limits(floor=None, cap=None))  # no objective has both


def _with_least_turnover(solve: Solve, problem: Problem, too_little: float) -> Answer:
    """By bisection, where the limit that needs more is not linear: a cap, or one on holdings."""
    free = _solve_or_drop_defaults(solve, problem.with_limits(turnover=None))
    enough = float(np.abs(free.solution.weights - problem.window.held).sum())
    best = free._replace(problem=free.problem.with_limits(turnover=enough))
    while enough - too_little > TURNOVER_ACCURACY:
        middle = (too_little + enough) / 2
        with contextlib.suppress(InfeasibleError):
            answer = _solve_or_drop_defaults(solve, problem.with_limits(turnover=middle))
            if answer.solution.status in USABLE:
                best, enough = answer, middle
                continue
        too_little = middle
    return best


def log_concessions(asked: Limits, answer: Answer) -> None:
    """An event for each default that gave way."""
    window, obeyed = answer.problem.window, answer.problem.limits
    if obeyed.is_budget_lowered:
        window.log_event(
            "budget-lowered",
            f"The limits let the {len(window.assets)} eligible assets take only "
            f"{obeyed.budget[1]:.2%} of wealth, so the rest is cash.",
        )
    if asked.floor is not None and obeyed.floor is None:
        window.log_event(
            "floor-dropped",
            "The limits put the mean return of equal weights out of reach, so this decision has "
            "no return floor.",
        )
    if asked.cap is not None and obeyed.cap is None:
        window.log_event(
            "cap-raised",
            "The limits put the risk of equal weights out of reach, so this decision takes the "
            "least risk that they allow.",
        )
    if answer.solution.status == "node-limit":
        window.log_event(
            "search-unfinished",
            f"The search for the best holdings ended at max_nodes. The weights obey every limit, "
            f"and their objective is within {answer.solution.gap:.2g} of the best.",
        )
