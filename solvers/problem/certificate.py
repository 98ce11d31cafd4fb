"""Turn any method's weights into a Solution with a certified gap and an honest status."""

import numpy as np

from solvers.kernels.structures import FEASIBILITY_TOLERANCE
from solvers.problem.definition import Problem
from solvers.problem.iterate import Iterate
from solvers.solution import Solution, Status
from solvers.types import Array


def status_of(gap: float, violation: float, tol: float, hit_limit: bool) -> Status:
    if gap <= tol and violation <= FEASIBILITY_TOLERANCE:
        return "optimal"
    return "iteration-limit" if hit_limit else "inaccurate"


def certified(
    problem: Problem, weights: Array, tol: float, iterations: int, hit_limit: bool = False
) -> Solution:
    """`weights` should be feasible: `feasibility.feasible_weights` repairs them."""
    weights = np.array(weights, dtype=float)
    iterate = Iterate(problem, weights)
    found = iterate.assess()
    status = status_of(found.gap, found.violation, tol, hit_limit)
    risk = iterate.reported_risk(found)
    return Solution(weights, risk, found.objective, found.gap, status, iterations)
