"""Greedy FISTA (Liang, Luo and Schönlieb) for a quadratic on the simplex."""

import numpy as np

from solvers.kernels.compiler import kernel
from solvers.kernels.linear_algebra import add_rows, assign
from solvers.kernels.simplex import onto_simplex
from solvers.types import Array

_FIRST_STEP = 1.3  # in units of 1 / lipschitz
_SHRINK = 0.96


@kernel
def greedy_fista(
    hessian: Array, linear: Array, lipschitz: float, tolerance: float, max_steps: int, w: Array
) -> int:
    """Move w to the minimum of w'Hw / 2 + linear'w, and return the number of steps.

    Momentum is 1, and is dropped whenever it points uphill. The step starts above the safe
    1 / lipschitz, and shrinks toward it while the moves are no shorter than the first.
    """
    ahead, following = np.empty(w.size), np.empty(w.size)
    assign(ahead, w)
    step, first_move = _FIRST_STEP / lipschitz, np.inf
    for count in range(1, max_steps + 1):
        assign(following, linear)
        add_rows(hessian, ahead, following)
        for j in range(w.size):
            following[j] = ahead[j] - step * following[j]
        onto_simplex(following)

        move, pull, uphill = 0.0, 0.0, 0.0
        for j in range(w.size):
            move += (following[j] - w[j]) ** 2
            pull += (ahead[j] - following[j]) ** 2
            uphill += (ahead[j] - following[j]) * (following[j] - w[j])
        momentum = 1.0 if uphill < 0.0 else 0.0
        for j in range(w.size):
            ahead[j] = following[j] + momentum * (following[j] - w[j])
            w[j] = following[j]

        if max(move, pull) <= tolerance**2:
            return count
        if count == 1:
            first_move = move
        elif move >= first_move:
            step = max(_SHRINK * step, 1.0 / lipschitz)
    return max_steps
