"""One round of each method: choose a working set, solve on it, and write its weights back.

They are separate kernels so that a run compiles only the method that it uses.
"""

from solvers.kernels.admm import admm
from solvers.kernels.compiler import kernel
from solvers.kernels.newton import newton
from solvers.kernels.structures import Objective, Region
from solvers.kernels.working_set import select, write_back
from solvers.types import Array

_ITERATIONS_BEFORE_POLISH = 3


@kernel
def newton_round(
    objective: Objective,
    region: Region,
    weights: Array,
    outcomes: Array,
    scores: Array,
    extra: int,
    tol: float,
    limit: int,
) -> int:
    working = select(objective, region, weights, scores, extra)
    iterations = newton(working, objective.alpha, objective.loss, outcomes, tol, limit)
    write_back(working, weights)
    return iterations


@kernel
def admm_round(
    objective: Objective,
    region: Region,
    weights: Array,
    outcomes: Array,
    scores: Array,
    extra: int,
    tol: float,
    limit: int,
    polish: bool,
) -> int:
    alpha, loss = objective.alpha, objective.loss
    working = select(objective, region, weights, scores, extra)
    admm_tol, admm_limit = (0.0, min(limit, _ITERATIONS_BEFORE_POLISH)) if polish else (tol, limit)
    iterations = admm(working, alpha, loss, outcomes, admm_tol, admm_limit)
    if polish:
        iterations += newton(working, alpha, loss, outcomes, tol, limit - iterations)
    write_back(working, weights)
    return iterations
