"""Newton's method on a working set: an exact quadratic programme a step, then a line search."""

import numpy as np

from solvers.kernels.active_set import minimize_quadratic
from solvers.kernels.compiler import allocating, separate, subroutine
from solvers.kernels.expansion import add_curvature, add_outer, fill_gradient, record_step
from solvers.kernels.linear_algebra import (
    add_centred_gram,
    add_rows,
    add_scaled,
    assign,
    clear,
    dot,
    dot_rows,
    fill,
    mean,
)
from solvers.kernels.objective import Values, evaluate, norm_slope, weight_slope
from solvers.kernels.region import find_prices, priced_gap
from solvers.kernels.structures import (
    ANCHOR,
    BOX_ROWS,
    GAINS,
    LINEAR,
    MEANS,
    PENALTY,
    PREDICTED_Q,
    SLOPES,
    STEP,
    WEIGHTS,
    H,
    Model,
    Q,
    Region,
)
from solvers.kernels.working_set import WorkingSet
from solvers.types import Array


@separate
@allocating
def newton(model: Model, working: WorkingSet, prices: Array, tol: float, limit: int) -> int:
    """Improve `working.x` until its gap is within `tol`. Return the number of steps.

    `prices` receives the multipliers of the rows.
    """
    x, region, size = working.x, working.region, working.x.size
    gradient, target, spare = np.empty(size), np.empty(size), np.empty(size)
    centres, hessian = np.empty(working.owners.size), np.empty((size, size))
    values = evaluate(model)
    least_gap, idle = np.inf, 0
    for step in range(limit):
        dot_rows(working.returns, model.outcomes[Q], centres)
        fill_gradient(model, working, values, centres, gradient)
        if step > 0:
            gap = priced_gap(region, x, gradient, prices, spare)
            if tol < gap < 1e4 * tol:  # the best multipliers may be enough
                find_prices(region, x, gradient, np.inf, prices)
                gap = priced_gap(region, x, gradient, prices, spare)
            if gap <= tol:
                return step
            least_gap, idle = (gap, 0) if gap < 0.9 * least_gap else (least_gap, idle)
        _fill_hessian(model, working, values, centres, hessian)
        assign(target, x)
        assign(spare, gradient)
        reduced = minimize_quadratic(hessian, spare, region, target)
        assign(prices, reduced[centres.size :])
        values, measurable = _line_search(model, working, values, gradient, target)
        idle = 0 if measurable else idle + 1
        if idle > 3:  # rounding hides any change in the objective, and the gap has stopped falling
            return step + 1
    return limit


@separate
@allocating
def predict_weights(model: Model, working: WorkingSet, prices: Array) -> None:
    """Find the scenario weights, to first order, and the `prices` that one more step would reach.

    They meet the conditions for an optimum even where the loss is so sharply bent that the last
    digit of a weight changes its slope. So the step is measured from x, and never added to it.
    """
    x, (rows, box), size = working.x, working.region, working.x.size
    q, h, predicted = model.outcomes[Q], model.outcomes[H], model.outcomes[PREDICTED_Q]
    gradient, move, around = np.empty(size), np.empty(size), np.empty(box.shape)
    centres, hessian = np.empty(working.owners.size), np.empty((size, size))
    values = evaluate(model)
    dot_rows(working.returns, q, centres)
    fill_gradient(model, working, values, centres, gradient)
    _fill_hessian(model, working, values, centres, hessian)
    for part in range(BOX_ROWS):
        add_scaled(box[part], 0.0 if part == PENALTY else -1.0, x, around[part])
    fill(move, 0.0)
    reduced = minimize_quadratic(hessian, gradient, Region(rows, around), move)
    assign(prices, reduced[centres.size :])
    fill(predicted, 0.0)
    add_rows(working.returns, move, predicted)  # for now, the change in the gains
    centre = dot(q, predicted)
    drift = dot(h, predicted) - centre * mean(h) * h.size
    total = 0.0
    for i in range(q.size):
        predicted[i] = max(q[i] * (1.0 + drift) - h[i] * (predicted[i] - centre), 0.0)
        total += predicted[i]
    for i in range(q.size):
        predicted[i] /= total


@subroutine
def _fill_hessian(
    model: Model, working: WorkingSet, values: Values, centres: Array, hessian: Array
) -> None:
    """It uses up `centres`."""
    clear(hessian)
    if values.price > 0.0:
        add_centred_gram(working.returns, centres, model.outcomes[H], values.price, hessian)
        if model.goal.stiffness > 0.0:
            for k in range(centres.size):
                centres[k] -= norm_slope(model.assets, working.owners[k], values)
            add_outer(centres, model.goal.stiffness, hessian)
    if model.curved:
        # A little curvature is left along w itself, so that rounding cannot make it negative.
        add_curvature(model, working, values, 1.0 - 1e-10, hessian)


@allocating
def _line_search(
    model: Model, working: WorkingSet, here: Values, gradient: Array, target: Array
) -> tuple[Values, bool]:
    """Move x toward `target`: the whole way, or to near the lowest point on the way.

    Returns the new values, and whether the objective fell by more than its rounding.
    """
    x, gains, weights = working.x, model.outcomes[GAINS], model.assets[WEIGHTS]
    move, shift = np.empty(x.size), np.empty(gains.size)
    first_gains, first_weights = np.empty(gains.size), np.empty(weights.size)
    trade, noise, rounding = aim(model, working, here, gradient, target, move, shift)
    assign(first_gains, gains)
    assign(first_weights, weights)
    first_slope = dot(gradient, move) + trade
    low, high, length, there, change = 0.0, 1.0, 1.0, here, 0.0
    for attempt in range(60):
        length = 1.0 if attempt == 0 else (low + high) / 2
        add_scaled(first_gains, length, shift, gains)
        add_scaled(first_weights, length, model.assets[STEP], weights)
        there = evaluate(model)
        change = there.total - here.total + length * trade
        slope = trade + slope_along(model, there, shift)
        level_enough = abs(slope) <= 0.3 * abs(first_slope) + noise and change <= rounding
        if level_enough or (slope <= 0.0 and attempt == 0):
            break
        low, high = (low, length) if slope > 0.0 else (length, high)
    for j in range(x.size):
        x[j] = target[j] if length == 1.0 else x[j] + length * move[j]
    return there, change < -rounding


@separate
@subroutine
def aim(
    model: Model,
    working: WorkingSet,
    here: Values,
    gradient: Array,
    target: Array,
    move: Array,
    shift: Array,
) -> tuple[float, float, float]:
    """Record the step to `target`: the `move` of x, and the `shift` of the gains.

    Returns its change in the penalty, and the rounding errors of a slope and of the objective.
    On the way the penalty is replaced by its chord, which is above it and exact at both ends.
    """
    x, box = working.x, working.region.box
    trade, noise = 0.0, 0.0
    for j in range(x.size):
        move[j] = target[j] - x[j]
        trade += box[PENALTY, j] * (abs(target[j] - box[ANCHOR, j]) - abs(x[j] - box[ANCHOR, j]))
        noise += 1e-15 * (abs(gradient[j]) + box[PENALTY, j]) * (abs(x[j]) + abs(target[j]))
    fill(shift, 0.0)
    add_rows(working.returns, move, shift)
    record_step(model.assets, working.owners, move)
    size = abs(here.risk) + abs(dot(model.outcomes[Q], model.outcomes[GAINS]))
    return trade, noise, noise + 1e-14 * (max(here.price, 1.0) * size + abs(here.total))


@subroutine
def slope_along(model: Model, values: Values, shift: Array) -> float:
    """The smooth terms' slope along the recorded step, which moves the gains by `shift`."""
    assets, outcomes = model.assets, model.outcomes
    if model.goal.utility == LINEAR:
        utility = dot(assets[MEANS], assets[STEP])
    else:
        utility = dot(outcomes[SLOPES], shift)
    slope = -values.price * dot(outcomes[Q], shift) - model.goal.reward * utility
    if model.curved:
        for j in range(assets.shape[1]):
            if assets[STEP, j] != 0.0:
                slope += assets[STEP, j] * weight_slope(assets, j, values)
    return slope
