"""Projection by bisection on the multiplier (the paper's Algorithm 4)."""

import numpy as np

from solvers.problem.losses import Loss
from solvers.projection.kkt import doubled_until_inside, starting_point
from solvers.types import Array


@np.errstate(all="ignore")
def project(x: Array, loss: Loss, level: float) -> Array:
    """The nearest point to an x outside the set {u: mean(l(u)) <= level}."""
    start = starting_point(x, loss, level)
    point = doubled_until_inside(start)
    low, high = (0.0 if point is start else point.y / 2), point.y
    while not point.is_optimal() and low < (middle := (low + high) / 2) < high:
        point = point.at(middle)
        if point.excess > 0:
            low = middle
        else:
            high = middle
    return point.checked("bisection")
