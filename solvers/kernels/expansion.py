"""The objective's gradient and curvature on a working set, which ADMM and Newton share."""

import numpy as np

from solvers.kernels.compiler import allocating, separate, subroutine
from solvers.kernels.linear_algebra import add_centred_gram, assign, dot_rows, fill
from solvers.kernels.objective import Values, norm_slope, trade_root, weight_slope
from solvers.kernels.structures import (
    BENDS,
    IMPACT,
    LINEAR,
    PREDICTED,
    RADII,
    SLOPES,
    STEP,
    Matrix,
    Model,
)
from solvers.kernels.working_set import WorkingSet
from solvers.types import Array, Indices

_FIRST_ROOT = 0.03  # of the trade that is expected of a weight that has not moved yet


@subroutine
def fill_gradient(
    model: Model, working: WorkingSet, values: Values, centres: Array, gradient: Array
) -> None:
    """The gradient, with 0 for the slacks, given that the shortfall risk's is -centres."""
    fill(gradient, 0.0)
    if model.goal.utility == LINEAR:
        assign(gradient, working.means)
    else:
        dot_rows(working.returns, model.outcomes[SLOPES], gradient)
    for k in range(centres.size):
        gradient[k] = -values.price * centres[k] - model.goal.reward * gradient[k]
        if model.curved:
            gradient[k] += weight_slope(model.assets, working.owners[k], values)


@separate
@allocating
def add_curvature(
    model: Model, working: WorkingSet, values: Values, flatness: float, hessian: Matrix
) -> None:
    """Add that of the robust term, the impact and the utility.

    The robust term is straight along w. A `flatness` of 1 says so, and one of 0 gives the parabola
    that lies above the term.
    """
    assets, owners = model.assets, working.owners
    slopes = np.empty(owners.size)
    scale = values.norm_price / values.divisor
    for k in range(owners.size):
        j = owners[k]
        slopes[k] = norm_slope(assets, j, values)
        own = scale * assets[RADII, j] * assets[RADII, j]
        own += 1.5 * assets[IMPACT, j] / _root_span(assets, j)
        for other in range(owners.size):
            hessian[k, other] += own if owners[other] == j else 0.0
    if values.norm > model.rounding:
        add_outer(slopes, -scale * flatness, hessian)
    if model.goal.utility != LINEAR:
        add_centred_gram(working.returns, slopes, model.outcomes[BENDS], model.goal.reward, hessian)


@subroutine
def add_outer(vector: Array, factor: float, out: Array) -> None:
    for j in range(vector.size):
        for k in range(vector.size):
            out[j, k] += factor * vector[j] * vector[k]


@subroutine
def _root_span(assets: Array, j: int) -> float:
    """The curvature of impact is taken over the span from a trade to its predicted size.

    At the trade alone it is infinite at 0, and near 0 it makes Newton's method swing to and fro.
    """
    return abs(trade_root(assets, j)) + abs(assets[PREDICTED, j]) + 1e-9


@subroutine
def reset_predictions(assets: Array) -> None:
    for j in range(assets.shape[1]):
        root = trade_root(assets, j)
        assets[PREDICTED, j] = root if root != 0.0 else _FIRST_ROOT


@subroutine
def record_step(assets: Array, owners: Indices, move: Array) -> None:
    """Add up the columns' moves by asset, and predict each trade from the slope that it reached."""
    fill(assets[STEP], 0.0)
    for k in range(owners.size):
        assets[STEP, owners[k]] += move[k]
    for j in range(assets.shape[1]):
        if assets[IMPACT, j] > 0.0:
            assets[PREDICTED, j] = trade_root(assets, j) + assets[STEP, j] / _root_span(assets, j)
