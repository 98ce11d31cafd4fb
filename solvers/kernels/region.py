"""Feasibility in a Region, and the bound that certifies a point of it."""

import numpy as np

from solvers.kernels.active_set import minimize_quadratic
from solvers.kernels.compiler import allocating, kernel, separate, subroutine
from solvers.kernels.linear_algebra import assign, dot
from solvers.kernels.structures import ANCHOR, BOX_ROWS, LOWER, PENALTY, UPPER, Region
from solvers.types import Array

_ROUNDING = 1e-13
_SAMPLE, _RUN = 600, 8  # columns that price the rows near a point, and how many lie together


@subroutine
def place(region: Region, weights: Array, x: Array) -> float:
    """Write the weights and their slacks into `x`, within the box; return the worst violation."""
    rows, box = region
    width, violation = rows.shape[1], 0.0
    for j in range(x.size):
        value = weights[j] if j < width else dot(rows[j - width], weights)
        low, high = box[LOWER, j], box[UPPER, j]
        violation = max(violation, low - value, value - high)
        margin = 0.0 if j < width else _ROUNDING
        x[j] = low if value <= low + margin else high if value >= high - margin else value
    return violation


@kernel
def restore(region: Region, weights: Array) -> float:
    """Move `weights` into the region. Return the violation left: about 0 unless it is empty."""
    rows, box = region
    width, size = rows.shape[1], box.shape[1]
    x = np.empty(size)
    if place(region, weights, x) <= _ROUNDING:
        assign(weights, x[:width])
        return 0.0
    # Widen the bounds of each violated row, and minimise the total violation. A slope and a
    # penalty of 1/2 each add up to a cost of 1 a unit outside the true bound, and 0 inside it.
    elastic, costs = np.empty((BOX_ROWS, size)), np.empty(size)
    for j in range(size):
        value = x[j] if j < width else dot(rows[j - width], x)
        low, high = box[LOWER, j], box[UPPER, j]
        elastic[LOWER, j], elastic[UPPER, j] = min(low, value), max(high, value)
        elastic[ANCHOR, j] = low if value < low else high
        costs[j] = -0.5 if value < low else 0.5 if value > high else 0.0
        elastic[PENALTY, j] = abs(costs[j])
        x[j] = value
    minimize_quadratic(np.empty((0, 0)), costs, Region(rows, elastic), x)
    assign(weights, x[:width])
    return place(region, weights, x)


@subroutine
def trading_cost(region: Region, x: Array) -> float:
    total = 0.0
    for j in range(region.rows.shape[1]):
        total += region.box[PENALTY, j] * abs(x[j] - region.box[ANCHOR, j])
    return total


@kernel
def linear_gap(region: Region, x: Array, gradient: Array, scores: Array) -> float:
    """The most that gradient'v plus the penalty can fall, from v = x to anywhere in the region.

    For a convex objective this bounds the distance to the optimum. The simplex method only
    proposes the rows' multipliers: the bound is then added up entry by entry by weak duality,
    so it holds whatever the multipliers are.

    `scores` receives, for each weight, how fast the objective falls as it moves in its better
    direction. The working set takes the columns that score highest.
    """
    prices = np.empty(region.rows.shape[0])
    find_prices(region, x, gradient, np.inf, prices)
    return priced_gap(region, x, gradient, prices, scores)


@separate
@allocating
def find_prices(region: Region, x: Array, gradient: Array, reach: float, prices: Array) -> None:
    """The rows' multipliers in the linear programme where no weight moves more than `reach`.

    A finite reach asks only for an estimate. Each column that moves costs a pass over all of them,
    so among thousands only a sample may move.
    """
    rows, box = region
    height, width = rows.shape
    costs, vertex, near = np.empty(x.size), np.empty(x.size), np.empty(box.shape)
    stride = 1 if reach == np.inf else 1 + width // _SAMPLE
    for j in range(x.size):
        room = reach if j // _RUN % stride == 0 else 0.0
        costs[j], room = (gradient[j], room) if j < width else (0.0, np.inf)
        near[LOWER, j] = max(box[LOWER, j], x[j] - room)
        near[UPPER, j] = min(box[UPPER, j], x[j] + room)
        near[ANCHOR, j], near[PENALTY, j], vertex[j] = box[ANCHOR, j], box[PENALTY, j], x[j]
    reduced = minimize_quadratic(np.empty((0, 0)), costs, Region(rows, near), vertex)
    for r in range(height):
        prices[r] = reduced[width + r]


@separate
@allocating
def priced_gap(region: Region, x: Array, gradient: Array, prices: Array, scores: Array) -> float:
    """The bound and the scores of `linear_gap`, from any multipliers."""
    rows, box = region
    height, width = rows.shape
    costs = np.empty(x.size)
    for j in range(width):
        costs[j] = gradient[j]
    for r in range(height):
        price = costs[width + r] = prices[r]
        for j in range(width):
            costs[j] -= price * rows[r, j]
    gap = 0.0
    for j in range(x.size):
        value = x[j] if j < width else dot(rows[j - width], x)
        low, high, anchor, penalty = box[LOWER, j], box[UPPER, j], box[ANCHOR, j], box[PENALTY, j]
        best = low if costs[j] > penalty else high if costs[j] < -penalty else anchor
        best = min(max(best, low), high)
        gap += costs[j] * (value - best) + penalty * (abs(value - anchor) - abs(best - anchor))
        if j < width:
            up = -costs[j] - (penalty if value >= anchor else -penalty) if value < high else -np.inf
            down = costs[j] + (penalty if value > anchor else -penalty) if value > low else -np.inf
            scores[j] = max(up, down)
    return 0.0 if gap < 0.0 else gap
