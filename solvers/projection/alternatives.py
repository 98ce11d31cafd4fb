"""The paper's other projections: bisection, direct Newton and an interior-point method."""

from collections.abc import Callable

import numpy as np

from solvers.projection.kkt import Point, doubled_until_inside, starting_point
from solvers.risk.losses import Loss
from solvers.types import Array

_NEWTON_STEPS, _CENTRAL_STEPS = 300, 500
_NEWTON_ARMIJO, _CENTRAL_ARMIJO = 1e-4, 0.05
_CENTRING = 10.0  # each interior-point step aims to divide the duality gap y * slack by this


@np.errstate(all="ignore")
def project(x: Array, loss: Loss, level: float, method: str) -> Array:
    if loss.value(x).mean() <= level:
        return x.copy()
    start = starting_point(x, loss, level)
    if method == "bisection":
        return _bisection(start).checked(method)
    if method == "direct-newton":
        return _iterate(_newton_step, start, _NEWTON_STEPS).checked(method)
    # A stationary point inside the set lies on the central path, so nothing needs tuning to m.
    return _iterate(_central_step, doubled_until_inside(start), _CENTRAL_STEPS).checked(method)


def _bisection(start: Point) -> Point:
    """Bisection on the multiplier (Algorithm 4)."""
    point = doubled_until_inside(start)
    low = 0.0 if point is start else point.y / 2
    high = point.y
    while not point.is_optimal() and low < (middle := (low + high) / 2) < high:
        point = point.at(middle)
        if point.excess > 0:
            low = middle
        else:
            high = middle
    return point


def _iterate(step: Callable[[Point], Point | None], point: Point, limit: int) -> Point:
    for _ in range(limit):
        if point.is_optimal() or (better := step(point)) is None:
            break
        point = better
    return point


def _newton_step(point: Point) -> Point | None:
    """A semismooth Newton step on all m + 1 conditions (appendix A).

    It backtracks until the residual falls, staying where the Jacobian is regular (some l' > 0).
    """
    before = point.merit(point, point.excess)
    for length, trial in point.trials(*point.newton_direction(-point.excess)):
        wanted = (1 - _NEWTON_ARMIJO * length) * before
        if trial.slope.any() and point.merit(trial, trial.excess) < wanted:
            return trial
    return None


def _central_step(point: Point) -> Point | None:
    """A damped Newton step toward y * slack = target that stays inside the set (appendix B.3)."""
    slack = -point.excess
    target = point.y * slack / _CENTRING

    def residual(p: Point) -> float:
        return point.merit(p, (-p.y * p.excess - target) / point.y)

    before = residual(point)
    direction = point.newton_direction(slack - target / point.y, give=slack / point.y)
    for length, trial in point.trials(*direction):
        if trial.excess < 0 and residual(trial) < (1 - _CENTRAL_ARMIJO * length) * before:
            return trial
    return None
