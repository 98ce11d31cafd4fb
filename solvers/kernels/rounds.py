"""One round of the solver: choose a working set, solve on it, and assess the whole portfolio."""

from typing import Any

import numpy as np

from solvers.kernels.admm import admm
from solvers.kernels.compiler import allocating, kernel, separate, subroutine
from solvers.kernels.expansion import reset_predictions
from solvers.kernels.full_matrix import evaluate_afresh
from solvers.kernels.interpreter import borrowed
from solvers.kernels.newton import newton, predict_weights
from solvers.kernels.objective import Values
from solvers.kernels.region import find_prices, place, priced_gap, restore, trading_cost
from solvers.kernels.structures import (
    FEASIBILITY_TOLERANCE,
    GRADIENT,
    LAST_ROUND,
    WHOLE_REGION,
    CompiledLoss,
    Goal,
    Model,
    Region,
)
from solvers.kernels.working_set import WorkingSet, choose, is_free, select
from solvers.types import Array, Indices

_NEARBY_REACH = 1e-6  # before any round, the prices are those for moves no larger than this
_STILL = 1e-12


@kernel
def advance(
    model_fields: tuple[Any, ...],
    rows: Array,
    box: Array,
    point: Array,
    scores: Array,
    prices: Array,
    afresh: bool,
    extra: int,
    admm_limit: int,
    newton_limit: int,
    pricing: int,
    tol: float,
) -> tuple[float, float, float, float, float, float, int, int, int]:
    """Improve `point`, and return the fields of its `solvers.problem.iterate.Assessment`.

    A round takes the free columns, and the `extra` others that the last assessment scored highest
    in the arrays that it left. To start `afresh` is to move the point into the region and assess
    it first; the round then runs only if it is needed. With limits of 0 there is no round.
    `pricing` says where the multipliers for the gap and the scores come from.

    The model comes as `Model.unnamed` gives it.
    """
    table, by_asset, owners, assets, outcomes, loss, goal, curved, rounding = borrowed(model_fields)
    named_loss, named_goal = CompiledLoss(*loss), Goal(*goal)
    model = Model(
        table, by_asset, owners, assets, outcomes, named_loss, named_goal, curved, rounding
    )
    region = borrowed(Region(rows, box))
    if afresh:
        restore(region, point)
    iterations = steps = 0
    wanted, room = admm_limit + newton_limit > 0, np.empty(point.size, np.int64)
    while True:
        predicted, moved, columns = False, 0.0, room[:0]
        if wanted and not afresh:
            columns = room[: choose(region.box, point, scores, extra, room)]
            selected = select(model, region, point, columns)
            working = borrowed(selected)
            reset_predictions(model.assets)
            if admm_limit > 0:
                admm_tol = 0.0 if newton_limit > 0 else tol / 2
                iterations = admm(model, working, prices, admm_tol, admm_limit)
            if newton_limit > 0:
                steps = newton(model, working, prices, tol / 2, newton_limit)
            predicted = model.loss.smoothing > 0.0 and steps < newton_limit
            if predicted:
                predict_weights(model, working, prices)
            moved = take_over(selected, columns, point)
        values = evaluate_afresh(model, point, predicted)
        gap, violation = certify(model, region, point, scores, prices, pricing, afresh, steps, tol)
        if not (afresh and wanted and gap > tol and violation <= FEASIBILITY_TOLERANCE):
            break
        afresh = False
    rest, allowance, free = conclude(region, point, scores, columns, moved, values)
    return values.risk, values.price, rest, gap, allowance, violation, free, iterations, steps


@subroutine
def take_over(working: WorkingSet, columns: Indices, point: Array) -> float:
    """Copy the working set's answer into the point, and return how far that moved."""
    moved = 0.0
    for k in range(columns.size):
        moved += abs(working.x[k] - point[columns[k]])
        point[columns[k]] = working.x[k]
    return moved


@subroutine
def conclude(
    region: Region, point: Array, scores: Array, columns: Indices, moved: float, values: Values
) -> tuple[float, float, int]:
    """The `rest`, `allowance` and `free` of an assessment."""
    if moved < _STILL:
        # At a vertex a move can need many columns at once, so the next round keeps these.
        for k in range(columns.size):
            scores[columns[k]] = np.inf
    # Where the robust term is rounded off, the plane that was used passes this far below it.
    allowance = values.norm_price * values.norm * (1.0 - values.norm / values.divisor)
    free = 0
    for j in range(point.size):
        free += 1 if is_free(region.box, j, point[j]) else 0
    return values.rest + trading_cost(region, point), allowance, free


@separate
@allocating
def certify(
    model: Model,
    region: Region,
    point: Array,
    scores: Array,
    prices: Array,
    pricing: int,
    afresh: bool,
    steps: int,
    tol: float,
) -> tuple[float, float]:
    """The gap and the violation. It fills the scores, and the prices behind them.

    The bound holds for any prices, so better ones are sought only where they could matter.
    """
    gradient, x = np.empty(point.size), np.empty(region.box.shape[1])
    for j in range(point.size):
        gradient[j] = model.assets[GRADIENT, model.owners[j]]
    violation, gap = place(region, point, x), np.inf
    if afresh and pricing == LAST_ROUND:
        find_prices(region, x, gradient, _NEARBY_REACH, prices)
    if pricing == LAST_ROUND or steps > 0:
        gap = priced_gap(region, x, gradient, prices, scores)
    if pricing == WHOLE_REGION and not gap <= tol / 10:
        find_prices(region, x, gradient, np.inf, prices)
        gap = priced_gap(region, x, gradient, prices, scores)
    elif tol / 10 < gap < 100 * tol:
        best = np.empty(prices.size)
        find_prices(region, x, gradient, np.inf, best)
        gap = min(gap, priced_gap(region, x, gradient, best, np.empty(point.size)))
    return gap, violation
