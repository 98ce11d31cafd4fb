"""The best trade-off of risk and return, for shortfall risk or any other measure."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from solvers.problem.costs import Costs
from solvers.problem.definition import MinReturn
from solvers.problem.limits import Limit
from solvers.risk.losses import Loss
from solvers.risk.measure import Measure
from solvers.risk.scenarios import Scenarios, as_scenarios, assets_of
from solvers.risk.shortfall import Shortfall
from solvers.solution import Solution
from solvers.solver import Solver


def minimize_ubsr(
    R: ArrayLike | Scenarios,
    loss: Loss,
    level: float = 1.0,
    alpha: float = 0.3,
    min_return: MinReturn = "equal-weight",
    *,
    min_weight: ArrayLike = 0.0,
    max_weight: ArrayLike | None = None,
    limits: Sequence[Limit] = (),
    holdings: ArrayLike | None = None,
    trade_penalty_bps: float = 0.0,
    radius: float = 0.0,
    costs: Costs | None = None,
    method: str = "admm",
    solver: str | None = None,
    polish: bool = True,
    tol: float = 1e-9,
    max_iterations: int | None = None,
    warm_start: Solution | ArrayLike | None = None,
) -> Solution:
    """Find the portfolio with the best trade-off of shortfall risk and return.

    With `x = R w` its returns, and `sd` the standard deviations of the columns of `R`::

        minimise    (1 - alpha) SR(x) - alpha mean(x) + radius |sd * w|_2 + costs
        subject to  sum(w) = 1,  min_weight <= w <= max_weight,  limits,  mean(x) >= min_return

    Parameters
    ----------
    R : array_like of shape (scenarios, assets), or Scenarios
        Returns in equally likely scenarios, usually as decimals. It is not changed. If it is a
        DataFrame, any value for each asset may be a Series or dict, matched by name. `Scenarios`
        adds probabilities, means, cash and a benchmark.
    loss : Loss
        With `level`, it defines the risk: SR(x) is the t with mean(loss(-x - t)) = level.
    level : float
        The mean loss that is acceptable.
    alpha : float
        The weight on the mean return: at least 0, and below 1.
    min_return : float, "equal-weight" or None
        The least mean return a row, in the units of `R`. "equal-weight" is that of equal weights,
        and applies only to a fully invested portfolio with no benchmark.
    min_weight, max_weight : float or array_like of shape (assets,)
        Fractions of wealth. A negative `min_weight` allows short positions.
    limits : sequence of LinearLimit, Budget, GrossLimit, TurnoverLimit and HoldingsLimit
        Further constraints, with at most one of each of the last four. A `Budget` takes the place
        of sum(w) = 1.
    holdings : array_like of shape (assets,), optional
        The weights held now.
    trade_penalty_bps : float
        The penalty on the wealth traded away from `holdings`, in basis points. It adds to `costs`.
    radius : float
        How far every scenario may move against the portfolio, in deviations of each column.
    costs : Costs, optional
        Spreads, market impact and borrowing fees.
    method : {"admm", "newton", "interior", "cvxpy", "paper"}
        The first two hand over to the interior-point method for a dense optimum or many limits.
        "cvxpy" calls a conic solver, and "paper" is ADMM with the paper's own settings.
    solver : {"clarabel", "scs", "mosek"}, optional
        For "cvxpy" only. The default is "clarabel".
    polish : bool
        Whether Newton steps follow either ADMM.
    tol : float
        The largest certified gap that counts as "optimal", in the units of `R`.
    max_iterations : int, optional
        The default is 20,000, for each node under a `HoldingsLimit`. "cvxpy" and "paper" have their
        own.
    warm_start : Solution or array_like of shape (assets,), optional
        An earlier answer for the same columns. It need not be feasible. "interior", "cvxpy" and
        "paper" make their own start.

    Returns
    -------
    Solution
        Check its `status`: an unfinished solve is returned, not raised.

    Raises
    ------
    InvalidProblemError
        For non-finite data, a bad parameter, or a constraint or loss that `method` does not take.
    InfeasibleError
        When no portfolio meets the constraints. It names the limits that clash.
    SolverUnavailableError
        When `solver` is not installed, or has no licence.

    Examples
    --------
    >>> import solvers
    >>> R = [[0.02, -0.01], [-0.01, 0.02], [0.01, 0.01]]
    >>> solution = solvers.minimize_ubsr(R, solvers.Exponential(beta=10))
    >>> solution.status, solution.weights.round(4)
    ('optimal', array([0.5, 0.5]))
    """
    return minimize_risk(
        R,
        Shortfall(loss, level),
        alpha,
        min_return,
        min_weight=min_weight,
        max_weight=max_weight,
        limits=limits,
        holdings=holdings,
        trade_penalty_bps=trade_penalty_bps,
        radius=radius,
        costs=costs,
        method=method,
        solver=solver,
        polish=polish,
        tol=tol,
        max_iterations=max_iterations,
        warm_start=warm_start,
    )


def minimize_risk(
    R: ArrayLike | Scenarios,
    measure: Measure,
    alpha: float = 0.0,
    min_return: MinReturn = None,
    *,
    min_weight: ArrayLike = 0.0,
    max_weight: ArrayLike | None = None,
    limits: Sequence[Limit] = (),
    holdings: ArrayLike | None = None,
    trade_penalty_bps: float = 0.0,
    radius: float = 0.0,
    costs: Costs | None = None,
    method: str = "admm",
    solver: str | None = None,
    polish: bool = True,
    tol: float = 1e-9,
    max_iterations: int | None = None,
    warm_start: Solution | ArrayLike | None = None,
) -> Solution:
    """Find the portfolio of least risk by any measure, or its best trade-off with return.

    It is the problem of `minimize_ubsr`, with `measure` in the place of shortfall risk.

    Parameters
    ----------
    R : array_like of shape (scenarios, assets), or Scenarios
        The returns, as in `minimize_ubsr`.
    measure : Volatility, CVaR, EVaR, Expectile or Shortfall
        The risk.
    alpha, min_return
        As in `minimize_ubsr`, but by default the mean return plays no part.
    min_weight, max_weight, limits, holdings, trade_penalty_bps, radius, costs
        As in `minimize_ubsr`.
    method : {"admm", "newton", "interior", "cvxpy", "paper"}
        As there for a `Shortfall`. For any other measure the first two both take Newton steps
        alone, and "interior", "paper" and `polish=False` are refused.
    solver, polish, tol, max_iterations, warm_start
        As in `minimize_ubsr`.

    Returns
    -------
    Solution
        Check its `status`: an unfinished solve is returned, not raised.

    Raises
    ------
    InvalidProblemError, InfeasibleError, SolverUnavailableError
        As in `minimize_ubsr`.

    Examples
    --------
    >>> import solvers
    >>> R = [[-0.04, 0.01], [0.02, -0.02], [0.02, 0.01]]
    >>> solution = solvers.minimize_risk(R, solvers.CVaR(0.95))
    >>> solution.status, solution.weights.round(4)
    ('optimal', array([0.3333, 0.6667]))
    """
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
    return prepared.minimize_risk(
        scenarios,
        measure,
        alpha,
        min_return,
        holdings=holdings,
        trade_penalty_bps=trade_penalty_bps,
        radius=radius,
        costs=costs,
        warm_start=warm_start,
    )
