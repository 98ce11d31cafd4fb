"""The paper's second problem: the highest expected utility under a cap on shortfall risk."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from solvers.errors import InfeasibleError, InvalidProblemError
from solvers.methods import capped, working_set
from solvers.methods.support import require_support
from solvers.minimize import DEFAULT_ITERATIONS, starting_weights
from solvers.problem.capped import CappedProblem
from solvers.problem.constraints import FEASIBILITY_TOLERANCE, Limit
from solvers.problem.definition import build_problem
from solvers.problem.losses import Loss
from solvers.problem.utilities import LEAST_WEALTH, chosen_utility
from solvers.solution import Solution
from solvers.validation import check_method, finite_number

METHODS = ("admm", "cvxpy")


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
    limits: Sequence[Limit] = (),
    method: str = "admm",
    solver: str | None = None,
    polish: bool = True,
    tol: float = 1e-9,
    max_iterations: int | None = None,
    warm_start: Solution | ArrayLike | None = None,
) -> Solution:
    """Maximise mean(u(R w)) subject to SR(R w) <= cap, over fully invested portfolios.

    Parameters
    ----------
    R, loss, level
        The returns, of shape (scenarios, assets), and the risk SR, as in `minimize_ubsr`.
    cap : float
        The highest shortfall risk allowed, in the units of `R`.
    utility : {"linear", "log", "exponential"}
        u(x) = x; log(1 + x), for decimal returns; or (1 - exp(-a x)) / a.
    risk_aversion : float, optional
        The a of the exponential utility. The default is 1.
    min_weight, max_weight, limits
        The constraints, as in `minimize_ubsr`.
    method : {"admm", "cvxpy"}
        ADMM and a Newton polish, or a conic solver.
    solver, polish, tol, max_iterations, warm_start
        As in `minimize_ubsr`.

    Returns
    -------
    Solution
        Its `objective` is the expected utility, and its `gap` bounds how much higher that could be.

    Raises
    ------
    InvalidProblemError, SolverUnavailableError
        As in `minimize_ubsr`.
    InfeasibleError
        When no portfolio meets the constraints. If the cap is the cause, its `least_risk` is the
        lowest that can be reached.

    Examples
    --------
    >>> import solvers
    >>> R = [[0.05, 0.0], [-0.03, 0.0]]
    >>> solution = solvers.maximize_utility(R, solvers.Exponential(beta=50), cap=0.005)
    >>> solution.status, round(solution.risk, 6)
    ('optimal', 0.005)
    """
    cap = finite_number("cap", cap)
    function = chosen_utility(utility, risk_aversion)
    tol, max_iterations = check_method(method, METHODS, solver, polish, tol, max_iterations)
    base = build_problem(R, loss, level, 0.0, None, min_weight, max_weight, limits)
    require_support(method, base)
    start = starting_weights(warm_start, R, base.returns.shape[1])
    accuracy = FEASIBILITY_TOLERANCE / 10
    safest = working_set.solve(base, "newton", True, accuracy, DEFAULT_ITERATIONS, None)
    if safest.risk - safest.gap > cap + FEASIBILITY_TOLERANCE / 2:
        raise InfeasibleError(
            f"the risk cap {cap:.6g} is infeasible: the least reachable shortfall risk is "
            f"{safest.risk:.6g}. Raise cap",
            least_risk=safest.risk,
        )

    problem = CappedProblem(base, function, (utility, risk_aversion or 1.0), cap, safest)
    if method == "cvxpy":
        from solvers.methods import conic

        solution = conic.solve(problem, solver or "clarabel", tol, max_iterations)
    else:
        solution = capped.solve(problem, start, polish, tol, max_iterations or DEFAULT_ITERATIONS)
    if utility == "log" and (base.returns @ solution.weights).min() < LEAST_WEALTH - 1:
        raise InvalidProblemError(
            "the log utility is undefined: the best portfolio loses everything in some row. "
            "It needs returns in decimals, above -100%"
        )
    return solution
