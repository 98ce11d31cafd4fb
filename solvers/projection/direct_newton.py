"""Projection by a semismooth Newton method on all m + 1 conditions (the paper's appendix A)."""

import numpy as np

from solvers.problem.losses import Loss
from solvers.projection.kkt import Point, starting_point
from solvers.types import Array

_MAX_STEPS = 300
_ARMIJO = 1e-4


@np.errstate(all="ignore")
def project(x: Array, loss: Loss, level: float) -> Array:
    """The nearest point to an x outside the set {u: mean(l(u)) <= level}."""
    point = starting_point(x, loss, level)
    for _ in range(_MAX_STEPS):
        if point.is_optimal() or (better := _newton_step(point)) is None:
            break
        point = better
    return point.checked("direct-newton")


def _newton_step(point: Point) -> Point | None:
    """Backtrack until the residual falls, staying where the Jacobian is regular (some l' > 0)."""
    before = point.merit(point, point.excess)
    for length, trial in point.trials(*point.newton_direction(-point.excess)):
        if trial.slope.any() and point.merit(trial, trial.excess) < (1 - _ARMIJO * length) * before:
            return trial
    return None
