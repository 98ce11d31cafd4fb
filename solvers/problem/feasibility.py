"""A feasible portfolio to start from, or the reason why there is none."""

import math

import numpy as np

from solvers.errors import InfeasibleError
from solvers.kernels.region import restore
from solvers.kernels.structures import FEASIBILITY_TOLERANCE
from solvers.problem.definition import Problem
from solvers.problem.pieces import split_at_kinks
from solvers.types import Array


def feasible_weights(problem: Problem, guess: Array | None = None) -> Array:
    """A copy of `guess` (default: the holdings if trading costs, else zeros), made feasible."""
    weights = repaired(problem, guess)
    if weights is None:
        raise explain(problem)
    return weights


def repaired(problem: Problem, guess: Array | None) -> Array | None:
    """The same, or None if no weights meet the convex limits. HiGHS has the last word on that."""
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
    return weights if missed <= FEASIBILITY_TOLERANCE else _vertex(problem, False)


def feasible_vertex(problem: Problem, with_positions: bool = False) -> Array:
    """Feasible weights by HiGHS. `with_positions` makes them obey the HoldingsLimit too."""
    weights = _vertex(problem, with_positions)
    if weights is None:
        raise explain(problem, with_positions)
    return weights


def _vertex(problem: Problem, with_positions: bool) -> Array | None:
    from solvers.problem.linear import LinearProgramme  # a plain run does not wait for HiGHS

    pieces = split_at_kinks(problem.constraints, problem.holdings, None, problem.region)
    positions = problem.constraints.positions if with_positions else None
    return LinearProgramme(pieces, positions).minimize()


def explain(problem: Problem, with_positions: bool = False) -> InfeasibleError:
    from solvers.problem import clash

    constraints = problem.constraints._replace(region=problem.region)
    if not with_positions:
        constraints = constraints._replace(positions=None)
    floor = None
    if problem.floor is not None:
        floor = clash.Floor(problem.floor, problem.means, problem.mean_offset)
    return clash.explain(constraints, problem.holdings, floor)
