"""The shrunk variance of a portfolio, and its exact least within any linear limits.

Both methods price every asset, solve on those held and the few that score best, and repeat. From
the last window's answer that is one or two small problems.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solvers.baselines.linear import Bound, LinearLimits
from solvers.errors import SolverError
from solvers.kernels.structures import FEASIBILITY_TOLERANCE, LOWER, UPPER, Region
from solvers.problem.constraints import with_slacks
from solvers.problem.limits import Limit
from solvers.risk.scenarios import Scenarios, probabilities_of
from solvers.solution import Solution
from solvers.types import Array, Indices

_ROUNDING = 1e-13  # of a slope or a gap, where the mean variance of the assets is 1
_LARGEST_GAP = 1e-7  # likewise, for each unit of the widest range of a weight
_FIRST_ADDED = 16  # columns; the number doubles at each round


class Variance(NamedTuple):
    """A portfolio's variance: ``(1 - shrinkage) |rows w - benchmark|^2 + shrinkage target |w|^2``.

    The covariance is never formed whole, since an optimum holds few of many assets.
    """

    rows: Array  # the centred scenarios, each times the root of its probability
    benchmark: Array  # likewise
    target: float  # the mean variance of the assets
    shrinkage: float

    def at(self, weights: Array) -> tuple[float, Array]:
        """The variance, and half its gradient."""
        moves = self.rows @ weights - self.benchmark
        kept, ridge = 1 - self.shrinkage, self.shrinkage * self.target
        value = kept * moves.dot(moves) + ridge * weights.dot(weights)
        return value, (kept * moves) @ self.rows + ridge * weights

    def among(self, assets: Indices) -> Array:
        """The shrunk covariance of some assets, which may repeat."""
        rows, ridge = self.rows.take(assets, 1), self.shrinkage * self.target
        return (1 - self.shrinkage) * (rows.T @ rows) + ridge * (assets == assets[:, None])


def shrunk_variance(scenarios: Scenarios, shrinkage: float | None) -> Variance:
    """The variance under the probabilities, with no degrees of freedom.

    A `shrinkage` of None is estimated.
    """
    probabilities = probabilities_of(scenarios)
    roots = np.sqrt(probabilities)
    rows = scenarios.R - probabilities @ scenarios.R
    rows *= roots[:, None]
    lengths = np.einsum("ij,ij->i", rows, rows)
    target = float(lengths.sum()) / rows.shape[1]
    if shrinkage is None:
        shrinkage = _ledoit_wolf(rows, lengths, probabilities, target)
    benchmark = np.zeros(len(roots))
    if scenarios.benchmark is not None:
        benchmark = roots * (scenarios.benchmark - probabilities @ scenarios.benchmark)
    return Variance(rows, benchmark, target, shrinkage)


def _ledoit_wolf(rows: Array, lengths: Array, probabilities: Array, target: float) -> float:
    """The sampling error of the covariance S over its distance from the target, both squared.

    The error is the sum of ``p^2 |x x' - S|^2`` over the centred scenarios x, and `lengths` are
    ``p x'x``. With equal probabilities this is Ledoit and Wolf's estimate. It is at most 1.
    """
    is_wide = len(rows) < rows.shape[1]
    gram = rows @ rows.T if is_wide else rows.T @ rows  # the smaller; either has the norm of S
    size = np.vdot(gram, gram)
    distance = size - rows.shape[1] * target**2
    if distance <= 1e-13 * size:  # S is its own target
        return 0.0
    if (probabilities == probabilities[0]).all():
        overlap = probabilities[0] * size
    else:
        factors = (gram, gram) if is_wide else (rows @ gram, rows)
        overlap = probabilities @ np.einsum("ij,ij->i", *factors)
    error = lengths @ lengths - 2 * overlap + probabilities @ probabilities * size
    return min(max(float(error / distance), 0.0), 1.0)


def minimize_variance(
    variance: Variance,
    *,
    min_weight: Bound,
    max_weight: Bound,
    limits: Sequence[Limit],
    holdings: Array | None,
    warm_start: Array | None,
) -> Solution:
    """The optimum, whose `risk` and `objective` are its volatility. Raises InfeasibleError."""
    linear = LinearLimits.of(variance.rows.shape[1], min_weight, max_weight, limits, holdings)
    unit = variance.target or 1.0
    if linear.constraints.features or variance.benchmark.any():
        near = holdings if linear.constraints.turnover < math.inf else warm_start
        weights, method = _within_limits(variance, unit, linear, near), "active-set"
    else:
        weights, method = _long_only(variance, unit, warm_start), "nnls"
    value, slopes = variance.at(weights)
    volatility = math.sqrt(value)
    return linear.solution(weights, volatility, 0.0, method, slopes / (volatility or math.inf))


def _long_only(variance: Variance, unit: float, start: Array | None) -> Array:
    """On the simplex, which needs no compiled code."""
    assets = variance.rows.shape[1]
    chosen = np.arange(assets)
    if start is not None and start.any():
        chosen = np.flatnonzero(start)
    weights = np.zeros(assets)
    while True:
        weights[chosen] = _least_squares(variance.among(chosen) / unit)
        slopes = variance.at(weights)[1] / unit
        is_better = slopes < slopes @ weights - _ROUNDING
        is_better[chosen] = False
        if not is_better.any():
            return weights
        chosen = np.union1d(chosen, np.flatnonzero(is_better))


def _least_squares(covariance: Array) -> Array:
    """The long-only weights of least variance, by non-negative least squares.

    For ``v = t w`` with ``w`` on the simplex, ``v'Sv + (sum(v) - 1)^2`` is least at the ``w`` of
    least variance, whatever ``t`` is.
    """
    from scipy.optimize import nnls

    assets = len(covariance)
    try:
        root = np.linalg.cholesky(covariance).T
    except np.linalg.LinAlgError:  # more assets than rows, or identical columns
        variances, directions = np.linalg.eigh(covariance)
        root = (directions * np.sqrt(variances.clip(0))).T
    system, target = np.vstack([root, np.ones(assets)]), np.append(np.zeros(assets), 1.0)
    scaled_weights, _ = nnls(system, target, maxiter=30 * assets)
    return scaled_weights / scaled_weights.sum()


def _within_limits(
    variance: Variance, unit: float, linear: LinearLimits, start: Array | None
) -> Array:
    """By the solver's active set on the pieces of the weights, and under its certificate."""
    from solvers.kernels.region import linear_gap, restore

    pieces = linear.pieces()
    region = pieces.region
    lower, upper = pieces.bounds
    point = pieces.split(np.zeros(len(pieces.first)) if start is None else start)
    if restore(region, point) > FEASIBILITY_TOLERANCE:
        raise linear.infeasible()
    scores = np.empty(point.size)
    added, rounds_on_all = _FIRST_ADDED, 0
    while True:
        weights = pieces.weights(point)
        slopes = variance.at(weights)[1][pieces.asset] / unit
        gap = linear_gap(region, with_slacks(region, point), slopes, scores)
        if gap <= _ROUNDING or rounds_on_all == 2:
            break
        is_chosen = (lower < point) & (point < upper)
        scores[is_chosen] = -np.inf
        is_chosen[np.argsort(-scores)[:added]] = True
        chosen = np.flatnonzero(is_chosen)
        _improve(point, chosen, variance.among(pieces.asset[chosen]) / unit, slopes, region)
        added *= 2
        if chosen.size == point.size:
            rounds_on_all += 1
    if gap > _LARGEST_GAP * max((upper - lower).max(), 1.0):
        raise SolverError(
            f"The least variance is not certified: it may be {gap * unit:.2g} too high. "
            "The covariance is nearly singular: give shrinkage a larger number."
        )
    return weights


def _improve(point: Array, chosen: Indices, hessian: Array, slopes: Array, region: Region) -> None:
    """Move the chosen entries of `point` to their optimum, while the others stay."""
    from solvers.kernels.active_set import minimize_quadratic

    count, height = chosen.size, len(region.rows)
    rows = region.rows.take(chosen, 1)
    box = region.box.take(np.append(chosen, point.size + np.arange(height)), 1)
    box[[LOWER, UPPER], count:] -= region.rows @ point - rows @ point[chosen]
    smaller = Region(rows, box)
    padded = np.zeros((count + height, count + height))
    padded[:count, :count] = hessian
    x = with_slacks(smaller, point[chosen])
    minimize_quadratic(padded, np.append(slopes[chosen], np.zeros(height)), smaller, x)
    point[chosen] = x[:count]
