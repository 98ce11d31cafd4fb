"""Either problem's value at given weights, and the lower bound that any multipliers prove.

Both minimise `a risk(y) - mean(u(y)) + costs` in the worst-case returns `y = x - |radii * w|_2`.
In `minimize_ubsr`, a = 1 - alpha and u(y) = alpha y. Under a cap, a = 0 and risk(y) <= cap.
"""

from typing import NamedTuple

import numpy as np

from solvers.kernels.structures import LOWER, UPPER
from solvers.problem.definition import Problem
from solvers.problem.pieces import Pieces
from solvers.problem.utilities import Utility
from solvers.risk.scenarios import probabilities_or_equal
from solvers.types import Array


class Cap(NamedTuple):
    """What `maximize_utility` adds to a Problem."""

    limit: float
    utility: Utility


class Valuation(NamedTuple):
    weights: Array
    gains: Array  # y
    risk: float  # as a Solution reports it
    cost: float  # the quantity minimised: under a cap, minus the objective
    violation: float
    slopes: tuple[Array, Array]  # the scenario weights, and the shrinkage's slopes in the weights


class Multipliers(NamedTuple):
    scenarios: Array  # 0 or more; under a cap their sum is its price
    gains: Array  # where the utility's tangents are taken
    ball: Array | None  # the direction of the worst move, no longer than 1
    rows: Array  # of the pieces' region: above 0 where an upper bound binds


def probabilities_of(problem: Problem) -> Array:
    return probabilities_or_equal(problem.probabilities, len(problem.returns))


def utility_at(problem: Problem, cap: Cap | None, gains: Array) -> tuple[Array, Array, Array]:
    """The values of u, its slopes, and the size of its second derivative."""
    if cap is None:
        alpha = problem.alpha
        return alpha * gains, np.full(gains.size, alpha), np.zeros(gains.size)
    if problem.probabilities is not None:  # an impossible scenario may be out of u's range
        gains = np.where(problem.probabilities > 0, gains, 0.0)
    return cap.utility(gains)


def exposures(problem: Problem, by_scenario: Array) -> Array:
    """The slope in the weights of by_scenario'x."""
    slopes = by_scenario @ problem.returns
    if problem.shift is not None:
        slopes += by_scenario.sum() * problem.shift
    return slopes


def value(problem: Problem, cap: Cap | None, weights: Array) -> Valuation:
    gains, worst_move = problem.returns @ weights, 0.0
    if problem.shift is not None:
        gains += problem.shift @ weights
    if problem.offsets is not None:
        gains += problem.offsets
    if problem.radii is not None:
        worst_move = float(np.linalg.norm(problem.radii * weights))
        gains -= worst_move
    risk, q, own = problem.measure.of_portfolio(gains, problem.probabilities, weights)
    cost = -float(probabilities_of(problem) @ utility_at(problem, cap, gains)[0])
    if problem.costs is not None:
        cost += float(problem.costs.at(weights, problem.holdings).sum())
    missed = violation(problem, weights)
    if cap is not None:
        return Valuation(weights, gains, risk, cost, max(missed, risk - cap.limit), (q, own))
    if not problem.measure.counts_sure_losses:  # the objective has the robust term all the same
        risk += worst_move
    cost += (1 - problem.alpha) * risk
    return Valuation(weights, gains, risk - worst_move, cost, missed, (q, own))


def violation(problem: Problem, weights: Array) -> float:
    """The most by which the weights miss a convex limit, the cap aside."""
    rows, box = problem.region
    constraints = problem.constraints
    x = np.concatenate([weights, rows @ weights])
    misses = [0.0, (box[LOWER] - x).max(), (x - box[UPPER]).max()]
    misses.append(np.abs(weights).sum() - constraints.gross)
    if problem.holdings is not None:
        misses.append(np.abs(weights - problem.holdings).sum() - constraints.turnover)
    return float(np.max(misses))


def lower_bound(problem: Problem, cap: Cap | None, pieces: Pieces, given: Multipliers) -> float:
    """A value that no feasible portfolio's cost is below, by weak duality.

    The multipliers are first forced into their sets, so the bound holds however poor they are.
    With them the risk, the utility and the norm each give way to a plane below, and what is left
    is minimised piece by piece in closed form.
    """
    p = probabilities_of(problem)
    q = np.where(p > 0, np.maximum(given.scenarios, 0.0), 0.0)
    total = float(q.sum())
    q = q / total if total > 0 else p
    price, most_risk = 1 - problem.alpha, 0.0
    if cap is not None:
        price, most_risk = total, cap.limit
    values, slopes, _ = utility_at(problem, cap, given.gains)
    bound = float(p @ (slopes * given.gains - values))
    bound -= price * (problem.shortfall.conjugate(p, q) + most_risk)
    pull = price * q + p * slopes
    if problem.offsets is not None:
        bound -= float(pull @ problem.offsets)
    gradient = -exposures(problem, pull)
    if problem.radii is not None and given.ball is not None:
        ball = given.ball / max(float(np.linalg.norm(given.ball)), 1.0)
        gradient += pull.sum() * problem.radii * ball
    return bound + least_linear_cost(problem, pieces, gradient, given.rows)


def least_linear_cost(problem: Problem, pieces: Pieces, gradient: Array, prices: Array) -> float:
    """A lower bound on gradient'w plus the costs over the feasible w, whatever the rows' prices."""
    rows, box = pieces.region
    start, end = pieces.bounds
    asset = pieces.asset
    of_rows = prices @ rows
    slopes = gradient[asset] + pieces.slopes + of_rows
    best = np.where(slopes > 0, start, end)
    if problem.costs is not None and problem.costs.impact.any():
        assert problem.holdings is not None
        impact, held = problem.costs.impact[asset], problem.holdings[asset]
        with np.errstate(all="ignore"):
            level = held - np.sign(slopes) * np.square(slopes / (1.5 * impact))
        best = np.where(impact > 0, level.clip(start, end), best)
    # Add up from the lowest weights, where every piece is at its start.
    lowest = start[pieces.first]
    total = gradient @ lowest + of_rows @ start + slopes @ (best - start)
    if problem.costs is not None:
        total += problem.costs.at(lowest, problem.holdings).sum()
        if problem.costs.impact.any():
            total += impact @ (np.abs(best - held) ** 1.5 - np.abs(start - held) ** 1.5)
    limits = np.where(prices > 0, box[UPPER, asset.size :], box[LOWER, asset.size :])
    return float(total - prices @ limits)
