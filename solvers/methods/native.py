"""What each method accepts, and the choice between the working set and the interior-point method.

The working set is far quicker on a sparse optimum or from a warm start. It gives up when the
optimum proves dense, and each method takes over where the other stalls.
"""

import numpy as np

from solvers.errors import InfeasibleError, InvalidProblemError
from solvers.methods import capped, working_set
from solvers.methods.effort import Effort
from solvers.methods.working_set import Workspace
from solvers.problem.capped import CappedProblem
from solvers.problem.certificate import status_of
from solvers.problem.definition import CUSTOM_LOSS, OTHER_MEASURE, Problem
from solvers.problem.feasibility import feasible_vertex
from solvers.problem.valuation import Cap, value
from solvers.solution import Solution
from solvers.types import Array

_NEXT_TO_NOTHING = 1e-3
_ANY_LOSS = {*working_set.FEATURES, "HoldingsLimit"}
_BUILT_IN_LOSS = _ANY_LOSS - {CUSTOM_LOSS}

# For each method: the features that it accepts, and the same in words.
METHODS = {
    "admm": (_ANY_LOSS, "takes the package's own limits"),
    "newton": (_ANY_LOSS, "takes the package's own limits"),
    "interior": (_BUILT_IN_LOSS - {OTHER_MEASURE}, "takes the package's own limits and losses"),
    "cvxpy": (
        _BUILT_IN_LOSS - {"HoldingsLimit"},
        "takes convex limits and a built-in loss (others have no conic form)",
    ),
    "paper": ({CUSTOM_LOSS}, "solves the long-only problem with a return floor only"),
}


def require_support(method: str, polish: bool, problem: Problem) -> None:
    """Refuse by name each feature of the problem that is not listed for the method."""
    features = problem.features
    if not features:
        return
    accepted, scope = METHODS[method]
    if OTHER_MEASURE in features and (OTHER_MEASURE not in accepted or not polish):
        setting = f"method={method!r}" if polish else "polish=False"
        raise InvalidProblemError(
            f"{setting} is for shortfall risk only, not for {problem.measure}. Leave it out"
        )
    if not accepted.issuperset(features):
        refused = " and ".join(name for name in features if name not in accepted)
        able = [other for other, (its, _) in METHODS.items() if its.issuperset(features)]
        remedy = f", or use method={able[0]!r}" if able else ""
        raise InvalidProblemError(f"method={method!r} {scope}. Leave out {refused}{remedy}")


def solve(
    problem: Problem | CappedProblem,
    method: str,
    polish: bool,
    tol: float,
    limit: int,
    start: Array | None,
    workspace: Workspace | None = None,
) -> Solution:
    base = problem.base if isinstance(problem, CappedProblem) else problem
    if CUSTOM_LOSS in base.features or (method == "admm" and not polish):
        return _by_working_set(problem, method, polish, tol, limit, start, None, workspace)
    found = None
    if OTHER_MEASURE in base.features:  # which the interior-point method does not take
        found = _by_working_set(problem, method, True, tol, limit, start, None, workspace)
    else:
        effort = Effort(base, start)
        if method != "interior" and effort.worth_starting():
            try:
                found = _by_working_set(problem, method, True, tol, limit, start, effort, workspace)
            except InfeasibleError as error:
                if error.clash:
                    raise
        if found is None or (found.status != "optimal" and found.iterations < limit):
            found = _by_interior_point(problem, tol, limit, found)
    return found if base.constraints.budget[0] > 0 else _tidied(problem, found, tol)


def _tidied(problem: Problem | CappedProblem, found: Solution, tol: float) -> Solution:
    """Where it is best to hold nothing and no bound says so, the methods only come near."""
    if 0 < np.abs(found.weights).max() < _NEXT_TO_NOTHING:
        base, cap = _parts(problem)
        nothing = value(base, cap, np.zeros(found.weights.size))
        sign = 1 if cap is None else -1
        gap = max(nothing.cost - sign * found.objective + found.gap, 0.0)
        if status_of(gap, nothing.violation, tol, False) == "optimal":
            found.weights, found.risk = nothing.weights, nothing.risk
            found.objective, found.gap = sign * nothing.cost, gap
    return found


def _parts(problem: Problem | CappedProblem) -> tuple[Problem, Cap | None]:
    if isinstance(problem, CappedProblem):
        return problem.base, Cap(problem.cap, problem.utility)
    return problem, None


def _by_working_set(
    problem: Problem | CappedProblem,
    method: str,
    polish: bool,
    tol: float,
    limit: int,
    start: Array | None,
    effort: Effort | None,
    workspace: Workspace | None = None,
) -> Solution:
    if isinstance(problem, CappedProblem):
        return capped.solve(problem, start, polish, tol, limit, effort, workspace or Workspace())
    return working_set.solve(problem, method, polish, tol, limit, start, effort, workspace)


def _by_interior_point(
    problem: Problem | CappedProblem, tol: float, limit: int, first: Solution | None
) -> Solution:
    from solvers.methods.interior.solve import Search  # a plain run does not wait for SciPy

    base, cap = _parts(problem)
    search = Search(base, cap, tol)
    if first is not None:
        search.take(first)
    search.run(limit, bold=True)
    start = None
    if search.best is None:  # the next steps raise if that is because nothing is feasible
        start = feasible_vertex(base)
        if isinstance(problem, CappedProblem):
            problem = capped.with_safest(problem, start)
    search.run(limit, bold=False)
    last = None
    if search.gap > tol:
        if search.best is not None:
            start = search.best.weights
        left = max(limit - search.iterations, 0)
        last = _by_working_set(problem, "newton", True, tol, left, start, None)
        search.take(last)
    if search.best is None:
        assert last is not None
        last.iterations, last.methods = search.iterations, search.methods
        return last
    best, gap, iterations = search.best, search.gap, search.iterations
    status = status_of(gap, best.violation, tol, iterations >= limit)
    objective = best.cost if cap is None else -best.cost
    return Solution(
        best.weights, best.risk, objective, gap, status, iterations, methods=search.methods
    )
