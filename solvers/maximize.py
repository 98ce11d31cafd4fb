"""The paper's second problem: the highest expected utility under a cap on shortfall risk."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from solvers.errors import InfeasibleError, InvalidProblemError
from solvers.methods import working_set as native
from solvers.methods.capped_admm import admm
from solvers.methods.capped_polish import newton_polish
from solvers.minimize import DEFAULT_ITERATIONS, starting_weights
from solvers.problem.capped import CappedProblem
from solvers.problem.constraints import FEASIBILITY_TOLERANCE, LinearLimit
from solvers.problem.definition import build_problem
from solvers.problem.feasibility import feasible_weights
from solvers.problem.losses import Loss
from solvers.problem.utilities import LEAST_WEALTH, chosen_utility
from solvers.solution import Solution
from solvers.types import Array
from solvers.validation import check_method, finite_number

METHODS = ("admm", "cvxpy")
_ITERATIONS_BEFORE_POLISH = 3


def maximize_utility(
    R: ArrayLike,
    loss: Loss,
    level: float = 1.0,
    *,
    cap: float,
    utility: str = "linear",
    risk_aversion: float | None = None,
    min_weight: ArrayLike = 0.0,
    max_weight: ArrayLike | None = None,
    limits: Sequence[LinearLimit] = (),
    method: str = "admm",
    solver: str | None = None,
    polish: bool = True,
    tol: float = 1e-9,
    max_iterations: int | None = None,
    warm_start: Solution | ArrayLike | None = None,
) -> Solution:
    """Maximise mean(u(R w)) subject to SR(R w) <= cap, by ADMM and a Newton polish.

    `utility` is "linear", u(x) = x; "log", u(x) = log(1 + x), for decimal returns; or
    "exponential", u(x) = (1 - exp(-a x)) / a with `risk_aversion` a (default 1). `method` is
    "admm" or "cvxpy", and the other arguments are those of `minimize_ubsr`. The solution's
    `objective` is the expected utility, and its `gap` bounds how much higher that could be.

    Raises
    ------
    InfeasibleError
        When no portfolio meets the cap; its `least_risk` is the lowest that can be reached.
    """
    cap = finite_number("cap", cap)
    function = chosen_utility(utility, risk_aversion)
    tol, max_iterations = check_method(method, METHODS, solver, polish, tol, max_iterations)
    base = build_problem(R, loss, level, 0.0, None, min_weight, max_weight, limits)
    start = starting_weights(warm_start, R, base.returns.shape[1])
    safest = native.solve(
        base, "newton", True, FEASIBILITY_TOLERANCE / 10, DEFAULT_ITERATIONS, None
    )
    if safest.risk - safest.gap > cap + FEASIBILITY_TOLERANCE / 2:
        raise InfeasibleError(
            f"the risk cap {cap:.6g} is infeasible: the least reachable shortfall risk is "
            f"{safest.risk:.6g}. Raise cap",
            least_risk=safest.risk,
        )

    problem = CappedProblem(base, function, cap, safest)
    if method == "cvxpy":
        from solvers.methods import conic

        solution = conic.solve_capped(
            problem, utility, risk_aversion, solver or "clarabel", tol, max_iterations
        )
    else:
        solution = _by_admm(problem, start, polish, tol, max_iterations or DEFAULT_ITERATIONS)
    if utility == "log" and (base.returns @ solution.weights).min() < LEAST_WEALTH - 1:
        raise InvalidProblemError(
            "the log utility is undefined: the best portfolio loses everything in some row. "
            "It needs returns in decimals, above -100%"
        )
    return solution


def _by_admm(
    problem: CappedProblem, start: Array | None, polish: bool, tol: float, limit: int
) -> Solution:
    weights = problem.safest.weights if start is None else feasible_weights(problem.base, start)
    admm_limit = min(limit, _ITERATIONS_BEFORE_POLISH) if polish else limit
    weights, price, iterations = admm(problem, weights, tol, admm_limit)
    if polish and iterations < limit:
        weights, steps = newton_polish(problem, weights, price, tol, limit - iterations)
        iterations += steps
    return problem.certified(weights, tol, iterations, hit_limit=iterations >= limit)
