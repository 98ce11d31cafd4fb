"""A feasible portfolio to start from, or the reason why there is none."""

import numpy as np

from solvers.errors import InfeasibleError
from solvers.kernels.active_set import minimize_quadratic
from solvers.kernels.region import restore
from solvers.kernels.structures import Region
from solvers.problem.constraints import BUDGET_ROW, FEASIBILITY_TOLERANCE, FLOOR_ROW, with_slacks
from solvers.problem.definition import Problem
from solvers.types import Array


def feasible_weights(problem: Problem, guess: Array | None = None) -> Array:
    """A copy of `guess` (default: penalised holdings, else zeros), moved into the region."""
    if guess is None:
        guess = problem.holdings if problem.costs else None
    weights = np.zeros(problem.returns.shape[1]) if guess is None else guess.copy()
    if restore(problem.region, weights) > FEASIBILITY_TOLERANCE:
        raise explain(problem)
    return weights


def explain(problem: Problem) -> InfeasibleError:
    region, weights = problem.constraints.region, np.zeros(problem.returns.shape[1])
    if restore(region, weights) > FEASIBILITY_TOLERANCE or problem.floor is None:
        clashing = ", ".join(_clashing_limits(problem))
        return InfeasibleError(
            "the constraints are infeasible: no fully invested portfolio within the weight "
            f"bounds meets {clashing}"
        )
    means = problem.objective.means
    x = with_slacks(region, weights)
    costs = np.concatenate([-means, np.zeros(len(region.rows))])
    minimize_quadratic(np.empty((0, 0)), costs, region, x)
    best = float(means @ x[: means.size])
    return InfeasibleError(
        f"the return floor min_return={problem.floor:.6g} is infeasible: the best reachable mean "
        f"return is {best:.6g} a period. Lower min_return (by default, the mean return of equal "
        "weights), or set it to none",
        best_mean=best,
    )


def _clashing_limits(problem: Problem) -> list[str]:
    """Limits that cannot hold together, none of which can be left out."""
    (rows, box), names = problem.constraints[:2]
    assets = rows.shape[1]
    kept = limits = list(range(len(rows)))[BUDGET_ROW + 1 : FLOOR_ROW]
    for row in limits:
        others = [index for index in kept if index != row]
        chosen = [BUDGET_ROW, *others]
        entries = [*range(assets), *(assets + index for index in chosen)]
        relaxed = Region(rows[chosen], box.take(entries, 1))
        if restore(relaxed, np.zeros(assets)) > FEASIBILITY_TOLERANCE:
            kept = others
    return [names[row] for row in kept]
