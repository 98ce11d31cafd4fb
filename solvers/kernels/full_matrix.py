"""The passes over the whole matrix of returns."""

import math

import numpy as np

from solvers.kernels.compiler import kernel, subroutine
from solvers.kernels.linear_algebra import add_rows, dot, dot_rows, fill
from solvers.kernels.region import linear_gap, place, trading_cost
from solvers.kernels.risk import risk_and_slopes
from solvers.kernels.structures import GAINS, H, Objective, Q, Region
from solvers.types import Array

_ROWS_AT_A_TIME = 32  # few enough to stay in the processor's cache for the second pass


@kernel
def column_means(table: Array, by_asset: bool, means: Array) -> tuple[float, float]:
    """Fill `means`. Return their mean, and the root mean square of all the returns."""
    fill(means, 0.0)
    squares, step = 0.0, 1 if by_asset else _ROWS_AT_A_TIME
    ones = np.empty(table.shape[1] if by_asset else step)
    fill(ones, 1.0)
    for first in range(0, table.shape[0], step):
        block = table[first : first + step]
        if by_asset:
            dot_rows(block, ones, means[first:])
        else:
            add_rows(block, ones, means)
        entries = block.reshape(block.size)
        for i in range(entries.size):
            squares += entries[i] * entries[i]
    total = 0.0
    for j in range(means.size):
        means[j] /= table.size // means.size
        total += means[j]
    return total / means.size, math.sqrt(squares / table.size)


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
def assess(
    objective: Objective, region: Region, weights: Array, outcomes: Array, scores: Array
) -> tuple[float, float, float, float]:
    """Risk, objective, certified gap and constraint violation, from the weights alone.

    It also fills `outcomes`, and the `scores` of `linear_gap`, which the next round reads.
    """
    table, by_asset, means, alpha, loss = objective
    gains, gradient, x = outcomes[GAINS], np.empty(means.size), np.empty(region.box.shape[1])
    _portfolio_returns(table, by_asset, weights, gains)
    risk = risk_and_slopes(loss, gains, outcomes[Q], outcomes[H])
    if by_asset:
        dot_rows(table, outcomes[Q], gradient)
    else:
        fill(gradient, 0.0)
        add_rows(table, outcomes[Q], gradient)
    for j in range(means.size):
        gradient[j] = -(1.0 - alpha) * gradient[j] - alpha * means[j]
    violation = place(region, weights, x)
    value = (1.0 - alpha) * risk - alpha * dot(means, weights) + trading_cost(region, weights)
    return risk, value, linear_gap(region, x, gradient, scores), violation


@subroutine
def _portfolio_returns(table: Array, by_asset: bool, weights: Array, out: Array) -> None:
    if by_asset:
        fill(out, 0.0)
        add_rows(table, weights, out)
        return
    held, count = np.empty(weights.size, np.uint64), 0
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
            total += table[i, held[k]] * weights[held[k]]
        out[i] = total
