"""ADMM for the capped problem (the paper's B.4), splitting z = -Rw - cap.

With no free t, the mean of z carries the cap's multiplier, and under the plain Euclidean penalty
that converges thousands of times more slowly than the rest. So the penalty on a residual r is
sigma / 2 (|r - mean(r)|^2 + m mean(r)^2 / softness), and the projection is taken in that norm.
"""

import functools
import math

import numpy as np
from scipy.optimize import brentq

from solvers.kernels.projection import project
from solvers.kernels.structures import CompiledLoss
from solvers.methods.smooth import Expansion, minimize_smooth, weighted_gram
from solvers.problem.capped import CappedProblem
from solvers.types import Array

_RELAXATION = 1.6


def admm(
    problem: CappedProblem, weights: Array, tol: float, limit: int
) -> tuple[Array, float, int]:
    """Return the weights, the cap's multiplier, and the number of iterations."""
    returns, region, loss = problem.base.returns, problem.base.region, problem.base.objective.loss
    gains = returns @ weights
    risk, q, h = problem.risk_and_slopes(gains)
    curvature = h.mean() or 1 / gains.size
    # This softness tilts the cap's normal, q, to halfway between the mean and the rest.
    softness = float(np.clip(q.var() * q.size**2, 1e-6, 1.0))
    sigma = problem.first_price(weights) * curvature
    z, u = -gains - risk, -_weigh(q, 1 / softness) / curvature
    adapt_at = 3
    for iteration in range(1, limit + 1):
        w_step = functools.partial(_lagrangian, problem, sigma, softness, z + u + problem.cap)
        weights, _ = minimize_smooth(w_step, returns, region, weights, tol / 1000)
        if iteration == limit or problem.assess(weights).gap <= tol:
            break
        shortfalls, previous = -(returns @ weights) - problem.cap, z
        point = _RELAXATION * shortfalls + (1 - _RELAXATION) * z - u
        z = _project(loss, point, softness)
        u = z - point
        if iteration == adapt_at:  # ever more rarely, so that ADMM's convergence is kept
            primal, dual = (
                r @ _weigh(r, softness) + 1e-300 for r in (z - shortfalls, z - previous)
            )
            factor = float(np.clip((primal / dual) ** 0.25, 0.25, 4.0))
            sigma, u = sigma * factor, u / factor
            adapt_at += 3 + iteration // 8
    return weights, max(-sigma * float(u.sum()) / softness, 0.0), iteration


def _weigh(residual: Array, softness: float) -> Array:
    """Apply the penalty's matrix."""
    return residual + (1 / softness - 1) * residual.mean()


def _lagrangian(
    problem: CappedProblem, sigma: float, softness: float, offset: Array, gains: Array
) -> Expansion:
    """-mean(utility) plus the penalty on Rw + cap + z + u."""
    values, slopes, bends = problem.utility(gains)
    residual = gains + offset
    pull = sigma * _weigh(residual, softness)

    def hessian(block: Array) -> Array:
        means = block.mean(axis=0)
        on_mean = sigma * gains.size * (1 / softness - 1) * np.outer(means, means)
        return weighted_gram(block, sigma + bends / gains.size) + on_mean

    return Expansion(
        float(residual @ pull) / 2 - values.mean(), pull - slopes / gains.size, hessian
    )


def _project(loss: CompiledLoss, point: Array, softness: float) -> Array:
    """The projection in the penalty's norm is the Euclidean one of `point` plus a constant."""
    z, multiplier = np.empty_like(point), math.nan

    def imbalance(lift: float) -> float:
        nonlocal multiplier
        multiplier = project(loss, point + lift, z, multiplier)
        return lift - (1 - softness) * (lift + (point - z).mean())

    least = -imbalance(0.0)
    if least > 0:
        most = 2 * least / softness  # the slope is at least `softness`
        imbalance(brentq(imbalance, 0.0, most, xtol=1e-18, rtol=1e-15, disp=False))
    return z
