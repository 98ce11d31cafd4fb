"""The paper's ADMM (Algorithm 1) on a working set.

It splits z = -Rw - t, with u = nu / sigma the scaled multiplier of that equation. The return
floor is one of the region's rows, which the w-step meets exactly, so every iterate is a
feasible portfolio that can be certified.
"""

import math

import numpy as np

from solvers.kernels.active_set import minimize_quadratic
from solvers.kernels.compiler import inlined, subroutine
from solvers.kernels.linear_algebra import add_rows, assign, centred_gram, dot_rows, fill, mean
from solvers.kernels.projection import project
from solvers.kernels.region import linear_gap
from solvers.kernels.structures import GAINS, H, Q
from solvers.kernels.working_set import WorkingSet, current_risk, objective_gradient
from solvers.types import Array

_RELAXATION = 1.7


@inlined
def admm(working: WorkingSet, tol: float, limit: int) -> int:
    """Improve `working.x` until its gap is within `tol`. Return the number of iterations.

    A `tol` of 0 spends no time on the gap, and runs to the limit.
    """
    gains, count = working.outcomes[GAINS], working.outcomes.shape[1]
    z, u, point, previous = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    sigma = _start(working, z, u)
    hessian = _w_step_hessian(working, sigma, point)
    multiplier, adapt_at = np.nan, 5
    for iteration in range(1, limit + 1):
        t = _w_step(working, sigma, hessian, z, u, point)
        if iteration == limit or (tol > 0.0 and _gap(working) <= tol):
            return iteration
        assign(previous, z)
        for i in range(count):
            point[i] = -_RELAXATION * (gains[i] + t) + (1.0 - _RELAXATION) * z[i] - u[i]
        multiplier = project(working.loss, point, z, multiplier)
        if math.isnan(multiplier):
            return iteration
        for i in range(count):
            u[i] = z[i] - point[i]
        if iteration == adapt_at:  # at growing intervals: ADMM converges once sigma settles
            factor = _balance(gains, t, z, previous)
            _rescale(factor, hessian, u)
            sigma, multiplier = sigma * factor, multiplier - math.log(factor)
            adapt_at += 3 + iteration // 8
    return limit


@inlined
def _start(working: WorkingSet, z: Array, u: Array) -> float:
    """Build z and u as if the current weights were optimal; return the sigma that suits them."""
    gains, q, h = working.outcomes[GAINS], working.outcomes[Q], working.outcomes[H]
    t = current_risk(working)
    curvature = mean(h)
    if curvature == 0.0:  # a custom loss can be straight over the whole sample
        curvature = 1.0 / gains.size
    for i in range(gains.size):
        z[i], u[i] = -gains[i] - t, -q[i] / curvature
    return (1.0 - working.alpha) * curvature


@inlined
def _w_step_hessian(working: WorkingSet, sigma: float, ones: Array) -> Array:
    hessian = np.empty((working.x.size, working.x.size))
    fill(ones, 1.0)
    centred_gram(working.returns, working.means, ones, sigma, hessian)
    return hessian


@inlined
def _w_step(
    working: WorkingSet, sigma: float, hessian: Array, z: Array, u: Array, residual: Array
) -> float:
    """Minimise the augmented Lagrangian over (w, t), update the gains, and return t.

    Centring removes t, and leaves sigma / 2 |centred(Rw + z + u)|^2 - means'w.
    """
    x, gains, offset = working.x, working.outcomes[GAINS], mean(z) + mean(u)
    centre = mean(gains) + offset
    for i in range(gains.size):
        residual[i] = sigma * (gains[i] + z[i] + u[i] - centre)
    gradient, move = np.empty(x.size), np.empty(x.size)
    fill(gradient, 0.0)
    dot_rows(working.returns, residual, gradient)
    for k in range(working.means.size):
        gradient[k] -= working.means[k]
    assign(move, x)
    minimize_quadratic(hessian, gradient, working.region, x)
    for k in range(x.size):
        move[k] = x[k] - move[k]
    add_rows(working.returns, move, gains)
    return -mean(gains) - offset - (1.0 - working.alpha) / (sigma * gains.size)


@inlined
def _gap(working: WorkingSet) -> float:
    gradient, spare = np.empty(working.x.size), np.empty(working.columns.size)
    current_risk(working)
    objective_gradient(working, spare, gradient)
    return linear_gap(working.region, working.x, gradient, spare)


@subroutine
def _balance(gains: Array, t: float, z: Array, previous: Array) -> float:
    """The factor for sigma that evens out the primal and dual residuals, both in z's units."""
    primal, dual = 1e-300, 1e-300
    for i in range(z.size):
        primal += (gains[i] + t + z[i]) ** 2
        dual += (z[i] - previous[i]) ** 2
    return min(max(math.sqrt(math.sqrt(primal / dual)), 0.25), 4.0)


@subroutine
def _rescale(factor: float, hessian: Array, u: Array) -> None:
    for j in range(hessian.shape[0]):
        for k in range(hessian.shape[1]):
            hessian[j, k] *= factor
    for i in range(u.size):
        u[i] /= factor
