"""The paper's problems as conic programs in CVXPY."""

import math
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from solvers.errors import InvalidProblemError
from solvers.kernels.structures import LOWER, UPPER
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
    acceptable_set = _AcceptableSet(problem.loss, problem.objective.loss.level, power_cones)
    risk, acceptable = acceptable_set.risk_of(returns @ weights, unit)
    cost = (1 - alpha) * risk - alpha * (means / unit) @ weights
    if problem.penalty:
        cost += problem.penalty / unit * cp.norm1(weights - problem.holdings)
    return Model(cp.Problem(cp.Minimize(cost), acceptable + _allowed(problem, weights)), weights)


def capped_model(problem: Problem, cap: float, utility: str, risk_aversion: float) -> Model:
    """The problem of `maximize_utility`, but for the constants of its objective."""
    weights = cp.Variable(problem.returns.shape[1])
    gains = problem.returns @ weights
    if utility == "linear":
        expected = problem.objective.means @ weights
    elif utility == "log":
        expected = cp.mean(cp.log1p(gains))
    else:
        expected = -cp.mean(cp.exp(-risk_aversion * gains)) / risk_aversion
    acceptable = _AcceptableSet(problem.loss, problem.objective.loss.level).holds(-gains - cap)
    objective = cp.Maximize(expected / _unit(problem.returns))
    return Model(cp.Problem(objective, acceptable + _allowed(problem, weights)), weights)


def projection_model(x: Array, loss: Loss, level: float) -> Model:
    """The projection of x on {u: mean(l(u)) <= level}."""
    u = cp.Variable(x.size)
    acceptable = _AcceptableSet(loss, level).holds(u)
    return Model(cp.Problem(cp.Minimize(cp.sum_squares(u - x) / 2), acceptable), u)


class WindowModel:
    """The long-only problem with the equal-weight floor, compiled once for a shape of window.

    This is how CVXPY is fastest on a walk-forward study, so it is the benchmarks' peer.
    """

    def __init__(self, periods: int, assets: int, loss: Loss, level: float, alpha: float) -> None:
        self._returns, self._means = cp.Parameter((periods, assets)), cp.Parameter(assets)
        self._weights = weights = cp.Variable(assets, nonneg=True)
        risk, acceptable = _AcceptableSet(loss, level).risk_of(self._returns @ weights, unit=1.0)
        mean = self._means @ weights
        self._model = cp.Problem(
            cp.Minimize((1 - alpha) * risk - alpha * mean),
            [*acceptable, cp.sum(weights) == 1, mean >= cp.sum(self._means) / assets],
        )

    def solve(self, returns: Array, solver: str = "clarabel", **options: Any) -> Array:
        """The weights as the solver leaves them, at its default accuracy unless told otherwise."""
        self._returns.value, self._means.value = returns, returns.mean(axis=0)
        self._model.solve(solver=solver.upper(), **options)
        return np.array(self._weights.value, dtype=float)


def _unit(returns: Array) -> float:
    """Conic solvers want numbers near 1, so objectives are in standard deviations of a return."""
    return float(returns[:1000].std()) or 1.0


class _AcceptableSet:
    """{z: mean(l(z)) <= level} as cones, measured from the point where l equals the level."""

    def __init__(self, loss: Loss, level: float, power_cones: bool = False) -> None:
        if isinstance(loss, Exponential):
            self._origin = math.log(level) / loss.beta
        elif isinstance(loss, Polynomial):
            self._origin = (loss.eta * level) ** (1 / loss.eta)
        else:
            raise InvalidProblemError(
                "method='cvxpy' takes the exponential and polynomial losses only: a custom loss "
                "has no conic form. Use method='admm'"
            )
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
