"""What a Solution finds when asked: binding limits, marginal risks and scenario weights."""

import functools

import numpy as np

from solvers.errors import SolverError
from solvers.problem.definition import Problem
from solvers.problem.limits import CAP, FLOOR
from solvers.problem.prices import TOUCHING, Tight, shadow_prices
from solvers.problem.valuation import Cap, exposures, probabilities_of, utility_at, value
from solvers.solution import Sensitivities, Solution
from solvers.types import Array


def attach(solution: Solution, problem: Problem, cap: Cap | None = None) -> Solution:
    """Let the solution find its sensitivities if it is ever asked for one."""
    found = solution.weights, solution.risk, solution._slopes
    solution._explain_by(functools.partial(find, problem, cap, *found))
    return solution


def find(
    problem: Problem,
    cap: Cap | None,
    weights: Array,
    risk: float,
    slopes: tuple[Array, Array] | None,
) -> Sensitivities:
    here = value(problem, cap, weights)
    size = np.abs(here.gains).max()
    if problem.offsets is not None:
        size = max(size, np.abs(problem.offsets).max())
    if not abs(here.risk - risk) <= 1e-9 * (abs(risk) + size) + 1e-15:
        raise SolverError(
            "the returns or the weights have been overwritten since this solution was found. "
            "Read binding, marginal_risk and scenario_weights first, or change a copy"
        )
    scenario_weights, own = slopes or here.slopes
    marginal = own - exposures(problem, scenario_weights)
    worst_move, of_move = 0.0, np.zeros(weights.size)
    if problem.radii is not None:
        worst_move = float(np.linalg.norm(problem.radii * weights))
        of_move = problem.radii**2 * weights / (worst_move or 1.0)
    gradient = np.zeros(weights.size)
    if cap is not None or problem.alpha:
        pull = probabilities_of(problem) * utility_at(problem, cap, here.gains)[1]
        gradient = pull.sum() * of_move - exposures(problem, pull)
    others = _tight_floor(problem, weights)
    if cap is None:
        gradient += (1 - problem.alpha) * (marginal + of_move)
    else:
        marginal += problem.measure.counts_sure_losses * of_move
        scale = float(np.abs(marginal).max()) or 1.0
        if cap.limit - risk <= max(TOUCHING, 1e-6 * scale):
            others += (Tight(CAP, marginal / scale, 1, scale),)
    prices = {}
    if problem.radii is None or worst_move > 0:  # the robust term has no slope at 0
        terms = problem.holdings, problem.costs, others, problem.region.box
        prices = shadow_prices(problem.constraints, weights, gradient, *terms)
    if cap is not None:  # the objective is then minus the cost
        prices = {key: -price for key, price in prices.items()}
    return Sensitivities(prices, marginal, scenario_weights)


def _tight_floor(problem: Problem, weights: Array) -> tuple[Tight, ...]:
    if problem.floor is None:
        return ()
    means = problem.means
    scale = float(np.abs(means).max())
    if not scale or means @ weights + problem.mean_offset - problem.floor > TOUCHING * scale:
        return ()
    return (Tight(FLOOR, means / scale, -1, scale),)
