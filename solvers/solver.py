"""A solver that is set up once, and then solves one window after another."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.errors import InvalidProblemError
from solvers.kernels.structures import LEAST_WEALTH
from solvers.methods import branching, capped, native
from solvers.methods.working_set import Workspace
from solvers.problem.capped import CappedProblem
from solvers.problem.constraints import build_constraints
from solvers.problem.costs import Costs
from solvers.problem.definition import MinReturn, Problem, problem_within
from solvers.problem.limits import Limit
from solvers.problem.sensitivities import attach
from solvers.problem.utilities import chosen_utility
from solvers.problem.valuation import Cap, probabilities_of, value
from solvers.risk.measure import Measure
from solvers.risk.scenarios import Scenarios
from solvers.risk.shortfall import Shortfall
from solvers.solution import Solution
from solvers.types import Array
from solvers.validation import (
    check_method,
    counted_assets,
    finite_number,
    finite_vector,
    in_column_order,
    one_of,
    returns_matrix,
)

DEFAULT_ITERATIONS = 20_000
METHODS_UNDER_A_CAP = ("admm", "interior", "cvxpy")


class Solver:
    """Limits and a method, checked and laid out once, for many problems on the same assets.

    Each answer is exactly that of the function of the same name, and later calls leave it alone.
    The solver reuses its work arrays, so give each thread its own. For other limits or assets,
    make another.

    Parameters
    ----------
    assets : int, or sequence of names
        The columns of the returns. With names, any value for each asset may be a Series or dict,
        and a DataFrame of returns must have these columns in this order.
    min_weight, max_weight, limits
        The constraints, as in `minimize_ubsr`.
    method, solver, polish, tol, max_iterations
        Likewise.

    Raises
    ------
    InvalidProblemError
        For a bad parameter.
    InfeasibleError
        When the bounds contradict each other or the budget.

    Examples
    --------
    >>> import numpy as np
    >>> import solvers
    >>> returns = np.random.default_rng(0).normal(0.0, 0.01, (300, 4))
    >>> solver, measure = solvers.Solver(4, max_weight=0.4), solvers.CVaR(0.95)
    >>> solution = None
    >>> for stop in range(250, 300):
    ...     window = returns[stop - 250 : stop]
    ...     solution = solver.minimize_risk(window, measure, warm_start=solution)
    >>> solution.status
    'optimal'
    """

    def __init__(
        self,
        assets: int | Iterable[Hashable],
        *,
        min_weight: ArrayLike = 0.0,
        max_weight: ArrayLike | None = None,
        limits: Sequence[Limit] = (),
        method: str = "admm",
        solver: str | None = None,
        polish: bool = True,
        tol: float = 1e-9,
        max_iterations: int | None = None,
    ) -> None:
        self._tol, self._max_iterations = check_method(
            method, native.METHODS, solver, polish, tol, max_iterations
        )
        self._limit = self._max_iterations or DEFAULT_ITERATIONS
        self._method = method
        self._conic_solver = solver or "clarabel"
        self._polish = bool(polish)
        self._count, self._names = counted_assets(assets)
        self._constraints = build_constraints(
            self._count, min_weight, max_weight, limits, self._names
        )
        self._workspace = Workspace()

    def minimize_risk(
        self,
        R: ArrayLike | Scenarios,
        measure: Measure,
        alpha: float = 0.0,
        min_return: MinReturn = None,
        *,
        holdings: ArrayLike | None = None,
        trade_penalty_bps: float = 0.0,
        radius: float = 0.0,
        costs: Costs | None = None,
        warm_start: Solution | ArrayLike | None = None,
    ) -> Solution:
        """Solve the problem of `solvers.minimize_risk` within this solver's limits.

        Parameters
        ----------
        R, measure, alpha, min_return
            As there. The number of rows may change from call to call.
        holdings, trade_penalty_bps, radius, costs, warm_start
            Likewise. None of them carries over from an earlier call.

        Returns
        -------
        Solution
            Check its `status`: an unfinished solve is returned, not raised.
        """
        start, rolling = self._start(warm_start, R), self._workspace.rolling
        if (
            rolling is not None
            and start is not None
            and type(R) is np.ndarray
            and R.shape == rolling.shape
            and measure is rolling.measure
            and alpha is rolling.alpha
            and holdings is costs is None
            and type(trade_penalty_bps) is type(radius) is float
            and trade_penalty_bps == radius == 0
        ):
            solution = rolling.solve(returns_matrix(R), min_return, start)
            if solution is not None:
                return solution
        problem = problem_within(
            self._constraints,
            self._names,
            R,
            measure,
            alpha,
            min_return,
            holdings,
            trade_penalty_bps,
            radius,
            costs,
        )
        method, polish = self._method, self._polish
        native.require_support(method, polish, problem)
        if method == "cvxpy":
            from solvers.methods import conic

            solution = conic.solve(problem, self._conic_solver, self._tol, self._max_iterations)
        elif method == "paper":
            solution = self._as_in_the_paper(problem)
        elif self._constraints.positions is not None:
            return branching.solve(problem, self._solve_node, self._tol, start)
        else:
            solution = native.solve(
                problem, method, polish, self._tol, self._limit, start, self._workspace
            )
        return attach(solution, problem)

    def maximize_return(
        self,
        R: ArrayLike | Scenarios,
        measure: Measure,
        cap: float,
        *,
        utility: str = "linear",
        risk_aversion: float | None = None,
        holdings: ArrayLike | None = None,
        trade_penalty_bps: float = 0.0,
        radius: float = 0.0,
        costs: Costs | None = None,
        warm_start: Solution | ArrayLike | None = None,
    ) -> Solution:
        """Solve the problem of `solvers.maximize_return` within this solver's limits.

        Parameters
        ----------
        R, measure, cap
            As there. The number of rows may change from call to call.
        utility, risk_aversion
            As in `maximize_utility`. Any but "linear" needs a `Shortfall` as the measure.
        holdings, trade_penalty_bps, radius, costs, warm_start
            As in `minimize_ubsr`. None of them carries over from an earlier call.

        Returns
        -------
        Solution
            Its `objective` is the expected utility less the costs.
        """
        function = chosen_utility(utility, risk_aversion)
        base = problem_within(
            self._constraints,
            self._names,
            R,
            measure,
            0.0,
            None,
            holdings,
            trade_penalty_bps,
            radius,
            costs,
        )
        problem = CappedProblem(base, function, finite_number("cap", cap))
        self._require_support_for_cap(problem)
        start = self._start(warm_start, R)
        if self._method == "cvxpy":
            solution = self._capped_by_conic_solver(problem)
        else:
            solution = native.solve(
                problem, self._method, self._polish, self._tol, self._limit, start, self._workspace
            )
        if function.name == "log":
            _require_wealth(base, solution.weights)
        return attach(solution, base, Cap(problem.cap, function))

    def _start(self, warm_start: Any, returns: Any) -> Array | None:
        if warm_start is None:
            return None
        if isinstance(warm_start, Solution):
            warm_start = warm_start.weights
        elif hasattr(warm_start, "keys"):
            names = getattr(returns, "columns", None) if self._names is None else self._names
            warm_start = in_column_order("warm_start", warm_start, names)
        return finite_vector("warm_start", warm_start, self._count)

    def _solve_node(self, node: Problem, start: Array | None) -> Solution:
        """One convex problem of a search under a HoldingsLimit."""
        method = self._method
        if method == "admm" and self._polish and start is not None:
            method = "newton"
        return native.solve(node, method, self._polish, self._tol / 2, self._limit, start)

    def _as_in_the_paper(self, problem: Problem) -> Solution:
        from solvers.paper import admm as paper

        rough = paper.solve(problem, self._tol, self._max_iterations)
        rough.methods = ("paper",)
        if not self._polish:
            return rough
        left = self._limit - rough.iterations
        solution = native.solve(problem, "newton", True, self._tol, left, rough.weights)
        solution.iterations += rough.iterations
        solution.methods = rough.methods + solution.methods
        return solution

    def _require_support_for_cap(self, problem: CappedProblem) -> None:
        one_of("method", self._method, METHODS_UNDER_A_CAP)
        if self._constraints.positions is not None:
            raise InvalidProblemError(
                "a cap on risk takes no HoldingsLimit. Use minimize_ubsr or minimize_risk"
            )
        if problem.utility.name != "linear" and not isinstance(problem.base.measure, Shortfall):
            raise InvalidProblemError(
                f"utility={problem.utility.name!r} is for shortfall risk only, not for "
                f"{problem.base.measure}. Leave it out"
            )
        native.require_support(self._method, self._polish, problem.base)

    def _capped_by_conic_solver(self, problem: CappedProblem) -> Solution:
        """The conic solver's weights, judged against the bound that the native method proves."""
        from solvers.methods import conic

        problem = capped.with_safest(problem, None)
        best = native.solve(problem, "admm", True, self._tol / 10, DEFAULT_ITERATIONS, None)
        problem = problem._replace(ceiling=best.objective + best.gap)
        solution = conic.solve(problem, self._conic_solver, self._tol, self._max_iterations)
        solution._set_slopes(best._slopes)
        return solution


def _require_wealth(problem: Problem, weights: Array) -> None:
    gains = value(problem, None, weights).gains
    if gains[probabilities_of(problem) > 0].min() < LEAST_WEALTH - 1:
        raise InvalidProblemError(
            "the log utility is undefined: the best portfolio loses everything in some row. "
            "It needs returns in decimals, above -100%"
        )
