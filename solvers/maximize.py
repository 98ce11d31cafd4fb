"""The highest expected utility under a cap on risk, which is the paper's second problem."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from solvers.problem.costs import Costs
from solvers.problem.limits import Limit
from solvers.risk.losses import Loss
from solvers.risk.measure import Measure
from solvers.risk.scenarios import Scenarios, as_scenarios, assets_of
from solvers.risk.shortfall import Shortfall
from solvers.solution import Solution
from solvers.solver import METHODS_UNDER_A_CAP, Solver
from solvers.validation import one_of


def maximize_utility(
    R: ArrayLike | Scenarios,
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
    holdings: ArrayLike | None = None,
    trade_penalty_bps: float = 0.0,
    radius: float = 0.0,
    costs: Costs | None = None,
) -> Solution:
    """Maximise mean(u(R w)) subject to SR(R w) <= cap.

    With a `radius`, the robust term is taken from each return, in both the utility and the risk.
    Costs are taken from the expected utility.

    Parameters
    ----------
    R, loss, level
        The returns, a matrix or `Scenarios`, and the risk SR, as in `minimize_ubsr`.
    cap : float
        The highest shortfall risk allowed, in the units of `R`.
    utility : {"linear", "log", "exponential"}
        u(x) = x; log(1 + x), for decimal returns; or (1 - exp(-a x)) / a.
    risk_aversion : float, optional
        The a of the exponential utility. The default is 1.
    min_weight, max_weight, limits
        The constraints, as in `minimize_ubsr`, but with no `HoldingsLimit`.
    method : {"admm", "interior", "cvxpy"}
        As in `minimize_ubsr`.
    solver, polish, tol, max_iterations, warm_start
        As in `minimize_ubsr`.
    holdings, trade_penalty_bps, radius, costs
        Likewise.

    Returns
    -------
    Solution
        Its `objective` is the expected utility less the costs, and its `gap` bounds how much higher
        that could be.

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
    one_of("method", method, METHODS_UNDER_A_CAP)
    scenarios = as_scenarios(R)
    prepared = Solver(
        assets_of(scenarios),
        min_weight=min_weight,
        max_weight=max_weight,
        limits=limits,
        method=method,
        solver=solver,
        polish=polish,
        tol=tol,
        max_iterations=max_iterations,
    )
    return prepared.maximize_return(
        scenarios,
        Shortfall(loss, level),
        cap,
        utility=utility,
        risk_aversion=risk_aversion,
        holdings=holdings,
        trade_penalty_bps=trade_penalty_bps,
        radius=radius,
        costs=costs,
        warm_start=warm_start,
    )


def maximize_return(
    R: ArrayLike | Scenarios,
    measure: Measure,
    cap: float,
    *,
    min_weight: ArrayLike = 0.0,
    max_weight: ArrayLike | None = None,
    limits: Sequence[Limit] = (),
    method: str = "admm",
    solver: str | None = None,
    polish: bool = True,
    tol: float = 1e-9,
    max_iterations: int | None = None,
    warm_start: Solution | ArrayLike | None = None,
    holdings: ArrayLike | None = None,
    trade_penalty_bps: float = 0.0,
    radius: float = 0.0,
    costs: Costs | None = None,
) -> Solution:
    """Find the highest mean return, less the costs, under a cap on any measure of risk.

    It is the problem of `maximize_utility` with a linear utility. A `radius` takes the same amount
    from every return, so it lowers the mean and raises every measure but volatility.

    Parameters
    ----------
    R, measure
        The returns and the risk, as in `minimize_risk`.
    cap : float
        The highest risk allowed, in the units of `R`.
    min_weight, max_weight, limits, holdings, trade_penalty_bps, radius, costs
        As in `minimize_ubsr`, but with no `HoldingsLimit`.
    method : {"admm", "interior", "cvxpy"}
        As in `minimize_risk`.
    solver, polish, tol, max_iterations, warm_start
        Likewise.

    Returns
    -------
    Solution
        Its `objective` is the mean return less the costs, and its `gap` bounds how much higher
        that could be.

    Raises
    ------
    InvalidProblemError, InfeasibleError, SolverUnavailableError
        As in `maximize_utility`.

    Examples
    --------
    >>> import solvers
    >>> R = [[0.05, 0.0], [-0.03, 0.0]]
    >>> solvers.maximize_return(R, solvers.Volatility(), cap=0.01).weights.round(4)
    array([0.25, 0.75])
    """
    one_of("method", method, METHODS_UNDER_A_CAP)
    scenarios = as_scenarios(R)
    prepared = Solver(
        assets_of(scenarios),
        min_weight=min_weight,
        max_weight=max_weight,
        limits=limits,
        method=method,
        solver=solver,
        polish=polish,
        tol=tol,
        max_iterations=max_iterations,
    )
    return prepared.maximize_return(
        scenarios,
        measure,
        cap,
        holdings=holdings,
        trade_penalty_bps=trade_penalty_bps,
        radius=radius,
        costs=costs,
        warm_start=warm_start,
    )
