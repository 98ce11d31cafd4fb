"""One round of each method: choose a working set, solve on it, and write its weights back.

They are separate kernels so that a run compiles only the method that it uses.
"""

from solvers.kernels.admm import admm
from solvers.kernels.compiler import kernel
from solvers.kernels.newton import newton
from solvers.kernels.structures import Objective, Region
from solvers.kernels.working_set import select, write_back
from solvers.types import Array

ITERATIONS_BEFORE_POLISH = 3

# The arguments of `full_matrix.assess`: the objective, region, weights, outcomes and scores.
State = tuple[Objective, Region, Array, Array, Array]


@kernel
def newton_round(state: State, extra: int, tol: float, limit: int) -> int:
    objective, region, weights, outcomes, scores = state
    working = select(objective, region, weights, outcomes, scores, extra)
    iterations = newton(working, tol, limit)
    write_back(working, weights)
    return iterations


@kernel
def admm_round(state: State, extra: int, tol: float, limit: int, polish: bool) -> int:
    objective, region, weights, outcomes, scores = state
    working = select(objective, region, weights, outcomes, scores, extra)
    admm_tol, admm_limit = (0.0, min(limit, ITERATIONS_BEFORE_POLISH)) if polish else (tol, limit)
    iterations = admm(working, admm_tol, admm_limit)
    if polish:
        iterations += newton(working, tol, limit - iterations)
    write_back(working, weights)
    return iterations
