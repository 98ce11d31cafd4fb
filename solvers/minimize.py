"""The shortfall-risk portfolio problem."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from solvers.methods import working_set as native
from solvers.problem.constraints import LinearLimit
from solvers.problem.definition import MinReturn, Problem, build_problem
from solvers.problem.losses import Loss
from solvers.solution import Solution
from solvers.types import Array
from solvers.validation import check_method, column_names, finite_vector, in_column_order

METHODS = ("admm", "newton", "cvxpy", "paper")
DEFAULT_ITERATIONS = 20_000


def minimize_ubsr(
    R: ArrayLike,
    loss: Loss,
    level: float = 1.0,
    alpha: float = 0.3,
    min_return: MinReturn = "equal-weight",
    *,
    min_weight: ArrayLike = 0.0,
    max_weight: ArrayLike | None = None,
    limits: Sequence[LinearLimit] = (),
    holdings: ArrayLike | None = None,
    trade_penalty_bps: float = 0.0,
    method: str = "admm",
    solver: str | None = None,
    polish: bool = True,
    tol: float = 1e-9,
    max_iterations: int | None = None,
    warm_start: Solution | ArrayLike | None = None,
) -> Solution:
    """Find the fully invested portfolio with the best trade-off of shortfall risk and return.

    With `mu` the column means of `R`::

        minimise    (1 - alpha) SR(R w) - alpha mu'w + trade_penalty_bps / 10000 |w - holdings|_1
        subject to  sum(w) = 1,  min_weight <= w <= max_weight,  limits,  mu'w >= min_return

    Parameters
    ----------
    R
        Returns: a row an equally likely scenario, a column an asset. It is not changed.
        If it is a DataFrame, any value for each asset may be a Series or dict, matched by name.
    loss, level
        SR(x) is the t with mean(loss(-x - t)) = level.
    min_return
        A mean return a row, "equal-weight" for the mean of `mu`, or None.
    min_weight, max_weight
        A number, or one for each asset. A negative `min_weight` allows short positions.
    method
        "admm"; "newton"; "cvxpy", with `solver` "clarabel", "scs" or "mosek"; or "paper", ADMM
        with the paper's own settings.
    polish
        Whether Newton steps follow either ADMM.
    tol
        The largest certified gap that counts as "optimal", in the units of `R`.
    warm_start
        An earlier solution, or weights, for the same columns. It need not be feasible.
        "cvxpy" and "paper" make their own start.

    Raises
    ------
    InvalidProblemError
        For non-finite data or a bad parameter.
    InfeasibleError
        When no portfolio meets the constraints.
    """
    tol, max_iterations = check_method(method, METHODS, solver, polish, tol, max_iterations)
    problem = build_problem(
        R,
        loss,
        level,
        alpha,
        min_return,
        min_weight,
        max_weight,
        limits,
        holdings,
        trade_penalty_bps,
    )
    if method == "cvxpy":
        from solvers.methods import conic

        return conic.solve(problem, solver or "clarabel", tol, max_iterations)
    limit = max_iterations or DEFAULT_ITERATIONS
    if method == "paper":
        from solvers.paper import admm as paper

        rough = paper.solve(problem, tol, max_iterations)
        return _polished(problem, rough, tol, limit) if polish else rough
    start = starting_weights(warm_start, R, problem.returns.shape[1])
    return native.solve(problem, method, bool(polish), tol, limit, start)


def _polished(problem: Problem, rough: Solution, tol: float, limit: int) -> Solution:
    solution = native.solve(problem, "newton", True, tol, limit - rough.iterations, rough.weights)
    solution.iterations += rough.iterations
    return solution


def starting_weights(
    warm_start: Solution | ArrayLike | None, returns: ArrayLike, assets: int
) -> Array | None:
    if warm_start is None:
        return None
    weights = warm_start.weights if isinstance(warm_start, Solution) else warm_start
    if type(weights) is not np.ndarray:
        weights = in_column_order("warm_start", weights, column_names(returns))
    return finite_vector("warm_start", weights, assets)
