"""The Newton polish of the capped problem."""

import functools

import numpy as np

from solvers.methods.smooth import Expansion, minimize_smooth, weighted_gram
from solvers.problem.capped import CappedProblem
from solvers.types import Array


def newton_polish(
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
        # Ending under the cap spares the weights the dust of a mix with the safest portfolio.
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
