"""A feasible portfolio to start from, or the reason why there is none."""

import math

import numpy as np

from solvers.errors import InfeasibleError
from solvers.kernels.region import restore
from solvers.problem.constraints import FEASIBILITY_TOLERANCE
from solvers.problem.definition import Problem
from solvers.problem.pieces import split_at_kinks
from solvers.types import Array


def feasible_weights(problem: Problem, guess: Array | None = None) -> Array:
    """A copy of `guess` (default: the holdings if trading costs, else zeros), made feasible."""
    constraints = problem.constraints
    if guess is None and (problem.costs or constraints.turnover < math.inf):
        guess = problem.holdings
    weights = np.zeros(problem.returns.shape[1]) if guess is None else guess.copy()
    if constraints.gross == constraints.turnover == math.inf:
        missed = restore(problem.region, weights)
    else:
        pieces = split_at_kinks(constraints, problem.holdings, None, problem.region)
        x = pieces.split(weights)
        missed = restore(pieces.region, x)
        weights = pieces.weights(x)
    return weights if missed <= FEASIBILITY_TOLERANCE else feasible_vertex(problem)


def feasible_vertex(problem: Problem) -> Array:
    """Feasible weights by HiGHS, which has the last word on whether there are any."""
    from solvers.problem.linear import LinearProgramme

    pieces = split_at_kinks(problem.constraints, problem.holdings, None, problem.region)
    weights = LinearProgramme(pieces).minimize()
    if weights is None:
        raise explain(problem)
    return weights


def explain(problem: Problem) -> InfeasibleError:
    from solvers.problem import clash

    floor = None
    if problem.floor is not None:
        means = problem.objective.means
        floor = clash.Floor(problem.floor, means, problem.mean_offset, problem.region)
    return clash.explain(problem.constraints, problem.holdings, floor)
