"""The paper's ADMM (Algorithm 1) on a working set.

It splits z = -Rw - t, with u = nu / sigma the scaled multiplier of that equation, and weights
each scenario's penalty by its mass. The return floor is one of the region's rows, which the w-step
meets exactly, so every iterate is a feasible portfolio that can be certified.
"""

import math

import numpy as np

from solvers.kernels.active_set import minimize_quadratic
from solvers.kernels.compiler import allocating, separate, subroutine
from solvers.kernels.expansion import add_curvature, fill_gradient, record_step
from solvers.kernels.linear_algebra import (
    add_centred_gram,
    add_rows,
    add_scaled,
    assign,
    clear,
    dot_rows,
    mean,
    weighted_mean,
)
from solvers.kernels.objective import Values, evaluate
from solvers.kernels.projection import project
from solvers.kernels.region import find_prices, priced_gap
from solvers.kernels.structures import GAINS, MASS, STEP, WEIGHTS, H, Model, Q
from solvers.kernels.working_set import WorkingSet
from solvers.types import Array

_RELAXATION = 1.7


@separate
@allocating
def admm(model: Model, working: WorkingSet, prices: Array, tol: float, limit: int) -> int:
    """Improve `working.x` until its gap is within `tol`. Return the number of iterations.

    A `tol` of 0 spends no time on the gap, and runs to the limit. Otherwise `prices` receives the
    multipliers of the rows. Alone, it converges only for a goal with no stiffness.
    """
    gains, mass, count = model.outcomes[GAINS], model.outcomes[MASS], model.outcomes.shape[1]
    z, u, point, previous = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    values = evaluate(model)
    if values.price <= 0.0:
        return 0
    sigma = _start(model.outcomes, values, z, u)
    hessian = np.empty((working.x.size, working.x.size))
    clear(hessian)
    add_centred_gram(working.returns, working.means, mass, sigma, hessian)
    multiplier, adapt_at = np.nan, 5
    for iteration in range(1, limit + 1):
        t = _w_step(model, working, values, sigma, hessian, z, u, point)
        if tol > 0.0 or model.curved:
            values = evaluate(model)
        if (tol > 0.0 and _gap(model, working, values, prices) <= tol) or iteration == limit:
            return iteration
        assign(previous, z)
        for i in range(count):
            point[i] = -_RELAXATION * (gains[i] + t) + (1.0 - _RELAXATION) * z[i] - u[i]
        multiplier = project(model.loss, mass, point, z, multiplier)
        if math.isnan(multiplier):
            return iteration
        add_scaled(z, -1.0, point, u)
        if iteration == adapt_at:  # at growing intervals: ADMM converges once sigma settles
            factor = _balance(mass, gains, t, z, previous)
            _rescale(factor, hessian, u)
            sigma, multiplier = sigma * factor, multiplier - math.log(factor)
            adapt_at += 3 + iteration // 8
    return limit


@subroutine
def _start(outcomes: Array, values: Values, z: Array, u: Array) -> float:
    """Build z and u as if the current weights were optimal; return the sigma that suits them."""
    curvature = mean(outcomes[H])
    if curvature == 0.0:  # a custom loss can be straight over the whole sample
        curvature = 1.0 / z.size
    for i in range(z.size):
        z[i] = -outcomes[GAINS, i] - (values.risk - values.norm)
        u[i] = -outcomes[Q, i] / (curvature * max(outcomes[MASS, i], 1e-300))
    return values.price * curvature


@allocating
def _w_step(
    model: Model,
    working: WorkingSet,
    values: Values,
    sigma: float,
    hessian: Array,
    z: Array,
    u: Array,
    residual: Array,
) -> float:
    """Minimise the augmented Lagrangian over (w, t), update the gains, and return t.

    Centring removes t, and leaves sigma / 2 |centred(Rw + z + u)|^2 - price means'w, beside the
    terms other than the shortfall risk. Those that are curved are taken to second order.
    """
    x, gains, mass = working.x, model.outcomes[GAINS], model.outcomes[MASS]
    offset = weighted_mean(mass, z) + weighted_mean(mass, u)
    centre = weighted_mean(mass, gains) + offset
    for i in range(gains.size):
        residual[i] = sigma * mass[i] * (gains[i] + z[i] + u[i] - centre)
    gradient, move = np.empty(x.size), np.empty(x.size)
    fill_gradient(model, working, values, working.means, gradient)
    dot_rows(working.returns, residual, move)
    for k in range(working.means.size):
        gradient[k] += move[k]
    whole = hessian
    if model.curved:
        whole = np.empty(hessian.shape)
        for k in range(x.size):
            assign(whole[k], hessian[k])
        add_curvature(model, working, values, 0.0, whole)
    assign(move, x)
    minimize_quadratic(whole, gradient, working.region, x)
    add_scaled(x, -1.0, move, move)
    add_rows(working.returns, move, gains)
    record_step(model.assets, working.owners, move)
    add_scaled(model.assets[WEIGHTS], 1.0, model.assets[STEP], model.assets[WEIGHTS])
    return -weighted_mean(mass, gains) - offset - values.price / (sigma * gains.size)


@allocating
def _gap(model: Model, working: WorkingSet, values: Values, prices: Array) -> float:
    gradient, spare = np.empty(working.x.size), np.empty(working.owners.size)
    dot_rows(working.returns, model.outcomes[Q], spare)
    fill_gradient(model, working, values, spare, gradient)
    find_prices(working.region, working.x, gradient, np.inf, prices)
    return priced_gap(working.region, working.x, gradient, prices, spare)


@subroutine
def _balance(mass: Array, gains: Array, t: float, z: Array, previous: Array) -> float:
    """The factor for sigma that evens out the primal and dual residuals, both in z's units."""
    primal, dual = 1e-300, 1e-300
    for i in range(z.size):
        miss, change = gains[i] + t + z[i], z[i] - previous[i]
        primal += mass[i] * miss * miss
        dual += mass[i] * change * change
    return min(max(math.sqrt(math.sqrt(primal / dual)), 0.25), 4.0)


@subroutine
def _rescale(factor: float, hessian: Array, u: Array) -> None:
    for j in range(hessian.shape[0]):
        for k in range(hessian.shape[1]):
            hessian[j, k] *= factor
    for i in range(u.size):
        u[i] /= factor
