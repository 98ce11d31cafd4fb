"""ADMM for the capped problem (the paper's B.4), splitting z = -Rw - cap, and its Newton polish.

With no free t, the mean of z carries the cap's multiplier, and under the plain Euclidean penalty
that converges thousands of times more slowly than the rest. So the penalty on a residual r is
sigma / 2 (|r - mean(r)|^2 + m mean(r)^2 / softness), and the projection is taken in that norm.
"""

import functools
import math

import numpy as np
from scipy.optimize import brentq

from solvers.kernels.projection import project
from solvers.kernels.rounds import ITERATIONS_BEFORE_POLISH
from solvers.kernels.structures import CompiledLoss
from solvers.methods.smooth import Expansion, minimize_smooth, weighted_gram
from solvers.problem.capped import CappedProblem
from solvers.problem.feasibility import feasible_weights
from solvers.solution import Solution
from solvers.types import Array

_RELAXATION = 1.6


def solve(
    problem: CappedProblem, start: Array | None, polish: bool, tol: float, limit: int
) -> Solution:
    weights = problem.safest.weights if start is None else feasible_weights(problem.base, start)
    admm_limit = min(limit, ITERATIONS_BEFORE_POLISH) if polish else limit
    weights, price, iterations = _admm(problem, weights, tol, admm_limit)
    if polish and iterations < limit:
        weights, steps = _newton_polish(problem, weights, price, tol, limit - iterations)
        iterations += steps
    return problem.certified(weights, tol, iterations, hit_limit=iterations >= limit)


def _admm(
    problem: CappedProblem, weights: Array, tol: float, limit: int
) -> tuple[Array, float, int]:
    """Return the weights, the cap's multiplier, and the number of iterations."""
    returns, region, loss = problem.base.returns, problem.base.region, problem.base.objective.loss
    gains = returns @ weights
    risk, q, h = problem.risk_and_slopes(gains)
    curvature = h.mean() or 1 / gains.size
    # With this softness, the mean of the cap's normal q and its deviations from that mean count
    # equally in the penalty's dual norm.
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
        if iteration == adapt_at:  # at growing intervals: ADMM converges once sigma settles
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


def _newton_polish(
    problem: CappedProblem, weights: Array, price: float, tol: float, limit: int
) -> tuple[Array, int]:
    """The method of multipliers on the cap alone, with Newton's method inside."""
    returns, region = problem.base.returns, problem.base.region
    room = max(problem.cap - problem.safest.risk, 1e-6 * float((returns @ weights).std()), 1e-12)
    stiffness = 3 * (price or problem.first_price(weights)) / room
    iterations, last_change = 0, np.inf
    for _ in range(40):
        function = functools.partial(_augmented_cap, problem, price, stiffness)
        weights, steps = minimize_smooth(function, returns, region, weights, tol / 100)
        iterations += max(steps, 1)
        excess = problem.risk_and_slopes(returns @ weights)[0] - problem.cap
        change = abs(max(excess, -price / stiffness))
        price = max(price + stiffness * excess, 0.0)
        # Above the cap, `assess` would mix in the safest portfolio and leave many tiny weights.
        if iterations >= limit or (excess <= 1e-12 and problem.assess(weights).gap <= tol):
            break
        stiffness *= 10 if change > max(last_change / 30, 1e-13) else 1
        last_change = change
    return weights, iterations


def _augmented_cap(
    problem: CappedProblem, price: float, stiffness: float, gains: Array
) -> Expansion:
    """-mean(utility) + max(price + stiffness (SR - cap), 0)^2 / (2 stiffness)."""
    values, slopes, bends = problem.utility(gains)
    risk, q, h = problem.risk_and_slopes(gains)
    pull = max(price + stiffness * (risk - problem.cap), 0.0)

    def hessian(block: Array) -> Array:
        total = weighted_gram(block, bends / gains.size)
        if pull > 0:
            centres = q @ block
            total += pull * weighted_gram(block - centres, h)
            total += stiffness * np.outer(centres, centres)
        return total

    return Expansion(
        pull**2 / (2 * stiffness) - values.mean(), -pull * q - slopes / gains.size, hessian
    )
