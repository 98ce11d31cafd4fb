"""The smooth part of the objective: its value, and the slopes of the terms that act on weights."""

import math
from typing import NamedTuple

from solvers.kernels.compiler import separate, subroutine
from solvers.kernels.linear_algebra import dot
from solvers.kernels.risk import weighted_risk
from solvers.kernels.structures import (
    GAINS,
    HOLDINGS,
    IMPACT,
    LINEAR,
    MASS,
    MEANS,
    RADII,
    WEIGHTS,
    H,
    Model,
    Q,
)
from solvers.kernels.utility import expected_utility
from solvers.types import Array


class Values(NamedTuple):
    """The objective at one portfolio."""

    total: float  # all but the region's penalty and a linear utility's constant, rounded off
    rest: float  # the same without the charge for risk, and not rounded off
    risk: float  # with the robust term
    price: float  # the slope of `total` in the risk
    norm: float  # the robust term
    norm_price: float  # the slope of `total` in the robust term
    divisor: float  # the robust term, or the model's `rounding` if that is more


@subroutine
def evaluate(model: Model) -> Values:
    """The values at the model's weights and gains. It brings the other outcomes up to date."""
    outcomes = model.outcomes
    risk = weighted_risk(model.loss, outcomes[MASS], outcomes[GAINS], outcomes[Q], outcomes[H])
    return with_risk(model, risk, 1.0)


@separate
@subroutine
def with_risk(model: Model, risk: float, exposure: float) -> Values:
    """The values, given the risk of the gains. The robust term adds to it by `exposure`."""
    assets, outcomes, goal = model.assets, model.outcomes, model.goal
    squares, impact = 0.0, 0.0
    if model.curved:
        for j in range(assets.shape[1]):
            move = assets[RADII, j] * assets[WEIGHTS, j]
            trade = abs(assets[WEIGHTS, j] - assets[HOLDINGS, j])
            squares += move * move
            impact += assets[IMPACT, j] * trade * math.sqrt(trade)
    norm = math.sqrt(squares)
    risk += exposure * norm
    if goal.utility == LINEAR:
        utility, slope = dot(assets[MEANS], assets[WEIGHTS]) - norm, 1.0
    else:
        utility, slope = expected_utility(goal, outcomes, norm)
    price, charge = goal.price, goal.price * risk
    if goal.stiffness > 0.0:
        excess = max(risk - goal.cap, -goal.price / goal.stiffness)
        price = max(goal.price + goal.stiffness * (risk - goal.cap), 0.0)
        charge = excess * (goal.price + price) / 2
    rest, norm_price = impact - goal.reward * utility, exposure * price + goal.reward * slope
    divisor = max(norm, model.rounding)
    lift = norm_price * (divisor - norm) * (divisor - norm) / (2 * divisor)
    return Values(charge + rest + lift, rest, risk, price, norm, norm_price, divisor)


@subroutine
def norm_slope(assets: Array, j: int, values: Values) -> float:
    """The robust term's slope in one weight. Where rounded off, it is a subgradient at 0."""
    return assets[RADII, j] * assets[RADII, j] * assets[WEIGHTS, j] / values.divisor


@subroutine
def trade_root(assets: Array, j: int) -> float:
    """The square root of a trade's size, with its sign: impact's slope is proportional to it."""
    trade = assets[WEIGHTS, j] - assets[HOLDINGS, j]
    return math.sqrt(trade) if trade >= 0.0 else -math.sqrt(-trade)


@subroutine
def weight_slope(assets: Array, j: int, values: Values) -> float:
    """The slope in one weight of the robust term and the impact."""
    robust = values.norm_price * norm_slope(assets, j, values)
    return robust + 1.5 * assets[IMPACT, j] * trade_root(assets, j)
