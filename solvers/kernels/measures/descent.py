"""A round for a smoothed measure: damped Newton steps, inside the method of multipliers.

Each time that the steps converge, the smoothing is centred on the scenario weights found and made
narrower. At a centre that no longer moves the smoothing hides nothing, so the optimum is exact.
"""

import math
from typing import Any

import numpy as np

from solvers.kernels.active_set import minimize_quadratic
from solvers.kernels.compiler import allocating, kernel, separate, subroutine
from solvers.kernels.expansion import add_curvature, add_outer, fill_gradient, reset_predictions
from solvers.kernels.full_matrix import fill_gradients, place_portfolio
from solvers.kernels.interpreter import hear_signals
from solvers.kernels.linear_algebra import (
    GRAM_CHUNK,
    add_gram,
    add_scaled,
    assign,
    clear,
    dot,
    dot_rows,
    fill,
)
from solvers.kernels.measures.smoothing import bounds, is_rounded, recentre, smoothed_risk
from solvers.kernels.newton import aim, slope_along
from solvers.kernels.objective import Values, norm_slope, with_risk
from solvers.kernels.region import find_prices, priced_gap, restore
from solvers.kernels.rounds import certify, conclude, take_over
from solvers.kernels.structures import (
    AXIS,
    BEND,
    DAMPING,
    EVAR,
    EXPECTILE,
    FEASIBILITY_TOLERANCE,
    FLATNESS,
    GAINS,
    GRADIENT,
    ORIGIN,
    OWN_SLOPES,
    RISK_GRADIENT,
    ROOT,
    STEP,
    WEIGHTS,
    WIDTH,
    CompiledLoss,
    Goal,
    H,
    Matrix,
    Model,
    Q,
    Region,
    Smoothed,
)
from solvers.kernels.working_set import WorkingSet, choose, select
from solvers.types import Array

_NARROWING = 0.2  # of the width, each time that the smoothing is recentred
# The gap at which steps end, as a share of what the smoothing hides: before recentring, and last.
_ROUGHLY, _CLOSELY = 3.0, 1e-3
_LEVEL = 0.2  # the share of its first slope at which a line search ends
# The damping after a short step, as a share of the curvature met; and what a whole step leaves.
_DAMPED, _RELEASED = 0.03, 0.01
_PATIENCE = 3  # steps, and then centres, that gain nothing


@kernel
def advance(
    measure_fields: tuple[Any, ...],
    hidden: float,
    narrowest: float,
    model_fields: tuple[Any, ...],
    rows: Array,
    box: Array,
    point: Array,
    scores: Array,
    prices: Array,
    afresh: bool,
    extra: int,
    limit: int,
    pricing: int,
    tol: float,
) -> tuple[float, float, float, float, float, float, int, int, int, float]:
    """As `rounds.advance`, with `limit` Newton steps.

    The smoothing is narrowed, but not below `narrowest`, until it hides no more than `hidden`.
    The risk returned is a bound from above. The last number is the most by which it is too high.
    """
    table, by_asset, owners, assets, outcomes, loss, goal, curved, rounding = model_fields
    no_loss, named_goal = CompiledLoss(*loss), Goal(*goal)
    model = Model(table, by_asset, owners, assets, outcomes, no_loss, named_goal, curved, rounding)
    measure, region = Smoothed(*measure_fields), Region(rows, box)
    if afresh:
        restore(region, point)
    steps, room = 0, np.empty(point.size, np.int64)
    while True:
        moved, columns = 0.0, room[:0]
        if limit > 0 and not afresh:
            columns = room[: choose(region.box, point, scores, extra, room)]
            working = select(model, region, point, columns)
            reset_predictions(model.assets)
            steps = _descend(measure, model, working, prices, tol / 2, hidden, narrowest, limit)
            moved = take_over(working, columns, point)
        place_portfolio(model, point)
        values = _evaluate(measure, model)
        fill_gradients(model, values)
        add_scaled(assets[GRADIENT], values.price, measure.assets[OWN_SLOPES], assets[GRADIENT])
        add_scaled(assets[RISK_GRADIENT], 1.0, measure.assets[OWN_SLOPES], assets[RISK_GRADIENT])
        gap, violation = certify(model, region, point, scores, prices, pricing, afresh, steps, tol)
        robust = measure.exposure * values.norm
        plane, risk = bounds(measure, model, values.risk - robust)
        doubt = max(risk - plane, 0.0)
        is_open = gap + values.price * doubt > tol and violation <= FEASIBILITY_TOLERANCE
        if not (afresh and limit > 0 and is_open):
            break
        afresh = False
    rest, allowance, free = conclude(region, point, scores, columns, moved, values)
    allowance += values.price * doubt
    return risk + robust, values.price, rest, gap, allowance, violation, free, 0, steps, doubt


@subroutine
def _evaluate(measure: Smoothed, model: Model) -> Values:
    return with_risk(model, smoothed_risk(measure, model), measure.exposure)


@separate
@allocating
def _descend(
    measure: Smoothed,
    model: Model,
    working: WorkingSet,
    prices: Array,
    tol: float,
    allowed: float,
    narrowest: float,
    limit: int,
) -> int:
    """As `newton.newton`, and it goes on until the smoothing hides no more than is `allowed`."""
    x, region, size, state = working.x, working.region, working.x.size, measure.state
    gradient, target, spare = np.empty(size), np.empty(size), np.empty(size)
    centres, hessian = np.empty(working.owners.size), np.empty((size, size))
    values = _evaluate(measure, model)
    least_gap, idle, vain = np.inf, 0, 0
    for step in range(limit):
        _fill_gradient(measure, model, working, values, centres, gradient)
        width = 0.0  # the next, if it is time to recentre
        if step > 0:
            hidden = _hidden(measure, model, values)
            share = _ROUGHLY if hidden > allowed else _CLOSELY
            wanted = max(tol, share * min(values.price, 1.0) * hidden)
            gap = priced_gap(region, x, gradient, prices, spare)
            if wanted < gap < 1e4 * tol:  # the best multipliers may be enough
                find_prices(region, x, gradient, np.inf, prices)
                gap = priced_gap(region, x, gradient, prices, spare)
            least_gap, idle = (gap, 0) if gap < 0.9 * least_gap else (least_gap, idle)
            if gap <= wanted or idle > _PATIENCE:
                vain += 1 if idle > _PATIENCE else 0
                if hidden <= allowed or vain > _PATIENCE:
                    return step
                width = min(max(_NARROWING * state[WIDTH], narrowest), state[WIDTH])
                least_gap, idle = np.inf, 0
        predicting = width > 0.0 and is_rounded(measure)
        if width > 0.0 and not predicting:
            recentre(measure, model.outcomes, width)
            values = _evaluate(measure, model)
            _fill_gradient(measure, model, working, values, centres, gradient)
        assign(spare, gradient)
        ahead = width if predicting else 0.0
        _expand(measure, model, working, values, centres, ahead, spare, hessian)
        assign(target, x)
        assign(prices, minimize_quadratic(hessian, spare, region, target)[centres.size :])
        if predicting:
            recentre(measure, model.outcomes, width)
            values = _evaluate(measure, model)
            _fill_gradient(measure, model, working, values, centres, gradient)
        values, measurable = _line_search(measure, model, working, values, gradient, target)
        idle = 0 if measurable else idle + 1
    return limit


@subroutine
def _hidden(measure: Smoothed, model: Model, values: Values) -> float:
    """How far the smoothed risk, its plane and the true risk may be apart, at the risk's price."""
    smoothed = values.risk - measure.exposure * values.norm
    plane, most = bounds(measure, model, smoothed)
    return max(values.price, 1.0) * (max(most, smoothed) - min(plane, smoothed))


@subroutine
def _fill_gradient(
    measure: Smoothed,
    model: Model,
    working: WorkingSet,
    values: Values,
    centres: Array,
    gradient: Array,
) -> None:
    dot_rows(working.returns, model.outcomes[Q], centres)
    for k in range(centres.size):
        centres[k] -= measure.assets[OWN_SLOPES, working.owners[k]]
    fill_gradient(model, working, values, centres, gradient)


@allocating
def _expand(
    measure: Smoothed,
    model: Model,
    working: WorkingSet,
    values: Values,
    centres: Array,
    width: float,
    gradient: Array,
    hessian: Matrix,
) -> None:
    """Fill in the Hessian, given that the risk's gradient is -centres.

    Given the `width` of the next smoothing, change it and the `gradient` to those that would hold
    there if no scenario entered or left the rounded part. Near the end none does, and the step
    then lands on the optimum.
    """
    owners, state, outcomes = working.owners, measure.state, model.outcomes
    factor, axis = values.price, np.empty(owners.size)
    if width > 0.0:
        factor *= state[WIDTH] / width
        origin = state[ROOT] if measure.kind == EXPECTILE else 0.0
        for i in range(outcomes.shape[1]):
            measure.scenarios[AXIS, i] = -outcomes[GAINS, i] - origin
        add_scaled(model.assets[WEIGHTS], -1.0, measure.assets[ORIGIN], measure.assets[AXIS])
    clear(hessian)
    _add_scenarios(measure, outcomes, working.returns, centres, factor, axis, hessian)
    for k in range(owners.size):
        axis[k] += factor * state[BEND] * measure.assets[AXIS, owners[k]]
        for other in range(owners.size):
            hessian[k, other] += factor * state[BEND] if owners[other] == owners[k] else 0.0
    if width > 0.0:
        add_scaled(gradient, 1.0, axis, gradient[: owners.size])
    elif factor * state[FLATNESS] > 0.0:
        # A little curvature is left along the axis, so that rounding cannot make it negative.
        add_outer(axis, -(1.0 - 1e-9) * state[FLATNESS] / factor, hessian)
    if model.goal.stiffness > 0.0 and values.price > 0.0:
        for k in range(owners.size):
            axis[k] = centres[k] - measure.exposure * norm_slope(model.assets, owners[k], values)
        add_outer(axis, model.goal.stiffness, hessian)
    if model.curved:
        add_curvature(model, working, values, 1.0 - 1e-10, hessian)
    for k in range(owners.size):
        hessian[k, k] = max(hessian[k, k], 0.0) + state[DAMPING]


@allocating
def _add_scenarios(
    measure: Smoothed,
    outcomes: Array,
    block: Array,
    under_q: Array,
    factor: float,
    axis: Array,
    hessian: Array,
) -> None:
    """Add the centred Gram matrix under factor * h, and fill `axis` with its pull along AXIS.

    It reads only the scenarios that have curvature, which for CVaR and the expectile are few.
    """
    h, columns = outcomes[H], block.shape[0]
    bent, count, total = np.empty(h.size, np.uint64), 0, 1e-300
    for i in range(h.size):
        bent[count] = i
        count += 1 if h[i] > 0.0 else 0
        total += h[i]
    centres = np.empty(columns)
    for k in range(
        columns
    ):  # EVaR and the expectile centre the returns under q, the others under h
        centres[k] = under_q[k]
        if measure.kind not in (EXPECTILE, EVAR):
            centres[k] = _some_product(h, block[k], bent[:count]) / total
    fill(axis, 0.0)
    for first in range(0, count, GRAM_CHUNK):
        hear_signals()
        some = bent[first : min(first + GRAM_CHUNK, count)]
        roots, along = np.empty(some.size), np.empty(some.size)
        scaled = np.empty((columns, some.size))
        for i in range(some.size):
            roots[i] = math.sqrt(factor * h[some[i]])
            along[i] = roots[i] * measure.scenarios[AXIS, some[i]]
        for k in range(columns):
            centre, row = centres[k], block[k]
            for i in range(some.size):
                scaled[k, i] = roots[i] * (row[some[i]] - centre)
            axis[k] -= dot(along, scaled[k])
        add_gram(scaled, hessian)


@subroutine
def _some_product(x: Array, y: Array, entries: Any) -> float:
    if entries.size == x.size:
        return dot(x, y)
    total = 0.0
    for i in range(entries.size):
        total += x[entries[i]] * y[entries[i]]
    return total


@allocating
def _line_search(
    measure: Smoothed,
    model: Model,
    working: WorkingSet,
    here: Values,
    gradient: Array,
    target: Array,
) -> tuple[Values, bool]:
    """As that of `newton`, but it aims at the kink between two tangents, and sets the damping."""
    x, gains, weights, state = (
        working.x,
        model.outcomes[GAINS],
        model.assets[WEIGHTS],
        measure.state,
    )
    move, shift = np.empty(x.size), np.empty(gains.size)
    first_gains, first_weights = np.empty(gains.size), np.empty(weights.size)
    trade, noise, rounding = aim(model, working, here, gradient, target, move, shift)
    assign(first_gains, gains)
    assign(first_weights, weights)
    first_slope = dot(gradient, move) + trade
    if first_slope > noise:  # a prediction was wrong
        return here, False
    low = high = (0.0, 0.0, min(first_slope, -1e-300))  # a length, its change and its slope
    length, there, change = 1.0, here, 0.0
    for attempt in range(60):
        if attempt > 0:
            length = _next_length(low, high, rounding, attempt)
        add_scaled(first_gains, length, shift, gains)
        add_scaled(first_weights, length, model.assets[STEP], weights)
        there = _evaluate(measure, model)
        change = there.total - here.total + length * trade
        slope = trade + slope_along(model, there, shift)
        slope += there.price * dot(measure.assets[OWN_SLOPES], model.assets[STEP])
        level_enough = abs(slope) <= _LEVEL * abs(first_slope) + noise and change <= rounding
        if level_enough or (attempt == 0 and (slope <= 0.0 or change < 0.3 * first_slope)):
            break
        if slope > 0.0:
            high = length, change, slope
        else:
            low = length, change, slope
    squares = 1e-300
    for j in range(x.size):
        x[j] = target[j] if length == 1.0 else x[j] + length * move[j]
        squares += move[j] * move[j] if j < working.owners.size else 0.0
    if length == 1.0:
        state[DAMPING] *= _RELEASED
    elif length < 0.5 and change < -rounding:
        state[DAMPING] = -_DAMPED * first_slope / (length * squares)
    return there, change < -rounding


@subroutine
def _next_length(
    low: tuple[float, float, float], high: tuple[float, float, float], rounding: float, attempt: int
) -> float:
    """Where the tangents at the two ends meet; or, if they suit a parabola, where that is least."""
    span, turn = high[0] - low[0], high[2] - low[2]
    share = (low[1] - high[1] + high[2] * span) / (turn * span)
    if 0.4 < share < 0.6 or turn * span < 100 * rounding:
        share = -low[2] / turn
    if not 0.0 < share < 1.0 or (attempt > 5 and attempt % 2 == 0):
        share = 0.5
    return low[0] + share * span
