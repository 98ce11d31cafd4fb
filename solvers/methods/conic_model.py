"""Both problems as conic programs in CVXPY."""

import math
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from solvers.kernels.structures import LOWER, UPPER
from solvers.problem.capped import CappedProblem
from solvers.problem.definition import Problem
from solvers.risk.losses import Exponential, Loss, Polynomial
from solvers.types import Array


class Model(NamedTuple):
    program: cp.Problem
    variable: cp.Variable  # the one whose value is wanted


def portfolio_model(problem: Problem, power_cones: bool = False) -> Model:
    """The problem of `minimize_ubsr`. `power_cones` uses them even for eta = 2."""
    means, alpha = problem.objective.means, problem.objective.alpha
    weights, unit = cp.Variable(means.size), _unit(problem.returns)
    gains, probabilities = _gains(problem, weights)
    level = problem.objective.loss.level
    acceptable_set = AcceptableSet(problem.measure.loss, level, power_cones, probabilities)
    risk, acceptable = acceptable_set.risk_of(gains, unit)
    cost = (1 - alpha) * risk - alpha * (means / unit) @ weights + _costs(problem, weights, unit)
    if problem.radii is not None:
        cost += cp.norm2(cp.multiply(problem.radii / unit, weights))
    return Model(cp.Problem(cp.Minimize(cost), acceptable + _allowed(problem, weights)), weights)


def capped_model(capped: CappedProblem) -> Model:
    """The problem of `maximize_utility`, but for the constants of its objective."""
    problem, cap, (utility, risk_aversion) = capped.base, capped.cap, capped.named_utility
    weights, unit = cp.Variable(problem.returns.shape[1]), _unit(problem.returns)
    gains, probabilities = _gains(problem, weights)
    expected, limits = problem.objective.means @ weights, _allowed(problem, weights)
    if problem.radii is not None:
        move = cp.Variable()
        limits.append(cp.norm2(cp.multiply(problem.radii / unit, weights)) <= move)
        gains, expected = gains - unit * move, expected - unit * move
    if utility != "linear":
        values = (
            cp.log1p(gains) if utility == "log" else -cp.exp(-risk_aversion * gains) / risk_aversion
        )
        expected = cp.mean(values) if probabilities is None else probabilities @ values
    level = problem.objective.loss.level
    acceptable = AcceptableSet(problem.measure.loss, level, False, probabilities).holds(
        -gains - cap
    )
    objective = cp.Maximize(expected / unit - _costs(problem, weights, unit))
    return Model(cp.Problem(objective, acceptable + limits), weights)


def _gains(problem: Problem, weights: cp.Variable) -> tuple[cp.Expression, Array | None]:
    """The portfolio's return in each scenario that can happen, and their probabilities."""
    returns, p = problem.returns, problem.probabilities
    possible = slice(None) if p is None else p > 0
    gains = (returns if problem.shift is None else returns + problem.shift)[possible] @ weights
    if problem.offsets is not None:
        gains += problem.offsets[possible]
    return gains, None if p is None else p[possible]


def _costs(problem: Problem, weights: cp.Variable, unit: float) -> cp.Expression | float:
    if problem.costs is None:
        return 0.0
    trade, impact, short = (rates / unit for rates in problem.costs)
    total = short @ cp.neg(weights) if short.any() else 0.0
    if trade.any():
        total += trade @ cp.abs(weights - problem.holdings)
    if impact.any():
        total += impact @ cp.power(cp.abs(weights - problem.holdings), 1.5)
    return total


def _unit(returns: Array) -> float:
    """Conic solvers want numbers near 1, so objectives are in standard deviations of a return."""
    return float(returns[:1000].std()) or 1.0


class AcceptableSet:
    """{z: mean(l(z)) <= level} as cones, measured from the point where l equals the level."""

    def __init__(
        self,
        loss: Loss,
        level: float,
        power_cones: bool = False,
        probabilities: Array | None = None,
    ) -> None:
        assert isinstance(loss, Exponential | Polynomial), "a custom loss has no conic form"
        if isinstance(loss, Exponential):
            self._origin = math.log(level) / loss.beta
        else:
            self._origin = (loss.eta * level) ** (1 / loss.eta)
        self._loss: Exponential | Polynomial = loss
        self._power_cones, self._probabilities = power_cones, probabilities

    def holds(self, z: cp.Expression) -> list[cp.Constraint]:
        return self._holds_excess(z - self._origin)

    def risk_of(self, gains: cp.Expression, unit: float) -> tuple[cp.Variable, list[cp.Constraint]]:
        """A bound on the shortfall risk, in `unit`s, less the risk of a riskless zero return.

        That constant can be a thousand times the part that depends on the weights, and would use
        up the solver's relative tolerance.
        """
        risk = cp.Variable()
        return risk, self._holds_excess(-gains - unit * risk)

    def _holds_excess(self, excess: cp.Expression) -> list[cp.Constraint]:
        """mean(l(origin + excess) / level) <= 1."""
        loss, count = self._loss, excess.size
        mass = np.ones(count) if self._probabilities is None else count * self._probabilities
        if isinstance(loss, Exponential):
            return [mass @ cp.exp(loss.beta * excess) <= count]
        ratio = cp.Variable(count)  # bounds z / origin; its least magnitude is the positive part
        bounded = ratio >= 1 + excess / self._origin
        if loss.eta == 2 and not self._power_cones:
            return [bounded, cp.norm2(cp.multiply(np.sqrt(mass), ratio)) <= math.sqrt(count)]
        # A power cone is exact for every eta, where cp.power would round it to a fraction.
        power = cp.Variable(count)
        cone = cp.PowCone3D(power, np.ones(count), ratio, 1 / loss.eta)
        return [bounded, cone, mass @ power <= count]


def _allowed(problem: Problem, weights: cp.Variable) -> list[cp.Constraint]:
    """The bounds, the budget, the limits and the floor, less what the others imply."""
    rows, box = problem.region
    assets = weights.size
    least, most = box[LOWER, :assets], box[UPPER, :assets]
    stated = problem.constraints
    budget, gross, turnover = stated.budget[1], stated.gross, stated.turnover
    constraints = [weights >= least]
    if gross < math.inf:
        constraints.append(cp.norm1(weights) <= gross)
    if turnover < math.inf:
        constraints.append(cp.norm1(weights - problem.holdings) <= turnover)
    capped = np.flatnonzero(most < budget - least.sum() + least)
    if capped.size:
        constraints.append(weights[capped] <= most[capped])
    reach = max(budget, 0) - 2 * np.minimum(least, 0).sum()  # no row has a coefficient above 1
    for row, low, high in zip(rows, box[LOWER, assets:], box[UPPER, assets:], strict=True):
        if not row.any():
            continue
        if low == high:
            constraints.append(row @ weights == low)
            continue
        if low > -reach - 0.5:
            constraints.append(row @ weights >= low)
        if high < reach + 0.5:
            constraints.append(row @ weights <= high)
    return constraints
