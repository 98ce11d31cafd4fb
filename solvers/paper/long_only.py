"""The paper's feasible set, the simplex with a return floor, for the methods that know no other."""

import numpy as np

from solvers.errors import InvalidProblemError
from solvers.kernels.simplex import onto_floored_simplex
from solvers.problem.definition import Problem
from solvers.problem.feasibility import feasible_weights
from solvers.types import Array


def require_plain_returns(problem: Problem, function: str) -> None:
    refused = [name for name in problem.features if name != "the custom loss"]
    if refused:
        raise InvalidProblemError(
            f"{function} takes equally likely returns and nothing more. "
            f"Leave out {' and '.join(refused)}, or use minimize_ubsr"
        )


def require_reachable_floor(problem: Problem) -> None:
    if problem.floor is not None and problem.floor > problem.means.max():
        # This raises, with the best reachable mean, unless rounding explains the excess.
        feasible_weights(problem)


def onto_floor(problem: Problem, weights: Array) -> Array:
    """The feasible weights nearest to `weights`."""
    nearest = np.empty_like(weights)
    floor = -np.inf if problem.floor is None else problem.floor
    onto_floored_simplex(weights, problem.means, floor, nearest)
    return nearest
