"""Projection by a primal-dual interior-point method with O(m) steps (the paper's appendix B.3)."""

import numpy as np

from solvers.problem.losses import Loss
from solvers.projection.kkt import Point, doubled_until_inside, starting_point
from solvers.types import Array

_MAX_STEPS = 500
_ARMIJO = 0.05
_CENTRING = 10.0  # each step aims to divide the duality gap y * slack by this


@np.errstate(all="ignore")
def project(x: Array, loss: Loss, level: float) -> Array:
    """The nearest point to an x outside the set {u: mean(l(u)) <= level}."""
    # A stationary point inside the set lies on the central path, so nothing needs tuning to m.
    point = doubled_until_inside(starting_point(x, loss, level))
    for _ in range(_MAX_STEPS):
        if point.is_optimal() or (better := _central_step(point)) is None:
            break
        point = better
    return point.checked("interior-point")


def _central_step(point: Point) -> Point | None:
    """A damped Newton step toward y * slack = target that stays strictly inside the set."""
    slack = -point.excess
    target = point.y * slack / _CENTRING

    def residual(p: Point) -> float:
        return point.merit(p, (-p.y * p.excess - target) / point.y)

    before = residual(point)
    direction = point.newton_direction(slack - target / point.y, give=slack / point.y)
    for length, trial in point.trials(*direction):
        if trial.excess < 0 and residual(trial) < (1 - _ARMIJO * length) * before:
            return trial
    return None
