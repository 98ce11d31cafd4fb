"""Risk parity: long positions whose shares of the risk are equal, or as given.

It minimises `risk - price * sum(budgets * log(weights))`, at the price where the weights add up to
the budget. Each weight times its marginal risk is then the price times its share. Limits, costs
and the radius enter the same problem, so the assets that they do not touch keep their proportions.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solvers.baselines.barrier import Descent, Terms
from solvers.baselines.linear import Bound, LinearLimits
from solvers.errors import InvalidProblemError
from solvers.kernels.structures import ANCHOR, FEASIBILITY_TOLERANCE, LOWER, PENALTY, UPPER, Region
from solvers.problem.constraints import BUDGET_ROW, build_constraints, with_slacks
from solvers.problem.costs import Costs, cost_rates
from solvers.problem.limits import Budget, Limit
from solvers.problem.pieces import Pieces, split_at_kinks
from solvers.risk.measure import Measure, Shrinkage
from solvers.risk.scenarios import Scenarios, probabilities_of, shift_of
from solvers.solution import Sensitivities, Solution, Status
from solvers.types import Array

MOST_COVARIED = 10_000  # assets: their covariance takes 800 MB
MOST_HINDERED = 2_000  # assets, under limits, costs or another measure than volatility
_LOWEST_PRICE, _HIGHEST_PRICE = 1e-2, 1e4  # times the price that is expected
_MISS = 1e-9  # the share of the budget by which the search for the price may miss it
_NO_ROOM = 1e-9  # an asset that the limits hold below this is left out
_NEWTON_STEPS = 60
_ADDED_VARIANCE = 0.01


class Parity(NamedTuple):
    """The optimum, and what it achieves."""

    solution: Solution
    shares: Array  # of the risk, by asset: each weight times its marginal risk, over their sum
    price: float
    is_priced: bool = True  # whether that price alone brings the weights to the budget
    is_adjusted: bool = False  # whether the risk is that of `_with_positive_risk`


class Unlimited(NamedTuple):
    """Parity under no limit but the budget, and without costs."""

    weights: Array
    price: float
    exists: bool  # it does not if some long portfolio has no risk


def equalise_risk(
    scenarios: Scenarios,
    measure: Measure,
    budgets: Array,
    *,
    min_weight: Bound = 0.0,
    max_weight: Bound = math.inf,
    limits: Sequence[Limit] = (),
    holdings: Array | None = None,
    trade_penalty_bps: float = 0.0,
    radius: float = 0.0,
    costs: Costs | None = None,
    tol: float = 1e-9,
    warm_start: Array | None = None,
) -> Parity:
    """The keywords are those of `minimize_risk`.

    `budgets` are 0 or more and add up to 1. An asset with none is held at its least weight. Where
    the `Budget` is a range, its top is the aim. Raises InfeasibleError.
    """
    assets = budgets.size
    lowest = np.maximum(min_weight, 0.0)
    if not budgets.all():
        max_weight = np.where(budgets > 0, max_weight, lowest)
    lower = lowest if lowest.ndim else float(lowest)
    linear = LinearLimits(build_constraints(assets, lower, max_weight, limits, None), holdings)
    least, total = linear.constraints.budget
    radii = radius * _deviations(scenarios) if radius else np.zeros(assets)
    covariance = None
    if measure.name == "volatility":
        covariance = covariance_of(scenarios, measure.shrinkage)
    terms = Terms(scenarios, measure, covariance, radii)
    rates = cost_rates(costs, trade_penalty_bps, assets, None)[0]

    free = _of_volatility(terms, budgets, total, warm_start)
    if free is not None and rates is None and _obeys(linear, free.weights):
        return _checked(terms, budgets, free, tol)
    if assets > MOST_HINDERED:
        raise InvalidProblemError(
            f"risk parity takes at most {MOST_HINDERED:,} assets, not {assets:,}, unless it is of "
            "volatility, with no costs, no radius and no limit that binds. Use fewer assets, or hrp"
        )
    free = free or _unlimited(terms, budgets, total, warm_start)
    is_adjusted = not free.exists
    if is_adjusted:
        terms = _with_positive_risk(terms)
        free = _unlimited(terms, budgets, total, warm_start)

    terms = terms._replace(costs=rates, holdings=holdings)
    pieces = split_at_kinks(linear.constraints, holdings, rates)
    is_hindered = rates is not None or not _obeys(linear, free.weights)
    near = warm_start if is_hindered and warm_start is not None else free.weights
    start, budgets = _inside(linear, pieces, budgets, near)
    descent = Descent(terms, budgets, _with_any_sum(pieces, total, start), start)
    price = free.price
    is_met = free.exists
    if is_hindered:
        price, is_met = _search(descent, total, free.price, free.price)
        reached = float(descent.here.weights.sum())
        if not is_met and least < reached < total:  # a range of budgets lets the rest be cash
            price, is_met = _search(descent, reached, free.price * reached / total, free.price)
            total = reached
    if is_met:
        pieces = _with_sum(pieces, total, total)
    start, budgets = _inside(linear, pieces, budgets, descent.here.weights)
    descent.move_to(pieces, budgets, start)
    parity = _certified(descent, linear, price, tol)
    return parity._replace(is_priced=is_met, is_adjusted=is_adjusted)


def covariance_of(scenarios: Scenarios, shrinkage: Shrinkage) -> Array:
    """Under the probabilities, with no degrees of freedom."""
    if scenarios.R.shape[1] > MOST_COVARIED:
        raise InvalidProblemError(
            f"a covariance may have at most {MOST_COVARIED:,} assets, not "
            f"{scenarios.R.shape[1]:,}. Use fewer assets, or inverse-volatility"
        )
    probabilities = probabilities_of(scenarios)
    rows = scenarios.R - probabilities @ scenarios.R
    rows *= np.sqrt((1 - shrinkage.intensity) * probabilities)[:, None]
    covariance = rows.T @ rows
    covariance.flat[:: len(covariance) + 1] += shrinkage.ridge
    return np.asarray(covariance)


def _deviations(scenarios: Scenarios) -> Array:
    probabilities = probabilities_of(scenarios)
    return np.asarray(np.sqrt(probabilities @ (scenarios.R - probabilities @ scenarios.R) ** 2))


def _with_positive_risk(terms: Terms) -> Terms:
    """Parity needs every long portfolio to have some risk, which hedges or high means can undo.

    So each variance rises a little, and any other measure is taken about the mean.
    """
    if terms.covariance is not None:
        added = np.diag(_ADDED_VARIANCE * terms.covariance.diagonal())
        return terms._replace(covariance=terms.covariance + added)
    rows, probabilities = terms.scenarios.R, terms.scenarios.probabilities
    return terms._replace(scenarios=Scenarios(rows, probabilities, np.zeros(rows.shape[1])))


def _obeys(linear: LinearLimits, weights: Array, tolerance: float = 1e-13) -> bool:
    constraints, holdings = linear
    rows, box = constraints.region
    x = np.concatenate([weights, rows @ weights])
    miss = max((box[LOWER] - x).max(), (x - box[UPPER]).max(), weights.sum() - constraints.gross)
    if holdings is not None:
        miss = max(miss, np.abs(weights - holdings).sum() - constraints.turnover)
    return bool(miss <= tolerance)


def _of_volatility(
    terms: Terms, budgets: Array, total: float, start: Array | None
) -> Unlimited | None:
    """The usual case, by Newton's method on `y'Sy / 2 - sum(budgets * log(y))`, with no kernel.

    None for any other measure, with a radius, or where the method does not settle.
    """
    if terms.covariance is None or terms.radii.any():
        return None
    held = np.flatnonzero(budgets)
    covariance, shares = terms.covariance.take(held, 0).take(held, 1), budgets[held]
    if not covariance.diagonal().all():
        return None
    y = np.sqrt(shares / covariance.diagonal())
    least_variance = _LOWEST_PRICE**2 * (y @ covariance @ y) / y.sum() ** 2
    if start is not None and (start[held] > 0).all():
        y = start[held]
    for _ in range(_NEWTON_STEPS):
        variance = y @ covariance @ y
        if variance <= max(least_variance, 1e-12 * covariance.diagonal().min()) * y.sum() ** 2:
            return None
        y = y / math.sqrt(variance)
        products = covariance * np.outer(y, y)
        misses = products.sum(axis=0) - shares
        if np.abs(misses / shares).max() < 1e-11:
            weights = np.zeros(budgets.size)
            weights[held] = y * (total / y.sum())
            return Unlimited(weights, total / y.sum(), True)
        products.flat[:: held.size + 1] += shares
        falls = np.linalg.solve(products, misses)
        y = y * (1 - falls / max(2 * falls.max(), 1.0))  # no weight more than halves
    return None


def _checked(terms: Terms, budgets: Array, free: Unlimited, tol: float) -> Parity:
    """The tangent at the weights proves a gap of the price times the shares' relative entropy."""
    weights, risk, slopes = terms.tangent(free.weights)
    shares, held = weights * slopes / risk, budgets > 0
    gap = max(risk * float(budgets[held] @ np.log(budgets[held] / shares[held])), 0.0)
    solution = unhindered(weights, risk, gap, slopes, "newton")
    if gap > tol:
        solution.status = "inaccurate"
    return Parity(solution, shares, risk)


def unhindered(weights: Array, risk: float, gap: float, slopes: Array, method: str) -> Solution:
    """An optimum at which no limit binds."""
    solution = Solution(weights, risk, risk, gap, "optimal", 0, methods=(method,))
    solution._explain_by(lambda: Sensitivities({}, slopes, np.empty(0)))
    return solution


def _unlimited(terms: Terms, budgets: Array, total: float, start: Array | None) -> Unlimited:
    scenarios, held = terms.scenarios, budgets > 0
    deviations = _deviations(scenarios)
    guess = budgets / np.where(deviations > 0, deviations, 1.0)
    guess *= total / guess.sum()
    usual = float(guess @ (terms.tangent(guess).slopes + terms.radius_slopes(guess)))
    if terms.covariance is None:  # what the risk would be if the means were 0
        usual += float(guess @ (probabilities_of(scenarios) @ scenarios.R + shift_of(scenarios)))
    usual = max(usual, 1e-6 * float(guess @ deviations)) or 1.0
    if start is not None and (start[held] > 0).all():
        guess = start * held * (total / start[held].sum())

    pieces = split_at_kinks(build_constraints(budgets.size, 0.0, None, (Budget(total),), None))
    descent = Descent(terms, budgets, _with_any_sum(pieces, total, guess), guess)
    first = float(guess @ (descent.here.slopes + terms.radius_slopes(guess)))
    price, exists = _search(descent, total, max(first, _LOWEST_PRICE * usual), usual)
    weights = descent.here.weights
    return Unlimited(weights * (total / weights.sum()), price, exists)


def _search(descent: Descent, total: float, first: float, usual: float) -> tuple[float, bool]:
    """The price nearest to `first` at which the weights add up to `total`, and whether one does.

    Where the limits fix that sum for a range of prices, this is the near end of the range.
    """
    from scipy.optimize import brentq

    @functools.cache
    def excess(log_price: float) -> float:
        return math.log(descent.minimize(math.exp(log_price)).sum() / total)

    near = math.log(first)
    if abs(excess(near)) <= _MISS:
        return first, True
    side = math.copysign(1.0, excess(near))
    ends = math.log(_LOWEST_PRICE * usual), math.log(_HIGHEST_PRICE * usual)
    stride = -side * max(abs(excess(near)), 1e-3)
    while True:
        far = min(max(near + stride, ends[0]), ends[1])
        if side * excess(far) <= _MISS:
            break
        if far in ends:
            return math.exp(far), False
        near, stride = far, 3 * stride
    price = math.exp(brentq(lambda at: excess(at) - side * _MISS, near, far, xtol=_MISS))
    descent.minimize(price)
    return price, True


def _with_sum(pieces: Pieces, least: float, most: float) -> Pieces:
    rows, box = pieces.region
    box = box.copy()
    box[[LOWER, UPPER], rows.shape[1] + BUDGET_ROW] = np.array([least, most]) + pieces.cuts.sum()
    return pieces._replace(region=Region(rows, box))


def _with_any_sum(pieces: Pieces, total: float, start: Array) -> Pieces:
    """The search only needs to know on which side of `total` the sum falls."""
    return _with_sum(pieces, min(total / 2, float(start.sum())), 2 * total)


def _inside(
    linear: LinearLimits, pieces: Pieces, budgets: Array, near: Array
) -> tuple[Array, Array]:
    """Weights within the limits, above 0 wherever those allow; and the budgets of such assets."""
    from solvers.kernels.active_set import minimize_quadratic
    from solvers.kernels.region import restore

    point = pieces.split(near)
    if restore(pieces.region, point) > FEASIBILITY_TOLERANCE:
        raise linear.infeasible()
    weights = pieces.weights(point)
    for share in (0.1, 1e-5):
        if (weights[budgets > 0] > _NO_ROOM).all():
            break
        # A slope and a penalty of 1/2 each charge 1 for each unit below the anchor.
        rows, box = pieces.region
        box = box.copy()
        box[ANCHOR, : point.size] = pieces.split(np.maximum(share * budgets, 100 * _NO_ROOM))
        box[PENALTY, : point.size] = 0.5
        x = with_slacks(pieces.region, point)
        minimize_quadratic(np.empty((0, 0)), -box[PENALTY], Region(rows, box), x)
        weights = pieces.weights(x)
        point = pieces.split(weights)
    return weights, np.where(weights > _NO_ROOM, budgets, 0.0)


def _certified(descent: Descent, linear: LinearLimits, price: float, tol: float) -> Parity:
    for _ in range(5):
        weights = descent.minimize(price)
        gap = descent.gap(price)
        if gap <= tol:
            break
    terms, slopes, risk = descent.terms, descent.slopes, descent.here.risk
    gradient = slopes + terms.radius_slopes(weights) + descent.barrier_slopes(price)

    def sensitivities() -> Sensitivities:
        from solvers.problem.prices import shadow_prices

        prices = shadow_prices(linear.constraints, weights, gradient, terms.holdings, terms.costs)
        return Sensitivities(prices, slopes, np.empty(0))

    is_optimal = gap <= tol and _obeys(linear, weights, FEASIBILITY_TOLERANCE)
    status: Status = "optimal" if is_optimal else "inaccurate"
    solution = Solution(weights, risk, risk, gap, status, descent.steps, methods=("active-set",))
    solution._explain_by(sensitivities)
    return Parity(solution, weights * slopes / (weights @ slopes or math.inf), price)
