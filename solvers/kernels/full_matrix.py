"""The passes over the whole matrix of returns."""

import math

import numpy as np

from solvers.kernels.compiler import allocating, kernel, separate, subroutine
from solvers.kernels.linear_algebra import add_rows, add_scaled, assign, dot, dot_rows, fill, mean
from solvers.kernels.objective import Values, evaluate, norm_slope, weight_slope
from solvers.kernels.structures import (
    GAINS,
    GRADIENT,
    LINEAR,
    MEANS,
    OFFSETS,
    PREDICTED_Q,
    RISK_GRADIENT,
    SHIFT,
    SLOPES,
    WEIGHTS,
    Matrix,
    Model,
    Q,
    Returns,
)
from solvers.types import Array


@kernel
def column_means(table: Returns, by_asset: bool, means: Array) -> tuple[float, float]:
    """Fill `means`. Return their mean, and the root mean square of all the returns."""
    squares = np.empty(means.size)
    fill(means, 0.0)
    fill(squares, 0.0)
    a = 0
    while a < table.shape[0]:
        if by_asset:
            means[a], squares[a] = mean(table[a]) * table.shape[1], dot(table[a], table[a])
        elif a + 3 < table.shape[0]:  # four rows for each store
            for j in range(means.size):
                r, s, t, u = table[a, j], table[a + 1, j], table[a + 2, j], table[a + 3, j]
                means[j] += r + s + t + u
                squares[j] += r * r + s * s + t * t + u * u
            a += 3
        else:
            for j in range(means.size):
                means[j] += table[a, j]
                squares[j] += table[a, j] * table[a, j]
        a += 1
    scenarios = table.size // means.size
    for j in range(means.size):
        means[j] /= scenarios
    return mean(means), math.sqrt(mean(squares) / scenarios)


@kernel
def write_floor_row(means: Array, floor: float, magnitude: float, row: Array) -> None:
    """Fill `row` so that, within the budget, row'w >= 0 says means'w >= floor.

    Its largest entry is scaled to 1, unless the means are so close to the floor, beside the
    returns' `magnitude`, that this would magnify their rounding errors.
    """
    scale = 1e-2 * magnitude + 1e-300
    for j in range(means.size):
        scale = max(scale, abs(means[j] - floor))
    for j in range(means.size):
        row[j] = (means[j] - floor) / scale if abs(means[j] - floor) > 1e-13 * scale else 0.0


@kernel
def column_deviations(
    table: Returns, by_asset: bool, probabilities: Array, centres: Array, out: Array
) -> None:
    """Each column's deviation from its centre. With no `probabilities`, rows are equally likely."""
    scenarios, weighted = table.size // out.size, probabilities.size > 0
    fill(out, 0.0)
    for a in range(table.shape[0]):
        if by_asset:
            total = 0.0
            for i in range(scenarios):
                distance = table[a, i] - centres[a]
                total += (probabilities[i] if weighted else 1.0) * distance * distance
            out[a] = total
        else:
            p = probabilities[a] if weighted else 1.0
            for j in range(out.size):
                distance = table[a, j] - centres[j]
                out[j] += p * distance * distance
    for j in range(out.size):
        out[j] = math.sqrt(out[j] if weighted else out[j] / scenarios)


@kernel
def slope_spreads(assets: Matrix, only_held: bool) -> tuple[float, float, int]:
    """The centred sums of squares of the slopes of the risk and of the rest, and their count.

    The gradient must be that at a price of 1.
    """
    count, risk_total, rest_total = 0, 0.0, 0.0
    for j in range(assets.shape[1]):
        if assets[WEIGHTS, j] != 0.0 or not only_held:
            count += 1
            risk_total += assets[RISK_GRADIENT, j]
            rest_total += assets[GRADIENT, j] - assets[RISK_GRADIENT, j]
    risks, rests = 0.0, 0.0
    for j in range(assets.shape[1]):
        if assets[WEIGHTS, j] != 0.0 or not only_held:
            risk = assets[RISK_GRADIENT, j] - risk_total / count
            rest = assets[GRADIENT, j] - assets[RISK_GRADIENT, j] - rest_total / count
            risks += risk * risk
            rests += rest * rest
    return risks, rests, count


@subroutine
def evaluate_afresh(model: Model, point: Array, predicted: bool) -> Values:
    """Fill in the weights of a point of the region, their outcomes, and the gradients.

    The gradients can come from the `predicted` scenario weights, which then replace q.
    """
    place_portfolio(model, point)
    values = evaluate(model)
    if predicted:
        assign(model.outcomes[Q], model.outcomes[PREDICTED_Q])
    fill_gradients(model, values)
    return values


@separate
@subroutine
def place_portfolio(model: Model, point: Array) -> None:
    """Fill in the weights of a point of the region, and their gains."""
    table, by_asset, owners, assets, outcomes, _, _, _, _ = model
    weights = assets[WEIGHTS]
    fill(weights, 0.0)
    for j in range(point.size):
        weights[owners[j]] += point[j]
    _portfolio_returns(table, by_asset, weights, outcomes[GAINS])
    lift = dot(assets[SHIFT], weights)
    for i in range(outcomes.shape[1]):
        outcomes[GAINS, i] += lift + outcomes[OFFSETS, i]


@separate
@subroutine
def fill_gradients(model: Model, values: Values) -> None:
    """The slopes in every weight, from the scenario weights that the model has."""
    _, _, _, assets, outcomes, _, goal, curved, _ = model
    _weigh_scenarios(model, outcomes[Q], assets[RISK_GRADIENT])
    if goal.utility == LINEAR:
        assign(assets[GRADIENT], assets[MEANS])
    else:
        _weigh_scenarios(model, outcomes[SLOPES], assets[GRADIENT])
    for j in range(assets.shape[1]):
        centre = assets[RISK_GRADIENT, j]
        slope = -values.price * centre - goal.reward * assets[GRADIENT, j]
        if curved:
            slope += weight_slope(assets, j, values)
            centre -= norm_slope(assets, j, values)
        assets[GRADIENT, j], assets[RISK_GRADIENT, j] = slope, -centre


@subroutine
def _weigh_scenarios(model: Model, amounts: Array, out: Array) -> None:
    """out = amounts @ (R + shift)."""
    if model.by_asset:
        dot_rows(model.table, amounts, out)
    else:
        fill(out, 0.0)
        add_rows(model.table, amounts, out)
    add_scaled(out, mean(amounts) * amounts.size, model.assets[SHIFT], out)


@allocating
def _portfolio_returns(table: Array, by_asset: bool, weights: Array, out: Array) -> None:
    if by_asset:
        fill(out, 0.0)
        add_rows(table, weights, out)
        return
    held, count = np.empty(weights.size, np.int64), 0
    for j in range(weights.size):
        if weights[j] != 0.0:
            held[count] = j
            count += 1
    if 6 * count > weights.size:
        dot_rows(table, weights, out)
        return
    for i in range(out.size):
        total = 0.0
        for k in range(count):
            asset = np.uint64(held[k])  # unsigned, it needs no check for a negative index
            total += table[i, asset] * weights[asset]
        out[i] = total
