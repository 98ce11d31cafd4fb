"""The outer loop of ADMM and Newton: price every column, solve on the best few, repeat."""

import numpy as np

from solvers.kernels.full_matrix import assess
from solvers.kernels.rounds import admm_round, newton_round
from solvers.kernels.structures import OUTCOME_ROWS
from solvers.problem.certificate import status_of
from solvers.problem.definition import Problem
from solvers.problem.feasibility import feasible_weights
from solvers.solution import Solution
from solvers.types import Array

_IDLE_ROUNDS = 2  # rounds on every column, after which the gap will fall no further


def solve(
    problem: Problem, method: str, polish: bool, tol: float, limit: int, start: Array | None
) -> Solution:
    periods, assets = problem.returns.shape
    weights = feasible_weights(problem, start)
    outcomes, scores = np.empty((OUTCOME_ROWS, periods)), np.empty(assets)
    state = (problem.objective, problem.region, weights, outcomes, scores)
    risk, value, gap, violation = assess(*state)
    # The columns to add grow from round to round like Fibonacci's numbers.
    extra, growth = 4 + assets // (100 if start is not None else 25), 0
    iterations = idle = 0
    while gap > tol and iterations < limit and idle < _IDLE_ROUNDS:
        if method == "newton":
            iterations += newton_round(state, extra, tol / 2, limit - iterations)
        else:
            iterations += admm_round(state, extra, tol / 2, limit - iterations, polish)
        risk, value, gap, violation = assess(*state)
        idle += extra >= assets
        extra, growth = extra + growth, extra
    status = status_of(gap, violation, tol, iterations >= limit)
    return Solution(weights, risk, value, gap, status, iterations)
