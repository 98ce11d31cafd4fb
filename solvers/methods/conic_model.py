"""The paper's problems as conic programs in CVXPY."""

import math
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from solvers.kernels.structures import LOWER, UPPER
from solvers.problem.capped import CappedProblem
from solvers.problem.definition import Problem
from solvers.problem.losses import Exponential, Loss, Polynomial
from solvers.types import Array


class Model(NamedTuple):
    program: cp.Problem
    variable: cp.Variable  # the one whose value is wanted


def portfolio_model(problem: Problem, power_cones: bool = False) -> Model:
    """The problem of `minimize_ubsr`. `power_cones` uses them even for eta = 2."""
    returns, means, alpha = problem.returns, problem.objective.means, problem.objective.alpha
    weights, unit = cp.Variable(means.size), _unit(returns)
    acceptable_set = AcceptableSet(problem.loss, problem.objective.loss.level, power_cones)
    risk, acceptable = acceptable_set.risk_of(returns @ weights, unit)
    cost = (1 - alpha) * risk - alpha * (means / unit) @ weights
    if problem.costs:
        cost += problem.costs.trade / unit @ cp.abs(weights - problem.holdings)
    return Model(cp.Problem(cp.Minimize(cost), acceptable + _allowed(problem, weights)), weights)


def capped_model(capped: CappedProblem) -> Model:
    """The problem of `maximize_utility`, but for the constants of its objective."""
    problem, cap, (utility, risk_aversion) = capped.base, capped.cap, capped.named_utility
    weights = cp.Variable(problem.returns.shape[1])
    gains = problem.returns @ weights
    if utility == "linear":
        expected = problem.objective.means @ weights
    elif utility == "log":
        expected = cp.mean(cp.log1p(gains))
    else:
        expected = -cp.mean(cp.exp(-risk_aversion * gains)) / risk_aversion
    acceptable = AcceptableSet(problem.loss, problem.objective.loss.level).holds(-gains - cap)
    objective = cp.Maximize(expected / _unit(problem.returns))
    return Model(cp.Problem(objective, acceptable + _allowed(problem, weights)), weights)


def _unit(returns: Array) -> float:
    """Conic solvers want numbers near 1, so objectives are in standard deviations of a return."""
    return float(returns[:1000].std()) or 1.0


class AcceptableSet:
    """{z: mean(l(z)) <= level} as cones, measured from the point where l equals the level."""

    def __init__(self, loss: Loss, level: float, power_cones: bool = False) -> None:
        assert isinstance(loss, Exponential | Polynomial), "a custom loss has no conic form"
        if isinstance(loss, Exponential):
            self._origin = math.log(level) / loss.beta
        else:
            self._origin = (loss.eta * level) ** (1 / loss.eta)
        self._loss: Exponential | Polynomial = loss
        self._power_cones = power_cones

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
        if isinstance(loss, Exponential):
            return [cp.sum(cp.exp(loss.beta * excess)) <= count]
        ratio = cp.Variable(count)  # bounds z / origin; its least magnitude is the positive part
        bounded = ratio >= 1 + excess / self._origin
        if loss.eta == 2 and not self._power_cones:
            return [bounded, cp.norm2(ratio) <= math.sqrt(count)]
        # A power cone is exact for every eta, where cp.power would round it to a fraction.
        power = cp.Variable(count)
        cone = cp.PowCone3D(power, np.ones(count), ratio, 1 / loss.eta)
        return [bounded, cone, cp.sum(power) <= count]


def _allowed(problem: Problem, weights: cp.Variable) -> list[cp.Constraint]:
    """The bounds, the budget, the limits and the floor, less what the others imply."""
    rows, box = problem.region
    assets = weights.size
    least, most = box[LOWER, :assets], box[UPPER, :assets]
    constraints = [weights >= least]
    capped = np.flatnonzero(most < 1 - least.sum() + least)
    if capped.size:
        constraints.append(weights[capped] <= most[capped])
    reach = 1 - 2 * np.minimum(least, 0).sum()  # no row has a coefficient above 1
    for row, low, high in zip(rows, box[LOWER, assets:], box[UPPER, assets:], strict=True):
        if not row.any():
            continue
        if low == high:
            constraints.append(row @ weights == low)
            continue
        if low > -reach:
            constraints.append(row @ weights >= low)
        if high < reach:
            constraints.append(row @ weights <= high)
    return constraints
